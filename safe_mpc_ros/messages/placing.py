"""Where a team's sweeps, object lists and detections are, checked and brought into the map frame."""

import math
from collections import Counter, deque
from dataclasses import replace
from typing import TypeVar, cast

import numpy as np

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.localization.frames import StaticFrames, matrix_of
from safe_mpc_ros.messages.standard import MAP
from safe_mpc_ros.records import Array, Conflicts, Detections, ExternalPose, Objects, StaticTransforms, VehicleState
from safe_mpc_ros.records.traffic import VX, VY, YAW, X, Y
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.vehicle.mounting import lidar_pose

R = TypeVar("R")

CLOCK_ADVICE = (
    "synchronise the sensor by PTP, or let its driver stamp by this computer's clock "
    "(Ouster: timestamp_mode TIME_FROM_ROS_TIME; Hesai: use_timestamp_type 1; RoboSense: use_lidar_clock false)"
)

_STATE_HISTORY = 3.0  # s of states; more than the longest `prediction.detection_timeout`
_FARTHEST_STATE = 2  # control cycles; over 0.1 s, full braking departs from a steady speed by 0.025 m
_MOST_REASONS = 100  # that are counted; each may quote a value of its own
_FULL_TURN = 6.3  # rad, as people round it
_GREATEST_TILT = 0.05  # rad; detections have no height, and 2 m of it then make an error of 0.1 m
_FARTHEST_OBJECT = 300.0  # m; no sensor on the car sees so far
_HIGHEST_OBJECT = 8.0  # m; a list that has something higher up counts its heights from another level


class Placer:
    """Follows the vehicle state and the static transforms, to place each frame as of its own stamp."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._frames = settings, StaticFrames()
        self._states: deque[VehicleState] = deque(maxlen=round(_STATE_HISTORY / settings.control.step))
        self._dropped: Counter[str] = Counter()
        self._stated_frame: str | None = None  # that the lidar's settings place
        self._pose: ExternalPose | None = None
        self._other_origin = ""  # why the last objects that were listed cannot be in our map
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
        elif isinstance(record, ExternalPose):
            self._pose = record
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
        if self._states and self._states[-1].stamp - frame.stamp > _STATE_HISTORY:
            raise InputError(f"their header.stamp is more than {_STATE_HISTORY:g} s old: is it from another clock?")
        if not 0 < frame.range < math.inf:
            raise InputError(f"their range is {frame.range:g}: give the metres within which nobody is missed")
        if not 0 < frame.field_of_view <= _FULL_TURN:
            raise InputError(f"their field_of_view is {frame.field_of_view:g}: give radians, 6.283 for all round")

    def mounting(self, frame: str) -> Array:
        """(4, 4): where a lidar is on the car. If /tf_static does not reach the car, the settings place its root."""
        names = self._settings.localization
        worlds = (MAP, names.pose_frame, "odom")
        if frame in worlds:
            raise InputError(f"their header.frame_id is '{frame}': send them in the lidar's own frame")
        on_car = self._frames.pose(frame, names.base_frame)
        if on_car is not None:
            return on_car
        top = self._frames.root(frame)
        root = top.child
        if root in worlds:
            raise InputError(f"/tf_static fixes their frame, '{frame}', to '{root}' and not to '{names.base_frame}'")
        if self._stated_frame not in (None, root):  # the settings can place only one
            raise InputError(f"/tf_static joins neither '{self._stated_frame}' nor '{root}' to '{names.base_frame}'")
        self._stated_frame = root
        return np.asarray(lidar_pose(self._settings.lidar) @ np.linalg.inv(cast(Array, matrix_of(top))))

    def placed(self, objects: Objects) -> Objects:
        """An object list in the map, with heights over the car's ground."""
        _check_list(objects)
        names, car = self._settings.localization, self.car_at(objects.stamp)
        pose = self._level_pose(objects.frame, objects.stamp)
        axes, origin = pose[:, :2].T, pose[:, 2]
        positions = objects.positions @ axes + origin
        if len(positions):
            nearest = np.hypot(*(positions - car[:, 2]).T).min()
            ours = f"'{names.pose_frame}' of the external pose" if names.source == "odometry" else "'map' of the site"
            differ = f"their frame '{objects.frame}' must have another origin than the frame {ours}"
            is_far = nearest > _FARTHEST_OBJECT
            self._other_origin = f"{differ}: the nearest object is {nearest:.0f} m from the car" if is_far else ""
        if self._other_origin:  # an empty list does not clear it
            raise InputError(self._other_origin)
        bottoms, tops = self._heights(objects, (positions - car[:, 2]) @ car[:, :2])
        return replace(
            objects,
            positions=positions,
            velocities=objects.velocities @ axes,
            outlines=tuple(outline @ axes + origin for outline in objects.outlines),
            frame=MAP,
            yaws=objects.yaws + math.atan2(pose[1, 0], pose[0, 0]),
            bottoms=bottoms,
            tops=tops,
        )

    def _heights(self, objects: Objects, from_car: Array) -> tuple[Array, Array]:
        """The lowest that each bottom may be over the road, and the highest for each top. In doubt, 0 and infinity."""
        count = len(objects.positions)
        frame, is_on_car = self._frame_pose(objects.frame)
        if frame is None or not len(objects.bottoms) == len(objects.tops) == count:
            return np.zeros(count), np.full(count, np.inf)
        # A frame on the car rises and tilts with it.
        ground, slope = (0.0, 0.0) if is_on_car else (self._ground_height(), self._state_at(objects.stamp).grade)
        ends = frame[2, 2] * np.array([objects.bottoms, objects.tops]) + frame[2, 3] - ground - slope * from_car[:, 0]
        bottoms, sizes = ends.min(axis=0), np.ptp(ends, axis=0)
        doubt = self._settings.safety.grade_change * np.hypot(*from_car.T)
        is_known = np.abs(bottoms) < _HIGHEST_OBJECT
        lowest = np.where(is_known, np.maximum(bottoms - doubt, 0), 0)
        return lowest, np.where(is_known, np.maximum(bottoms + doubt, 0) + sizes, np.inf)

    def _ground_height(self) -> float:
        """The z of the ground under the car, in the map; NaN if that is not known. Our own /tf puts it at zero."""
        names = self._settings.localization
        if names.source == "filter" or self._pose is None:
            return 0.0 if names.source == "filter" and names.publish_tf else math.nan
        stated = self._pose.transform
        world, sensor = self._frames.pose(stated.parent, names.pose_frame), matrix_of(stated)
        base = self._frames.pose(names.base_frame, stated.child or names.base_frame)
        return math.nan if world is None or sensor is None or base is None else (world @ sensor @ base).item(2, 3)

    def pose(self, frame: str, stamp: float) -> Array:
        """(2, 3): the frame's x axis, y axis and origin in the map."""
        return np.eye(2, 3) if frame == MAP else self._level_pose(frame, stamp)

    def _frame_pose(self, frame: str) -> tuple[Array | None, bool]:
        """Where /tf_static fixes a frame, and whether that is on the car rather than in the map."""
        names = self._settings.localization
        on_car = self._frames.pose(frame, names.base_frame)
        return (self._frames.pose(frame, names.pose_frame), False) if on_car is None else (on_car, True)

    def _level_pose(self, frame: str, stamp: float) -> Array:
        names = self._settings.localization
        pose, is_on_car = self._frame_pose(frame)
        named = f"their header.frame_id is '{frame}'"
        if pose is None:
            joined = f"neither to '{names.base_frame}' nor to '{names.pose_frame}'"
            raise InputError(f"{named}, which /tf_static joins {joined}")
        if abs(pose[2, 2]) < math.cos(_GREATEST_TILT):
            raise InputError(f"{named}, which is not level: send them in '{names.base_frame}'")
        level = pose[np.ix_((0, 1, 3), (0, 1, 3))]
        return self.car_at(stamp) @ level if is_on_car else level[:2]

    def car_at(self, stamp: float) -> Array:
        """(2, 3): the car's x axis, y axis and rear axle in the map."""
        state = self._state_at(stamp)
        shortened = math.cos(math.atan(state.grade))
        distance = state.speed * (stamp - state.stamp) * shortened
        turn = distance * math.tan(state.steering) / self._settings.vehicle.wheelbase
        x, y = state.x + distance * math.cos(state.yaw + turn / 2), state.y + distance * math.sin(state.yaw + turn / 2)
        cos, sin = math.cos(state.yaw + turn), math.sin(state.yaw + turn)
        return np.array([[shortened * cos, -sin, x], [shortened * sin, cos, y]])

    def motion_at(self, stamp: float) -> tuple[float, float]:
        """The car's speed and yaw rate."""
        state = self._state_at(stamp)
        return state.speed, state.speed * math.tan(state.steering) / self._settings.vehicle.wheelbase

    def _state_at(self, stamp: float) -> VehicleState:
        state = min(self._states, key=lambda state: abs(state.stamp - stamp), default=None)
        if state and abs(stamp - self._states[-1].stamp) > _STATE_HISTORY:
            raise InputError(f"their header.stamp is by another clock: {CLOCK_ADVICE}")
        if state is None or abs(stamp - state.stamp) > _FARTHEST_STATE * self._settings.control.step + 1e-6:
            raise InputError("they are relative to the car, and there is no vehicle state at their header.stamp")
        if state.fault:
            raise InputError(f"they are relative to the car, whose state has a fault: {state.fault}")
        return state


def _check_list(objects: Objects) -> None:
    count = len(objects.positions)
    needed = (objects.outlines, objects.is_person, objects.is_thing, objects.position_sigma, objects.velocity_sigma)
    if {*map(len, needed), *(len(each) or count for each in (objects.kinds, objects.yaws))} != {count}:
        raise InputError("their arrays do not all have one entry for each object")
    if not np.isfinite(objects.positions).all():
        raise InputError("an object's position is not a number (NaN)")
    if not all(len(outline) and np.isfinite(outline).all() for outline in objects.outlines):
        raise InputError("an object's orientation or size is not a number (NaN)")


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
