"""Drives a site empty, then looks for the person who would be hardest to stop for on that drive."""

import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass

import numpy as np
import shapely

from safe_mpc_ros.records import Array, TrueState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.campaign.walks import Track, walk
from safe_mpc_ros.sim.clock import START_TIME
from safe_mpc_ros.sim.lockstep import LockStep
from safe_mpc_ros.sim.oracle.view import Frame, Framer
from safe_mpc_ros.sim.oracle.world import World
from safe_mpc_ros.site.scenario import Scenario

_TRIES = 4000
_NEAR = 9.0  # m from the route within which people hide
_CLEAR = 4.5  # m from the route at which they end up
_MOVING = 0.15  # m/s
_STILL_MOVING = 0.2  # m/s for each second of the dash, at which ties go to a faster car
_RUN_OUT = 5.0  # m before the route's end at which the empty drive has shown all that matters
_OVER = (1.2, 2.0)  # times the speed bound, for somebody who breaks it


@dataclass(frozen=True, eq=False)
class EmptyDrive:
    """What the car did with nobody there."""

    cars: Array  # (ticks, 5) t, x, y, yaw, speed
    frames: tuple[Frame, ...]

    @classmethod
    def of(cls, settings: Settings, scenario: Scenario, seed: int) -> "EmptyDrive":
        """Drive until the route is nearly at its end, or the time is up."""
        cars, frames, route, position = [], [], scenario.site.route, None
        framer = Framer(settings, scenario)
        with closing(LockStep(settings, scenario, seed)) as run:
            for record in run.records():
                if frame := framer.add(record):
                    frames.append(frame)
                elif isinstance(record, TrueState) and (t := record.stamp - START_TIME) >= 0:
                    cars.append((t, record.x, record.y, record.yaw, record.speed))
                    position = route.project(record.x, record.y, position, record.yaw)[0]
                    if position > route.length - _RUN_OUT or t > scenario.duration:
                        break
        return cls(np.array(cars), tuple(frames))


@dataclass(frozen=True, eq=False)
class _Dashes:
    """Straight walks from rest, each of which meets the empty drive. Each array has an entry for each."""

    start: Array  # (dashes, 2)
    direction: Array
    length: Array
    speed: Array
    sets_off: Array
    meets: Array
    car_speed: Array
    may_run: np.ndarray


def worst_people(
    settings: Settings, scenario: Scenario, drive: EmptyDrive, random: np.random.Generator, breaks_bounds: bool = False
) -> Iterator[Track]:
    """Tracks from cover into the moving car, beginning with the one that leaves the least time to stop."""
    bounds, world = settings.prediction, World(settings, scenario)
    acceleration = bounds.max_acceleration * (2 if breaks_bounds else 1)
    dashes = _draw(settings, world, drive, random, acceleration, random.uniform(*_OVER) if breaks_bounds else 1.0)
    seen_at, is_legal = np.full(len(dashes.start), np.inf), np.ones(len(dashes.start), dtype=bool)
    for frame in drive.frames:
        t = frame.stamp - START_TIME
        unseen = np.flatnonzero(np.isinf(seen_at) & (t <= dashes.meets))
        moving, top = np.maximum(t - dashes.sets_off[unseen], 0), dashes.speed[unseen]
        speeding_up = np.minimum(moving, top / acceleration)
        covered = acceleration * speeding_up**2 / 2 + top * (moving - speeding_up)
        positions = dashes.start[unseen] + covered[:, None] * dashes.direction[unseen]
        shown = ~world.view.is_hidden(positions, frame)
        too_fast = (frame.ahead(positions) < settings.vehicle.front + 0.3) & (
            acceleration * speeding_up > bounds.alongside_speed
        )
        seen_at[unseen[shown]], is_legal[unseen[shown]] = t, (dashes.may_run[unseen] | ~too_fast)[shown]
    speed_then = np.interp(seen_at, drive.cars[:, 0], drive.cars[:, 4])
    to_spare = dashes.meets - seen_at - speed_then / settings.vehicle.max_braking - _STILL_MOVING * dashes.car_speed
    usable = np.flatnonzero(np.isfinite(seen_at) & (seen_at > 0) & (is_legal | breaks_bounds))
    ways = (
        shapely.union(world.line, shapely.LineString(drive.cars[::5, 1:3]))
        if scenario.site.road is not None
        else world.line
    )
    for i in usable[np.argsort(to_spare[usable])]:
        run_out = dashes.speed[i] ** 2 / (2 * acceleration)
        if stops := _way_off(world, ways, dashes.start[i], dashes.direction[i], dashes.length[i] + run_out):
            legs = list(zip((float(dashes.sets_off[i]), 0.0), stops, strict=False))
            yield walk(complex(*dashes.start[i]), legs, float(dashes.speed[i]), acceleration, scenario.duration)


def _draw(
    settings: Settings, world: World, drive: EmptyDrive, random: np.random.Generator, acceleration: float, over: float
) -> _Dashes:
    bounds, vehicle = settings.prediction, settings.vehicle
    moving = drive.cars[drive.cars[:, 4] > _MOVING]
    t, x, y, yaw, car_speed = moving[random.integers(max(len(moving), 1), size=_TRIES if len(moving) else 0)].T
    # They aim at the front half of the car, from beside a wall or from anywhere ahead.
    aim = np.minimum(random.uniform(0.5, 1.5, len(t)), 1) * vehicle.front + 0.5j * vehicle.width * random.uniform(
        -1, 1, len(t)
    )
    target = x + 1j * y + np.exp(1j * yaw) * aim
    start = target + np.exp(1j * yaw) * (
        random.uniform(-1, 2 * _NEAR, len(t)) + 1j * random.uniform(-_NEAR, _NEAR, len(t))
    )
    if len(walls := world.along_walls(0.1) @ [1, 1j]):
        choices = walls[random.integers(len(walls), size=(len(t), 4 + len(walls) // 300))]
        by_wall = choices[np.arange(len(t)), np.abs(choices - target[:, None]).argmin(axis=1)]
        start = np.where(random.random(len(t)) < 0.6, by_wall, start)
    starts, targets = (np.column_stack([points.real, points.imag]) for points in (start, target))
    is_free, may_run = world.ways(starts, targets)
    speed = over * np.where(may_run, bounds.max_speed, min(bounds.step_out_speed, bounds.max_speed))
    length = np.abs(target - start)
    run_up = np.minimum(speed**2 / (2 * acceleration), length)
    sets_off = t - np.sqrt(2 * run_up / acceleration) - (length - run_up) / speed
    keep = is_free & (sets_off > 0.1) & (length < 3 * _NEAR) & ~shapely.dwithin(world.line, shapely.points(starts), 0.1)
    direction = (targets - starts) / length[:, None]
    return _Dashes(*(values[keep] for values in (starts, direction, length, speed, sets_off, t, car_speed, may_run)))


def _way_off(world: World, ways: shapely.Geometry, start: Array, direction: Array, least: float) -> list[complex]:
    """Where somebody goes who is to clear the car's `ways`: straight on if they can, or else with one turn."""

    def leads_clear(origin: Array, end: Array) -> bool:
        return bool(world.ways(origin[None], end[None])[0][0]) and ways.distance(shapely.Point(end)) > _CLEAR

    for more in np.arange(0, _NEAR, 1.0):
        if leads_clear(start, end := start + (least + more) * direction):
            return [complex(*end)]
    halt = start + least * direction
    if world.ways(start[None], halt[None])[0][0]:
        for bearing in np.linspace(0, math.tau, 16, endpoint=False):
            if leads_clear(halt, end := halt + (_CLEAR + 1.5) * np.array([math.cos(bearing), math.sin(bearing)])):
                return [complex(*halt), complex(*end)]
    return []
