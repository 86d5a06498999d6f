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
}
_PACKAGE = "autoware_perception_msgs/msg"


def motion(x, y, yaw=0.0, speed=0.0):
    turn = {"z": np.sin(yaw / 2), "w": np.cos(yaw / 2)}
    pose = build(
        "geometry_msgs/msg/PoseWithCovariance", {"pose": {"position": {"x": x, "y": y}, "orientation": turn}}, BAG
    )
    twist = build("geometry_msgs/msg/TwistWithCovariance", {"twist": {"linear": {"x": speed}}}, BAG)
    return {"pose_with_covariance": pose, "twist_with_covariance": twist}


def size(x, y):
    return build("geometry_msgs/msg/Vector3", {"x": x, "y": y}, BAG)


def with_tracked_objects(source, folder, frames):
    """A copy of a bag in which each of the frames of detections is a TrackedObjects instead."""
    store, frames = get_typestore(Stores.ROS2_JAZZY), iter(frames)
    for name, text in _DEFINITIONS.items():
        store.register(get_types_from_msg(text, f"{_PACKAGE}/{name}"))
    kinds = SimpleNamespace(**{name: store.types[f"{_PACKAGE}/{name}"] for name in _DEFINITIONS})

    def listed(frame):
        people = [
            kinds.Item(
                [kinds.Class(1, 0.1), kinds.Class(7, 0.9)],
                kinds.Motion(**motion(x, y, np.arctan2(north, east), np.hypot(east, north))),
                kinds.Form(1, size(0.6, 0.6)),
            )
            for (x, y), (east, north) in zip(frame.positions, frame.velocities, strict=True)
        ]
        message = kinds.TrackedObjects(build("std_msgs/msg/Header", header(frame.stamp, "map"), BAG), people)
        return store.serialize_cdr(message, message.__msgtype__)

    storage, connections = Storage(source), {}
    with Writer(folder, version=9, storage_plugin=StoragePlugin.MCAP) as writer:
        for channel, time, data in storage.entries({channel.topic for channel in storage.counts}):
            place = (channel.topic, channel.type, typestore())
            if channel.topic == "/perception/detections":
                place, data = ("/tracking/objects", f"{_PACKAGE}/TrackedObjects", store), listed(next(frames))
            if channel not in connections:
                connections[channel] = writer.add_connection(*place[:2], typestore=place[2])
            writer.write(connections[channel], time, data)
