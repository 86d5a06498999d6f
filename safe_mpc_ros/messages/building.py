"""The one place where messages are built.

A node publishes the classes that ROS generates; a bag holds those of `rosbags`, which needs no ROS.
"""

import re
from array import array
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Any, Protocol

import numpy as np

Fields = Mapping[str, Any]
_Cast = Callable[[Any], Any]

_SCALARS: Mapping[str, _Cast] = {"float64": float, "float32": float, "string": str, "bool": bool}
_IDL_NAMES = {"double": "float64", "float": "float32", "boolean": "bool"}


@dataclass(frozen=True)
class FieldType:
    """The type of one field."""

    item: str  # as in a .msg file, but `package/msg/Name` for a message
    length: int | None = None  # None for a single value, 0 for a sequence


class Classes(Protocol):
    """A family of message classes."""

    def __hash__(self) -> int:
        """Builders are cached by family."""

    def fields(self, type_name: str) -> Mapping[str, FieldType]:
        """The fields of a message type."""

    def constructor(self, type_name: str) -> Callable[..., Any]:
        """Makes a message from any of its fields, by keyword."""

    def sequence(self, numbers: np.ndarray) -> Any:
        """What a message holds for a sequence of numbers or flags."""


class _RosClasses:
    def fields(self, type_name: str) -> Mapping[str, FieldType]:
        return {name: _parse_idl(idl) for name, idl in ros_class(type_name).get_fields_and_field_types().items()}

    def constructor(self, type_name: str) -> Callable[..., Any]:
        return ros_class(type_name)

    def sequence(self, numbers: np.ndarray) -> Any:
        # rclpy copies anything but an array.array number by number.
        return numbers.tolist() if numbers.dtype == bool else array(numbers.dtype.char, numbers.tobytes())


ROS: Classes = _RosClasses()


def ros_class(type_name: str) -> Any:
    """The class that ROS generated for `package/msg/Name`."""
    package, _, name = type_name.split("/")
    return getattr(import_module(f"{package}.msg"), name)


def build(type_name: str, fields: Fields, classes: Classes = ROS) -> Any:
    """A message from nested mappings. Any field may be left out.

    Every value is cast to its field's type, because rclpy sends an int or a float32 in a float64 field as garbage.
    """
    return _builder(type_name, classes)(fields)


@cache
def _builder(type_name: str, classes: Classes) -> _Cast:
    casts = {name: _cast(field, classes) for name, field in classes.fields(type_name).items()}
    make = classes.constructor(type_name)
    return lambda fields: make(**{name: casts[name](value) for name, value in fields.items()})


def _cast(field: FieldType, classes: Classes) -> _Cast:
    nested = "/" in field.item
    item = _builder(field.item, classes) if nested else _SCALARS.get(field.item, int)
    if field.length is None:
        return item
    if nested or field.item == "string":
        return lambda values: [item(value) for value in values]
    dtype = np.dtype(field.item)
    if field.length:
        return lambda values: np.asarray(values, dtype).reshape(field.length)
    return lambda values: classes.sequence(np.asarray(values, dtype).ravel())


def _parse_idl(idl: str) -> FieldType:
    """From the likes of `double`, `double[9]` and `sequence<std_msgs/Header>`."""
    sequence, item, length = re.findall(r"(sequence<)?([\w/]+)(?:\[(\d+)\])?", idl)[0]
    item = _IDL_NAMES.get(item, item.replace("/", "/msg/"))
    return FieldType(item, 0 if sequence else int(length) if length else None)
