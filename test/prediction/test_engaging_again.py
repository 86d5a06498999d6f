"""Whoever engages the car after a fault vouches for the ground that it cannot see, although it never disengaged."""

import numpy as np
import pytest
from drives import scenario_of, straight

from safe_mpc_ros.prediction.predictor import Predictor
from safe_mpc_ros.records import Detections, Engagement, VehicleState
from safe_mpc_ros.records.arrays import no_points
from safe_mpc_ros.settings import Settings


@pytest.mark.parametrize(
    ("engaged_at", "speed", "confirmation_time", "is_clear"),
    [(31.0, 0, 0.0, True), (31.0, 0, 0.3, True), (1.0, 0, 0.0, False), (20.0, 0, 0.0, False), (31.0, 1, 0.0, False)],
    ids=["engaged again", "with a slow detector", "not engaged again", "long before any frame", "on the move"],
)
def test_after_a_long_gap_only_a_fresh_request_at_rest_clears_the_blind_zone(
    engaged_at, speed, confirmation_time, is_clear
):
    predictor = Predictor(Settings(), scenario_of(straight(40, 4)).site)
    for stamp in [0.9, 1.0, 1.1, *(30 + np.arange(20) / 10)]:
        predictor.receive(Engagement(stamp, stamp >= 1, since=engaged_at if stamp >= engaged_at else 1.0))
        field = np.array([3.7, 0, 0]), 60.0, np.pi
        frame = Detections(stamp, *field, no_points(), no_points(), confirmation_time=confirmation_time)
        conflicts = predictor.step(stamp, VehicleState(stamp, 0, 0, 0, speed, 0, 0, 0, np.empty(0)), frame)
    assert (conflicts.reach_time[0, np.abs(conflicts.positions).argmin()] > 3) == is_clear
