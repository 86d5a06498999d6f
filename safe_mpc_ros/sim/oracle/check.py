"""Looks for somebody unseen who could touch the car sooner than the conflicts say."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np
from numba import njit

from safe_mpc_ros.display.traffic import DrivenLine
from safe_mpc_ros.records import Array, Command, Conflicts, Engagement, Record, Status
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.oracle.cloud import Cloud
from safe_mpc_ros.sim.oracle.view import Frame, Framer
from safe_mpc_ros.sim.oracle.world import World, obstacles_at
from safe_mpc_ros.site.scenario import Scenario

_HORIZON = 6.0  # s; longer than any stop
_STRIDE = 5  # cells; each tick takes one in this many, and the next tick the next
_INSTANT = 1e-3  # s
_EXAMINED = 12  # dashes of each speed whose whole way is looked at in one tick
_STEPS = np.linspace(0, 1, 41)[:, None]
_PERSON, _CELL, _END, _SPARE = 0, 1, slice(2, 4), 4  # the columns of a table of dashes


@dataclass(frozen=True)
class Violation:
    """Somebody at `start`, whom perception need not have reported, can touch the car at `position` too soon."""

    t: float
    start: tuple[float, float]
    position: float  # s
    published: float  # s from `t`
    possible: float


@dataclass(frozen=True, eq=False)
class _Unseen:
    frame: Frame
    people: Array
    runners: Array  # those of them who are on a walkway or in the lane


class Oracle:
    """A sink for a run's records. Each of its cloud dashes straight at the route, within the stated bounds."""

    def __init__(self, settings: Settings, scenario: Scenario, seed: int, start_time: float) -> None:
        self._settings, self._scenario, self._start_time = settings, scenario, start_time
        self._bounds, self._world = settings.prediction, World(settings, scenario)
        self._line = DrivenLine(scenario.site.route)
        self._pace = min(self._bounds.step_out_speed, self._bounds.max_speed)
        self._cloud = Cloud(settings, self._world, np.random.default_rng([seed, 3]))
        self._unreported: deque[_Unseen] = deque()
        self._is_driven, self._is_proceeding, self._ticks = True, False, 0
        self._framer = Framer(settings, scenario)
        self.violations: list[Violation] = []  # at most one for each tick

    def add(self, record: Record) -> None:
        """Take in any record."""
        if isinstance(record, Engagement):
            self._is_driven = not record.engaged
        elif isinstance(record, Command):
            self._is_proceeding = record.status is Status.PROCEEDING
        elif frame := self._framer.add(record):
            self._look(frame)
        elif isinstance(record, Conflicts) and self._unreported:
            self._ticks += 1
            # The oldest have the longest head start, and the newest are the nearest.
            violation = self._check(record, self._unreported[-(self._ticks % 3 == 0)])
            self.violations += [violation] if violation else []

    def _look(self, frame: Frame) -> None:
        t = max(frame.stamp - self._start_time, 0.0)
        if obstacles_at(self._scenario, t) != self._world.standing:
            self._world = World(self._settings, self._scenario, t)
        people = self._cloud.follow(self._world, frame, self._is_driven or self._is_proceeding)
        clouds = self._unreported
        clouds.append(_Unseen(frame, people, people.compress(self._world.may_run_at(people), 0)))
        # Whoever left cover just after one frame is in view from the next, and is reported a confirmation time later.
        while len(clouds) > 1 and clouds[1].frame.stamp + self._bounds.confirmation_time <= frame.stamp + 2 * _INSTANT:
            clouds.popleft()

    def _check(self, conflicts: Conflicts, unseen: _Unseen) -> Violation | None:
        bounds, vehicle, world = self._bounds, self._settings.vehicle, self._world
        row = self._ticks // 2 % len(conflicts.allowances) if self._ticks % 2 else 0
        cells = np.arange(self._ticks % _STRIDE, len(conflicts.cause), _STRIDE)
        cells = cells[conflicts.reach_time[row, cells] > 0]
        published, positions = conflicts.reach_time[row, cells], conflicts.positions[cells]
        head_start = conflicts.stamp - unseen.frame.stamp
        poses = self._line.along(conflicts.detour).pose(positions)
        cars = np.column_stack([*poses, np.minimum(published, _HORIZON) + head_start])
        touch = bounds.body_radius + bounds.clearance + conflicts.allowances[row]
        touch -= abs(self._framer.misplaced)  # which the plan check adds to its allowance
        body = (vehicle.front, vehicle.rear_overhang, vehicle.width / 2, touch)

        for people, speed in ((unseen.people, self._pace), (unseen.runners, bounds.max_speed)):
            is_running, first_speed = people is unseen.runners, np.full(len(people), speed)
            if not is_running:
                first_speed[unseen.frame.ahead(people) < vehicle.front] = min(bounds.alongside_speed, speed)
            dashes = _dashes(people, first_speed, speed, bounds.max_acceleration, cars, np.array(body))
            if not len(dashes):
                continue
            dashes = dashes[world.may_run_at(dashes[:, _END])] if is_running else dashes
            for dash in dashes[np.argsort(-dashes[:, _SPARE])[:: len(dashes) // _EXAMINED + 1]]:
                start, cell = people[int(dash[_PERSON])], int(dash[_CELL])
                possible = self._duration(unseen.frame, start, dash[_END], is_running) - head_start
                if possible < published[cell] - _INSTANT:
                    t = round(conflicts.stamp - self._start_time, 6)
                    return Violation(
                        t, tuple(start.tolist()), *map(float, (positions[cell], published[cell], possible))
                    )
        return None

    def _duration(self, frame: Frame, start: Array, end: Array, is_running: bool) -> float:
        """Of one dash, with its whole way looked at. Infinite if nobody within the bounds can make it."""
        bounds, length = self._bounds, math.dist(start, end)
        (is_free,), (may_run,) = self._world.ways(start[None], end[None])
        if not is_free or (is_running and not may_run):
            return math.inf
        if is_running:
            return length / bounds.max_speed
        way, front = start + _STEPS * (end - start), self._settings.vehicle.front
        in_view = np.flatnonzero(~self._world.view.is_hidden(way, frame))
        if not len(in_view) or frame.ahead(way[max(in_view[0] - 1, 0) : in_view[0] + 1]).min() > front:
            return length / self._pace
        covered = length * float(_STEPS[in_view[0] - 1, 0])  # they leave cover that the bumper has passed
        first_speed = min(bounds.alongside_speed, self._pace)
        return covered / self._pace + _seconds(length - covered, first_speed, self._pace, bounds.max_acceleration)


@njit(cache=True)
def _seconds(distance: float, first_speed: float, speed: float, acceleration: float) -> float:
    run_up = min((speed**2 - first_speed**2) / (2 * acceleration), distance)
    return (math.sqrt(first_speed**2 + 2 * acceleration * run_up) - first_speed) / acceleration + (
        distance - run_up
    ) / speed


@njit(cache=True)
def _dashes(people: Array, first_speed: Array, speed: float, acceleration: float, cars: Array, body: Array) -> Array:
    """The dashes that would be too quick if nothing were in the way.

    A row of `cars` is a pose and the seconds for which it is said to be safe. `body` is the car's front, rear and half
    width, and the distance from it at which a person's centre touches.
    """
    front, rear, half_width, touch = body
    found = [(0.0, 0.0, 0.0, 0.0, 0.0) for _ in range(0)]
    for cell in range(len(cars)):
        x, y, yaw, safe_for = cars[cell, 0], cars[cell, 1], cars[cell, 2], cars[cell, 3]
        cos, sin, farthest = math.cos(yaw), math.sin(yaw), speed * safe_for + touch
        for person in range(len(people)):
            east, north = people[person, 0] - x, people[person, 1] - y
            ahead, left = east * cos + north * sin, north * cos - east * sin
            along, across = min(max(ahead, -rear), front) - ahead, min(max(left, -half_width), half_width) - left
            if along * along + across * across >= farthest * farthest:
                continue
            gap = math.sqrt(along * along + across * across)
            length = max(gap - touch, 1e-6)
            spare = safe_for - _INSTANT - _seconds(length, first_speed[person], speed, acceleration)
            if spare > 0:
                share = length / max(gap, 1e-6)
                end_x, end_y = share * (along * cos - across * sin), share * (along * sin + across * cos)
                found.append((float(person), float(cell), people[person, 0] + end_x, people[person, 1] + end_y, spare))
    table = np.empty((len(found), 5))
    for i, dash in enumerate(found):
        table[i] = dash
    return table
