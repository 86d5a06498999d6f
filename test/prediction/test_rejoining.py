"""A car that stands off its line is offered one through its own pose, if that lets it set off."""

import math

import numpy as np
import pytest
from drives import drive, scenario_of, straight

from safe_mpc_ros.prediction.predictor import Predictor
from safe_mpc_ros.records import Detections, VehicleState
from safe_mpc_ros.records.arrays import no_points
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.route.offsets import poses

WALL = [[-3, -1.8], [8, -1.8]]


def offer(lateral, yaw, occluders, speed=0.0):
    site = scenario_of(straight(60, 5, occluders=occluders)).site
    predictor = Predictor(Settings().changed({"safety.contact_speed": 3}), site)
    for stamp in np.arange(1, 2, 0.1):
        frame = Detections(stamp, np.array([5.7, lateral, yaw]), 80.0, math.tau, no_points(), no_points())
        predictor.step(stamp, VehicleState(stamp, 2.0, lateral, yaw, speed, 0, 0, 0, np.empty(0)), frame)
    return predictor.offer and poses(site.route, predictor.offer.conflicts.detour, np.array([2.0, 40.0]))[:3]


@pytest.mark.parametrize(("lateral", "yaw"), [(0.6, 0.0), (0.2, 0.12), (0.8, -0.1)])
def test_the_line_leaves_the_cars_pose_and_ends_on_the_route(lateral, yaw):
    found = np.transpose(offer(lateral, yaw, [WALL]))
    assert found == pytest.approx(np.array([[2, lateral, yaw], [40, 0, 0]]), abs=1e-3)


def test_none_is_offered_to_a_car_that_is_free_to_go_or_moves_or_would_meet_an_obstacle_on_it():
    assert not offer(0.6, 0, [])
    assert not offer(0.6, 0, [WALL], speed=1.0)
    assert not offer(0.8, 0, [WALL, [[6.5, 1.7], [9, 1.7]]])


def test_a_car_that_is_engaged_off_its_route_gets_past_a_wall_on_the_far_side():
    document = straight(30, 5, start={"lateral": 0.5}, occluders=[WALL], duration=10)
    run = drive(document, until=lambda car: car.x > 16, safety__contact_speed=3)
    assert run.car("x")[-1] > 16
    assert abs(run.car("y")[-1]) < 0.05
    assert not (run.summary.struck_obstacle or run.summary.emergencies)


def test_the_room_for_its_offset_is_given_up_as_soon_as_it_has_the_line():
    document = straight(30, 5, start={"lateral": 1.5}, occluders=[WALL], duration=3)
    assert drive(document, until=lambda car: car.x > 1, safety__contact_speed=3).car("x")[-1] > 1


@pytest.mark.parametrize(("kind", "behind", "speed"), [("cyclist", 12, 5), ("car", 22, 8), ("car", 5, 2)])
def test_a_car_at_the_kerb_lets_by_whoever_comes_along_its_route(kind, behind, speed):
    traffic = [{"kind": kind, "track": [[0, -behind, 0], [5, 5 * speed - behind, 0]]}]
    document = straight(60, 5, start={"lateral": -1.9}, traffic=traffic, duration=3.5)
    assert not drive(document, safety__contact_speed=3).summary.contacts


def test_a_car_at_the_kerb_pulls_out_before_a_cyclist_who_has_stopped_for_it():
    traffic = [{"kind": "cyclist", "track": [[0, -5, 0, 0], [1, -3, 0, 0], [9, -3, 0, 0]]}]
    document = straight(60, 5, start={"lateral": -1.9}, traffic=traffic, duration=5)
    assert drive(document, until=lambda car: car.x > 0.5, safety__contact_speed=3).car("x")[-1] > 0.5
