"""The last limits on a setpoint. They know nothing of plans, so they hold whatever the controller does."""

from safe_mpc_ros.safety.rate_limits import Wheel, most_drive, within
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.vehicle.limits import steering_limit

_SPEED_ROOM = 0.5  # m/s over the speed limit, for an error in the wheels' scale


class Gate:
    """Limits value and rate. Braking passes at once, up to `vehicle.max_braking`."""

    def __init__(self, settings: Settings, steering: float) -> None:
        """Start with no throttle and the wheel at `steering`."""
        self._settings, self._vehicle, self._can = settings, settings.vehicle, settings.can
        self._request = 0.0
        self._wheel = Wheel(settings, 1 / settings.can.rate, steering)

    def limit(self, acceleration: float, steering: float, speed: float) -> tuple[float, float]:
        """One period's acceleration and steering, at the reported `speed`."""
        return self._acceleration(acceleration, speed), self._steering(steering, speed)

    def _acceleration(self, request: float, speed: float) -> float:
        is_too_fast = speed > self._vehicle.max_speed + _SPEED_ROOM
        most = 0.0 if is_too_fast else most_drive(self._request, self._settings, 1 / self._can.rate)
        self._request = min(max(request, -self._vehicle.max_braking), most)
        return self._request

    def _steering(self, setpoint: float, speed: float) -> float:
        most = min(float(steering_limit(speed, self._vehicle)) + self._can.steering_lead, self._vehicle.max_steering)
        setpoint = self._wheel.near(within(setpoint, 0.0, most))
        self._wheel.chase(setpoint)
        return setpoint
