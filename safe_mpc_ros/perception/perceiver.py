"""Perception's cycle: from whatever a team's sensors send, to frames of detections."""

import math
from dataclasses import replace
from functools import reduce
from typing import Any, Protocol

import numpy as np
import shapely
from scipy.spatial.distance import cdist

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.perception.beams import load_in
from safe_mpc_ros.perception.clusters import cycle_round
from safe_mpc_ros.perception.grids import grid_of, measure_grid
from safe_mpc_ros.perception.joining import joined
from safe_mpc_ros.perception.mounting_check import MountingCheck
from safe_mpc_ros.perception.movers import BASELINE
from safe_mpc_ros.perception.objects import ObjectLists
from safe_mpc_ros.perception.occupancy import Occupancy
from safe_mpc_ros.perception.sight import Sight
from safe_mpc_ros.perception.sweeps import swept
from safe_mpc_ros.perception.things import Classifier, Things
from safe_mpc_ros.records import Array, Detections, Grid, Objects, Percept, Scan, Sweep, VehicleState
from safe_mpc_ros.records.traffic import COLUMNS, LENGTH, WIDTH, YAW, X, Y
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.scenario import Scenario
from safe_mpc_ros.threads import keep_freed_memory

_NAMES = {Sweep: "lidar sweeps", Scan: "lidar sweeps", Grid: "occupancy grids", Objects: "object lists"}
_MOST_LIDARS = 8
_OLDEST_LIST = 0.3  # s between a sweep and an object list that helps it
_NO_BODY = 0.05  # m from something that is vouched for, within which nobody else has their centre
_BY_THE_BLIND_ZONE = 5.0  # m, so that nobody changes from the lidar's to the list's while beside the car
_PARTLY_SEEN = 0.3  # m by which a lidar's centre may be off for somebody who is half hidden
_TURN_TIME = 0.1  # s that a lidar takes for a sweep, as stock drivers set it up
_CENTIMETRES = 128  # steps to a metre of the ranges that are sent, which a bag packs well


class Frames(Protocol):
    """Where the frames of messages are. Each method raises `InputError` with the reason if it cannot say."""

    def mounting(self, frame: str) -> Array:
        """The (4, 4) pose on the car of a lidar's frame."""

    def pose(self, frame: str, stamp: float) -> Array:
        """The (2, 3) pose of a level frame in the map."""

    def car_at(self, stamp: float) -> Array:
        """The same for the car."""

    def motion_at(self, stamp: float) -> tuple[float, float]:
        """The car's speed and yaw rate."""

    def placed(self, objects: Objects) -> Objects:
        """An object list in the map, with heights over the car's ground."""


class Perceiver:
    """Sweeps or grids say which ground is free. Without them, an object list covers what the site's `sensor` says."""

    def __init__(self, settings: Settings, scenario: Scenario, frames: Frames) -> None:
        self._settings, self._sensor, self._frames = settings, scenario.sensor, frames
        self._field_of_view = math.radians(scenario.sensor.fov_deg)
        self._walls = shapely.STRtree([shapely.Polygon(outline) for outline in scenario.site.occluders])
        self._lanes = scenario.site.lanes
        keep_freed_memory()
        self.reset()

    def reset(self) -> None:
        """Forget all that was heard."""
        self.sight: Sight | None = None  # of the newest frame, in the map
        self._source: type | None = {"lidar": Sweep, "grid": Grid}.get(self._sensor.kind)  # what is waited for
        self._lidars: dict[str, tuple[Sight, Array]] = {}  # the newest of each frame, and that lidar's place on the car
        self._loads: dict[str, float] = {}  # how far behind the car each lidar has returns from the car's load
        self._unused: set[str] = set()
        self._memory = Occupancy(self._settings.lidar)
        self._classifier = Classifier(self._settings, self._memory)
        self._lists, self._mounting = ObjectLists(self._settings, self._lanes), MountingCheck()
        self._now = self._stamp = self._heard_at = -math.inf
        self._alive_at = -math.inf if self._settings.objects.needs_sign_of_life else None
        self._fault = ""

    def warm_up(self) -> None:
        """Run the compiled functions once, so that none is compiled or loaded while the car drives."""
        heights, bearings = np.meshgrid(np.linspace(-1.4, 0, 8), np.linspace(0, 0.3, 200))
        post = np.column_stack([np.cos(bearings).ravel(), np.sin(bearings).ravel(), heights.ravel() / 9])
        mounting = np.eye(4) + np.diag([1.8], 3)[[1, 2, 0, 3]]
        for stamp, distance in ((0.0, 9.0), (BASELINE, 8.5)):
            sweep = Sweep(stamp, (distance * post).astype(np.float32), times=np.zeros(len(post), np.float32))
            measured = swept(sweep, mounting, self._settings)
            self._memory.write(measured)
            sight = replace(joined(measured.sight, measured.sight), near=0 * measured.sight.near)
            self._classifier.things(sight)
        cycle_round(np.zeros(2), self._memory.low_parts(np.zeros(2), 0.0))
        self._memory.high_body(0j, 1.0, 0.0, 1)
        self._memory.is_a_structure(0j, 0.0, 0.0)
        measure_grid(grid_of(sight, self._memory.obstacles(), ""), np.eye(2, 3), self._settings.vehicle)
        self.reset()

    def ground(self, frame: str) -> Grid | None:
        """What the newest sweep or grid has shown, as an occupancy grid in the map, which is called `frame`."""
        return grid_of(self.sight, self._memory.obstacles(), frame) if self.sight else None

    def observe(self, state: VehicleState) -> None:
        """Each state is a tick of this component's clock."""
        if state.stamp < self._now:
            self.reset()
        self._now = state.stamp

    def note_sign_of_life(self, stamp: float) -> None:
        """The sensor behind the object lists has been heard. From now on, a list counts only while it still is."""
        self._alive_at = stamp

    def note_refusal(self, reason: str) -> None:
        """A message was too malformed to get here. If the frames stop, that is why."""
        self._fault, self._heard_at = reason, self._now

    def receive(self, record: Percept) -> Detections | None:
        """The frame that `record` completes, if it does."""
        kind = Sweep if isinstance(record, Scan) else type(record)
        if kind is Sweep or self._source in (None, Objects):
            self._source = kind
        if kind is Grid and self._source is Sweep:
            return None  # it is our own
        if kind is self._source:
            self._heard_at = self._now
        try:
            frame = self._frame_of(record)
        except InputError as error:
            frame = self._failed(f"{_NAMES[kind]} are dropped, since {error}") if kind is self._source else None
        if frame:
            self._fault, self._stamp = frame.fault, self._stamp if frame.fault else frame.stamp
        return frame

    def overdue(self) -> Detections | None:
        """If the last good frame is too old to drive on, one that says why. Call this once in each control cycle."""
        timeout = self._settings.prediction.detection_timeout
        if self._source is None or not self._now - self._stamp > timeout:
            return None
        names, is_heard = _NAMES[self._source], self._now - self._heard_at <= timeout
        if is_heard and self._unused and self._stamp < min(self._lidars[name][0].stamp for name in self._unused):
            silent = min(self._lidars.keys() - self._unused)
            if self._now - self._lidars[silent][0].stamp > timeout:
                return self._failed(f"the sweeps of the lidar '{silent}' have ceased")
        if is_heard and self._fault:
            return self._failed(self._fault)
        return self._failed(f"{names} have ceased" if self._heard_at > -math.inf else f"no {names} yet")

    def _frame_of(self, record: Percept) -> Detections | None:
        if record.stamp == 0:
            raise InputError("their header.stamp is not set")
        car = self._frames.car_at(record.stamp)  # which says so if the stamp is from another clock
        if (age := self._now - record.stamp) > self._settings.prediction.detection_timeout:
            raise InputError(f"they come {age:.1f} s late")
        if isinstance(record, Objects):
            self._lists.add(self._frames.placed(record))
            return self._from_list(record.stamp, car) if self._source is Objects else None
        return self._from_grid(record, car) if isinstance(record, Grid) else self._from_sweep(record, car)

    def _from_list(self, stamp: float, car: Array) -> Detections:
        """A list is as old as the last sign of life from its sensor, since a tracker goes on without it."""
        bounds = self._settings.objects
        silence = 0.0 if self._alive_at is None else max(stamp - self._alive_at, 0.0)
        if silence > self._settings.prediction.detection_timeout:
            raise InputError("there is no sign of life from their sensor")
        sensor = np.append(car @ [self._settings.vehicle.sensor_offset, 0, 1], math.atan2(car[1, 0], car[0, 0]))
        reach = self._sensor.range if self._sensor.states_range else bounds.range
        frame = self._detections(stamp, sensor, reach, self._lists.things(stamp)[0])
        delay = bounds.confirmation_time + max(silence - _TURN_TIME, 0.0)
        return replace(frame, confirmation_time=delay, outline_error=bounds.position_error)

    def _from_grid(self, grid: Grid, car: Array) -> Detections:
        to_map = np.vstack([self._frames.pose(grid.frame, grid.stamp), [0, 0, 1]])
        to_car = (np.linalg.inv(np.vstack([car, [0, 0, 1]])) @ to_map)[:2]
        measured = measure_grid(grid, to_car, self._settings.vehicle).placed(car)
        self._memory.write(measured)
        frame = self._from_sight(measured.sight)
        steps = np.array([grid.resolution / 2, grid.resolution / BASELINE, 0])  # in which its things move
        errors = {"errors": frame.errors + steps[:2], "road_user_errors": frame.road_user_errors + steps}
        return replace(frame, confirmation_time=self._settings.lidar.grid_delay, **errors)

    def _from_sweep(self, sweep: Sweep | Scan, car: Array) -> Detections | None:
        """A frame once every lidar has delivered a sweep."""
        if sweep.frame not in self._lidars and len(self._lidars) == _MOST_LIDARS:
            raise InputError(f"they come in more than {_MOST_LIDARS} frames")
        mounting, motion = self._frames.mounting(sweep.frame), self._frames.motion_at(sweep.stamp)
        if sweep.frame not in self._loads:
            self._loads[sweep.frame] = load_in(swept(sweep, mounting, self._settings), self._settings.vehicle)
        measured = swept(sweep, mounting, self._settings, motion, self._loads[sweep.frame]).placed(car)
        self._memory.write(measured)
        self._lidars[sweep.frame] = measured.sight, mounting[:2, 3]
        self._unused.add(sweep.frame)
        if len(self._unused) < len(self._lidars):
            return None
        self._unused.clear()
        foremost_first = sorted(self._lidars.values(), key=lambda lidar: (-lidar[1][0], abs(lidar[1][1])))
        frame = self._from_sight(reduce(joined, (sight for sight, _ in foremost_first)))
        if self._settings.lidar.is_compensated or (isinstance(sweep, Sweep) and len(sweep.times)):
            return frame
        return _blurred(frame, abs(motion[0]) * _TURN_TIME, abs(motion[1]) * _TURN_TIME)

    def _from_sight(self, sight: Sight) -> Detections:
        """Say what stands round the free ground. The memory has already taken in the sight's measurements."""
        sight = self.sight = sight.within(self._sensor.range, self._field_of_view)
        if arcs := sight.blind_arcs(self._field_of_view):
            raise InputError(f"they show no ground {arcs[0]}")
        if earlier := self._classifier.earlier(sight.stamp)[0]:
            self._mounting.compare(sight, earlier)
        if self._mounting.error:
            raise InputError(f"the world goes by as if the sensor were turned by {self._mounting.error}° on the car")
        things, sight = self._classifier.things(sight)
        things.drop_standing(_lie_within(things.standing, self._walls))
        if abs(sight.stamp - self._lists.stamp) <= _OLDEST_LIST:
            _add_listed(things, *self._lists.things(sight.stamp), sight)
        ranges = {"free_range": sight.far, "filled_range": things.filled_range}
        rounded: dict[str, Any] = {
            name: np.float32(np.floor(each * _CENTIMETRES) / _CENTIMETRES) for name, each in ranges.items()
        }
        rounded["blind_range"] = np.float32(np.ceil(sight.near * _CENTIMETRES) / _CENTIMETRES)
        frame = self._detections(sight.stamp, np.append(sight.origin, sight.yaw), self._sensor.range, things)
        return replace(frame, occupied=sight.occupied, **rounded)

    def _detections(self, stamp: float, sensor: Array, reach: float, things: Things) -> Detections:
        people, users = np.reshape(things.people, (-1, 6)), np.reshape(things.road_users, (-1, COLUMNS + 3))
        return Detections(
            stamp,
            sensor,
            reach,
            self._field_of_view,
            positions=people[:, 0:2],
            velocities=people[:, 2:4],
            errors=np.minimum(people[:, 4:6], np.finfo(np.float32).max),
            obstacles=tuple(things.obstacles),
            road_users=users[:, :COLUMNS],
            road_user_errors=np.minimum(users[:, COLUMNS:], np.finfo(np.float32).max),
            standing=things.standing,
            standing_speeds=things.standing_speeds,
        )

    def _failed(self, reason: str) -> Detections | None:
        if self._now == -math.inf:
            return None
        return replace(self._detections(self._now, np.zeros(3), self._sensor.range, Things()), fault=reason)


def _blurred(frame: Detections, length: float, angle: float) -> Detections:
    """A frame that may be misplaced by `length` along the car's heading, and by `angle` round the sensor."""
    users, errors = frame.road_users.copy(), frame.road_user_errors.copy()
    turned = users[:, YAW] - frame.sensor[2]
    users[:, LENGTH] += 2 * length * np.abs(np.cos(turned))
    users[:, WIDTH] += 2 * length * np.abs(np.sin(turned))
    errors[:, 0] += angle * np.hypot(*(users[:, [X, Y]] - frame.sensor[:2]).T)
    return replace(frame, road_users=users, road_user_errors=errors, blur_length=length, blur_angle=angle)


def _add_listed(things: Things, listed: Things, vouched: list[Array], sight: Sight) -> None:
    """Add all that a list holds. That stands for whatever the lidar has found within the `vouched` outlines.

    By the blind zone, the lidar's people stand for the list's instead, whose noise would upset the count of heads.
    """
    people, users = np.reshape(things.people, (-1, 6)), np.reshape(things.road_users, (-1, COLUMNS + 3))
    others = np.reshape(listed.people, (-1, 6))
    is_found = _are_found_by_the_blind_zone(others, np.vstack([people[:, :2], things.standing]), sight)
    outlines = shapely.convex_hull([shapely.multipoints(outline) for outline in vouched])
    known = shapely.STRtree(outlines[~shapely.intersects(outlines, shapely.multipoints(others[is_found, :2]))])
    things.drop_standing(_lie_within(things.standing, known))
    things.people = people[~_lie_within(people[:, :2], known)].tolist() + others[~is_found].tolist()
    things.road_users = users[~_lie_within(users[:, [X, Y]], known)].tolist() + listed.road_users
    things.obstacles += listed.obstacles


def _are_found_by_the_blind_zone(listed: Array, centres: Array, sight: Sight) -> np.ndarray:
    """Whether each row of `listed` people is there, and is one of the lidar's `centres`. Each of those is only one."""
    if not (len(listed) and len(centres)):
        return np.zeros(len(listed), dtype=bool)
    (ranges, sectors), apart = sight.polar(listed[:, :2]), cdist(listed[:, :2], centres)
    is_same = (apart == apart.min(axis=0)) & (apart < listed[:, [4]] + _PARTLY_SEEN)
    return np.asarray(is_same.any(axis=1) & (ranges < sight.near[sectors] + _BY_THE_BLIND_ZONE))


def _lie_within(centres: Array, outlines: shapely.STRtree) -> np.ndarray:
    """Whether each centre is in or against one of `outlines`."""
    within = np.zeros(len(centres), dtype=bool)
    if len(centres) and len(outlines):
        within[outlines.query(shapely.points(centres), predicate="dwithin", distance=_NO_BODY)[0]] = True
    return within
