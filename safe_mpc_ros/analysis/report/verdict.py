"""The top of a page: what the drive came to. Every figure is the summary's."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from safe_mpc_ros.analysis.report.events import Event
from safe_mpc_ros.display.explanation import Limit
from safe_mpc_ros.sim.summary import Summary, contact_words


class Figure(NamedTuple):
    """How a field of the summary is shown."""

    label: str
    field: str
    unit: str = ""
    digits: int = 0

    def of(self, summary: Summary) -> str:
        """Its value, without the unit."""
        value = getattr(summary, self.field)
        if isinstance(value, dict):
            return ", ".join(value) or "none"
        return "–" if value is None else f"{value * (100 if self.unit == '%' else 1):.{self.digits}f}"

    @property
    def heading(self) -> str:
        """Its label in a table, with the unit."""
        return f"{self.label}, {self.unit}" if self.unit else self.label


ARRIVAL = Figure("Arrival", "arrival_time", "s", 1)
COLLISIONS = Figure("Collisions", "collisions")
_OF_ANY_DRIVE = (
    Figure("Top speed", "top_speed", "m/s", 1),
    Figure("Median allowed speed", "median_allowed_speed", "m/s", 2),
    Figure("No speed allowed", "no_speed_share", "%"),
    Figure("Violated assumptions", "broken_bounds"),
)
FIGURES = (
    Figure("Least clearance", "least_clearance", "m", 2),
    Figure("Hardest braking", "max_braking", "m/s²", 1),
    Figure("Hardest cornering", "max_cornering", "m/s²", 1),
    Figure("Jerk (rms)", "rms_jerk", "m/s³", 2),
    Figure("Greatest lateral error", "max_lateral_error", "m", 2),
    *_OF_ANY_DRIVE,
    Figure("Fallback ticks", "fallbacks"),
    Figure("Emergency ticks", "emergencies"),
    Figure("Ticks", "ticks"),
    Figure("Tick time (p99)", "tick_ms_p99", "ms", 1),
    Figure("Oracle violations", "oracle_violations"),
)


@dataclass(frozen=True)
class Verdict:
    """A sentence, and the figures below it."""

    words: str
    grade: Limit  # gives the colour
    figures: list[tuple[str, str]]


def verdict_of(summary: Summary, events: list[Event]) -> Verdict:
    """Of a drive that had these events."""
    is_ours = summary.ticks and not summary.manual
    shown = FIGURES if is_ours else _OF_ANY_DRIVE if summary.ticks else _OF_ANY_DRIVE[:1]
    figures = [
        (figure.label, f"{figure.of(summary)} {figure.unit}".strip())
        for figure in shown
        if figure.of(summary) != "–" and (figure.field != "oracle_violations" or summary.oracle_violations)
    ]
    if summary.simulated:
        sentences, has_failed = [harm_of(summary), _progress(summary)], not summary.success
    else:
        who = "A person drove" if summary.manual else "Drove"
        sentences, has_failed = [f"{who} {summary.distance:.0f} m in {summary.duration:.0f} s."], not summary.harmless
        if has_failed:
            sentences.insert(0, f"By the car's own estimates: {harm_of(summary)}")
    if ticks := summary.proceeding_ticks:
        sentences.append(f"Proceeded past an occluded area, outside the guarantee, for {ticks} ticks.")
    alarms = [event for event in events if event.limit is Limit.ALARM and event.kind not in ("braking", "collision")]
    if alarms:
        what = "violated assumption" if all(event.kind == "bound" for event in alarms) else "alarm"
        first = f"{min(event.t for event in alarms):.1f} s"
        sentences.append(f"One {what}, at {first}." if len(alarms) == 1 else f"{len(alarms)} {what}s, from {first} on.")
    grade = Limit.ALARM if has_failed else Limit.PERSON if alarms or ticks else Limit.FREE if is_ours else Limit.IDLE
    return Verdict(" ".join(sentences), grade, figures)


def earlier(summary: Summary, seconds: float) -> Summary:
    """The summary on a timeline that starts so many seconds into the scenario."""
    arrival = None if summary.arrival_time is None else summary.arrival_time - seconds
    contacts = tuple(replace(contact, t=round(contact.t - seconds, 3)) for contact in summary.contacts)
    return replace(summary, duration=summary.duration - seconds, arrival_time=arrival, contacts=contacts)


def harm_of(summary: Summary) -> str:
    """Sentences on whatever the car touched, and on the rules that it broke."""
    ours = [contact for contact in summary.contacts if contact.is_ours]
    theirs = [contact for contact in summary.contacts if not contact.is_ours]
    sentences = [f"Collision at {each.t:.1f} s with {contact_words(each)}." for each in ours[:1]] or ["No collision."]
    sentences += [f"{len(ours) - 1} more followed."] * (len(ours) > 1)
    sentences += [f"Touched at {each.t:.1f} s by {contact_words(each)}." for each in theirs[:1]]
    sentences += ["Ran a red light."] * bool(summary.red_lights) + ["Left the road."] * ((summary.least_road or 0) < 0)
    return " ".join(sentences)


def _progress(summary: Summary) -> str:
    if summary.arrival_time is None:
        return f"Short of its goal after {summary.duration:.1f} s ({summary.last_reason})."
    return f"Arrived in {summary.arrival_time:.1f} s."
