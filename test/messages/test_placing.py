"""Detections in the frames, and with the slips, in which perception nodes send them."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.messages.bags.classes import BAG
from safe_mpc_ros.messages.convert import from_message, to_message
from safe_mpc_ros.messages.placing import Placer
from safe_mpc_ros.records import Detections, ExternalPose, Objects, StaticTransforms, Transform, VehicleState
from safe_mpc_ros.settings import Settings

SETTINGS = Settings()
RADIUS, SPEED = 20.0, 8.0
OUTLINE = np.array([[5.0, 0], [6, 0], [6, 1]])
FRAME = Detections(
    10.0, np.array([1, 0, 0.1]), 60.0, 2.0, np.array([[30.0, 2]]), np.array([[0, 1.0]]), (OUTLINE,), "base_link"
)
MOUNTINGS = (
    ("base_link", "rear", (-1, 0, 1), (0, 0, math.pi)),
    ("base_link", "upside_down", (2, 0, 1), (math.pi, 0, 0)),
    ("base_link", "optical", (2, 0, 1), (-math.pi / 2, 0, -math.pi / 2)),
    ("map", "mast", (100, 200, 5), (0, 0, math.pi / 2)),
    ("os_sensor", "os_lidar", (0, 0, 0.04), (0, 0, math.pi)),
)


def on_circle(stamp):
    """At 10 s the car is at (20, 20), and faces north."""
    yaw, steering = math.pi / 2 + (stamp - 10) * SPEED / RADIUS, math.atan(SETTINGS.vehicle.wheelbase / RADIUS)
    x, y = RADIUS * math.sin(yaw), RADIUS - RADIUS * math.cos(yaw)
    return VehicleState(stamp, x, y, yaw, SPEED, 0.0, steering, 0.0, np.zeros(3))


def place(until=10.0, state=None, settings=SETTINGS, **changes):
    placer = Placer(settings)
    tree = (Transform(*names, np.array(at), Rotation.from_euler("xyz", by).as_quat()) for *names, at, by in MOUNTINGS)
    placer.take(StaticTransforms(0.0, tuple(tree)))
    for stamp in until - 0.05 * np.arange(20)[::-1]:
        placer.take(replace(on_circle(stamp), **state or {}))
    return placer.take(from_message(Detections, to_message(replace(FRAME, **changes), BAG))), placer


@pytest.mark.parametrize("until", [9.92, 10.0, 10.32], ids=["ahead of the state", "with it", "late"])
def test_a_frame_in_base_link_is_placed_where_the_car_was_at_its_stamp(until):
    placed, _ = place(until)
    assert placed.frame == "map"
    assert placed.sensor == pytest.approx([20, 21, math.pi / 2 + 0.1], abs=1e-3)
    assert placed.positions[0] == pytest.approx([18, 50], abs=1e-3)
    assert placed.velocities[0] == pytest.approx([-1, 0], abs=1e-3)
    assert placed.obstacles[0] == pytest.approx(np.array([[20, 25], [20, 26], [19, 26]]), abs=1e-3)


@pytest.mark.parametrize(
    ("frame", "position", "yaw"),
    [
        ("/rear", (22, -11), -math.pi / 2 + 0.1),
        ("upside_down", (22, 52), math.pi / 2 - 0.1),
        ("mast", (98, 230), math.pi / 2 + 0.1),
        ("map", (30, 2), 0.1),
        ("", (30, 2), 0.1),
    ],
)
def test_any_level_frame_of_tf_static_will_do(frame, position, yaw):
    placed, _ = place(frame=frame)
    assert [*placed.positions[0], placed.sensor[2]] == pytest.approx([*position, yaw])


def test_on_a_slope_distances_are_shorter_in_the_map():
    assert place(state={"grade": 0.75})[0].positions[0] == pytest.approx([18, 20 + 0.8 * 30])


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"frame": "odom"}, "header.frame_id is 'odom', which /tf_static joins neither"),
        ({"frame": "optical"}, "header.frame_id is 'optical', which is not level"),
        ({"stamp": 0.0, "frame": "map"}, "header.stamp is not set"),
        ({"stamp": 2.0, "frame": "map"}, "header.stamp is more than 3 s old"),
        ({"stamp": 10.3}, "no vehicle state at their header.stamp"),
        ({"state": {"fault": "the heading is unknown"}}, "the heading is unknown"),
        ({"field_of_view": 360.0, "frame": "map"}, "field_of_view is 360: give radians"),
        ({"field_of_view": 0.0}, "field_of_view is 0"),
        ({"range": 0.0, "frame": "map"}, "range is 0"),
        ({"range": math.inf}, "range is inf"),
    ],
)
def test_a_frame_that_cannot_be_used_is_dropped_with_the_name_of_its_field(changes, named):
    placed, placer = place(**changes)
    assert placed is None
    assert named in placer.problem
    assert placer.take(replace(FRAME, frame="map"))
    assert not placer.problem


def test_the_settings_place_the_root_of_a_tree_that_does_not_reach_the_car():
    _, placer = place(settings=SETTINGS.changed({"lidar.x": 1.0, "lidar.z": 2.0}))
    assert placer.mounting("os_lidar") @ [10, 0, 0, 1] == pytest.approx([-9, 0, 2.04, 1])
    assert placer.mounting("os_sensor") @ [10, 0, 0, 1] == pytest.approx([11, 0, 2, 1])
    with pytest.raises(InputError, match="neither 'os_sensor' nor 'velodyne'"):
        placer.mounting("velodyne")
    with pytest.raises(InputError, match="'mast', to 'map'"):
        placer.mounting("mast")


@pytest.mark.parametrize("stamp", [2.0, 1e9], ids=["since power-on", "ahead"])
def test_a_sensor_on_its_own_clock_is_told_its_drivers_setting(stamp):
    with pytest.raises(InputError, match=r"another clock.*timestamp_mode.*use_timestamp_type.*use_lidar_clock"):
        place()[1].car_at(stamp)


def listed(*places, frame="map"):
    """Things a metre high, each at x, y and the z of its bottom."""
    table = np.array(places, float).reshape(-1, 3)
    zeros, outlines = np.zeros(len(table)), tuple(OUTLINE + each for each in table[:, :2])
    still = (table[:, :2], 0 * table[:, :2], outlines, zeros > 0, zeros > 0, zeros, zeros)
    return Objects(10.0, *still, frame, bottoms=table[:, 2], tops=table[:, 2] + 1)


def test_a_list_in_a_map_with_another_origin_is_refused_even_while_it_is_empty():
    _, placer = place()
    assert len(placer.placed(listed()).positions) == 0
    for objects in (listed((9020, 9040, 0)), listed()):
        with pytest.raises(InputError, match="frame 'map' must have another origin than the frame 'map' of the site"):
            placer.placed(objects)
    _, placer = place(settings=SETTINGS.changed({"localization.source": "odometry", "localization.pose_frame": "odom"}))
    with pytest.raises(InputError, match="is 'map', which /tf_static joins neither to 'base_link' nor to 'odom'"):
        placer.placed(listed((20, 40, 0)))


def test_heights_count_from_the_road_and_in_doubt_a_thing_stands_on_it():
    def heights(objects, pose_height=None, grade=0.0, **changes):
        _, placer = place(state={"grade": grade}, settings=SETTINGS.changed(changes))
        if pose_height is not None:
            pose = Transform("map", "rear", np.array([20, 20, pose_height]), np.array([0, 0, 0, 1.0]))
            placer.take(ExternalPose(10.0, pose, np.zeros(3), np.zeros(3), np.zeros(6)))
        placed = placer.placed(objects)
        return pytest.approx([*placed.bottoms, *placed.tops], abs=0.05)

    external = {"localization.source": "odometry"}
    assert heights(listed((20, 50, 4))) == [4, 5]
    assert heights(listed((5, 0, 3), frame="rear")) == [4, 5]
    assert heights(listed((20, 50, 3)), grade=0.1) == [0, 1]
    assert heights(listed((20, 50, 4)), **{"safety.grade_change": 0.1}) == [1, 8]
    assert heights(listed((20, 50, 44)), pose_height=41, **external) == [4, 5]
    assert heights(listed((20, 50, 4)), **external) == [0, math.inf]
    assert heights(listed((20, 50, 44))) == [0, math.inf]


def test_a_list_that_holds_a_nan_or_lacks_entries_is_refused():
    objects, (_, placer) = listed((20, 50, 0)), place()
    with pytest.raises(InputError, match=r"orientation or size is not a number \(NaN\)"):
        placer.placed(replace(objects, outlines=(OUTLINE * np.nan,)))
    with pytest.raises(InputError, match="one entry for each"):
        placer.placed(replace(objects, outlines=()))
