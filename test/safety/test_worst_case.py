"""The plan check's compiled loops against their twins in plain Python."""

from dataclasses import replace

import numpy as np
import pytest
from drives import scenario_of
from hypothesis import given, settings
from hypothesis import strategies as st
from plain_worst_case import PlainWorstCase, plain_least_spare

from safe_mpc_ros.safety.bracketing import least_spare, roll_out
from safe_mpc_ros.safety.situation import locate
from safe_mpc_ros.safety.stop_steering import StopSteering
from safe_mpc_ros.safety.worst_case import WorstCase
from safe_mpc_ros.settings import Settings

REQUESTS = st.sampled_from([-5.0, 0.0, 2.0]) | st.floats(-5, 2)
BEND = scenario_of({"route": {"points": [[x, max(x - 22, 0) ** 2 / 40] for x in range(60)], "speed": 5}}).site.route
BOUNDS = [
    Settings(),
    Settings().changed({"vehicle.max_speed": 6}),
    Settings().changed({"safety.command_delay": 0.05, "safety.lag_factor": 1, "safety.brake_strength": 0.6}),
    Settings().changed({"vehicle.acceleration_delay": 0.12, "safety.lag_factor": 2, "safety.drive_strength": 1.5}),
]


@settings(max_examples=200)
@given(
    bounds=st.sampled_from(BOUNDS),
    speed=st.sampled_from([0.0, 0.03]) | st.floats(-0.2, 14),
    acceleration=st.floats(-7, 3),
    grade=st.sampled_from([0, -0.12, 0.04, 0.12]),
    speed_sigma=st.sampled_from([0, 0.1]),
    sent=st.lists(REQUESTS, min_size=5, max_size=5),
    requests=st.lists(REQUESTS, max_size=12),
)
def test_the_compiled_sweep_is_that_of_its_plain_twin(
    situation, bounds, speed, acceleration, grade, speed_sigma, sent, requests
):
    compiled, plain = WorstCase(bounds), PlainWorstCase(bounds)
    state = {"x": 30.0, "speed": speed, "acceleration": acceleration, "grade": grade, "speed_sigma": speed_sigma}
    now = situation(last_requests=tuple(sent[: plain.delay]), **state)
    for sweep in (lambda of: of.sweep(now, requests, range(len(requests) + 1)), lambda of: of.sweep_first(now, sent)):
        for name, expected in sweep(plain)._asdict().items():
            np.testing.assert_allclose(getattr(sweep(compiled), name), expected, rtol=0, atol=1e-9, err_msg=name)


@settings(max_examples=200)
@given(
    speed=st.floats(0, 14),
    requests=st.lists(REQUESTS, max_size=12),
    start=st.floats(10, 40),
    times=st.lists(st.sampled_from([np.inf, 0.0]) | st.floats(-1, 8), max_size=60),
    spacing=st.sampled_from([0.25, 1.0]),
    no_number=st.none() | st.integers(0, 60),
)
def test_the_time_to_spare_is_that_of_its_plain_twin(situation, speed, requests, start, times, spacing, no_number):
    sweep = WorstCase(Settings()).sweep(situation(x=30.0, speed=speed), requests, range(len(requests) + 1))
    times = np.where(np.arange(len(times)) == no_number, np.nan, times)
    found = least_spare(sweep.nearest, sweep.farthest, sweep.until, times, start, spacing)
    np.testing.assert_array_equal(found, plain_least_spare(sweep, times, start, spacing))


@settings(max_examples=100)
@given(
    speed=st.floats(0, 14),
    y=st.floats(-0.5, 0.5),
    yaw=st.floats(-0.2, 0.2),
    requests=st.lists(REQUESTS, max_size=12),
    setpoint=st.none() | st.floats(-0.3, 0.3),
)
def test_the_plan_check_steers_a_stop_as_the_bridge_does_uncompiled(situation, speed, y, yaw, requests, setpoint):
    now = situation(x=20.0, y=y, yaw=yaw, speed=speed)
    plain, compiled = (
        StopSteering(Settings(), BEND, *how).roll(now, requests, setpoint)[:2] for how in ((), (roll_out,))
    )
    np.testing.assert_allclose(np.append(*compiled), np.append(*plain), rtol=0, atol=1e-9)


def test_a_stop_plan_cannot_be_longer_than_its_requests(situation):
    with pytest.raises(ValueError, match="longer than its requests"):
        WorstCase(Settings()).sweep(situation(), [1.0], [9])


def test_a_greater_first_request_makes_a_longer_stop(situation):
    ends = WorstCase(Settings()).sweep_first(situation(), [-5, 0, 2]).farthest[:, -1]
    assert ends[0] < ends[1] < ends[2]


def test_the_steering_of_a_stop_turns_back_to_the_route(situation):
    setpoints, allowance, _ = StopSteering(Settings(), BEND).roll(situation(y=0.3, speed=5), (), None)
    assert setpoints[1] < setpoints[0] < 0
    assert 0.3 + 0.08 <= allowance < 0.5


def test_a_pose_is_located_against_the_routes_own_heading(car):
    x, y, yaw = BEND.pose(45.0)
    assert yaw > 0.5
    assert locate(BEND, car(x=x, y=y, yaw=yaw + 0.1), None) == pytest.approx((45, 0, 0.1), abs=1e-3)


def test_the_steering_of_a_stop_lasts_as_long_as_the_models_car_takes_and_leads_the_bend(situation):
    """From 10 m/s, 5 m/s² and a lag of 1/1.8 s take 2.55 s. The steering is late by 0.15 s and a lag of 0.09 s."""
    setpoints, _, _ = StopSteering(Settings(), BEND).roll(situation(), (), None)
    assert len(setpoints) == pytest.approx(2.55 / 0.05, abs=1.5)
    x, y, yaw = BEND.pose(21.0)
    steering = np.arctan(2.9 * np.interp(21 + 10 * 0.24, BEND.s, BEND.curvature))
    now = replace(situation(x=x, y=y, yaw=yaw), position=21.0, lateral_error=0, heading_error=0, last_steering=steering)
    assert StopSteering(Settings(), BEND).roll(now, (), None)[0][0] == pytest.approx(steering, abs=0.004)


def test_a_heading_error_moves_the_front_corner_most(situation):
    corner = np.hypot(3.9 * 0.1, 1.0 * 0.1)
    assert StopSteering(Settings(), BEND).allowance(situation(yaw=0.1)) == pytest.approx(corner + 0.08)


def test_a_swerving_car_with_weaker_brakes_strays_farther_before_it_has_steered_back(situation):
    now = situation(speed=7)
    now = replace(now, heading_error=0.2, last_steering=0.15, pending_steering=np.full(3, 0.15))
    firm, weak = (
        StopSteering(Settings().changed({"safety.brake_strength": each}), BEND).roll(now, (), None)[1]
        for each in (1.0, 0.7)
    )
    assert weak > firm + 0.05
