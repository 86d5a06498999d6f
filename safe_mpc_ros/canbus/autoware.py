"""Autoware's vehicle interface, which takes the place of a profile and its CAN frames. Nothing here needs ROS."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum, StrEnum
from typing import Any

from safe_mpc_ros.canbus.reports import Report, Reports
from safe_mpc_ros.canbus.roles import IMPOSSIBLE, Role
from safe_mpc_ros.settings import Settings


class Name(StrEnum):
    """The interface's topics, and its one service."""

    CONTROL = "/control/command/control_cmd"
    GEAR_COMMAND = "/control/command/gear_cmd"
    MODE_REQUEST = "/control/control_mode_request"
    VELOCITY = "/vehicle/status/velocity_status"
    STEERING = "/vehicle/status/steering_status"
    GEAR = "/vehicle/status/gear_status"
    MODE = "/vehicle/status/control_mode"


class Mode(IntEnum):
    """The modes of ControlModeReport."""

    NO_COMMAND = 0
    AUTONOMOUS = 1
    AUTONOMOUS_STEER_ONLY = 2
    AUTONOMOUS_VELOCITY_ONLY = 3
    MANUAL = 4
    DISENGAGED = 5
    NOT_READY = 6


COMMANDS = (Name.CONTROL, Name.GEAR_COMMAND)
REPORTS = (Name.VELOCITY, Name.STEERING, Name.GEAR, Name.MODE)
DRIVE, PARK = 2, 22  # of GearCommand and GearReport

_FORWARD_GEARS = {*range(DRIVE, 20), 23, 24}  # DRIVE to DRIVE_18, LOW and LOW_2
_FOLLOWING = {Mode.AUTONOMOUS, Mode.AUTONOMOUS_STEER_ONLY, Mode.AUTONOMOUS_VELOCITY_ONLY}  # some or all of a command
_BY_DRIVER = {Mode.AUTONOMOUS_STEER_ONLY, Mode.AUTONOMOUS_VELOCITY_ONLY, Mode.MANUAL, Mode.DISENGAGED}
_QUANTITIES = {
    Name.VELOCITY: (Role.SPEED, "longitudinal_velocity"),
    Name.STEERING: (Role.STEERING, "steering_tire_angle"),
}


@dataclass(frozen=True)
class Message:
    """A message or a service request of the interface, with the fields of its ROS type but for the stamps."""

    name: Name
    fields: Mapping[str, Any]


class AutowareProfile:
    """Does for Autoware's interface what `Profile` does for a DBC. Its messages carry any value, in SI units."""

    timeout = 1.0  # s of silence after which PACMod's interface brakes
    speed_lead = 1.0  # s

    def carried(self, role: Role, value: float) -> float:  # noqa: ARG002
        """What the car makes of a request for `value`."""
        return value

    def carried_acceleration(self, acceleration: float) -> float:
        """What the car makes of a request for `acceleration`."""
        return acceleration

    def check(self, settings: Settings) -> None:
        """Any settings fit."""

    def codec(self) -> "AutowareCodec":
        """The bridge's end of the link."""
        return AutowareCodec()


class AutowareCodec(Reports):
    """Reads the four reports, and writes the commands."""

    shifts = True  # it can put the car into drive

    def __init__(self) -> None:
        super().__init__(REPORTS)
        self._mode: int = Mode.NO_COMMAND
        self._was_enabled = False

    def receive(self, message: Message, now: float) -> Report | None:
        """Take in a report. None if it is bad."""
        if message.name is Name.MODE:
            return self._read_mode(message.fields["mode"], now)
        if message.name is Name.GEAR:
            role, value = Role.GEAR, float(message.fields["report"] in _FORWARD_GEARS)
        else:
            role, field = _QUANTITIES[message.name]
            value = message.fields[field]
            if math.isnan(value) or abs(value) > IMPOSSIBLE[role]:
                self._drop(message.name, f"an impossible {field}")
                return None
        report = Report(now, {role: value}, {})
        self._keep(message.name, report)
        return report

    def rival(self, now: float) -> str:  # noqa: ARG002
        """Always empty: a second sender shows in ROS's graph, which the link watches."""
        return ""

    def encode(self, values: Mapping[Role, float]) -> list[Message]:
        """One period's messages."""
        longitudinal = {
            "velocity": values[Role.SPEED],
            "acceleration": values[Role.ACCELERATION],
            "is_defined_acceleration": True,
        }
        control = Message(
            Name.CONTROL, {"lateral": {"steering_tire_angle": values[Role.STEERING]}, "longitudinal": longitudinal}
        )
        was_enabled, self._was_enabled = self._was_enabled, bool(values[Role.ENABLE])
        if self._was_enabled:
            # The request also clears a driver's override, so it is never repeated.
            request = [] if was_enabled else [Message(Name.MODE_REQUEST, {"mode": Mode.AUTONOMOUS})]
            return [control, Message(Name.GEAR_COMMAND, {"command": DRIVE}), *request]
        if was_enabled or self._mode in _FOLLOWING:
            # `Control` has no enable flag. Should the request go unheard, silence makes the car brake.
            return [Message(Name.MODE_REQUEST, {"mode": Mode.MANUAL})]
        return [control]

    def _read_mode(self, mode: int, now: float) -> Report:
        """A manual mode is also the one in which the car is engaged, so only a change to it is an override."""
        values = {Role.ENABLED: float(mode == Mode.AUTONOMOUS), Role.READY: float(mode != Mode.NOT_READY)}
        self._keep(Name.MODE, Report(now, values, {}))
        is_override = mode in _BY_DRIVER and self._mode not in _BY_DRIVER
        self._mode = mode
        return Report(now, values, {Role.OVERRIDE: f"control mode {Mode(mode).name}"} if is_override else {})
