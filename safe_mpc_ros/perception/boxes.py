"""A vehicle's box from the one or two faces that a sight shows of it, and its speed from the ends of that box."""

import math

import numpy as np
from numba import njit

from safe_mpc_ros.perception.shapes import apart, in_front
from safe_mpc_ros.perception.sight import SECTOR, Sight
from safe_mpc_ros.records import Array
from safe_mpc_ros.records.traffic import LENGTH, WIDTH, YAW, X, Y

_NOISE = 0.02  # m of a return
_BULGE, _LEG = 0.2, 1.45  # m by which a corner stands out; m beside it, more than half of a curved bumper
_CURVE_WEIGHT = 16.0  # of a curve's variance against that of noise
_LEAST_FACE = 1.2  # m that show a heading
_ABREAST = 0.5  # m from the line of a face within which the sensor does not see it
_ACCELERATION_SIGMA = 4.0  # m/s²
_CORNER = 0.25  # m from the end of a face within which it is rounded
_ON_A_FACE = 0.3  # m behind its foremost return; a bumper is curved by about this much
_FACE_SIGMA, _RETURN_SIGMA = 0.015, 0.05  # m, of the place of a face, and of a single return
_LEAST_SINE = 0.35  # of the angle at which an outline's end is seen; at less, a car's taper hides its real end
_BEYOND = 0.3  # m past an end at which the ground must be free


def axes_of(yaw: float) -> Array:
    """Forward and leftward, as rows."""
    return np.array([[math.cos(yaw), math.sin(yaw)], [-math.sin(yaw), math.cos(yaw)]])


def outside(points: Array, users: Array) -> Array:
    """(points, users): how far each point is beyond the box of each row of a table. It is negative within."""
    east, north = points[:, :1] - users[:, X], points[:, 1:] - users[:, Y]
    cos, sin = np.cos(users[:, YAW]), np.sin(users[:, YAW])
    along, across = np.abs(east * cos + north * sin), np.abs(north * cos - east * sin)
    return np.asarray(np.maximum(along - users[:, LENGTH] / 2, across - users[:, WIDTH] / 2))


@njit(cache=True)
def longest_face(points: Array) -> tuple[float, float]:
    """Its direction, from returns in the order of their bearings, and the standard deviation of that."""
    first, last, corner, depth = 0, len(points) - 1, 0, _BULGE
    for i in range(1, last):
        off = in_front(points, first, last, i)
        if off > depth:
            corner, depth = i, off
    if corner and max(apart(points, first, corner), apart(points, corner, last)) > _LEG:
        first, last = (first, corner) if apart(points, first, corner) > apart(points, corner, last) else (corner, last)
    count = x = y = xx = xy = yy = 0.0
    for i in range(first, last + 1):
        if min(apart(points, first, i), apart(points, i, last)) > _CORNER * (last - first > 5) - 1e-9:
            east, north = points[i, 0] - points[first, 0], points[i, 1] - points[first, 1]
            count, x, y = count + 1, x + east, y + north
            xx, xy, yy = xx + east * east, xy + east * north, yy + north * north
    if count < 3:
        return 0.0, np.inf
    xx, xy, yy = (xx - x * x / count) / count, (xy - x * y / count) / count, (yy - y * y / count) / count
    spread = math.hypot(xx - yy, 2 * xy)
    curved = max((xx + yy - spread) / 2 - _NOISE**2, 0.0)  # the part of a curve that is seen may point any way
    sigma = math.sqrt((_CURVE_WEIGHT * curved + 4 * _NOISE**2 / count) / (spread + 1e-9))
    return math.atan2(2 * xy, xx - yy) / 2, sigma if apart(points, first, last) > _LEAST_FACE else np.inf


def ends_of(points: Array, yaw: float, sight: Sight) -> tuple[Array, Array]:
    """(axes, 2): where the returns, from the sensor, begin and end along a box's axes, and the doubt of each end.

    The doubt is a standard deviation. It is infinite if the vehicle may go on unseen.
    """
    return _ends(points @ axes_of(yaw).T, yaw - sight.yaw, sight.near, sight.far)


@njit(cache=True)
def _ends(local: Array, turn: float, near: Array, far: Array) -> tuple[Array, Array]:
    ends, sigmas = np.empty((2, 2)), np.full((2, 2), np.inf)
    for axis in range(2):
        for side in range(2):
            way, last, beside = 2 * side - 1, 0, np.inf
            for i in range(len(local)):
                last = i if way * local[i, axis] > way * local[last, axis] else last
                beside = min(beside, abs(local[i, 1 - axis]))
            end, other = way * local[last, axis], local[last, 1 - axis]
            distance, sigma = math.hypot(end, other), np.inf
            beyond = end + _BEYOND + distance * SECTOR
            if end < -_LEAST_SINE * distance / 4:  # this face is turned to the sensor
                count, total = 0, 0.0
                for i in range(len(local)):
                    depth = end - way * local[i, axis]
                    if depth < _ON_A_FACE and (beside < _ABREAST or depth <= abs(local[i, 1 - axis]) - beside):
                        count, total = count + 1, total + depth
                end, sigma = end - total / count, _FACE_SIGMA if count > 3 else _RETURN_SIGMA
            elif abs(other) > _LEAST_SINE * distance:
                gap = distance * distance * SECTOR / abs(other)  # along the axis, to the next sector
                end, beyond, sigma = end + gap / 2, end + _BEYOND + gap, max(gap / math.sqrt(12), _FACE_SIGMA)
            bearing = turn + (math.atan2(way * beyond, other) if axis else math.atan2(other, way * beyond))
            sector, ends[axis, side] = math.floor(bearing / SECTOR) % len(far), way * end
            if near[sector] < math.hypot(beyond, other) < far[sector]:
                sigmas[axis, side] = sigma
    return ends, sigmas


@njit(cache=True)
def speed_of(ends: Array, yaw: float, window: float) -> tuple[float, float]:
    """The speed along `yaw` and its standard deviation, from a parabola through the last `window` s of a box's ends.

    Each row of `ends` is a stamp, which end, its x and y, and its standard deviation. A bad fit widens the doubt.
    """
    sums, spare = np.zeros((2, 4, 4)), -1  # for each end, the products of 1, time, half its square and the place
    for row in range(len(ends)):
        time, end = ends[row, 0] - ends[-1, 0], int(ends[row, 1])
        if time > -window:
            place = (ends[row, 2] - ends[-1, 2]) * math.cos(yaw) + (ends[row, 3] - ends[-1, 3]) * math.sin(yaw)
            terms, spare = (1.0, time, time * time / 2, place), spare + (sums[end, 0, 0] > 0)
            for i in range(4):
                for j in range(4):
                    sums[end, i, j] += terms[i] * terms[j] / ends[row, 4] ** 2
    if spare < 1:
        return 0.0, np.inf
    left = np.zeros((4, 4))  # once each end's own offset is taken out
    for end in range(2):
        for i in range(1, 4):
            for j in range(1, 4):
                left[i, j] += sums[end, i, j] - sums[end, 0, i] * sums[end, 0, j] / max(sums[end, 0, 0], 1e-9)
    left[2, 2] += _ACCELERATION_SIGMA**-2
    determinant = left[1, 1] * left[2, 2] - left[1, 2] ** 2
    speed = (left[1, 3] * left[2, 2] - left[2, 3] * left[1, 2]) / determinant
    acceleration = (left[2, 3] * left[1, 1] - left[1, 3] * left[1, 2]) / determinant
    misfit = (left[3, 3] - speed * left[1, 3] - acceleration * left[2, 3]) / spare
    return speed, math.sqrt(left[2, 2] / determinant * max(misfit, 1.0))
