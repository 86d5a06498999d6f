import math
from dataclasses import replace

import pytest
from simulated_drive import drive

from safe_mpc_ros.localization.dead_reckoning import DriveReckoner, SteeringReckoner
from safe_mpc_ros.records import Setpoint, SteeringReport
from safe_mpc_ros.settings import Settings


def test_the_angle_is_that_of_the_wheels_now_and_not_of_the_late_report():
    run = drive(script=lambda t: (0.0, 0.1 if t % 2 > 1 else -0.1), duration=5).since(0.5)
    assert run.error("steering").max() < 0.012  # the report is out by up to 0.17
    assert not run.faults


@pytest.mark.parametrize(("rate", "delay", "pending"), [(20, 0.15, 3), (100, 0.15, 3), (50, 0.26, 5), (20, 0.0, 0)])
def test_there_is_one_delay_state_a_tick_oldest_first_at_any_can_rate(rate, delay, pending):
    reckoner = SteeringReckoner(Settings().changed({"vehicle.steering_delay": delay}))
    for period in range(rate):
        reckoner.send(Setpoint(period / rate, 0.0, 0.01 * (period * 20 // rate), engaged=True))
    assert reckoner.advance(1.0)[2] == pytest.approx([0.01 * tick for tick in range(20 - pending, 20)])


def test_it_follows_the_report_while_disengaged_and_starts_from_it_on_engaging():
    reckoner = SteeringReckoner(Settings())
    reckoner.send(Setpoint(0.0, 0.0, -0.3, engaged=False))
    reckoner.report(SteeringReport(0.0, 0.2))
    angle, rate, pending = reckoner.advance(0.0)
    assert (angle, rate, list(pending)) == (0.2, 0.0, [0.2] * 3)

    reckoner.send(Setpoint(0.0, 0.0, 0.1, engaged=True))
    angle, rate, pending = reckoner.advance(0.05)
    assert (angle, rate, list(pending)) == (0.2, 0.0, [0.2, 0.2, 0.1])
    assert reckoner.advance(0.5)[0] == pytest.approx(0.1, abs=0.002)


def test_it_returns_to_the_report_when_setpoints_cease():
    reckoner = SteeringReckoner(Settings())
    reckoner.send(Setpoint(0.0, 0.0, 0.1, engaged=True))
    reckoner.report(SteeringReport(0.9, -0.2))
    assert reckoner.advance(1.0)[0] == -0.2
    assert not reckoner.fault


@pytest.mark.parametrize(("until", "faulty"), [(2.3, False), (4.0, True)])
def test_only_a_lasting_disagreement_with_the_report_is_a_fault(until, faulty):
    def reversed_sign(record):
        wrong = isinstance(record, SteeringReport) and 2 < record.stamp < until
        return [replace(record, steering=-record.steering) if wrong else record]

    faults = drive(tamper=reversed_sign, duration=4).since(1).faults
    assert any("reported steering" in fault for fault in faults) == faulty


def test_while_a_driver_has_the_car_the_acceleration_is_the_measured_one():
    def ignored(record):
        return [replace(record, acceleration=2.0, engaged=False) if isinstance(record, Setpoint) else record]

    run = drive(tamper=ignored, duration=15)
    assert run.since(11, 11.5).error("acceleration").max() < 0.2
    assert run.states[-1].acceleration == pytest.approx(0, abs=0.1)


def test_a_request_counts_only_once_its_dead_time_has_passed():
    reckoner = DriveReckoner(Settings().changed({"vehicle.acceleration_delay": 0.22, "vehicle.acceleration_rate": 2}))
    estimates = []
    for tick in range(21):
        reckoner.send(Setpoint(tick / 20, -4.0, 0.0, engaged=True))
        estimates.append(reckoner.advance(tick / 20))
    assert estimates[:5] == [0] * 5
    assert estimates[-1] == pytest.approx(-4 * (1 - math.exp(-2 * 0.78)))
