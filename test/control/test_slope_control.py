"""The controller's parts that count the grade."""

import math
from dataclasses import replace

import pytest

from safe_mpc_ros.control.feedforward import Feedforward
from safe_mpc_ros.control.slope_modes import SlopeModes
from safe_mpc_ros.records import Status
from safe_mpc_ros.settings import Settings

TENTH = 9.80665 * math.sin(math.atan(0.1))


@pytest.mark.parametrize(("grade", "bias", "strength"), [(0.1, 0.0, 0.9), (-0.1, 0.15, 1.1), (0.0, 0.15, 1.0)])
def test_the_feedforward_finds_the_request_that_keeps_the_speed(car, grade, bias, strength):
    """An accelerometer's bias is in both the acceleration and the grade."""
    feedforward, gravity = Feedforward(Settings()), TENTH * grade / 0.1
    delivered = gravity
    for _ in range(200):
        state = car(acceleration=delivered + bias, grade=grade + bias / 9.81)
        feedforward.learn(state, request := feedforward.request(state), following=True)
        delivered += (strength * request - delivered) * 0.086
    assert delivered == pytest.approx(gravity, abs=0.01)


def test_a_car_about_to_stall_uphill_either_drives_on_or_holds_the_brake(road, situation, conflicts):
    modes = SlopeModes(Settings(), road)
    now = replace(situation(speed=0.05, acceleration=0.6, grade=0.1, last_requests=(0.5, 0.5)), steady_request=TENTH)
    bounds = [
        (min(mode.min_request, mode.max_request), mode.max_request)
        for seconds in (0.2, 0.3, 0.35, 0.4, 0.45, 0.5, 0.6, 5)
        for mode in modes.reachable(now, conflicts((-2, 70, seconds)), 0.1, None)
    ]
    assert {least > TENTH for least, _ in bounds} == {True, False}
    assert all(least > TENTH or most < -TENTH for least, most in bounds)


def test_a_moving_car_that_meets_too_steep_a_road_stops_and_says_so(controller, car, conflicts):
    commands = [
        controller.step(car(stamp=0.05 * tick, grade=grade), conflicts(stamp=0.05 * tick)).command
        for tick, grade in enumerate([-0.128, -0.135, -0.128, -0.1, math.nan])
    ]
    assert [command.status is Status.STOPPING for command in commands] == [False, True, True, False, True]
    assert "safety.max_grade" in commands[1].reason
    assert commands[1].accelerations[0] == -5
