"""The oracle for traffic must find each hole that a predictor is given, and none where there is none."""

import numpy as np
import pytest
from traffic_scenes import LANE, Scene

from safe_mpc_ros.sim.oracle.traffic import TrafficOracle

BUILDING = [[55, -10], [55, -90], [30, -90], [30, -10]]
TRUTH = {"lanes": [LANE | {"users": ["car", "cyclist"]}], "occluders": [BUILDING], "sensor_range": 70}
TRUTH |= {"prediction__confirmation_time": 0.8}


def violations(**hole):
    """Of a car that drives past the building with a predictor that believes in `hole`."""
    truth, scene = Scene(**TRUTH), Scene(**TRUTH | hole)
    oracle = TrafficOracle(truth.settings, truth.scenario, 1.0)
    for t in np.arange(10, 60) / 10:
        conflicts = scene.step(t, x=36 + 3 * t, speed=3)
        oracle.add(scene.frame)
        oracle.add(conflicts)
    return oracle.violations


def test_the_real_predictor_has_no_hole():
    assert not violations()


@pytest.mark.parametrize(
    "hole",
    [
        {"occluders": []},
        {"priority": True},
        {"prediction__traffic": "off"},
        {"lanes": [LANE | {"speed": 6}]},
        {"prediction__confirmation_time": 0},
        {"traffic__reaction_time": 0, "traffic__gentle_braking": 6},
    ],
    ids=str,
)
def test_a_predictor_with_a_hole_is_caught(hole):
    assert violations(**hole)
