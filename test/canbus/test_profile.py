import re

import pytest

from safe_mpc_ros.canbus.dbc import Dbc
from safe_mpc_ros.canbus.frames import Inbox
from safe_mpc_ros.canbus.profile import load_profile
from safe_mpc_ros.canbus.roles import Role
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.bundled import bundled
from safe_mpc_ros.settings import Settings

VALUES = dict.fromkeys(Role, 0.0) | {Role.ACCELERATION: -1.5, Role.STEERING: 0.1, Role.ENABLE: 1.0}


@pytest.fixture
def edited(tmp_path):
    """Loads the generic profile after one replacement in it and one in its DBC."""

    def load(profile=("", ""), dbc=("", ""), encoding="utf-8", newline="\n"):
        for name, (old, new) in (("generic.yaml", profile), ("generic.dbc", dbc)):
            text = bundled(f"vehicles/{name}").read_text()
            assert old in text
            (tmp_path / name).write_text(text.replace(old, new, 1), encoding, newline=newline)
        return load_profile(tmp_path / "generic.yaml")

    return load


def payloads(profile):
    return [bytes(layout.encode(VALUES, 5).data) for layout in profile.requests]


def test_the_generic_frames_are_as_the_dbc_says():
    acceleration, steering = payloads(load_profile("generic"))
    assert acceleration[:7] == (-1500).to_bytes(2, "little", signed=True) + bytes([1, 0, 0, 0, 5])
    assert steering[:2] == (963).to_bytes(2, "little")  # 0.1 rad × 16.8 = 96.3°


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_saved_on_windows_give_the_same_frames(edited, encoding):
    profile = edited(dbc=('"m/s^2"', '"m/s²"'), encoding=encoding, newline="\r\n")
    assert payloads(profile) == payloads(load_profile("generic"))


def test_a_sign_and_a_unit_can_be_given(edited):
    profile = edited(("Acceleration: acceleration", "Acceleration: {role: acceleration, unit: g, scale: -1}"))
    assert payloads(profile)[0][:2] == (153).to_bytes(2, "little")


def test_a_counter_wraps_at_the_end_of_its_stated_range(edited):
    layout = edited(dbc=("[0|15]", "[0|14]")).requests[0]
    assert [layout.encode(VALUES, count).data[6] for count in (13, 14, 15)] == [13, 14, 0]


def test_a_message_without_a_counter_is_the_same_in_every_frame(edited):
    layout = edited(("Counter: counter", "Counter: 3")).requests[0]
    assert [layout.encode(VALUES, count).data[6] for count in (0, 1)] == [3, 3]


def test_a_multiplexed_report_is_read_only_on_its_page(edited):
    old = ' SG_ Speed : 0|16@1+ (0.01,0) [0|250] "km/h" Bridge'
    new = old.replace("Speed", "Speed m1") + '\n SG_ Page M : 40|2@1+ (1,0) [0|3] "" Bridge\n'
    new += old.replace("Speed", "Odometer m2")
    layout = edited(("Speed: speed", "Speed: speed\n    Page: 1"), (old, new)).reports[0]
    inbox = Inbox([layout])
    for page, read in ((2, False), (3, False), (1, True)):
        frame = layout.encode(VALUES | {Role.SPEED: 5.0}, page)
        frame.data[5] = page
        frame.data[7] = next(byte for byte in range(256) if not layout.damage(frame.data[:7] + bytes([byte])))
        assert (inbox.receive(frame, 0.0) is not None) == read
    assert (inbox.values(Role.SPEED), inbox.dropped) == ([pytest.approx(5.0)], 0)
    with pytest.raises(InputError, match="multiplexer"):
        edited(dbc=(old, new))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version: 1", "version: 2", "line 2: version"),
        ("timeout:", "timout:", "did you mean 'timeout'"),
        ("dbc: generic.dbc", "dbc: absent.dbc", "absent.dbc: no such file"),
        ("SteeringRequest:", "SteerRequest:", r"line \d+: send.SteerRequest: .*did you mean SteeringRequest"),
        ("Speed: speed", "Sped: speed", r"line \d+: receive.VehicleReport.Sped: .*did you mean Speed"),
        ("Speed: speed", "Speed: velocity", "velocity"),
        ("Speed: speed", "Speed: {role: speed, unit: knots}", "no unit of speed"),
        ("Speed: speed", "Speed: {role: speed, scale: 0}", "cannot be 0"),
        ("Speed: speed", "Speed: {role: speed, above: 3}", "means nothing"),
        ("Speed: speed", "Speed: acceleration", "does not belong under `receive`"),
        ("    Speed: speed\n", "", "no signal has the role speed"),
        ("    Acceleration: acceleration\n", "", "either acceleration"),
        ("    SteeringWheelAngle: steering\n", "", "send: no signal has the role steering"),
        ("Enable: enable", "Enable: 2", "outside its range"),
        ("Enable: enable", "Enable: {role: enable, active: 0}", "must differ"),
        ("Enable: enable", "Enable: counter", "only one signal"),
        ("Enable: enable", "Enable: checksum", "needs its `algorithm`"),
        ("Fault: fault", "Fault: {role: fault, above: 1}", "never"),
    ],
)
def test_a_wrong_profile_is_refused_with_its_place_and_cause(edited, old, new, message):
    with pytest.raises(InputError, match=message):
        edited((old, new))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Enable : 16|1", "Enable : 15|1", "overlapping"),
        ("Checksum : 56|8", "Checksum : 55|8", "exactly one byte"),
        ('"km/h"', '""', "no unit of speed"),
        ("(0.001,0)", "(0,0)", "factor"),
        ("SteeringRequest: 8", "SteeringRequest: 16", "CAN FD"),
        ("BO_ 257", "BO_ 256", "same CAN identifier"),
    ],
)
def test_a_dbc_that_does_not_fit_is_refused(edited, old, new, message):
    with pytest.raises(InputError, match=message):
        edited(dbc=(old, new))


def test_a_file_that_only_imports_others_is_named_as_an_input_of_opendbcs_generator(tmp_path):
    (tmp_path / "part.dbc").write_text('CM_ "IMPORT _common.dbc";\n')
    with pytest.raises(InputError, match="opendbc's generator"):
        Dbc(tmp_path / "part.dbc")


def test_an_unknown_name_lists_the_bundled_profiles():
    with pytest.raises(InputError, match="generic"):
        load_profile("volvo")


def test_settings_that_the_signals_cannot_carry_are_refused(edited):
    with pytest.raises(InputError, match=r"Acceleration ends at 3\.5, but vehicle\.max_braking is 5"):
        edited(dbc=("[-10|5]", "[-3.5|5]")).check(Settings())


def test_a_rate_too_slow_for_the_kits_time_out_is_refused(edited):
    with pytest.raises(InputError, match=r"can.rate must be at least 30"):
        edited(("timeout: 0.3", "timeout: 0.1")).check(Settings())


def test_a_published_dbc_with_overlapping_signals_loads_if_the_used_messages_are_sound(shared, tmp_path):
    # A lane-keeping interface, so the roles are only borrowed. Its FSM5 has the overlap.
    text = f"""
    version: 1
    dbc: {shared / "data/can/opendbc_volvo/volvo_v40_2017_pt.dbc"}
    steering_ratio: 15
    timeout: 0.3
    send:
      FSM2: {{NEW_SIGNAL_1: enable, NEW_SIGNAL_2: {{role: acceleration, unit: g}}}}
      PSCM1: {{SteeringAngleServo: steering}}
    receive:
      VehicleSpeed1:
        VehicleSpeed: {{role: speed, unit: km/h}}
        NEW_SIGNAL_1: {{role: steering, unit: deg}}
        NEW_SIGNAL_2: override
    """
    path = tmp_path / "volvo.yaml"
    path.write_text(text)
    assert len(load_profile(path).requests) == 2
    path.write_text(text + "  FSM5: {}")
    with pytest.raises(InputError, match=r"receive\.FSM5.*overlapping"):
        load_profile(path)


def test_a_published_dbc_that_lacks_a_semicolon_loads(shared, profiles, tmp_path):
    dbc = shared / "data/can/opendbc_toyota/toyota_new_mc_pt_generated_2024_unparsable.dbc"
    sound = profiles("toyota")
    (tmp_path / "car.yaml").write_text(re.sub("dbc: .*", f"dbc: {dbc}", sound.path.read_text()))
    assert payloads(load_profile(tmp_path / "car.yaml")) == payloads(sound)


@pytest.mark.parametrize(
    "flaw",
    [
        'VAL_ 272 Gone 0 "off" 1 "on";',
        'VAL_ 272 Fault 0 "off" 1 "on"',
        'BO_ 316495015 Camera: 8 Kit\n SG_ Sign : 0|8@1+ (1,0) [0|255] "" Bridge',
        'BO_ 1275 2017_5: 8 Kit\n SG_ 0_COUNTER : 35|4@0+ (1,0) [0|255] "" Bridge',
        "BO_ 1276 Torn: 8 Kit\n SG_ Half : 35|",
        'CM_ SG_ 272 "no signal is named"',
        'CM_ SG_ 272 Speed "never closed;',
        'CM_ "Once it was\nBO_ 256 AccelerationRequest: 4 Bridge\nbut no longer.";',
        'BA_ "Undefined" BO_ 256 1;',
    ],
)
def test_a_flaw_that_does_not_bear_on_the_used_messages_changes_nothing(edited, flaw):
    for before in ("BO_ 272", "CM_ SG_ 257"):
        assert payloads(edited(dbc=(before, f"{flaw}\n{before}"))) == payloads(load_profile("generic"))


def test_slips_with_only_one_reading_are_mended_in_a_used_message(edited):
    assert edited(dbc=("BO_ 257", "BO_ 316495015")).requests[1].identifier == (316495015, True)
    assert payloads(edited(dbc=("(0.001,0)", "(.001,0)"))) == payloads(load_profile("generic"))
    digit = edited(("Counter: counter", "0_Counter: counter"), ("SG_ Counter", "SG_ 0_Counter"))
    assert payloads(digit) == payloads(load_profile("generic"))


def test_attributes_that_bear_on_the_bytes_are_kept(edited):
    spare = """ SG_ Spare : 24|8@1+ (1,0) [0|255] "" Kit
BA_DEF_ SG_ "GenSigStartValue" INT 0 255;
BA_DEF_ BO_ "SystemMessageLongSymbol" STRING;
BA_ "GenSigStartValue" SG_ 256 Spare 77; BA_ "SystemMessageLongSymbol" BO_ 256 "TheLongName";
BO_ 257"""
    assert payloads(edited(("AccelerationRequest", "TheLongName"), ("BO_ 257", spare)))[0][3] == 77


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("(0.01,0) [0|250]", "(0.01) [0|250]", "line 22: not valid in a DBC: 'SG_ Speed"),
        ("CM_ SG_ 256 Acc", "SIG_VALTYPE_ 272 Speed : 1\nCM_ SG_ 256 Acc", "line 31: a semicolon is missing"),
        ('272 Checksum "CRC-8/SAE-J1850 of bytes 0 to 6.";\n', "272 Check", "line 37: .*cut off"),
    ],
)
def test_a_flaw_that_may_bear_on_a_used_message_is_refused_with_its_line(edited, old, new, message):
    with pytest.raises(InputError, match=f"generic.dbc, {message}"):
        edited(dbc=(old, new))


def test_more_braking_than_the_drive_by_wire_system_accepts_is_refused(edited):
    profile = edited(("max_braking: 10", "max_braking: 3.5"))
    with pytest.raises(InputError, match=r"accepts 3\.5 m/s², but vehicle\.max_braking is 5"):
        profile.check(Settings())
    profile.check(Settings().changed({"vehicle.max_braking": 3.5}))


@pytest.mark.parametrize(
    ("profile", "dbc"),
    [
        (("", ""), ('"m/s^2"', '"%-pedal"')),
        (("Acceleration: acceleration", "Acceleration: {role: acceleration, unit: m/s^2}"), ('"m/s^2"', '"%"')),
        (("", ""), ('"m/s^2"', '""')),
        (("Acceleration: acceleration", "Acceleration: throttle"), ("", "")),
        (("    Acceleration: acceleration\n", ""), ("", "")),
    ],
)
def test_a_kit_that_takes_a_pedal_position_is_sent_to_autowares_interface(edited, profile, dbc):
    with pytest.raises(InputError, match="through Autoware's vehicle interface"):
        edited(profile, dbc)


def test_a_gear_that_is_sent_must_be_reported(edited):
    with pytest.raises(InputError, match="must report the gear"):
        edited(("Enable: enable", "Enable: gear"))


def test_the_raptors_profile_says_where_its_dbc_goes():
    with pytest.raises(InputError, match=r"Copy .*raptor\.yaml to the folder that holds New_Eagle_DBW_3\.4\.dbc"):
        load_profile("raptor")


def test_a_message_without_a_checksum_leaves_that_byte_alone(edited):
    assert payloads(edited(("    Checksum: {role: checksum, algorithm: crc8_j1850}\n", "")))[0][7] == 0


def test_a_signal_on_another_page_than_its_multiplexers_is_refused(edited):
    old = ' SG_ Speed : 0|16@1+ (0.01,0) [0|250] "km/h" Bridge'
    new = old.replace("Speed", "Speed m1") + '\n SG_ Page M : 40|2@1+ (1,0) [0|3] "" Bridge\n'
    with pytest.raises(InputError, match="Speed is multiplexed"):
        edited(dbc=(old, new + old.replace("Speed", "Odometer m0")))
