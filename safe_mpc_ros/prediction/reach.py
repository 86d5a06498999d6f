"""How soon people can touch the car, under the bounds on speed and acceleration.

Along any direction a person is a point on a line with the same bounds. So the reachable set lies behind a
half-plane in every direction, and one such half-plane between a person and the car is enough to keep them apart.
Seen people and hidden ones are both *sources* here: a place that somebody may leave at a time.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from safe_mpc_ros.files.kernels import njit
from safe_mpc_ros.records import Array

# The columns of a table of sources.
X, Y, RADIUS, START, VX, VY, VELOCITY_ERROR, TOP_SPEED, PACE, HOLD = range(10)
_BLOCK = 4  # cells that are ruled out together
_GROUP = 16  # sources that are ruled out together; neighbours in a table are mostly neighbours on the ground


class _Source(NamedTuple):
    """A row of a table of sources. Compiled loops keep it in registers, and count no references to it."""

    x: float
    y: float
    radius: float
    start: float
    vx: float
    vy: float
    velocity_error: float
    top_speed: float
    pace: float
    hold: float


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


@njit(cache=True, error_model="numpy")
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


@njit(cache=True, error_model="numpy")
def reach_times(
    table: Array, rectangles: Array, touching: Array, acceleration: float, latest: float
) -> tuple[Array, np.ndarray]:
    """The stamp from which each rectangle can be touched, `latest` at most, and by which source first, or else −1.

    Both are (rows, rectangles). `touching` rises, and holds each row's distance from a body's centre at a touch.
    """
    rows, count = len(touching), len(rectangles)
    times, first = np.full((rows, count), latest), np.full((rows, count), -1)
    groups, slowest = _groups(table), np.empty(rows)
    gaps = np.empty(len(groups))
    for low in range(0, count if len(table) else 0, _BLOCK):
        high = min(low + _BLOCK, count)
        middle = (low + high) // 2
        swing = _swing(rectangles, low, high, middle)
        likeliest, soonest = 0, np.inf
        for number in range(len(groups)):
            group = _source(groups, number)
            gaps[number] = _gap(rectangles, middle, group) - swing  # to any of the block
            estimate = group.start + gaps[number] / group.top_speed
            likeliest = number if estimate < soonest else likeliest
            soonest = min(estimate, soonest)
        for row in range(rows):
            slowest[row] = latest
        # The likeliest to be first go first, since that rules most others out.
        last_winner = max(first[0, max(low - 1, 0)], 0)
        for turn in range(-2, len(groups)):
            number = likeliest if turn < 0 else turn
            begin, end = (last_winner, last_winner + 1) if turn == -2 else (number * _GROUP, (number + 1) * _GROUP)
            if turn == likeliest or not _may_be_first(_source(groups, number), gaps[number], touching, slowest):
                continue
            for i in range(begin, min(end, len(table))):
                source = _source(table, i)
                if _may_be_first(source, _gap(rectangles, middle, source) - swing, touching, slowest):
                    _lower(times, first, slowest, low, high, source, i, rectangles, touching, acceleration)
    return times, first


@njit(cache=True)
def _source(table: Array, i: int) -> _Source:
    x, y, radius, start = table[i, X], table[i, Y], table[i, RADIUS], table[i, START]
    vx, vy, velocity_error = table[i, VX], table[i, VY], table[i, VELOCITY_ERROR]
    return _Source(x, y, radius, start, vx, vy, velocity_error, table[i, TOP_SPEED], table[i, PACE], table[i, HOLD])


@njit(cache=True)
def _groups(table: Array) -> Array:
    """A table of sources, each of which can be anywhere as soon as any in its group can."""
    groups = np.zeros(((len(table) + _GROUP - 1) // _GROUP, HOLD + 1))
    for number in range(len(groups)):
        begin, end = number * _GROUP, min((number + 1) * _GROUP, len(table))
        x, y = table[(begin + end) // 2, X], table[(begin + end) // 2, Y]
        radius, start, top_speed = 0.0, np.inf, 0.0
        for i in range(begin, end):
            source = _source(table, i)
            radius = max(radius, math.sqrt((source.x - x) ** 2 + (source.y - y) ** 2) + source.radius)
            start, top_speed = min(start, source.start), max(top_speed, source.top_speed, source.pace)
        groups[number, X], groups[number, Y], groups[number, RADIUS] = x, y, radius
        groups[number, START], groups[number, TOP_SPEED] = start, top_speed
    return groups


@njit(cache=True)
def _gap(rectangles: Array, index: int, source: _Source) -> float:
    along, across = gap_to(rectangles, index, source.x, source.y)
    return math.sqrt(along * along + across * across) - source.radius


@njit(cache=True)
def _swing(rectangles: Array, low: int, high: int, middle: int) -> float:
    """A distance from the rectangle `middle` within which all from `low` up to `high` lie."""
    swing = 0.0
    for index in range(low, high):
        dx, dy = rectangles[index, 0] - rectangles[middle, 0], rectangles[index, 1] - rectangles[middle, 1]
        cos, sin = rectangles[index, 2] - rectangles[middle, 2], rectangles[index, 3] - rectangles[middle, 3]
        turned = math.sqrt(cos * cos + sin * sin) * (rectangles[middle, 4] + rectangles[middle, 5])
        grown = abs(rectangles[index, 4] - rectangles[middle, 4]) + abs(rectangles[index, 5] - rectangles[middle, 5])
        swing = max(swing, math.sqrt(dx * dx + dy * dy) + turned + grown)
    return swing


@njit(cache=True)
def _may_be_first(source: _Source, gap: float, touching: Array, to_beat: Array) -> bool:
    may = False
    if gap - touching[-1] < _farthest(source, to_beat[0]):  # no row's time is later than the first's
        for row in range(len(touching)):
            may |= gap - touching[row] < _farthest(source, to_beat[row])
    return may


@njit(cache=True)
def _farthest(source: _Source, stamp: float) -> float:
    """How far `source` can get before `stamp`, by its speed bounds alone."""
    seconds = stamp - source.start
    held = min(max(source.hold, 0.0), seconds)
    return source.pace * held + source.top_speed * (seconds - held) if seconds > 0 else -np.inf


@njit(cache=True, error_model="numpy")
def _time_along(distance: float, speed: float, source: _Source, acceleration: float) -> float:
    """The least time in which `source` covers a distance in a direction in which its measured speed is `speed`."""
    approach = min(max(speed + source.velocity_error, -source.top_speed), source.top_speed)
    return time_to_cover(distance, approach, source.top_speed, acceleration)


@njit(cache=True, error_model="numpy")
def _lower(
    times: Array,
    first: np.ndarray,
    slowest: Array,
    low: int,
    high: int,
    source: _Source,
    i: int,
    rectangles: Array,
    touching: Array,
    acceleration: float,
) -> None:
    """Lower the times of a block of cells to those of `source`, which is number `i`, and note each row's greatest."""
    x, y, radius, start, vx, vy, _, top_speed, pace, hold = source
    for row in range(len(touching)):
        slowest[row] = -np.inf
    for cell in range(low, high):
        along, across = gap_to(rectangles, cell, x, y)
        gap, cos, sin = math.sqrt(along * along + across * across), rectangles[cell, 2], rectangles[cell, 3]
        forward, leftward = vx * cos + vy * sin, vy * cos - vx * sin
        towards = (along * forward + across * leftward) / max(gap, 1e-9)
        for row in range(len(touching)):
            distance = gap - radius - touching[row]
            if distance < _farthest(source, times[row, cell]):
                seconds = _time_along(distance, towards, source, acceleration)
                if vx or vy:  # somebody who is headed past the car has to turn towards it, too
                    for apart, speed in ((along, forward), (across, leftward)):
                        to_go = abs(apart) - radius - touching[row]
                        seconds = max(seconds, _time_along(to_go, speed * np.sign(apart), source, acceleration))
                if hold > 0:
                    after_hold = time_to_cover(distance - pace * hold, pace, top_speed, acceleration)
                    seconds = max(seconds, min(distance / pace, hold) + after_hold)
                if start + seconds < times[row, cell]:
                    times[row, cell], first[row, cell] = start + seconds, i
            slowest[row] = max(slowest[row], times[row, cell])
