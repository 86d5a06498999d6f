"""What one sensor has measured of the ground, in equal sectors round it."""

import math
from dataclasses import dataclass

import numpy as np

from safe_mpc_ros.records import Array

SECTORS = 1440
SECTOR = math.tau / SECTORS
BEARINGS = SECTOR * (np.arange(SECTORS) + 0.5)
DIRECTIONS = np.column_stack([np.cos(BEARINGS), np.sin(BEARINGS)])
_AROUND = 0.3 * np.array([[0, 0], [1, 0], [0, 1], [-1, 0], [0, -1]])  # m; more than noise and the pose's drift


@dataclass(frozen=True, eq=False)
class Sight:
    """In each sector, the ground is proven free from `near` to `far`. Both are zero where the sensor is blind."""

    stamp: float
    origin: Array  # (2,)
    yaw: float  # of the first sector's first edge
    near: Array  # (SECTORS,)
    far: Array
    occupied: np.ndarray  # whether something stands at `far`
    hits: Array  # (SECTORS, 2) the return that ends each sector; NaN if it has none of its own

    def placed(self, pose: Array) -> "Sight":
        """The same in the map, if `pose` is the (2, 3) pose there of the frame that this is in."""
        axes, shift = pose[:, :2].T, pose[:, 2]
        yaw = self.yaw + math.atan2(pose[1, 0], pose[0, 0])
        origin, hits = self.origin @ axes + shift, self.hits @ axes + shift
        return Sight(self.stamp, origin, yaw, self.near, self.far, self.occupied, hits)

    def polar(self, points: Array) -> tuple[Array, np.ndarray]:
        """The distance and the sector of each of (..., 2) points."""
        east, north = points[..., 0] - self.origin[0], points[..., 1] - self.origin[1]
        sectors = np.floor((np.arctan2(north, east) - self.yaw) / SECTOR).astype(np.intp) % SECTORS
        return np.sqrt(east * east + north * north), sectors

    def is_free(self, points: Array) -> np.ndarray:
        """Whether each of (..., 2) points is on the free ground."""
        distances, sectors = self.polar(points)
        return np.asarray((self.near[sectors] < distances) & (distances < self.far[sectors]))

    def is_well_free(self, points: Array) -> np.ndarray:
        """Whether each of (points, 2) is so deep in it that whatever stands there at another time has moved."""
        return np.asarray(self.is_free(points[:, None] + _AROUND).all(axis=1))

    def directions(self) -> Array:
        """(SECTORS, 2) along the middle of each sector."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return np.asarray(DIRECTIONS @ np.array([[cos, sin], [-sin, cos]]))
