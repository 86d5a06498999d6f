"""The Toyota and New Eagle profiles against their makers' data."""

import can
import numpy as np
import pytest
from crccheck.crc import Crc8SaeJ1850

from safe_mpc_ros.analysis.identification import ExcitationError, identify
from safe_mpc_ros.canbus.bridge import Bridge
from safe_mpc_ros.canbus.dbc import Dbc
from safe_mpc_ros.canbus.frames import Inbox, Layout
from safe_mpc_ros.canbus.roles import Role
from safe_mpc_ros.records import Setpoint, SteeringReport, WheelSpeed
from safe_mpc_ros.settings import Settings

MEASURED = {Role.SPEED: WheelSpeed, Role.STEERING: SteeringReport}


def recorded(shared, source, layouts):
    """The log's (time, frame) of these messages. Numpy has stripped each frame's trailing zeros."""
    folder = shared / "data/can/comma2k19_rav4_log"
    times, ids, data, sources = (np.load(folder / name) for name in ("t", "address", "data", "src"))
    lengths = {layout.message.frame_id: layout.message.length for layout in layouts}
    for row in np.flatnonzero((sources == source) & np.isin(ids, list(lengths))):
        payload = bytes(data[row]).ljust(lengths[ids[row]], b"\0")
        yield times[row], can.Message(arbitration_id=int(ids[row]), is_extended_id=False, data=payload)


def test_toyota_speed_and_steering_agree_with_the_datasets_own_decoding(shared, profiles):
    profile = profiles("toyota")
    bridge = Bridge(Settings().changed({"vehicle.max_steering": 0.52, "vehicle.max_braking": 3.5}), profile)
    records = [record for t, frame in recorded(shared, 0, profile.reports) for record in bridge.receive(frame, t)]
    assert bridge.dropped_reports == 0

    folder = shared / "data/gnss_imu/comma2k19_rav4/processed_log/CAN"
    speeds = [record.speed for record in records if isinstance(record, WheelSpeed)]
    angles = [record.steering for record in records if isinstance(record, SteeringReport)]
    assert speeds == pytest.approx(np.load(folder / "wheel_speed/value")[:, 2:].mean(axis=1), abs=1e-6)
    assert np.degrees(angles) * 16.88 == pytest.approx(np.load(folder / "steering_angle/value").ravel(), abs=1e-6)


def test_our_checksum_matches_every_recorded_toyota_acceleration_command(shared, profiles):
    layout = profiles("toyota").requests[0]
    frames = [frame for _, frame in recorded(shared, 128, [layout])]
    assert len(frames) == 2000
    assert [layout.damage(frame.data) for frame in frames] == [""] * 2000
    assert layout.damage(bytes([frames[0].data[0] ^ 1]) + frames[0].data[1:]) == "a bad checksum"


def test_raptor_frames_read_as_its_dbc_describes(make_rig):
    rig = make_rig("raptor", speed=8.0)
    rig.input = (-2.0, 0.05)
    frames, signals = rig.tick().frames, {}
    assert [frame.arbitration_id for frame in frames] == [0x2F01, 0x2F02, 0x2F04, 0x2F05, 0x2F06, 0x2F03]
    for frame, layout in zip(frames, rig.profile.requests, strict=True):
        assert frame.is_extended_id
        assert frame.data[7] == Crc8SaeJ1850.calc(frame.data[:7])
        signals |= layout.message.decode(bytes(frame.data), decode_choices=False)
    assert signals["AKit_SpeedReq"] == pytest.approx(6.0, abs=0.01)
    assert signals["AKit_SpeedModeDecelLim"] == pytest.approx(2.0)
    assert signals["AKit_SpeedModeAccelLim"] == pytest.approx(0.1)  # 0 would lift the limit
    assert signals["AKit_SteeringWhlAngleReq"] == pytest.approx(46.4)
    assert signals["AKit_SteeringWhlIgnoreDriverOvrd"] == signals["Akit_AccelPdlIgnoreDriverOvrd"] == 0
    assert (signals["AKit_PrndStateReq"], signals["AKit_IgnitionReq"]) == (4, 0)  # "Drive"; "No Request"
    assert signals["AKit_SpeedModeRoadSlope"] != 0
    counters = [output.frames[0].data[6] & 0x0F for output in rig.run(0.4)]
    assert set(np.diff(counters) % 16) == {1}


def test_the_rav4s_gentle_minute_on_the_highway_cannot_tell_the_dead_time_from_the_lag(shared, profiles):
    profile, dbc = profiles("toyota"), Dbc(shared / "data/can/opendbc_toyota/toyota_new_mc_pt_generated.dbc")
    reports, cruise = Inbox(profile.reports), Layout(dbc.message("PCM_CRUISE"), [])
    is_active = (
        (t, cruise.message.decode(bytes(frame.data))["CRUISE_ACTIVE"]) for t, frame in recorded(shared, 0, [cruise])
    )
    engaged_at = next(t for t, active in is_active if active)
    records = []
    for t, frame in recorded(shared, 0, profile.reports):
        values = reports.receive(frame, t).values
        records += [kind(t, values[role]) for role, kind in MEASURED.items() if role in values]
    for t, frame in recorded(shared, 128, profile.requests[:1]):
        request = profile.requests[0].message.decode(bytes(frame.data))["ACCEL_CMD"]
        records.append(Setpoint(t, request, 0.0, engaged=t >= engaged_at))  # it was steered by torque
    with pytest.raises(ExcitationError, match=r"too little steering.* the dead time is 0\.[12]\d ± 0\.[12]\d s"):
        identify(sorted(records, key=lambda record: record.stamp), Settings())
