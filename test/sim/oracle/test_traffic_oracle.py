"""The oracle for traffic must find each hole that a predictor is given, and none where there is none."""

from dataclasses import replace

import numpy as np
import pytest
from drives import scenario_of, straight
from traffic_scenes import LANE, Scene

from safe_mpc_ros.prediction.predictor import Predictor
from safe_mpc_ros.records import TrueState, VehicleState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.oracle.traffic import TrafficOracle
from safe_mpc_ros.sim.people import ScriptedPeople

BUILDING = [[55, -10], [55, -90], [30, -90], [30, -10]]
TRUTH = {"lanes": [LANE | {"users": ["car", "cyclist"]}], "occluders": [BUILDING], "sensor_range": 70}
TRUTH |= {"prediction__confirmation_time": 0.8}


def violations(truth=TRUTH, start=36, speed=3, **hole):
    """Of a car that drives past the building with a predictor that believes in `hole`."""
    truth, scene = Scene(**truth), Scene(**truth | hole)
    oracle = TrafficOracle(truth.settings, truth.scenario, 1.0)
    for t in np.arange(10, 60) / 10:
        conflicts = scene.step(t, x=start + speed * t, speed=speed)
        oracle.add(scene.frame)
        oracle.add(conflicts)
        oracle.add(TrueState(t, start + speed * t, 0, 0, speed, 0, 0, 0))
    return oracle.violations


def test_the_real_predictor_has_no_hole():
    assert not violations()


def test_whoever_has_no_room_to_pass_the_nose_of_the_car_stops_for_it():
    lane = LANE | {"points": [[150, -100], [-30, 100]], "width": 3}
    assert not violations({"lanes": [lane], "sensor_range": 90, "traffic__passing_room": 1.2}, start=49, speed=1.3)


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


@pytest.mark.parametrize("is_blind", [False, True])
def test_a_vehicle_that_turns_with_the_route_is_held_to_the_route_where_that_loops_across_the_car(is_blind):
    """The loop's radius is 10 m. It crosses the first straight at x = 25, and a tangent does so before that."""
    angles = np.linspace(-np.pi / 2, np.pi, 40)
    loop = np.column_stack([35 + 10 * np.cos(angles), 10 + 10 * np.sin(angles)])
    track = np.column_stack([0.6 + (angles - 2.2) * 10 / 6, loop, angles + np.pi / 2])[28:]
    route = {"points": [[0, 0], *loop.tolist(), [25, -20]], "speed": 12}
    settings = Settings()
    scenario = scenario_of({"route": route, "traffic": [{"kind": "car", "track": track.tolist()}]})
    people, oracle = ScriptedPeople(settings, scenario, 0), TrafficOracle(settings, scenario, 0.0)
    predictor = Predictor(settings, scenario.site)
    for t in np.arange(0, 1.5, 0.05).tolist():
        state = VehicleState(t, 5, 0, 0, 0, 0, 0, 0, np.zeros(3))
        frame, truth = people.step(state)
        oracle.add(truth)
        oracle.add(frame)
        oracle.add(predictor.step(t, state, replace(frame, road_users=frame.road_users[:0]) if is_blind else frame))
    assert any(violation.t > 0.6 for violation in oracle.violations) == is_blind
