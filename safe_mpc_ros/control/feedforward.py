"""The request that keeps the car's speed on a slope."""

from collections import deque

from safe_mpc_ros.records import VehicleState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.vehicle.actuators import lagged
from safe_mpc_ros.vehicle.slope import climbing

_STEADY = 0.3  # m/s² of net acceleration under which the trim learns
_TRIM_RATE = 1.0  # 1/s
_GREATEST_TRIM = 0.3  # m/s²
_NOISE = 0.07  # m/s²; a smaller result is mostly error and is dropped, and one of twice this counts fully


class Feedforward:
    """Gravity's share by the estimated grade, trimmed by what the requests are seen to deliver.

    The trim takes out the errors of the grade and of the actuators' strength, which would otherwise stall a crawl.
    """

    def __init__(self, settings: Settings) -> None:
        self._rate, self._step = settings.vehicle.acceleration_rate, settings.control.step
        self._modelled: float | None = None  # what the requests so far should deliver
        self._trim = 0.0
        self._pending = deque([0.0] * settings.dead_steps)  # requests that are sent but not yet acting

    def request(self, state: VehicleState) -> float:
        """The request under which the car neither gains nor loses speed."""
        steady = climbing(state.grade) + self._trim
        return steady * min(max(abs(steady) / _NOISE - 1, 0.0), 1.0)

    def learn(self, state: VehicleState, request: float, following: bool) -> None:
        """Take in one tick's request. `following` says that the car is following a plan."""
        if self._modelled is None or not following:
            self._modelled = state.acceleration
        elif abs(state.acceleration - climbing(state.grade)) < _STEADY:
            shortfall = min(max(self._modelled - state.acceleration, -_GREATEST_TRIM), _GREATEST_TRIM)
            self._trim = lagged(self._trim, shortfall, _TRIM_RATE, self._step)
        self._pending.append(request)
        self._modelled = lagged(self._modelled, self._pending.popleft(), self._rate, self._step)
