"""What no contact speed excuses: outlines that the car may stray into, and a way that it has not seen."""

import math

import numpy as np
import pytest
from drives import scenario_of, straight

from safe_mpc_ros.prediction.predictor import Predictor
from safe_mpc_ros.records import Cause, Detections, Kind, VehicleState
from safe_mpc_ros.records.arrays import no_points
from safe_mpc_ros.settings import Settings

SETTINGS = Settings().changed({"safety.contact_speed": 20})
AROUND = [[20 + 30 * math.sin(turn), 30 - 30 * math.cos(turn)] for turn in np.linspace(0, 1.6, 30).tolist()]
BEND = {"route": {"points": [[0, 0], [10, 0], *AROUND], "speed": 5}}
KIOSK = np.array([[22, 2.2], [30, 4], [30, 12], [22, 12]], float)  # from the start, it hides the way beyond s = 37


def at_rest_from(predictor, stamp, **seen):
    """The promise's row with a speed of 0, and the s of its cells."""
    frame = Detections(stamp, np.array([3.7, 0, 0]), 80.0, math.tau, no_points(), no_points(), **seen)
    conflicts = predictor.step(stamp, VehicleState(stamp, 0, 0, 0, 0, 0, 0, 0, np.empty(0)), frame)
    return conflicts.course_reach_time.reshape(conflicts.reach_time.shape), conflicts


@pytest.mark.parametrize(("is_mapped", "error"), [(True, 0), (False, 0.1)])
def test_a_car_that_may_stray_as_far_as_an_outline_may_not_pass_it(is_mapped, error):
    wall = [[10, 1.65], [20, 1.65], [20, 3], [10, 3]]
    predictor = Predictor(SETTINGS, scenario_of(straight(40, 5, occluders=[wall] * is_mapped)).site)
    times, conflicts = at_rest_from(predictor, 1.0, obstacles=(np.array(wall),) * (not is_mapped))
    assert (times[:, conflicts.positions < 25].min(axis=1) == 0).tolist() == (
        conflicts.allowances >= 0.65 - error
    ).tolist()


@pytest.mark.parametrize(("gap", "is_closed"), [(0.45, False), (0.3, True)])
def test_a_bend_needs_no_more_room_beside_the_car_than_a_straight(gap, is_closed):
    circle = [[8 * math.sin(turn), 8 - 8 * math.cos(turn)] for turn in np.linspace(0, 3, 40).tolist()]
    document = {"route": {"points": [[-9, 0], *circle], "speed": 3}}
    x, y, yaw = scenario_of(document).site.route.pose(21.5)
    post = complex(x, y) + np.exp(1j * yaw) * (1j * (SETTINGS.vehicle.width / 2 + gap) + np.array([0, 1j, 1j + 0.1]))
    site = scenario_of(document | {"occluders": [post[:, None].view(float).tolist()]}).site
    in_plain_view = SETTINGS.changed({"prediction.virtual_pedestrians": False})
    assert (first_closed(Predictor(in_plain_view, site), 1.0) < 23) == is_closed


def test_somebody_who_steps_out_of_close_cover_is_still_the_cause():
    predictor = Predictor(SETTINGS, scenario_of(straight(40, 5)).site)
    van = np.array([[10, 1.48], [16, 1.48], [16, 3], [10, 3]])
    frame = Detections(1.0, np.zeros(3), 80.0, math.tau, np.array([[16.4, 1.4]]), np.array([[0, -1.5]]), (van,))
    conflicts = predictor.step(1.0, VehicleState(1.0, 0, 0, 0, 0, 0, 0, 0, np.empty(0)), frame)
    assert conflicts.course_cause[np.abs(conflicts.positions - 14).argmin()] == Cause.PERSON


def first_closed(predictor, stamp, **seen):
    times, conflicts = at_rest_from(predictor, stamp, **seen)
    return conflicts.positions[times[0] == 0].min(initial=np.inf)


def test_the_way_round_a_blind_bend_is_closed_until_it_has_been_seen_for_the_confirmation_time():
    predictor = Predictor(SETTINGS.changed({"prediction.confirmation_time": 0.25}), scenario_of(BEND).site)
    assert 22 < first_closed(predictor, 1.0, obstacles=(KIOSK,)) < 37 - 3.7
    in_view = [first_closed(predictor, 1.1 + k / 10) for k in range(4)]
    assert [each < 37 for each in in_view] == [True, True, True, False]
    assert first_closed(predictor, 1.5, obstacles=(KIOSK,)) == np.inf


def test_the_way_in_the_shadow_of_a_leader_is_not_closed():
    predictor, leader = Predictor(SETTINGS, scenario_of(straight(60, 10)).site), [Kind.CAR, 20, 0, 0, 4.5, 1.8, 10, 0]
    times, conflicts = at_rest_from(predictor, 1.0, road_users=np.array([leader], float))
    assert times[0, conflicts.positions < 17].min() > 0  # its tail is at s = 14, but it cannot stop there


def test_somebody_may_be_on_a_way_that_has_come_into_view_all_at_once_until_they_could_have_been_reported():
    predictor = Predictor(SETTINGS.changed({"prediction.confirmation_time": 0.25}), scenario_of(BEND).site)
    screen, soonest = np.array([[8, -2], [8, 9], [7, 9], [7, -2]], float), []
    for k, obstacles in enumerate([(screen,), (), (), (), ()]):
        conflicts = at_rest_from(predictor, 1 + k / 10, obstacles=obstacles)[1]
        soonest.append(conflicts.reach_time[0, np.abs(conflicts.positions - 40).argmin()])
    assert soonest[:3] == [0, 0, 0]
    assert soonest[4] > 5


@pytest.mark.parametrize(("x", "is_closed"), [(-1.45, False), (4.25, True)])
def test_the_car_needs_room_to_steer_before_a_wall_but_not_behind_it(x, is_closed):
    site = scenario_of(straight(40, 5, occluders=[[[x, -3], [x, 3]]])).site
    times, conflicts = at_rest_from(Predictor(SETTINGS, site), 1.0)
    assert (times[0, np.abs(conflicts.positions).argmin()] == 0) == is_closed
