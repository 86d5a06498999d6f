"""Lanes that the car partly enters, turns out of or takes again later, and those who wait in them. It is at x = 40."""

import numpy as np
import pytest
from traffic_scenes import FRONT, LANE, NORTH, STOP_LINE, Scene, nose_stops_at, reach_time_at, user

from safe_mpc_ros.records import Cause, Kind, Light


def cycle_lane(*points):
    return {"points": list(points), "width": 1.5, "users": ["cyclist"]}


def test_a_cycle_lane_that_the_car_overlaps_all_along_is_no_junction():
    assert not Scene(lanes=[cycle_lane([-20, -1.6], [170, -1.6])]).step(0).junctions


def test_the_car_joins_a_cycle_lane_where_it_comes_into_it():
    (junction,) = Scene(lanes=[cycle_lane([20, -8], [60, -1.6], [170, -1.6])]).step(0).junctions
    assert junction.first[0] < 58 < junction.entered < 80
    assert np.isinf(junction.last).all()


def test_the_car_gives_way_where_it_crosses_a_cycle_lane_that_it_has_overlapped():
    lane = cycle_lane([-20, -1.6], [90, -1.6], [96, 4], [96, 40])
    (junction,) = Scene(lanes=[lane]).step(0, user(30, -1.8, speed=6, kind=Kind.CYCLIST)).junctions[-1:]
    assert 70 < junction.first[0] < 86
    assert np.isfinite(junction.expected_from)


def test_the_car_waits_clear_of_a_bus_that_may_turn_off_just_before_its_way():
    turn = 54 + 9.5j + 6 * np.exp(-1j * np.linspace(0, NORTH, 12))
    ways = [[60, 90], [60, 9.5]], [[60, 9.5], [60, -80]], [*turn[:, None].view(float).tolist(), [0, 3.5]]
    scene = Scene(lanes=[{"points": points, "speed": 8.33} for points in ways])
    conflicts = scene.step(0, [Kind.TRUCK, 60, 22, -NORTH, 12, 2.5, 0, -3.5], x=30)
    assert min(each.first[0] for each in conflicts.junctions) < 48


@pytest.mark.parametrize("way", [1, -1])
def test_a_bus_that_gives_way_if_it_turns_across_the_car_may_swing_over_its_lane_if_it_turns_away(way):
    """On a radius of 6 m, the tail of a bus of 12 m comes 3.4 m out from the middle of its lane."""
    angles, fork = np.linspace(0, NORTH, 12), [60, 3.5]
    away, across = (
        np.column_stack([60 + way * abs(radius) * np.sin(angles), 3.5 + radius * (1 - np.cos(angles))]).tolist()
        for radius in (6, -9.5)
    )
    ahead = [[60 - 90 * way, 3.5], fork], [fork, [60 + 90 * way, 3.5]], away
    scene = Scene(True, lanes=[{"points": across}, *({"points": points, "priority": True} for points in ahead)])
    conflicts = scene.step(0, [Kind.TRUCK, 60 - 15 * way, 3.5, 0, 12, 2.5, 4 * way, 0], x=25)
    assert conflicts.reach_time[0].min() < 15 / 4
    scene.predictor.reset()
    conflicts = scene.step(0, [Kind.CAR, 60 - 15 * way, 3.5, 0, 5, 1.8, 4 * way, 0], x=25)
    assert conflicts.reach_time[0].min() > 15 / 4, "a car stays in its lane, so nobody stops in a junction for it"


@pytest.mark.parametrize("has_priority", [True, False])
def test_a_bus_from_a_side_road_may_swing_over_the_cars_lane_if_its_turn_has_priority(has_priority):
    turn = 54 + 9.5j + 6 * np.exp(-1j * np.linspace(0, NORTH, 12))
    lanes = [{"points": [[60, 90], [60, 9.5]]}, {"points": [[60, 9.5], [60, -80]]}]
    lanes.append({"points": [*turn[:, None].view(float).tolist(), [0, 3.5]], "priority": has_priority})
    conflicts = Scene(True, lanes=lanes).step(0, [Kind.TRUCK, 60, 22, -NORTH, 12, 2.5, 0, -3.5], x=30)
    assert (conflicts.reach_time[0].min() < 5) == has_priority


def half_lit():
    """Two ways into one lane, of which only that from the south has a light."""
    lanes = [
        {"points": [[60, -200], [60, -4]], "light": [60, -9]},
        {"points": [[200, -5], [61, -5], [60, -4]]},
        {"points": [[60, -4], [60, 200]]},
    ]
    return Scene(lanes=[lane | {"speed": 8, "users": ["car"]} for lane in lanes], signals=[STOP_LINE])


def test_a_green_light_does_not_win_the_car_a_lane_from_those_who_come_to_it_by_no_light():
    scene = half_lit()
    for t, x in enumerate([54, 56, 58, 59]):
        conflicts = scene.step(t / 4, user(76 - 1.5 * t, -5, np.pi, 6), x=x, speed=7, light=Light.GREEN)
    assert min(each.clear_by for each in conflicts.junctions) < 15 / 6


@pytest.mark.parametrize(("x", "y", "yaw", "has_priority"), [(60, -30, NORTH, False), (90, -5, np.pi, True)])
def test_a_red_light_holds_its_own_way_into_a_lane_and_no_other(x, y, yaw, has_priority):
    conflicts = half_lit().step(0, user(x, y, yaw, 6), light=Light.GREEN)
    assert any(each.cause == Cause.TRAFFIC for each in conflicts.junctions) == has_priority


@pytest.mark.parametrize(
    ("field", "turns", "edges"), [(np.pi, True, True), (2 * np.pi, True, False), (np.pi, False, False)]
)
def test_the_car_edges_out_of_its_own_lane_where_a_cyclist_may_be_beside_it_unseen(field, turns, edges):
    turn = (60 - 8j + 8 * np.exp(1j * np.linspace(NORTH, 0, 12)))[:, None].view(float).tolist()
    ways = [[-20, 0], [60, 0]], [[60, 0], [160, 0]], [*turn, [68, -60]]
    route = {"points": [[0, 0], *ways[1 + turns]], "speed": 5}
    conflicts = Scene(route=route, lanes=[{"points": points} for points in ways]).step(0, field_of_view=field)
    assert any(each.enter_by < 0 and each.first[0] < 58 for each in conflicts.junctions) == edges


def test_a_cyclist_who_rides_into_cover_is_kept_though_the_route_takes_their_lane_later():
    loop = (80 - 20j + 20 * np.exp(1j * np.linspace(NORTH, -np.pi, 40)))[:, None].view(float).tolist()
    scene = Scene(route={"points": [[0, 0], *loop, [60, 40]]}, lanes=[{"points": [[60, -200], [60, 200]]}])
    van = [[[56, -13], [57, -13], [57, -6], [56, -6]]]
    scene.step(0)
    for t in np.arange(0.1, 6, 0.1):
        cyclist = [user(60, -19 + 4 * t, NORTH, 4, Kind.CYCLIST)] if t < 0.7 else []
        conflicts = scene.step(t, *cyclist, obstacles=van)
    assert conflicts.junctions[0].clear_by < 2


def test_a_vehicle_whose_velocity_is_unknown_stands_once_its_positions_show_it():
    scene, standing = Scene(lanes=[LANE]), user(60, -9, NORTH, np.nan)
    waits = [
        len(scene.step(t, standing).giving_way) and scene.predictor._traffic.users[0].stands
        for t in np.arange(0, 4, 0.1)
    ]
    assert (waits[10], waits[-1]) == (False, True)


def test_a_red_light_holds_the_nose_beyond_the_end_of_the_route():
    scene = Scene(signals=[{"stop_line": [[142, -2], [142, 2]]}])
    assert nose_stops_at(scene.step(0, x=110, light=Light.RED)) == pytest.approx(142, abs=0.3)


def test_two_lanes_that_merge_under_the_cars_way_are_entered_one_by_one():
    ways = [[0, -38], [60, 1.3]], [[60, -120], [60, 1.3]], [[60, 1.3], [60, 80]]
    slanting, square = Scene(lanes=[{"points": points} for points in ways]).step(0).junctions
    assert slanting.first[0] + FRONT < 55
    assert 57 < square.first[0] + FRONT < 60 < square.entered + FRONT


def test_each_of_two_lanes_that_merge_under_the_cars_way_is_held_by_its_own_light():
    lanes = [
        {"points": [[50, -120], [60, 0]], "light": [59, -12]},
        {"points": [[70, -120], [60, 0]], "light": [61, -12]},
        {"points": [[60, 0], [60, 80]]},
    ]
    junctions = Scene(lanes=lanes, signals=[STOP_LINE]).step(0, light=Light.GREEN).junctions
    assert {each.enter_by for each in junctions} == {np.inf}


def test_a_cyclist_may_ride_through_red_and_then_turn_into_the_cars_way():
    ways = [[85, 50], [60, 8]], [[60, 8], [58.5, 5.5], [56, 3.8], [0, 3.5]], [[60, 8], [60, 2], [62, 0], [140, 0]]
    scene = Scene(lanes=[{"points": points} for points in ways], signals=[STOP_LINE])
    cyclist = user(64, 14.7, np.arctan2(-42, -25), 6, Kind.CYCLIST)
    assert reach_time_at(scene.step(0, cyclist, light=Light.GREEN), 62) < 14 / 6


def test_the_branches_of_a_lane_that_forks_under_the_cars_way_are_entered_one_by_one():
    ways = [[60, -120], [60, -1.3]], [[60, -1.3], [10, 28]], [[60, -1.3], [60, 80]]
    slanting, square = Scene(lanes=[{"points": points} for points in ways]).step(0).junctions
    assert slanting.first[0] + FRONT < 55
    assert 57 < square.first[0] + FRONT < 60 < square.entered + FRONT


@pytest.mark.parametrize(
    ("onward", "branch", "edges"),
    [
        ([[75, -3], [140, -3]], [], True),  # into a lay-by
        ([[140, -8]], [[[60, 0], [140, -8]]], True),  # on to a slip road
        ([[140, 0]], [[[60, 0], [140, -8]]], False),  # past one
    ],
)
def test_a_car_with_a_narrow_view_edges_out_of_its_lane_at_a_shallow_angle_too(onward, branch, edges):
    ways = [[-100, 0], [60, 0]], [[60, 0], [200, 0]], *branch
    scene = Scene(route={"points": [[0, 0], [60, 0], *onward]}, lanes=[{"points": points} for points in ways])
    starts = [each.first[0] for each in scene.step(0, field_of_view=2.0).junctions if each.enter_by < 0]
    assert (50 < min(starts, default=np.inf) < 61) if edges else not starts


@pytest.mark.parametrize(("y", "width"), [(1, 4.5), (0.4, 2.9)])
def test_a_car_that_turns_off_from_the_far_side_of_its_lane_edges_across_all_of_it(y, width):
    bend = [[60 + 8 * np.sin(angle), 8 * np.cos(angle) - 8] for angle in np.linspace(0, np.pi / 2, 10)]
    lane = {"points": [[-100, -y], [200, -y]], "width": width}
    scene = Scene(route={"points": np.array([[0, 0], *bend, [68, -30]]).tolist()}, lanes=[lane])
    junction = scene.step(0, field_of_view=2.0).junctions[0]
    _, axle, yaw = scene.scenario.site.route.pose(junction.entered)
    assert axle + FRONT * np.sin(yaw) - 1 == pytest.approx(-y - width / 2, abs=0.15)


@pytest.mark.parametrize(("field", "length", "edges"), [(2.0, 12, True), (2 * np.pi, 12, False), (2.0, 75, False)])
def test_a_car_with_a_narrow_view_edges_where_the_route_drifts_quickly_within_its_lane(field, length, edges):
    """It moves over by 1.2 m. In 75 m, that is 0.35 m in the 2.2 s in which a cyclist can no longer stop gently."""
    route = {"points": [[0, 0], [60, 0], [60 + length, -1.2], [140, -1.2]], "speed": 10}
    scene = Scene(route=route, lanes=[{"points": [[-100, -0.6], [200, -0.6]]}])
    starts = [each.first[0] for each in scene.step(0, field_of_view=field).junctions if each.enter_by < 0]
    assert (55 < min(starts, default=np.inf) < 65 - FRONT) if edges else not starts


@pytest.mark.parametrize(("radius", "edges"), [(8, True), (30, False)])
def test_a_car_with_a_narrow_view_edges_where_its_nose_swings_wide_in_a_bend(radius, edges):
    """It does so by 0.85 m, or by 0.25 m."""
    bend = (60 - 1j * radius + radius * np.exp(1j * np.linspace(NORTH, 0, 24)))[:, None].view(float).tolist()
    points = [[0, 0], *bend, [60 + radius, -60]]
    scene = Scene(route={"points": points, "speed": 5}, lanes=[{"points": points}])
    assert any(each.enter_by < 0 for each in scene.step(0, field_of_view=2.0).junctions) == edges
