"""What every node shares: its base classes, its parameters, and its ROS context and network."""
