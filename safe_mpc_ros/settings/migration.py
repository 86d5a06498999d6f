"""How settings that were stored with an earlier release are read by this one. Names are `section.name`."""

from collections.abc import Mapping
from typing import Any

# Settings that are gone, each with the reason that a user is given.
REMOVED: dict[str, str] = {
    "control.proceed_after": "it drove outside the guarantee; safety.contact_speed gets past cover within it",
    "lidar.blind_zone": "the blind zone follows from the mounting and the beams",
    "prediction.entrance_time": "people may come onto a walkway anywhere",
    "prediction.parked_vehicles": "people are expected behind cover of any shape",
}

# The old name, and the present one.
RENAMED: dict[str, str] = {}

# The present name, a stored value, and the value that now stands for it.
REVALUED: list[tuple[str, Any, Any]] = [
    ("prediction.traffic", "auto", "on"),
]


def migrated(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Stored settings under their present names and values. Unknown names stay, for validation to refuse."""
    values = {RENAMED.get(name, name): value for name, value in stored.items() if name not in REMOVED}
    for name, old, new in REVALUED:
        if name in values and values[name] == old:
            values[name] = new
    return values


def why_outdated(name: str) -> str | None:
    """What to tell somebody who types the name of a setting that is gone or renamed, or None for any other name."""
    if name in RENAMED:
        return f"this setting is now called {RENAMED[name]}"
    if name in REMOVED:
        return f"this setting has been removed, since {REMOVED[name]}. Leave it out"
    return None
