"""Looks for somebody within the bounds, hidden or seen, who could touch the car sooner than the conflicts say."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
import shapely

from safe_mpc_ros.display.traffic import DrivenLine
from safe_mpc_ros.files.kernels import njit
from safe_mpc_ros.records import Array, Command, Conflicts, Engagement, Record, Status, TruePeople, TrueState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.contacts import stopping_time
from safe_mpc_ros.sim.oracle.cloud import Cloud
from safe_mpc_ros.sim.oracle.seen import VELOCITY_ERROR, SeenPeople
from safe_mpc_ros.sim.oracle.view import Frame, Framer
from safe_mpc_ros.sim.oracle.world import World, obstacles_at
from safe_mpc_ros.site.scenario import Scenario

_TIME_STEP = 0.1  # s between the places of somebody who has been seen
_STRIDE = 5  # cells; each tick takes one in this many, and the next tick the next
_INSTANT = 1e-3  # s
_EXAMINED = 12  # dashes of each speed whose whole way is looked at in one tick
_STEPS = np.linspace(0, 1, 41)[:, None]
_PERSON, _CELL, _END, _SPARE = 0, 1, slice(2, 4), 4  # the columns of a table of dashes


@dataclass(frozen=True)
class Violation:
    """Somebody at `start` can touch the car at `position` too soon."""

    t: float
    start: tuple[float, float]
    position: float  # s
    published: float  # s from `t`
    possible: float
    who: str = "hidden traffic"


@dataclass(frozen=True, eq=False)
class _Unseen:
    frame: Frame
    people: Array
    runners: Array  # those of them who are on a walkway or in the lane


@dataclass(frozen=True, eq=False)
class _Claim:
    """Some cells of one table of reach times, at one allowance."""

    stamp: float
    positions: Array  # s
    published: Array
    cars: Array  # (cells, 4): the pose, and the seconds for which it is said to be safe, up to the longest stop
    body: Array  # the car's front, rear and half width, and the distance from it at which a person's centre touches


class Oracle:
    """A sink for a run's records. It holds each table of the conflicts against those for whom it speaks."""

    def __init__(self, settings: Settings, scenario: Scenario, seed: int, start_time: float) -> None:
        self._settings, self._scenario, self._start_time = settings, scenario, start_time
        self._bounds, self._world = settings.prediction, World(settings, scenario)
        self._line = DrivenLine(scenario.site.route)
        self._pace = min(self._bounds.step_out_speed, self._bounds.max_speed)
        self._cloud = Cloud(settings, self._world, np.random.default_rng([seed, 3]))
        self._unreported: deque[_Unseen] = deque()
        self._is_driven, self._is_proceeding, self._ticks = True, False, 0
        self._framer, self._seen = Framer(settings, scenario), SeenPeople(self._bounds)
        self._longest_stop = stopping_time(
            max(scenario.site.route.speed.max(), scenario.start.speed), settings, scenario
        )
        self.violations: list[Violation] = []  # at most one for each tick

    def add(self, record: Record) -> None:
        """Take in any record."""
        if isinstance(record, Engagement):
            self._is_driven = not record.engaged
        elif isinstance(record, Command):
            self._is_proceeding = record.status is Status.PROCEEDING
        elif frame := self._framer.add(record):
            self._look(frame)
        elif isinstance(record, TruePeople):
            self._seen.move(record)
        elif isinstance(record, TrueState):
            self._seen.lose_inside(record, self._settings.vehicle)
        elif isinstance(record, Conflicts) and self._unreported:
            self._ticks += 1
            self.violations += islice(self._violations(record), 1)

    def _look(self, frame: Frame) -> None:
        t = max(frame.stamp - self._start_time, 0.0)
        if obstacles_at(self._scenario, t) != self._world.standing:
            self._world = World(self._settings, self._scenario, t)
        people = self._cloud.follow(self._world, frame, self._is_driven or self._is_proceeding)
        is_at_the_back = frame.ahead(people) < -self._settings.vehicle.rear_overhang  # which the promise leaves out
        is_at_the_back[is_at_the_back] = self._world.view.is_blind(people[is_at_the_back], frame)
        people = people[~is_at_the_back]
        self._seen.look(frame.detections)
        clouds, confirmation = self._unreported, max(self._bounds.confirmation_time, frame.detections.confirmation_time)
        clouds.append(_Unseen(frame, people, people.compress(self._world.may_run_at(people), 0)))
        # Whoever left cover just after one frame is in view from the next, and is reported a confirmation time later.
        while len(clouds) > 1 and clouds[1].frame.stamp + confirmation <= frame.stamp + 2 * _INSTANT:
            clouds.popleft()

    def _violations(self, conflicts: Conflicts) -> Iterator[Violation]:
        # The oldest have the longest head start, and the newest are the nearest.
        world, unseen = self._world, self._unreported[-(self._ticks % 3 == 0)]
        anybody = self._claim(conflicts, conflicts.reach_time)
        yield from self._from_cover(anybody, unseen.frame, unseen.people, False, "somebody hidden")
        yield from self._from_cover(anybody, unseen.frame, unseen.runners, True, "a hidden runner")
        along_walkways = self._claim(conflicts, conflicts.walkway_reach_time) if self._ticks % 2 else None
        if along_walkways and len(conflicts.walkway_reach_time):
            walkers = unseen.runners[shapely.contains_xy(world.walkways, unseen.runners)]
            yield from self._from_cover(
                along_walkways, unseen.frame, walkers, True, "somebody hidden on a walkway", True
            )
        if self._ticks % 3:
            return
        stamp, ways, keeps_course = self._seen.ways(np.arange(0, self._longest_stop, _TIME_STEP))
        if len(ways) and abs(stamp - conflicts.stamp) < _INSTANT:
            yield from self._from_view(anybody, ways, "somebody who has been seen")
            if along_walkways and len(conflicts.walkway_reach_time):
                is_on = np.logical_and.accumulate(shapely.contains_xy(world.walkways, ways.real, ways.imag), axis=1)
                yield from self._from_view(along_walkways, np.where(is_on, ways, np.nan), "somebody seen on a walkway")
            if keeps_course.any() and len(conflicts.course_reach_time):
                on_course = self._claim(conflicts, conflicts.course_reach_time)
                yield from self._from_view(on_course, ways[keeps_course], "somebody who keeps their course")

    def _claim(self, conflicts: Conflicts, table: Array) -> _Claim:
        """This tick's share of `table`."""
        bounds, vehicle = self._bounds, self._settings.vehicle
        row = self._ticks // 2 % len(conflicts.allowances) if self._ticks % 2 else 0
        times = (table.reshape(conflicts.reach_time.shape) if len(table) else conflicts.reach_time)[row]
        cells = np.arange(self._ticks % _STRIDE, len(times), _STRIDE)
        cells = cells[times[cells] > 0]
        poses = self._line.along(conflicts.detour).pose(conflicts.positions[cells])
        cars = np.column_stack([*poses, np.minimum(times[cells], self._longest_stop)])
        touch = bounds.body_radius + bounds.clearance + conflicts.allowances[row]
        touch -= abs(self._framer.misplaced)  # which the plan check adds to its allowance
        body = np.array([vehicle.front, vehicle.rear_overhang, vehicle.width / 2, touch])
        return _Claim(conflicts.stamp, conflicts.positions[cells], times[cells], cars, body)

    def _from_cover(
        self, claim: _Claim, frame: Frame, people: Array, is_running: bool, who: str, walkways_only: bool = False
    ) -> Iterator[Violation]:
        """Each of `people`, who were hidden in `frame`, dashes straight at each cell."""
        bounds, world, head_start = self._bounds, self._world, claim.stamp - frame.stamp
        speed = bounds.max_speed if is_running else self._pace
        first_speed = np.full(len(people), speed)
        if not is_running:
            first_speed[frame.ahead(people) < self._settings.vehicle.front] = min(bounds.alongside_speed, speed)
        cars = claim.cars + np.array([0, 0, 0, head_start])
        dashes = _dashes(people, first_speed, speed, bounds.max_acceleration, cars, claim.body)
        if is_running and len(dashes):
            ends = dashes[:, _END]
            dashes = dashes[shapely.contains_xy(world.walkways, ends) if walkways_only else world.may_run_at(ends)]
        for dash in dashes[np.argsort(-dashes[:, _SPARE])[:: len(dashes) // _EXAMINED + 1]]:
            start, cell = people[int(dash[_PERSON])], int(dash[_CELL])
            possible = self._duration(frame, start, dash[_END], is_running) - head_start
            is_on_their_ground = not walkways_only or world.walkways.covers(shapely.LineString([start, dash[_END]]))
            if possible < claim.published[cell] - _INSTANT and is_on_their_ground:
                yield self._violation(claim, cell, complex(*start), possible, who)

    def _from_view(self, claim: _Claim, ways: np.ndarray, who: str) -> Iterator[Violation]:
        """`ways` is (ways, steps): places, `_TIME_STEP` apart."""
        for way, step, cell in _touches(ways, claim.cars, claim.body, self._framer.turn)[:_EXAMINED]:
            places = ways[way, [0, *range(step + 1)]]
            if not self._world.too_tight.intersects(shapely.LineString(np.column_stack([places.real, places.imag]))):
                yield self._violation(claim, cell, places[0], step * _TIME_STEP, who)

    def _violation(self, claim: _Claim, cell: int, start: complex, possible: float, who: str) -> Violation:
        t, published = round(claim.stamp - self._start_time, 6), min(float(claim.published[cell]), 1e9)
        return Violation(
            t, (float(start.real), float(start.imag)), float(claim.positions[cell]), published, float(possible), who
        )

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
    """The dashes that would be too quick if nothing were in the way. `cars` and `body` are a `_Claim`'s."""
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


@njit(cache=True)
def _touches(ways: np.ndarray, cars: Array, body: Array, turn: float) -> list[tuple[int, int, int]]:
    """The way, the step and the cell of each way's first touch that comes too soon. The car's yaw is off by `turn`."""
    front, rear, half_width, touch = body
    found = [(0, 0, 0) for _ in range(0)]
    axles, backs = cars[:, 0] + 1j * cars[:, 1], np.exp(-1j * cars[:, 2])
    for way in range(len(ways) if len(cars) else 0):
        for step in range(ways.shape[1]):
            t, count = step * _TIME_STEP, len(found)
            reach = touch - VELOCITY_ERROR * t - abs(turn * (ways[way, step] - axles[0]))
            for cell in range(0 if np.isnan(reach) else len(cars)):
                place = (ways[way, step] - axles[cell]) * backs[cell]
                along, across = max(place.real - front, -rear - place.real), abs(place.imag) - half_width
                is_near = max(along, across) < reach and t < cars[cell, 3] - _INSTANT
                if is_near and (min(along, across) < 0 or math.hypot(along, across) < reach):
                    found.append((way, step, cell))
                    break
            if len(found) > count:
                break
    return found
