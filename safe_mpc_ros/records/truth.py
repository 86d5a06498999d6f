"""What only a simulation knows. No component that drives reads these."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from safe_mpc_ros.records.arrays import Array
from safe_mpc_ros.records.traffic import no_road_users


@dataclass(frozen=True)
class TrueState:
    """The simulated car, at the centre of its rear axle."""

    stamp: float
    x: float
    y: float
    yaw: float
    speed: float
    acceleration: float  # zero at rest
    steering: float
    yaw_rate: float


@dataclass(frozen=True, eq=False)
class TruePeople:
    """Every simulated person who is present, seen or not."""

    stamp: float
    positions: Array  # (people, 2)
    road_users: Array = field(default_factory=no_road_users)  # as in `Detections`
    numbers: NDArray[np.int64] = field(default_factory=lambda: np.empty(0, np.int64))  # of each road user, for good
    sumo_contacts: tuple[str, ...] = ()  # whom SUMO finds in contact with the car, by its names
    hard_brakers: tuple[str, ...] = ()  # who of SUMO's has priority, and brakes hard for the car
    sumo_driver_time: float = 0.0  # s in which SUMO's own driver makes the trip; 0 if they do not arrive
