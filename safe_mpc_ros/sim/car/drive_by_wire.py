"""The car's end of the link: a drive-by-wire system on CAN, for any profile, or behind Autoware's vehicle interface."""

import math
from abc import ABC, abstractmethod
from typing import Any

import can

from safe_mpc_ros.canbus.autoware import DRIVE, PARK, AutowareProfile, Message, Mode, Name
from safe_mpc_ros.canbus.frames import Inbox
from safe_mpc_ros.canbus.profile import Profile
from safe_mpc_ros.canbus.roles import Role

_REPORT_PERIOD = 0.02  # s
_TIMEOUT_BRAKING = 4.0  # m/s²
_SHIFT_TIME = 0.5  # s at rest with the brake held
_SPEED_GAIN = 2.0  # 1/s, of the speed loop in a system that takes speed requests
_MAX_BAD = 5  # requests in a row


class Kit(ABC):
    """Follows sound requests while they enable it. If they cease, it brakes and holds the wheel until they return."""

    def __init__(self) -> None:
        self._enabled = False
        self._report_at = -math.inf
        self._shifting_since = math.inf
        self.overridden = False  # whether the driver is at the controls
        self.is_ready = True
        self.is_in_drive = True

    @abstractmethod
    def receive(self, frame: Any, now: float) -> None:
        """Take in anything from the link."""

    def actuate(self, now: float, speed: float) -> tuple[float, float] | None:
        """The acceleration and road-wheel angle that it asks of the car; None while the driver has it."""
        if not self._enabled or self.overridden:
            return None
        acceleration, steering, wants_drive = self._request(speed)
        if self._is_silent(now):
            return -_TIMEOUT_BRAKING, steering
        is_shifting = wants_drive and speed == 0 and acceleration < 0
        self._shifting_since = min(self._shifting_since, now) if is_shifting else math.inf
        self.is_in_drive |= now - self._shifting_since >= _SHIFT_TIME
        return acceleration if self.is_in_drive else min(acceleration, 0.0), steering

    def reports(self, now: float, speed: float, steering: float) -> list[Any]:
        """The reports that are due."""
        if now < self._report_at - 1e-6:
            return []
        self._report_at = now + _REPORT_PERIOD
        return self._reports(now, speed, steering)

    @abstractmethod
    def _request(self, speed: float) -> tuple[float, float, bool]:
        """The newest acceleration and steering, and whether drive is asked for."""

    @abstractmethod
    def _is_silent(self, now: float) -> bool:
        """Whether requests have ceased for longer than the time-out."""

    @abstractmethod
    def _reports(self, now: float, speed: float, steering: float) -> list[Any]:
        """One of each report."""


def kit_for(profile: Profile | AutowareProfile) -> Kit:
    """The system that a profile describes."""
    return _CanKit(profile) if isinstance(profile, Profile) else _AutowareKit()


class _CanKit(Kit):
    def __init__(self, profile: Profile) -> None:
        super().__init__()
        self._profile = profile
        self._requests = Inbox(profile.requests)
        speeds = [binding for layout in profile.reports for binding in layout.bindings if binding.role is Role.SPEED]
        self._tells_direction = all(binding.carried(-1.0) < 0 for binding in speeds)
        self._count = 0

    def receive(self, frame: can.Message, now: float) -> None:
        if self._requests.receive(frame, now):
            self._enabled = all(self._requests.values(Role.ENABLE)) and (self._enabled or not self._is_silent(now))

    def _request(self, speed: float) -> tuple[float, float, bool]:
        accelerations = self._requests.values(Role.ACCELERATION) or [self._track(speed)]
        return accelerations[0], self._requests.values(Role.STEERING)[0], any(self._requests.values(Role.GEAR))

    def _is_silent(self, now: float) -> bool:
        return bool(self._requests.problem(now, self._profile.timeout, _MAX_BAD))

    def _reports(self, now: float, speed: float, steering: float) -> list[can.Message]:
        self._count += 1
        values = {
            Role.SPEED: speed if self._tells_direction else abs(speed),
            Role.STEERING: steering,
            Role.ENABLED: float(self._enabled and not self.overridden and not self._is_silent(now)),
            Role.OVERRIDE: float(self.overridden),
            Role.READY: float(self.is_ready),
            Role.GEAR: float(self.is_in_drive),
            Role.FAULT: 0.0,
        }
        return [layout.encode(values, self._count) for layout in self._profile.reports]

    def _track(self, speed: float) -> float:
        target = self._requests.values(Role.SPEED)[0]
        most, least = (self._requests.values(role)[0] for role in (Role.ACCELERATION_LIMIT, Role.BRAKING_LIMIT))
        if target == 0 and least:
            return -least
        return min(max(_SPEED_GAIN * (target - speed), -(least or math.inf)), most or math.inf)


class _AutowareKit(Kit):
    """As PACMod's interface: an override ends the autonomous mode for good, and a time-out does not."""

    def __init__(self) -> None:
        super().__init__()
        self._commanded_at = -math.inf
        self._acceleration = self._steering = 0.0
        self._gear = PARK

    def receive(self, message: Message, now: float) -> None:
        if message.name is Name.MODE_REQUEST:
            self._enabled = message.fields["mode"] == Mode.AUTONOMOUS and self.is_ready
        elif message.name is Name.GEAR_COMMAND:
            self._gear = message.fields["command"]
        else:
            self._commanded_at = now
            self._acceleration = message.fields["longitudinal"]["acceleration"]
            self._steering = message.fields["lateral"]["steering_tire_angle"]

    def _request(self, _: float) -> tuple[float, float, bool]:
        return self._acceleration, self._steering, self._gear == DRIVE

    def _is_silent(self, now: float) -> bool:
        return now - self._commanded_at > AutowareProfile.timeout

    def _reports(self, _: float, speed: float, steering: float) -> list[Message]:
        self._enabled &= not self.overridden
        mode = Mode.AUTONOMOUS if self._enabled else Mode.MANUAL if self.is_ready else Mode.NOT_READY
        return [
            Message(Name.VELOCITY, {"longitudinal_velocity": speed}),
            Message(Name.STEERING, {"steering_tire_angle": steering}),
            Message(Name.GEAR, {"report": DRIVE if self.is_in_drive else PARK}),
            Message(Name.MODE, {"mode": mode}),
        ]
