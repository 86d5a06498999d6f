"""Perception's cycle: from whatever a team's sensors send, to frames of detections."""

import math
from dataclasses import replace
from functools import reduce
from typing import Protocol

import numpy as np
import shapely

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.perception import objects as lists
from safe_mpc_ros.perception import vehicles
from safe_mpc_ros.perception.beams import blind_limits, sight_of
from safe_mpc_ros.perception.boxes import outside
from safe_mpc_ros.perception.coverage import blind_arcs, covered
from safe_mpc_ros.perception.grids import sight_in
from safe_mpc_ros.perception.joining import joined
from safe_mpc_ros.perception.memory import Memory
from safe_mpc_ros.perception.shapes import SMOOTH, shapes_of, standing
from safe_mpc_ros.perception.sight import SECTORS, Sight
from safe_mpc_ros.perception.sweeps import swept
from safe_mpc_ros.records import Array, Detections, Grid, Objects, Percept, Scan, Sweep, VehicleState
from safe_mpc_ros.records.traffic import KIND, VX, Kind
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.scenario import Scenario

_NAMES = {Sweep: "lidar sweeps", Scan: "lidar sweeps", Grid: "occupancy grids", Objects: "object lists"}
_MOST_LIDARS = 8
_OLDEST_LIST = 0.3  # s between a sweep and an object list that helps it
_FRINGE = 0.3  # m beyond a road user's box that its mirrors and the box's error may take up
_ROUGHEST = 0.15  # m; the cells of a grid make a face rougher, but a body's depth must still show


class Frames(Protocol):
    """Where the frames of messages are. Each method raises `InputError` with the reason if it cannot say."""

    def mounting(self, frame: str) -> Array:
        """The (4, 4) pose on the car of a lidar's frame."""

    def pose(self, frame: str, stamp: float) -> Array:
        """The (2, 3) pose of a level frame in the map."""

    def car_at(self, stamp: float) -> Array:
        """The same for the car."""


class Perceiver:
    """Sweeps or grids say which ground is free. Without them, an object list covers what the site's `sensor` says."""

    def __init__(self, settings: Settings, scenario: Scenario, frames: Frames) -> None:
        self._settings, self._sensor, self._frames = settings, scenario.sensor, frames
        self._walls = shapely.STRtree([shapely.Polygon(outline) for outline in scenario.site.occluders])
        self.reset()

    def reset(self) -> None:
        """Forget all that was heard."""
        self.sight: Sight | None = None  # of the newest frame, in the map
        self._source: type | None = {"lidar": Sweep, "grid": Grid}.get(self._sensor.kind)  # what is waited for
        self._lidars: dict[str, tuple[Sight, Array]] = {}  # the newest of each frame, and that lidar's place on the car
        self._unused: set[str] = set()
        self._memory, self._vehicles = Memory(), vehicles.Vehicles(self._settings.traffic.velocity_error)
        self._objects: Objects | None = None
        self._now = self._stamp = self._heard_at = -math.inf
        self._fault = ""

    def warm_up(self) -> None:
        """Run the compiled functions once, so that none is compiled or loaded while the car drives."""
        sight = sight_of(0.0, np.full((2, 3), 9, np.float32), np.eye(4), self._settings)
        sight = replace(joined(sight, sight, sight.far), hits=np.ones((SECTORS, 2)))
        standing(shapes_of(sight, sight.occupied)[0], sight.hits, SMOOTH)
        vehicles.warm_up(sight)

    def observe(self, state: VehicleState) -> None:
        """Each state is a tick of this component's clock."""
        if state.stamp < self._now:
            self.reset()
        self._now = state.stamp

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

    def note_refusal(self, reason: str) -> None:
        """A message was too malformed to get here. If the frames stop, that is why."""
        self._fault, self._heard_at = reason, self._now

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
        if (age := self._now - record.stamp) > self._settings.prediction.detection_timeout:
            raise InputError(f"they come {age:.1f} s late")
        if isinstance(record, Objects):
            self._objects = lists.placed(record, self._frames.pose(record.frame, record.stamp))
            return self._from_list(self._objects) if self._source is Objects else None
        car = self._frames.car_at(record.stamp)
        if isinstance(record, Grid):
            place = np.array([self._settings.vehicle.sensor_offset, 0.0])
            to_map = np.vstack([self._frames.pose(record.frame, record.stamp), [0, 0, 1]])
            to_car = (np.linalg.inv(np.vstack([car, [0, 0, 1]])) @ to_map)[:2]
            sight = sight_in(record, to_car, self._settings, blind_limits(self._settings, place))
            return self._from_sight(sight.placed(car), place, min(max(record.resolution, SMOOTH), _ROUGHEST))
        if record.frame not in self._lidars and len(self._lidars) == _MOST_LIDARS:
            raise InputError(f"they come in more than {_MOST_LIDARS} frames")
        sight = swept(record, self._frames.mounting(record.frame), self._settings)
        self._lidars[record.frame] = sight.placed(car), sight.origin
        self._unused.add(record.frame)
        if len(self._unused) < len(self._lidars):
            return None
        self._unused.clear()
        (foremost, place), *others = sorted(self._lidars.values(), key=lambda lidar: (-lidar[1][0], abs(lidar[1][1])))
        begin_by = blind_limits(self._settings, place)
        return self._from_sight(reduce(lambda ours, lidar: joined(ours, lidar[0], begin_by), others, foremost), place)

    def _from_list(self, objects: Objects) -> Detections:
        car = self._frames.car_at(objects.stamp)
        sensor = np.append(car @ [self._settings.vehicle.sensor_offset, 0, 1], math.atan2(car[1, 0], car[0, 0]))
        field_of_view, found = math.radians(self._sensor.fov_deg), lists.listed(objects, self._settings.prediction)
        users = lists.road_users(objects, self._settings.traffic)
        return Detections(objects.stamp, sensor, self._sensor.range, field_of_view, *found, road_users=users)

    def _from_sight(self, sight: Sight, place: Array, smooth: float = SMOOTH) -> Detections | None:
        """`place` is that of the sight's origin on the car."""
        begin_by = blind_limits(self._settings, place)
        sight = self.sight = covered(sight, begin_by, self._sensor)
        if arcs := blind_arcs(sight, self._sensor):
            return self._failed(f"the {_NAMES[self._source or Sweep]} show no ground {arcs[0]}")
        faces, people = shapes_of(sight, self._memory.moved(sight), smooth)
        objects = self._objects if self._objects and abs(sight.stamp - self._objects.stamp) <= _OLDEST_LIST else None
        users, margins = self._road_users(sight, objects)
        people = people[~lists.lie_within(people, self._walls) & ~(outside(people, users) < margins).any(axis=1)]
        faces = faces[~(np.maximum(outside(faces[:, 0], users), outside(faces[:, 1], users)) < _FRINGE).any(1)]
        people = self._memory.people(people, sight, begin_by - self._settings.lidar.blind_zone)
        velocities = np.full(people.shape, np.nan)  # prediction follows each from frame to frame, and bounds its own
        if objects:
            people, velocities = lists.helped(people, sight.stamp, objects, self._settings.prediction)
        free_range = np.floor(sight.far * 128) / 128  # to within a centimetre, which a bag packs well
        return Detections(
            sight.stamp,
            np.append(sight.origin, sight.yaw),
            self._sensor.range,
            math.radians(self._sensor.fov_deg),
            people,
            velocities,
            tuple(self._memory.faces(faces, sight, smooth)),
            free_range=free_range.astype(np.float32),
            occupied=sight.occupied,
            road_users=users,
        )

    def _road_users(self, sight: Sight, objects: Objects | None) -> tuple[Array, Array]:
        """Their table, and how far beyond each box a cluster's centre is still that road user's own.

        A slow cyclist may be somebody who pushes a bicycle, and so is people as well.
        """
        users, is_fast = self._vehicles.find(sight)
        if self._source is Grid:  # whose cells move in steps, and may lag
            users[:, VX:] = np.nan
        margins = np.where(is_fast, _FRINGE, np.where(users[:, KIND] == Kind.CYCLIST, -np.inf, 0.0))
        if not objects:
            return users, margins
        listed, kept = lists.with_listed(users, sight.stamp, objects, self._settings.traffic)
        may_walk = lists.may_be_walking(listed[:, KIND], listed[:, VX:], self._settings.prediction)
        return np.vstack([listed, users[kept]]), np.append(np.where(may_walk, -np.inf, lists.NO_BODY), margins[kept])

    def _failed(self, reason: str) -> Detections | None:
        if self._now == -math.inf:
            return None
        nobody, field_of_view = np.empty((0, 2)), math.radians(self._sensor.fov_deg)
        return Detections(self._now, np.zeros(3), self._sensor.range, field_of_view, nobody, nobody, fault=reason)
