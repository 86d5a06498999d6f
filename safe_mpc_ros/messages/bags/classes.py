"""Message definitions and classes for bags, with no ROS installed."""

import struct
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.serde import SerdeError
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from safe_mpc_ros.files.bundled import bundled
from safe_mpc_ros.messages.building import Classes, FieldType, build

PACKAGE = "safe_mpc_msgs"


@cache
def typestore() -> Typestore:
    """Jazzy's standard messages and ours."""
    store = get_typestore(Stores.ROS2_JAZZY)
    own: dict[str, Any] = {}
    for file in bundled("../msg").glob("*.msg"):
        own |= get_types_from_msg(file.read_text(encoding="utf-8"), f"{PACKAGE}/msg/{file.stem}")
    store.register(own)
    return store


def definition(type_name: str) -> str:
    """The .msg text of a type and of all that it contains, as a bag holds it."""
    return typestore().generate_msgdef(type_name, ros_version=2)[0]


def serialize(message: Any) -> bytes:
    """The CDR of a message that was built with `BAG`."""
    return bytes(typestore().serialize_cdr(message, message.__msgtype__))


def deserializer(type_name: str, recorded_definition: str = "") -> Callable[[bytes], Any]:
    """Reads CDR. Our messages are read as they were defined when recorded, since a release may add fields.

    So are those of packages that need not be installed.
    """
    store = typestore()
    is_foreign = type_name not in store.types
    if is_foreign and not recorded_definition:
        raise SerdeError(f"the bag does not hold the definition of {type_name}; MCAP files do, and any since Iron")
    if is_foreign or (type_name.startswith(PACKAGE) and recorded_definition not in ("", definition(type_name))):
        store = get_typestore(Stores.EMPTY)
        store.register(get_types_from_msg(recorded_definition, type_name))
    layout = store.get_msgdef(type_name)
    by_header = {b"\0\0": layout.deserialize_cdr_be, b"\0\1": layout.deserialize_cdr_le}

    # `store.deserialize_cdr` refuses the spare bytes that Fast DDS leaves at the end for each empty sequence.
    def deserialize(data: bytes) -> Any:
        if data[:2] not in by_header:
            raise SerdeError("it is not CDR")
        try:
            return by_header[data[:2]](data[4:], 0, layout.cls, store)[0]
        except (struct.error, ValueError) as error:
            raise SerdeError(str(error)) from error

    return deserialize


def _fields(type_name: str) -> dict[str, FieldType]:
    return {name: _field_type(*description) for name, description in typestore().fielddefs[type_name][1]}


def _constructor(type_name: str) -> Callable[..., Any]:
    return partial(typestore().types[type_name], **{name: _blank(field) for name, field in _fields(type_name).items()})


BAG = Classes(_fields, _constructor, np.asarray)


def _field_type(node: Nodetype, detail: Any) -> FieldType:
    if node in (Nodetype.ARRAY, Nodetype.SEQUENCE):
        item, length = detail
        return FieldType(_field_type(*item).item, length if node == Nodetype.ARRAY else 0)
    return FieldType(detail if node == Nodetype.NAME else detail[0])


def _blank(field: FieldType) -> Any:
    """The value of a field that is left out. The classes of `rosbags` have no defaults."""
    if "/" not in field.item and field.item != "string":
        return 0 if field.length is None else np.zeros(field.length, field.item)
    item = "" if field.item == "string" else build(field.item, {}, BAG)
    return item if field.length is None else [item] * field.length
