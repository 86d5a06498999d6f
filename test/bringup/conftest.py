from nodes.conftest import *  # noqa: F403 (its fixtures, and its rule on skipping without ROS)
