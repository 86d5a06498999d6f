"""What holds for every vehicle profile, on CAN and on Autoware's vehicle interface."""

import dataclasses
import math

import can
import numpy as np
import pytest

from safe_mpc_ros.canbus.bridge import Bridge
from safe_mpc_ros.canbus.roles import FLAGS, Role
from safe_mpc_ros.records import SteeringReport, WheelSpeed


def test_it_starts_disengaged_and_the_car_ignores_it(make_rig, name):
    rig = make_rig(name, engaged=False, steering=0.1)
    rig.input = (2.0, -0.1)
    output = rig.run(0.5)[-1]
    assert rig.request is None
    assert not output.engagement.engaged and not output.setpoint.engaged
    assert (output.setpoint.acceleration, output.setpoint.steering) == pytest.approx((0, 0.1), abs=1e-3)


def test_reports_come_back_in_si_units(make_rig, name):
    rig = make_rig(name, engaged=False, speed=7.0, steering=-0.123)
    measured = {type(record): record for record in rig.measured}
    assert measured[WheelSpeed].speed == pytest.approx(7.0, abs=0.003)
    assert measured[SteeringReport].steering == pytest.approx(-0.123, abs=1e-4)


@pytest.mark.parametrize("wanted", [(1.5, 0.1), (-2.0, -0.15), (0.0, 0.0)])
def test_the_car_gets_what_was_commanded_and_the_setpoint_says_so(make_rig, name, wanted):
    rig = make_rig(name)
    rig.input = wanted
    setpoint = rig.run(0.5)[-1].setpoint
    assert rig.request[0] == pytest.approx(wanted[0], abs=0.01)
    assert rig.request[1] == pytest.approx(wanted[1], abs=1e-3)
    assert setpoint.acceleration == pytest.approx(rig.request[0], abs=0.01)
    assert setpoint.steering == pytest.approx(rig.request[1], abs=1e-12)


def test_it_drives_the_car_off_and_round_a_bend(make_rig, name):
    rig = make_rig(name, speed=0.0)
    rig.input = (1.0, 0.1)
    rig.run(5.0)
    simulation = rig.settings.simulation
    lag = simulation.lag_factor / rig.settings.vehicle.acceleration_rate
    assert rig.truth.speed == pytest.approx(simulation.drive_strength * (5.0 - lag), rel=0.02)
    assert rig.truth.yaw_rate == pytest.approx(rig.truth.speed * math.tan(0.1) / 2.9, rel=0.03)


@pytest.mark.parametrize("speed", [0.3, 8.0])
def test_full_braking_reaches_the_car_in_the_same_period(make_rig, name, speed):
    rig = make_rig(name, speed=speed)
    rig.input = (2.0, 0.0)
    rig.run(0.2)
    rig.input = (-5.0, 0.0)
    rig.tick()
    assert rig.request[0] == pytest.approx(-rig.settings.vehicle.max_braking)


def test_a_dead_controller_ends_at_rest_with_the_brake_held_until_a_request(make_rig, name):
    rig = make_rig(name, steering=0.1)
    rig.input = (1.5, 0.1)
    rig.run(0.3)
    rig.input = None
    rig.run(3.5)
    assert rig.truth.speed == 0
    assert rig.run(3.0)[-1].engagement.reason == "commands ceased"
    assert rig.request == pytest.approx((-rig.settings.vehicle.max_braking, 0.1), abs=1e-3)
    rig.input = (1.5, 0.1)
    rig.run(2.0)
    assert rig.truth.speed == 0
    assert rig.engage().reason == ""
    rig.run(2.0)
    assert rig.truth.speed > 0.5


def test_the_kit_brakes_by_itself_when_the_bridge_dies(make_rig, name):
    rig = make_rig(name)
    rig.input = (2.0, 0.0)
    rig.run(0.2)
    rig.sending = False
    rig.run(rig.profile.timeout + 2 * rig.period)
    assert rig.request[0] < -3
    rig.run(5.0)
    assert rig.truth.speed == 0


@pytest.mark.parametrize("field", ["accelerations", "steerings", "stamp", "step"])
def test_one_nan_command_never_reaches_the_bus_and_does_not_latch(make_rig, name, field):
    rig = make_rig(name)
    rig.input = None
    bad = rig.command(1.0, 0.05)
    rig.bridge.command(dataclasses.replace(bad, **{field: getattr(bad, field) * np.nan}))
    setpoint = rig.tick().setpoint
    assert (setpoint.acceleration, setpoint.steering) == (0, 0)
    rig.input = (1.0, 0.05)
    assert rig.run(0.3)[-1].engagement.reason == ""
    assert rig.request == pytest.approx((1.0, 0.05), abs=1e-3)
    assert rig.bridge.dropped_commands == 1


def test_a_value_at_and_past_a_signals_limit_is_clamped_and_its_neighbours_are_untouched(profiles, can_name):
    for layout in profiles(can_name).requests:
        rest = dict.fromkeys(Role, 0.0)
        before = layout.message.decode(bytes(layout.encode(rest, 3).data), decode_choices=False)
        for binding in (binding for binding in layout.bindings if binding.role not in FLAGS):
            for raw, way, stated in zip(
                binding.raw_range, (-1, 1), (binding.signal.minimum, binding.signal.maximum), strict=True
            ):
                for past in (0.0, 1.0, 1e9):
                    value = binding.decode(raw) + way * past * binding.resolution
                    frame = layout.encode(rest | {binding.role: value}, 3)
                    after = layout.message.decode(bytes(frame.data), decode_choices=False)
                    assert after[binding.name] == pytest.approx(stated)
                    changed = {signal for signal in after if after[signal] != before[signal]} - {binding.name}
                    assert all("checksum" in signal.lower() for signal in changed)


def test_the_driver_disengages_it_within_one_period_and_it_stays_so(make_rig, name):
    rig = make_rig(name)
    rig.kit.overridden = True
    assert "the driver took over" in rig.tick().engagement.reason
    assert not rig.output.setpoint.engaged
    assert name == "autoware" or not rig.engage().engaged  # Autoware reports no foot on the brake, only the mode
    rig.kit.overridden = False
    assert not any(output.engagement.engaged for output in rig.run(2.0))
    assert rig.request is None
    assert rig.engage().engaged


def test_every_override_signal_disengages_it_alone(make_rig, profiles, can_name):
    overrides = [
        (layout, b) for layout in profiles(can_name).reports for b in layout.bindings if b.role is Role.OVERRIDE
    ]
    assert len(overrides) >= 2  # the brake and the wheel
    for layout, binding in overrides:
        rig = make_rig(can_name)
        frame = layout.encode(dict.fromkeys(Role, 0.0), rig.kit._count + 1)
        raw = layout.message.decode(bytes(frame.data), False, False) | {binding.name: binding.encode(1.0)}
        frame.data = bytearray(layout.message.encode(raw, scaling=False, strict=False))
        # Whichever last byte makes the checksum right, if there is one.
        frame.data = next(
            data for last in (frame.data[-1], *range(256)) if not layout.damage(data := frame.data[:-1] + bytes([last]))
        )
        rig.bridge.receive(frame, rig.now)
        assert rig.bridge.tick(rig.now).engagement.reason == f"the driver took over ({binding.name})"


def test_reports_that_cease_stop_the_car_with_a_reason(make_rig, name):
    rig = make_rig(name)
    rig.input = (1.0, 0.0)
    rig.tamper = lambda frames: frames[1:]
    rig.run(4.5)
    first = "/vehicle/status/velocity_status" if name == "autoware" else rig.profile.reports[0].name
    assert rig.output.engagement.reason == f"{first} is not arriving"
    assert rig.truth.speed == 0


def test_short_reports_are_dropped_and_counted_and_a_run_is_a_fault(make_rig, can_name):
    rig = make_rig(can_name)

    def shorten(frames):
        frames[0].data = frames[0].data[:-1]
        return frames

    rig.tamper = shorten
    assert [rig.tick().engagement.reason for _ in range(5)] == [""] * 4 + [
        f"{rig.profile.reports[0].name} keeps arriving with the wrong length"
    ]
    assert rig.bridge.dropped_reports == 5


def test_other_traffic_is_ignored(make_rig, can_name):
    rig = make_rig(can_name)
    message = rig.profile.reports[0].message
    ours = {"arbitration_id": message.frame_id, "is_extended_id": message.is_extended_frame}
    others = [
        can.Message(**ours, is_remote_frame=True),
        can.Message(**ours, is_error_frame=True),
        can.Message(**ours | {"is_extended_id": not message.is_extended_frame}, data=b"\xff" * 8),
        can.Message(arbitration_id=0x7FF, is_extended_id=False, data=b"\xff" * 8),
    ]
    rig.tamper = lambda frames: frames + others
    assert rig.run(0.5)[-1].engagement.reason == ""
    assert rig.bridge.dropped_reports == 0


def test_disengaging_hands_the_car_over(make_rig, name):
    rig = make_rig(name)
    assert not rig.bridge.disengage(rig.now).engaged
    assert rig.tick().engagement.reason == "disengaged on request"
    assert rig.request is None


def restarted_while_the_kit_brakes(make_rig, name):
    rig = make_rig(name)
    rig.sending = False
    rig.run(rig.profile.timeout + 0.1)
    rig.bridge, rig.sending = Bridge(rig.settings, rig.profile), True
    return rig


def test_a_restarted_bridge_lets_the_kits_time_out_bring_the_car_to_rest(make_rig, name):
    rig = restarted_while_the_kit_brakes(make_rig, name)
    for _ in range(round(4 / rig.period)):
        if rig.truth.speed > 0.03:
            assert rig.tick().frames == [] and rig.request[0] < -3
    assert rig.run(0.2)[-1].frames and rig.truth.speed == 0
    assert rig.engage().engaged


def test_a_restarted_bridge_sends_again_once_the_driver_has_the_car(make_rig, name):
    rig = restarted_while_the_kit_brakes(make_rig, name)
    rig.kit.overridden = True
    assert rig.run(0.1)[-1].frames and rig.truth.speed > 5


def test_a_second_controller_halts_the_car_and_neither_is_obeyed(make_rig, name):
    rig = make_rig(name)
    rig.bridge.note_disagreement("two controllers")
    rig.input = (2.0, 0.1)
    assert rig.run(4.0)[-1].engagement.reason == rig.engage().reason == "two controllers"
    assert (rig.truth.speed, rig.truth.steering) == (0, 0)
    rig.bridge.note_disagreement("")
    assert rig.run(0.5)[-1].engagement.reason == "two controllers" and rig.truth.speed == 0
    assert rig.engage().reason == ""


def test_another_sender_of_a_request_halts_the_car_and_bars_engaging(make_rig, can_name):
    rig = make_rig(can_name)
    theirs, reason = rig.output.frames[-1], f"another unit on the bus also sends {rig.profile.requests[-1].name}"
    rig.bridge.receive(theirs, rig.now)
    assert rig.run(1.0)[-1].engagement.reason == rig.engage().reason == reason
    rig.run(3.0)
    assert rig.truth.speed == 0 and rig.engage().reason == ""


def test_a_bridge_that_was_never_engaged_leaves_the_bus_to_another_sender(make_rig, can_name):
    rig = make_rig(can_name, engaged=False, speed=0.0)
    rig.bridge.receive(rig.output.frames[0], rig.now)
    assert rig.tick().frames == []


WITH_GEARS = pytest.mark.parametrize("name", ["raptor", "autoware"])


@WITH_GEARS
def test_a_parked_car_is_shifted_under_the_brake_and_then_drives_off(make_rig, name):
    rig = make_rig(name, engaged=False, speed=0.0)
    rig.kit.is_in_drive, rig.input = False, (1.0, 0.0)
    rig.tick()
    assert rig.engage().reason == ""
    assert {output.setpoint.acceleration for output in rig.run(0.4)} == {-5}
    assert rig.run(3.0)[-1].engagement.reason == "" and rig.truth.speed > 0.5


@WITH_GEARS
def test_a_moving_car_that_leaves_drive_is_halted_and_cannot_be_engaged(make_rig, name):
    rig = make_rig(name)
    rig.kit.is_in_drive = False
    assert rig.tick().engagement.reason == rig.engage().reason == "the car is not in drive"
    assert rig.request[0] == pytest.approx(-5)


@WITH_GEARS
def test_a_car_that_is_not_ready_cannot_be_engaged(make_rig, name):
    rig = make_rig(name, engaged=False)
    rig.kit.is_ready = False
    rig.tick()
    assert rig.engage().reason == "the car reports that it is not ready"
