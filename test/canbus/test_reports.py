"""Reports without a value, and J1939. The speed is laid out as in J1939's CCVS: 1/256 km/h in bytes 2 and 3."""

import can
import pytest

from safe_mpc_ros.canbus.bridge import Bridge
from safe_mpc_ros.canbus.profile import load_profile
from safe_mpc_ros.files.bundled import bundled
from safe_mpc_ros.settings import Settings

CCVS = """
BO_ {number} CCVS: 8 Kit
 SG_ Speed : 8|16@1+ (0.00390625,0) [{span}] "km/h" Bridge
 SG_ BrakeSwitch : 28|2@1+ (1,0) [0|3] "" Bridge
"""
PROTOCOL = 'BA_DEF_ "ProtocolType" STRING;\nBA_ "ProtocolType" "J1939";\n'
FORMAT = """BA_DEF_ BO_ "VFrameFormat" ENUM "StandardCAN","ExtendedCAN","reserved","J1939PG";
BA_ "VFrameFormat" BO_ 2566844672 3;
"""


@pytest.fixture
def make_bridge(tmp_path):
    def make(identifier=0x18FEF100, more=PROTOCOL, span="0|0", key=""):
        ccvs = CCVS.format(number=identifier | 1 << 31, span=span)
        (tmp_path / "generic.dbc").write_text(bundled("vehicles/generic.dbc").read_text() + ccvs + more)
        profile = bundled("vehicles/generic.yaml").read_text().replace("    Speed: speed\n", "")
        profile = profile.replace("receive:\n", "receive:\n  CCVS: {Speed: speed, BrakeSwitch: override}\n")
        (tmp_path / "car.yaml").write_text(profile + key)
        return Bridge(Settings(), load_profile(tmp_path / "car.yaml"))

    return make


def speeds(bridge, raw=36 * 256, identifier=0x18FEF100, brake=0, now=0.0):
    frame = can.Message(arbitration_id=identifier, data=[0xFF, raw & 0xFF, raw >> 8, brake << 4, 0, 0, 0, 0])
    return [report.speed for report in bridge.receive(frame, now)]


@pytest.mark.parametrize("more", [PROTOCOL, ""], ids=["J1939", "any protocol"])
@pytest.mark.parametrize("raw", [0xFFFF, 0xFE00, 0xFB00])
def test_a_speed_that_is_not_available_or_in_error_is_no_reading_and_a_run_is_a_fault(make_bridge, more, raw):
    bridge = make_bridge(more=more)
    assert speeds(bridge) == [pytest.approx(10)]
    assert [speeds(bridge, raw) for _ in range(5)] == [[]] * 5
    assert bridge.speed == pytest.approx(10)
    assert bridge.problem(0.0) == "CCVS keeps arriving with Speed not available or in error"


def test_a_speed_outside_the_stated_range_is_no_reading(make_bridge):
    bridge = make_bridge(more="", span="0|100")
    assert (speeds(bridge, 100 * 256), speeds(bridge, 100 * 256 + 1)) == ([pytest.approx(100 / 3.6)], [])


def test_a_brake_switch_that_is_not_available_is_not_taken_as_released(make_bridge):
    bridge = make_bridge()
    for _ in range(5):
        speeds(bridge, brake=3)
    assert bridge.problem(0.0) == "CCVS keeps arriving with BrakeSwitch not available or in error"


def test_an_override_beside_a_speed_without_a_value_is_obeyed(make_rig):
    rig = make_rig()
    layout = rig.profile.reports[0]
    data = bytes([0xFF, 0xFF, 0, 0, 0b011, 0, (rig.kit._count + 1) % 16])
    data = next(whole for last in range(256) if not layout.damage(whole := data + bytes([last])))
    rig.bridge.receive(can.Message(arbitration_id=272, is_extended_id=False, data=data), rig.now)
    assert rig.bridge.tick(rig.now).engagement.reason == "the driver took over (DriverBraking)"
    assert rig.bridge.speed == pytest.approx(8)


@pytest.mark.parametrize(
    "told", [{}, {"more": FORMAT}, {"more": "", "identifier": 0x18FEF1FE}, {"more": "", "key": "j1939: true"}]
)
def test_a_j1939_report_is_matched_by_its_pgn(make_bridge, told):
    bridge = make_bridge(**told)
    assert speeds(bridge, identifier=0x0CFEF117) == [pytest.approx(10)]
    assert speeds(bridge, identifier=0x0CFEF217) == speeds(bridge, identifier=0x0DFEF117) == []


@pytest.mark.parametrize(
    "told", [{"more": ""}, {"key": "j1939: false"}, {"more": PROTOCOL + "BO_ 2566844695 Trailer: 8 Kit\n"}]
)
def test_other_protocols_and_groups_that_the_dbc_lists_twice_need_the_whole_identifier(make_bridge, told):
    assert speeds(make_bridge(**told), identifier=0x18FEF117) == []


def test_a_report_addressed_to_another_unit_is_not_ours(make_bridge):
    bridge = make_bridge(identifier=0x18EF2A00)
    assert [len(speeds(bridge, identifier=0x18EF0005 | to << 8)) for to in (0x2A, 0xFF, 0x2B)] == [1, 1, 0]


def test_of_several_senders_one_that_has_the_value_is_followed_until_it_falls_silent(make_bridge):
    bridge = make_bridge()
    assert speeds(bridge, identifier=0x18FEF117)
    assert not speeds(bridge, 0xFFFF, identifier=0x18FEF131, now=0.1)
    assert not speeds(bridge, 0, identifier=0x18FEF121, now=0.1)
    assert bridge.dropped_reports == 0
    assert speeds(bridge, identifier=0x18FEF121, now=0.3)


def test_the_kernels_filter_passes_a_parameter_group_from_any_sender_and_nothing_else(make_bridge, tmp_path):
    make_bridge()
    filters = [layout.filter for layout in load_profile(tmp_path / "car.yaml").reports]
    with can.Bus("filter", "virtual") as car, can.Bus("filter", "virtual", can_filters=filters) as bridge:
        for identifier in (0x0CFEF127, 0x18F00400, 0x111, 0x110):
            car.send(can.Message(arbitration_id=identifier, is_extended_id=identifier > 0x7FF))
        assert [frame.arbitration_id for _ in range(4) if (frame := bridge.recv(0))] == [0x0CFEF127, 0x110]
