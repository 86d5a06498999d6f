"""What the CAN bridge tells the other components."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Setpoint:
    """What really went out on the bus in one period."""

    stamp: float
    acceleration: float
    steering: float  # road-wheel angle
    engaged: bool  # if not, the car ignores the setpoint and a driver has it
    command_stamp: float = 0.0  # the stamp of the command that it came from


@dataclass(frozen=True)
class SteeringReport:
    """The road-wheel angle that the car reports, stamped on arrival."""

    stamp: float
    steering: float


@dataclass(frozen=True)
class Engagement:
    """Whether the bridge commands the car."""

    stamp: float
    engaged: bool
    reason: str = ""  # why it is disengaged, or why it is stopping the car by itself
    since: float = 0.0  # when a request to engage was last granted, even one made while engaged
