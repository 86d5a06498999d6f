"""The simulator's quick geometry, against shapely's. The scripted sensor, the oracle and the judges rest on it."""

import math

import numpy as np
import pytest
import shapely
from shapely import affinity

from safe_mpc_ros.records import Kind, TrueState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.sight import are_hidden, sides_of, sides_of_boxes
from safe_mpc_ros.sim.traffic.script import boxes, least_gap


def placed(box, x, y, yaw):
    return affinity.translate(affinity.rotate(box, yaw, (0, 0), use_radians=True), x, y)


def random_road_users(random, count):
    x, y, yaw = random.uniform(-12, 12, (3, count))
    sizes = random.uniform([1, 0.5], [12, 3], (count, 2))
    table = np.column_stack([np.full(count, Kind.CAR), x, y, yaw, sizes, np.zeros((count, 2))])
    return table, [
        placed(shapely.box(*-size / 2, *size / 2), *pose) for size, *pose in zip(sizes, x, y, yaw, strict=True)
    ]


@pytest.mark.parametrize("seed", range(5))
def test_a_point_is_hidden_if_the_line_of_sight_meets_an_outline_or_leaves_the_field(seed):
    random = np.random.default_rng(seed)
    (table, shapes), bay = random_road_users(random, 3), np.array([[0.0, 20], [9, 20], [9, 30], [5, 22], [0, 30]])
    sensor, points = np.array([25.0, 5, 3]), random.uniform(-30, 40, (3000, 2))
    sights = shapely.linestrings(np.stack([np.broadcast_to(sensor[:2], points.shape), points], axis=1))
    covered = shapely.intersects(sights, shapely.union_all([*shapes, shapely.Polygon(bay)]))
    seen_from = (points - sensor[:2]) @ [1, 1j] * np.exp(-3j)
    in_field = (np.abs(seen_from) <= 45) & (np.abs(np.angle(seen_from)) <= 1.2)
    sides = np.vstack([sides_of_boxes(boxes(table)), sides_of([bay])])
    assert (covered & in_field).sum() > 100
    np.testing.assert_array_equal(are_hidden(points, sides, sensor, 45.0, 2.4), covered | ~in_field)


def test_no_sight_slips_through_two_opposite_corners():
    diamond = sides_of([np.array([[4.0, 0], [5, 1], [6, 0], [5, -1]])])
    assert are_hidden(np.array([[3.0, 0], [9, 0]]), diamond, np.zeros(3), 50.0, math.tau).tolist() == [False, True]


def test_a_road_user_is_never_nearer_than_its_least_gap():
    table, shapes = random_road_users(np.random.default_rng(0), 2000)
    car, vehicle = TrueState(0, 1, -2, 0.7, 0, 0, 0, 0), Settings().vehicle
    true = shapely.distance(placed(shapely.box(-1.05, -1, 3.9, 1), 1, -2, 0.7), shapes)
    least = np.array([least_gap(row, car, vehicle) for row in table.tolist()])
    assert (least <= true + 1e-9).all()
    assert (least > true / 2).mean() > 0.5
