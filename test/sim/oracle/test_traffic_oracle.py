"""The oracle for traffic must find each hole that a predictor is given, and none where there is none."""

from dataclasses import replace

import numpy as np
import pytest
from drives import scenario_of, straight
from traffic_scenes import LANE, Scene

from safe_mpc_ros.prediction.predictor import Predictor
from safe_mpc_ros.records import VehicleState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.oracle.traffic import TrafficOracle
from safe_mpc_ros.sim.people import ScriptedPeople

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


@pytest.mark.parametrize("is_blind", [False, True])
@pytest.mark.parametrize(
    "user",
    [
        {"kind": "cyclist", "track": [[0, 30, -20], [9, 30, 25]]},
        {"kind": "car", "track": [[0, 15, 4], [9, 55, -5]]},
        {"kind": "car", "track": [[0, 50, 4], [9, 5, -5]]},
    ],
    ids=["crossing", "cutting in", "oncoming"],
)
def test_a_predictor_that_ignores_somebody_in_plain_view_is_caught(user, is_blind):
    settings = Settings()
    scenario = scenario_of(straight(60, 8, traffic=[user]))
    people, oracle = ScriptedPeople(settings, scenario, 0), TrafficOracle(settings, scenario, 0.0)
    predictor = Predictor(settings, scenario.site)
    for t in np.arange(0, 1.5, 0.05).tolist():
        state = VehicleState(t, 2 * t, 0, 0, 2, 0, 0, 0, np.zeros(3))
        frame, truth = people.step(state)
        oracle.add(truth)
        oracle.add(frame)
        oracle.add(predictor.step(t, state, replace(frame, road_users=frame.road_users[:0]) if is_blind else frame))
    assert {violation.who for violation in oracle.violations} == ({"traffic that has been seen"} if is_blind else set())
