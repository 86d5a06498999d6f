"""What stands in the car's way still counts once it has left the field of view."""

import math

import numpy as np
import pytest
from drives import scenario_of, straight

from safe_mpc_ros.prediction.predictor import Predictor
from safe_mpc_ros.records import Detections, VehicleState
from safe_mpc_ros.settings import Settings

SETTINGS = Settings().changed({"safety.contact_speed": 3})
SENSOR = SETTINGS.vehicle.sensor_offset
FIELD = math.radians(60)
PLACE = np.array([10.0, 1.2])  # the car's corner would touch a body here
AT_THE_EDGE = PLACE[0] - PLACE[1] / math.tan(FIELD / 2)  # the sensor's x, when the place leaves the field
SQUARE = 0.15 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])


def conflicts_after(frames, route=None, velocity=0.0):
    """Each frame is the sensor's x, the people and the obstacles. The last lasts for 2 s. All state that `velocity`."""
    predictor = Predictor(SETTINGS, scenario_of(route or straight(40, 4)).site)
    for number, (x, people, obstacles) in enumerate([*frames, *[frames[-1]] * 20]):
        stamp, places = 1 + number / 10, np.reshape(people, (-1, 2)).astype(float)
        frame = Detections(stamp, np.array([x, 0, 0.0]), 60.0, FIELD, places, 0 * places + velocity, tuple(obstacles))
        conflicts = predictor.step(stamp, VehicleState(stamp, x - SENSOR, 0, 0, 0, 0, 0, 0, np.empty(0)), frame)
    return conflicts


def must_stop(conflicts):
    return conflicts.course_reach_time.reshape(conflicts.reach_time.shape)[0, conflicts.positions < 30].min() == 0


def test_somebody_whose_last_detection_errs_into_the_field_is_not_forgotten():
    seen = [(AT_THE_EDGE - 0.01, [PLACE - [0, 0.08]], [])] * 5
    assert must_stop(conflicts_after([*seen, (AT_THE_EDGE + 0.01, [], [])]))


def test_somebody_who_is_missed_just_before_the_edge_is_not_forgotten():
    missed = [(AT_THE_EDGE + way, [], []) for way in (-1.2, -0.8, -0.4, 0.2)]
    assert must_stop(conflicts_after([*[(AT_THE_EDGE - 1.6, [PLACE], [])] * 5, *missed]))


@pytest.mark.parametrize(("speed", "is_kept"), [(0, True), (0.7, False)], ids=["stands", "walks"])
@pytest.mark.parametrize("count", [1, 2], ids=["alone", "side by side"])
def test_without_velocities_the_positions_tell_who_stood_as_they_left_the_field(speed, is_kept, count):
    places = np.array([PLACE, PLACE + np.array([1.0, 0.5]) * 0.6])[:count]
    seen = [(AT_THE_EDGE - 0.01, places + np.array([speed * left / 10, 0]), []) for left in range(12, -1, -1)]
    assert must_stop(conflicts_after([*seen, (AT_THE_EDGE + 0.5, [], [])], velocity=math.nan)) == is_kept


def test_somebody_who_leaves_the_field_far_off_is_not_forgotten():
    route = {"route": {"points": [[0, 0], [10, 0], [16, 2], [20, 8], [20, 30]], "speed": 4}}
    place = np.array(scenario_of(route).site.route.pose(24.0)[:2])
    edge = place[0] - place[1] / math.tan(FIELD / 2)
    assert must_stop(conflicts_after([*[(edge - 0.1, [place], [])] * 5, (edge + 0.1, [], [])], route))


@pytest.mark.parametrize(("frames", "is_kept"), [(5, True), (2, False)], ids=["a post", "a ghost"])
def test_an_obstacle_that_leaves_the_field_still_closes_the_way(frames, is_kept):
    seen = [(AT_THE_EDGE, [], [PLACE + SQUARE])] * frames
    assert must_stop(conflicts_after([*seen, (AT_THE_EDGE + 0.5, [], [])])) == is_kept


def test_a_barrier_that_is_wider_than_the_field_is_gone_when_it_is_lifted():
    barrier = [10, 0] + SQUARE * [1, 20]
    assert not must_stop(conflicts_after([*[(8, [], [barrier])] * 5, (8, [], [])]))
