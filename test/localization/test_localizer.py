"""What the filter estimates, and how well it knows that."""

import math
from dataclasses import replace

import numpy as np
import pytest
from simulated_drive import cruise, drive, slalom, without

from safe_mpc_ros.records import GnssFix, ImuSample, WheelSpeed

SIGMAS = ("position", "yaw", "speed")


def assert_honest(run, share=0.97):
    for name in SIGMAS:
        assert np.mean(run.error(name) <= 3 * run.stated(f"{name}_sigma")) >= share, name


@pytest.mark.parametrize(("seed", "speed"), [(0, 6.0), (1, 0.0), (2, 8.0)])
def test_with_rtk_the_uncertainty_is_small_and_honest(seed, speed):
    run = drive(seed=seed, speed=speed).since(1)
    assert not run.faults
    assert_honest(run)
    for name, aim in zip(SIGMAS, (0.015, 0.003, 0.02), strict=True):
        assert np.median(run.stated(f"{name}_sigma")) < aim


@pytest.mark.parametrize(("quality", "sigma"), [("float", 0.15), ("single", 0.8)])
def test_it_drives_on_worse_fixes_and_does_not_average_their_error_away(quality, sigma):
    run = drive({"simulation.gnss": quality}).since(1)
    assert not run.faults
    assert_honest(run)
    assert 0.7 * sigma < run.states[-1].position_sigma < sigma
    assert run.error("yaw").max() < 0.04


@pytest.mark.parametrize(("strength", "lag"), [(0.9, 1.15), (1.1, 0.87)])
def test_speed_and_acceleration_keep_up_with_full_braking_by_a_mismatched_car(strength, lag):
    run = drive({"simulation.brake_strength": strength, "simulation.lag_factor": lag}).since(1)
    moving = run.true("speed") > 0
    assert run.true("acceleration").min() < -4
    assert run.error("acceleration")[moving].max() < 0.2
    assert run.error("speed").max() < 0.04


@pytest.mark.parametrize("tamper", [without(), without(WheelSpeed)], ids=["wheels", "no wheels"])
def test_at_rest_the_speed_is_exactly_zero_the_heading_stays_and_the_brake_shows(tamper):
    rest = drive(tamper=tamper).since(13, 16)
    assert not rest.true("speed").any()
    assert not rest.stated("speed").any()
    assert np.ptp(rest.stated("yaw")) < 0.002
    assert rest.states[-1].acceleration == pytest.approx(-1, abs=0.15)


def test_it_works_without_wheel_speed_and_when_that_ceases():
    for since in (0, 5):
        run = drive(tamper=without(WheelSpeed, since=since)).since(1)
        assert not run.faults
        assert_honest(run)
        assert run.error("position").max() < 0.05


def test_it_learns_gyro_bias_and_wheel_scale_and_so_bridges_an_outage():
    def biased(record):
        if isinstance(record, ImuSample):
            return [replace(record, angular_velocity=record.angular_velocity + np.array([0, 0, 0.01]))]
        return without(GnssFix, since=15)(record)

    run = drive({"simulation.wheel_speed_scale": 1.03}, script=cruise, speed=10, tamper=biased).since(15)
    assert run.error("position").max() < 0.15  # unlearnt, either would make over 1 m


def test_it_allows_for_the_places_of_antenna_and_imu():
    places = {"antenna_x": 1.8, "antenna_y": -0.6, "imu_x": 2.2, "imu_y": 0.5}
    run = drive({f"localization.{name}": value for name, value in places.items()}).since(1)
    assert not run.faults
    assert_honest(run)
    assert run.error("position").max() < 0.05


def test_it_allows_for_a_driver_that_stamps_fixes_late():
    def restamped(record):
        return [replace(record, stamp=record.stamp + 0.05) if isinstance(record, GnssFix) else record]

    assert drive({"localization.gnss_delay": 0.05}, tamper=restamped).since(1).error("position").max() < 0.05


@pytest.mark.parametrize("tamper", [without(), without(WheelSpeed)], ids=["wheels", "no wheels"])
@pytest.mark.parametrize(("speed", "yaw"), [(0.0, -2.0), (7.0, math.pi)])
def test_without_an_orientation_it_finds_the_heading_from_motion(tamper, speed, yaw):
    run = drive({"simulation.imu_orientation": False}, speed=speed, yaw=yaw, tamper=tamper, duration=8)
    if speed == 0:
        assert run.since(0.5, 1.5).faults == {"the heading is unknown: drive a few metres by hand"}
    assert not run.since(4).faults
    assert run.since(4).error("yaw").max() < 0.02
    assert_honest(run.since(0.5))


@pytest.mark.parametrize("wheels", [True, False])
def test_a_car_that_first_backs_up_is_not_taken_to_face_the_other_way(wheels):
    def backwards(record):
        """The same motion, felt by a car that faces the other way."""
        if isinstance(record, ImuSample):
            turned = np.array([-1, -1, 1])
            return [ImuSample(record.stamp, record.angular_velocity * turned, record.acceleration * turned)]
        if isinstance(record, WheelSpeed):
            return [replace(record, speed=-record.speed)] if wheels else []
        return [record]

    run = drive(speed=0, tamper=backwards, script=lambda t: slalom(t - 2), duration=10).since(7)
    assert all("backs up" in fault for fault in run.faults)
    assert bool(run.faults) != wheels  # without them, it looks just like an IMU that is turned round
    assert run.error("yaw").min() > math.pi - 0.02
    assert run.stated("speed") == pytest.approx(-run.true("speed"), abs=0.05)


def test_a_wrong_orientation_is_named_and_then_replaced_by_the_motion():
    def compass(record):
        return [replace(record, orientation=np.array([0, 0, 1.0, 0])) if isinstance(record, ImuSample) else record]

    run = drive(tamper=compass, duration=8)
    assert any("use_orientation" in fault for fault in run.since(0.5, 4).faults)
    assert not run.since(4).faults
    assert run.since(4).error("yaw").max() < 0.02
    assert not drive({"localization.use_orientation": False}, tamper=compass, duration=3).since(1).faults
