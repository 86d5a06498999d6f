"""How soon people can touch the car, under the bounds on speed and acceleration.

Along any direction a person is a point on a line with the same bounds. So the reachable set lies behind a
half-plane in every direction, and one such half-plane between a person and the car is enough to keep them apart.
Seen people and hidden ones are both *sources* here: a place that somebody may leave at a time.
"""

import math

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from safe_mpc_ros.records import Array

# The columns of a table of sources.
X, Y, RADIUS, START, VX, VY, VELOCITY_ERROR, TOP_SPEED, PACE, HOLD = range(10)
_BLOCK = 8  # cells that are ruled out together


def sources(
    positions: Array,
    radius: ArrayLike,
    start: ArrayLike,
    velocities: ArrayLike,
    velocity_error: ArrayLike,
    top_speed: ArrayLike,
    pace: ArrayLike = 0.0,
    hold: ArrayLike = 0.0,
) -> Array:
    """A table of people, each within `radius` of a position at `start`, and no faster than `pace` for `hold` s."""
    table = np.empty((len(positions), HOLD + 1))
    table[:, X : Y + 1], table[:, RADIUS], table[:, START], table[:, VX : VY + 1] = positions, radius, start, velocities
    table[:, VELOCITY_ERROR], table[:, TOP_SPEED], table[:, PACE], table[:, HOLD] = (
        velocity_error,
        top_speed,
        pace,
        hold,
    )
    return table


def reach(time: Array | float, approach: Array, top_speed: Array | float, acceleration: float) -> Array:
    """The greatest advance in `time`, from the speed `approach` in that direction."""
    approach = np.minimum(approach, top_speed)
    speeding_up = np.minimum(time, (top_speed - approach) / acceleration)
    return np.asarray(approach * speeding_up + acceleration * speeding_up**2 / 2 + top_speed * (time - speeding_up))


@njit(cache=True)
def time_to_cover(distance: float, approach: float, top_speed: float, acceleration: float) -> float:
    """The inverse of `reach`: the least time in which `distance` is covered. Zero if there is none to cover."""
    if distance <= 0:
        return 0.0
    squared = approach * approach + 2 * acceleration * distance  # of the speed, were there no top speed
    if squared <= top_speed * top_speed:
        return (math.sqrt(squared) - approach) / acceleration
    return (top_speed - approach + (squared - top_speed * top_speed) / (2 * top_speed)) / acceleration


@njit(cache=True)
def gap_to(rectangles: Array, index: int, x: float, y: float) -> tuple[float, float]:
    """From a point to the nearest part of a rectangle, along and across the rectangle."""
    east, north = x - rectangles[index, 0], y - rectangles[index, 1]
    cos, sin = rectangles[index, 2], rectangles[index, 3]
    along, across = east * cos + north * sin, north * cos - east * sin
    half_length, half_width = rectangles[index, 4], rectangles[index, 5]
    return min(max(along, -half_length), half_length) - along, min(max(across, -half_width), half_width) - across


@njit(cache=True)
def reach_times(
    table: Array, rectangles: Array, touching: Array, acceleration: float, latest: float
) -> tuple[Array, np.ndarray]:
    """The stamp from which each rectangle can be touched, `latest` at most, and by which source first, or else −1.

    Both are (rows, rectangles). `touching` rises, and holds each row's distance from a body's centre at a touch.
    """
    rows, count = len(touching), len(rectangles)
    times, first = np.full((rows, count), latest), np.full((rows, count), -1)
    gaps, estimates = np.empty(len(table)), np.empty(len(table))
    for low in range(0, count if len(table) else 0, _BLOCK):
        high = min(low + _BLOCK, count)
        middle = (low + high) // 2
        swing = _swing(rectangles[low:high], rectangles[middle])
        for i in range(len(table)):
            along, across = gap_to(rectangles, middle, table[i, X], table[i, Y])
            gaps[i] = math.sqrt(along * along + across * across) - swing - table[i, RADIUS]  # to any of the block
            estimates[i] = table[i, START] + gaps[i] / table[i, TOP_SPEED]
        # The likeliest to be first go first, since that rules most others out.
        likeliest, slowest = (estimates.argmin(), first[0, max(low - 1, 0)]), np.full(rows, latest)
        for turn in range(-len(likeliest), len(table)):
            i = max(int(likeliest[turn + len(likeliest)]), 0) if turn < 0 else turn
            if _may_be_first(table, i, gaps[i], touching, slowest):
                slowest[:] = -np.inf
                for cell in range(low, high):
                    _lower(times, first, cell, table, i, rectangles, touching, acceleration)
                    for row in range(rows):
                        slowest[row] = max(slowest[row], times[row, cell])
    return times, first


@njit(cache=True)
def _swing(rectangles: Array, middle: Array) -> float:
    """A distance from the rectangle `middle` within which all of `rectangles` lie."""
    swing = 0.0
    for x, y, cos, sin, half_length, half_width in rectangles:
        turned = math.hypot(cos - middle[2], sin - middle[3]) * (middle[4] + middle[5])
        grown = abs(half_length - middle[4]) + abs(half_width - middle[5])
        swing = max(swing, math.hypot(x - middle[0], y - middle[1]) + turned + grown)
    return swing


@njit(cache=True, inline="always")
def _may_be_first(table: Array, i: int, gap: float, touching: Array, to_beat: Array) -> bool:
    if gap - touching[-1] >= _farthest(table, i, to_beat[0]):  # no row's time is later than the first's
        return False
    for row in range(len(touching)):  # noqa: SIM110 (numba compiles no generator)
        if gap - touching[row] < _farthest(table, i, to_beat[row]):
            return True
    return False


@njit(cache=True, inline="always")
def _farthest(table: Array, i: int, stamp: float) -> float:
    """How far source `i` can get before `stamp`, by its speed bounds alone."""
    seconds = stamp - table[i, START]
    held = min(max(table[i, HOLD], 0.0), seconds)
    return table[i, PACE] * held + table[i, TOP_SPEED] * (seconds - held) if seconds > 0 else -np.inf


@njit(cache=True, inline="always")
def _lower(
    times: Array,
    first: np.ndarray,
    cell: int,
    table: Array,
    i: int,
    rectangles: Array,
    touching: Array,
    acceleration: float,
) -> None:
    """Lower one cell's times to those of source `i`."""
    along, across = gap_to(rectangles, cell, table[i, X], table[i, Y])
    gap, start, top_speed = math.sqrt(along * along + across * across), table[i, START], table[i, TOP_SPEED]
    pace, hold, cos, sin = table[i, PACE], table[i, HOLD], rectangles[cell, 2], rectangles[cell, 3]
    towards = along * (table[i, VX] * cos + table[i, VY] * sin) + across * (table[i, VY] * cos - table[i, VX] * sin)
    approach = min(max(towards / max(gap, 1e-9) + table[i, VELOCITY_ERROR], -top_speed), top_speed)
    for row in range(len(touching)):
        distance = gap - table[i, RADIUS] - touching[row]
        if distance >= _farthest(table, i, times[row, cell]):
            continue
        seconds = time_to_cover(distance, approach, top_speed, acceleration)
        if hold > 0:
            after_hold = time_to_cover(distance - pace * hold, pace, top_speed, acceleration)
            seconds = max(seconds, min(distance / pace, hold) + after_hold)
        if start + seconds < times[row, cell]:
            times[row, cell], first[row, cell] = start + seconds, i
