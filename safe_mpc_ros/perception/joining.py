"""What several lidars see, as one sight from the first of them."""

import math

import numpy as np
from numba import njit

from safe_mpc_ros.perception.sight import SECTOR, SECTORS, Sight
from safe_mpc_ros.records import Array

_STEP = 0.1  # m along a sector; narrower than any body


def joined(ours: Sight, theirs: Sight, begin_by: Array) -> Sight:
    """Ground is free if either proves it so, up to the first thing that either sees. It has the older stamp.

    `begin_by` is the range, in each of our sectors, by which a proof must have begun.
    """
    is_sighted = (ours.far > 0) & (ours.near <= begin_by)
    near, far, occupied = ours.near * is_sighted, ours.far * is_sighted, ours.occupied & is_sighted
    shown = (ours.origin - theirs.origin, ours.directions(), theirs.yaw, theirs.near, theirs.far)
    _go_on(near, far, occupied, begin_by, *shown)

    hits = np.where(occupied[:, None], ours.hits, np.nan)
    returns = theirs.hits[np.isfinite(theirs.hits[:, 0])]
    distances, sectors = ours.polar(returns)
    # Where we have a return of our own, theirs counts only if it is from something else.
    nearer = distances < far[sectors] + np.where(occupied[sectors], -2 * _STEP, 2 * _STEP)
    order = np.flatnonzero(nearer)[np.argsort(-distances[nearer])]  # the nearest is written last
    far[sectors[order]] = np.minimum(far[sectors[order]], distances[order])
    occupied[sectors[order]], hits[sectors[order]] = True, returns[order]
    # Their returns are spaced for their own place, so some of our sectors fall between two of them.
    ends = ours.origin + ours.directions() * far[:, None]
    distances, sectors = theirs.polar(ends)
    occupied |= (far > 0) & theirs.occupied[sectors] & (np.abs(theirs.far[sectors] - distances) < 2 * _STEP)
    return Sight(min(ours.stamp, theirs.stamp), ours.origin, ours.yaw, np.minimum(near, far), far, occupied, hits)


@njit(cache=True)
def _go_on(
    near: Array,
    far: Array,
    occupied: np.ndarray,
    begin_by: Array,
    origin: Array,
    directions: Array,
    their_yaw: float,
    their_near: Array,
    their_far: Array,
) -> None:
    """Lengthen each sector that nothing stands in, for as long as it runs over their free ground."""
    for sector in range(SECTORS):
        distance = far[sector]
        while not occupied[sector]:
            distance += _STEP
            x, y = origin[0] + distance * directions[sector, 0], origin[1] + distance * directions[sector, 1]
            theirs, reach = math.floor((math.atan2(y, x) - their_yaw) / SECTOR) % SECTORS, math.hypot(x, y)
            if their_near[theirs] <= reach < their_far[theirs]:
                near[sector], far[sector] = near[sector] if far[sector] else distance, distance
            elif distance > begin_by[sector] or (far[sector] and reach >= their_far[theirs] > 0):
                break
