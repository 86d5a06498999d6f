"""Records to and from messages, for the classes of ROS and of `rosbags` alike.

Our own messages repeat their record's fields by name, so a new field needs only its line in `msg/`.
"""

import dataclasses
from collections.abc import Callable, Mapping
from enum import Enum
from functools import cache
from typing import Any, TypeVar, cast, get_args, get_origin, get_type_hints

import numpy as np

from safe_mpc_ros import records
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.messages import percepts, standard
from safe_mpc_ros.messages.building import ROS, Classes, Fields, build
from safe_mpc_ros.messages.released import recorded_why
from safe_mpc_ros.messages.stamps import header, stamp_of
from safe_mpc_ros.messages.topics import TOPICS, RunInfo

R = TypeVar("R")
Sendable = records.Record | records.Percept | records.StaticTransforms | RunInfo

_STANDARD: Mapping[type, tuple[Callable[[Any], Fields], Callable[[Any], Any]]] = {
    records.GnssFix: (standard.fix_fields, standard.read_fix),
    records.ImuSample: (standard.imu_fields, standard.read_imu),
    records.WheelSpeed: (standard.twist_fields, standard.read_twist),
    records.ExternalPose: (standard.external_pose_fields, standard.read_external_pose),
    records.StaticTransforms: (standard.static_transforms_fields, standard.read_static_transforms),
    records.Sweep: (percepts.cloud_fields, percepts.read_cloud),
    records.Scan: (percepts.scan_fields, percepts.read_scan),
    records.Grid: (percepts.grid_fields, percepts.read_grid),
}
# Of the tables that travel flat.
_COLUMNS = {"positions": 2, "velocities": 2, "view": 2, "path": 6, "road_users": 8, "sources": 2, "detour": 2}
_COLUMNS |= {"errors": 2, "road_user_errors": 3, "standing": 2, "course_sources": 2, "giving_way": 2}
_REACH_TIMES = ("reach_time", "walkway_reach_time", "course_reach_time")
_MESSAGE_NAMES = {"virtual": "hidden"}  # C++ reserves the word
_HEADER = ("stamp", "frame")
_SCALARS = {float, int, bool, str}
_OUTLINES = tuple[records.Array, ...]


def fields_of(record: Sendable) -> Fields:
    """The fields of the message for `TOPICS[type(record)]`."""
    return _STANDARD[type(record)][0](record) if type(record) in _STANDARD else _pack(record)


def to_message(record: Sendable, classes: Classes = ROS) -> Any:
    """The message for `TOPICS[type(record)]`."""
    return build(TOPICS[type(record)].type, fields_of(record), classes)


def from_message(kind: type[R], message: Any) -> R:
    """The record of type `kind` in a message. Raises `InputError` if its arrays do not fit together."""
    try:
        if kind is records.Objects and not hasattr(message, "outlines"):  # another package's
            return cast(R, percepts.read_objects(message))
        if kind is records.Signals and not hasattr(message, "header"):  # Autoware's
            return cast(R, percepts.read_lights(message))
        return _STANDARD[kind][1](message) if kind in _STANDARD else _unpack(kind, message)
    except ValueError as error:
        raise InputError(f"malformed {kind.__name__} message: {error}") from error


@cache
def _layout(kind: type) -> tuple[tuple[str, str, Any], ...]:
    """Each field but those of the header: its name in the record, its name in the message, and its type."""
    hints = get_type_hints(kind)
    return tuple((name, _MESSAGE_NAMES.get(name, name), hint) for name, hint in hints.items() if name not in _HEADER)


def _pack(record: Any) -> Fields:
    fields = {sent: _pack_value(getattr(record, name), hint) for name, sent, hint in _layout(record.__class__)}
    if hasattr(record, "stamp"):
        fields["header"] = header(record.stamp, getattr(record, "frame", standard.MAP))
    return fields


def _pack_value(value: Any, hint: Any) -> Any:
    if hint is records.Array or not isinstance(value, tuple | list):
        return _pack(value) if dataclasses.is_dataclass(value) else value
    if hint == _OUTLINES:
        return {"corner_counts": [len(outline) for outline in value], "corners": np.concatenate(value) if value else ()}
    return [_pack_value(item, None) for item in value]


def _unpack(kind: Any, message: Any) -> Any:
    # A field that an older recording lacks keeps the record's default.
    values = {
        name: _unpack_value(name, getattr(message, sent), hint)
        for name, sent, hint in _layout(kind)
        if hasattr(message, sent)
    }
    if "stamp" in kind.__dataclass_fields__:
        values["stamp"] = stamp_of(message)
    if "frame" in kind.__dataclass_fields__:
        values["frame"] = standard.frame_of(message) or standard.MAP
    for name in _REACH_TIMES:
        if name in values and (name == "reach_time" or len(values[name])):
            values[name] = values[name].reshape(len(values["allowances"]), len(values["cause"]))
    if "velocities" in values and values["velocities"].shape != values["positions"].shape:
        raise ValueError(f"{len(values['positions'])} positions but {len(values['velocities'])} velocities")
    if kind is records.Command and "why" not in values:
        values["why"] = recorded_why(values.get("reason", ""))
    return kind(**values)


def _unpack_value(name: str, value: Any, hint: Any) -> Any:
    if hint in _SCALARS:
        return value
    if hint == _OUTLINES:
        counts = np.array(value.corner_counts, dtype=np.int64)
        corners = np.array(value.corners).reshape(counts.sum(), 2)
        return tuple(corners[end - count : end] for count, end in zip(counts, counts.cumsum(), strict=True))
    if get_origin(hint) is tuple:
        return tuple(_unpack_value(name, item, get_args(hint)[0]) for item in value)
    if dataclasses.is_dataclass(hint):
        return _unpack(hint, value)
    if isinstance(hint, type) and issubclass(hint, Enum):
        return hint(value)
    numbers = np.array(value, dtype=bool if isinstance(value, list) else None)  # rclpy holds only flags in lists
    return numbers.reshape(-1, _COLUMNS[name]) if name in _COLUMNS else numbers
