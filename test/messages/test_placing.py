"""Detections in the frames, and with the slips, in which perception nodes send them."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from safe_mpc_ros.messages.bags.classes import BAG
from safe_mpc_ros.messages.convert import from_message, to_message
from safe_mpc_ros.messages.placing import Placer
from safe_mpc_ros.records import Detections, StaticTransforms, Transform, VehicleState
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
)


def on_circle(stamp):
    """At 10 s the car is at (20, 20), and faces north."""
    yaw, steering = math.pi / 2 + (stamp - 10) * SPEED / RADIUS, math.atan(SETTINGS.vehicle.wheelbase / RADIUS)
    x, y = RADIUS * math.sin(yaw), RADIUS - RADIUS * math.cos(yaw)
    return VehicleState(stamp, x, y, yaw, SPEED, 0.0, steering, 0.0, np.zeros(3))


def place(until=10.0, state=None, **changes):
    placer = Placer(SETTINGS)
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
