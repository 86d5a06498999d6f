"""Recordings: rosbag2 out; rosbag2 and ROS 1 bags in."""

from safe_mpc_ros.messages.bags.reader import BagReader
from safe_mpc_ros.messages.bags.writer import BagWriter

__all__ = ["BagReader", "BagWriter"]
