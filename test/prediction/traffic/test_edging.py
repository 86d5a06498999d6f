"""The car edges into a lane that it cannot see far enough along. At x = 54.35 its nose is at the edge."""

import numpy as np
import pytest
from traffic_scenes import LANE, NORTH, STOP_LINE, Scene, reach_time_at, user

from safe_mpc_ros.records import Command, Light, Status

OUTSIDE, INSIDE = 54.1, 54.55


def after_standing(scene, seconds, x, *users, since=0.0):
    """The junction that is shut soonest, once the car has stood at `x` for so long."""
    for t in since + np.arange(0, seconds + 0.01, 0.1):
        lane = min(scene.step(t, *users, x=x).junctions, key=lambda each: each.enter_by)
    return lane


@pytest.mark.parametrize(("seconds", "first"), [(1.0, OUTSIDE), (2.0, OUTSIDE + 0.5)])
def test_the_car_gains_half_a_metre_once_whoever_is_hidden_could_have_stopped_for_it(seconds, first):
    """At 12 m/s a gentle stop takes 36 m. Somebody may be 19 m away, less the margins, so they last could 1.5 s ago."""
    lane = after_standing(Scene(lanes=[LANE], sensor_range=21), seconds, OUTSIDE)
    assert (lane.first[0], lane.enter_by < 0) == (pytest.approx(first, abs=0.05), True)


@pytest.mark.parametrize(("seconds", "is_noticed"), [(1.0, False), (2.0, True)])
def test_with_its_nose_in_the_lane_for_that_long_it_need_only_be_at_rest_before_they_come(seconds, is_noticed):
    lane = after_standing(Scene(lanes=[LANE], sensor_range=21), seconds, INSIDE)
    assert (lane.enter_by == lane.clear_by) == is_noticed


@pytest.mark.parametrize("change", [{"traffic__passing_room": 0}, {"lanes": [LANE | {"speed": 19.4}]}])
def test_it_does_not_edge_into_a_fast_lane_or_if_no_room_is_assumed(change):
    lane = after_standing(Scene(**{"lanes": [LANE], "sensor_range": 21} | change), 6, INSIDE)
    assert lane.first[0] < INSIDE + 0.01 and lane.enter_by < 0


@pytest.mark.parametrize(("other", "first"), [(user(60, -4, NORTH), OUTSIDE + 1.5), (user(60, -40, NORTH, 9), OUTSIDE)])
def test_it_edges_out_before_somebody_who_stands_but_not_before_somebody_who_comes(other, first):
    assert after_standing(Scene(lanes=[LANE]), 0, OUTSIDE, other).first[0] == pytest.approx(first, abs=0.05)


def test_somebody_who_was_in_view_all_along_keeps_their_priority():
    scene = Scene(lanes=[LANE], sensor_range=30)
    after_standing(scene, 2, INSIDE, user(60, -9, NORTH))
    lane = after_standing(scene, 0, INSIDE, user(60, -7.5, NORTH, 3), since=2.9)
    assert lane.enter_by < lane.clear_by - 0.5


@pytest.mark.parametrize(("y", "soonest"), [(-8, 1.2), (-3.5, 1.0)])
def test_one_who_stands_beyond_their_own_light_may_set_off_and_the_car_creeps_past(y, soonest):
    scene = Scene(lanes=[LANE | {"light": [60, -14]}], signals=[STOP_LINE])
    conflicts = scene.step(0, user(60, y, NORTH), light=Light.GREEN)
    assert reach_time_at(conflicts, 60) == pytest.approx(soonest, abs=0.15)


def test_an_oncoming_lane_has_priority_over_a_detour_even_where_the_route_has_it_at_junctions():
    route = {"points": [[0, 0], [140, 0]], "road": [1.75, 5.25]}
    scene = Scene(route=route, lanes=[{"points": [[200, 3.5], [0, 3.5]]}], priority=True, sensor_range=60)
    knots = np.array([[45, 0], [57, 3], [67, 3], [82, 0]], float)
    scene.predictor.receive(Command(0, 0.05, np.zeros(1), np.zeros(1), Status.OPTIMAL, "", knots))
    assert scene.step(0).junctions[0].enter_by < 0


def test_a_cyclist_who_may_be_hidden_behind_a_car_that_stands_for_it_does_not_hold_it():
    scene = Scene(lanes=[LANE | {"users": ["car", "cyclist"]}])
    assert after_standing(scene, 0, OUTSIDE, user(60, -4, NORTH)).first[0] == pytest.approx(OUTSIDE + 1.5, abs=0.05)


def test_a_car_that_stands_for_it_holds_up_no_cyclist_who_is_hidden_on_another_branch():
    """The cycle path merges ahead of the vehicle, from behind a wall. The car gains only `passing_room`."""
    road = [{"points": points, "speed": 10} for points in ([[60, -200], [60, -3]], [[60, -3], [60, 200]])]
    path = {"points": [[120, -48], [60, -3]], "users": ["cyclist"], "width": 1.5}
    scene = Scene(lanes=[*road, path], occluders=[[[63, -4], [63, -7]]])
    after_standing(scene, 3, OUTSIDE, user(60, -10, NORTH))
    junctions = scene.step(3.1, user(60, -10, NORTH), x=OUTSIDE).junctions
    assert min(each.first[0] for each in junctions if each.enter_by < 0) < OUTSIDE + 0.6


def test_the_car_may_creep_past_one_who_stands_in_the_oncoming_lane():
    """The street is so narrow that they, or somebody hidden behind them, could touch it at once."""
    scene = Scene(lanes=[{"points": [[150, 2.3], [0, 2.3]]}])
    times = scene.step(0, user(60, 2.6, np.pi)).reach_time[0, :200]
    assert times.min() == pytest.approx(0.6, abs=0.01)


def test_those_whom_a_wall_hides_cannot_see_the_car_either_so_it_only_gains_its_room():
    lane = after_standing(Scene(lanes=[LANE], occluders=[[[58, -12], [58, -14], [62, -14], [62, -12]]]), 4, INSIDE)
    assert (lane.first[0], lane.enter_by < 0) == (pytest.approx(INSIDE + 0.5, abs=0.05), True)


def test_those_who_queue_for_a_stop_sign_leave_the_car_the_room_of_those_who_wait():
    scene = Scene(lanes=[LANE | {"stop": [60, -3]}])
    assert after_standing(scene, 0, OUTSIDE, user(60, -13, NORTH)).first[0] == pytest.approx(OUTSIDE + 1.5, abs=0.05)


@pytest.mark.parametrize(("speed", "room"), [(0, 1.5), (3, 0)])
def test_whoever_is_hidden_behind_a_vehicle_that_waits_at_a_fork_has_to_queue(speed, room):
    ways = [[60, -200], [60, -9]], [[60, -9], [60, 200]], [[60, -9], [60.5, -7], [62, -5], [67, -4], [140, -4]]
    scene = Scene(lanes=[LANE | {"points": each} for each in ways], sensor_range=40)
    junctions = scene.step(0, user(60, -9, NORTH, speed), x=OUTSIDE).junctions
    shut = min(each.first[0] for each in junctions if each.enter_by < 0.5)
    assert shut == pytest.approx(OUTSIDE + room, abs=0.05)


@pytest.mark.parametrize(("y", "speed", "room"), [(-4, 0.42, 0), (-11, 0.85, 0.5)])
def test_somebody_who_rolls_on_however_slowly_does_not_wait_for_the_car(y, speed, room):
    scene = Scene(lanes=[LANE])
    for t in np.arange(0, 3, 0.1):
        junctions = scene.step(t, user(60, y + speed * (t - 3), NORTH, speed), x=50 if t < 2.85 else OUTSIDE).junctions
    assert min(junctions, key=lambda each: each.enter_by).first[0] < OUTSIDE + room + 0.05
