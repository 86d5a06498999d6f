"""The limits on how fast the setpoints may move. The bridge's gate enforces them, so a plan must keep them."""

from safe_mpc_ros.settings import Settings

_RATE_ROOM = 1.25  # over the wheel's rate limit, which the solver keeps only at its nodes


class Wheel:
    """Where a wheel that chases the setpoints at its rate limit would be.

    A setpoint has to lead the wheel to move it, and jumps when it turns back.
    """

    def __init__(self, settings: Settings, period: float, angle: float = 0.0) -> None:
        self._lead = settings.can.steering_lead
        self._turn = _RATE_ROOM * settings.vehicle.max_steering_rate * period
        self.angle = angle

    def near(self, setpoint: float) -> float:
        """`setpoint`, or the nearest that does not lead the wheel too far. A NaN comes through."""
        return within(setpoint, self.angle, self._lead)

    def chase(self, setpoint: float) -> None:
        """Let one period go by."""
        self.angle = within(setpoint, self.angle, self._turn)


def most_drive(last_request: float, settings: Settings, period: float) -> float:
    """The greatest request that may follow `last_request`. Brakes may be released at once."""
    return min(max(last_request, 0.0) + settings.can.max_jerk * period, settings.vehicle.max_acceleration)


def within(value: float, centre: float, distance: float) -> float:
    """The nearest to `value` that is no more than `distance` from `centre`."""
    return min(max(value, centre - distance), centre + distance)
