"""The edge of a detector's view."""

import math

import numpy as np

from safe_mpc_ros.prediction.view import Outlines, View
from safe_mpc_ros.records import Detections
from safe_mpc_ros.records.arrays import no_points


def test_somebody_may_hide_beside_a_wall_where_only_the_error_of_a_corner_puts_them_in_shadow():
    """If the corner is 0.05 m further left, the shadow reaches y = 0.28 at x = 28. A body fits from y = 0.25 on."""
    kiosk, wall = [[5, 0], [5, -2], [6, -2], [6, -0.1]], [[12, -0.05], [40, -0.05], [40, -3], [12, -3]]
    frame = Detections(0.0, np.zeros(3), 50.0, math.tau, no_points(), no_points())
    x, y, radius, _ = View(frame, Outlines([np.array(kiosk), np.array(wall)], 0.05).sides, 0.3, 0.15).edge(0.3).T
    assert (np.hypot(x - 28, y - 0.27) <= radius).any()
