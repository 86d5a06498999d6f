"""The car's end of the bus, for any profile: a drive-by-wire system."""

import math

import can

from safe_mpc_ros.canbus.frames import Inbox
from safe_mpc_ros.canbus.profile import Profile
from safe_mpc_ros.canbus.roles import Role

_REPORT_PERIOD = 0.02  # s
_TIMEOUT_BRAKING = 4.0  # m/s²
_SPEED_GAIN = 2.0  # 1/s, of the speed loop in a system that takes speed requests
_MAX_BAD = 5  # requests in a row


class Kit:
    """Follows sound requests while they enable it. If they cease, it brakes and holds the wheel until they return."""

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._requests = Inbox(profile.requests)
        speeds = [binding for layout in profile.reports for binding in layout.bindings if binding.role is Role.SPEED]
        self._tells_direction = all(binding.carried(-1.0) < 0 for binding in speeds)
        self._enabled = False
        self._count = 0
        self._report_at = -math.inf
        self.overridden = False  # whether the driver is at the controls

    def receive(self, frame: can.Message, now: float) -> None:
        """Take in any frame from the bus."""
        reading = self._requests.receive(frame, now)
        if reading and Role.ENABLE in reading.values:
            self._enabled = all(self._requests.values(Role.ENABLE)) and (self._enabled or not self._silent(now))

    def actuate(self, now: float, speed: float) -> tuple[float, float] | None:
        """The acceleration and road-wheel angle that it asks of the car; None while the driver has it."""
        if not self._enabled or self.overridden:
            return None
        steering = self._requests.values(Role.STEERING)[0]
        if self._silent(now):
            return -_TIMEOUT_BRAKING, steering
        if accelerations := self._requests.values(Role.ACCELERATION):
            return accelerations[0], steering
        return self._track(speed), steering

    def reports(self, now: float, speed: float, steering: float) -> list[can.Message]:
        """The frames that are due."""
        if now < self._report_at - 1e-6:
            return []
        self._report_at = now + _REPORT_PERIOD
        self._count += 1
        values = {
            Role.SPEED: speed if self._tells_direction else abs(speed),
            Role.STEERING: steering,
            Role.ENABLED: float(self._enabled and not self.overridden and not self._silent(now)),
            Role.OVERRIDE: float(self.overridden),
            Role.FAULT: 0.0,
        }
        return [layout.encode(values, self._count) for layout in self._profile.reports]

    def _silent(self, now: float) -> bool:
        return bool(self._requests.problem(now, self._profile.timeout, _MAX_BAD))

    def _track(self, speed: float) -> float:
        target = self._requests.values(Role.SPEED)[0]
        most, least = (self._requests.values(role)[0] for role in (Role.ACCELERATION_LIMIT, Role.BRAKING_LIMIT))
        if target == 0 and least:
            return -least
        return min(max(_SPEED_GAIN * (target - speed), -(least or math.inf)), most or math.inf)
