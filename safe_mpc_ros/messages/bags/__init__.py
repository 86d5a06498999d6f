"""Recordings: rosbag2 out; rosbag2 and ROS 1 bags in."""
