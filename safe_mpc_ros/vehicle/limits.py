"""The limit that speed puts on the steering."""

import numpy as np
from numpy.typing import ArrayLike

from safe_mpc_ros.records import Array
from safe_mpc_ros.settings.vehicle import VehicleSettings


def steering_limit(speed: ArrayLike, vehicle: VehicleSettings) -> Array:
    """The greatest road-wheel angle at `speed`: (10⁴ / (1 + e^(v/2)) + 40)° at the steering wheel."""
    wheel = np.radians(1e4 / (1 + np.exp(np.asarray(speed, dtype=np.float64) / 2)) + 40)
    return np.minimum(wheel / vehicle.steering_ratio, vehicle.max_steering)
