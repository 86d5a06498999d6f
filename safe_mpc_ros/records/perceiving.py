"""What perception reads. Each is in the frame that it names, as a driver or a team's own node sent it."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from safe_mpc_ros.records.arrays import Array


@dataclass(frozen=True, eq=False)
class Sweep:
    """A sensor_msgs/PointCloud2: one turn of one lidar."""

    stamp: float
    points: NDArray[np.float32]  # (points, 3); not finite where a beam had no return
    frame: str = "lidar"
    # (points,) seconds from the stamp at which each was measured. Empty if the cloud does not say.
    times: NDArray[np.float32] = field(default_factory=lambda: np.empty(0, np.float32))


@dataclass(frozen=True, eq=False)
class Scan:
    """A sensor_msgs/LaserScan."""

    stamp: float
    first_bearing: float
    bearing_step: float
    ranges: NDArray[np.float32]  # NaN where a beam had no return
    frame: str = "lidar"


@dataclass(frozen=True, eq=False)
class Grid:
    """A nav_msgs/OccupancyGrid."""

    stamp: float
    corner: Array  # (3,) x, y and yaw of the outer corner of the first cell
    resolution: float  # m
    cells: NDArray[np.int8]  # (rows, columns) with y along the rows: 0 is free, 100 occupied, and −1 unknown
    frame: str = "map"


@dataclass(frozen=True, eq=False)
class Objects:
    """An object list of Autoware or vision_msgs. Each array has an entry for each object."""

    stamp: float
    positions: Array  # (objects, 2)
    velocities: Array  # (objects, 2) over the ground; NaN if not given
    outlines: tuple[Array, ...]  # (corners, 2) each
    is_person: NDArray[np.bool_]  # by its class. A cyclist or an animal counts as one
    is_thing: NDArray[np.bool_]  # by its class. An object that is neither has none
    position_sigma: Array  # along the least certain direction; 0 if not given
    velocity_sigma: Array
    frame: str = "map"
    # Each of these may be empty, if the list does not say.
    kinds: NDArray[np.int8] = field(default_factory=lambda: np.empty(0, np.int8))  # a `traffic.Kind`, or −1
    yaws: Array = field(default_factory=lambda: np.empty(0))  # NaN if not known
    # The z of each one's lowest and highest point. Once the list is placed, they count from the car's ground.
    bottoms: Array = field(default_factory=lambda: np.empty(0))
    tops: Array = field(default_factory=lambda: np.empty(0))  # infinite if not known
