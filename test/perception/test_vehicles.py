"""Vehicles and cyclists in a lidar's sweeps, against where they truly are."""

import numpy as np
import pytest
from drives import scenario_of, straight
from lidar_scenes import Car, box, sweep_of

from safe_mpc_ros.perception.boxes import outside
from safe_mpc_ros.perception.grids import grid_of
from safe_mpc_ros.records.traffic import KIND, LENGTH, VX, WIDTH, Kind
from safe_mpc_ros.site.scenario import Obstacle

CAR, BICYCLE, TRUCK = (4.02, 1.71, 1.5), (1.89, 0.5, 1.7), (10, 2.5, 3.5)


def body(size, x, y, yaw=0.0):
    corners = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]) / 2
    corners = complex(x, y) + (corners.real * size[0] + 1j * corners.imag * size[1]) * np.exp(1j * yaw)
    return Obstacle(np.column_stack([corners.real, corners.imag]), 0, np.inf, size[2])


def watched(size, pose, seconds, *others, people=lambda _: (), rate=10):
    """For each sweep: the time, the frame, and the true outline and velocity. `pose` gives x, y and yaw at a time."""
    car = Car()
    for t in np.arange(0, seconds, 1 / rate):
        vehicle, velocity = body(size, *pose(t)), np.subtract(pose(t + 1e-4), pose(t))[:2] / 1e-4
        yield t, car.sees(sweep_of(vehicle, *others, people=people(t), stamp=1 + t)), vehicle.outline, velocity


def stopping(t):
    """From 6 m/s, it brakes at 4 m/s² after a second, and rests with its centre at 22.5 m."""
    braked = np.clip(t - 1, 0, 1.5)
    return 12 + 6 * (min(t, 1) + braked) - 2 * braked**2, 0, 0


@pytest.mark.parametrize(
    ("size", "kind", "pose", "has_velocity"),
    [
        (CAR, Kind.CAR, lambda t: (20 + 8 * t, 0.2, 0), True),
        (CAR, Kind.CAR, lambda t: (45 - 14 * t, 3.5, np.pi), True),
        (CAR, Kind.CAR, lambda t: (58, -14 + 16.7 * t, np.pi / 2), False),
        (CAR, Kind.CAR, lambda t: (15 + 12 * np.sin(t / 2), 12 - 12 * np.cos(t / 2), t / 2), True),
        (TRUCK, Kind.TRUCK, lambda t: (20, 14 - 8 * t, -np.pi / 2), True),
        (BICYCLE, Kind.CYCLIST, lambda t: (18, -6 + 4.2 * t, np.pi / 2), True),
        (BICYCLE, Kind.CYCLIST, lambda t: (14 + 6 * t, -0.5, 0), True),
    ],
    ids=["leader", "oncoming", "crossing far away", "turning", "truck", "crossing cyclist", "cyclist ahead"],
)
def test_a_road_user_is_boxed_and_is_nothing_else(size, kind, pose, has_velocity):
    for t, frame, outline, velocity in watched(size, pose, 1.6):
        if t < 0.75:
            east, north = outline.mean(axis=0) - frame.sensor[:2]
            sector = int(np.arctan2(north, east) / (2 * np.pi) * len(frame.free_range))
            assert frame.occupied[sector] and frame.free_range[sector] < np.hypot(east, north)
            continue
        (user,) = frame.road_users
        assert (user[KIND], len(frame.positions), frame.obstacles) == (kind, 0, ())
        assert outside(outline, frame.road_users).max() < 0.3
        assert (user[[LENGTH, WIDTH]] < np.add(size[:2], 0.8)).all()
        assert np.hypot(*(user[VX:] - velocity)) < 0.6 or (np.isnan(user[VX]) and not has_velocity)


def test_a_grid_alone_gives_a_box_and_no_velocity():
    lidar, car = Car(), Car(scenario=scenario_of(straight(60, 5)))
    for t in np.arange(0, 0.85, 0.1):
        lidar.sees(sweep_of(leader := body(CAR, 20 + 8 * t, 0.2), stamp=1 + t))
        frame = car.sees(grid_of(lidar.perceiver.sight, "map"))
    assert outside(leader.outline, frame.road_users).max() < 0.3
    assert np.isnan(frame.road_users[:, VX:]).all()


def test_a_car_that_stops_stays_a_road_user_and_somebody_who_walks_up_to_it_stays_a_person():
    def walker(t):
        return [[20.24, min(-4 + t, 0.3)]]

    for t, frame, outline, velocity in watched(CAR, stopping, 5, people=walker):
        if t > 0.75:
            assert outside(outline, frame.road_users).max() < 0.3
            assert not np.hypot(*(frame.road_users[0, VX:] - velocity)) > 0.5
            errors = np.hypot(*(frame.positions - walker(t)).T)
            assert errors.min() < 0.2
            assert errors.max() < 0.5
    assert frame.road_users[:, VX:] == pytest.approx(np.zeros((1, 2)), abs=0.2)


def test_a_car_that_comes_out_from_behind_a_wall_is_completed_into_the_shadow():
    *_, (_, frame, outline, _) = watched(CAR, lambda t: (25, -9 + 4 * t, np.pi / 2), 1.3, box(12, 14, -20, -2.5))
    assert frame.road_users[:, KIND].tolist() == [Kind.CAR]
    assert outside(outline, frame.road_users).max() < 0.3
    assert frame.obstacles


@pytest.mark.parametrize("places", [[[0, 0]], [[0, -0.5], [0, 0], [0, 0.5]]], ids=["alone", "abreast"])
def test_runners_stay_people(places):
    car = Car()
    for t in np.arange(0, 1.5, 0.1):
        frame = car.sees(sweep_of(people=np.add(places, [20 - 4 * t, 0]), stamp=1 + t))
        assert not len(frame.road_users)
        assert len(frame.positions) >= len(places)


def test_what_stands_still_is_no_road_user_as_the_car_drives_by():
    car = Car()
    for t in np.arange(0, 2, 0.1):
        row = [box(x - 10 * t, x + 4.5 - 10 * t, -4, -2.2, 1.5) for x in range(8, 50, 6)]
        sweep = sweep_of(*row, box(-50, 90, 9, 10), people=[[x - 10 * t, 4] for x in (15, 18, 25)], stamp=1 + t)
        assert not len(car.at(1 + t, x=10 * t).receive(sweep).road_users)
