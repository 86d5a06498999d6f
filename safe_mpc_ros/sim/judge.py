"""Collisions and clearance, from true geometry. Nothing that drives uses this code, and it uses none of theirs."""

import math

import numpy as np
import shapely

from safe_mpc_ros.records import Array, TrueState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.scenario import Scenario

MOVING = 0.05  # m/s; a touch at a lower speed is no collision
_OFF_THE_ROUTE = 0.1  # m
_CLOSE = 1.5  # m within which the time between two ticks is looked at too
_SHARES = np.linspace(0, 1, 11)[1:, None]


class Judge:
    """Follows the car and the people tick by tick."""

    def __init__(self, settings: Settings, scenario: Scenario) -> None:
        self._vehicle, self._radius, self._obstacles = (
            settings.vehicle,
            settings.prediction.body_radius,
            scenario.obstacles,
        )
        outlines = [*(obstacle.outline for obstacle in scenario.obstacles), *scenario.site.occluders]
        self._solid = shapely.STRtree([shapely.Polygon(outline) for outline in outlines])
        self._last: tuple[TrueState, Array] | None = None
        self._touching = False
        self.collision_times: list[float] = []
        self.least_clearance = math.inf
        self.struck_obstacle = False
        self._site, self.least_road = scenario.site, math.inf  # from a corner to the road's edge, on a detour

    def add(self, t: float, car: TrueState, people: Array) -> None:
        """Judge the time up to `t`."""
        clearance = math.inf
        if len(people):
            clearance = self._clearance(np.array([[car.x, car.y, car.yaw, abs(car.speed)]]), people[None])
        if self._last and self._last[1].shape == people.shape and len(people):
            before, were = self._last
            near = np.abs(people - [car.x, car.y]).max(axis=1).min() < self._vehicle.length + _CLOSE
            if near and np.abs(people - were).max() < 1:  # they are the same people
                start = np.array([before.x, before.y, before.yaw, abs(before.speed)])
                turn = math.remainder(car.yaw - before.yaw, math.tau)
                change = np.array([car.x - before.x, car.y - before.y, turn, abs(car.speed) - abs(before.speed)])
                clearance = self._clearance(start + _SHARES * change, were + _SHARES[..., None] * (people - were))
        self._last, self.least_clearance = (car, people), min(self.least_clearance, clearance)
        if clearance <= 0 and not self._touching:
            self.collision_times.append(t)
        self._touching = clearance <= 0
        if abs(car.speed) > MOVING and len(self._solid.geometries):
            for struck in self._solid.query(self._rectangle(car), predicate="intersects"):
                obstacle = self._obstacles[struck] if struck < len(self._obstacles) else None
                self.struck_obstacle |= obstacle is None or obstacle.since <= t <= obstacle.until

    def add_detour(self, car: TrueState, position: float) -> None:
        """Judge a car that has left its route, near the s `position`, against the drivable width."""
        route, road = self._site.route, self._site.road
        if road is not None and abs(route.project(car.x, car.y, position)[1]) > _OFF_THE_ROUTE:
            for x, y in self._rectangle(car).exterior.coords[:4]:
                s, left = route.project(x, y, position)
                room = np.interp(s, route.s, road[int(left > 0)]) - abs(left)
                self.least_road = min(self.least_road, float(room))

    def _clearance(self, cars: Array, people: Array) -> float:
        """The least gap between a moving car (x, y, yaw, speed) and a body, over instants."""
        x, y, yaw, speed = cars.T[..., None]
        east, north, vehicle = people[..., 0] - x, people[..., 1] - y, self._vehicle
        ahead, left = east * np.cos(yaw) + north * np.sin(yaw), north * np.cos(yaw) - east * np.sin(yaw)
        lengthwise = np.maximum(np.maximum(ahead - vehicle.front, -vehicle.rear_overhang - ahead), 0)
        gaps = np.hypot(lengthwise, np.maximum(np.abs(left) - vehicle.width / 2, 0)) - self._radius
        return float(gaps.min(initial=math.inf, where=speed > MOVING))

    def _rectangle(self, car: TrueState) -> shapely.Polygon:
        cos, sin, vehicle = math.cos(car.yaw), math.sin(car.yaw), self._vehicle
        ends = ((vehicle.front, 1), (-vehicle.rear_overhang, 1), (-vehicle.rear_overhang, -1), (vehicle.front, -1))
        half = vehicle.width / 2
        return shapely.polygons([(car.x + a * cos - b * half * sin, car.y + a * sin + b * half * cos) for a, b in ends])
