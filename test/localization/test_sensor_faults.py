"""Sensors and clocks that misbehave."""

import math
from dataclasses import astuple, replace

import numpy as np
import pytest
from pyproj import Geod
from simulated_drive import cruise, drive, without

from safe_mpc_ros.localization.filter import Filter
from safe_mpc_ros.localization.localizer import Localizer
from safe_mpc_ros.records import GnssFix, ImuSample, Setpoint, SteeringReport, WheelSpeed
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.geodesy import Geodesy
from safe_mpc_ros.site.scenario import Fault

NAN = math.nan
METRE = 1 / 111_200  # degrees of latitude


def assert_covered(run):
    assert np.all(run.error("position") < 3.5 * run.stated("position_sigma"))


@pytest.mark.parametrize(
    ("lat", "lon"), [(57.7, 11.9995), (65.0, 17.99), (-33.9, 155.9995)], ids=["zone edge", "3° out", "south"]
)
def test_a_drive_due_east_shows_no_jump_and_no_heading_bias(lat, lon):
    geodesy, ellipsoid = Geodesy(lat, lon), Geod(ellps="WGS84")
    localizer, states = Localizer(Settings(), geodesy), []
    for tick in range(200):
        now = tick * 0.05
        east_lon, east_lat, _ = ellipsoid.fwd(lon, lat, 90, 10 * now)
        localizer.receive(ImuSample(now, np.zeros(3), np.array([0, 0, 9.81]), np.array([0, 0, 0, 1.0])))
        localizer.receive(GnssFix(now, east_lat, east_lon, 1e-4 * np.eye(2)))
        states.append(localizer.estimate(now))
    steps = np.diff([complex(state.x, state.y) for state in states])
    assert np.abs(steps) == pytest.approx(0.5, abs=0.005)
    assert abs(np.angle(steps.sum())) > 0.02  # grid east is not true east here
    assert [state.yaw for state in states[1:]] == pytest.approx([np.angle(steps.sum())] * 199, abs=1e-3)


MOUNTINGS = [
    ({"imu_roll": math.pi}, "imu_roll to about 3.14 and imu_pitch to about 0.00"),
    ({"imu_pitch": math.pi / 2}, "imu_roll to about 0.00 and imu_pitch to about 1.57"),
    ({"imu_yaw": math.pi / 2}, "imu_yaw, to about 1.57"),
    ({"imu_yaw": -math.pi / 2}, "imu_yaw, to about -1.57"),
    ({"imu_yaw": math.pi}, "about 3.14"),
]


@pytest.mark.parametrize(("mounting", "advice"), MOUNTINGS)
def test_an_imu_upside_down_or_turned_works_with_its_mounting_and_is_named_without(mounting, advice):
    changes = {f"localization.{name}": value for name, value in mounting.items()}
    right = drive(changes, duration=6).since(1)
    assert not right.faults
    assert right.error("yaw").max() < 0.01

    for tamper in (without(), without(WheelSpeed)):
        wrong = drive(changes, believed=dict.fromkeys(changes, 0.0), duration=6, tamper=tamper).since(4.5)
        assert all("mounting" in fault and advice in fault for fault in wrong.stated("fault"))


def test_an_imu_that_leaves_gravity_out_or_counts_in_g_is_named():
    def in_g(record):
        return [replace(record, acceleration=record.acceleration / 9.81) if isinstance(record, ImuSample) else record]

    assert "m/s²" in drive(tamper=in_g, duration=1).states[-1].fault


SPOILT = [
    (ImuSample, {"orientation": np.zeros(4)}),
    (ImuSample, {"orientation": np.full(4, NAN)}),
    (ImuSample, {"angular_velocity": np.array([0, 0, NAN])}),
    (ImuSample, {"acceleration": np.array([math.inf, 0, 9.8])}),
    (ImuSample, {"stamp": NAN}),
    (ImuSample, {"stamp": 1.8e9}),
    (GnssFix, {"latitude": NAN}),
    (GnssFix, {"latitude": 0.0, "longitude": 0.0}),
    (GnssFix, {"latitude": 48.0, "status": -1}),
    (GnssFix, {"stamp": -1.8e9}),
    (WheelSpeed, {"speed": NAN}),
    (Setpoint, {"acceleration": NAN}),
    (SteeringReport, {"steering": math.inf}),
]


@pytest.mark.parametrize(("kind", "values"), SPOILT)
def test_a_record_without_a_usable_value_is_ignored_even_as_the_first(kind, values):
    def spoil(record):
        return [replace(record, **values), record] if isinstance(record, kind) else [record]

    run = drive(tamper=spoil, duration=3).since(0.5)
    assert all(np.isfinite(np.hstack(astuple(replace(state, fault=0)))).all() for state in run.states)
    assert not run.since(1).faults
    assert run.since(1).error("position").max() < 0.05


@pytest.mark.parametrize("variance", [0.0, -1.0, NAN, math.inf])
def test_a_fix_without_a_covariance_gets_the_default(variance):
    def unstated(record):
        return [replace(record, covariance=np.diag([variance] * 2)) if isinstance(record, GnssFix) else record]

    last = drive({"localization.gnss_default_sigma": 0.5}, tamper=unstated, duration=2).states[-1]
    assert 0.4 < last.position_sigma < 0.5


def test_there_is_no_estimate_before_the_first_fix():
    assert drive(tamper=without(GnssFix), duration=1).states == [None] * 20


def test_a_spike_of_2_m_is_rejected():
    def spike(record):
        struck = isinstance(record, GnssFix) and record.stamp == 4.0
        return [replace(record, latitude=record.latitude + 2 * METRE) if struck else record]

    run = drive(tamper=spike, duration=6).since(1)
    assert not run.faults
    assert run.error("position").max() < 0.04
    assert run.stated("position_sigma").max() < 0.025


def test_a_lasting_step_of_2_m_is_doubted_and_then_accepted_without_turning_the_car():
    run = drive(script=cruise, faults=[Fault(3.0, "gnss_step", 2.0)], duration=6)
    assert run.since(3.2, 3.5).stated("position_sigma").min() > 0.6
    assert run.since(3.8).error("position") == pytest.approx(2, abs=0.05)
    assert run.since(1).error("yaw").max() < 0.03
    assert run.since(4.5).error("yaw").max() < 0.005
    assert not run.since(1).faults


def test_when_corrections_are_lost_the_uncertainty_grows_and_when_they_return_it_shrinks():
    run = drive(script=cruise, faults=[Fault(3.0, "gnss", "single"), Fault(25.0, "gnss", "fixed")], duration=27)
    assert_covered(run.since(1))
    assert run.since(24, 25).stated("position_sigma").min() > 0.25
    assert run.states[-1].position_sigma < 0.015
    assert not run.since(1).faults


def test_when_gnss_is_lost_the_uncertainty_grows_until_a_named_fault_which_its_return_clears():
    run = drive(faults=[Fault(3.0, "gnss", "lost"), Fault(17.0, "gnss", "fixed")])
    assert_covered(run.since(1))
    assert np.all(np.diff(run.since(3.5, 10).stated("position_sigma")) > 0)
    assert not run.since(1, 7.9).faults
    assert set(run.since(8.1, 17).stated("fault")) == {"no GNSS fix stamped in the last 5 s"}
    assert not run.since(17.3).faults


def test_a_silent_imu_is_a_fault_through_which_gnss_keeps_the_position():
    run = drive(tamper=without(ImuSample, since=4, until=8), duration=12)
    assert set(run.since(4.4, 8).stated("fault")) == {"no IMU sample stamped in the last 0.3 s"}
    assert_covered(run.since(1))
    assert run.since(1).error("position").max() < 0.3
    assert not run.since(8.1).faults


@pytest.mark.parametrize(("until", "faulty"), [(4.5, False), (8.0, True)])
def test_a_locked_wheel_is_not_believed_and_a_dead_sensor_is_named(until, faulty):
    def locked(record):
        return [replace(record, speed=0.0) if isinstance(record, WheelSpeed) and 4 < record.stamp < until else record]

    run = drive(tamper=locked, duration=8).since(1)
    assert run.error("speed").max() < 0.06
    assert any("wheel speed" in fault for fault in run.faults) == faulty


def test_fixes_that_come_late_or_out_of_order_are_fused_at_their_stamps():
    held = []

    def swapped(record):
        if not isinstance(record, GnssFix):
            return [record]
        held.insert(0, record)
        return [held.pop(0), held.pop()] if len(held) == 2 else []

    def ending(tamper, latency):
        def until_five(record):
            return [] if isinstance(record, GnssFix) and record.stamp > 5.01 else tamper(record)

        last = drive({"simulation.gnss_latency": latency}, tamper=until_five, duration=5.5).states[-1]
        return last.x, last.y, last.yaw, last.speed

    prompt = ending(without(), 0.0)
    assert ending(without(), 0.15) == pytest.approx(prompt, abs=1e-3)
    assert ending(swapped, 0.15) == pytest.approx(prompt, abs=1e-3)


def test_an_imu_at_500_hz_is_as_good_and_takes_no_more_steps_of_the_filter(monkeypatch):
    steps, predict = [], Filter.predict
    monkeypatch.setattr(Filter, "predict", lambda *arguments: steps.append(predict(*arguments)))
    run = drive({"simulation.imu_rate": 500}, duration=6).since(1)
    assert not run.faults
    assert run.error("position").max() < 0.04
    assert len(steps) < 6 * 200


def test_when_the_clock_jumps_back_it_starts_afresh():
    localizer = Localizer(Settings(), Geodesy())
    first, again = (drive(localizer=localizer, duration=4).since(0.5) for _ in range(2))
    for name in ("x", "y", "yaw", "speed", "steering", "acceleration"):
        assert np.array_equal(first.stated(name), again.stated(name))
    assert not again.faults


@pytest.mark.parametrize("speed", [0.0, 3.0])
def test_fixes_that_step_away_and_back_do_not_cost_the_heading(speed):
    faults = [Fault(3.0, "gnss_step", 2.0), Fault(4.0, "gnss_step", -2.0)]
    run = drive(script=cruise, speed=speed, faults=faults, duration=7)
    assert not run.since(1).faults
    assert run.since(5.5).error("position").max() < 0.05
    assert run.since(5.5).error("yaw").max() < 0.02


def test_a_compass_that_is_somewhat_out_does_not_lead_it_away_from_poor_fixes():
    def compass(record):
        turned = np.array([0, 0, math.sin(0.15), math.cos(0.15)])
        return [replace(record, orientation=turned) if isinstance(record, ImuSample) else record]

    run = drive({"simulation.gnss": "single"}, script=cruise, speed=1.5, yaw=0.0, tamper=compass, duration=40)
    assert run.since(1).error("position").max() < 4.5
    assert run.since(30).error("yaw").max() < 0.06
    assert_covered(run.since(30))


def test_a_start_in_the_middle_of_braking_does_not_blame_the_mounting():
    readings = []
    drive(tamper=lambda record: readings.append(record) or [], speed=10.0, duration=18)
    faults = set()
    for start in np.arange(10.0, 13.0, 0.25):
        localizer, waiting = Localizer(Settings(), Geodesy()), [each for each in readings if each.stamp >= start]
        for now in np.arange(start, 18.0, 0.1):
            while waiting and waiting[0].stamp <= now:
                localizer.receive(waiting.pop(0))
            faults.add((state := localizer.estimate(now)) and state.fault)
    assert not [fault for fault in faults if fault and "mounting" in fault] and "" in faults
