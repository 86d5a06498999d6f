"""Object lists, alone and beside a lidar."""

from dataclasses import replace

import numpy as np
import pytest
from drives import scenario_of, straight
from lidar_scenes import Car, box, changed, nearest, sweep_of

from safe_mpc_ros.records import Objects
from safe_mpc_ros.records.traffic import Kind

LISTED = scenario_of(straight(60, 5))


def objects(*rows, stamp=1.0, frame="map", sigma=0.0, velocity_sigma=0.0):
    """Each row is a class, x, y, a length, a width and the speed along x."""
    kinds = np.array([row[0] for row in rows], dtype=str)
    x, y, length, width, speed = np.reshape([row[1:] for row in rows], (-1, 5)).T
    corners = np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]]) / 2
    outlines = tuple([x[i], y[i]] + corners * [length[i], width[i]] for i in range(len(rows)))
    motion, doubts = (np.column_stack([x, y]), np.column_stack([speed, 0 * x])), (sigma + 0 * x, velocity_sigma + 0 * x)
    classes = np.isin(kinds, ["person", "cyclist"]), np.isin(kinds, ["thing", "car"])
    users = np.select([kinds == "car", kinds == "cyclist"], [Kind.CAR, Kind.CYCLIST], -1)
    return Objects(stamp, *motion, outlines, *classes, *doubts, frame, kinds=users, yaws=0 * x)


def after(rows_at, seconds=0.5):
    car = Car(scenario=LISTED)
    return [car.sees(objects(*rows_at(t), stamp=1 + t)) for t in np.arange(0, seconds + 0.01, 0.1)][-1]


def test_a_list_alone_has_the_bounds_and_the_range_of_a_real_detector():
    car = Car(scenario=LISTED)
    rows = [("person", 9, 2, 0.6, 0.6, 1), ("thing", 20, -3, 4, 2, 0)]
    frame = car.at(1.0, x=100.0, yaw=np.pi / 2).receive(objects(*rows, frame="base_link"))
    assert frame.sensor == pytest.approx([100, 3.7, np.pi / 2])
    assert [*frame.positions[0], *frame.velocities[0]] == pytest.approx([98, 9, 0, 1])
    assert (frame.errors >= [0.22, 0.42]).all()  # what two lidar detectors reach on KITTI, at the 99th percentile
    assert (frame.range, len(frame.obstacles), len(frame.free_range)) == (30, 1, 0)
    assert frame.confirmation_time > 0 and frame.outline_error >= 0.22
    assert car.at(1.6).overdue().fault == "object lists have ceased"
    assert Car(scenario=scenario_of(straight(60, 5, sensor={"range": 60}))).sees(objects()).range == 60


def test_the_covariances_of_a_settled_track_cost_nothing_and_greater_ones_widen_its_bounds():
    plain, settled, new = (
        Car(scenario=LISTED).sees(
            objects(("person", 9, 2, 0.5, 0.5, 1), sigma=scale * 0.3, velocity_sigma=scale * 0.75)
        )
        for scale in (0, 1, 3)
    )
    assert settled.errors == pytest.approx(plain.errors)
    assert new.errors == pytest.approx(3 * plain.errors)


def test_vehicles_and_cyclists_are_road_users_and_a_slow_cyclist_is_people_too():
    rows = [("car", 20, 0, 4, 2, 8), ("cyclist", 9, 2, 1.8, 0.5, 5), ("cyclist", 9, 6, 1.8, 0.5, 1)]
    frame = Car(scenario=LISTED).at(1.0, yaw=np.pi / 2).receive(objects(*rows, frame="base_link"))
    assert frame.road_users[0] == pytest.approx([Kind.CAR, 0, 20, np.pi / 2, 4, 2, 0, 8])
    assert frame.road_users[1:, 0].tolist() == [Kind.CYCLIST] * 2
    assert all(nearest(frame.positions, (-6, y)) < 0.3 + frame.errors[0, 0] - 0.25 for y in (8.15, 9, 9.85))
    assert not frame.obstacles


def test_a_pram_without_a_class_whose_twist_is_zeroed_is_not_believed_to_stand():
    frame = after(lambda t: [("?", 20 + 2 * t, 5, 1.2, 0.8, 0)])
    assert np.isnan(frame.velocities).all()
    assert frame.errors[0, 0] + 0.3 >= np.hypot(0.6, 0.4) + 0.22
    assert after(lambda t: [("?", 20, 5, 1.2, 0.8, 0)]).velocities.tolist() == [[0, 0]]


@pytest.mark.parametrize(("stated", "true", "is_car"), [(-8, -8, True), (0, -8, True), (0, 0, False)])
def test_a_long_object_without_a_class_is_a_car_if_anything_shows_that_it_moves(stated, true, is_car):
    frame = after(lambda t: [("?", 20 + true * t, 0, 4, 2, stated)])
    assert (frame.road_users[:, 0].tolist(), len(frame.obstacles)) == (([Kind.CAR], 0) if is_car else ([], 1))


@pytest.mark.parametrize(("speed", "limit"), [(0.6, 8), (1.1, 8), (16, 8), (24, 22)])
def test_so_it_is_if_it_creeps_or_is_as_fast_as_the_sites_traffic_may_be(speed, limit):
    car = Car(scenario=scenario_of(straight(60, 5, lanes=[{"points": [[-50, 4], [90, 4]], "speed": limit}])))
    for t in np.arange(0, 1.5, 0.1):
        frame = car.sees(
            objects(("?", speed * t, 4, 4, 2, 0), ("?", 9, -4 + 0.2 * np.cos(9 * t), 4, 2, 0), stamp=1 + t)
        )
    assert (frame.road_users[:, 0].tolist(), len(frame.obstacles)) == ([Kind.CAR], 1)


def test_an_object_that_hangs_over_the_road_is_nothing():
    canopy = replace(objects(("?", 20, 0, 3, 3, 0), frame="base_link"), bottoms=np.array([4.0]), tops=np.array([5.0]))
    frame = Car(scenario=LISTED).sees(canopy)
    assert not (frame.obstacles or len(frame.positions) or len(frame.road_users))


def test_a_tracker_that_goes_on_without_its_sensor_is_a_fault():
    real = Car(changed(objects__needs_sign_of_life=True), LISTED)
    assert "no sign of life" in real.sees(objects()).fault
    for car in (real, Car(scenario=LISTED)):
        car.perceiver.note_sign_of_life(1.1)
        fresh, stale, dead = (car.sees(objects(stamp=stamp)) for stamp in (1.15, 1.5, 1.7))
        assert not (fresh.fault or stale.fault)
        assert stale.confirmation_time > fresh.confirmation_time + 0.25
        assert "no sign of life" in dead.fault


def test_beside_a_lidar_a_list_vouches_for_its_things_and_adds_people_but_takes_nobody_away():
    car, bin_ = Car(), box(10, 10.4, 3, 3.4, 1.2)
    for stamp in (1.0, 1.1, 1.2, 1.3):
        assert (
            car.sees(
                objects(("thing", 10.2, 3.2, 0.4, 0.4, 0), ("person", 40, 9, 0.5, 0.5, 1), stamp=round(stamp - 0.1, 1))
            )
            is None
        )
        frame = car.sees(sweep_of(bin_, people=[[12, -3]], stamp=stamp))
    assert frame.standing == pytest.approx(np.array([[12, -3]]), abs=0.12)
    assert frame.positions == pytest.approx(np.array([[40, 9]]), abs=0.15)
    assert nearest(car.sees(sweep_of(bin_, stamp=1.6)).standing, (10.2, 3.2)) < 0.2


def test_beside_a_lidar_a_list_adds_an_obstacle_that_is_too_flat_for_the_beams():
    car, hazard = Car(), objects(("thing", 20, 0, 0.6, 0.6, 0))
    car.sees(hazard)
    (outline,) = car.sees(sweep_of(box(19.7, 20.3, -0.3, 0.3, 0.1))).obstacles
    assert outline == pytest.approx(hazard.outlines[0])


@pytest.mark.parametrize("error", [0.1, 0.25])
def test_by_the_blind_zone_somebody_is_reported_once_and_without_the_noise_of_the_list(error):
    car = Car()
    for stamp in (1.0, 1.1, 1.2, 1.3):
        car.sees(objects(("person", 5.5 + error, 0, 0.3, 0.3, 0), ("person", 6.2, 0, 0.3, 0.3, 0), stamp=stamp))
        frame = car.sees(sweep_of(people=[[5.5, 0]], stamp=stamp))
    bodies = np.vstack([frame.standing, frame.positions])
    assert bodies == pytest.approx(np.array([[5.5, 0], [6.2, 0]]), abs=0.09)  # the lidar cannot see the second
