"""What the filter and an external pose have in common."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Estimate:
    """The vehicle state without the actuators."""

    point: complex  # the rear axle, as x + iy in the map
    yaw: float
    speed: float
    slope: float  # rad, positive uphill
    position_sigma: float
    yaw_sigma: float
    speed_sigma: float
    slope_sigma: float
    fault: str = ""
