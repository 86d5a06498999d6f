import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from safe_mpc_ros.records import GnssFix, ImuSample, TrueState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.car.sensors import SimulatedSensors
from safe_mpc_ros.site.geodesy import Geodesy
from safe_mpc_ros.site.scenario import Fault

GEODESY = Geodesy()


def northwards(t):
    return TrueState(t, 0.0, 10 * t, math.pi / 2, 10.0, 0.0, 0.0, 0.0)


def sampled(kind, changes=None, seed=0, fault=None, seconds=2.0, dt=0.05, truth=northwards):
    """(time of arrival, record) pairs."""
    sensors = SimulatedSensors(Settings().changed(changes or {}), GEODESY, seed)
    sensors.sample(truth(0.0))
    if fault:
        sensors.inject(Fault(0.0, *fault))
    times = [step * dt for step in range(1, round(seconds / dt) + 1)]
    return [(t, record) for t in times for record in sensors.sample(truth(t)) if isinstance(record, kind)]


def offsets(fixes):
    return np.array([GEODESY.to_map(fix.latitude, fix.longitude) - np.array([0, 10 * fix.stamp]) for _, fix in fixes])


@pytest.mark.parametrize("dt", [0.01, 0.05, 0.125])
def test_each_sensor_keeps_its_own_rate(dt):
    assert [sample.stamp for _, sample in sampled(ImuSample, dt=dt)] == pytest.approx(np.arange(1, 81) / 40)
    assert [fix.stamp for _, fix in sampled(GnssFix, dt=dt)] == pytest.approx(np.arange(1, 20) / 10)


def test_fixes_are_of_the_antenna_and_arrive_late():
    fixes = sampled(
        GnssFix, {"localization.antenna_x": 2, "localization.antenna_y": 0.5, "simulation.gnss_latency": 0.2}
    )
    assert offsets(fixes).mean(axis=0) == pytest.approx([-0.5, 2], abs=0.04)
    assert [arrival - fix.stamp for arrival, fix in fixes] == pytest.approx([0.2] * 18)


@pytest.mark.parametrize(("quality", "sigma"), [("fixed", 0.012), ("float", 0.15), ("single", 0.8)])
def test_fixes_err_by_what_they_state(quality, sigma):
    fixes = [sampled(GnssFix, seed=seed, fault=("gnss", quality), seconds=0.15)[0] for seed in range(100)]
    assert offsets(fixes).std() == pytest.approx(sigma, rel=0.15)
    assert fixes[0][1].covariance == pytest.approx(sigma**2 * np.eye(2))


def test_fixes_can_be_lost_or_step_sideways():
    assert not sampled(GnssFix, fault=("gnss", "lost"))
    assert offsets(sampled(GnssFix, fault=("gnss_step", 2.0))).mean(axis=0) == pytest.approx([-2, 0], abs=0.04)


def test_an_upside_down_imu_ahead_of_the_axle_feels_a_left_bend_in_its_own_axes():
    changes = {"localization.imu_roll": math.pi, "localization.imu_x": 2.0, "simulation.accelerometer_bias": 0}
    samples = [s for _, s in sampled(ImuSample, changes, truth=lambda t: TrueState(t, 0, 0, 0.5 * t, 6, 1, 0.2, 0.5))]
    assert np.mean([s.acceleration for s in samples], axis=0) == pytest.approx([1 - 0.5, -3, -9.81], abs=0.02)
    assert np.mean([s.angular_velocity for s in samples], axis=0) == pytest.approx([0, 0, -0.5], abs=0.01)
    assert Rotation.from_quat(samples[-1].orientation).apply([1, 0, 0]) == pytest.approx([0.54, 0.84, 0], abs=0.01)


def test_a_seed_repeats_the_noise():
    first, again, other = (offsets(sampled(GnssFix, seed=seed)) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


def test_on_a_slope_the_imu_feels_gravity_and_the_turn_in_the_axes_of_its_own_orientation():
    changes = {"simulation.grade": 0.2, "localization.imu_yaw": 1.0, "simulation.accelerometer_bias": 0}
    samples = [s for _, s in sampled(ImuSample, changes, truth=lambda t: TrueState(t, 0, 0, 0.5 * t, 0, 0, 0, 0.5))]
    to_map = Rotation.from_quat([s.orientation for s in samples])
    assert to_map.apply([s.acceleration for s in samples]).mean(axis=0) == pytest.approx([0, 0, 9.81], abs=0.02)
    assert to_map.apply([s.angular_velocity for s in samples]).mean(axis=0) == pytest.approx([0, 0, 0.5], abs=0.01)
    nose = to_map[-1].apply([math.cos(1.0), -math.sin(1.0), 0])
    assert nose[2] / math.hypot(*nose[:2]) == pytest.approx(0.2)
