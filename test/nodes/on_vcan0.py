"""Tests that need SocketCAN. test_socketcan.py runs them in a kernel of their own, which has `vcan0`."""

import math
import subprocess
from contextlib import closing

import can
import pytest
from bridge_rig import bridge_rig

from safe_mpc_ros.canbus.link import Link
from safe_mpc_ros.canbus.profile import load_profile
from safe_mpc_ros.canbus.roles import Role
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.settings.can import CanSettings

VCAN0 = CanSettings(channel="vcan0")
PROFILE = load_profile("generic")


def test_the_bridges_node_drives_the_car_and_gives_way_to_the_driver_and_to_another_sender(monkeypatch):
    with bridge_rig("socketcan", "vcan0", monkeypatch) as rig:
        rig.engage_until("engaged")
        rig.input = (2.0, 0.1)
        rig.until(lambda: rig.truth.speed > 2)
        assert rig.truth.yaw_rate == pytest.approx(rig.truth.speed * math.tan(0.1) / 2.9, rel=0.05)

        rig.kit.overridden = True
        rig.until(lambda: "the driver took over" in rig.engagement.reason)
        rig.kit.overridden = False
        rig.engage_until("engaged")
        rig.until(lambda: rig.engagement.engaged and rig.truth.speed > 1)

        rig.bus.send(PROFILE.requests[1].encode(dict.fromkeys(Role, 0.0), 0))
        rig.until(lambda: rig.truth.speed == 0)
        assert rig.engagement.reason == "another unit on the bus also sends SteeringRequest"


def test_an_override_behind_a_stall_on_a_busy_bus_is_read_at_once():
    override = PROFILE.reports[0].encode(dict.fromkeys(Role, 0.0) | {Role.OVERRIDE: 1.0}, 0)
    with closing(Link(VCAN0, PROFILE.reports)) as link, closing(Link(VCAN0)) as unfiltered:
        with can.Bus("vcan0", "socketcan") as car:
            for _ in range(700):  # 0.2 s of a full bus
                car.send(can.Message(arbitration_id=0x300, is_extended_id=False, data=bytes(8)))
            car.send(override)
        assert [frame.data for frame in link.receive()] == [override.data]
        assert override.data not in [frame.data for frame in unfiltered.receive()]


def test_an_interface_that_is_down_is_named_with_its_remedy_and_is_used_again_once_up():
    now = 0.0
    with closing(Link(VCAN0, clock=lambda: now)) as link:
        subprocess.run(["ip", "link", "set", "vcan0", "down"], check=True)
        link.receive()
        assert "ip link set vcan0 up" in link.fault
        with pytest.raises(InputError, match="it is down: sudo ip link set vcan0 up"):
            Link(VCAN0)
        subprocess.run(["ip", "link", "set", "vcan0", "up"], check=True)
        now = 2.0
        link.receive()
        assert link.fault == ""
