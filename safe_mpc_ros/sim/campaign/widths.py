"""Empty sites with a drivable width, for the search: cover beside the lane, or something in it."""

from typing import Any

import numpy as np

from safe_mpc_ros.sim.campaign.cover import KINDS, covered_site

_BLOCKED = 0.7  # of the vans, kiosks and parked cars stand in the lane
_RETURN = 20.0  # m of route that are added, to come back on


def wide_site(number: int, random: np.random.Generator, nearest: float, room: float) -> dict[str, Any]:
    """The content of a scenario file. Cover is `nearest` to the route, or in the lane; `room` widens the road."""
    kind = KINDS[number % len(KINDS)]
    is_blocked = kind in ("van", "kiosk", "row") and random.random() < _BLOCKED
    document = covered_site(kind, random, random.uniform(-0.3, 0.9) if is_blocked else nearest, _RETURN)
    widths = random.uniform(4.4, 5.5, 2) if is_blocked else random.uniform(1.6, 5.5, 2)
    # People run in the lane, twice as fast as they step out beside it, so late perception costs twice the room there.
    document["route"]["road"] = (widths + room * (1 + is_blocked)).round(2).tolist()
    return document
