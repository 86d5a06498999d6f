"""Tells structure from what could be a person, with no detector.

A face that is longer than a person and smooth to within a body's depth is structure, and so is a wide curve that has no
dent. Anything else in the open is reported as people. What only just shows beside cover is neither: it ends the free
ground, so prediction expects a hidden person on that very spot.
"""

import math

import numpy as np
from numba import njit

from safe_mpc_ros.perception.sight import SECTOR, Sight
from safe_mpc_ros.records import Array

LONGER_THAN_A_PERSON = 0.9  # m
SMOOTH = 0.08  # m by which a face may depart from its line, which is less than any body stands out
LINK = 0.5  # m between two returns from one thing; no body passes between them
_SLIVER = 0.25  # m of width; somebody who shows less beside cover still has their centre behind it
_BODY, _WIDEST = 0.25, 0.75  # m: the usual radius of a body, and the most that one report stands for
_DENSE, _CURVE, _FLAT = 0.2, 1.3, 0.4  # m: between a curve's returns, its least length, and a chord that no body has
_OPEN, _STRUCTURE, _GLIMPSED = range(3)


def shapes_of(sight: Sight, moved: np.ndarray, smooth: float = SMOOTH) -> tuple[Array, Array]:
    """(faces, 2, 2) ends of the structure's faces, and (people, 2) centres. What has `moved` is not structure.

    No return of a face is in front of it.
    """
    sectors = np.flatnonzero(np.isfinite(sight.hits[:, 0]))
    if not len(sectors):
        return np.empty((0, 2, 2)), np.empty((0, 2))
    points = sight.hits[sectors] - sight.origin
    # Each return against the one before it. They adjoin if no beam went through between them.
    open_before = np.cumsum(~sight.occupied)[sectors]
    adjoins = np.diff(open_before, prepend=open_before[-1] - (~sight.occupied).sum()) == 0
    gaps = np.where(adjoins, np.hypot(*(points - np.roll(points, 1, axis=0)).T), np.inf)
    order = np.roll(np.arange(len(sectors)), -int(gaps.argmax()))
    points, adjoins, linked = points[order], adjoins[order], gaps[order] <= LINK
    linked[0] = False
    faces, foremost, kinds = _faces(points, linked, moved[sectors[order]], smooth)
    along = points[faces[:, 1]] - points[faces[:, 0]]
    forward = along[:, ::-1] * [-1, 1] * (foremost / np.hypot(*along.T))[:, None]
    return points[faces] + forward[:, None] + sight.origin, _people(points, linked, adjoins, kinds) + sight.origin


@njit(cache=True)
def standing(faces: Array, earlier: Array, smooth: float) -> Array:
    """The parts of `faces` along which `earlier` returns stood, so close together that no body passed between them.

    Somebody who steps out between two parked cars is in line with their sides for a moment, and would close the gap.
    """
    parts = [(0.0, 0.0, 0.0, 0.0) for _ in range(0)]
    for (x, y), (end_x, end_y) in faces:
        length = math.hypot(end_x - x, end_y - y)
        cos, sin, places = (end_x - x) / length, (end_y - y) / length, [np.inf]
        for i in range(len(earlier)):
            east, north = earlier[i, 0] - x, earlier[i, 1] - y
            if -1.5 * smooth < north * cos - east * sin < smooth:  # a face runs through its foremost return
                places.append(east * cos + north * sin)
        places.sort()
        first = 0
        for i in range(1, len(places)):
            if places[i] - places[i - 1] > LINK:
                start, end, first = max(places[first], 0.0), min(places[i - 1], length), i
                if end - start > smooth:
                    parts.append((x + start * cos, y + start * sin, x + end * cos, y + end * sin))
    return np.array(parts).reshape(-1, 2, 2) if parts else np.empty((0, 2, 2))


@njit(cache=True, inline="always")
def in_front(points: Array, first: int, last: int, i: int) -> float:
    """How far point `i` is on the sensor's side of the line from `first` to `last`."""
    dx, dy = points[last, 0] - points[first, 0], points[last, 1] - points[first, 1]
    return (dx * (points[i, 1] - points[first, 1]) - dy * (points[i, 0] - points[first, 0])) / math.hypot(dx, dy + 1e-9)


@njit(cache=True, inline="always")
def apart(points: Array, i: int, j: int) -> float:
    """The distance between two of the points."""
    return math.hypot(points[i, 0] - points[j, 0], points[i, 1] - points[j, 1])


@njit(cache=True)
def dents(points: Array) -> Array:
    """How far each of some returns, in the order of their bearings, is behind their convex front."""
    hull, count, depths = np.empty(len(points), np.int64), 0, np.zeros(len(points))
    for i in range(len(points)):
        while count > 1 and in_front(points, hull[count - 2], i, hull[count - 1]) <= 0:
            count -= 1
        hull[count], count = i, count + 1
    for k in range(count - 1):
        for i in range(hull[k] + 1, hull[k + 1]):
            depths[i] = -in_front(points, hull[k], hull[k + 1], i)
    return depths


@njit(cache=True)
def _curves(points: Array, linked: np.ndarray, moved: np.ndarray, smooth: float) -> list[tuple[int, int]]:
    """The ends of the chords of each wide curve, such as a car's nose. Where a body meets anything, there is a dent."""
    chords, runs, first = [(0, 0) for _ in range(0)], [(0, 0) for _ in range(0)], 0
    for i in range(1, len(points) + 1):
        if i == len(points) or not linked[i] or apart(points, i - 1, i) > _DENSE:
            runs.append((first, i - 1))
            first = i
    while runs:
        first, last = runs.pop()
        if last - first < _CURVE / _DENSE:
            continue
        depths = dents(points[first : last + 1])
        deepest = first + int(depths.argmax())
        if depths[deepest - first] > smooth:
            runs.append((first, deepest - 1))
            runs.append((deepest + 1, last))
        elif 3 * moved[first : last + 1].sum() < last - first:
            corners, k = [first, last], 0
            while k + 1 < len(corners):
                corner, worst = -1, smooth / 2
                for i in range(corners[k] + 1, corners[k + 1]):
                    if in_front(points, corners[k], corners[k + 1], i) > worst:
                        corner, worst = i, in_front(points, corners[k], corners[k + 1], i)
                if corner < 0:
                    k += 1
                else:
                    corners.insert(k + 1, corner)
            # It begins and ends with a flat chord, since a tight turn at its end may be somebody round the corner.
            flat = [k for k in range(len(corners) - 1) if apart(points, corners[k], corners[k + 1]) > _FLAT]
            if flat and apart(points, corners[flat[0]], corners[flat[-1] + 1]) > _CURVE:
                for k in range(flat[0], flat[-1] + 1):
                    chords.append((corners[k], corners[k + 1]))
    return chords


@njit(cache=True)
def _faces(points: Array, linked: np.ndarray, moved: np.ndarray, smooth: float) -> tuple[np.ndarray, Array, np.ndarray]:
    """By Douglas and Peucker's splitting: each face's ends, its foremost return, and the kind of each point."""
    faces, count, kinds = np.empty((len(points), 2), np.int64), 0, np.full(len(points), _OPEN)
    pieces, first = [(0, 0) for _ in range(0)], 0
    for i in range(1, len(points) + 1):
        if i == len(points) or not linked[i]:
            pieces.append((first, i - 1))
            first = i
    while pieces:
        first, last = pieces.pop()
        corner, worst, moving = -1, smooth, 0
        for i in range(first + 1, last):
            off, moving = abs(in_front(points, first, last, i)), moving + moved[i]
            if off > worst:
                corner, worst = i, off
        if corner >= 0:
            pieces.append((first, corner))
            pieces.append((corner, last))
        elif last - first > 2 and apart(points, first, last) >= LONGER_THAN_A_PERSON and 2 * moving < last - first:
            across = points[first, 0] * points[last, 1] - points[first, 1] * points[last, 0]
            if across < _SLIVER * math.hypot(points[first, 0], points[first, 1]):
                # Returns along the edge of a shadow are in line, whatever they are from.
                kinds[first : last + 1] = np.where(kinds[first : last + 1] == _STRUCTURE, _STRUCTURE, _GLIMPSED)
                continue
            # Noise may have split it short of its end.
            start, end = first, last
            while linked[start] and abs(in_front(points, first, last, start - 1)) < smooth / 2:
                start -= 1
            while (
                end + 1 < len(points) and linked[end + 1] and abs(in_front(points, first, last, end + 1)) < smooth / 2
            ):
                end += 1
            faces[count, 0], faces[count, 1], count = start, end, count + 1
            kinds[start : end + 1] = _STRUCTURE
    for first, last in _curves(points, linked, moved, smooth):
        if (kinds[first : last + 1] != _STRUCTURE).any():
            faces[count, 0], faces[count, 1], count = first, last, count + 1
            kinds[first : last + 1] = _STRUCTURE
    foremost = np.zeros(count)
    for index in range(count):
        first, last = faces[index, 0], faces[index, 1]
        for i in range(first, last):
            foremost[index] = max(foremost[index], in_front(points, first, last, i))
        # What goes on from its end, and does not stand out from it, is its corner or somebody behind that.
        for end, way in ((first, -1), (last, 1)):
            i = end + way
            while 0 <= i < len(points) and linked[max(i, i - way)] and kinds[i] != _STRUCTURE:
                if in_front(points, first, last, i) > smooth or apart(points, i, end) > LONGER_THAN_A_PERSON:
                    break
                kinds[i], i = _GLIMPSED, i + way
    return faces[:count], foremost, kinds


@njit(cache=True)
def _people(points: Array, linked: np.ndarray, adjoins: np.ndarray, kinds: np.ndarray) -> Array:
    """The centre of each body that the points of the kind `_OPEN` may belong to."""
    count, ranges = len(points), np.hypot(points[:, 0], points[:, 1])
    runs, first = [(0, 0) for _ in range(0)], 0
    for i in range(1, count + 1):
        if i < count and linked[i] and kinds[i] == kinds[first]:
            continue
        if kinds[first] == _OPEN:
            is_one = max([apart(points, first, j) for j in range(first, i)]) <= _WIDEST
            for j in range(first, first if is_one else i):  # nothing says where in a group each one stands
                if apart(points, first, j) > _WIDEST / 2:
                    runs.append((first, j - 1))
                    first = j
            runs.append((first, i - 1))
        first = i

    people, found = np.empty((len(runs), 2)), 0
    for is_last_pass in (False, True):  # the slivers go first, since a face that is seen end on is a row of them
        for first, last in runs:
            if kinds[first] != _OPEN:
                continue
            before, after = (first - 1) % count, (last + 1) % count
            step = LINK if is_last_pass else _BODY / 2  # by which what cuts it off is nearer
            cut_first = adjoins[first] and ranges[before] < ranges[first] - step
            cut_last = adjoins[after] and ranges[after] < ranges[last] - step
            nearest, bearing = ranges[first : last + 1].min(), math.atan2(points[first, 1], points[first, 0])
            span = (math.atan2(points[last, 1], points[last, 0]) - bearing + math.pi) % math.tau - math.pi
            if not is_last_pass:
                if (cut_first or cut_last) and span * nearest < _SLIVER:
                    kinds[first : last + 1] = _GLIMPSED
            elif not ((cut_first and kinds[before] != _OPEN) or (cut_last and kinds[after] != _OPEN)):
                radius = min(max((span + SECTOR) * nearest / 2, _BODY / 2), _BODY)
                aside = 0.0  # from the middle of what shows, towards the rest of the body
                cut_first |= linked[first] and kinds[before] == _GLIMPSED
                cut_last |= linked[after] and kinds[after] == _GLIMPSED
                if cut_first != cut_last:
                    radius, aside = _BODY, (_BODY - radius) * (1 if cut_last else -1)
                bearing += span / 2 + aside / (nearest + radius)
                people[found, 0] = (nearest + radius) * math.cos(bearing)
                people[found, 1] = (nearest + radius) * math.sin(bearing)
                found += 1
    return people[:found]
