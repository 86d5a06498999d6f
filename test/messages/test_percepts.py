"""Clouds, scans, grids and object lists as other people's nodes send them."""

from types import SimpleNamespace as Fields

import numpy as np
import pytest
from object_bags import motion, size, with_lights

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.messages.bags import BagReader
from safe_mpc_ros.messages.bags.classes import BAG
from safe_mpc_ros.messages.building import build
from safe_mpc_ros.messages.convert import from_message, to_message
from safe_mpc_ros.messages.percepts import read_lights
from safe_mpc_ros.messages.stamps import header
from safe_mpc_ros.records import Grid, Objects, Scan, Signals, Sweep
from safe_mpc_ros.records.traffic import Kind, Light

HEADER = build("std_msgs/msg/Header", header(5.0, "/base_link"), BAG)


def cloud(**changes):
    """Two rows of two points: big-endian doubles in the order z, x, y, with padding after each point and row."""
    points = np.zeros(
        (2, 2), np.dtype({"names": list("zxy"), "formats": [">f8"] * 3, "offsets": [1, 9, 17], "itemsize": 27})
    )
    points["x"], points["y"], points["z"] = [[1, 2], [3, np.nan]], 5, -1
    fields = [{"name": name, "offset": points.dtype.fields[name][1], "datatype": 8, "count": 1} for name in "zxy"]
    data = np.frombuffer(b"".join(row.tobytes() + bytes(6) for row in points), np.uint8)
    layout = {"height": 2, "width": 2, "fields": fields, "is_bigendian": True, "point_step": 27, "row_step": 60}
    return build("sensor_msgs/msg/PointCloud2", layout | {"data": data} | changes, BAG)


def test_an_organised_cloud_of_any_layout_is_read():
    np.testing.assert_array_equal(from_message(Sweep, cloud()).points, [[x, 5, -1] for x in (1, 2, 3, np.nan)])


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"height": 3}, "too few"),
        ({"width": 2**31}, "limit"),
        ({"fields": []}, "no field x"),
        ({"point_step": 8}, "beyond"),
    ],
)
def test_a_malformed_or_absurd_cloud_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        from_message(Sweep, cloud(**changes))


TURN = np.array([0, 0.025, 0.05, 0.099])
STAMP = 1_797_857_123.25


@pytest.mark.parametrize(
    ("name", "kind", "values", "expected"),
    [
        ("t", "u4", TURN * 1e9, TURN),
        ("time", "f4", TURN - 0.099, TURN - 0.099),
        ("time_stamp", "u4", TURN * 1e9, TURN),
        ("timestamp", "f8", STAMP + TURN, TURN),
        ("timestamp", "f8", (STAMP + TURN) * 1e9, TURN),
        ("time", "f4", 0 * TURN, []),
        ("time", "f4", TURN * 1e3, []),
        ("timestamp", "f8", 500 + TURN, []),
    ],
    ids=["Ouster", "Velodyne", "Nebula", "Hesai and RoboSense", "Livox", "not filled in", "in ms", "another clock"],
)
def test_the_time_of_each_point_is_read_as_each_driver_gives_it(name, kind, values, expected):
    points = np.zeros(5, [("x", "f4"), ("y", "f4"), ("z", "f4"), (name, kind)])
    points["x"], points[name][:4] = [1, 2, 3, 4, np.nan], values  # the last beam had no return, and has no time
    codes = {"<u4": 6, "<f4": 7, "<f8": 8}
    fields = [{"name": key, "offset": at, "datatype": codes[own.str]} for key, (own, at) in points.dtype.fields.items()]
    layout = {"height": 1, "width": 5, "point_step": points.itemsize, "row_step": 0, "is_bigendian": False}
    message = cloud(header=header(STAMP, "lidar"), fields=fields, data=points.view(np.uint8), **layout)
    sweep = from_message(Sweep, message)
    assert sweep.times[:4] == pytest.approx(expected, abs=1e-6)
    assert from_message(Sweep, to_message(sweep, BAG)).times.tolist() == sweep.times.tolist()


def test_a_range_at_a_scanners_limit_is_no_return():
    scan = build("sensor_msgs/msg/LaserScan", {"range_min": 0.1, "range_max": 30, "ranges": [0, 5, 30, np.inf]}, BAG)
    np.testing.assert_array_equal(from_message(Scan, scan).ranges, [np.nan, 5, np.nan, np.nan])


def test_a_grid_whose_cells_do_not_fit_its_size_is_refused():
    grid = build(
        "nav_msgs/msg/OccupancyGrid", {"info": {"width": 3, "height": 2, "resolution": 0.1}, "data": [0] * 5}, BAG
    )
    with pytest.raises(InputError, match="5 cells for 3 by 2"):
        from_message(Grid, grid)


def test_autowares_velocities_and_shapes_are_in_the_objects_own_frame():
    def item(label, shape, **flags):
        moving = motion(10, 2, yaw=np.pi / 2, speed=1.5)
        moving["pose_with_covariance"].covariance = np.diag([0.01, 0.04, 9, 9, 9, 9]).ravel()
        return Fields(
            classification=[Fields(label=label, probability=1)], kinematics=Fields(**moving, **flags), shape=shape
        )

    corners = Fields(points=[Fields(x=x, y=y) for x, y in ((0, 0), (3, 0), (0, 1))])
    items = [
        item(7, Fields(type=1, dimensions=size(0.6, 0))),
        item(1, Fields(type=0, dimensions=size(4, 2)), has_twist=False, has_position_covariance=False),
        item(0, Fields(type=2, dimensions=size(0, 0), footprint=corners)),
        item(11, Fields(type=0, dimensions=size(4, 20))),  # a bridge
    ]
    found = from_message(Objects, Fields(header=HEADER, objects=items))
    assert (found.frame, found.is_person.tolist(), found.is_thing.tolist()) == ("base_link", [1, 0, 0], [0, 1, 0])
    assert found.velocities[:2].ravel() == pytest.approx([0, 1.5, np.nan, np.nan], nan_ok=True)
    assert found.kinds.tolist() == [-1, Kind.CAR, -1]
    assert found.yaws == pytest.approx([np.pi / 2, np.pi / 2, np.nan], nan_ok=True)
    assert found.position_sigma == pytest.approx([0.2, 0, 0.2])
    assert np.ptp(found.outlines[1], axis=0) == pytest.approx([2, 4])
    assert found.outlines[2] == pytest.approx(np.array([[10, 2], [10, 5], [9, 2]]))


def test_autowares_predicted_objects_are_read_as_they_are_now():
    now = {f"initial_{name}": value for name, value in motion(10, 2, speed=1.5).items()}
    now["initial_pose_with_covariance"].pose.position.z = 0.9
    shape = Fields(type=1, dimensions=size(0.6, 0.6, 1.6))
    person = Fields(classification=[Fields(label=7, probability=1)], kinematics=Fields(**now), shape=shape)
    found = from_message(Objects, Fields(header=HEADER, objects=[person]))
    for each in (found, from_message(Objects, to_message(found, BAG))):
        assert (each.positions.tolist(), each.velocities.tolist()) == ([[10, 2]], [[1.5, 0]])
        assert (each.is_person[0], each.bottoms[0], each.tops[0]) == (True, pytest.approx(0.1), pytest.approx(1.7))


def test_the_classes_of_vision_msgs_are_known_by_their_words():
    pose = motion(10, 2)["pose_with_covariance"]
    names = ["Pedestrian", "vehicle.bicycle", "vehicle.car", "cart", "3", "vehicle.bus.rigid", "Motorcyclist"]
    results = [[Fields(hypothesis=Fields(class_id=name, score=0.9), pose=pose)] for name in names] + [[]]
    items = [Fields(results=each, bbox=Fields(center=pose.pose, size=size(1, 1))) for each in results]
    found = from_message(Objects, Fields(header=HEADER, detections=items))
    assert (found.is_person.tolist(), found.is_thing.tolist()) == ([1, 1] + [0] * 6, [0, 0, 1, 0, 0, 1, 1, 0])
    assert found.kinds.tolist() == [-1, Kind.CYCLIST, Kind.CAR, -1, -1, Kind.TRUCK, Kind.CAR, -1]
    assert np.isnan(found.velocities).all()


def lamp(color, shape=1, status=2, confidence=1.0):
    """In Autoware's numbers: red, amber and green; a circle, then arrows; off, on and flashing."""
    return Fields(color=color, shape=shape, status=status, confidence=confidence)


@pytest.mark.parametrize(
    ("lamps", "light"),
    [
        ([lamp(3)], Light.GREEN),
        ([lamp(3, status=0), lamp(3, shape=2), lamp(1, status=1)], Light.GREEN),
        ([lamp(2)], Light.AMBER),
        ([lamp(1, confidence=0.1), lamp(3, shape=4)], Light.RED),
        ([lamp(1), lamp(3)], Light.RED),
        ([lamp(3, shape=4)], Light.UNKNOWN),
        ([lamp(3), lamp(1, shape=2)], Light.UNKNOWN),
        ([lamp(3), lamp(2)], Light.UNKNOWN),
        ([lamp(3, status=3)], Light.UNKNOWN),
        ([lamp(2, status=3)], Light.UNKNOWN),
        ([lamp(3, confidence=0.3)], Light.UNKNOWN),
        ([lamp(3, confidence=np.nan)], Light.UNKNOWN),
        ([], Light.UNKNOWN),
    ],
)
def test_only_a_sure_and_steady_green_circle_is_green(lamps, light):
    groups = [Fields(traffic_light_group_id=7, elements=[each]) for each in lamps]  # one light, reported in parts
    newer = Fields(stamp=HEADER.stamp, traffic_light_groups=[Fields(traffic_light_group_id=7, elements=[]), *groups])
    older = Fields(stamp=HEADER.stamp, signals=[Fields(traffic_signal_id=7, elements=lamps)])
    for signals in map(read_lights, (newer, older)):
        assert (signals.stamp, signals.ids.tolist(), signals.lights.tolist()) == (5.0, [7], [light])


def test_a_bags_traffic_lights_are_read_from_the_topic_that_autowares_planner_obeys(tmp_path):
    folder = "/perception/traffic_light_recognition"
    with_lights(tmp_path / "bag", {f"{folder}/internal/traffic_signals": 3, f"{folder}/traffic_signals": 1})
    (signals,) = BagReader(tmp_path / "bag").records(Signals)
    assert (signals.stamp, signals.ids.tolist(), signals.lights.tolist()) == (5.0, [7], [Light.RED])
