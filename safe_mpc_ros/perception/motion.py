"""What has moved between two sights, and how far: each cluster of returns is shifted back onto the earlier one."""

import math

import numpy as np

from safe_mpc_ros.files.kernels import njit
from safe_mpc_ros.perception.sight import SECTOR, SECTORS, Fan, locate
from safe_mpc_ros.records import Array

UNSEEN, IN_PLACE, ON_FREE_GROUND = range(3)  # what a sight says of a place: hidden, something stands there, or free

_NOISE, _NOISE_GROWTH = 0.1, 0.003  # m, and m for each m of range, by which a return and the pose may be off
_WIDEST = 12  # sectors to either side in which that is looked for
_SAMPLES = 12  # returns of a cluster that are shifted
_MATCHED = 0.6  # share of them that must land on something
_AS_GOOD = 1  # returns by which a shift may match worse than the best, and still be possible


@njit(cache=True)
def status(fan: Fan, x: float, y: float) -> int:
    """What the sight `fan` says of a place. It is on free ground only if all within the noise of it is."""
    distance, sector = locate(fan, x, y)
    noise, is_free = _NOISE + _NOISE_GROWTH * distance, fan.near[sector] < distance
    spread = min(int(noise / (SECTOR * max(distance, noise))) + 1, _WIDEST)
    for step in range(2 * spread + 1):
        other = (sector + (step + 1) // 2 * (1 if step % 2 else -1)) % SECTORS  # the nearest first
        if fan.occupied[other] and abs(fan.far[other] - distance) <= noise:
            return IN_PLACE
        is_free &= distance + noise < fan.far[other]
    return ON_FREE_GROUND if is_free else UNSEEN


@njit(cache=True)
def statuses(fan: Fan, points: Array) -> np.ndarray:
    """The `status` of each of (points, 2)."""
    return np.array([status(fan, x, y) for x, y in points], dtype=np.int64)


@njit(cache=True)
def surroundings_of(points: Array, hits: Array, margin: float) -> tuple[Array, float, np.ndarray]:
    """The centre and the diagonal of the box round `points`, and whether each of `hits` is within `margin` of it."""
    west, east, south, north = points[:, 0].min(), points[:, 0].max(), points[:, 1].min(), points[:, 1].max()
    is_near = np.empty(len(hits), np.bool_)
    for k in range(len(hits)):
        is_near[k] = west - margin < hits[k, 0] < east + margin and south - margin < hits[k, 1] < north + margin
    return np.array([west + east, south + north]) / 2, math.hypot(east - west, north - south), is_near


@njit(cache=True)
def shift_of(
    points: Array, is_elsewhere: np.ndarray, earlier: Fan, sources: Array, reach: float
) -> tuple[float, float, float]:
    """By how much the cluster `points` has moved since the sight `earlier`, and the greatest error of that.

    `sources` are the returns of that sight from which it may have come, by no more than `reach`. A shift is possible
    if it puts the cluster back onto returns, and none of it onto free ground. The error covers every such shift, and
    is infinite if there is none. The returns that stand where nothing stood before, `is_elsewhere`, say the most.
    """
    telling, count = np.flatnonzero(is_elsewhere), min(len(points), _SAMPLES)
    samples = [round(k * (len(points) - 1) / max(count - 1, 1)) for k in range(count)]
    for k in range(1, count if len(telling) >= count else 0, 2):
        samples[k] = telling[k * len(telling) // count]
    shifts = [(0.0, 0.0, 0) for _ in range(0)]
    best, last_x, last_y = math.ceil(_MATCHED * count), 0.0, 0.0
    for anchor in (samples[count // 4], samples[min(count // 2 | 1, count - 1)], samples[3 * count // 4]):
        for source in range(len(sources)):
            if source and abs(sources[source, 0] - last_x) + abs(sources[source, 1] - last_y) < _NOISE / 2:
                continue
            last_x, last_y = sources[source, 0], sources[source, 1]
            east, north = points[anchor, 0] - last_x, points[anchor, 1] - last_y
            matched = count if east * east + north * north <= reach * reach else 0
            for sample in samples:
                if matched < best - _AS_GOOD:
                    break
                found = status(earlier, points[sample, 0] - east, points[sample, 1] - north)
                matched -= count if found == ON_FREE_GROUND else found == UNSEEN
            if matched >= best - _AS_GOOD:
                best = max(best, matched)
                shifts.append((east, north, matched))
    west, east, south, north = np.inf, -np.inf, np.inf, -np.inf
    for x, y, matched in shifts:
        if matched >= max(best - _AS_GOOD, _MATCHED * count):
            west, east, south, north = min(west, x), max(east, x), min(south, y), max(north, y)
    if west > east:
        return 0.0, 0.0, np.inf
    return (west + east) / 2, (south + north) / 2, max(math.hypot(east - west, north - south) / 2, _NOISE)
