import dataclasses

import numpy as np
import pytest

from safe_mpc_ros.canbus.bridge import Bridge
from safe_mpc_ros.canbus.roles import Role
from safe_mpc_ros.records import Command, Status, VehicleState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.car.drive_by_wire import kit_for


def test_engaging_needs_reports(profiles):
    engagement = Bridge(Settings(), profiles("generic")).engage(1.0)
    assert (engagement.engaged, engagement.reason) == (False, "VehicleReport is not arriving")


def test_engaging_needs_a_fresh_command(make_rig):
    rig = make_rig(engaged=False)
    rig.input = None
    rig.run(0.4)
    assert not rig.engage().engaged
    assert rig.tick().engagement.reason == "no fresh command from the controller"


def test_engaging_needs_a_controller_that_is_ready(make_rig):
    rig = make_rig(engaged=False)
    rig.status = Status.STOPPING
    rig.tick()
    assert rig.engage().reason == "the controller is not ready: no position"
    assert not rig.tick().setpoint.engaged


@pytest.mark.parametrize("rate", [20, 30, 50, 100])
@pytest.mark.parametrize("age", [0.0, 0.013, 0.049])
def test_each_step_of_a_stop_plan_is_on_the_bus_when_the_plan_check_assumes(make_rig, rate, age):
    rig = make_rig(changes={"can.rate": rate})
    rig.input = None
    rig.now += age
    stamp, steps = rig.now - age, np.arange(12)
    rig.bridge.command(Command(stamp, 0.05, -0.1 * steps, 0.002 * steps, Status.OPTIMAL))
    sent = [output.setpoint for output in rig.run(0.9)]
    for step in steps[1:]:
        first = next(setpoint for setpoint in sent if setpoint.acceleration <= -0.1 * step + 1e-6)
        deadline = stamp + rig.settings.safety.command_delay + 0.05 * step
        assert deadline - 1 / rate - 1e-4 <= first.stamp <= deadline
        assert first.steering == pytest.approx(0.002 * step, abs=1e-4)


def test_a_late_command_does_not_latch(make_rig):
    rig = make_rig()
    rig.input = None
    assert rig.run(0.5)[-1].setpoint.acceleration == -5
    rig.input = (1.0, 0.0)
    assert rig.tick().setpoint.acceleration == 1


def test_a_stop_plan_that_ends_on_the_throttle_is_not_held_for_ever(make_rig):
    rig = make_rig()
    rig.input = None
    rig.bridge.command(Command(rig.now, 0.05, np.array([2.0]), np.array([0.0]), Status.OPTIMAL))
    assert rig.run(1.1)[-1].setpoint.acceleration == -5


@pytest.mark.parametrize(
    "change",
    [
        {"stamp": 200.0},
        {"stamp": 50.0},
        {"step": 0.0},
        {"steerings": np.zeros(3)},
        {"accelerations": np.zeros(0), "steerings": np.zeros(0)},
        {"accelerations": np.full(82, np.inf)},
    ],
)
def test_a_malformed_or_misdated_command_is_dropped(make_rig, change):
    rig = make_rig()
    rig.input = None
    rig.bridge.command(dataclasses.replace(rig.command(2.0, 0.0), **change))
    assert rig.tick().setpoint.acceleration == 0
    assert rig.bridge.dropped_commands == 1


def test_while_halted_a_live_controller_steers_and_may_only_brake_sooner(make_rig):
    rig = make_rig()
    rig.input = None
    rig.bridge.command(Command(rig.now, 0.05, np.full(60, -1.0), np.zeros(60), Status.OPTIMAL))
    rig.tick()
    rig.bridge.halt("shutting down")
    rig.input = (2.0, 0.05)
    output = rig.tick()
    assert (output.setpoint.acceleration, output.setpoint.steering) == pytest.approx((-1, 0.05), abs=1e-4)
    assert (output.engagement.engaged, output.engagement.reason) == (True, "shutting down")
    rig.input = (-4.0, 0.05)
    assert rig.tick().setpoint.acceleration == -4


def test_while_halted_a_slower_pass_is_not_mixed_with_the_earlier_braking_of_the_stop_plan(make_rig):
    def requests(*lead_in):
        rig.bridge.command(Command(rig.now, 0.05, np.array([*lead_in, -5.0]), np.zeros(len(lead_in) + 1), rig.status))
        return [round(output.setpoint.acceleration) for output in rig.run(0.25)]

    rig = make_rig()
    rig.input = None
    requests(*[0] * 20)
    rig.bridge.halt("shutting down")
    assert requests(*[-2] * 16) == [0] * 5  # it ends a step later
    assert requests(-2, -2, -2) == [-2, -2, -2, -5, -5]
    assert requests(-1, -1, -1) == [-5] * 5


def test_a_fault_of_the_link_halts_and_outlasts_its_cause(make_rig):
    rig = make_rig()
    rig.input, rig.link_fault = (1.0, 0.0), "the CAN adapter is lost"
    rig.tick()
    assert rig.engage().reason == "the CAN adapter is lost"
    rig.link_fault = ""
    output = rig.run(0.5)[-1]
    assert (output.engagement.reason, output.setpoint.acceleration) == ("the CAN adapter is lost", -5)
    rig.engage()
    assert rig.tick().setpoint.acceleration == 1


def test_a_clock_that_jumps_back_stops_the_car_and_it_can_be_engaged_again(make_rig):
    rig = make_rig(steering=0.1)
    setpoint = rig.bridge.tick(10.0).setpoint
    assert (setpoint.acceleration, setpoint.steering) == pytest.approx((-5, 0.1), abs=1e-4)
    rig.now, rig.kit = 10.0, kit_for(rig.profile)
    assert rig.run(0.2)[-1].engagement.reason == "the clock jumped back"
    assert rig.engage().reason == ""


def flip_a_bit(frames, _):
    frames[0].data[1] ^= 0x40
    return frames


@pytest.mark.parametrize(("spoil", "cause"), [(flip_a_bit, "a bad checksum"), (lambda _, old: old, "a stuck counter")])
def test_bad_reports_are_dropped_and_counted_and_only_a_run_is_a_fault(make_rig, spoil, cause):
    rig, last = make_rig(), []

    def keep(frames):
        last[:] = frames
        return frames

    for bad in (4, 4, 5):
        rig.tamper = keep
        assert rig.tick().engagement.reason == ""
        rig.tamper = lambda frames: spoil(frames, last)
        for _ in range(bad):
            rig.tick()
            assert rig.measured == []
    assert rig.bridge.dropped_reports == 13
    assert rig.output.engagement.reason == f"VehicleReport keeps arriving with {cause}"


def reporting(rig, changes):
    """Replace the kit's reports by healthy ones with these changes."""
    values = dict.fromkeys(Role, 0.0) | {Role.ENABLED: 1.0} | changes
    rig.tamper = lambda _: [rig.profile.reports[0].encode(values, round(rig.now * 20))]


def test_a_fault_that_the_car_reports_halts_it_and_bars_engaging(make_rig):
    rig = make_rig()
    reporting(rig, {Role.FAULT: 1.0})
    assert rig.run(0.2)[-1].engagement.reason == "the car reports a fault (Fault)"
    assert rig.engage().reason == "the car reports a fault (Fault)"


def test_a_kit_has_a_second_to_report_that_it_is_enabled(make_rig):
    rig = make_rig(engaged=False)
    reporting(rig, {Role.ENABLED: 0.0})
    rig.engage()
    assert rig.run(0.9)[-1].engagement.reason == ""
    assert rig.run(0.2)[-1].engagement.reason == "the car does not accept requests"


def test_a_kit_that_drops_out_is_noticed_at_once(make_rig):
    rig = make_rig()
    reporting(rig, {Role.ENABLED: 0.0})
    assert rig.run(0.1)[-1].engagement.reason == "the car does not accept requests"


def test_only_a_granted_request_is_a_new_engagement_even_while_engaged(make_rig):
    rig = make_rig()
    granted = rig.now
    rig.engage()
    assert rig.tick().engagement.since == granted
    rig.link_fault = "the CAN adapter is lost"
    rig.tick()
    assert rig.engage().since == rig.tick().engagement.since == granted


def test_the_stamp_of_the_command_in_force_is_known_and_a_state_needs_no_route(make_rig, profiles):
    assert Bridge(Settings(), profiles("generic")).command_stamp(1.0) == -np.inf
    rig = make_rig()
    rig.bridge.observe(VehicleState(rig.now, 0, 0, 0, 8, 0, 0, 0, np.zeros(3)))
    assert rig.bridge.command_stamp(rig.now) == rig.now
