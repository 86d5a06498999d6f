"""How the figures of a summary are shown, in a page and in the terminal, and how two sets of settings differ."""

from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.summary import Summary

# Each field's label, unit and format.
FIGURES = {
    "arrival_time": ("Arrival", "s", ".1f"),
    "collisions": ("Collisions", "", ""),
    "least_clearance": ("Least clearance", "m", ".2f"),
    "max_braking": ("Hardest braking", "m/s²", ".1f"),
    "max_cornering": ("Hardest cornering", "m/s²", ".1f"),
    "rms_jerk": ("Jerk (rms)", "m/s³", ".2f"),
    "max_lateral_error": ("Greatest lateral error", "m", ".2f"),
    "top_speed": ("Top speed", "m/s", ".1f"),
    "median_allowed_speed": ("Median allowed speed", "m/s", ".2f"),
    "no_speed_share": ("No speed allowed", "", ".0%"),
    "broken_bounds": ("Violated assumptions", "", ""),
    "fallbacks": ("Fallback ticks", "", ""),
    "emergencies": ("Emergency ticks", "", ""),
    "ticks": ("Ticks", "", ""),
    "tick_ms_p99": ("Tick time (p99)", "ms", ".1f"),
    "sumo_driver_time": ("SUMO's driver", "s", ".1f"),
    "sumo_contacts": ("Contacts that SUMO finds", "", ""),
    "hard_brakers": ("Had priority, and braked hard", "", ""),
    "oracle_violations": ("Oracle violations", "", ""),
}
UNKNOWN = "–"


def figure(summary: Summary, field: str) -> str:
    """The value of a field, without its unit."""
    value = getattr(summary, field)
    if isinstance(value, dict):
        return ", ".join(value) or "none"
    if isinstance(value, tuple):
        return ", ".join(value) or UNKNOWN
    return UNKNOWN if value is None else format(value, FIGURES[field][2])


def side_by_side(a: Summary, b: Summary) -> list[tuple[str, str, str]]:
    """The heading and both values of each figure that either has."""
    rows = (
        (f"{label}, {unit}".strip(", "), figure(a, key), figure(b, key)) for key, (label, unit, _) in FIGURES.items()
    )
    return [row for row in rows if row[1:] != (UNKNOWN, UNKNOWN)]


def changes(old: Settings, new: Settings) -> list[tuple[str, str, str]]:
    """The name, old value and new value of each setting that differs."""
    before = old.model_dump()
    return [
        (f"{section}.{name}", str(before[section][name]), str(value))
        for section, values in new.model_dump().items()
        for name, value in values.items()
        if value != before[section][name]
    ]
