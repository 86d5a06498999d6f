"""The car's state, seen from the route."""

import math
from dataclasses import dataclass

import numpy as np

from safe_mpc_ros.records import Array, VehicleState
from safe_mpc_ros.site.route import Route


@dataclass(frozen=True, eq=False)
class Situation:
    """Where the car is on the route, and what it has been told that has yet to act."""

    state: VehicleState
    position: float  # s
    lateral_error: float
    heading_error: float
    pending_steering: Array  # oldest first
    last_steering: float  # the setpoint of the last command
    last_requests: tuple[float, ...]  # those that may still be on the bus, oldest first
    steady_request: float = 0.0  # the one that keeps the speed on this slope; only plans rely on it, not their check

    @property
    def net_acceleration(self) -> float:
        """What drive and brakes deliver beyond keeping the speed."""
        return self.state.acceleration - self.steady_request


def locate(route: Route, state: VehicleState, near: float | None) -> tuple[float, float, float]:
    """s, ey and eψ. `near` keeps s on the same leg where the route meets itself."""
    position, lateral = route.project(state.x, state.y, near, state.yaw)
    return position, lateral, math.remainder(state.yaw - float(np.interp(position, route.s, route.yaw)), math.tau)
