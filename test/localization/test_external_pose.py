"""A pose from an INS or from Autoware, in place of the filter."""

import cmath
import math
from dataclasses import replace

import numpy as np
import pytest
from rosbags.rosbag2.storage_sqlite3 import Sqlite3Reader
from rosbags.typesys import Stores, get_typestore
from scipy.io import loadmat
from scipy.spatial.transform import Rotation
from simulated_drive import TICK, Drive, slalom

from safe_mpc_ros.localization.localizer import Localizer
from safe_mpc_ros.messages.standard import read_external_pose
from safe_mpc_ros.records import ExternalPose, Setpoint, StaticTransforms, Transform
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.car.dynamics import SimulatedCar
from safe_mpc_ros.site.geodesy import Geodesy

SETTINGS = Settings().changed({"localization.source": "odometry"})
ARM = 1.5 + 0.4j  # of an INS that faces left, in a frame `utm` whose origin is at (-100, -200) in the map


def turned(yaw, pitch=0.0):
    return Rotation.from_euler("ZY", [yaw, pitch]).as_quat()


TREE = (
    Transform("map", "utm", np.array([-100.0, -200.0, 0.0]), turned(0)),
    Transform("base_link", "ins", np.array([ARM.real, ARM.imag, 0.0]), turned(math.pi / 2)),
)


def pose_of(car, noise):
    place = complex(car.x + 100, car.y + 200) + ARM * cmath.rect(1, car.yaw) + complex(*noise.normal(0, 0.01, 2))
    velocity = (car.speed + noise.normal(0, 0.008) + 1j * car.yaw_rate * ARM) * -1j
    return ExternalPose(
        car.stamp,
        Transform("utm", "ins", np.array([place.real, place.imag, 0.0]), turned(car.yaw + math.pi / 2)),
        np.array([velocity.real, velocity.imag, 0.0]),
        np.array([0.0, 0.0, car.yaw_rate]),
        np.array([0.01, 0.01, 0, 0, 0, 0.002]) ** 2,
        0.01**2,
    )


def drive(tamper=lambda pose: [pose], tree=TREE, duration=18.0):
    """Each pose arrives one control cycle late. The brakes are weaker than their model."""
    car = SimulatedCar(SETTINGS.changed({"simulation.brake_strength": 0.9}), 0.0, 0.0, 0.7, 6.0, 0.0)
    localizer, run, noise = Localizer(SETTINGS, Geodesy()), Drive([], []), np.random.default_rng(0)
    localizer.receive(StaticTransforms(0.0, tree))
    for tick in range(round(duration / TICK)):
        now = round(tick * TICK, 9)
        run.truths.append(car.truth(now))
        run.states.append(localizer.estimate(now))
        for record in (*tamper(pose_of(run.truths[-1], noise)), Setpoint(now, *slalom(now), engaged=True)):
            localizer.receive(record)
        car.advance(TICK, *slalom(now))
    return run, localizer


def test_the_pose_is_moved_to_the_rear_axle_the_map_and_the_present():
    run = drive()[0].since(0.5)
    assert not run.faults
    for name, most in (("position", 0.05), ("yaw", 0.002), ("speed", 0.05)):
        assert run.error(name).max() < most
        assert np.mean(run.error(name) < 3 * run.stated(f"{name}_sigma")) > 0.97
    assert run.error("acceleration")[run.true("speed") > 0].max() < 0.25
    assert not run.since(13.5, 16).stated("speed").any()


def test_the_grade_is_the_poses_pitch():
    localizer, nose_up = Localizer(SETTINGS, Geodesy()), turned(2.0, -math.atan(0.1))
    pose = Transform("map", "base_link", np.zeros(3), nose_up)
    localizer.receive(ExternalPose(1.0, pose, np.zeros(3), np.zeros(3), np.zeros(6)))
    state = localizer.estimate(1.0)
    assert (state.yaw, state.grade, state.position_sigma) == pytest.approx((2.0, 0.1, 1.0))


@pytest.mark.parametrize(("tree", "named"), [(TREE[:1], "child_frame_id is 'ins'"), (TREE[1:], " frame_id is 'utm'")])
def test_a_frame_that_tf_static_does_not_know_is_named(tree, named):
    run, localizer = drive(tree=tree, duration=1)
    assert run.states == [None] * 20
    assert named in localizer.waiting_for


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (None, "no external pose stamped in the last 0.3 s"),
        ({"speed_variance": math.nan}, "holds a NaN"),
        ({"velocity": np.zeros(3)}, "does not move as its twist says"),
    ],
)
def test_a_pose_that_ceases_or_makes_no_sense_is_a_named_fault(change, fault):
    run, _ = drive(lambda pose: [pose] if pose.stamp < 2 else [replace(pose, **change)] if change else [], duration=4)
    assert not run.since(0.5, 2).faults
    assert all(fault in stated for stated in run.since(3).stated("fault"))


def test_a_jump_widens_the_uncertainty_at_once_and_for_a_while():
    def jumping(pose):
        moved = replace(pose.transform, translation=pose.transform.translation + np.array([0, 2.0, 0]))
        return [replace(pose, transform=moved) if pose.stamp > 2.01 else pose]

    run, _ = drive(jumping, duration=4)
    assert run.since(2.09, 2.5).stated("position_sigma").min() > 0.6
    assert run.since(3).stated("position_sigma").max() < 0.02


def test_autowares_kinematic_state_is_followed_without_a_fault(shared):
    bag = Sqlite3Reader(shared / "data/rosbag2/autoware_ego_trajectory/bag_ego_trajectory.db3")
    bag.open()
    store, localizer, errors = get_typestore(Stores.ROS2_HUMBLE), Localizer(SETTINGS, Geodesy()), []
    messages = [store.deserialize_cdr(data, link.msgtype) for link, _, data in bag.messages(bag.connections)]
    bag.close()
    for message, later in zip(messages, messages[2:], strict=False):
        localizer.receive(read_external_pose(message))
        state, place = localizer.estimate(read_external_pose(later).stamp), later.pose.pose.position
        assert not state.fault
        errors.append(math.hypot(state.x - place.x, state.y - place.y))
    print(f"{len(errors)} poses, at worst {max(errors):.3f} m off")
    assert len(errors) > 2000
    assert max(errors) < 0.05


@pytest.mark.parametrize("log", ["rfs_path1", "cpg_fast_lap"])
def test_a_real_cars_ins_is_followed_without_a_fault(shared, log):
    columns = loadmat(shared / f"data/gnss_imu/berkeley_genesis/{log}.mat", squeeze_me=True)
    t, x, y, yaw, speed = (columns[name][::5] for name in ("t", "x", "y", "psi", "v"))
    rates, variances = np.gradient(np.unwrap(yaw), t), np.array([0.02, 0.02, 0, 0, 0, 0.003]) ** 2
    localizer, inside = Localizer(SETTINGS, Geodesy()), []
    for k in range(len(t) - 1):
        place = Transform("map", "base_link", np.array([x[k], y[k], 0]), turned(yaw[k]))
        localizer.receive(ExternalPose(t[k], place, np.array([speed[k], 0, 0]), np.array([0, 0, rates[k]]), variances))
        state = localizer.estimate(t[k + 1])
        assert not state.fault
        inside.append(math.hypot(state.x - x[k + 1], state.y - y[k + 1]) < 3 * state.position_sigma)
    assert np.mean(inside) > 0.99
