"""What only Autoware's vehicle interface has. The numbers are those of autowarefoundation/autoware_msgs."""

import math

import pytest

from safe_mpc_ros.canbus.autoware import Message, Name


def sent(outputs, name):
    return [message.fields for output in outputs for message in output.frames if message.name == name]


def reporting(rig, name, **fields):
    rig.tamper = lambda reports: [Message(name, fields) if report.name == name else report for report in reports]


def test_a_command_has_an_acceleration_a_velocity_a_tyre_angle_and_the_gear(make_rig):
    rig = make_rig("autoware")
    rig.input = (-2.0, 0.05)
    outputs = [rig.tick()]
    (control,) = sent(outputs, "/control/command/control_cmd")
    assert control["lateral"] == {"steering_tire_angle": 0.05}
    assert control["longitudinal"] == {
        "velocity": pytest.approx(6),
        "acceleration": -2,
        "is_defined_acceleration": True,
    }
    assert sent(outputs, "/control/command/gear_cmd") == [{"command": 2}]


def test_the_autonomous_mode_is_asked_for_once_and_only_its_report_counts(make_rig):
    rig = make_rig("autoware", engaged=False)
    reporting(rig, Name.MODE, mode=4)
    rig.engage()
    outputs = rig.run(1.2)
    assert sent(outputs, Name.MODE_REQUEST) == [{"mode": 1}]
    assert [outputs[index].engagement.reason for index in (15, -1)] == ["", "the car does not accept requests"]


@pytest.mark.parametrize("mode", [2, 3, 4, 5])
def test_any_part_of_the_driving_that_goes_to_the_driver_disengages(make_rig, mode):
    rig = make_rig("autoware")
    reporting(rig, Name.MODE, mode=mode)
    output = rig.tick()
    assert not output.engagement.engaged and "the driver took over" in output.engagement.reason
    assert sent([output], Name.MODE_REQUEST) == [{"mode": 4}]


@pytest.mark.parametrize("mode", [0, 6, 77])
def test_any_other_mode_halts(make_rig, mode):
    rig = make_rig("autoware")
    reporting(rig, Name.MODE, mode=mode)
    engagement = rig.tick().engagement
    assert (engagement.engaged, engagement.reason) == (True, "the car does not accept requests")


def test_an_interface_that_stays_autonomous_after_disengaging_is_left_to_its_time_out(make_rig):
    rig = make_rig("autoware")
    reporting(rig, Name.MODE, mode=1)
    rig.bridge.disengage(rig.now)
    outputs = rig.run(0.5)
    assert not sent(outputs, Name.CONTROL) and sent(outputs, Name.MODE_REQUEST) == [{"mode": 4}] * 10


def test_a_car_that_autoware_itself_drives_is_not_taken_from_it(make_rig):
    rig = make_rig("autoware", engaged=False, speed=0.0)
    rig.link_fault = "another node publishes"
    reporting(rig, Name.MODE, mode=1)
    assert not any(output.frames for output in rig.run(0.5))


@pytest.mark.parametrize(("gear", "is_forward"), [(2, True), (19, True), (23, True), (1, False), (20, False)])
def test_every_forward_gear_is_drive(make_rig, gear, is_forward):
    rig = make_rig("autoware")
    reporting(rig, Name.GEAR, report=gear)
    assert rig.tick().engagement.reason == ("" if is_forward else "the car is not in drive")


def test_a_shift_that_never_comes_is_a_halt(make_rig):
    rig = make_rig("autoware", engaged=False, speed=0.0)
    reporting(rig, Name.GEAR, report=22)
    rig.tick()
    rig.engage()
    assert rig.run(2.9)[-1].engagement.reason == ""
    assert rig.run(0.2)[-1].engagement.reason == "the car is not in drive"


@pytest.mark.parametrize("speed", [math.nan, math.inf, 400.0])
def test_a_speed_that_is_none_is_dropped_and_a_run_is_a_fault(make_rig, speed):
    rig = make_rig("autoware")
    reporting(rig, Name.VELOCITY, longitudinal_velocity=speed)
    assert "velocity_status keeps arriving with an impossible" in rig.run(0.25)[-1].engagement.reason
    assert rig.bridge.speed == pytest.approx(8) and rig.bridge.dropped_reports == 5
