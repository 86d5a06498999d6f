"""Messages as drivers really fill them, and mountings from /tf_static."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from simulated_drive import cruise, drive

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.localization.localizer import Localizer
from safe_mpc_ros.messages.bags.classes import BAG
from safe_mpc_ros.messages.building import build
from safe_mpc_ros.messages.convert import from_message, to_message
from safe_mpc_ros.messages.standard import tf_fields
from safe_mpc_ros.messages.topics import TF
from safe_mpc_ros.records import GnssFix, ImuSample, StaticTransforms, Transform, VehicleState, WheelSpeed
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.geodesy import Geodesy


def driver(kind, **fields):
    """Sends the records of one type through their message, with these of its fields replaced."""

    def tamper(record):
        if not isinstance(record, kind):
            return [record]
        message = to_message(record, BAG)
        changes = {name: value(getattr(message, name)) if callable(value) else value for name, value in fields.items()}
        return [from_message(kind, replace(message, **changes))]

    return tamper


def facing(z, w):
    return lambda quaternion: replace(quaternion, x=0.0, y=0.0, z=z, w=w)


def diagonal(variance):
    return variance * np.eye(3).ravel()


@pytest.mark.parametrize(
    "fields",
    [
        {"orientation": facing(0.0, 1.0)},
        {"orientation": facing(0.0, 1.0), "orientation_covariance": diagonal(1e-4)},
        {"orientation": facing(0.01, 1.0), "orientation_covariance": np.diag([1e-4, 1e-4, 10.0]).ravel()},
    ],
)
def test_an_orientation_that_is_unset_or_uncertain_is_not_taken_as_facing_east(fields):
    run = drive(speed=0, yaw=2.0, tamper=driver(ImuSample, **fields), duration=5)
    assert set(run.since(0.5, 1.5).stated("fault")) == {"the heading is unknown: drive a few metres by hand"}
    assert not run.since(4).faults
    assert run.since(4).error("yaw").max() < 0.02


def test_an_orientation_is_no_more_certain_than_it_says():
    run = drive(speed=0, script=cruise, tamper=driver(ImuSample, orientation_covariance=diagonal(0.1**2)), duration=1)
    assert (run.states[-1].fault, run.states[-1].yaw_sigma) == ("", pytest.approx(0.1, abs=0.005))


def test_an_imu_without_gravity_is_named_for_that_and_not_for_its_mounting():
    run = drive(tamper=driver(ImuSample, linear_acceleration=lambda a: replace(a, z=a.z - 9.81)), duration=14)
    assert all("must leave gravity in" in fault for fault in run.since(0.5).stated("fault"))


def test_an_imu_that_marks_its_rates_as_not_measured_is_refused():
    with pytest.raises(InputError, match="angular_velocity is marked as not measured"):
        drive(tamper=driver(ImuSample, angular_velocity_covariance=diagonal(-1)), duration=1)


@pytest.mark.parametrize(("status", "changes", "least"), [(1, {}, 1.0), (2, {}, 0.3), (1, {"approximated": 0.02}, 1.0)])
def test_a_covariance_that_is_approximated_from_hdop_is_not_trusted_as_rtk(status, changes, least):
    nmea = driver(GnssFix, position_covariance_type=1, status=lambda old: replace(old, status=status))
    changes = {f"localization.gnss_{name}_sigma": value for name, value in changes.items()}
    assert 0.8 * least < drive(changes, tamper=nmea, duration=2).states[-1].position_sigma < least


def test_an_unknown_status_is_no_fix_and_is_named():
    localizer = Localizer(Settings(), Geodesy())
    unknown = driver(GnssFix, status=lambda old: replace(old, status=-2))
    assert drive(tamper=unknown, localizer=localizer, duration=1).states == [None] * 20
    assert "STATUS_UNKNOWN" in localizer.waiting_for


def transform(parent, child, place=(0, 0, 0), angles=(0, 0, 0)):
    return Transform(parent, child, np.array(place, float), Rotation.from_euler("xyz", angles).as_quat())


def mounted(angles):
    """The settings of the true mounting, and the same as a tree, through a rack that is turned to the left."""
    names = ("antenna_x", "antenna_y", "imu_x", "imu_y", "imu_roll", "imu_pitch", "imu_yaw")
    values = (1.8, -0.6, 1.2, 0.5, *angles)
    tree = (
        transform("chassis", "base_link", (-1, 0, 0)),
        transform("chassis", "rack", (0, 0, 1.5), (0, 0, math.pi / 2)),
        transform("rack", "gnss", (-0.6, -0.8, 0.2)),
        transform("rack", "imu", (0.5, -0.2, 0), (*angles[:2], angles[2] - math.pi / 2)),
    )
    return {f"localization.{name}": value for name, value in zip(names, values, strict=True)}, tree


@pytest.mark.parametrize(("angles", "at"), [((math.pi, 0.2, -2.0), 0.0), ((0.4, math.pi / 2, 1.0), 1.0)])
def test_the_mounting_comes_from_tf_static_however_late_that_arrives(angles, at):
    changes, tree = mounted(angles)

    def with_tree(record):
        due = isinstance(record, WheelSpeed) and record.stamp == at
        return [StaticTransforms(0.0, tree), record] if due else [record]

    run = drive(changes, believed=dict.fromkeys(changes, 0.0), tamper=with_tree, duration=6).since(2)
    assert not run.faults
    assert run.error("position").max() < 0.05
    assert run.error("yaw").max() < 0.01


def test_a_mounting_in_the_settings_wins_and_loops_and_nans_in_the_tree_do_no_harm():
    changes, _ = mounted((math.pi, 0.0, 0.0))
    localizer = Localizer(Settings().changed(changes), Geodesy())
    wrong = transform("base_link", "imu"), transform("base_link", "gnss", (9, 9, 9))
    broken = transform("a", "base_link"), transform("base_link", "a"), transform("a", "gnss", (math.nan, 0, 0))
    localizer.receive(StaticTransforms(0.0, wrong + broken))
    assert drive(changes, localizer=localizer, duration=3).since(1).error("position").max() < 0.05


def test_a_second_antenna_on_the_topic_is_left_out_and_a_speed_is_turned_into_the_cars_frame():
    def doubled(record):
        if isinstance(record, GnssFix):
            return [record, replace(record, latitude=record.latitude + 5e-7, frame="second")]
        return [replace(record, speed=-record.speed, frame="rear")] if isinstance(record, WheelSpeed) else [record]

    localizer = Localizer(Settings(), Geodesy())
    tree = transform("base_link", "second", (0, 0.055, 0)), transform("base_link", "rear", angles=(0, 0, math.pi))
    localizer.receive(StaticTransforms(0.0, tree))
    run, plain = drive(tamper=doubled, localizer=localizer, duration=2), drive(duration=2)
    assert (run.states[-1].y, run.states[-1].speed) == pytest.approx((plain.states[-1].y, plain.states[-1].speed))


def test_our_transform_hangs_the_top_of_the_cars_tree_on_the_map():
    localizer = Localizer(Settings().changed({"localization.base_frame": "axle"}), Geodesy())
    tree = transform("footprint", "body", (0, 0, 0.3), (0.2, 0.1, 0.5)), transform("body", "axle", (-1.4, 0, 0))
    localizer.receive(StaticTransforms(0.0, tree))
    state = VehicleState(1.0, 30.0, 40.0, 2.0, 0.0, 0.0, 0.0, 0.0, np.zeros(3))
    (sent,) = from_message(StaticTransforms, build(TF.type, tf_fields(state, localizer.root), BAG)).transforms
    assert (sent.parent, sent.child) == ("map", "footprint")
    turn, place = Rotation.identity(), np.zeros(3)
    for step in (sent, *tree):
        turn, place = turn * Rotation.from_quat(step.rotation), place + turn.apply(step.translation)
    assert [*place, *turn.as_euler("xyz")] == pytest.approx([30, 40, 0, 0, 0, 2], abs=1e-9)
