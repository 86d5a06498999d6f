"""How far a person can get in one direction, under the bounds on speed and acceleration.

Along any direction a person is a point on a line with the same bounds. So the reachable set lies behind a
half-plane in every direction, and one such half-plane between a person and the car is enough to keep them apart.
"""

import numpy as np

from safe_mpc_ros.records import Array


def reach(time: Array | float, approach: Array, top_speed: Array | float, acceleration: float) -> Array:
    """The greatest advance in `time`, from the speed `approach` in that direction."""
    approach = np.minimum(approach, top_speed)
    speeding_up = np.minimum(time, (top_speed - approach) / acceleration)
    return np.asarray(approach * speeding_up + acceleration * speeding_up**2 / 2 + top_speed * (time - speeding_up))


def time_to_cover(distance: Array, approach: Array, top_speed: Array | float, acceleration: float) -> Array:
    """The inverse of `reach`: the least time in which `distance` is covered. Zero if there is none to cover."""
    approach = np.minimum(approach, top_speed)
    squared = approach * approach + 2 * acceleration * np.maximum(distance, 0)  # of the speed, were there no top speed
    top_squared = np.square(top_speed)
    cruising = np.maximum(squared - top_squared, 0) / (2 * np.asarray(top_speed))
    time = (np.sqrt(np.minimum(squared, top_squared)) - approach + cruising) / acceleration
    return np.asarray(time * (distance > 0))
