"""The rectangle that the car covers."""

import numpy as np
from numpy.typing import ArrayLike

from safe_mpc_ros.records import Array, VehicleState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.settings.vehicle import VehicleSettings


def corners(x: ArrayLike, y: ArrayLike, yaw: ArrayLike, vehicle: VehicleSettings) -> Array:
    """The footprint's corners, (..., 4, 2), anticlockwise from front left, with the rear axle at each pose."""
    along = np.array([vehicle.front, -vehicle.rear_overhang, -vehicle.rear_overhang, vehicle.front])
    across = np.array([1, 1, -1, -1]) * vehicle.width / 2
    axle = np.asarray(x) + 1j * np.asarray(y)
    heading = np.exp(1j * np.asarray(yaw))  # points are x + iy, and multiplying by this turns them
    points = axle[..., None] + heading[..., None] * (along + 1j * across)
    return np.stack([points.real, points.imag], axis=-1)


def doubt_about(state: VehicleState, settings: Settings) -> float:
    """How far the true footprint may be from where `state` puts it."""
    return settings.safety.sigmas * (state.position_sigma + settings.vehicle.front * state.yaw_sigma)
