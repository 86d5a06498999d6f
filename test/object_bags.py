"""Bags that hold object lists. The definitions here have only the fields that are read, under the same names."""

from types import SimpleNamespace

import numpy as np
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from safe_mpc_ros.messages.bags.classes import BAG, typestore
from safe_mpc_ros.messages.bags.storage import Storage
from safe_mpc_ros.messages.building import build
from safe_mpc_ros.messages.stamps import header

_MOTION = (
    "geometry_msgs/PoseWithCovariance pose_with_covariance\ngeometry_msgs/TwistWithCovariance twist_with_covariance"
)
_DEFINITIONS = {
    "TrackedObjects": "std_msgs/Header header\nItem[] objects",
    "Item": "Class[] classification\nMotion kinematics\nForm shape",
    "Class": "uint8 label\nfloat32 probability",
    "Motion": _MOTION,
    "Form": "uint8 type\ngeometry_msgs/Vector3 dimensions",
    "TrafficLightGroupArray": "builtin_interfaces/Time stamp\nGroup[] traffic_light_groups",
    "Group": "int64 traffic_light_group_id\nLamp[] elements",
    "Lamp": "uint8 color\nuint8 shape\nuint8 status\nfloat32 confidence",
}
_PACKAGE = "autoware_perception_msgs/msg"


def motion(x, y, yaw=0.0, speed=0.0, z=0.0):
    turn = {"z": np.sin(yaw / 2), "w": np.cos(yaw / 2)}
    pose = build(
        "geometry_msgs/msg/PoseWithCovariance",
        {"pose": {"position": {"x": x, "y": y, "z": z}, "orientation": turn}},
        BAG,
    )
    twist = build("geometry_msgs/msg/TwistWithCovariance", {"twist": {"linear": {"x": speed}}}, BAG)
    return {"pose_with_covariance": pose, "twist_with_covariance": twist}


def size(x, y, z=0.0):
    return build("geometry_msgs/msg/Vector3", {"x": x, "y": y, "z": z}, BAG)


def _types(package=_PACKAGE):
    store = get_typestore(Stores.ROS2_JAZZY)
    for name, text in _DEFINITIONS.items():
        store.register(get_types_from_msg(text, f"{package}/{name}"))
    return store, SimpleNamespace(**{name: store.types[f"{package}/{name}"] for name in _DEFINITIONS})


def with_lights(folder, colours):
    """A bag in which each of the topics in `colours` shows its colour at light 7, at 5 s."""
    (store, kinds), stamp = _types(), build("std_msgs/msg/Header", header(5.0, ""), BAG).stamp
    with Writer(folder, version=9, storage_plugin=StoragePlugin.MCAP) as writer:
        for topic, colour in colours.items():
            message = kinds.TrafficLightGroupArray(stamp, [kinds.Group(7, [kinds.Lamp(colour, 1, 2, 1.0)])])
            connection = writer.add_connection(topic, message.__msgtype__, typestore=store)
            writer.write(connection, 5 * 10**9, store.serialize_cdr(message, message.__msgtype__))


def with_tracked_objects(source, folder, frames):
    """A copy of a bag in which each of the frames of detections is a TrackedObjects instead."""

    def people(frame):
        return [
            {"x": x, "y": y, "yaw": np.arctan2(north, east), "speed": np.hypot(east, north)}
            for (x, y), (east, north) in zip(frame.positions, frame.velocities, strict=True)
        ]

    with_objects(source, folder, [(frame.stamp, people(frame)) for frame in frames])


def with_objects(source, folder, lists, package=_PACKAGE):
    """The same, with a stamp and a list of objects for each frame. An object is a person, unless it says otherwise."""
    (store, kinds), lists = _types(package), iter(lists)

    def item(label=7, **given):
        form = kinds.Form(0, size(*given.pop("size"))) if "size" in given else kinds.Form(1, size(0.6, 0.6))
        return kinds.Item([kinds.Class(1, 0.1), kinds.Class(label, 0.9)], kinds.Motion(**motion(**given)), form)

    def listed(stamp, objects):
        head = build("std_msgs/msg/Header", header(stamp, "map"), BAG)
        message = kinds.TrackedObjects(head, [item(**each) for each in objects])
        return store.serialize_cdr(message, message.__msgtype__)

    storage, connections = Storage(source), {}
    with Writer(folder, version=9, storage_plugin=StoragePlugin.MCAP) as writer:
        for channel, time, data in storage.entries({channel.topic for channel in storage.counts}):
            place = (channel.topic, channel.type, typestore())
            if channel.topic == "/perception/detections":
                place, data = ("/tracking/objects", f"{package}/TrackedObjects", store), listed(*next(lists))
            if channel not in connections:
                connections[channel] = writer.add_connection(*place[:2], typestore=place[2])
            writer.write(connections[channel], time, data)
