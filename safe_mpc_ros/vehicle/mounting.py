"""How sensors sit in the car."""

import numpy as np
from scipy.spatial.transform import Rotation

from safe_mpc_ros.records import Array
from safe_mpc_ros.settings.lidar import LidarSettings
from safe_mpc_ros.settings.localization import LocalizationSettings

GRAVITY = 9.80665  # m/s²


def imu_quaternion(settings: LocalizationSettings) -> Array:
    """The orientation (x, y, z, w) of the IMU in a level car that points east."""
    return Rotation.from_euler("xyz", [settings.imu_roll, settings.imu_pitch, settings.imu_yaw]).as_quat()


def rotation_matrix(quaternion: Array) -> Array:
    """The (3, 3) matrix of a quaternion (x, y, z, w) that is not zero. scipy would cost more than the filter's step."""
    x, y, z, w = quaternion.tolist()
    k = 2 / (x * x + y * y + z * z + w * w)
    return np.array(
        [
            [1 - k * (y * y + z * z), k * (x * y - z * w), k * (x * z + y * w)],
            [k * (x * y + z * w), 1 - k * (x * x + z * z), k * (y * z - x * w)],
            [k * (x * z - y * w), k * (y * z + x * w), 1 - k * (x * x + y * y)],
        ]
    )


def lidar_pose(settings: LidarSettings) -> Array:
    """The (4, 4) pose of the lidar on the car."""
    pose = np.eye(4)
    pose[:3, :3] = Rotation.from_euler("xyz", [settings.roll, settings.pitch, settings.yaw]).as_matrix()
    pose[:3, 3] = settings.x, settings.y, settings.z
    return pose
