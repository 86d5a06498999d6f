"""From sweeps, grids and object lists to frames of detections."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from drives import scenario_of, straight
from lidar_scenes import Car, box, changed, is_free, sweep_of

from safe_mpc_ros.perception.grids import FREE, OCCUPIED, UNKNOWN, grid_of
from safe_mpc_ros.records import Grid, Objects, StaticTransforms, Transform
from safe_mpc_ros.records.traffic import Kind

PARKED = box(8, 12.5, -3.8, -2, height=1.5)
LISTED = scenario_of(straight(60, 5))


def objects(*rows, stamp=1.0, frame="map", sigma=0.0, velocity_sigma=0.0):
    """Each row is a class, x, y, a length, a width and the speed along x."""
    kinds, (x, y, length, width, speed) = np.array([row[0] for row in rows]), np.array([row[1:] for row in rows]).T
    corners = np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]]) / 2
    outlines = tuple([x[i], y[i]] + corners * [length[i], width[i]] for i in range(len(rows)))
    motion, doubts = (np.column_stack([x, y]), np.column_stack([speed, 0 * x])), (sigma + 0 * x, velocity_sigma + 0 * x)
    classes = np.isin(kinds, ["person", "cyclist"]), np.isin(kinds, ["thing", "car"])
    found = Objects(stamp, *motion, outlines, *classes, *doubts, frame)
    users = np.select([kinds == "car", kinds == "cyclist"], [Kind.CAR, Kind.CYCLIST], -1)
    return replace(found, kinds=users, yaws=0 * x) if (users >= 0).any() else found


def part(sweep, first, last):
    """The returns between two bearings, in degrees."""
    bearings = np.degrees(np.arctan2(sweep.points[:, 1], sweep.points[:, 0]))
    return replace(sweep, points=sweep.points[(bearings - first) % 360 < (last - first) % 360])


def test_a_kiosk_is_two_faces_and_nobody():
    frame = Car().sees(sweep_of(box(8, 12.5, -3.8, -2)))
    ends = sorted(np.concatenate(frame.obstacles).tolist())
    assert ends[0] == pytest.approx([8, -3.8], abs=0.1) or ends[1] == pytest.approx([8, -3.8], abs=0.1)
    assert ends[-1] == pytest.approx([12.5, -2], abs=0.2)
    assert (len(frame.obstacles), len(frame.positions)) == (2, 0)


def test_the_end_of_a_parked_car_is_remembered_as_the_lidar_draws_level_but_not_once_the_car_has_left():
    car = Car()
    for stamp, x in ((1.0, 3.5), (1.2, 4.0), (1.4, 4.25)):
        frame = car.at(stamp, x=x).receive(sweep_of(box(8 - x, 12.5 - x, -3.8, -2), stamp=stamp))
    assert np.concatenate(frame.obstacles)[:, 1].min() < -3
    assert not car.at(1.5, x=4.25).receive(sweep_of(stamp=1.5)).obstacles


@pytest.mark.parametrize("x", [12.77, 12.875, 12.98])
def test_somebody_who_steps_into_line_with_two_parked_cars_does_not_close_the_gap_between_them(x):
    car, row = Car(), (PARKED, box(13.25, 17.5, -3.8, -2, height=1.5))
    for stamp, y in ((1.0, -2.7), (1.2, -2.45), (1.4, -2.22)):
        frame = car.sees(sweep_of(*row, people=[(x, y)], stamp=stamp))
    faces = shapely.MultiLineString(list(frame.obstacles))
    assert faces.distance(shapely.Point(12.875, -2.1)) > 0.3
    assert faces.distance(shapely.Point(11, -2)) < 0.1


def test_a_long_wall_that_is_seen_end_on_is_nobody():
    assert not len(Car().sees(sweep_of(box(-20, 70, -4, -2))).positions)


@pytest.mark.parametrize(("place", "error"), [((6, 3), 0.1), ((30, -1), 0.1), ((10, -1.74), 0.1), ((7.74, -3), 0.16)])
def test_somebody_in_the_open_or_against_a_car_is_reported(place, error):
    assert Car().sees(sweep_of(PARKED, people=[place])).positions == pytest.approx(np.array([place]), abs=error)


def test_a_curved_nose_is_structure_but_not_somebody_who_leans_on_it():
    angles = np.linspace(-0.9, 0.9, 15)  # an arc of 1.2 m radius, 1.9 m across and 0.45 m deep
    arc = np.column_stack([13.2 - 1.2 * np.cos(angles), 1.2 * np.sin(angles)])
    nose = replace(PARKED, outline=np.vstack([arc, [[16, 0.94], [16, -0.94]]]))
    frame = Car().sees(sweep_of(nose))
    assert not len(frame.positions)
    assert np.ptp(np.concatenate(frame.obstacles)[:, 1]) > 1.3
    for angle in np.linspace(-0.9, 0.9, 7):
        place = [13.2 - 1.45 * np.cos(angle), 1.45 * np.sin(angle)]
        assert np.hypot(*(Car().sees(sweep_of(nose, people=[place])).positions - place).T).min() < 0.2


def test_people_abreast_are_not_a_wall():
    row = np.array([[10, y] for y in (-0.75, -0.25, 0.25, 0.75)])
    frame = Car().sees(sweep_of(people=row))
    assert not frame.obstacles
    assert np.linalg.norm(row[:, None] - frame.positions, axis=2).min(axis=1).max() < 0.2


def test_a_face_that_has_moved_onto_free_ground_may_be_people():
    car = Car()
    frames = [car.sees(sweep_of(box(20 - t, 21 - t, -1, 1), stamp=1 + t)) for t in np.arange(0, 0.65, 0.1)]
    assert (len(frames[0].obstacles), len(frames[0].positions)) == (1, 0)
    assert not frames[-1].obstacles
    assert len(frames[-1].positions) >= 3


def test_a_pole_may_be_a_person_until_the_site_or_a_tracker_vouches_for_it():
    pole = box(10, 10.3, 3, 3.3)
    assert len(Car().sees(sweep_of(pole)).positions) == 1
    site = scenario_of(straight(60, 5, sensor={"kind": "lidar"}, occluders=[pole.outline.tolist()]))
    assert not len(Car(scenario=site).sees(sweep_of(pole)).positions)
    car = Car()
    assert car.sees(objects(("thing", 10.15, 3.15, 0.3, 0.3, 0))) is None
    assert not len(car.sees(sweep_of(pole)).positions)


def test_a_tracker_lends_its_velocities_while_they_are_fresh_and_cannot_take_anybody_away():
    car = Car()
    car.sees(objects(("person", 12.1, 3, 0.5, 0.5, 1.2)))
    frame = car.sees(sweep_of(people=[[12, 3], [12, -3]]))
    assert frame.velocities[np.argsort(frame.positions[:, 1])].ravel() == pytest.approx(
        [np.nan] * 2 + [1.2, 0], nan_ok=True
    )
    assert np.isnan(car.sees(sweep_of(people=[[12.2, 3]], stamp=1.2)).velocities).all()


def test_whoever_walks_into_the_blind_zone_is_held_until_somebody_comes_out():
    settings = changed(lidar__z=3.0, simulation__person_height=1.0)  # the lowest beam is 1 m high at 2.4 m
    car, ys = Car(settings), [3, 2.7, 2.4, 2.1, 1.8, 1.5, 1.5]
    for number, y in enumerate(ys):
        frame = car.sees(sweep_of(people=[[4, y]], stamp=1 + number / 5, settings=settings))
    assert not frame.occupied.any()
    assert np.abs(frame.positions - [4, 2.3]).max() < 0.35
    frame = car.sees(sweep_of(people=[[6.6, 0]], stamp=2.5, settings=settings))
    assert np.abs(frame.positions - [6.6, 0]).max() < 0.25


def test_a_sweep_is_placed_by_tf_where_the_car_was_at_its_stamp():
    car, turned = Car(), changed(lidar__x=1.0, lidar__z=2.0, lidar__yaw=np.pi / 2)
    mounting = Transform("base_link", "lidar", np.array([1.0, 0, 2]), np.array([0, 0, 0.5**0.5, 0.5**0.5]))
    car.placer.take(StaticTransforms(0.0, (mounting,)))
    for stamp in (1.0, 1.1, 1.2, 1.3):
        perceiver = car.at(stamp, x=500.0, y=10 * stamp, yaw=np.pi / 2, speed=10.0)
    frame = perceiver.receive(sweep_of(people=[[12, 3]], stamp=1.02, settings=turned))
    assert frame.positions == pytest.approx(np.array([[497, 22.2]]), abs=0.1)


def test_two_lidars_fill_each_others_blind_sides_and_the_one_that_ceases_is_named():
    car, people, rear = Car(), [[10, 3], [-8, 2]], changed(lidar__x=-0.5)
    car.placer.take(StaticTransforms(0.0, (Transform("base_link", "rear", np.array([-0.5, 0, 1.8]), np.eye(4)[3]),)))

    def front(stamp):
        return car.sees(part(sweep_of(people=people, stamp=stamp), -130, 130))

    assert "no ground from 130° left to 130° right" in front(1.0).fault
    assert car.sees(replace(part(sweep_of(people=people, settings=rear), 60, -60), frame="rear")) is None
    frame = front(1.05)
    assert (frame.fault, frame.stamp) == ("", 1.0)
    assert frame.positions[np.argsort(-frame.positions[:, 0])] == pytest.approx(np.array(people), abs=0.15)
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
    assert (
        car.sees(part(sweep_of(stamp=2), 40, 20)).fault == "the lidar sweeps show no ground from 20° left to 40° left"
    )
    assert "lidar's own frame" in car.sees(replace(sweep_of(stamp=2.1), frame="map")).fault
    assert "joins neither 'lidar' nor 'rear'" in car.sees(replace(sweep_of(stamp=2.2), frame="rear")).fault


def test_a_blind_side_is_no_fault_if_the_site_does_not_promise_it():
    ahead = scenario_of(straight(60, 5, sensor={"kind": "lidar", "fov_deg": 180}))
    frame = Car(scenario=ahead).sees(part(sweep_of(), -95, 95))
    assert (frame.fault, np.count_nonzero(frame.free_range)) == ("", 720)


def test_our_grid_is_free_only_where_a_whole_cell_is():
    car = Car()
    car.at(1.0, x=100.0, yaw=np.pi / 2).receive(sweep_of(PARKED))
    grid = grid_of(car.perceiver.sight, "map")

    def cell(x, y):
        offset = (complex(x, y) - complex(*grid.corner[:2])) * np.exp(-1j * grid.corner[2]) / grid.resolution
        return grid.cells[int(offset.imag), int(offset.real)]

    assert [cell(100, 20), cell(101.97, 10), cell(103, 10), cell(106, 20)] == [FREE, OCCUPIED, UNKNOWN, UNKNOWN]


def test_a_teams_grid_gives_the_free_ground_the_structure_and_the_people():
    cells = np.zeros((400, 400), np.int8)  # its columns run north and its rows west, from (25, −20)
    cells[130:170, 160:170], cells[100:104, 230:234], cells[:, 300:] = 100, 100, -1
    cells[200:230, 190:210] = -1  # under the car and its sensor
    car = Car(scenario=LISTED)
    frame = car.sees(Grid(1.0, np.array([25, -20, np.pi / 2]), 0.1, cells))
    assert frame.positions == pytest.approx(np.array([[14.8, 3.2]]), abs=0.15)
    assert np.concatenate(frame.obstacles).max(axis=0) == pytest.approx([12, -3], abs=0.3)
    assert is_free(car.perceiver.sight, (20, 0), (26, 0), (3, 9), (3, 11), (16, -7)) == [
        True,
        False,
        True,
        False,
        False,
    ]
    assert "does not cover the car" in car.sees(Grid(1.1, np.array([50, 50, 0.0]), 0.1, cells)).fault


def test_an_object_list_alone_covers_what_the_site_says():
    car = Car(scenario=LISTED)
    rows = [("person", 9, 2, 0.6, 0.6, 1), ("?", 9, 6, 0.4, 0.4, 0), ("thing", 20, -3, 4, 2, 0), ("?", 30, 3, 4, 2, 0)]
    frame = car.at(1.0, x=100.0, yaw=np.pi / 2).receive(objects(*rows, frame="base_link"))
    assert frame.sensor == pytest.approx([100, 3.7, np.pi / 2])
    assert frame.positions == pytest.approx(np.array([[98, 9], [94, 9]]))
    assert frame.velocities[0] == pytest.approx([0, 1])
    assert (frame.range, len(frame.obstacles), len(frame.free_range)) == (60, 2, 0)
    assert car.at(1.6).overdue().fault == "object lists have ceased"


def test_a_bicycle_and_a_doubtful_position_are_covered_and_a_doubtful_velocity_is_left_out():
    car = Car(scenario=LISTED)
    bicycle = car.sees(objects(("person", 9, 2, 1.8, 0.5, 3))).positions
    assert bicycle[:, 0].min() < 8.41
    assert bicycle[:, 0].max() > 9.59
    frame = car.sees(objects(("person", 9, 2, 0.5, 0.5, 1), stamp=1.1, sigma=0.3, velocity_sigma=0.5))
    bearings = np.linspace(0, 6.28, 50)
    assert ((frame.positions - [9, 2]) @ [np.cos(bearings), np.sin(bearings)]).max(axis=0).min() >= 0.6 - 0.1 - 1e-9
    assert np.isnan(frame.velocities).all()


def test_a_lists_vehicles_and_cyclists_are_road_users_and_a_slow_cyclist_is_people_too():
    rows = [("car", 20, 0, 4, 2, 8), ("cyclist", 9, 2, 1.8, 0.5, 5), ("cyclist", 9, 6, 1.8, 0.5, 1)]
    frame = Car(scenario=LISTED).at(1.0, yaw=np.pi / 2).receive(objects(*rows, frame="base_link"))
    assert frame.road_users[0] == pytest.approx([Kind.CAR, 0, 20, np.pi / 2, 4, 2, 0, 8])
    assert frame.road_users[1:, 0].tolist() == [Kind.CYCLIST] * 2
    assert frame.positions[:, 0] == pytest.approx([-6] * 4)
    assert not frame.obstacles


def test_a_long_object_with_no_class_is_a_car_if_it_moves_and_its_box_covers_its_doubt():
    frame = Car(scenario=LISTED).sees(
        objects(("?", 20, 0, 4, 2, -8), ("?", 30, 5, 4, 2, 0), sigma=0.4, velocity_sigma=0.3)
    )
    ((kind, x, y, yaw, *rest),) = frame.road_users
    assert [kind, x, y, np.cos(yaw), *rest] == pytest.approx([Kind.CAR, 20, 0, -1, 5, 3, np.nan, np.nan], nan_ok=True)
    assert len(frame.obstacles) == 1
    lenient = Car(changed(traffic__position_error=0.8, traffic__velocity_error=0.6), LISTED)
    frame = lenient.sees(objects(("?", 20, 0, 4, 2, -8), sigma=0.4, velocity_sigma=0.3))
    assert frame.road_users[0, 4:] == pytest.approx([4, 2, -8, 0])


def test_a_listed_car_is_brought_up_to_the_sweep_and_vouches_for_its_faces_but_not_for_somebody_beside_it():
    car = Car()
    car.sees(objects(("car", 9.25, -2.9, 4.5, 1.8, 5)))
    frame = car.sees(sweep_of(PARKED, people=[[10, -1.74]], stamp=1.2))
    assert frame.road_users[0] == pytest.approx([Kind.CAR, 10.25, -2.9, 0, 4.5, 1.8, np.nan, np.nan], nan_ok=True)
    assert frame.positions == pytest.approx(np.array([[10, -1.74]]), abs=0.1)
    assert not frame.obstacles


def test_an_object_list_does_not_stand_in_for_a_lidar_that_the_site_names():
    assert Car().sees(objects(("person", 9, 2, 0.6, 0.6, 1))) is None
