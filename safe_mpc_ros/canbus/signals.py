"""One signal of a DBC, tied to what it means."""

import math
import re

from cantools.database import Signal

from safe_mpc_ros.canbus import j1939
from safe_mpc_ros.canbus.roles import FLAGS, IMPOSSIBLE, THROUGH_AUTOWARE, UNITS, Meaning, Role

_OF_EFFORT = re.compile(
    r"%|percent|pedal|^n[ .*·-]?m$|^(bar|[km]?pa)$", re.IGNORECASE
)  # of a pedal, torque or pressure
_FINE_SPEED = 5.0  # m/s; a signal that spans less is the fraction of a speed, and needs all its values


class Binding:
    """Converts between a signal's raw value and SI units. Steering is the road-wheel angle; flags are 0 or 1.

    Raises ValueError where the signal cannot have that meaning.
    """

    def __init__(self, signal: Signal, meaning: Meaning, steering_ratio: float, is_j1939: bool = False) -> None:
        self.signal, self.meaning = signal, meaning
        self.name, self.role = signal.name, meaning.role
        self._scale, self._offset, self._is_float = signal.scale, signal.offset, signal.is_float  # slow to look up
        self._is_flag, self._is_quantity = self.role in FLAGS, self.role in UNITS
        self._impossible = IMPOSSIBLE.get(self.role, math.inf)
        if signal.scale == 0:
            raise ValueError("its factor in the DBC is 0")
        self._factor = meaning.scale * self._unit() / (steering_ratio if self.role is Role.STEERING else 1.0)
        self._greatest_valid = j1939.greatest_valid(signal.length) if self._reserves_values(is_j1939) else math.inf
        self.raw_range = self._raw_range(self._greatest_valid if is_j1939 else math.inf)
        self.resolution = abs(signal.scale * self._factor)
        self._active, self._inactive = self._raw(meaning.active), self._raw(meaning.inactive)
        for value in self._fixed_values():
            if abs(self._physical(self._raw(value)) - value) > abs(signal.scale) / 2:
                low, high = sorted(map(self._physical, self.raw_range))
                raise ValueError(f"{value:g} is outside its range, {low:g} to {high:g}")
        if self.role in FLAGS and not self.carried(1.0):
            raise ValueError(f"it is never above {meaning.above:g}")

    def encode(self, value: float) -> float:
        """The raw value nearest to `value` within the signal's range."""
        if not self._is_flag:
            return self._raw(value / self._factor)
        if value and self.meaning.above is not None:
            return max(self.raw_range, key=lambda raw: abs(self._physical(raw)))
        return self._active if value else self._inactive

    def decode(self, raw: float) -> float:
        """What `raw` means."""
        if not self._is_flag:
            return self._physical(raw) * self._factor
        if self.meaning.above is not None:
            return float(abs(self._physical(raw)) > self.meaning.above)
        return float(raw == self._active)

    def flaw(self, raw: float) -> str:
        """Why `raw` is no reading; empty if it is one."""
        if not math.isfinite(raw):
            return "a value that is not a number"
        if raw > self._greatest_valid:
            return f"{self.name} not available or in error"
        if self._is_quantity and not self.raw_range[0] <= raw <= self.raw_range[1]:
            return f"{self.name} outside the DBC's range"
        if self._is_quantity and abs(self.decode(raw)) > self._impossible:
            return f"an impossible {self.name}"
        return ""

    def carried(self, value: float) -> float:
        """What the receiver makes of `value`."""
        return self.decode(self.encode(value))

    def _reserves_values(self, is_j1939: bool) -> bool:
        """Whether the highest raw values mean "no value". Under any protocol, a speed of all ones does."""
        signal, meaning = self.signal, self.meaning
        if signal.is_signed or signal.is_float:
            return False
        if self.role in FLAGS:
            spelt_out = max((value - signal.offset) / signal.scale for value in (meaning.active, meaning.inactive))
            return is_j1939 and spelt_out <= j1939.greatest_valid(signal.length)
        if self.role is Role.SPEED and signal.length >= 8 and not is_j1939:
            return 2**signal.length * abs(signal.scale) * self._unit() > _FINE_SPEED
        return is_j1939 and self.role in UNITS

    def _physical(self, raw: float) -> float:
        return raw * self._scale + self._offset

    def _raw(self, physical: float) -> float:
        raw = min(max((physical - self._offset) / self._scale, self.raw_range[0]), self.raw_range[1])
        return raw if self._is_float else round(raw)

    def _raw_range(self, greatest: float) -> tuple[float, float]:
        """What both the bits and the DBC's stated range allow."""
        signal = self.signal
        low: float = -(2 ** (signal.length - 1)) if signal.is_signed else 0
        high: float = min(low + 2**signal.length - 1, greatest)
        if signal.is_float:
            low, high = -3e38, 3e38
        if signal.minimum is None or signal.maximum is None or signal.minimum >= signal.maximum:
            return low, high
        least, most = sorted((limit - signal.offset) / signal.scale for limit in (signal.minimum, signal.maximum))
        if not signal.is_float:
            least, most = math.ceil(least - 1e-6), math.floor(most + 1e-6)
        return max(low, least), min(high, most)

    def _unit(self) -> float:
        if self.role not in UNITS:
            return 1.0
        if _OF_EFFORT.search((self.signal.unit or "").strip()):
            raise ValueError(f"it is in {self.signal.unit}, which is no unit of {self.role}. {THROUGH_AUTOWARE}")
        unit = (self.meaning.unit or self.signal.unit or "").strip().lower()
        if unit not in UNITS[self.role]:
            units = ", ".join(UNITS[self.role])
            advice = "" if self.role is Role.SPEED else f". {THROUGH_AUTOWARE}"
            raise ValueError(f"'{unit}' is no unit of {self.role}; set `unit` to one of {units}{advice}")
        return UNITS[self.role][unit]

    def _fixed_values(self) -> tuple[float, ...]:
        """The values that the profile spells out, none of which may be clamped."""
        if self.meaning.value is not None:
            return (self.meaning.value,)
        if self.meaning.above is not None:
            return ()
        return (self.meaning.active, self.meaning.inactive) if self.role in FLAGS else ()
