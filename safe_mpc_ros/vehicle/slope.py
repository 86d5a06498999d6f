"""Gravity's share on a slope."""

import math

from safe_mpc_ros.vehicle.mounting import GRAVITY


def climbing(grade: float) -> float:
    """What drive and brakes must deliver to keep the speed on `grade`, in m/s²: g sin(atan(grade))."""
    return GRAVITY * grade / math.hypot(1, grade)
