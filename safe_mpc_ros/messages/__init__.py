"""Records as ROS messages, on topics and in bags."""
