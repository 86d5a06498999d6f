"""The one place where messages are built.

A node publishes the classes that ROS generates; a bag holds those of `rosbags`, which needs no ROS.
"""

import re
from array import array
from collections.abc import Callable, Collection, Mapping
from functools import cache
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

Fields = Mapping[str, Any]
_Cast = Callable[[Any], Any]

_SCALARS: Mapping[str, _Cast] = {"float64": float, "float32": float, "string": str, "bool": bool, "octet": bytes}
_IDL_NAMES = {"double": "float64", "float": "float32", "boolean": "bool"}


class FieldType(NamedTuple):
    """The type of one field."""

    item: str  # as in a .msg file, but `package/msg/Name` for a message
    length: int | None = None  # None for a single value, 0 for a sequence


class Classes(NamedTuple):
    """A family of message classes."""

    fields: Callable[[str], Mapping[str, FieldType]]  # of a message type
    constructor: Callable[[str], Callable[..., Any]]  # makes a message of that type from any of its fields, by keyword
    sequence: _Cast  # what a message holds for an array of numbers or flags


def ros_class(type_name: str) -> Any:
    """The class that ROS generated for `package/msg/Name`."""
    package, _, name = type_name.split("/")
    return getattr(import_module(f"{package}.msg"), name)


def why_unreadable(published: str, readable: Collection[str]) -> str:
    """Why a node cannot subscribe to messages of the type `published`; empty if it can."""
    if published not in readable:
        return f"is {published}, and should be {' or '.join(readable)}"
    try:
        ros_class(published)
    except (ImportError, AttributeError):
        return f"is {published}: install that package, and source its workspace"
    return ""


def _ros_fields(type_name: str) -> dict[str, FieldType]:
    """From the likes of `double`, `double[9]` and `sequence<std_msgs/Header>`."""
    fields = {}
    for name, idl in ros_class(type_name).get_fields_and_field_types().items():
        sequence, item, length = re.findall(r"(sequence<)?([\w/]+)(?:\[(\d+)\])?", idl)[0]
        item = _IDL_NAMES.get(item, item.replace("/", "/msg/"))
        fields[name] = FieldType(item, 0 if sequence else int(length) if length else None)
    return fields


def _ros_sequence(numbers: np.ndarray) -> Any:
    """rclpy copies anything but an array.array number by number."""
    return numbers.tolist() if numbers.dtype == bool else array(numbers.dtype.char, numbers.tobytes())


ROS = Classes(_ros_fields, ros_class, _ros_sequence)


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
