"""The car's state, seen from the route."""

import math
from dataclasses import dataclass, replace

import numpy as np

from safe_mpc_ros.records import Array, VehicleState
from safe_mpc_ros.site.route import Route
from safe_mpc_ros.vehicle.slope import climbing

DRAWING_UP = 0.3  # m/s; from here the holding brake finishes a stop
_AT_REST = 0.02  # m/s
_COASTING = 0.1  # m/s²; the holding brake overcomes this before the car has moved


@dataclass(frozen=True, eq=False)
class Situation:
    """Where the car is on the route, and what it has been told that has yet to act."""

    state: VehicleState
    position: float  # s
    lateral_error: float
    heading_error: float
    pending_steering: Array  # oldest first
    last_steering: float  # the setpoint of the last command
    last_requests: tuple[float, ...]  # those that may not have acted yet, oldest first
    steady_request: float = 0.0  # the one that keeps the speed on this slope; only plans rely on it, not their check
    is_engaged: bool = True

    @property
    def net_acceleration(self) -> float:
        """What drive and brakes deliver beyond keeping the speed. Both are off by the same error of the grade."""
        return self.state.acceleration - climbing(self.state.grade)

    @property
    def is_at_rest(self) -> bool:
        """Whether the car stands, and its drive is not moving it off."""
        return self.state.speed < _AT_REST and self.net_acceleration < _COASTING

    @property
    def stays_at_rest(self) -> bool:
        """Whether the car is at rest, and no request that has yet to act will move it off."""
        is_told_to_go = self.is_engaged and max(self.last_requests) - self.steady_request >= _COASTING
        return self.is_at_rest and not is_told_to_go

    def keeping(self, speed: float) -> "Situation":
        """The same car in the same place, at a steady `speed`."""
        request = climbing(self.state.grade)
        state = replace(self.state, speed=speed, acceleration=request)
        return replace(self, state=state, last_requests=(request,) * len(self.last_requests))

    def pending_requests(self, steps: int) -> tuple[float, ...]:
        """Those that a dead time of so many steps still holds back."""
        return self.last_requests[max(len(self.last_requests) - steps, 0) :]


def locate(route: Route, state: VehicleState, near: float | None) -> tuple[float, float, float]:
    """s, ey and eψ. `near` keeps s on the same leg where the route meets itself."""
    position, lateral = route.project(state.x, state.y, near, state.yaw)
    return position, lateral, math.remainder(state.yaw - float(np.interp(position, route.s, route.yaw)), math.tau)
