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
_SHORTEST = float(_LENGTHS.min())
_RIM = 2  # cells about the raster that are never entered, so that no move needs a check of its bounds
_PITCH = SIZE + 2 * _RIM
_OFFSETS = _MOVES @ np.array([_PITCH, 1])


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
        return _at(self.times, points, self._raster.corner, self._elsewhere)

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


@njit("(f8[:, :], f8[:, :], f8[:], f8)", cache=True)
def _at(times: Array, points: Array, corner: Array, elsewhere: float) -> Array:
    found = np.empty(len(points))
    for k in range(len(points)):
        i, j = (points[k, 0] - corner[0]) / CELL, (points[k, 1] - corner[1]) / CELL
        found[k] = times[int(i), int(j)] if 0 < i < SIZE and 0 < j < SIZE else elsewhere
    return found


@njit(cache=True, error_model="numpy")
def _spread(
    times: Array, hidden_at: Array, kind: np.ndarray, speeds: Array, since: float, foresight: float, open_border: bool
) -> bool:
    """Search outwards from the cells in which somebody may be hiding, and raise `times` to what is found."""
    slowest = min(speeds[0], speeds[1])
    slack = 2 * CELL_RADIUS / slowest  # the search joins centres, but people are anywhere in their cells
    latest, anybody = since + foresight, False
    found, ground = np.empty((_PITCH, _PITCH)), np.empty((_PITCH, _PITCH), np.uint8)
    for k in range(_PITCH):
        for rim in range(-_RIM, _RIM):
            found[k, rim], found[rim, k], ground[k, rim], ground[rim, k] = since, since, SOLID, SOLID
    for i in range(SIZE):
        for j in range(SIZE):
            hiding = (hidden_at[i, j] >= since) & (times[i, j] <= hidden_at[i, j]) & (kind[i, j] != SOLID)
            # They may have left at any time since, and not have been reported yet.
            found[i + _RIM, j + _RIM] = min(max(times[i, j], since), latest) if hiding else latest
            ground[i + _RIM, j + _RIM] = kind[i, j]
            anybody |= hiding
    for k in range(_RIM, SIZE + _RIM if open_border else 0):
        for edge in (_RIM, _RIM + 1, SIZE, SIZE + 1):
            found[k, edge] = found[edge, k] = since
    _search(found.reshape(-1), ground.reshape(-1), speeds, since, latest)
    for i in range(SIZE):
        for j in range(SIZE):
            bound = found[i + _RIM, j + _RIM] - slack
            times[i, j] = bound if (times[i, j] == np.inf) | (times[i, j] < bound) else times[i, j]
    return anybody


@njit(cache=True, error_model="numpy")
def _search(found: Array, ground: np.ndarray, speeds: Array, since: float, latest: float) -> None:
    """Dijkstra's search over the flattened raster with its rim, with buckets in place of a heap."""
    # No move is quicker than a bucket is wide, so the cells in one bucket cannot lower each other.
    per_second = max(speeds[0], speeds[1]) / _SHORTEST
    walking, hurrying = np.empty(len(_MOVES)), np.empty(len(_MOVES))
    for move in range(len(_MOVES)):
        walking[move], hurrying[move] = _LENGTHS[move] / speeds[0], _LENGTHS[move] / speeds[1]
    # A bucket is a chain of entries, each a cell and the entry before. A cell is entered once, and once for each move.
    newest = np.full(int((latest - since) * per_second) + 1, -1)
    entries, count = np.empty((len(found) * (len(_MOVES) + 1), 2), np.int32), 0
    for i in range(_RIM + 1, SIZE + _RIM - 1):
        for cell in range(i * _PITCH + _RIM + 1, i * _PITCH + SIZE + _RIM - 1):
            if found[cell] < max(found[cell - _PITCH], found[cell + _PITCH], found[cell - 1], found[cell + 1]):
                into = int((found[cell] - since) * per_second)
                entries[count, 0], entries[count, 1], newest[into] = cell, newest[into], count
                count += 1
    for number in range(len(newest)):
        while newest[number] >= 0:
            here, newest[number] = entries[newest[number], 0], entries[newest[number], 1]
            now, is_brisk = found[here], ground[here] == BRISK
            if int((now - since) * per_second) < number:
                continue  # it was lowered, and has been done
            for move in range(len(_MOVES)):
                there = np.uintp(here + _OFFSETS[move])  # numba checks a signed index for being negative
                before = found[there]
                time = now + (hurrying[move] if is_brisk or ground[there] == BRISK else walking[move])
                if time < before and ground[there] != SOLID:
                    found[there], later = time, max(int((time - since) * per_second), number)
                    if before == latest or later < int((before - since) * per_second):
                        entries[count, 0], entries[count, 1], newest[later] = there, newest[later], count
                        count += 1
