"""Where each quantity of the problem stands in its arrays."""

import numpy as np

from safe_mpc_ros.records import Array
from safe_mpc_ros.settings.control import ControlSettings

S, LATERAL, HEADING, STEERING, STEERING_RATE, SPEED, ACCELERATION = range(7)
REQUEST, SETPOINT = range(2)
DURATION, CURVATURE, IS_PENDING, PENDING, IS_RAMP = range(5)
STATES, INPUTS, PARAMETERS = 7, 2, 5
SOFT = (S, LATERAL, STEERING)  # the bounds that the inputs cannot always keep; at the last node, all are soft
BOUNDED = 6  # the states up to the speed; the acceleration only follows its request, which is bounded


def node_times(control: ControlSettings) -> Array:
    """Seconds ahead of each node: every step of the cost horizon, then every `tail_stride` steps up to M."""
    tail = np.arange(control.cost_horizon, control.horizon, control.tail_stride)
    return control.step * np.concatenate([np.arange(control.cost_horizon), tail, [control.horizon]])
