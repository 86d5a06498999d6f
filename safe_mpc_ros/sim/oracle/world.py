"""The true geometry of a scenario: where a body fits, where it may run, and where a sensor sees it."""

import numpy as np
import shapely

from safe_mpc_ros.records import Array
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.ground import route_line, walkway_strips
from safe_mpc_ros.sim.oracle.view import DetectorView, LidarView
from safe_mpc_ros.site.scenario import Scenario

_CORRIDOR = 25.0  # m to either side of the route; nobody farther off matters
_ROUND = 1.005  # times the radius, since shapely draws an arc with chords


class World:
    """The scenario as it is at one time. Its shapes are shapely's."""

    def __init__(self, settings: Settings, scenario: Scenario, t: float = 0.0) -> None:
        site = scenario.site
        self.line = route_line(site).simplify(0.01)
        bumper = np.column_stack([np.cos(site.route.yaw), np.sin(site.route.yaw)]) * settings.vehicle.front
        bumper_line = shapely.LineString(shapely.get_coordinates(route_line(site)) + bumper).simplify(0.01)
        self.way = shapely.MultiLineString([self.line, bumper_line])  # which swings wide in a bend
        self.standing = obstacles_at(scenario, t)
        cover = list(zip(site.occluders, scenario.heights, strict=True))
        cover += [(scenario.obstacles[number].outline, scenario.obstacles[number].height) for number in self.standing]
        self.view = LidarView(cover, settings, scenario) if scenario.sensor.kind == "lidar" else DetectorView(cover)
        polygons = np.array([shapely.make_valid(shapely.Polygon(outline)) for outline, _ in cover], dtype=object)
        near = shapely.dwithin(polygons, self.line, _CORRIDOR + 1)
        self.too_tight = shapely.union_all(shapely.buffer(polygons[near], settings.prediction.body_radius * _ROUND))
        self.walkways = shapely.union_all(walkway_strips(site))
        self.lane = self.line.buffer(settings.vehicle.width / 2, cap_style="flat")
        self.corridor = self.line.buffer(_CORRIDOR)
        self._brisk = shapely.union(self.walkways, self.lane)
        shapely.prepare([self.line, self.too_tight, self.walkways, self.lane, self.corridor, self._brisk])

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

    def along_walls(self, spacing: float) -> Array:
        """(points, 2) at which a body stands as close to an outline as it can."""
        rim = shapely.segmentize(self.too_tight.buffer(0.005, quad_segs=2), spacing)
        points = shapely.get_coordinates(rim)
        return np.asarray(points[self.fits(points)])


def obstacles_at(scenario: Scenario, t: float) -> tuple[int, ...]:
    """The numbers of the obstacles that are there."""
    return tuple(number for number, item in enumerate(scenario.obstacles) if item.since <= t <= item.until)
