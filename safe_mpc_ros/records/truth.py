"""What only a simulation knows. No component that drives reads these."""

from dataclasses import dataclass, field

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
    """Every scripted person who is present, seen or not."""

    stamp: float
    positions: Array  # (people, 2)
    road_users: Array = field(default_factory=no_road_users)  # as in `Detections`
