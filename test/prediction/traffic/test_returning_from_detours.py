"""Along a detour and back: in a bend, past a parked car, and with a narrow field of view."""

import numpy as np
import pytest
from traffic_scenes import Scene, reach_time_at, user

from safe_mpc_ros.records import Cause, Command, Kind, Status

ROAD = {"points": [[0, 0], [140, 0]], "speed": 7, "road": [1.75, 5.25]}
NARROW, ALL_ROUND = np.radians(120), 2 * np.pi


def test_a_van_just_before_a_bend_to_the_left_is_passed():
    bend = [[30 + 25 * np.sin(angle), 25 - 25 * np.cos(angle)] for angle in np.linspace(0, np.pi / 2, 16)]
    scene = Scene(route=ROAD | {"points": np.array([[0, 0], *bend, [55, 70]]).tolist()})
    scene.step(0, x=8, obstacles=[[[22, -2.2], [27, -2.2], [27, -0.2], [22, -0.2]]])
    assert scene.predictor.offer


@pytest.mark.parametrize(("field", "passes"), [(ALL_ROUND, True), (NARROW, False)])
def test_a_cyclist_is_overtaken_only_by_a_car_that_will_still_see_them(field, passes):
    scene = Scene(route=ROAD)
    scene.step(0, user(28, -0.6, 0, 2.5, Kind.CYCLIST), x=0, speed=7, field_of_view=field)
    assert (scene.predictor.offer is not None) == passes


@pytest.mark.parametrize(("field", "riders", "edges"), [(NARROW, 1, True), (NARROW, 0, False), (ALL_ROUND, 1, False)])
def test_the_car_edges_back_into_its_lane_where_a_cyclist_whom_it_passed_is_out_of_view(field, riders, edges):
    scene = on_a_detour([[3, 0], [25, 3], [64, 3], [89, 0]])
    scene.step(0, *[user(28, -0.6, 0, 2.5, Kind.CYCLIST)] * riders, x=3, speed=7, field_of_view=field)
    junctions = scene.step(6, x=45, speed=7, field_of_view=field).junctions
    assert any(each.enter_by < 0 and 62 < each.first[0] < 68 for each in junctions) == edges


@pytest.mark.parametrize(
    ("field", "users", "starts"), [(NARROW, ["cyclist"], [10, 64]), (NARROW, ["car"], []), (ALL_ROUND, ["cyclist"], [])]
)
def test_the_car_edges_out_and_back_across_a_cyclist_whom_it_may_never_have_seen(field, users, starts):
    own = {"points": [[-100, 0], [200, 0]], "users": users}
    scene = on_a_detour([[10, 0], [25, 3], [64, 3], [89, 0]], lanes=[own])
    junctions = scene.step(0, x=3, speed=3, field_of_view=field).junctions
    assert sorted(each.first[0] for each in junctions if each.enter_by < 0) == pytest.approx(starts, abs=1.5)


def test_a_ramp_that_crosses_the_route_is_edged_until_the_nose_has_left_the_lane():
    """The nose is at the lane's edge with the rear axle at x = 43.5."""
    own = {"points": [[-100, 0], [200, 0]], "width": 4.5}
    scene = on_a_detour([[0, 0], [15, -2.25], [33, -2.25], [55, 2.5]], lanes=[own])
    (ramp,) = scene.step(0, x=25, speed=3, field_of_view=NARROW).junctions
    assert ramp.entered > 43.5


def on_a_detour(knots, **site):
    scene = Scene(route=ROAD, **site)
    scene.predictor.receive(Command(0, 0.05, np.zeros(1), np.zeros(1), Status.OPTIMAL, "", np.array(knots, float)))
    return scene


def test_a_parked_car_that_is_passed_closely_does_not_close_the_lane_ahead_of_it():
    conflicts = on_a_detour([[5, 0], [19, 2], [32, 2], [47, 0]]).step(0, user(24, -0.8), x=24, speed=2)
    assert conflicts.reach_time[0].min() > 0.3


def test_a_detour_leaves_a_parked_car_room_to_set_off_where_no_lane_is_drawn():
    scene = Scene(route=ROAD | {"speed": 3}, safety__contact_speed=3)
    scene.step(0, user(24, -0.8), x=0, speed=3)
    assert scene.predictor.offer.conflicts.course_reach_time.reshape(9, -1)[:4].min() > 0.8


@pytest.mark.parametrize(("cover", "least", "most"), [([[[84, 1], [84, 6], [85, 6], [85, 1]]], 0.8, 1.3), ([], 5, 7)])
def test_hidden_oncoming_traffic_limits_the_speed_in_its_lane(cover, least, most):
    """The cover stands for a bend. A vehicle from behind it is at the car in 3 s, and needs 2.7 s of warning."""
    oncoming = {"points": [[300, 3.5], [-40, 3.5]], "speed": 8.33, "users": ["car"]}
    scene = on_a_detour([[3, 0], [25, 3], [60, 3], [78, 0]], lanes=[oncoming], occluders=cover, sensor_range=70)
    assert least < reach_time_at(scene.step(0, x=45, speed=7), 54) < most


def test_a_cyclist_who_stands_in_the_lane_is_an_obstacle_to_keep_steering_room_behind():
    conflicts = Scene(route=ROAD).step(0, user(28, -0.5, kind=Kind.CYCLIST), x=10, speed=3)
    assert conflicts.cause[(conflicts.reach_time[0] <= 0).argmax()] == Cause.OBSTACLE
