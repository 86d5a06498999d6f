"""The modes on a slope, where gravity takes its share of the drive or of the brakes."""

from dataclasses import replace

import numpy as np

from safe_mpc_ros.control.modes import Mode, Modes
from safe_mpc_ros.control.yielding import Yield
from safe_mpc_ros.records import Array, Conflicts
from safe_mpc_ros.safety.situation import Situation
from safe_mpc_ros.safety.slope import AHEAD, hold_request, pull

_SLOW = 0.3  # m/s under which a car that climbs may stall
_STALLED = 0.05  # m/s
_MOVING_OFF = 0.1  # m/s² beyond the steady request


class SlopeModes(Modes):
    """Counts gravity in the reference speed, in the time that a pass takes, and in the bounds on the first request.

    Uphill, a request between the holding brake and the steady one would let a slow car roll back. So a car that is
    about to stall either drives on or holds the brake.
    """

    def reachable(self, now: Situation, conflicts: Conflicts, allowance: float, last: Mode | None) -> list[Mode]:
        self._envelope.tilt(max(pull(now.state, AHEAD, self._settings), 0.0))
        return super().reachable(now, conflicts, allowance, last)

    def _min_request(self, now: Situation, wait: Yield, empty_road: float) -> float:
        least, full = super()._min_request(_levelled(now), wait, empty_road), -self._settings.vehicle.max_braking
        return max(least + now.steady_request if least > full else full, full, self._against_stalling(now))

    def _smooth_request(self, now: Situation) -> float:
        return max(super()._smooth_request(now), self._against_stalling(now))

    def _max_request(self, now: Situation, conflicts: Conflicts, allowance: float) -> float | None:
        most = super()._max_request(now, conflicts, allowance)
        if most is None or most >= self._against_stalling(now):
            return most
        return min(most, hold_request(now.state, self._settings))

    def _arrivals(self, now: Situation, positions: Array, speeds: Array) -> Array:
        level, vehicle = _levelled(now), self._settings.vehicle
        spare = max(vehicle.max_acceleration - now.steady_request, 0.0)
        if now.steady_request > 0 and spare < self._settings.route.acceleration:
            settled = max(level.state.speed + level.state.acceleration / vehicle.acceleration_rate, 0.0)
            speeds = np.minimum(speeds, np.sqrt(settled**2 + 2 * spare * np.maximum(positions - now.position, 0)))
        return super()._arrivals(level, positions, speeds)

    def _against_stalling(self, now: Situation) -> float:
        """The least request that keeps the car moving forwards, if it would otherwise roll back."""
        vehicle = self._settings.vehicle
        settled = now.state.speed + now.net_acceleration / vehicle.acceleration_rate
        if now.steady_request > _MOVING_OFF and now.state.speed < _SLOW and settled < _STALLED:
            return min(now.steady_request + _MOVING_OFF, vehicle.max_acceleration)
        return -np.inf


def _levelled(now: Situation) -> Situation:
    return replace(now, state=replace(now.state, acceleration=now.net_acceleration))
