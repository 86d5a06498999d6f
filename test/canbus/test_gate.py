import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

from safe_mpc_ros.canbus.gate import Gate
from safe_mpc_ros.settings import Settings

SETTINGS = Settings()


@given(st.lists(st.tuples(st.floats(-1e6, 1e6), st.floats(-1e6, 1e6), st.floats(0, 30)), min_size=1, max_size=30))
def test_nothing_gets_past_the_limits_and_braking_is_never_weakened(requests):
    gate = Gate(SETTINGS, 0.0)
    for count, (acceleration, steering, speed) in enumerate(requests):
        passed, angle = gate.limit(acceleration, steering, speed)
        assert -5 <= passed <= 2
        assert abs(angle) <= min(0.53, 0.1 + count * 0.05 * 0.44)
        if acceleration <= 0:
            assert passed == max(acceleration, -5)


def test_the_throttle_rises_no_faster_than_the_jerk_limit():
    gate = Gate(SETTINGS.changed({"can.rate": 100}), 0.0)
    gate.limit(-5.0, 0.0, 5.0)
    assert [gate.limit(2.0, 0.0, 5.0)[0] for _ in range(6)] == pytest.approx([0.4, 0.8, 1.2, 1.6, 2.0, 2.0])


def test_there_is_no_throttle_above_the_speed_limit():
    assert Gate(SETTINGS, 0.0).limit(1.0, 0.0, 16.0)[0] == 0


def test_speed_narrows_the_steering():
    gate = Gate(SETTINGS, 0.0)
    assert [gate.limit(0.0, 0.5, 15.0)[1] for _ in range(40)][-1] == pytest.approx(0.047 + 0.1, abs=1e-3)


def test_engaging_with_the_wheel_turned_starts_from_there():
    assert Gate(SETTINGS, 0.3).limit(0.0, 0.0, 2.0)[1] == pytest.approx(0.2)


def test_setpoints_that_swing_the_wheel_at_its_rate_limit_pass_untouched():
    step = expm(0.05 * np.array([[0, 1, 0], [-400, -36, 400], [0, 0, 0]]))
    gate, angle, rate = Gate(SETTINGS, 0.0), 0.0, 0.0
    for wanted in [0.35] * 20 + [-0.35] * 40 + [0.35, -0.35] * 5:
        setpoint = (wanted - step[1, 0] * angle - step[1, 1] * rate) / step[1, 2]
        assert gate.limit(0.0, setpoint, 2.0)[1] == setpoint
        angle, rate, _ = step @ (angle, rate, setpoint)
