"""Straight drives over hills, with the sensors' readings worked out here from the forces on the car."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from simulated_drive import TICK, Drive

from safe_mpc_ros.localization.localizer import Localizer
from safe_mpc_ros.records import GnssFix, ImuSample, Setpoint, WheelSpeed
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.geodesy import Geodesy

G = 9.80665


def hill_drive(grade_at, request_at, *, speed=0.0, duration=14.0, bias=0.05, dive=0.0, wheels=True, changes=None):
    """Due east. The car does not roll back, and its drive and brakes lag by 1 / 1.8 s."""
    geodesy, noise = Geodesy(), np.random.default_rng(0)
    localizer, run = Localizer(Settings().changed(changes or {}), geodesy), Drive([], [])
    x, nose_up, dt = 0.0, math.atan(grade_at(0.0)), TICK / 2
    delivered = G * math.sin(nose_up)  # until it is engaged, a driver keeps the speed
    for step in range(round(duration / dt)):
        now, slope = step * dt, math.atan(grade_at(x))
        net = delivered - G * math.sin(slope)
        net = net if speed > 0 else max(net, 0.0)
        along, squat = net + G * math.sin(slope), dive * (net + G * math.sin(slope))
        rates = np.array([0, (nose_up - slope - squat) / dt if step else 0, 0]) + noise.normal(0.002, 0.0013, 3)
        nose_up = slope + squat
        force = np.array([along + G * squat + bias, 0, G * math.cos(slope)]) + noise.normal(0, 0.03, 3)
        localizer.receive(ImuSample(now, rates, force, np.array([0, -math.sin(slope / 2), 0, math.cos(slope / 2)])))
        if step % 4 == 0:
            localizer.receive(GnssFix(now, *geodesy.to_wgs84(*noise.normal([x, 0], 0.012)), 0.012**2 * np.eye(2)))
        if step % 2 == 0:
            if wheels:
                localizer.receive(WheelSpeed(now, round(1.005 * speed, 2)))
            run.states.append(localizer.estimate(now))
            run.truths.append(SimpleNamespace(stamp=now, speed=speed, grade=grade_at(x), acceleration=delivered))
            localizer.receive(Setpoint(now, request := request_at(now), 0.0, engaged=True))
        x += dt * math.cos(slope) * (speed + dt * net / 2)
        speed = max(speed + dt * net, 0.0)
        delivered += (request - delivered) * (1 - math.exp(-1.8 * dt))
    return run


def hold_start_and_stop(grade):
    return lambda t: -2.0 if t < 3 else G * grade + 1.2 if t < 8 else G * grade if t < 10 else -5.0


@pytest.mark.parametrize("wheels", [True, False])
@pytest.mark.parametrize("grade", [0.1, -0.1])
def test_it_knows_the_grade_and_what_the_drive_delivers_at_rest_and_moving(grade, wheels):
    run = hill_drive(lambda x: grade, hold_start_and_stop(grade), wheels=wheels).since(1)
    assert run.true("speed").max() > 4
    assert not run.faults
    assert np.all(run.error("grade") < 3 * run.stated("grade_sigma"))
    assert run.error("grade").max() < (0.012 if wheels else 0.02)
    assert run.since(1 if wheels else 3).error("acceleration").max() < 0.2
    assert not run.since(1.5, 3).stated("speed").any()


def test_on_the_flat_little_is_left_to_charge_against_the_brakes():
    run = hill_drive(lambda x: 0.0, hold_start_and_stop(0.0)).since(1)
    assert np.max(np.abs(run.stated("grade")) + 3 * run.stated("grade_sigma")) < 0.03


@pytest.mark.parametrize("grade", [0.1, -0.1])
def test_a_car_that_meets_a_hill_and_half_makes_up_for_it_follows_the_grade_with_no_mounting_fault(grade):
    def ramp(x):
        return grade * min(max((x - 30) / 10, 0), 1)

    run = hill_drive(ramp, lambda t: 0.5 * G * grade * (t > 3), speed=10, duration=10).since(1)
    assert not run.faults
    assert run.error("grade").max() < 0.015


def test_a_body_that_dives_is_not_taken_for_a_slope_once_its_gradient_is_set():
    def worst(gradient):
        changes = {"localization.pitch_gradient": gradient}
        run = hill_drive(lambda x: 0.0, hold_start_and_stop(0.0), bias=0, dive=0.005, changes=changes)
        return run.since(1, 11).error("grade").max()

    assert worst(0.005) < 0.007 < 0.015 < worst(0.0)
