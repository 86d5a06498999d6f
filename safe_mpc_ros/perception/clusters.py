"""The shapes of clusters of returns. Each function takes returns in the order of their bearings."""

import math

import numpy as np

from safe_mpc_ros.files.kernels import njit
from safe_mpc_ros.records import Array

LINK = 0.5  # m between two returns of one cluster; no body passes between them
ONE_PERSON, CYCLE = 1.3, 2.4  # m; the longest person, with their stride or a pram, and the longest cycle
NARROW = 1.1  # m; a cycle is less wide
TURNING = 0.15  # rad by which the way that a long box can go may differ from its axis
BULGE = 0.12  # m by which a return may stand out from a surface and be part of it. Any body stands out farther

_DENT = 0.12  # m
_CHINK = 0.08  # m across the beams; a narrower gap in a surface is no dent
_PIECE = 0.65  # m; a longer run of returns is reported as several bodies
_DEPTH = 0.18  # m from the mean of a body's returns to its centre
_FRAME, _WHEELBASE, _LEAST_CYCLE = 0.6, 0.9, 1.7  # m: a cycle's width, the least that shows of its length, and that
_TURNS = 30  # headings of a box that are tried
_OUTLINE_ERROR = 0.1  # m


@njit(cache=True, inline="always")
def _apart(points: Array, i: int, j: int) -> float:
    return math.sqrt((points[i, 0] - points[j, 0]) ** 2 + (points[i, 1] - points[j, 1]) ** 2)


@njit(cache=True, inline="always")
def _in_front(points: Array, first: int, last: int, i: int) -> float:
    """How far point `i` is on the sensor's side of the line from `first` to `last`."""
    dx, dy = points[last, 0] - points[first, 0], points[last, 1] - points[first, 1]
    cross = dx * (points[i, 1] - points[first, 1]) - dy * (points[i, 0] - points[first, 0])
    return cross / max(math.sqrt(dx * dx + dy * dy), 1e-9)


@njit(cache=True)
def without_chinks(points: Array, begins: np.ndarray, origin: Array) -> Array:
    """The returns, with each that has come through a narrow chink, as between leaves, moved up to the surface."""
    rays, surface = points - origin, points.copy()
    ranges = np.sqrt(rays[:, 0] ** 2 + rays[:, 1] ** 2)
    for first in range(len(points)):
        for last in range(first + 1, len(points)):
            across = abs(rays[first, 0] * rays[last, 1] - rays[first, 1] * rays[last, 0]) / ranges[last]
            if begins[last] or across > _CHINK:
                break
            rim = max(ranges[first], ranges[last])
            for i in range(first + 1, last):
                if ranges[i] > rim:
                    surface[i], ranges[i] = origin + rays[i] * rim / math.hypot(rays[i, 0], rays[i, 1]), rim
    return surface


@njit(cache=True)
def bulges(points: Array, begins: np.ndarray, span: float) -> Array:
    """How far each return stands out from the surface that goes on for `span` to either side, if one does.

    `begins` says of each whether it is the first of its cluster.
    """
    found = np.full(len(points), np.inf)
    first = last = 0
    for i in range(len(points)):
        first, last = i if begins[i] else first, max(last, i)
        while first < i and _apart(points, first + 1, i) >= span:
            first += 1
        while last + 1 < len(points) and not begins[last + 1] and _apart(points, last, i) < span:
            last += 1
        if min(_apart(points, first, i), _apart(points, last, i)) >= span:
            found[i] = _in_front(points, first, last, i)
    return found


@njit(cache=True)
def convex_lengths(points: Array, begins: np.ndarray) -> Array:
    """For each return, how far its surface goes without a dent. Where a body meets anything, there is one."""
    lengths, hull = np.zeros(len(points)), np.empty(len(points), np.int64)
    firsts = np.append(np.flatnonzero(begins), len(points))
    pieces = [(firsts[k], firsts[k + 1] - 1) for k in range(len(firsts) - 1)]
    while pieces:
        first, last = pieces.pop()
        count, dent, depth = 0, -1, _DENT
        for i in range(first, last + 1):
            while count > 1 and _in_front(points, hull[count - 2], i, hull[count - 1]) <= 0:
                count -= 1
            hull[count], count = i, count + 1
        for k in range(count - 1):
            for i in range(hull[k] + 1, hull[k + 1]):
                if -_in_front(points, hull[k], hull[k + 1], i) > depth:
                    dent, depth = i, -_in_front(points, hull[k], hull[k + 1], i)
        if dent < 0:
            lengths[first : last + 1] = np.maximum(lengths[first : last + 1], _apart(points, first, last))
        else:
            pieces.append((first, dent))
            pieces.append((dent, last))
    return lengths


@njit(cache=True)
def body_centres(points: Array, begins: np.ndarray, origin: Array) -> Array:
    """(bodies, 2): the centres of as many bodies as it takes to account for the returns."""
    centres, count, first = np.empty((len(points), 2)), 0, 0
    for end in range(1, len(points) + 1):
        if end < len(points) and not begins[end] and _apart(points, first, end) <= _PIECE:
            continue
        x, y = points[first:end, 0].mean(), points[first:end, 1].mean()
        east, north = points[end - 1, 1] - points[first, 1], points[first, 0] - points[end - 1, 0]
        if math.hypot(east, north) < BULGE:  # too little shows which way it faces
            east, north = x - origin[0], y - origin[1]
        scale = _DEPTH / max(math.hypot(east, north), 1e-9)
        centres[count] = x + scale * east, y + scale * north
        count, first = count + 1, end
    return centres[:count]


@njit(cache=True)
def box_round(points: Array) -> tuple[float, float, float, float, float]:
    """The centre's x and y, the yaw, the length and the width of the box whose sides lie closest to the returns."""
    best, box, stride = np.inf, (0.0, 0.0, 0.0, 0.0, 0.0), len(points) // 40 + 1
    for turn in range(_TURNS):
        yaw = turn * math.pi / 2 / _TURNS
        cos, sin = math.cos(yaw), math.sin(yaw)
        back, front, right, left, misfit = np.inf, -np.inf, np.inf, -np.inf, 0.0
        for k in range(len(points)):
            along, across = points[k, 0] * cos + points[k, 1] * sin, points[k, 1] * cos - points[k, 0] * sin
            back, front, right, left = min(back, along), max(front, along), min(right, across), max(left, across)
        for k in range(0, len(points), stride):
            along, across = points[k, 0] * cos + points[k, 1] * sin, points[k, 1] * cos - points[k, 0] * sin
            misfit += min(along - back, front - along, across - right, left - across)
        if misfit < best:
            along, across, best = (back + front) / 2, (right + left) / 2, misfit
            x, y, length, width = along * cos - across * sin, along * sin + across * cos, front - back, left - right
            box = (x, y, yaw, length, width) if length >= width else (x, y, yaw + math.pi / 2, width, length)
    return box


@njit(cache=True)
def cycle_round(rider: Array, low_parts: Array) -> tuple[float, float, float, float, float]:
    """The box of a cycle, if the `low_parts` near a body are in a line and reach out to both sides of it; or zeros."""
    if len(low_parts) > 1:
        x, y, yaw, length, width = box_round(low_parts)
        if width < _FRAME and _WHEELBASE < length < CYCLE and math.hypot(x - rider[0], y - rider[1]) < _FRAME:
            return x, y, yaw, max(length, _LEAST_CYCLE), _FRAME
    return 0.0, 0.0, 0.0, 0.0, 0.0


@njit(cache=True)
def outlines_of(points: Array, begins: np.ndarray) -> Array:
    """(faces, 2, 2): the ends of straight faces that no return is in front of, by Douglas and Peucker's splitting."""
    faces, count = np.empty((len(points), 2, 2)), 0
    firsts = np.append(np.flatnonzero(begins), len(points))
    pieces = [(firsts[k], firsts[k + 1] - 1) for k in range(len(firsts) - 1)]
    while pieces:
        first, last = pieces.pop()
        corner, worst, foremost = -1, _OUTLINE_ERROR, 0.0
        for i in range(first + 1, last):
            off = _in_front(points, first, last, i)
            foremost = max(foremost, off)
            if abs(off) > worst:
                corner, worst = i, abs(off)
        if corner >= 0:
            pieces.append((first, corner))
            pieces.append((corner, last))
            continue
        scale = foremost / max(_apart(points, first, last), 1e-9)
        east, north = scale * (points[first, 1] - points[last, 1]), scale * (points[last, 0] - points[first, 0])
        for end, i in enumerate((first, last)):
            faces[count, end] = points[i, 0] + east, points[i, 1] + north
        faces[count, 1, 0] += 1e-3 * (first == last)  # a lone return has a face too
        count += 1
    return faces[:count]
