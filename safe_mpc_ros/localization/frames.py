"""The static transforms, and the sensors' mounting that follows from them."""

import math
import warnings
from collections.abc import Iterable

import numpy as np
from scipy.spatial.transform import Rotation

from safe_mpc_ros.records import Array, Transform
from safe_mpc_ros.settings.localization import LocalizationSettings
from safe_mpc_ros.vehicle.mounting import rotation_matrix


class StaticFrames:
    """The tree of /tf_static. A pose is a (4, 4) matrix that takes points from a frame to another."""

    def __init__(self) -> None:
        self._parents: dict[str, tuple[str, Array]] = {}
        self._found: dict[tuple[str, str], Array | None] = {}
        self._roots: dict[str, Transform] = {}

    def add(self, transforms: Iterable[Transform]) -> None:
        """Take in transforms, each in place of its child's earlier one. As in tf2, a malformed one is ignored."""
        for transform in transforms:
            if (pose := matrix_of(transform)) is not None:
                self._parents[transform.child] = (transform.parent, pose)
        self._found.clear()
        self._roots.clear()

    def pose(self, frame: str, within: str) -> Array | None:
        """Where `frame` is in the frame `within`; None if no transforms join them."""
        if (frame, within) not in self._found:
            ours, theirs = self._ancestors(frame), self._ancestors(within)
            common = next((name for name in ours if name in theirs), None)
            self._found[frame, within] = None if common is None else np.linalg.inv(theirs[common]) @ ours[common]
        return self._found[frame, within]

    def root(self, frame: str) -> Transform:
        """Where the top of this frame's tree is in it. A frame has one parent, so only that can be hung on the map."""
        if frame not in self._roots:
            top, pose = self._ancestors(frame).popitem()
            inverse = np.linalg.inv(pose).astype(float)
            self._roots[frame] = Transform(frame, top, inverse[:3, 3], Rotation.from_matrix(inverse[:3, :3]).as_quat())
        return self._roots[frame]

    def antenna(self, frame: str, settings: LocalizationSettings) -> dict[str, float]:
        """The settings that place an antenna with this frame. There are none if the user has given any."""
        pose = self.pose(frame, settings.base_frame)
        if pose is None or settings.antenna_x or settings.antenna_y:
            return {}
        return {"antenna_x": pose.item(0, 3), "antenna_y": pose.item(1, 3)}

    def imu(self, frame: str, settings: LocalizationSettings) -> dict[str, float]:
        """The settings that place and turn an IMU with this frame. A place or angles that the user has given stay."""
        pose = self.pose(frame, settings.base_frame)
        if pose is None:
            return {}
        with warnings.catch_warnings(action="ignore"):  # of an IMU on its nose, where any split of roll and yaw holds
            roll, pitch, yaw = Rotation.from_matrix(pose[:3, :3]).as_euler("xyz").tolist()
        place = {"imu_x": pose.item(0, 3), "imu_y": pose.item(1, 3)}
        angles = {"imu_roll": roll, "imu_pitch": pitch, "imu_yaw": yaw}
        unset = [group for group in (place, angles) if not any(getattr(settings, name) for name in group)]
        return {name: value for group in unset for name, value in group.items()}

    def _ancestors(self, frame: str) -> dict[str, Array]:
        """The frame's pose in itself and in each frame above it. A loop ends the search."""
        poses, pose = {}, np.eye(4)
        while frame not in poses:
            poses[frame] = pose
            if frame in self._parents:
                frame, step = self._parents[frame]
                pose = step @ pose
        return poses


def matrix_of(transform: Transform) -> Array | None:
    """The pose of the child in the parent; None if it holds a NaN or no rotation."""
    if not (0.9 < math.hypot(*transform.rotation.tolist()) < 1.1 and np.isfinite(transform.translation).all()):
        return None
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = rotation_matrix(transform.rotation), transform.translation
    return pose
