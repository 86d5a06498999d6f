"""Collisions and clearance, from true geometry. Nothing that drives uses this code, and it uses none of theirs."""

import math
from collections import deque
from dataclasses import replace

import numpy as np
import shapely

from safe_mpc_ros.files.kernels import njit
from safe_mpc_ros.records import Array, TrueState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.settings.vehicle import VehicleSettings
from safe_mpc_ros.sim.contacts import MOVING, Contact, Promise, Tick, contact_with
from safe_mpc_ros.site.scenario import Scenario

_MEMORY = 30.0  # s; longer than any stop
_OBSTACLE = "an obstacle"
_OFF_THE_ROUTE = 0.1  # m
_CLOSE = 1.5  # m within which the time between two ticks is looked at too
_INSTANTS = 10  # at which it is


class Judge:
    """Follows the car and the people tick by tick."""

    def __init__(self, settings: Settings, scenario: Scenario) -> None:
        self._vehicle, self._radius = settings.vehicle, settings.prediction.body_radius
        self._obstacles, self._promise = scenario.obstacles, Promise(settings, scenario)
        outlines = [*(obstacle.outline for obstacle in scenario.obstacles), *scenario.site.occluders]
        self._solid = shapely.STRtree([shapely.Polygon(outline) for outline in outlines])
        self._past: deque[Tick] = deque(maxlen=round(_MEMORY / settings.control.step))
        self._touching: list[int] = []  # rows of the last tick's people
        self._struck: set[int] = set()
        self._measured_at: list[tuple[float, float]] = []  # the car's corners
        self._gap = 0.0  # from there to anything solid
        self.contacts: list[Contact] = []  # of the moving car, with people and obstacles
        self.least_clearance = math.inf
        self._site, self.least_road = scenario.site, math.inf  # from a corner to the road's edge, on a detour

    @property
    def collision_times(self) -> list[float]:
        """When the moving car touched a person, at whatever speed."""
        return [contact.t for contact in self.contacts if contact.who != _OBSTACLE]

    @property
    def struck_obstacle(self) -> bool:
        """Whether it touched an obstacle or an occluder."""
        return bool(self._struck)

    def add(self, t: float, car: TrueState, people: Array) -> None:
        """Judge the time up to `t`."""
        people = np.array(people, float)
        is_continued = self._past and self._past[-1][2].shape == people.shape
        _, before, were = self._past[-1] if is_continued else (t, car, people)
        self._past.append((t, car, people))
        vehicle, turn = self._vehicle, math.remainder(car.yaw - before.yaw, math.tau)
        start, end = np.array([[before.x, before.y, car.yaw - turn, before.speed], [car.x, car.y, car.yaw, car.speed]])
        body = vehicle.front, vehicle.rear_overhang, vehicle.width / 2, self._radius
        gaps, speeds = _gaps(start, end, were, people, body)
        self.least_clearance = min(self.least_clearance, float(gaps.min(initial=math.inf)))
        touching = np.flatnonzero(gaps <= 0).tolist()
        for row in touching:
            if row not in self._touching and (is_continued or not self._touching):
                self._touch(t, car, people[row], float(speeds[row]))
        self._touching = touching
        if abs(car.speed) > MOVING and len(self._solid.geometries):
            self._judge_solids(t, car)

    def add_detour(self, car: TrueState, position: float) -> None:
        """Judge a car that has left its route, near the s `position`, against the drivable width."""
        route, road = self._site.route, self._site.road
        if road is not None and abs(route.project(car.x, car.y, position)[1]) > _OFF_THE_ROUTE:
            for x, y in _corners(car, self._vehicle):
                s, left = route.project(x, y, position)
                room = np.interp(s, route.s, road[int(left > 0)]) - abs(left)
                self.least_road = min(self.least_road, float(room))

    def _touch(self, t: float, car: TrueState, person: Array, speed: float) -> None:
        allowed, row = self._promise.row_for(self._past, person)
        disc = shapely.Point(person).buffer(self._radius, quad_segs=3)
        contact = contact_with(t, "a person", disc, footprint_of(car, self._vehicle), speed, row)
        self.contacts.append(replace(contact, allowed_speed=allowed))

    def _judge_solids(self, t: float, car: TrueState) -> None:
        """The gap to the nearest is measured again once a corner of the car has moved as far."""
        corners = _corners(car, self._vehicle)
        if self._gap and max(map(math.dist, corners, self._measured_at)) < self._gap:
            return
        footprint = shapely.Polygon(corners)
        self._measured_at, self._gap = (
            corners,
            float(self._solid.query_nearest(footprint, return_distance=True)[1].min()),
        )
        for struck in self._solid.query(footprint, predicate="intersects") if not self._gap else ():
            obstacle = self._obstacles[struck] if struck < len(self._obstacles) else None
            if struck not in self._struck and (obstacle is None or obstacle.since <= t <= obstacle.until):
                self._struck.add(struck)
                self.contacts.append(contact_with(t, _OBSTACLE, self._solid.geometries[struck], footprint, car.speed))


def footprint_of(car: TrueState, vehicle: VehicleSettings) -> shapely.Polygon:
    """The ground that the car covers."""
    return shapely.Polygon(_corners(car, vehicle))


def _corners(car: TrueState, vehicle: VehicleSettings) -> list[tuple[float, float]]:
    cos, sin, half = math.cos(car.yaw), math.sin(car.yaw), vehicle.width / 2
    ends = ((vehicle.front, 1), (-vehicle.rear_overhang, 1), (-vehicle.rear_overhang, -1), (vehicle.front, -1))
    return [(car.x + a * cos - b * half * sin, car.y + a * sin + b * half * cos) for a, b in ends]


@njit("(f8[:], f8[:], f8[:, :], f8[:, :], UniTuple(f8, 4))", cache=True)
def _gaps(start: Array, end: Array, were: Array, people: Array, body: tuple[float, ...]) -> tuple[Array, Array]:
    """The least gap from a moving car to each person, and its greatest speed while they touch.

    The end of a tick is looked at, and the time before if somebody is close. `body` is the car's front, rear and half
    width, and a person's radius. `start` and `end` are the car's x, y, yaw and speed.
    """
    front, rear, half_width, radius = body
    gaps, speeds = np.full(len(people), np.inf), np.zeros(len(people))
    nearest, jump = np.inf, 0.0
    for i in range(len(people)):
        nearest = min(nearest, max(abs(people[i, 0] - end[0]), abs(people[i, 1] - end[1])))
        jump = max(jump, abs(people[i, 0] - were[i, 0]), abs(people[i, 1] - were[i, 1]))
    are_the_same_people = jump < 1
    for instant in range(_INSTANTS if nearest < front + rear + _CLOSE and are_the_same_people else 1):
        back = instant / _INSTANTS
        x, y = end[0] + back * (start[0] - end[0]), end[1] + back * (start[1] - end[1])
        yaw, speed = end[2] + back * (start[2] - end[2]), abs(end[3]) + back * (abs(start[3]) - abs(end[3]))
        for i in range(len(people) if speed > MOVING else 0):
            east = people[i, 0] + back * (were[i, 0] - people[i, 0]) - x
            north = people[i, 1] + back * (were[i, 1] - people[i, 1]) - y
            ahead = east * math.cos(yaw) + north * math.sin(yaw)
            left = north * math.cos(yaw) - east * math.sin(yaw)
            gap = math.hypot(max(ahead - front, -rear - ahead, 0.0), max(abs(left) - half_width, 0.0)) - radius
            gaps[i], speeds[i] = min(gaps[i], gap), max(speeds[i], speed * (gap <= 0))
    return gaps, speeds
