"""Vehicles and cyclists on the stretches of a lane that the car cannot see."""

import numpy as np
import pytest
from traffic_scenes import LANE, NORTH, STOP_LINE, Scene, reach_time_at, user

from safe_mpc_ros.records import Cause, Kind, Light

# From a sensor at x = 50, a wall along x = 55 that ends at y = -10 hides the lane's near edge from y = -17 on.
X = 46.3
BUILDING = [[55, -10], [55, -90], [54.5, -90], [54.5, -10.5]]
KIOSK = [[55, -10], [55, -15], [54.9, -15], [54.9, -10.1]]
BOTH = LANE | {"users": ["car", "cyclist"]}


def test_somebody_may_be_just_out_of_range_at_the_speed_bound():
    (lane,) = Scene(lanes=[LANE], sensor_range=70).step(0, x=X).junctions
    distance = np.sqrt(70**2 - 10**2) - 1
    assert distance / 12 - 0.4 < lane.clear_by < distance / 12
    assert (lane.cause, lane.enter_by) == (Cause.HIDDEN_TRAFFIC, pytest.approx(lane.clear_by - 1 - 12 / (2 * 3)))


@pytest.mark.parametrize(("users", "speed"), [(["car"], 12), (["cyclist"], 7)])
def test_a_building_hides_whoever_uses_the_lane(users, speed):
    scene = Scene(lanes=[LANE | {"users": users}], occluders=[BUILDING])
    (lane,) = scene.step(0, x=X).junctions
    assert 12 / speed < lane.clear_by < 16 / speed


def test_a_stretch_that_was_seen_empty_fills_only_as_fast_as_somebody_can_drive_in():
    scene = Scene(lanes=[LANE])
    (before,) = scene.step(0, x=X).junctions
    times = {t: scene.step(t, x=X, obstacles=[BUILDING]).junctions[0].clear_by for t in np.arange(1, 41) / 4}
    assert times[3] == pytest.approx(before.clear_by - 3, abs=0.15)
    assert times[10] == pytest.approx(times[9], abs=0.01)
    assert 1 < times[10] < 16 / 12


def test_a_shadow_that_nobody_can_enter_unseen_stays_empty():
    scene = Scene(lanes=[LANE])
    (before,) = scene.step(0, x=X).junctions
    for t in np.arange(1, 41) / 4:
        (lane,) = scene.step(t, x=X, obstacles=[KIOSK]).junctions
    assert lane.clear_by == pytest.approx(before.clear_by, abs=0.1)


def test_a_car_that_drives_into_such_a_shadow_may_come_out_at_any_time():
    scene = Scene(lanes=[LANE])
    scene.step(0, x=X)
    scene.step(0.1, user(60, -33, NORTH, 8), x=X)
    for t in np.arange(1, 41) / 4:
        (lane,) = scene.step(t, x=X, obstacles=[KIOSK]).junctions
    assert lane.clear_by < 22 / 12


def test_a_lane_is_seen_empty_only_once_somebody_on_it_would_have_been_reported():
    scene = Scene(lanes=[LANE], prediction__confirmation_time=0.5)
    scene.step(0, x=X, obstacles=[BUILDING])
    times = [scene.step(t, x=X).junctions[0].clear_by for t in (0.25, 0.5, 0.75)]
    assert max(times[:2]) < 16 / 12
    assert 7 < times[2] < 99 / 12 - 0.5


def test_nobody_hidden_has_priority_where_the_route_has_it():
    conflicts = Scene(lanes=[BOTH], occluders=[BUILDING], priority=True).step(0, x=X)
    assert (conflicts.junctions[0].enter_by, reach_time_at(conflicts, 60)) == (np.inf, np.inf)


def test_at_green_a_hidden_cyclist_may_still_ride_through_their_red():
    conflicts = Scene(lanes=[BOTH], occluders=[BUILDING], signals=[STOP_LINE]).step(0, x=X, light=Light.GREEN)
    assert conflicts.junctions[0].enter_by == np.inf
    assert 12 / 7 < reach_time_at(conflicts, 60) < 16 / 7


@pytest.mark.parametrize("passes", [True, False])
def test_a_car_that_waits_at_red_hides_a_cyclist_only_if_the_settings_say_so(passes):
    scene = Scene(lanes=[BOTH], signals=[STOP_LINE], traffic__hidden_cyclists_pass_at_red=passes)
    conflicts = scene.step(0, user(60, -10, NORTH), x=X, light=Light.GREEN)
    assert (reach_time_at(conflicts, 60) < 2) == passes
    missed = scene.step(0.05, x=X, light=Light.GREEN)
    assert (reach_time_at(missed, 60) < 2) == passes


def test_on_a_lane_with_priority_a_cyclist_may_always_ride_past_a_standing_car():
    assert min(each.clear_by for each in Scene(lanes=[BOTH]).step(0, user(60, -10, NORTH), x=X).junctions) < 1.4


def test_with_prediction_of_traffic_off_only_those_who_are_seen_count():
    scene = Scene(lanes=[LANE], occluders=[BUILDING], prediction__traffic="off")
    assert not scene.step(0, x=X).junctions
    assert scene.step(0.1, user(60, -12, NORTH, 8), x=X).junctions[0].enter_by < 0


def test_the_confirmation_time_that_a_frame_states_counts():
    def clear_by(stated):
        scene = Scene(lanes=[LANE])
        return [scene.step(t, x=X, confirmation_time=stated) for t in np.arange(10) / 10][-1].junctions[0].clear_by

    assert clear_by(0.6) == pytest.approx(clear_by(0) - 0.6, abs=0.05)


def test_hidden_traffic_has_priority_where_the_route_comes_back_from_a_lay_by():
    route = {"points": [[0, 0], [30, 0], [42, -4.5], [62, -4.5], [74, 0], [140, 0]], "speed": 6}
    scene = Scene(route=route, lanes=[{"points": [[-200, 0], [200, 0]]}], sensor_range=40)
    assert any(each.first[0] > 60 and each.enter_by < 0 for each in scene.step(0, x=25).junctions)


def test_the_mouth_of_a_road_that_both_ways_share_is_a_junction():
    route = {"points": [[0, 0], [52, 0], [56, -1], [59, -4], [60, -8], [60, -70]], "speed": 6}
    conflicts = Scene(route=route, lanes=[LANE], occluders=[BUILDING]).step(0, x=X)
    assert any(each.first[0] < 56 and each.enter_by < 0 for each in conflicts.junctions)


def test_a_hidden_cyclist_who_may_ride_through_red_slows_the_car_to_a_crawl_at_most():
    scene = Scene(lanes=[BOTH], signals=[STOP_LINE])
    conflicts = scene.step(0, user(60, -3.2), x=X, light=Light.GREEN)
    assert reach_time_at(conflicts, 60) == pytest.approx(0.6, abs=0.01)


@pytest.mark.parametrize(("forks", "speed", "is_shielded"), [(True, 2.5, False), (False, 2.5, True), (True, 0, True)])
def test_somebody_may_come_at_full_speed_behind_a_vehicle_that_turns_off(forks, speed, is_shielded):
    ways = [[60, -200], [60, -30]], [[60, -30], [60, 200]], [[60, -30], [62, -25], [67, -23], [140, -23]]
    scene = Scene(lanes=[LANE | {"points": each} for each in ways[: 2 + forks]], sensor_range=40)
    lane = scene.step(0, user(60, -33, NORTH, speed), x=X).junctions[0]
    assert (lane.enter_by > 0.5) == is_shielded  # from 12 m/s, a gentle stop takes 36 m


@pytest.mark.parametrize("y", [-33, -30, -28])
def test_a_vehicle_that_sets_off_at_a_fork_brings_hidden_traffic_no_sooner_than_was_said(y):
    ways = [[60, -200], [60, -30]], [[60, -30], [60, 200]], [[60, -30], [60.5, -26], [62, -23], [67, -20], [140, -20]]
    scene = Scene(lanes=[LANE | {"points": each} for each in ways], sensor_range=40)
    standing = min(each.enter_by for each in scene.step(0, user(60, y, NORTH), x=X).junctions)
    moving = min(each.enter_by for each in scene.step(0.2, user(60, y + 0.07, NORTH, 0.7), x=X).junctions)
    assert max(standing - 0.3, -1) < moving + 1e-6 < 1


@pytest.mark.parametrize(("joins", "is_shielded"), [(False, False), (True, True)])
def test_a_vehicle_that_slants_across_a_lane_holds_back_its_hidden_traffic_only_if_it_joins_it(joins, is_shielded):
    slant = [[40, -74], [60, -24]] if joins else [[40, -74], [64, -14], [140, -14]]
    ways = [[60, -200], [60, -24]], [[60, -24], [60, 200]], slant
    scene = Scene(lanes=[LANE | {"points": each} for each in ways], sensor_range=40)
    lane = scene.step(0, user(59.6, -25, np.arctan2(5, 2)), x=X).junctions[0]
    assert (lane.enter_by > 0.5) == is_shielded


@pytest.mark.parametrize(("speed", "arrives_in"), [(6, 50 / 7 - 2), (11, 50 / 11.5 - 2)])
def test_a_cyclist_goes_on_behind_cover_at_the_bound_or_at_a_higher_measured_speed(speed, arrives_in):
    """They are last seen 50 m from the car's way, two seconds before."""
    scene = Scene(lanes=[LANE | {"users": ["cyclist"]}])
    scene.step(0, user(60, -53.5, NORTH, speed, Kind.CYCLIST), x=X)
    for t in np.arange(1, 9) / 4:
        (lane,) = scene.step(t, x=X, obstacles=[[[55, -14], [55, -90], [54.9, -90], [54.9, -14.1]]]).junctions
    assert lane.clear_by == pytest.approx(arrives_in, abs=0.4)
