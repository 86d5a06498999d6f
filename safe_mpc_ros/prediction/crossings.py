"""How soon people who keep to the walkways can touch the car: only where a walkway comes near the route."""

import math

import numpy as np

from safe_mpc_ros.files.kernels import njit
from safe_mpc_ros.prediction.footprints import Footprints
from safe_mpc_ros.prediction.ground import Strips
from safe_mpc_ros.prediction.reach import RADIUS, START, TOP_SPEED, X, Y
from safe_mpc_ros.records import Array

_SIDES = 16  # of the polygon that holds the places from which a body touches the car


class Crossings:
    """For each cell and row, the convex patches of walkway from which a body touches the car, worked out once.

    A way along the walkways is no shorter than the straight line to the nearest patch.
    """

    def __init__(self, walkways: Strips, footprints: Footprints, touching: Array) -> None:
        self._touching = touching
        cell, strip = walkways.pairs(footprints.centres, footprints.radius + touching[-1])
        found, self._corners = _patches(footprints.rectangles[cell], walkways.rectangles[strip], touching)
        pair, rows, counts = found.T
        starts = np.cumsum(counts) - counts
        self._patches = np.column_stack([rows, cell[pair], starts, counts])
        self._boxes = np.hstack([extreme.reduceat(self._corners, starts) for extreme in (np.minimum, np.maximum)])
        self._first_patches = np.searchsorted(cell[pair], np.arange(len(footprints.centres) + 1))

    def reach_times(self, table: Array, cells: slice, latest: float | Array) -> tuple[Array, np.ndarray]:
        """Like `reach.reach_times`, for sources that keep to the walkways, at their top speed."""
        shape = (len(self._touching), cells.stop - cells.start)
        times, first = np.full(shape, latest), np.full(shape, -1)
        low, high = self._first_patches[cells.start], self._first_patches[cells.stop]
        _lower_to_patches(
            times, first, table, self._patches[low:high], self._boxes[low:high], self._corners, cells.start
        )
        return times, first

    def patches(self, cells: slice) -> tuple[np.ndarray, np.ndarray, Array]:
        """For each patch of `cells`: its row, its column, and a disc that holds it."""
        which = slice(self._first_patches[cells.start], self._first_patches[cells.stop])
        low, high = self._boxes[which, :2], self._boxes[which, 2:]
        discs = np.column_stack([(low + high) / 2, np.hypot(*(high - low).T) / 2])
        return self._patches[which, 0], self._patches[which, 1] - cells.start, discs


@njit(cache=True)
def _patches(cars: Array, strips: Array, touching: Array) -> tuple[np.ndarray, Array]:
    """The part of each strip that is within each of `touching` of its car, as a closed, anticlockwise ring.

    Returns the pair, the row of `touching` and the count of corners for each that is not empty; and the corners.
    """
    found, corners = np.empty((len(cars) * len(touching), 3), np.intp), np.empty((8 * len(cars) + 2 * _SIDES, 2))
    ring, cut, patches, used = np.empty((2 * _SIDES, 2)), np.empty((2 * _SIDES, 2)), 0, 0
    for pair in range(len(cars)):
        for row in range(len(touching)):
            for k in range(4):
                along, across = strips[pair, 4] * (1 if k in (0, 3) else -1), strips[pair, 5] * (1 if k < 2 else -1)
                ring[k, 0] = strips[pair, 0] + along * strips[pair, 2] - across * strips[pair, 3]
                ring[k, 1] = strips[pair, 1] + along * strips[pair, 3] + across * strips[pair, 2]
            count = 4
            for side in range(_SIDES):
                ahead, left = math.cos(math.tau * side / _SIDES), math.sin(math.tau * side / _SIDES)
                east, north = ahead * cars[pair, 2] - left * cars[pair, 3], ahead * cars[pair, 3] + left * cars[pair, 2]
                bound = abs(ahead) * cars[pair, 4] + abs(left) * cars[pair, 5] + touching[row]
                count = _clip(ring, count, east, north, bound + east * cars[pair, 0] + north * cars[pair, 1], cut)
                ring, cut = cut, ring
            if count:
                if used + count >= len(corners):
                    corners = np.concatenate((corners, corners))
                for k in range(count + 1):
                    corners[used + k, 0], corners[used + k, 1] = ring[k % count, 0], ring[k % count, 1]
                found[patches, 0], found[patches, 1], found[patches, 2] = pair, row, count + 1
                patches, used = patches + 1, used + count + 1
    return found[:patches], corners[:used]


@njit(cache=True)
def _clip(ring: Array, count: int, east: float, north: float, bound: float, into: Array) -> int:
    """Put the part of a convex polygon that is at most `bound` along a direction `into` an array. Returns its count."""
    kept = 0
    for k in range(count):
        ax, ay, bx, by = ring[k, 0], ring[k, 1], ring[(k + 1) % count, 0], ring[(k + 1) % count, 1]
        a, b = ax * east + ay * north - bound, bx * east + by * north - bound
        if a <= 0:
            into[kept, 0], into[kept, 1] = ax, ay
            kept += 1
        if a * b < 0:
            into[kept, 0], into[kept, 1] = ax + (bx - ax) * a / (a - b), ay + (by - ay) * a / (a - b)
            kept += 1
    return kept


@njit(cache=True)
def _lower_to_patches(
    times: Array, first: np.ndarray, table: Array, patches: np.ndarray, boxes: Array, corners: Array, first_cell: int
) -> None:
    """A patch is its row, its cell, its first corner and their count. Its box is its west, south, east and north."""
    best = 0  # the source that was first at the last patch is tried first, since it rules most others out
    for patch in range(len(patches) if len(table) else 0):
        row, column, start, count = (
            patches[patch, 0],
            patches[patch, 1] - first_cell,
            patches[patch, 2],
            patches[patch, 3],
        )
        west, south, east, north = boxes[patch, 0], boxes[patch, 1], boxes[patch, 2], boxes[patch, 3]
        favourite = best
        for turn in range(-1, len(table)):
            i = favourite if turn < 0 else turn
            x, y = table[i, X], table[i, Y]
            to_beat = (times[row, column] - table[i, START]) * table[i, TOP_SPEED] + table[i, RADIUS]
            if to_beat <= 0 or max(west - x, x - east, 0) ** 2 + max(south - y, y - north, 0) ** 2 >= to_beat**2:
                continue
            distance = max(_distance(corners, start, count, x, y) - table[i, RADIUS], 0)
            time = table[i, START] + distance / table[i, TOP_SPEED]
            if time < times[row, column]:
                times[row, column], first[row, column], best = time, i, i


@njit(cache=True)
def _distance(corners: Array, start: int, count: int, x: float, y: float) -> float:
    """From a point to a convex polygon whose ring is closed and anticlockwise, or to a line or a point."""
    squared, inside = (x - corners[start, 0]) ** 2 + (y - corners[start, 1]) ** 2, count > 3
    for k in range(start, start + count - 1):
        east, north = x - corners[k, 0], y - corners[k, 1]
        dx, dy = corners[k + 1, 0] - corners[k, 0], corners[k + 1, 1] - corners[k, 1]
        inside &= dx * north >= dy * east
        share = min(max((east * dx + north * dy) / (dx * dx + dy * dy + 1e-18), 0.0), 1.0)
        squared = min(squared, (east - share * dx) ** 2 + (north - share * dy) ** 2)
    return 0.0 if inside else math.sqrt(squared)
