import math

import numpy as np
import pytest
from scipy.signal import lti
from scipy.spatial.transform import Rotation

from safe_mpc_ros.settings.localization import LocalizationSettings
from safe_mpc_ros.vehicle.actuators import DelayedSteering, lagged
from safe_mpc_ros.vehicle.mounting import imu_quaternion, rotation_matrix


@pytest.mark.parametrize("delay", [0.0, 0.15, 0.123])
def test_steering_answers_a_step_after_its_delay_as_a_second_order_lag(delay):
    steering = DelayedSteering(20, 0.7, delay, time=5.0, angle=0.0)
    steering.send(5.0, 1.0)
    steering.advance(5.0 + delay)
    assert steering.angle == 0
    times, expected = lti([400], [1, 28, 400]).step(T=np.arange(0, 0.6, 0.05))
    for time, angle in zip(times, expected, strict=True):
        steering.advance(5.0 + delay + time)
        assert steering.angle == pytest.approx(angle, abs=0.005)


def test_the_drive_covers_63_percent_of_a_step_in_one_time_constant():
    assert lagged(1.0, -4.0, rate=2.0, duration=0.5) == pytest.approx(1 - 5 * 0.6321, abs=1e-3)


def test_the_mounting_is_roll_pitch_yaw_about_fixed_axes_as_in_a_urdf():
    mounting = LocalizationSettings(imu_roll=math.pi, imu_pitch=-0.3, imu_yaw=1.1)
    expected = Rotation.from_euler("xyz", [math.pi, -0.3, 1.1])
    assert rotation_matrix(imu_quaternion(mounting)) == pytest.approx(expected.as_matrix())
