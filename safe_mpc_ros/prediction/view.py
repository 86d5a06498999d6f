"""Which ground the sensor sees: how far it sees in each direction, and the edge of what it does not."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import shapely

from safe_mpc_ros.files.kernels import njit
from safe_mpc_ros.prediction.ground import boxes_near
from safe_mpc_ros.prediction.measured import centre_depth, in_bins
from safe_mpc_ros.records import Array, Detections

BINS = 1440
BIN_WIDTH = math.tau / BINS  # a quarter of a degree: a body's radius at 69 m
BIN_EDGES = np.column_stack([np.cos(BIN_WIDTH * np.arange(BINS)), np.sin(BIN_WIDTH * np.arange(BINS))])

# What hides a place, if no side of an outline does. `A_RETURN` is something that a lidar or a grid has measured.
OUT_OF_RANGE, OUT_OF_FIELD, UNPROVEN, A_RETURN, BLIND = -1, -2, -3, -4, -5
_FINEST, _COARSEST = 0.02, 0.015  # between points of an edge: m at least, and m for each m from the sensor at most
_EXPLAINED = 0.5  # m beyond the end of the measured ground within which an outline is named as its cause
FULL_TURN = 6.28  # rad, as people round it
_ARC_BINS = 3  # bins to a point on the edge of the range


class Outlines:
    """Things that block the view and cannot be walked through, each known to within `error`.

    Unless they are `solid`, somebody may be inside them.
    """

    def __init__(self, outlines: Sequence[Array], error: float, first_number: int = 0, solid: bool = True) -> None:
        self.outlines = tuple(outlines)
        counts = np.array([len(corners) for corners in outlines], dtype=np.intp)
        starts, self._owners = np.concatenate([np.empty((0, 2)), *outlines]), np.repeat(np.arange(len(counts)), counts)
        following, ends = np.arange(1, len(starts) + 1), np.cumsum(counts)
        following[ends - 1] = ends - counts
        inside, is_ring = np.zeros(len(counts)), counts > 2
        if solid and is_ring.any():
            numbers = (np.cumsum(is_ring) - 1)[self._owners]
            rings = shapely.linearrings(starts[is_ring[self._owners]], indices=numbers[is_ring[self._owners]])
            inside[is_ring] = shapely.is_simple(rings) * np.where(shapely.is_ccw(rings), 1.0, -1.0)
        # (sides, 7): x and y of both ends, the error, the outline's number, and 1 or −1 if it is solid to the
        # left or to the right
        errors, numbers = np.full(len(starts), error), self._owners + first_number
        self.sides = np.column_stack([starts, starts[following], errors, numbers, inside[self._owners]])

    @cached_property
    def _boxes(self) -> Array:
        return np.reshape([[*each.min(axis=0), *each.max(axis=0)] for each in self.outlines], (-1, 4)).astype(float)

    @cached_property
    def _first_sides(self) -> np.ndarray:
        return np.searchsorted(self._owners, np.arange(len(self.outlines) + 1))

    def near(self, point: Array, distance: float) -> np.ndarray:
        """The indices of the outlines that may be within `distance`."""
        return boxes_near(self._boxes, point.item(0), point.item(1), float(distance))

    def sides_near(self, point: Array, distance: float) -> Array:
        """The rows of `sides` for the whole of each of those."""
        first = self._first_sides
        return np.concatenate(
            [self.sides[:0], *(self.sides[first[i] : first[i + 1]] for i in self.near(point, distance))]
        )


class View:
    """How far the sensor sees in each direction. Ground is *in view* where a person's centre would be seen.

    `depth` takes each outline as it is given. Nobody is hidden nearer than `sure_depth`, which allows for their errors,
    except in the blind zone, which reaches out to `blind_depth`. If the frame has measured the free ground, that is
    the view. Outlines then only say where no body fits.
    """

    def __init__(self, frame: Detections, sides: Array, body_radius: float = 0.0, least_radius: float = 0.0) -> None:
        x, y, yaw = frame.sensor
        self.stamp, self.range, self.sides = frame.stamp, float(frame.range), sides
        self.origin, self.confirmation_time = np.array([x, y], dtype=float), frame.confirmation_time
        self._blur = frame.blur_angle
        self.depth, self.ended_by = np.full(BINS, self.range), np.full(BINS, OUT_OF_RANGE)
        self._filled, self.blind_depth = np.zeros(BINS), np.zeros(BINS)
        if frame.field_of_view < FULL_TURN:
            off_axis = np.abs((BIN_WIDTH * (np.arange(BINS) + 0.5) - yaw + math.pi) % math.tau - math.pi)
            blind = off_axis > (frame.field_of_view - BIN_WIDTH) / 2
            self.depth[blind], self.ended_by[blind], self.blind_depth[blind] = 0, OUT_OF_FIELD, self.range
        self.sure_depth = self.depth.copy()
        _shade(self.depth, self.sure_depth, self.ended_by, sides, self.origin)
        self.is_measured = len(frame.free_range) > 0
        if self.is_measured:
            self._measure(frame, body_radius, least_radius)
        self.has_blind_zone = bool(self.blind_depth.any())

    def edge(self, body_radius: float) -> Array:
        """(points, 4): discs that cover the edge of the view wherever a body fits. Anybody hidden must come this way.

        The columns are x, y, the radius, and what hides the ground there: an outline's number, or a constant above.
        """
        discs = _edge(self.depth, self._filled, self.ended_by, self.sides, self.origin, body_radius, self.is_measured)
        if self._blur:
            discs[:, 2] += self._blur * np.hypot(*(discs[:, :2] - self.origin).T)
        return discs

    def hidden_under(self, rectangles: Array, margin: float, body_radius: float) -> Array:
        """Like `edge`, those of some places in and `margin` round `rectangles` that are hidden, and have room."""
        depths = np.maximum(self.depth, self._filled), self.blind_depth, self.ended_by
        return _hidden_under(rectangles, margin, *depths, self.range, self.sides, self.origin, body_radius)

    def within_blind_zone(self, discs: Array) -> Array:
        """Those of (discs, 3) that reach into the blind zone, each with its centre drawn in until it is inside."""
        distances, bins = self._polar(discs[:, :2])
        rim = self.blind_depth[bins]
        centres = self.origin + (discs[:, :2] - self.origin) * np.minimum(rim / np.maximum(distances, 1e-9), 1)[:, None]
        return np.asarray(np.column_stack([centres, discs[:, 2]])[(distances - discs[:, 2] < rim) & (rim > 0)])

    def reach_blind_zone(self, points: Array, reach: Array) -> np.ndarray:
        """Whether each of (points, 2) may be within its `reach` of the blind zone."""
        return _reach_into(self.blind_depth, np.ascontiguousarray(points - self.origin), np.ascontiguousarray(reach))

    def reach_out_of_field(self, points: Array, reach: Array) -> np.ndarray:
        """Whether each of (points, 2) may be within its `reach` of a direction in which the sensor does not look."""
        depth = np.where(self.ended_by == OUT_OF_FIELD, np.inf, 0.0)
        return _reach_into(depth, np.ascontiguousarray(points - self.origin), np.ascontiguousarray(reach))

    def is_in_field(self, points: Array) -> np.ndarray:
        """Whether each of (points, 2) is within the field of view, however far off."""
        return np.asarray(self.ended_by[self._polar(points)[1]] != OUT_OF_FIELD)

    def is_hidden(self, points: Array) -> np.ndarray:
        """Whether somebody could be at each of (points, 2) and not be seen."""
        distances, bins = self._polar(points)
        return np.asarray((distances < self.blind_depth[bins]) | (distances >= self.sure_depth[bins]))

    def is_in_shadow(self, points: Array) -> np.ndarray:
        """Whether each of (points, 2) is in the field of view, but behind something or out of range."""
        distances, bins = self._polar(points)
        return np.asarray((distances >= self.sure_depth[bins]) & (self.ended_by[bins] != OUT_OF_FIELD))

    def _polar(self, points: Array) -> tuple[Array, np.ndarray]:
        east, north = (points - self.origin).T
        return np.hypot(east, north), np.floor(np.arctan2(north, east) / BIN_WIDTH).astype(np.intp) % BINS

    def _measure(self, frame: Detections, body_radius: float, least_radius: float) -> None:
        """Take the view from the frame's free ground. The outlines' shadows only name what ends it."""
        in_field, shadows, yaw = self.ended_by != OUT_OF_FIELD, self.depth, frame.sensor[2]
        depth = np.minimum(centre_depth(frame, BINS, body_radius, least_radius), self.range) * in_field
        is_unexplained = in_field & ((self.ended_by == OUT_OF_RANGE) | (shadows > depth + _EXPLAINED))
        self.ended_by[is_unexplained] = UNPROVEN
        if len(frame.filled_range):
            self._filled = in_bins(frame.filled_range, yaw, BINS).min(axis=0) * in_field
            self.ended_by[is_unexplained & in_bins(frame.occupied, yaw, BINS).any(axis=0)] = A_RETURN
        if len(frame.blind_range):
            blind = in_bins(frame.blind_range, yaw, BINS).max(axis=0) - least_radius
            self.blind_depth = np.maximum(self.blind_depth, blind)
        depth[depth > self.range - _FINEST] = self.range  # the frame has rounded it down
        self.ended_by[depth == self.range] = OUT_OF_RANGE
        # Where the free ground reaches a solid outline, whoever is hidden is beyond its far face.
        to_solid, beyond_solid = np.full((2, BINS), np.inf)
        _shade(to_solid, beyond_solid, self.ended_by.copy(), self.sides[self.sides[:, 6] != 0], self.origin)
        sure_depth = np.where(depth >= to_solid, np.clip(beyond_solid, depth, self.range), depth)
        self.depth, self.sure_depth, self.range = depth, np.maximum(sure_depth, self._filled), float(depth.max())

    def outline(self) -> Array:
        """The ground in view, for display."""
        bearings = BIN_WIDTH * (np.arange(BINS) + 0.5)
        rim = self.origin + self.depth[:, None] * np.column_stack([np.cos(bearings), np.sin(bearings)])
        simple = shapely.simplify(shapely.linestrings(rim), 0.15, preserve_topology=False)
        return np.asarray(shapely.get_coordinates(simple))


@njit("i8(f8, f8)", cache=True)
def bin_of(east: float, north: float) -> int:
    """The bin of a direction."""
    return int(math.atan2(north, east) / BIN_WIDTH + BINS) % BINS


@njit(cache=True)
def _reach_into(depth: Array, points: Array, reach: Array) -> np.ndarray:
    found, deepest = np.zeros(len(points), np.bool_), depth.max()
    for i in range(len(points)):
        distance = math.sqrt(points[i, 0] ** 2 + points[i, 1] ** 2)
        if distance - reach[i] >= deepest:
            continue
        middle = bin_of(points[i, 0], points[i, 1])
        spread = int(math.asin(reach[i] / distance) / BIN_WIDTH) + 1 if reach[i] < distance else BINS // 2
        for step in range(-spread, spread + 1):
            if found[i] or not depth[(middle + step) % BINS]:
                continue
            across = distance * math.sin(min(max(abs(step) - 1, 0) * BIN_WIDTH, math.pi / 2))
            nearest = math.sqrt(distance**2 - across**2) - math.sqrt(max(reach[i] ** 2 - across**2, 0.0))
            found[i] = max(nearest, 0.0) < depth[(middle + step) % BINS]
    return found


@njit(cache=True)
def room_at(sides: Array, x: float, y: float, enough: float) -> float:
    """The radius of the largest body that may fit at a point outside the outlines, or `enough` if that is less."""
    room = enough
    for i in range(len(sides)):
        east, north = x - sides[i, 0], y - sides[i, 1]
        dx, dy = sides[i, 2] - sides[i, 0], sides[i, 3] - sides[i, 1]
        share = min(max((east * dx + north * dy) / (dx * dx + dy * dy + 1e-18), 0.0), 1.0)
        squared = (east - share * dx) ** 2 + (north - share * dy) ** 2
        if squared < room * room:
            room = min(room, math.sqrt(squared) + sides[i, 4])
    return room


@njit(cache=True)
def _shade(depth: Array, sure_depth: Array, ended_by: np.ndarray, sides: Array, origin: Array) -> None:
    """Lower the depth of each bin to the nearest point of any side within it."""
    for i in range(len(sides)):
        ax, ay = sides[i, 0] - origin[0], sides[i, 1] - origin[1]
        bx, by = sides[i, 2] - origin[0], sides[i, 3] - origin[1]
        is_near_face = (ax * by - ay * bx) * sides[i, 6] < 0  # whoever it hides is also beyond a far face
        if ax * by < ay * bx:  # so that the side runs anticlockwise
            ax, ay, bx, by = bx, by, ax, ay
        first = math.atan2(ay, ax)
        last = first + math.atan2(abs(ax * by - ay * bx), ax * bx + ay * by)
        # The nearest point of the side's line is its foot. A side seen edge on is no nearer than its nearer end.
        to_foot = (ax * by - ay * bx) / max(math.hypot(bx - ax, by - ay), 1e-12)
        foot = first + (math.atan2(ax - bx, by - ay) - first + math.pi) % math.tau - math.pi
        nearer_end, error = min(math.hypot(ax, ay), math.hypot(bx, by)), sides[i, 4]
        nearest = to_foot if first <= foot <= last and to_foot > 1e-6 else nearer_end
        spread = math.asin(min(error / max(nearest, 1e-9), 1.0))
        for number in range(math.floor((first - spread) / BIN_WIDTH), math.floor((last + spread) / BIN_WIDTH) + 1):
            low, high, index = number * BIN_WIDTH, (number + 1) * BIN_WIDTH, number % BINS
            for widened in range(1 if is_near_face else 2):
                wider = widened * spread
                if high + wider < first or low - wider > last:
                    continue
                bearing = min(max(min(max(foot, low - wider), high + wider), first), last)
                hit = to_foot / max(math.cos(bearing - foot), 1e-9) if to_foot > 1e-6 else nearer_end
                if widened:
                    sure_depth[index] = min(sure_depth[index], max(hit - error, 0.0))
                elif hit < depth[index]:
                    depth[index], ended_by[index] = hit, i


@njit(cache=True)
def _edge(
    depth: Array, filled: Array, ended_by: np.ndarray, sides: Array, origin: Array, body_radius: float, measured: bool
) -> Array:
    """The edge runs along the range's arc, and along a ray wherever the depth steps from one bin to the next.

    If the depth is `measured`, it need not end at an outline, so the end of every bin is part of the edge.
    No body fits between a bin's depth and its `filled` range.
    """
    points = [(0.0, 0.0, 0.0, 0.0) for _ in range(0)]
    farthest = depth.max()
    for this in range(BINS):
        before, bearing = this - 1, this * BIN_WIDTH
        if ended_by[this] == OUT_OF_RANGE and (this % _ARC_BINS == 0 or ended_by[before] != OUT_OF_RANGE):
            middle = bearing + _ARC_BINS * BIN_WIDTH / 2
            x, y = origin[0] + farthest * math.cos(middle), origin[1] + farthest * math.sin(middle)
            points.append((x, y, farthest * _ARC_BINS * BIN_WIDTH / 2, float(OUT_OF_RANGE)))
        elif measured and ended_by[this] != OUT_OF_RANGE and depth[this] > filled[this]:
            middle, radius, cause = bearing + BIN_WIDTH / 2, depth[this] * BIN_WIDTH / 2, ended_by[this]
            x, y = origin[0] + depth[this] * math.cos(middle), origin[1] + depth[this] * math.sin(middle)
            if room_at(sides, x, y, body_radius) + radius >= body_radius:
                points.append((x, y, radius, sides[cause, 5] if cause >= 0 else float(cause)))
        nearer = this if depth[this] < depth[before] else before
        corner, end, cause = depth[nearer], max(depth[this], depth[before]), ended_by[nearer]
        if corner == end:
            continue
        if not measured and ended_by[this] == ended_by[before] and 2 * end * BIN_WIDTH + sides[cause, 4] < body_radius:
            continue  # the step is along one side, and too near to it for a body
        error, cos, sin = sides[cause, 4] if cause >= 0 and not measured else 0.0, math.cos(bearing), math.sin(bearing)
        distance, hider = max(corner, filled[nearer]), sides[cause, 5] if cause >= 0 else float(cause)
        while distance < end:
            # Points are close where the body only just fits, since the first such place is what limits the car.
            coarsest = max(_COARSEST * distance, 4 * _FINEST)
            # A corner's error turns the shadow about it, so that a body may fit beside the ray and not on it.
            needed = body_radius - error * (distance - corner) / max(corner, error, 1e-9)
            spare = room_at(sides, origin[0] + distance * cos, origin[1] + distance * sin, needed + coarsest) - needed
            step = max(abs(spare), _FINEST)
            if measured and spare > 0:  # most of its steps are short
                step = max(min(step, end - distance), _FINEST / 4)
            if spare > -_FINEST:
                middle = distance + step / 2
                swing = error * middle / max(corner, error, 1e-9)  # of the shadow, if its corner is off by the error
                points.append((origin[0] + middle * cos, origin[1] + middle * sin, step / 2 + swing, hider))
            distance += step
    table = np.empty((len(points), 4))
    for i, point in enumerate(points):
        table[i] = point
    return table


@njit(cache=True)
def _hidden_under(
    rectangles: Array,
    margin: float,
    depth: Array,
    blind_depth: Array,
    ended_by: np.ndarray,
    farthest: float,
    sides: Array,
    origin: Array,
    body_radius: float,
) -> Array:
    found, count = np.zeros((3 * len(rectangles), 4)), 0
    for k in range(len(rectangles)):
        for side in (-1, 0, 1):
            across = side * (rectangles[k, 5] + margin)
            x, y = rectangles[k, 0] - across * rectangles[k, 3], rectangles[k, 1] + across * rectangles[k, 2]
            distance, direction = math.hypot(x - origin[0], y - origin[1]), bin_of(x - origin[0], y - origin[1])
            cause = BLIND if distance < blind_depth[direction] else ended_by[direction]
            is_hidden = cause == BLIND or (cause != OUT_OF_RANGE and depth[direction] <= distance < farthest)
            if is_hidden and room_at(sides, x, y, body_radius) >= body_radius:
                found[count, 0], found[count, 1], found[count, 3] = x, y, sides[cause, 5] if cause >= 0 else cause
                count += 1
    return found[:count]
