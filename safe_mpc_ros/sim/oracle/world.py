"""The true geometry of a scenario: where a body fits, where it may run, and where a sensor sees it."""

import math
from collections.abc import Iterable

import numpy as np
import shapely
from numba import njit

from safe_mpc_ros.records import Array, Detections
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.scenario import Scenario

_CORRIDOR = 25.0  # m to either side of the route; nobody farther off matters
_ROUND = 1.005  # times the radius, since shapely draws an arc with chords


class World:
    """The scenario as it is at one time. Its shapes are shapely's."""

    def __init__(self, settings: Settings, scenario: Scenario, t: float = 0.0) -> None:
        site = scenario.site
        self.line = shapely.LineString(np.column_stack([site.route.x, site.route.y])).simplify(0.01)
        self._half_width = scenario.simulated_with(settings).simulation.person_width / 2
        self.standing = obstacles_at(scenario, t)
        outlines = [*site.occluders, *(scenario.obstacles[number].outline for number in self.standing)]
        polygons = np.array([shapely.make_valid(shapely.Polygon(outline)) for outline in outlines], dtype=object)
        near = shapely.dwithin(polygons, self.line, _CORRIDOR + 1)
        self.too_tight = shapely.union_all(shapely.buffer(polygons[near], settings.prediction.body_radius * _ROUND))
        centre_lines = [shapely.LineString([edge.start, edge.end]) for edge in site.walkways]
        widths = np.array([edge.width for edge in site.walkways])
        self.walkways = shapely.union_all(shapely.buffer(centre_lines, widths / 2, cap_style="flat"))
        self.lane = self.line.buffer(settings.vehicle.width / 2, cap_style="flat")
        self.corridor = self.line.buffer(_CORRIDOR)
        self._brisk = shapely.union(self.walkways, self.lane)
        shapely.prepare([self.line, self.too_tight, self.walkways, self.lane, self.corridor, self._brisk])
        self._sides = sides_of(outlines)

    def fits(self, points: Array) -> np.ndarray:
        """Whether a body's centre can be at each of (points, 2)."""
        x, y = points[..., 0], points[..., 1]
        return np.asarray(shapely.contains_xy(self.corridor, x, y) & ~shapely.intersects_xy(self.too_tight, x, y))

    def may_run_at(self, points: Array) -> np.ndarray:
        """Whether each point is on a walkway or in the lane."""
        return np.asarray(shapely.contains_xy(self._brisk, points))

    def ways(self, starts: Array, ends: Array) -> tuple[np.ndarray, np.ndarray]:
        """For straight ways, whether a body fits all along each, and whether it keeps to the walkways or the lane."""
        lines = shapely.linestrings(np.stack([starts, ends], axis=1))
        may_run = shapely.covers(self.walkways, lines) | shapely.covers(self.lane, lines)
        return ~shapely.intersects(self.too_tight, lines), may_run

    def is_hidden(self, points: Array, frame: Detections) -> np.ndarray:
        """Whether each point is out of range, outside the field of view or behind an outline.

        A lidar sees any part of a body, so for that, both its flanks must be hidden too.
        """
        shown = (self._sides, frame.sensor, frame.range, frame.field_of_view)
        hidden = are_hidden(points, *shown)
        if len(frame.free_range):
            sights = points[hidden] - frame.sensor[:2]
            flank = self._half_width * sights[:, ::-1] * [-1, 1] / np.hypot(*sights.T)[:, None]
            hidden[hidden] = are_hidden(points[hidden] + flank, *shown) & are_hidden(points[hidden] - flank, *shown)
        return hidden

    def along_walls(self, spacing: float) -> Array:
        """(points, 2) at which a body stands as close to an outline as it can."""
        rim = shapely.segmentize(self.too_tight.buffer(0.005, quad_segs=2), spacing)
        points = shapely.get_coordinates(rim)
        return np.asarray(points[self.fits(points)])


def sides_of(outlines: Iterable[Array]) -> Array:
    """(sides, 4): x and y of both ends."""
    sides = (np.hstack([outline, outline[np.arange(-1, len(outline) - 1)]]) for outline in outlines)
    return np.concatenate([np.empty((0, 4)), *sides])


def obstacles_at(scenario: Scenario, t: float) -> tuple[int, ...]:
    """The numbers of the obstacles that are there."""
    return tuple(number for number, item in enumerate(scenario.obstacles) if item.since <= t <= item.until)


def ahead_of(sensor: Array, points: Array) -> Array:
    """How far each point is in front of the sensor."""
    x, y, yaw = sensor.tolist()
    return np.asarray((points[..., 0] - x) * math.cos(yaw) + (points[..., 1] - y) * math.sin(yaw))


@njit(cache=True)
def are_hidden(points: Array, sides: Array, sensor: Array, reach: float, field_of_view: float) -> np.ndarray:
    """Whether each point is beyond `reach`, outside the field of view, or behind one of `sides`."""
    x, y, yaw = sensor[0], sensor[1], sensor[2]
    cos, sin = math.cos(yaw), math.sin(yaw)
    least_cos = math.cos(field_of_view / 2) if field_of_view < math.tau else -2.0  # of a bearing that is in view
    ends, count = np.empty((len(sides), 4)), 0
    for side in range(len(sides)):
        ax, ay, bx, by = sides[side, 0] - x, sides[side, 1] - y, sides[side, 2] - x, sides[side, 3] - y
        if math.hypot(ax, ay) < reach + math.hypot(bx - ax, by - ay):
            ends[count, 0], ends[count, 1], ends[count, 2], ends[count, 3] = ax, ay, bx, by
            count += 1
    hidden = np.zeros(len(points), dtype=np.bool_)
    for i in range(len(points)):
        east, north = points[i, 0] - x, points[i, 1] - y
        distance = math.sqrt(east * east + north * north)
        hidden[i] = distance > reach or east * cos + north * sin < distance * least_cos
        for side in range(0 if hidden[i] else count):
            ax, ay, bx, by = ends[side, 0], ends[side, 1], ends[side, 2], ends[side, 3]
            straddles_sight = (east * ay - north * ax) * (east * by - north * bx) < 0
            if straddles_sight and (ax * by - ay * bx) * ((ax - east) * (by - north) - (ay - north) * (bx - east)) < 0:
                hidden[i] = True
                break
    return hidden
