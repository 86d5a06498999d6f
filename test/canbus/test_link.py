"""The link on python-can's real slcan driver over a pseudo-terminal, and on its virtual bus."""

import os
import pty
import select
import socket
import time
import tty
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import can
import pytest

from safe_mpc_ros.canbus.link import Link
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.settings import load_settings
from safe_mpc_ros.settings.can import CanSettings


def frame(number):
    return can.Message(arbitration_id=0x100, is_extended_id=False, data=number.to_bytes(8))


class Adapter:
    """The far end of a serial line, under a name that survives plugging it in again."""

    def __init__(self, path):
        self.path, self.now = path, 0.0
        self.plug_in()
        self.link = Link(CanSettings(interface="slcan", channel=str(path)), clock=lambda: self.now)

    def plug_in(self):
        self.far, self.near = pty.openpty()
        tty.setraw(self.near)
        self.path.symlink_to(os.ttyname(self.near))

    def unplug(self):
        self.path.unlink()
        os.close(self.far)
        os.close(self.near)

    def say(self, text):
        """The frames that the link makes of `text`, which ends in a frame."""
        os.write(self.far, text)
        frames = []
        while not frames:
            assert select.select([self.near], [], [], 30)[0]
            frames += self.link.receive()
        return frames

    def hear(self, last):
        """The numbers of the frames that were sent, up to `last`."""
        text = b""
        while not text.endswith(b"%016X\r" % last):
            assert select.select([self.far], [], [], 30)[0]
            text += os.read(self.far, 65536)
        return [int(line[5:], 16) for line in text.split(b"\r") if line.startswith(b"t") and len(line) == 21]


@pytest.fixture
def adapter(tmp_path):
    adapter = Adapter(tmp_path / "tty")
    yield adapter
    adapter.link.close()
    with suppress(OSError):
        adapter.unplug()


def test_frames_pass_both_ways_among_the_adapters_acknowledgements(adapter):
    adapter.link.send([frame(1)])
    assert adapter.hear(1) == [1]
    assert [bytes(message.data) for message in adapter.say(b"z\rz\rt1102BEEF\r")] == [b"\xbe\xef"]
    assert adapter.link.fault == ""


@pytest.mark.parametrize("garbage", [b"t1\r", b"tXYZ2BEEF\r", b"\xff\xfe\r"])
def test_a_garbled_line_is_skipped(adapter, garbage):
    os.write(adapter.far, garbage)
    assert select.select([adapter.near], [], [], 30)[0]
    assert adapter.link.receive() == []
    assert len(adapter.say(b"t1102BEEF\r")) == 1
    assert adapter.link.fault == ""


def test_an_unplugged_adapter_is_a_fault_until_it_is_back(adapter):
    adapter.unplug()
    assert adapter.link.receive() == []
    adapter.link.send([frame(1)])
    adapter.now += 2
    adapter.link.receive()
    assert "the CAN adapter is lost" in adapter.link.fault
    adapter.plug_in()
    adapter.now += 2
    adapter.link.receive()
    adapter.link.send([frame(2)])
    assert adapter.link.fault == ""
    assert adapter.hear(2) == [2]


def test_a_full_serial_line_is_a_fault_and_what_waited_is_discarded(adapter):
    sent = 0
    while not adapter.link.fault:
        sent += 1
        assert sent < 100_000
        adapter.link.send([frame(sent)])
    assert "transmit buffer is full" in adapter.link.fault
    adapter.link.send([frame(10**6)])
    # What the far end had already taken in cannot be called back: a terminal holds 4 kB.
    assert len(adapter.hear(10**6)) <= 4096 // 22 + 1 < sent / 2


def test_a_link_whose_serial_line_is_full_can_still_be_closed(adapter):
    os.set_blocking(adapter.near, False)
    while select.select([], [adapter.near], [], 0.2)[1]:
        with suppress(BlockingIOError):
            os.write(adapter.near, bytes(4096))
    adapter.link.close()
    assert "closed" in adapter.link.fault


def test_a_full_queue_is_a_fault_and_no_frame_is_kept_for_later():
    with (
        can.Bus("full", "virtual", rx_queue_size=1) as car,
        closing(Link(CanSettings(interface="virtual", channel="full"))) as link,
    ):
        for number in range(4):
            assert link.fault == ""
            link.send([frame(number)])
        assert "transmit buffer is full" in link.fault
        assert car.recv(0).data[-1] == 0
        link.send([frame(9)])
        assert (car.recv(0).data[-1], car.recv(0), link.fault) == (9, None, "")


def test_error_frames_are_a_fault_only_while_they_come_thick_and_fast():
    now = 0.0
    with (
        can.Bus("errors", "virtual") as car,
        closing(Link(CanSettings(interface="virtual", channel="errors"), clock=lambda: now)) as link,
    ):
        for _ in range(5):
            assert link.fault == ""
            car.send(can.Message(is_error_frame=True))
            assert link.receive() == []
        assert "error frames" in link.fault
        now = 1.5
        assert link.fault == ""


@pytest.mark.parametrize("interface", ["slcan", "no_such_driver"])
def test_an_adapter_that_cannot_be_opened_is_named(tmp_path, interface):
    with pytest.raises(InputError, match=f"cannot open {interface}"):
        Link(CanSettings(interface=interface, channel=str(tmp_path / "absent")))


@pytest.fixture
def wired():
    """The car's end of a virtual bus, which keeps the stamps that it is given, and the link."""
    with (
        can.Bus("wired", "virtual", preserve_timestamps=True) as car,
        closing(Link(CanSettings(interface="virtual", channel="wired"), clock=lambda: 0.0)) as link,
    ):
        yield car, link


def fault_after(wired, classes, count=1, detail=0):
    """The classes and the controller's detail are those of linux/can/error.h."""
    car, link = wired
    for _ in range(count):
        car.send(can.Message(arbitration_id=classes, is_error_frame=True, data=[0, detail, 0, 0, 0, 0, 0, 0]))
    link.receive()
    return link.fault


def test_lost_arbitration_and_recovery_are_normal_traffic(wired):
    assert fault_after(wired, 0x002, 50) == ""
    assert fault_after(wired, 0x204, 50, detail=0x40) == ""
    assert "error frames" in fault_after(wired, 0x08A, 5)


def test_one_bus_off_is_a_fault_until_the_controller_restarts_or_hears_the_bus(wired):
    assert "bus-off" in fault_after(wired, 0x040)
    assert "restart-ms" in fault_after(wired, 0x002)
    assert fault_after(wired, 0x100) == ""
    assert "bus-off" in fault_after(wired, 0x040)
    wired[0].send(frame(1))
    assert fault_after(wired, 0x002) == ""


def test_a_frame_that_waited_in_the_queue_has_its_age(wired):
    car, link = wired
    arrived = time.time() - 0.3
    car.send(can.Message(timestamp=arrived))
    assert 0.3 <= link.age(*link.receive()) <= time.time() - arrived


def test_options_reach_the_driver():
    def socketcand(server):
        client, _ = server.accept()
        client.sendall(b"< hi >")
        for _ in range(2):
            client.recv(100)
            client.sendall(b"< ok >")
        return client

    with socket.create_server(("127.0.0.1", 0)) as server, ThreadPoolExecutor() as pool:
        server.settimeout(30)
        served = pool.submit(socketcand, server)
        options = f"can.options=host=127.0.0.1 port={server.getsockname()[1]}"
        settings = load_settings(None, ["can.interface=socketcand", options])
        with closing(Link(settings.can)) as link, served.result() as client:
            link.send([frame(7)])
            assert client.recv(100) == b"< send 100 8 0 0 0 0 0 0 0 7 >"


def test_options_that_are_missing_or_malformed_are_named():
    with pytest.raises(InputError, match=r"can\.options: .*'host' and 'port'"):
        Link(CanSettings(interface="socketcand"))
    with pytest.raises(InputError, match="should be name=value"):
        load_settings(None, ["can.options=host=a,port=1"])


def test_an_adapters_echo_of_our_own_frames_is_not_taken_for_another_sender():
    settings = CanSettings(interface="virtual", channel="echo", options="receive_own_messages=True")
    with closing(Link(settings)) as link, can.Bus("echo", "virtual") as other:
        link.send([frame(1)])
        other.send(frame(2))
        assert [bytes(each.data) for each in link.receive()] == [(2).to_bytes(8)]
