"""The field: for each cell of the ground, the earliest time at which somebody who is not seen could be there."""

import math

import numpy as np
from numba import njit

from safe_mpc_ros.prediction.hidden.raster import BRISK, CELL, CELL_RADIUS, SIZE, SOLID, Raster, shifted
from safe_mpc_ros.prediction.reach import reach
from safe_mpc_ros.prediction.tracks import Tracks
from safe_mpc_ros.records import Array
from safe_mpc_ros.settings.prediction import PredictionSettings

_MOVES = np.array([(i, j) for i in range(-2, 3) for j in range(-2, 3) if math.gcd(i, j) == 1])
_LENGTHS = CELL * np.hypot(*_MOVES.T) / 1.03  # a way made of these 16 moves is at most 3 % longer than a straight one


class Field:
    """Every time in it is a true lower bound, so a new bound never replaces a later one, and it may be left stale.

    Times are real numbers, since people cover less than a cell from one frame to the next.
    """

    def __init__(self, raster: Raster, speed: float, brisk_speed: float, foresight: float, elsewhere: float) -> None:
        """`elsewhere` is the time beyond the raster: minus infinity if people come from there, or else infinity."""
        self._raster, self._foresight, self._elsewhere = raster, foresight, elsewhere
        self.speed, self.brisk_speed = speed, brisk_speed
        self.times = np.full((SIZE, SIZE), elsewhere)

    def shift(self, cells: np.ndarray) -> None:
        """Follow the raster, which has moved."""
        self.times = shifted(self.times, cells, self._elsewhere)

    def at(self, points: Array) -> Array:
        """The time at each point."""
        inside = (np.abs(points - self._raster.corner - CELL * SIZE / 2) < CELL * SIZE / 2).all(axis=1)
        return np.where(inside, self.times[self._raster.cells_of(points)], self._elsewhere)

    def add(self, person: Tracks, top_speed: float, bounds: PredictionSettings) -> None:
        """Add one person, from where they were last seen."""
        radius, speed = bounds.position_error, min(person.speed[0] + person.velocity_error[0], top_speed)
        cells, distance = self._raster.around(person.position[0], radius + top_speed * (self._foresight + 1))
        seconds = np.linspace(0, 2 * self._foresight + 3, 200)
        covered = reach(seconds, np.array(speed), top_speed, bounds.max_acceleration)
        arrival = person.seen_at[0] + np.interp(distance - radius, covered, seconds)  # its chords are early, never late
        self.times[cells] = np.minimum(self.times[cells], arrival)

    def empty(self, cells: np.ndarray, stamp: float) -> None:
        """Take somebody's word that nobody is in `cells` at `stamp`."""
        self.times[cells] = np.maximum(self.times[cells], stamp + 1e-3)

    def spread(self, since: float) -> bool:
        """Keep only those who have been hidden in a frame from `since` on, and say whether anybody is left."""
        raster, open_border = self._raster, self._elsewhere < since
        speeds = np.array([self.speed, self.brisk_speed])
        return _spread(self.times, raster.hidden_at, raster.kind, speeds, since, self._foresight, open_border)


@njit(cache=True)
def _spread(
    times: Array, hidden_at: Array, kind: np.ndarray, speeds: Array, since: float, foresight: float, open_border: bool
) -> bool:
    """Dijkstra's search from the cells in which somebody may be hiding, with buckets in place of a heap."""
    slack = 2 * CELL_RADIUS / speeds.min()  # the search joins centres, but people are anywhere in their cells
    latest, anybody = since + foresight, False
    found = np.full((SIZE, SIZE), latest)
    for i in range(SIZE):
        for j in range(SIZE):
            if hidden_at[i, j] >= since and times[i, j] <= hidden_at[i, j] and kind[i, j] != SOLID:
                # They may have left at any time since, and not have been reported yet.
                found[i, j], anybody = min(max(times[i, j], since), latest), True
    if open_border:
        found[:2], found[-2:], found[:, :2], found[:, -2:] = since, since, since, since

    # No move is quicker than a bucket is wide, so the cells in one bucket cannot lower each other.
    width = _LENGTHS.min() / speeds.max()
    buckets = [[0 for _ in range(0)] for _ in range(int(foresight / width) + 1)]
    for i in range(1, SIZE - 1):
        for j in range(1, SIZE - 1):
            if found[i, j] < max(found[i - 1, j], found[i + 1, j], found[i, j - 1], found[i, j + 1]):
                buckets[int((found[i, j] - since) / width)].append(i * SIZE + j)
    for number, bucket in enumerate(buckets):
        for cell in bucket:
            i, j = cell // SIZE, cell % SIZE
            if int((found[i, j] - since) / width) < number:
                continue  # it was lowered, and has been done
            for move in range(len(_MOVES)):
                k, m = i + _MOVES[move, 0], j + _MOVES[move, 1]
                if 0 <= k < SIZE and 0 <= m < SIZE and found[k, m] > found[i, j] and kind[k, m] != SOLID:
                    brisk = kind[i, j] == BRISK or kind[k, m] == BRISK
                    time = found[i, j] + _LENGTHS[move] / speeds[1 if brisk else 0]
                    if time < found[k, m]:
                        into = int((time - since) / width)
                        if found[k, m] == latest or into < int((found[k, m] - since) / width):
                            buckets[into].append(k * SIZE + m)
                        found[k, m] = time
    for i in range(SIZE):
        for j in range(SIZE):
            if times[i, j] == np.inf or times[i, j] < found[i, j] - slack:
                times[i, j] = found[i, j] - slack
    return anybody
