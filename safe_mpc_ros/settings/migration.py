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

# A name and a stored value, and the value that now stands for it.
REVALUED = {("prediction.traffic", "auto"): "on"}


def migrated(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Stored settings with their present values, less those that are gone. Unknown names stay, to be refused."""
    return {name: REVALUED.get((name, str(value)), value) for name, value in stored.items() if name not in REMOVED}
