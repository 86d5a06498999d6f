"""The nodes that ride in the car, one in each module."""
