"""The link on python-can's real slcan driver over a pseudo-terminal, and on its virtual bus."""

import os
import pty
import select
import tty
from contextlib import closing, suppress

import can
import pytest

from safe_mpc_ros.canbus.link import Link
from safe_mpc_ros.errors import InputError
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
