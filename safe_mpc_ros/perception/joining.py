"""What several lidars see, as one sight from the first of them."""

import numpy as np

from safe_mpc_ros.files.kernels import njit
from safe_mpc_ros.perception.beams import LATEST_BEGINNING
from safe_mpc_ros.perception.sight import SECTORS, Fan, Sight, locate
from safe_mpc_ros.records import Array

_STEP = 0.1  # m along a sector; narrower than any body


def joined(ours: Sight, theirs: Sight) -> Sight:
    """Ground is free if either proves it so, up to the first thing that either sees. It has the older stamp."""
    near, far, hits = ours.near.copy(), ours.far.copy(), ours.hits.copy()
    _lengthen(near, far, ours.occupied, ours.origin, ours.directions(), theirs.fan)
    returns = theirs.hits[theirs.occupied]
    distances, sectors = ours.polar(returns)
    # Where we have a return of our own, theirs counts only if it is from something else.
    is_nearer = distances < far[sectors] + np.where(ours.occupied[sectors], -2 * _STEP, 2 * _STEP)
    order = np.flatnonzero(is_nearer)[np.argsort(-distances[is_nearer])]  # the nearest is written last
    far[sectors[order]] = np.minimum(far[sectors[order]], distances[order])
    hits[sectors[order]] = returns[order]
    return Sight(min(ours.stamp, theirs.stamp), ours.origin, ours.yaw, np.minimum(near, far), far, hits)


@njit(cache=True)
def _lengthen(near: Array, far: Array, occupied: np.ndarray, origin: Array, directions: Array, theirs: Fan) -> None:
    """Lengthen each sector's free ground at both ends, for as long as it runs over theirs."""
    for sector in range(SECTORS):
        east, north = directions[sector]
        if far[sector] == 0:
            distance = _STEP
            while distance < LATEST_BEGINNING and not _is_free(theirs, origin, east, north, distance):
                distance += _STEP
            if distance >= LATEST_BEGINNING:
                continue
            near[sector] = far[sector] = distance
        while near[sector] > _STEP and _is_free(theirs, origin, east, north, near[sector] - _STEP):
            near[sector] -= _STEP
        while not occupied[sector] and _is_free(theirs, origin, east, north, far[sector] + _STEP):
            far[sector] += _STEP


@njit(cache=True)
def _is_free(fan: Fan, origin: Array, east: float, north: float, distance: float) -> bool:
    reach, sector = locate(fan, origin[0] + distance * east, origin[1] + distance * north)
    return bool(fan.near[sector] <= reach < fan.far[sector])
