"""The oracle must find each hole that a predictor is given, and none where there is none."""

from dataclasses import replace

import numpy as np
import pytest
from drives import scenario_of, straight

from safe_mpc_ros.prediction.predictor import Predictor
from safe_mpc_ros.records import Detections, Engagement, TruePeople, TrueState, VehicleState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.oracle.check import Oracle
from safe_mpc_ros.sim.oracle.seen import SeenPeople
from safe_mpc_ros.sim.people import ScriptedPeople

CAR = [[20, -3.8], [24.5, -3.8], [24.5, -2], [20, -2]]
SITES = {
    "row": {"occluders": [CAR, [[x + 5.2, y] for x, y in CAR]]},
    "reported": {"obstacles": [{"outline": CAR}], "simulation": {"outline_noise": 0.1}},
    "crosswalk": {
        "occluders": [[[10, -14], [23.8, -14], [23.8, -5], [10, -5]]],
        "walkways": [{"points": [[25, -14], [25, 8]], "width": 2}],
    },
    "late": {"occluders": [CAR], "simulation": {"detection_rate": 10, "detection_latency": 0.15}},
    "kerb": {
        "walkways": [{"points": [[0, -3], [60, -3]], "width": 2}, {"points": [[30, -14], [30, 8]], "width": 2}],
        "pedestrians": [{"track": [[0, 25, -3], [9, 25, -3]]}, {"track": [[0, 30, -9], [9, 30, 1]]}],
    },
    "narrow": {"sensor": {"fov_deg": 100, "range": 25}},
    "blind behind": {
        "sensor": {"fov_deg": 297},
        "walkways": [{"points": [[17, -10], [17, 10]], "width": 3.7}],
        "occluders": [[[9, 2.5], [14.5, 2.5], [14.5, 4], [9, 4]]],
    },
}


def violations(name, stated, predicted, spoil=None, first=()):
    """Of a car that rolls past at 2 m/s, whatever it is told."""
    settings = Settings().changed({f"prediction.{key}": value for key, value in stated.items()})
    settings = settings.changed({"safety.contact_speed": 3 if spoil else 0})
    scenario = scenario_of(straight(60, 3, **SITES[name]))
    predictor = Predictor(settings.changed({f"prediction.{key}": v for key, v in predicted.items()}), scenario.site)
    people, oracle, frame = ScriptedPeople(settings, scenario, 0), Oracle(settings, scenario, 0, 0.0), None
    for t in np.arange(0, 6, 0.05).tolist():
        state = VehicleState(t, 13 + 2 * t, 0, 0, 2, 0, 0, 0, np.zeros(3))
        arrived, truth = people.step(state)
        frame = arrived or frame
        conflicts = predictor.step(t, state, frame)
        for record in (*first, arrived, truth, spoil(conflicts) if spoil else conflicts):
            oracle.add(record)
    return oracle.violations


@pytest.mark.parametrize(
    ("name", "stated", "hole"),
    [
        ("row", {}, {"step_out_speed": 1.2}),
        ("reported", {"alongside_speed": 1.5}, {"alongside_speed": 0}),
        ("reported", {}, {"outline_error": 0, "clearance": 0.05}),
        ("crosswalk", {}, {"max_speed": 2.0}),
        ("late", {"confirmation_time": 0.3}, {"confirmation_time": 0}),
        ("crosswalk", {"confirmation_time": 0.8}, {"confirmation_time": 0.5}),
        ("kerb", {}, {"max_acceleration": 1.0}),
        ("narrow", {}, {"virtual_pedestrians": False}),
    ],
    ids=str,
)
def test_a_predictor_that_assumes_less_than_is_stated_is_caught(name, stated, hole):
    assert violations(name, stated, {}) == []
    found = violations(name, stated, hole)
    assert len(found) > 3
    assert all(violation.possible < violation.published for violation in found)


def test_somebody_who_runs_into_the_back_of_the_car_is_no_violation():
    assert violations("blind behind", {}, {}, lambda conflicts: conflicts, [Engagement(0, True)]) == []


@pytest.mark.parametrize(
    ("name", "table", "who"),
    [
        ("crosswalk", "walkway_reach_time", "somebody hidden on a walkway"),
        ("kerb", "walkway_reach_time", "somebody seen on a walkway"),
        ("kerb", "course_reach_time", "somebody who keeps their course"),
    ],
)
def test_each_row_of_the_promise_is_held_to_its_own_table(name, table, who):
    found = violations(name, {}, {}, lambda conflicts: replace(conflicts, **{table: getattr(conflicts, table) + 2}))
    assert {violation.who for violation in found} == {who}


@pytest.mark.parametrize(("y", "is_followed"), [(1.1, True), (0.9, False)])
def test_somebody_is_followed_up_to_the_side_of_the_car_and_not_through_it(y, is_followed):
    seen, place = SeenPeople(Settings().prediction), np.array([[2, y]])
    for t in (0.0, 0.05):
        seen.move(TruePeople(t, place))
        seen.look(Detections(t, np.zeros(3), 60, 7, place, 0 * place))
        seen.lose_inside(TrueState(t, 0, 0, 0, 0, 0, 0, 0), Settings().vehicle)
    assert bool(len(seen.ways(np.arange(3.0))[1])) is is_followed
