"""Steers a stop that the controller no longer does, for as long as localization says where the car is."""

import math

import numpy as np

from safe_mpc_ros.records import Array, VehicleState
from safe_mpc_ros.records.arrays import no_points
from safe_mpc_ros.safety.situation import Situation, locate
from safe_mpc_ros.safety.stop_steering import StopSteering
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.route import Route
from safe_mpc_ros.site.route.offsets import are_ramps, shifted

_FARTHEST = 1.0  # m; further off, the position has jumped or the stop plan is not along this route


class StopGuidance:
    """Runs the feedback law of the stop plan on the measured state, in place of the model's."""

    def __init__(self, settings: Settings, route: Route) -> None:
        self._settings, self._route, self._law = settings, route, StopSteering(settings, route)
        self._knots, self._line = no_points(), route
        self._located: tuple[VehicleState, float, float, float] | None = None  # with its s, ey and eψ
        self._setpoint: float | None = None  # for that state

    def follow(self, knots: Array) -> None:
        """Stop along the detour of the newest command."""
        if not np.array_equal(knots, self._knots) and are_ramps(knots):
            self._knots, self._line = knots, shifted(self._route, knots)
            self._law = StopSteering(self._settings, self._line)
            if self._located:
                self.observe(self._located[0])

    def observe(self, state: VehicleState) -> None:
        """Take in localization's latest. A state in doubt, or far off the route, is not steered by."""
        near = self._located[1] if self._located else None
        self._located = self._setpoint = None
        safety = self._settings.safety
        numbers = (state.x, state.y, state.yaw, state.speed, state.acceleration, state.steering, state.grade)
        certain = safety.sigmas * state.position_sigma <= safety.max_position_error
        if state.fault or not certain or not math.isfinite(sum(numbers) + state.pending_steering.sum()):
            return
        position, lateral, heading = locate(self._line, state, near)
        if abs(lateral) <= max(_FARTHEST, self._settings.control.max_lateral_error) and abs(heading) < math.pi / 4:
            self._located = (state, position, lateral, heading)

    def steering(self, now: float, last_setpoint: float) -> float | None:
        """The setpoint to send after `last_setpoint`; None without a fresh, sound state."""
        if self._located is None or abs(now - self._located[0].stamp) > self._settings.safety.command_delay + 1e-6:
            return None
        if self._setpoint is None:
            braking = (-self._settings.vehicle.max_braking,)
            situation = Situation(*self._located, self._located[0].pending_steering, last_setpoint, braking)
            self._setpoint = self._law.next_setpoint(situation)
        return self._setpoint
