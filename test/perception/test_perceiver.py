"""From sweeps, grids and object lists to frames of detections."""

from dataclasses import replace

import numpy as np
import pytest
from drives import scenario_of, straight
from lidar_scenes import Car, box, changed, is_free, nearest, sweep_of

from safe_mpc_ros.perception.grids import FREE, OCCUPIED, UNKNOWN
from safe_mpc_ros.records import Grid, StaticTransforms, Transform

PARKED = box(8, 12.5, -3.8, -2, height=1.5)
LISTED = scenario_of(straight(60, 5))


def part(sweep, first, last):
    """The returns between two bearings, in degrees."""
    bearings = np.degrees(np.arctan2(sweep.points[:, 1], sweep.points[:, 0]))
    kept = (bearings - first) % 360 < (last - first) % 360
    return replace(sweep, points=sweep.points[kept], times=sweep.times[kept])


def after_a_moment(car, percept):
    """The frame once the same has been seen for long enough to stand still."""
    return [car.sees(replace(percept, stamp=percept.stamp + later)) for later in (0, 0.1, 0.2)][-1]


def test_a_post_may_be_a_person_until_the_site_vouches_for_it():
    post = box(10, 10.3, 3, 3.3, 1.4)
    site = scenario_of(straight(60, 5, sensor={"kind": "lidar"}, occluders=[post.outline.tolist()]))
    assert len(after_a_moment(Car(), sweep_of(post)).standing) == 1
    assert not len(after_a_moment(Car(scenario=site), sweep_of(post)).standing)


def test_a_sweep_is_placed_by_tf_where_the_car_was_at_its_stamp():
    car, turned = Car(), changed(lidar__x=1.0, lidar__z=2.0, lidar__yaw=np.pi / 2)
    mounting = Transform("base_link", "lidar", np.array([1.0, 0, 2]), np.array([0, 0, 0.5**0.5, 0.5**0.5]))
    car.placer.take(StaticTransforms(0.0, (mounting,)))
    for stamp in (1.0, 1.1, 1.2, 1.3):
        perceiver = car.at(stamp, x=500.0, y=10 * stamp, yaw=np.pi / 2, speed=10.0)
    sweep = sweep_of(people=[[12, 3]], stamp=1.02, settings=turned)
    perceiver.receive(replace(sweep, times=sweep.times[:0]))
    assert nearest(perceiver.sight.hits[perceiver.sight.occupied], (497, 22.2)) == pytest.approx(0.25, abs=0.05)


def test_two_lidars_fill_each_others_blind_sides_and_the_one_that_ceases_is_named():
    car, people, rear = Car(), [[10, 3], [-8, 2]], changed(lidar__x=-0.5)
    car.placer.take(StaticTransforms(0.0, (Transform("base_link", "rear", np.array([-0.5, 0, 1.8]), np.eye(4)[3]),)))

    def front(stamp):
        return car.sees(part(sweep_of(people=people, stamp=stamp), -130, 130))

    assert "no ground from 130° left to 130° right" in front(1.0).fault
    assert car.sees(replace(part(sweep_of(people=people, settings=rear), 60, -60), frame="rear")) is None
    frame = front(1.05)
    assert not frame.fault and frame.stamp <= 1.0
    assert max(nearest(car.perceiver.sight.hits[frame.occupied], each) for each in people) < 0.3
    assert is_free(car.perceiver.sight, (-20, -3), (20, -3), (-12, 2.9)) == [True, True, False]
    assert front(1.6) is None
    assert car.perceiver.overdue().fault == "the sweeps of the lidar 'rear' have ceased"


def test_sweeps_that_are_missing_late_or_lose_a_sector_are_named():
    car = Car()
    assert car.at(0.9).overdue().fault == "no lidar sweeps yet"
    assert car.sees(sweep_of()).fault == ""
    assert car.at(1.4).overdue() is None
    assert car.at(1.6).overdue().fault == "lidar sweeps have ceased"
    assert car.at(1.7).receive(sweep_of(stamp=1.1)).fault == "lidar sweeps are dropped, since they come 0.6 s late"
    assert "late" in car.at(1.75).overdue().fault
    assert car.sees(part(sweep_of(stamp=2), 40, 20)).fault.endswith("they show no ground from 20° left to 40° left")
    assert "lidar's own frame" in car.sees(replace(sweep_of(stamp=2.1), frame="map")).fault
    assert "joins neither 'lidar' nor 'rear'" in car.sees(replace(sweep_of(stamp=2.2), frame="rear")).fault


def test_a_blind_side_is_no_fault_if_the_site_does_not_promise_it():
    ahead = scenario_of(straight(60, 5, sensor={"kind": "lidar", "fov_deg": 180}))
    frame = Car(scenario=ahead).sees(part(sweep_of(), -95, 95))
    assert (frame.fault, np.count_nonzero(frame.free_range)) == ("", 720)


def test_our_grid_is_free_only_where_a_whole_cell_is():
    car = Car()
    car.at(1.0, x=100.0, yaw=np.pi / 2).receive(sweep_of(PARKED))
    grid = car.perceiver.ground("map")

    def cell(x, y):
        offset = (complex(x, y) - complex(*grid.corner[:2])) * np.exp(-1j * grid.corner[2]) / grid.resolution
        return grid.cells[int(offset.imag), int(offset.real)]

    assert [cell(100, 20), cell(101.97, 10), cell(104.5, 12), cell(106, 20)] == [FREE, OCCUPIED, UNKNOWN, UNKNOWN]


def test_a_grid_has_a_blind_zone_only_where_it_has_unknown_cells_outside_the_car():
    cells = np.zeros((200, 200), np.int8)
    grid = Grid(1.0, np.array([-10, -10, 0.0]), 0.1, cells)
    cells[95:105, 95:135] = UNKNOWN  # under the car
    assert not Car(scenario=LISTED).sees(grid).blind_range.any()
    cells[95:105, 135:150] = UNKNOWN  # and on to 1.3 m before the sensor
    assert Car(scenario=LISTED).sees(grid).blind_range[0] == pytest.approx(1.3, abs=0.05)


@pytest.mark.parametrize("unknown", [-1, 50])
def test_a_teams_grid_gives_the_free_ground_the_walls_and_who_may_be_people_with_its_delay(unknown):
    cells = np.zeros((400, 400), np.int8)  # its columns run north and its rows west, from (25, −20)
    cells[130:170, 160:170], cells[100:104, 230:234], cells[:, 300:] = 100, 100, unknown
    cells[200:230, 190:210] = unknown  # under the car and its sensor
    car = Car(scenario=LISTED)
    frame = after_a_moment(car, Grid(1.0, np.array([25, -20, np.pi / 2]), 0.1, cells))
    assert nearest(frame.standing, (14.8, 3.2)) < 0.15
    assert nearest(np.concatenate(frame.obstacles), (8, -3)) < 0.2
    assert frame.confirmation_time >= 5 / 10  # for as many frames, a grid with memory may call hidden ground free
    assert is_free(car.perceiver.sight, (20, 0), (26, 0), (3, 9), (3, 11), (16, -7)) == [
        True,
        False,
        True,
        False,
        False,
    ]
    assert "does not cover the car" in car.sees(Grid(1.3, np.array([50, 50, 0.0]), 0.1, cells)).fault
