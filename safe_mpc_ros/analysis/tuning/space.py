"""The settings that are varied, and the values that each may take."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.yaml_text import parse_yaml
from safe_mpc_ros.settings import Settings, load_settings

_WIDE = 10  # a range whose ends differ by this factor is searched on a logarithmic scale
_DIGITS = 3  # more would only clutter the parameter file


@dataclass(frozen=True)
class Choice:
    """A setting with a list of values."""

    key: str
    values: tuple[Any, ...]

    def at(self, share: float) -> Any:
        """The value at a share, from 0 to 1, of the way through the list."""
        return self.values[min(int(share * len(self.values)), len(self.values) - 1)]


@dataclass(frozen=True)
class Range:
    """A numeric setting between two ends."""

    key: str
    low: float
    high: float

    def at(self, share: float) -> float:
        """The value at a share, from 0 to 1, of the way from one end to the other."""
        if self.low > 0 and self.high >= _WIDE * self.low:
            value = self.low * (self.high / self.low) ** share
        else:
            value = self.low + share * (self.high - self.low)
        if isinstance(self.low, int):
            return round(value)
        return min(max(float(f"{value:.{_DIGITS}g}"), self.low), self.high)


Axis = Choice | Range


def value_of(settings: Settings, key: str) -> Any:
    """The setting called `section.name`."""
    section, _, name = key.partition(".")
    return getattr(getattr(settings, section), name)


def parse_axes(texts: Sequence[str], base: Settings) -> list[Axis]:
    """From each `section.name=A,B,C` or `section.name=LOW:HIGH`. Every value is checked before anything runs."""
    axes = [_parse_axis(text, base) for text in texts]
    keys = [axis.key for axis in axes]
    if repeated := next((key for key in keys if keys.count(key) > 1), None):
        raise InputError(f"--vary {repeated}: is given twice")
    return axes


def _parse_axis(text: str, base: Settings) -> Axis:
    source = f"--vary {text}"
    key, _, rest = (part.strip() for part in text.partition("="))
    given = parse_yaml(f"[{rest.replace(':', ',')}]", source)
    if not given:
        raise InputError(f"{source}: should be section.name=A,B,C or section.name=LOW:HIGH")
    values = tuple(_checked(key, value, base, source) for value in given)
    if ":" not in rest:
        return Choice(key, values)
    if "," in rest or len(values) != 2 or type(values[0]) not in (int, float) or values[0] >= values[1]:
        raise InputError(f"{source}: a range is two numbers, the lower first, as in 0.5:8")
    return Range(key, *values)


def _checked(key: str, value: Any, base: Settings, source: str) -> Any:
    assignment = f"{key}={json.dumps(value)}"
    try:
        return value_of(load_settings(None, [assignment], base), key)
    except InputError as error:
        raise InputError(str(error).replace(f"--set {assignment}", source)) from None
