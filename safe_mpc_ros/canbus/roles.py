"""What a profile can say about one signal."""

import math
import re
from enum import StrEnum
from typing import Any, Self

from pydantic import model_validator

from safe_mpc_ros.canbus.checksums import Algorithm
from safe_mpc_ros.settings.section import Section


class Role(StrEnum):
    """What a signal means."""

    ACCELERATION = "acceleration"
    SPEED = "speed"
    ACCELERATION_LIMIT = "acceleration_limit"
    BRAKING_LIMIT = "braking_limit"
    STEERING = "steering"
    ENABLE = "enable"
    ENABLED = "enabled"
    GEAR = "gear"
    READY = "ready"
    OVERRIDE = "override"
    FAULT = "fault"
    COUNTER = "counter"
    CHECKSUM = "checksum"
    CONSTANT = "constant"


CONDITIONS = frozenset({Role.ENABLE, Role.ENABLED, Role.GEAR, Role.READY})  # these hold only if all their signals do
FLAGS = CONDITIONS | {Role.OVERRIDE, Role.FAULT}
ONLY_SENT = frozenset({Role.ACCELERATION, Role.ACCELERATION_LIMIT, Role.BRAKING_LIMIT, Role.ENABLE})
ONLY_RECEIVED = FLAGS - {Role.ENABLE, Role.GEAR}
IMPOSSIBLE = {Role.SPEED: 100.0, Role.STEERING: math.pi / 2}  # m/s and rad, whatever range a DBC states

THROUGH_AUTOWARE = (
    "A system that takes pedal positions or torques is reached through Autoware's vehicle interface, as "
    "docs/autoware.md describes"
)

_ACCELERATIONS = {"m/s^2": 1.0, "m/s2": 1.0, "m/s²": 1.0, "m/s/s": 1.0, "g": 9.80665}
_DEGREE = math.pi / 180
UNITS = {  # each spelling's size in SI units
    Role.ACCELERATION: _ACCELERATIONS,
    Role.ACCELERATION_LIMIT: _ACCELERATIONS,
    Role.BRAKING_LIMIT: _ACCELERATIONS,
    Role.SPEED: {"m/s": 1.0, "km/h": 1 / 3.6, "kph": 1 / 3.6, "mph": 0.44704},
    Role.STEERING: {"rad": 1.0, "deg": _DEGREE, "degrees": _DEGREE, "°": _DEGREE},
}


class Meaning(Section):
    """One signal's entry in a profile. A bare name is short for a role, and a bare number for a constant."""

    role: Role
    value: float | None = None
    algorithm: Algorithm | None = None
    unit: str | None = None  # instead of the DBC's
    scale: float = 1.0  # the quantity per the signal's value; -1 turns the sign
    active: float = 1.0
    inactive: float = 0.0
    above: float | None = None  # a flag that is raised by a magnitude, such as the driver's torque

    @model_validator(mode="before")
    @classmethod
    def _spell_out(cls, entry: Any) -> Any:
        if isinstance(entry, int | float):
            return {"role": Role.CONSTANT, "value": entry}
        if isinstance(entry, str) and re.search("pedal|throttle|torque|^brake$", entry):
            raise ValueError(f"there is no role {entry}. {THROUGH_AUTOWARE}")
        return {"role": entry} if isinstance(entry, str) else entry

    @model_validator(mode="after")
    def _fit_role(self) -> Self:
        needed = {Role.CONSTANT: "value", Role.CHECKSUM: "algorithm"}.get(self.role)
        if needed and getattr(self, needed) is None:
            raise ValueError(f"a {self.role} needs its `{needed}`")
        allowed = {"role", needed}
        allowed |= {"unit", "scale"} if self.role in UNITS else set()
        allowed |= {"active", "inactive"} if self.role in FLAGS else set()
        allowed |= {"above"} if self.role in ONLY_RECEIVED else set()
        if idle := self.model_fields_set - allowed:
            raise ValueError(f"`{min(idle)}` means nothing for the role {self.role}")
        if self.scale == 0:
            raise ValueError("`scale` cannot be 0")
        if self.active == self.inactive:
            raise ValueError("`active` and `inactive` must differ")
        return self
