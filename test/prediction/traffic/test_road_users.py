"""What each vehicle and cyclist who is seen may do, and the monitors of their bounds."""

import numpy as np
import pytest
from traffic_scenes import LANE, NORTH, STOP_LINE, Scene, nose_stops_at, reach_time_at, user

from safe_mpc_ros.records import Cause, Kind, Light

ONCOMING = {"points": [[200, 3.5], [-50, 3.5]]}


@pytest.mark.parametrize("speed", [4, 14])
def test_the_road_is_free_as_far_as_a_leader_would_get_under_its_hardest_braking(speed):
    conflicts = Scene().step(0, user(70, 0, speed=speed))
    tail_at_rest = 68 + (speed - 0.5) ** 2 / (2 * 8)  # it may be 0.5 m/s slower than measured
    assert tail_at_rest - 0.8 < nose_stops_at(conflicts) < tail_at_rest
    assert (conflicts.leader_speed, set(conflicts.cause)) == (speed, {Cause.NOTHING, Cause.LEADER})


def test_a_leader_who_is_missed_for_a_moment_is_kept_and_one_who_has_gone_is_not():
    scene = Scene()
    scene.step(0, user(70, 0, speed=4))
    assert nose_stops_at(scene.step(0.4)) < 69
    assert nose_stops_at(scene.step(0.7)) == np.inf


def test_without_a_measured_velocity_a_leader_may_be_standing_until_its_positions_say_otherwise():
    scene, unmeasured = Scene(), [np.nan, np.nan]
    stops = [nose_stops_at(scene.step(t, user(70 + 14 * t, 0)[:6] + unmeasured)) - 14 * t for t in np.arange(6) / 10]
    assert stops[0] < 68
    assert 68 + 5 < stops[-1] < 68 + 14**2 / 16


@pytest.mark.parametrize("other", [user(90, 3.5, np.pi, 14), user(30, 0, speed=14)], ids=["oncoming", "follower"])
def test_traffic_in_its_own_lane_or_behind_the_car_costs_nothing(other):
    assert np.isinf(Scene(lanes=[ONCOMING]).step(0, other).reach_time[:4]).all()


def test_an_oncoming_car_that_hangs_over_into_our_way_counts_from_when_it_can_be_there():
    conflicts = Scene(lanes=[ONCOMING]).step(0, user(100, 1.8, np.pi, 16.7))
    assert 38 / 17.3 - 0.1 < reach_time_at(conflicts, 60) < 38 / 16.7


def test_a_truck_that_has_crossed_a_left_turn_is_in_its_way_with_its_tail_but_not_with_the_road_before_it():
    points = [[0, 0], [45, 0], [49, 1], [52, 4], [53, 8], [53, 50]]
    for x in np.arange(46, 49, 0.5):
        truck = [Kind.TRUCK, x, 3.5, np.pi, 10, 2.5, -3, 0]
        conflicts = Scene(route={"points": points}, lanes=[ONCOMING]).step(0, truck, x=36)
        assert np.isinf(conflicts.reach_time[1, conflicts.positions < 40]).all()
        assert (conflicts.reach_time[1] == 0).any()


@pytest.mark.parametrize(("y", "waits"), [(-2.45, True), (-0.7, False)])
def test_the_car_does_not_turn_across_a_cyclist_unless_they_are_behind_it_in_its_track(y, waits):
    """The cyclist is 2 m behind the car's tail, and the route turns right from x = 45 on."""
    points = [[0, 0], [45, 0], [49, -1], [52, -4], [53, -8], [53, -50]]
    scene = Scene(route={"points": points, "lane_width": 4.5})
    conflicts = scene.step(0, user(33, y, speed=6, kind=Kind.CYCLIST), x=36, speed=5)
    assert (46 < nose_stops_at(conflicts) < 51) if waits else np.isinf(conflicts.reach_time).all()


def test_the_car_may_enter_for_as_long_as_somebody_with_priority_could_then_stop_gently():
    """At 12 m/s, a second to react and 3 m/s² take 36 m. The nose is 57 m from the car's side."""
    (lane,) = Scene(lanes=[LANE]).step(0, user(60, -60, NORTH, 11.5)).junctions
    assert 21 / 12 - 0.25 < lane.enter_by < 21 / 12
    assert 57 / 12 - 0.25 < lane.clear_by < 57 / 12
    assert (lane.cause, lane.expected_from) == (Cause.TRAFFIC, pytest.approx(57 / 11.5, abs=0.25))


def test_a_car_that_has_crossed_no_longer_counts():
    (lane,) = Scene(lanes=[LANE]).step(0, user(60, 6, NORTH, 10)).junctions
    assert (lane.cause, lane.expected_from) == (Cause.HIDDEN_TRAFFIC, np.inf)


@pytest.mark.parametrize(("y", "gives_way"), [(-30, True), (-12, False)])
def test_somebody_without_priority_counts_once_they_can_no_longer_give_way(y, gives_way):
    """From 10 m/s, 4 m/s² take 12.5 m."""
    conflicts = Scene(lanes=[LANE], priority=True).step(0, user(60, y, NORTH, 10), x=45, speed=10)
    assert np.isinf(reach_time_at(conflicts, 60)) == gives_way
    assert conflicts.broken_bounds == (() if gives_way else ("right_of_way",))


@pytest.mark.parametrize(("kind", "stops"), [(Kind.CAR, True), (Kind.CYCLIST, False)])
def test_a_vehicle_stops_at_its_red_light_but_a_cyclist_may_not_and_breaks_no_bound(kind, stops):
    scene = Scene(lanes=[LANE], signals=[STOP_LINE])
    conflicts = scene.step(0, user(60, -16, NORTH, 6, kind), x=45, speed=10, light=Light.GREEN)
    assert (reach_time_at(conflicts, 60) > 14 / 7, conflicts.broken_bounds) == (stops, ())


def test_a_green_light_gives_no_priority_at_the_junction_after_it():
    scene = Scene(lanes=[LANE], signals=[{"stop_line": [[20, -2], [20, 2]]}])
    (lane,) = scene.step(0, user(60, -30, NORTH, 10), x=10, light=Light.GREEN).junctions
    assert lane.enter_by < 0


@pytest.mark.parametrize(
    ("before", "after", "broken"),
    [
        (user(60, -40, NORTH, 10), user(60, -35, NORTH, 11.5), ()),
        (user(60, -40, NORTH, 13), user(60, -33.5, NORTH, 13), ("traffic_speed",)),
        (user(60, -40, NORTH, 6), user(60, -36.3, NORTH, 9), ("traffic_acceleration",)),
        (user(70, 0, speed=10), user(74, 0, speed=6), ()),
        (user(70, 0, speed=10), user(73.6, 0, speed=4.5), ("traffic_acceleration",)),
        (user(59, -15, NORTH, 5), user(57.5, -13, 2.2, 5), ("left_lane",)),
        (user(60, 30, NORTH, 5), user(60, -20, NORTH, 5), ("traffic_appeared",)),
    ],
)
def test_a_road_user_who_breaks_a_bound_is_reported(before, after, broken):
    scene = Scene(lanes=[LANE])
    scene.step(0, before)
    assert scene.step(0.5, after).broken_bounds == broken


@pytest.mark.parametrize(("y", "speed", "halts"), [(-40, 11, True), (-20, 11, False), (-7, 2, False)])
def test_a_vehicle_halts_at_its_stop_sign_while_it_can_and_then_has_its_turn(y, speed, halts):
    scene = Scene(lanes=[LANE | {"stop": [60, -6]}])
    lane = scene.step(0, user(60, y, NORTH, speed)).junctions[0]
    assert (lane.expected_from == np.inf, lane.enter_by > 1.5) == (halts, halts)


def test_hidden_vehicles_halt_there_too():
    """At 12 m/s they are at the sign in 2.4 s, and then need no gentle stop from that speed."""
    lanes = [LANE | {"points": [[60, y], [60, y + 100]], "stop": [60, y + 44]} for y in (-150, -50)]
    (lane,) = Scene(lanes=lanes, sensor_range=40).step(0).junctions
    assert 1.8 < lane.enter_by < 2.5
