"""Detections as a team's perception sends them, checked and brought into the map frame."""

import math
from collections import Counter, deque
from dataclasses import replace
from typing import TypeVar

import numpy as np

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.localization.frames import StaticFrames
from safe_mpc_ros.messages.standard import MAP
from safe_mpc_ros.records import Array, Conflicts, Detections, StaticTransforms, VehicleState
from safe_mpc_ros.records.traffic import VX, VY, YAW, X, Y
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.vehicle.mounting import lidar_pose

R = TypeVar("R")

_MEMORY = 3.0  # s of states; more than the longest `prediction.detection_timeout`
_FARTHEST_STATE = 2  # control cycles; over 0.1 s, full braking departs from a steady speed by 0.025 m
_MOST_REASONS = 100  # that are counted; each may quote a value of its own
_FULL_TURN = 6.3  # rad, as people round it
_GREATEST_TILT = 0.05  # rad; detections have no height, and 2 m of it then make an error of 0.1 m


class Placer:
    """Follows the vehicle state and the static transforms, to place each frame as of its own stamp."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._frames = settings, StaticFrames()
        self._states: deque[VehicleState] = deque(maxlen=round(_MEMORY / settings.control.step))
        self._dropped: Counter[str] = Counter()
        self._stated_frame: str | None = None  # of the lidar that the settings place
        self.problem = ""  # why the newest frame was dropped, if it was

    @property
    def notes(self) -> list[str]:
        """The commonest reasons for which frames were dropped."""
        return [f"{count} frames of {problem}" for problem, count in self._dropped.most_common(3)]

    def take(self, record: R) -> R | None:
        """Any record comes back as it is, but for detections: they come back in the map frame, or not at all."""
        if isinstance(record, StaticTransforms):
            self._frames.add(record.transforms)
            self._stated_frame = None
        elif isinstance(record, VehicleState):
            if self._states and record.stamp < self._states[-1].stamp:
                self._states.clear()
            self._states.append(record)
        elif isinstance(record, Detections):
            try:
                self._check(record)
                placed = record if record.frame == MAP else _moved(record, self.pose(record.frame, record.stamp))
            except InputError as error:
                self.problem = f"detections are dropped, since {error}"
                if self.problem in self._dropped or len(self._dropped) < _MOST_REASONS:
                    self._dropped[self.problem] += 1
                return None
            self.problem = ""
            return placed  # type: ignore[return-value]  # R is Detections here
        return record

    def explained(self, conflicts: Conflicts) -> Conflicts:
        """Prediction knows only that frames are missing. If they are being dropped here, its fault says why."""
        return replace(conflicts, fault=self.problem) if conflicts.fault and self.problem else conflicts

    def _check(self, frame: Detections) -> None:
        if frame.fault:
            return
        if frame.stamp == 0:
            raise InputError("their header.stamp is not set")
        if self._states and self._states[-1].stamp - frame.stamp > _MEMORY:
            raise InputError(f"their header.stamp is more than {_MEMORY:g} s old: is it from another clock?")
        if not 0 < frame.range < math.inf:
            raise InputError(f"their range is {frame.range:g}: give the metres within which nobody is missed")
        if not 0 < frame.field_of_view <= _FULL_TURN:
            raise InputError(f"their field_of_view is {frame.field_of_view:g}: give radians, 6.283 for all round")

    def mounting(self, frame: str) -> Array:
        """(4, 4): where a lidar is on the car, by /tf_static if that has its frame, or else by the settings."""
        names, stated = self._settings.localization, lidar_pose(self._settings.lidar)
        if frame in (MAP, names.pose_frame, "odom"):
            raise InputError(f"their header.frame_id is '{frame}': send them in the lidar's own frame")
        on_car = self._frames.pose(frame, names.base_frame)
        if on_car is not None:
            return on_car
        if self._stated_frame not in (None, frame):  # the settings can place only one lidar
            raise InputError(f"/tf_static joins neither '{self._stated_frame}' nor '{frame}' to '{names.base_frame}'")
        self._stated_frame = frame
        return stated

    def pose(self, frame: str, stamp: float) -> Array:
        """(2, 3): the frame's x axis, y axis and origin in the map."""
        if frame == MAP:
            return np.eye(2, 3)
        names = self._settings.localization
        on_car = self._frames.pose(frame, names.base_frame)
        pose = self._frames.pose(frame, names.pose_frame) if on_car is None else on_car
        named = f"their header.frame_id is '{frame}'"
        if pose is None:
            joined = f"neither to '{names.base_frame}' nor to '{names.pose_frame}'"
            raise InputError(f"{named}, which /tf_static joins {joined}")
        if abs(pose[2, 2]) < math.cos(_GREATEST_TILT):
            raise InputError(f"{named}, which is not level: send them in '{names.base_frame}'")
        level = pose[np.ix_((0, 1, 3), (0, 1, 3))]
        return level[:2] if on_car is None else self.car_at(stamp) @ level

    def car_at(self, stamp: float) -> Array:
        """The same for the car."""
        state = min(self._states, key=lambda state: abs(state.stamp - stamp), default=None)
        if state is None or abs(stamp - state.stamp) > _FARTHEST_STATE * self._settings.control.step + 1e-6:
            raise InputError("they are relative to the car, and there is no vehicle state at their header.stamp")
        if state.fault:
            raise InputError(f"they are relative to the car, whose state has a fault: {state.fault}")
        shortened = math.cos(math.atan(state.grade))
        distance = state.speed * (stamp - state.stamp) * shortened
        turn = distance * math.tan(state.steering) / self._settings.vehicle.wheelbase
        x, y = state.x + distance * math.cos(state.yaw + turn / 2), state.y + distance * math.sin(state.yaw + turn / 2)
        cos, sin = math.cos(state.yaw + turn), math.sin(state.yaw + turn)
        return np.array([[shortened * cos, -sin, x], [shortened * sin, cos, y]])


def _moved(frame: Detections, pose: Array) -> Detections:
    """Velocities are over the ground, so they only turn. What is not a number stays so, for prediction to refuse."""
    axes, origin = pose[:, :2].T, pose[:, 2]
    with np.errstate(invalid="ignore"):
        east, north = np.array([np.cos(frame.sensor[2]), np.sin(frame.sensor[2])]) @ axes
        users = frame.road_users.copy()
        users[:, X : Y + 1], users[:, VX : VY + 1] = users[:, X : Y + 1] @ axes + origin, users[:, VX : VY + 1] @ axes
        facing = np.column_stack([np.cos(users[:, YAW]), np.sin(users[:, YAW])]) @ axes
        users[:, YAW] = np.arctan2(facing[:, 1], facing[:, 0])
        return replace(
            frame,
            sensor=np.append(frame.sensor[:2] @ axes + origin, math.atan2(north, east)),
            positions=frame.positions @ axes + origin,
            velocities=frame.velocities @ axes,
            obstacles=tuple(outline @ axes + origin for outline in frame.obstacles),
            frame=MAP,
            road_users=users,
        )
