"""Lanes that the car only partly enters, or that are reached in several ways. The car is at x = 40."""

import numpy as np
import pytest
from traffic_scenes import NORTH, STOP_LINE, Scene, user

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


@pytest.mark.parametrize(("x", "y", "yaw", "has_priority"), [(60, -30, NORTH, False), (90, -5, np.pi, True)])
def test_a_red_light_holds_its_own_way_into_a_lane_and_no_other(x, y, yaw, has_priority):
    lanes = [
        {"points": [[60, -200], [60, -4]], "light": [60, -9]},
        {"points": [[200, -5], [61, -5], [60, -4]]},
        {"points": [[60, -4], [60, 200]]},
    ]
    scene = Scene(lanes=[lane | {"speed": 8, "users": ["car"]} for lane in lanes], signals=[STOP_LINE])
    conflicts = scene.step(0, user(x, y, yaw, 6), light=Light.GREEN)
    assert any(each.cause == Cause.TRAFFIC for each in conflicts.junctions) == has_priority
