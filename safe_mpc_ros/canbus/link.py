"""The adapter: a python-can bus whose troubles become named faults and never exceptions."""

import errno
import select
import termios
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import can
from can.interfaces.slcan import slcanBus
from can.util import cast_from_string

from safe_mpc_ros.canbus.frames import Layout
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.settings.can import CanSettings

_SEND_TIMEOUT = 0.002  # s; a frame that waits longer is dropped, since the next period has a better one
_FAILED_PERIODS = 3  # in a row
_ERROR_FRAMES = 5  # within _ERROR_WINDOW; a single one is routine, and the hardware repeats the frame by itself
_ERROR_WINDOW = 1.0  # s
_RETRY_PERIOD = 1.0  # s between attempts to open an adapter that was lost
_MOST_READS = 1000  # in one call, so that a flooded bus cannot hold up a period
_EMPTY_READS = 3  # slcan answers an adapter's acknowledgement with None, though frames may wait behind it
_TROUBLES = (can.CanError, OSError, termios.error, NotImplementedError, ValueError)  # the last from a closed socket

# These drivers pass on Linux's error frames, whose identifier is a set of the classes in linux/can/error.h.
_LINUX_ERRORS = ("socketcan", "socketcand", "gs_usb", "virtual")
_LOST_ARBITRATION, _CONTROLLER, _BUS_OFF, _RESTARTED, _COUNTERS = 0x002, 0x004, 0x040, 0x100, 0x200
_RECOVERED = b"\x40"  # in the second byte of a controller's error frame
_HOST_STAMPS = ("socketcan", "virtual")  # these stamp a frame on arrival by this computer's wall clock


class Link:
    """Sends and receives without blocking. An adapter that is lost is opened again when it is back."""

    def __init__(
        self, settings: CanSettings, layouts: Sequence[Layout] = (), clock: Callable[[], float] = time.monotonic
    ) -> None:
        """Given `layouts`, SocketCAN drops all other frames in the kernel, before they can fill the socket."""
        self._settings, self._clock = settings, clock
        self._filters = [layout.filter for layout in layouts]
        self._name = f"{settings.interface} {settings.channel}"
        self._failed_periods = 0
        self._error_times: list[float] = []
        self._bus_off = False
        self._loss, self._retry_at = "", 0.0
        try:
            self._bus: can.BusABC | None = self._open()
        except (*_TROUBLES, ImportError, TypeError) as error:
            blamed = "can.options" if isinstance(error, TypeError) else "can.interface, can.channel"
            raise InputError(f"{blamed}: cannot open {self._name}: {self._cause(error)}") from None

    @property
    def fault(self) -> str:
        """What is wrong at present; empty if nothing is."""
        if self._bus is None:
            return f"the CAN adapter is lost ({self._name}: {self._loss})"
        if self._bus_off:
            return f"the CAN controller is bus-off ({self._name}): check the wiring and bit rate, and set restart-ms"
        if self._failed_periods >= _FAILED_PERIODS:
            return f"the CAN transmit buffer is full ({self._name})"
        if len(self._error_times) == _ERROR_FRAMES and self._clock() - self._error_times[0] < _ERROR_WINDOW:
            return f"error frames on the CAN bus ({self._name})"
        return ""

    def receive(self) -> list[can.Message]:
        """The frames that have arrived."""
        self._reopen()
        frames, empty = [], 0
        for _ in range(_MOST_READS):
            if self._bus is None or empty == _EMPTY_READS:
                break
            frame = self._read(self._bus)
            empty = empty + 1 if frame is None else 0
            if frame is not None and frame.is_error_frame:
                self._take_error_frame(frame)
            elif frame is not None:
                # An adapter may echo our frames. SocketCAN does not, and marks those of other programs as sent.
                if frame.is_rx or self._settings.interface == "socketcan":
                    frames.append(frame)
                self._bus_off &= not frame.is_rx  # `ip link set down`, then `up`, announces no restart
        return frames

    def age(self, frame: can.Message) -> float:
        """The seconds since a received frame arrived; 0 where the driver does not say."""
        if self._settings.interface not in _HOST_STAMPS or not frame.timestamp:
            return 0.0
        return max(time.time() - frame.timestamp, 0.0)

    def send(self, frames: Sequence[can.Message]) -> None:
        """Send one period's frames. None is kept for later."""
        if self._bus is None:
            return
        try:
            for frame in frames:
                _write(self._bus, frame)
            self._failed_periods = 0
        except _TROUBLES as error:
            if not _is_full(error):
                self._lose(error)
                return
            self._failed_periods += 1
            if self._failed_periods >= _FAILED_PERIODS:
                _discard_backlog(self._bus)

    def close(self) -> None:
        """Release the adapter."""
        bus, self._bus, self._loss, self._retry_at = self._bus, None, "closed", float("inf")
        if bus is not None:
            with suppress(*_TROUBLES):
                if _is_clogged(bus):
                    _discard_backlog(bus)  # slcan writes a last command
                bus.shutdown()

    def _open(self) -> can.BusABC:
        settings = self._settings
        options: dict[str, Any] = {"sleep_after_open": 0, "timeout": 0} if settings.interface == "slcan" else {}
        for name, _, value in (option.partition("=") for option in settings.options.split()):
            options[name] = cast_from_string(value)
        bus = can.Bus(settings.channel, settings.interface, ignore_config=True, bitrate=settings.bitrate, **options)
        if settings.interface == "socketcan":
            try:
                bus.set_filters(self._filters)
                bus.recv(timeout=0)  # an interface that is down opens, and says so only now
            except _TROUBLES:
                bus.shutdown()
                raise
        return bus

    def _cause(self, error: Exception) -> str:
        if getattr(error, "error_code", None) != errno.ENETDOWN:
            return str(error)
        return f"it is down: sudo ip link set {self._settings.channel} up type can bitrate {self._settings.bitrate}"

    def _read(self, bus: can.BusABC) -> can.Message | None:
        try:
            return bus.recv(timeout=0)
        except (ValueError, IndexError):  # slcan, on a garbled line
            self._note_error()
        except _TROUBLES as error:
            if isinstance(error.__cause__, UnicodeDecodeError) and isinstance(bus, slcanBus):
                self._note_error()
                with suppress(*_TROUBLES):
                    bus.flush()  # or it would stumble over the same bytes for ever
            else:
                self._lose(error)
        return None

    def _take_error_frame(self, frame: can.Message) -> None:
        classes = frame.arbitration_id if self._settings.interface in _LINUX_ERRORS else 0
        if classes & (_BUS_OFF | _RESTARTED):
            self._bus_off = bool(classes & _BUS_OFF)
        harmless = _LOST_ARBITRATION | _RESTARTED | _COUNTERS | (_CONTROLLER if frame.data[1:2] == _RECOVERED else 0)
        if not classes or classes & ~harmless:
            self._note_error()

    def _note_error(self) -> None:
        self._error_times = [*self._error_times[1 - _ERROR_FRAMES :], self._clock()]

    def _lose(self, error: Exception) -> None:
        self.close()
        self._loss, self._retry_at = self._cause(error), self._clock() + _RETRY_PERIOD

    def _reopen(self) -> None:
        if self._bus is None and self._clock() >= self._retry_at:
            self._retry_at = self._clock() + _RETRY_PERIOD
            with suppress(*_TROUBLES):
                self._bus, self._failed_periods, self._bus_off = self._open(), 0, False


def _write(bus: can.BusABC, frame: can.Message) -> None:
    if _is_clogged(bus):
        raise can.CanTimeoutError
    # Given any time at all, pyserial reports a time-out after a good write if the process was descheduled.
    bus.send(frame, timeout=0 if isinstance(bus, slcanBus) else _SEND_TIMEOUT)


def _is_clogged(bus: can.BusABC) -> bool:
    """Whether a serial line has no room. Asked not to wait, pyserial would try such a line again for ever."""
    return isinstance(bus, slcanBus) and not select.select([], [bus], [], 0)[1]


def _discard_backlog(bus: can.BusABC) -> None:
    with suppress(*_TROUBLES):
        if isinstance(bus, slcanBus):
            bus.serialPortOrig.reset_output_buffer()
        else:
            bus.flush_tx_buffer()


def _is_full(error: Exception) -> bool:
    """Whether a send failed for want of room. python-can has no one way to say so."""
    words = f"{error} {error.__cause__}".lower()
    return (
        isinstance(error, can.CanTimeoutError)
        or getattr(error, "error_code", None) in (errno.ENOBUFS, errno.EAGAIN)
        or any(sign in words for sign in ("buffer full", "queue is full", "timeout", "could not send message"))
    )
