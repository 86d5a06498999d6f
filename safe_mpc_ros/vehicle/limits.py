"""The limit that speed puts on the steering."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from safe_mpc_ros.records import Array
from safe_mpc_ros.settings.vehicle import VehicleSettings


def steering_limit(speed: ArrayLike, vehicle: VehicleSettings) -> Array:
    """The greatest road-wheel angle at `speed`: (10⁴ / (1 + e^(v/2)) + 40)° at the steering wheel."""
    return np.asarray(limit_at(np.asarray(speed, dtype=np.float64), vehicle.steering_ratio, vehicle.max_steering))


def limit_at(speed: Any, steering_ratio: float, max_steering: float) -> Any:
    """`steering_limit` from plain numbers, so that it can be compiled."""
    return np.minimum(np.radians(1e4 / (1 + np.exp(speed / 2)) + 40) / steering_ratio, max_steering)
