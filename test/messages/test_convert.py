import dataclasses
import math
import subprocess
import sys
from typing import get_args

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from safe_mpc_ros import records
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.messages.bags.classes import BAG, deserializer, serialize
from safe_mpc_ros.messages.building import build, ros_class
from safe_mpc_ros.messages.convert import from_message, to_message
from safe_mpc_ros.messages.standard import odometry_fields, path_fields, tf_fields
from safe_mpc_ros.messages.topics import ODOMETRY, PATH, TF, TOPICS

DATE = 1_797_857_123.4567893


def through_bag(message):
    return deserializer(message.__msgtype__)(serialize(message))


def first(samples, kind):
    return next(record for record in samples(DATE) if isinstance(record, kind))


@pytest.fixture
def wire():
    pytest.importorskip("safe_mpc_msgs.msg", reason="needs ROS and the built messages")
    return pytest.importorskip("rclpy.serialization")


def test_every_record_type_has_a_topic_and_a_sample(samples):
    assert (
        set(get_args(records.Record))
        < TOPICS.keys() - get_args(records.Percept)
        == {type(record) for record in samples(DATE)}
    )
    assert len({topic.name for topic in TOPICS.values()}) == len(TOPICS)


@pytest.mark.parametrize(
    "percept",
    [
        records.Sweep(DATE, np.array([[1, 2, 3], [np.nan, 5, 6]], "f4")),
        records.Scan(DATE, -1.5, 0.25, np.array([3, np.nan], "f4")),
        records.Grid(DATE, np.array([1.0, 2, 0]), 0.25, np.array([[0, 100, -1], [0, 0, 50]], "i1")),
    ],
)
def test_what_perception_reads_survives_the_wire(percept, assert_same, wire):
    data = wire.serialize_message(to_message(percept))
    assert_same(from_message(type(percept), deserializer(TOPICS[type(percept)].type)(data)), percept)


def test_records_survive_a_bag(samples, assert_same):
    for record in samples(DATE):
        assert_same(from_message(type(record), through_bag(to_message(record, BAG))), record)


def test_ros_and_bags_read_each_other(samples, assert_same, wire):
    for record in samples(DATE):
        kind, name = type(record), TOPICS[type(record)].type
        from_ros = wire.serialize_message(to_message(record))
        from_bag = serialize(to_message(record, BAG))
        assert_same(from_message(kind, deserializer(name)(from_ros)), record)
        assert_same(from_message(kind, wire.deserialize_message(from_bag, ros_class(name))), record)


def test_ints_and_float32_reach_the_wire_as_their_values(wire):
    state = records.VehicleState(1, 1, np.float32(2.5), np.int64(3), 0, 0, 0, 0, np.array([1, 2]))
    message = to_message(state)
    back = wire.deserialize_message(wire.serialize_message(message), type(message))
    assert (back.x, back.y, back.yaw, list(back.pending_steering)) == (1.0, 2.5, 3.0, [1.0, 2.0])


@given(st.floats(1e7, 2.1e9) | st.floats(-100, 1e7).map(lambda stamp: round(stamp, 9)))
def test_dates_and_whole_nanoseconds_come_back_exactly(stamp):
    message = through_bag(to_message(records.WheelSpeed(stamp, 0), BAG))
    assert from_message(records.WheelSpeed, message).stamp == stamp


def test_odometry_and_tf_carry_the_pose():
    state = records.VehicleState(2.5, 3, 4, math.pi / 2, 5.8, 0, math.pi / 4, 0, np.zeros(3), position_sigma=0.1)
    odometry = through_bag(build(ODOMETRY.type, odometry_fields(state, 2.9), BAG))
    transform = through_bag(build(TF.type, tf_fields(state), BAG)).transforms[0]
    assert (odometry.header.frame_id, odometry.child_frame_id) == ("map", "base_link")
    assert (transform.header.frame_id, transform.child_frame_id) == ("map", "base_link")
    assert (odometry.pose.pose.position.y, transform.transform.translation.x) == (4, 3)
    assert transform.transform.rotation.z == odometry.pose.pose.orientation.z == pytest.approx(math.sqrt(0.5))
    assert odometry.twist.twist.angular.z == pytest.approx(2)
    assert odometry.pose.covariance[7] == pytest.approx(0.01)
    assert from_message(records.WheelSpeed, odometry) == records.WheelSpeed(2.5, 5.8)


def test_the_path_is_the_applied_plan_or_empty(samples):
    decision = first(samples, records.Decision)
    poses = through_bag(build(PATH.type, path_fields(decision), BAG)).poses
    assert [poses[0].pose.position.x, poses[-1].pose.position.x] == list(decision.modes[0].path[[0, -1], 2])
    assert path_fields(dataclasses.replace(decision, modes=decision.modes[1:]))["poses"] == []


def test_standard_views_build_for_ros(samples, wire):
    state, decision = first(samples, records.VehicleState), first(samples, records.Decision)
    for topic, fields in (
        (ODOMETRY, odometry_fields(state, 2.9)),
        (TF, tf_fields(state)),
        (PATH, path_fields(decision)),
    ):
        message = build(topic.type, fields)
        assert wire.deserialize_message(wire.serialize_message(message), ros_class(topic.type)) == message


def test_an_imu_that_leaves_its_orientation_zero_has_none():
    assert from_message(records.ImuSample, build("sensor_msgs/msg/Imu", {}, BAG)).orientation is None


@pytest.mark.parametrize(
    "fields",
    [
        {"positions": [1, 2, 3], "velocities": [0, 0, 0]},
        {"positions": [1, 2]},
        {"obstacles": {"corner_counts": [3], "corners": [0, 0, 1, 1]}},
    ],
)
def test_arrays_that_do_not_fit_together_are_refused(fields):
    with pytest.raises(InputError, match="malformed Detections"):
        from_message(records.Detections, build(TOPICS[records.Detections].type, fields, BAG))


def test_conversion_imports_neither_ros_nor_rosbags():
    code = "import sys, safe_mpc_ros.messages.convert; sys.exit(len({'rclpy', 'rosbags'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
