"""Whether a sweep agrees with the lidar's stated mounting."""

import math

import numpy as np

from safe_mpc_ros.files.point_clouds import Cloud
from safe_mpc_ros.records import Array
from safe_mpc_ros.vehicle.mounting import rotation_matrix

_NEAREST, _FARTHEST = 2.5, 12.0  # m from the lidar, between which the ground is taken to be flat
_SAMPLES, _TRIES, _THICKNESS, _UNEVEN = 3000, 1500, 0.06, 0.15  # the last two in m
_MOST_BENEATH, _LEAST_ON = 0.04, 0.03  # shares of the returns
_WRONG_HEIGHT, _WRONG_TILT, _WRONG_AXIS = 0.15, math.radians(3), math.radians(35)  # a road's camber is up to 2°
_ON_A_CAR = np.array([[-5, -3, 0.1], [15, 3, 5]])  # m from the rear axle, between which a lidar can be


def from_viewpoint(cloud: Cloud) -> tuple[np.ndarray, Array | None]:
    """A file's points in the lidar's own frame; and its (4, 4) mounting, if the viewpoint is a place on a car."""
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = rotation_matrix(np.roll(cloud.viewpoint[3:], -1)), cloud.viewpoint[:3]
    is_on_car = ((_ON_A_CAR[0] <= pose[:3, 3]) & (pose[:3, 3] <= _ON_A_CAR[1])).all()
    with np.errstate(invalid="ignore"):
        return ((cloud.points - pose[:3, 3]) @ pose[:3, :3]).astype(np.float32), pose if is_on_car else None


def mounting_doubts(points: np.ndarray, mounting: Array) -> list[str]:
    """What is wrong with the (4, 4) pose `mounting`, and the settings that would fit. The ground cannot show a yaw."""
    points = points[np.isfinite(points).all(axis=1)].astype(float)
    ranges = np.linalg.norm(points, axis=1)
    plane = _ground_plane(points[(ranges > _NEAREST) & (ranges < _FARTHEST)], mounting[2, :3])
    if plane is None:
        typical = f"half of the returns are within {np.median(ranges):.3g} m" if len(ranges) else "there are no returns"
        return [f"no ground is found near the lidar, and {typical}. Is the sweep in metres, and in the lidar's frame?"]
    up, height = plane
    tilt, doubts = math.acos(np.clip(up @ mounting[2, :3], -1, 1)), []
    fitting = f"lidar.roll={math.atan2(up[1], up[2]):.3f} and lidar.pitch={-math.asin(up[0]):.3f} would fit"
    if tilt > _WRONG_AXIS:
        axis = int(np.abs(up).argmax())
        doubts.append(
            f"wrong axis: the lidar's {'xyz'[axis]} axis points {'up' if up[axis] > 0 else 'down'}; {fitting}"
        )
    elif tilt > _WRONG_TILT:
        doubts.append(f"wrong tilt: the ground is tilted by {math.degrees(tilt):.1f}° against the car; {fitting}")
    if abs(height - mounting[2, 3]) > _WRONG_HEIGHT:
        stated = f"and not {mounting[2, 3]:.2f} m; lidar.z={height:.2f} would fit"
        doubts.append(f"wrong height: the lidar is {height:.2f} m over the ground, {stated}")
    return doubts


def _ground_plane(points: Array, stated_up: Array) -> tuple[Array, float] | None:
    """The normal towards the lidar, and its distance, of the fullest plane with next to nothing beneath it."""
    if len(points) < 30:
        return None
    random = np.random.default_rng(0)
    points = points[random.permutation(len(points))[:_SAMPLES]]
    a, b, c = points[random.integers(len(points), size=(3, _TRIES))]
    normals = np.cross(b - a, c - a)
    normals /= np.maximum(np.linalg.norm(normals, axis=1), 1e-9)[:, None]
    normals *= -np.sign((normals * a).sum(axis=1))[:, None]
    above = points @ normals.T - (normals * a).sum(axis=1)  # (points, tries)
    on = (np.abs(above) < _THICKNESS).mean(axis=0) * normals.any(axis=1)
    on *= ((above < -0.4).mean(axis=0) < _MOST_BENEATH) & (on > _LEAST_ON)
    if not on.any():
        return None
    # A wall may hold more returns than the ground, so a plane that is about where it should be is preferred.
    best = (on * np.where(normals @ stated_up > math.cos(_WRONG_AXIS), 10, 1)).argmax()
    normal, centre = normals[best], a[best]
    for _ in range(5):  # on a cambered road, that plane is one of its halves
        inliers = points[np.abs((points - centre) @ normal) < _UNEVEN]
        centre = inliers.mean(axis=0)
        normal = np.linalg.svd(inliers - centre, full_matrices=False)[2][2]
    return normal * np.sign(normal @ normals[best]), float(abs(normal @ centre))
