"""Sweeps and scans, in whichever frame they come."""

import numpy as np

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.perception.beams import sight_of
from safe_mpc_ros.perception.sight import Sight
from safe_mpc_ros.records import Array, Scan, Sweep
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.vehicle.mounting import lidar_pose

_LOWEST_LIDAR, _LOWEST_SCANNER = 0.1, 0.2  # m


def swept(sweep: Sweep | Scan, mounting: Array, settings: Settings) -> Sight:
    """What one sweep or scan proves, in `base_link`. `mounting` is the (4, 4) pose of its frame on the car."""
    points, mounting = from_lidar(sweep, mounting, settings)
    if isinstance(sweep, Scan) and not _LOWEST_SCANNER <= mounting[2, 3] <= settings.lidar.least_height:
        needed = f"from {_LOWEST_SCANNER:g} m up to lidar.least_height, {settings.lidar.least_height:g} m"
        raise InputError(f"the scanner is {mounting[2, 3]:.2f} m over the ground, and must be {needed}")
    return sight_of(sweep.stamp, points, mounting, settings, is_planar=isinstance(sweep, Scan))


def from_lidar(sweep: Sweep | Scan, mounting: Array, settings: Settings) -> tuple[np.ndarray, Array]:
    """(points, 3) in a frame whose origin the beams come from, and that frame's pose on the car."""
    with np.errstate(invalid="ignore", over="ignore"):
        if isinstance(sweep, Scan):
            bearings = sweep.first_bearing + sweep.bearing_step * np.arange(len(sweep.ranges))
            return np.column_stack([np.cos(bearings), np.sin(bearings), 0 * bearings]) * sweep.ranges[:, None], mounting
        if mounting[2, 3] >= _LOWEST_LIDAR:
            return sweep.points, mounting
        # No lidar is on the ground, so this cloud has been brought into a frame of the car.
        stated = lidar_pose(settings.lidar)
        to_lidar = (np.linalg.inv(stated) @ mounting).astype(np.float32)
        points = sweep.points @ to_lidar[:3, :3].T + to_lidar[:3, 3]
        points[~sweep.points.any(axis=1)] = np.nan  # which is how some drivers mark a beam with no return
        return points, stated
