"""The nodes on what a team's own drivers give them."""

from itertools import count

import numpy as np
import pytest

from safe_mpc_ros.bringup.node_sets import Member
from safe_mpc_ros.bringup.processes import started
from safe_mpc_ros.files.bundled import bundled
from safe_mpc_ros.messages.building import build
from safe_mpc_ros.messages.topics import TF, Qos, Topic
from safe_mpc_ros.nodes.runtime.interfaces import CLOCK, clock_message
from safe_mpc_ros.nodes.runtime.record_node import RecordNode
from safe_mpc_ros.records import Conflicts, Detections, StaticTransforms, Transform, VehicleState

STATIC_TF = Topic("/tf_static", "tf2_msgs/msg/TFMessage", Qos(reliable=True, depth=1, latched=True))
POSE = Topic("/localization/external", "nav_msgs/msg/Odometry", Qos(reliable=True, depth=10))


def test_an_ins_is_placed_by_a_transform_that_was_sent_earlier_and_our_transform_can_be_off(domain, wait_for):
    probe, states = RecordNode("probe"), []
    probe.advertise(STATIC_TF, POSE)
    probe.subscribe(VehicleState, states.append)
    mounting = {"translation": {"x": 1.5}, "rotation": {"w": 1}}
    transform = {"header": {"frame_id": "base_link"}, "child_frame_id": "ins", "transform": mounting}
    probe.send(STATIC_TF, build(STATIC_TF.type, {"transforms": [transform]}))
    place = {"position": {"x": 12, "y": 3}, "orientation": {"z": 0.5**0.5, "w": 0.5**0.5}}
    fields = {"header": {"frame_id": "map"}, "child_frame_id": "ins", "pose": {"pose": place, "covariance": np.eye(6)}}

    def placed():
        pose = build(POSE.type, fields)
        pose.header.stamp = probe.get_clock().now().to_msg()
        probe.send(POSE, pose)
        return states

    settings = {"localization.source": "odometry", "localization.publish_tf": False}
    with started([Member("localization", {"site": str(bundled("scenarios/free_road.yaml"))} | settings)], domain):
        wait_for(placed, probe)
        assert probe.count_publishers(TF.name) == 0
    assert (states[0].x, states[0].y, states[0].yaw) == pytest.approx((12, 1.5, np.pi / 2))


def test_prediction_names_a_frame_that_it_cannot_place_and_places_it_once_tf_static_has_it(domain, wait_for):
    probe, conflicts, ticks = RecordNode("probe"), [], count(20)
    probe.advertise(CLOCK, VehicleState, Detections, StaticTransforms)
    probe.subscribe(Conflicts, conflicts.append)

    def fault():
        now = next(ticks) / 20
        probe.send(CLOCK, clock_message(now))
        probe.publish(VehicleState(now, 20.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, np.zeros(3)))
        probe.publish(Detections(now, np.zeros(3), 60.0, 6.283, np.array([[13.0, 0]]), np.zeros((1, 2)), frame="lidar"))
        return conflicts[-1].fault if conflicts else "nothing yet"

    parameters = {"site": str(bundled("scenarios/free_road.yaml")), "use_sim_time": True}
    with started([Member("prediction", parameters)], domain):
        wait_for(lambda: "header.frame_id is 'lidar'" in fault(), probe)
        lidar = Transform("base_link", "lidar", np.array([2.0, 0, 1.8]), np.array([0.0, 0, 0, 1]))
        probe.publish(StaticTransforms(1.7e9, (lidar,)))  # its publisher is on the wall clock
        wait_for(lambda: not fault(), probe)
    touching = conflicts[-1].positions[conflicts[-1].reach_time[0] < 0.1]
    assert touching.min() == pytest.approx(20 + 2 + 13 - 3.9 - 0.7, abs=1)  # less the car's front, and the margins
