"""Sweeps and scans as their drivers give them: in any frame, and measured while the car moved."""

import math

import numpy as np

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.kernels import njit
from safe_mpc_ros.perception.beams import Body, body_round, is_on_body, measure
from safe_mpc_ros.perception.sight import Measurement
from safe_mpc_ros.records import Array, Scan, Sweep
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.vehicle.mounting import lidar_pose

_LOWEST_LIDAR, _LOWEST_SCANNER = 0.1, 0.2  # m
_SAMPLE = 37  # one point in this many is enough to find when a sweep was taken


def swept(
    sweep: Sweep | Scan,
    mounting: Array,
    settings: Settings,
    motion: tuple[float, float] = (0.0, 0.0),
    load: float = 0.0,
) -> Measurement:
    """What one sweep or scan proves, in `base_link` as of its stamp.

    `mounting` is the (4, 4) pose of its frame on the car, and `motion` the car's speed and yaw rate. The car has a
    `load` of so many metres behind it. If the points have times, the result is stamped with that of the oldest point
    in front of the lidar.
    """
    points, mounting = from_lidar(sweep, mounting, settings)
    lidar, body = settings.lidar, body_round(mounting, settings.vehicle, load)
    if isinstance(sweep, Scan):
        if not _LOWEST_SCANNER <= mounting[2, 3] <= lidar.least_height:
            needed = f"from {_LOWEST_SCANNER:g} m up to lidar.least_height, {lidar.least_height:g} m"
            raise InputError(f"the scanner is {mounting[2, 3]:.2f} m over the ground, and must be {needed}")
        return measure(sweep.stamp, points, mounting, lidar, body, is_planar=True)
    times = sweep.times[::_SAMPLE]
    if not np.isfinite(times).any():
        return measure(sweep.stamp, points, mounting, lidar, body)
    middle = float(np.nanmin(times) + np.nanmax(times)) / 2
    with np.errstate(invalid="ignore", over="ignore"):
        oldest = float(np.nanmin(times[points[::_SAMPLE] @ mounting[0, :3] > 0], initial=middle))
    level = np.eye(4)
    level[:3, 3] = mounting[:3, 3]
    cloud = np.require(points, np.float32, ["C", "W"])
    still = _compensated(cloud, sweep.times - np.float32(middle), np.ascontiguousarray(mounting), body, *motion)
    distance, turn = motion[0] * middle, motion[1] * middle
    cos, sin = math.cos(turn), math.sin(turn)
    at_middle = np.array([[cos, -sin, distance * math.cos(turn / 2)], [sin, cos, distance * math.sin(turn / 2)]])
    return measure(sweep.stamp + oldest, still, level, lidar, body).placed(at_middle)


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


@njit(cache=True)
def _compensated(
    points: np.ndarray, times: np.ndarray, mounting: Array, body: Body, speed: float, yaw_rate: float
) -> np.ndarray:
    """The points along the car's axes, from where the lidar is at time zero. Those from the car's `body` are NaN."""
    still = np.empty((len(points), 3), np.float32)
    (xa, xb, xc), (ya, yb, yc), (za, zb, zc) = mounting[:3, :3].astype(np.float32)
    forward, leftward = speed - yaw_rate * mounting[1, 3], yaw_rate * mounting[0, 3]  # the lidar's velocity
    for i in range(len(points)):
        a, b, c, time = points[i, 0], points[i, 1], points[i, 2], times[i]
        x, y, up = xa * a + xb * b + xc * c, ya * a + yb * b + yc * c, za * a + zb * b + zc * c
        turn = yaw_rate * time  # at most a few degrees, so two terms of its series are enough
        cos = 1 - turn * turn / 2
        still[i, 0] = cos * x - turn * y + forward * time
        still[i, 1] = turn * x + cos * y + leftward * time
        still[i, 2] = np.nan if is_on_body(body, x, y) else up
    return still
