"""Frames to and from values, with their counters and checksums. Both ends of the bus use these."""

import math
from collections.abc import Mapping, Sequence

import can
from can.typechecking import CanFilter
from cantools.database import DecodeError, EncodeError, Message

from safe_mpc_ros.canbus import j1939
from safe_mpc_ros.canbus.checksums import checksum
from safe_mpc_ros.canbus.reports import Report, Reports
from safe_mpc_ros.canbus.roles import CONDITIONS, FLAGS, UNITS, Meaning, Role
from safe_mpc_ros.canbus.signals import Binding

_SENDER_PATIENCE = 0.25  # s of silence after which another J1939 sender's report is taken; most come every 0.1 s
_RIVAL_MEMORY = 2.0  # s for which another sender of our requests counts as present
_WHOLE_IDENTIFIER = 0x1FFF_FFFF
_LIMITS = (Role.ACCELERATION_LIMIT, Role.BRAKING_LIMIT)


class Layout:
    """One message of a DBC, with the meanings of its signals. Raises ValueError where they do not fit it."""

    def __init__(self, message: Message, bindings: Sequence[Binding], any_sender: bool = False) -> None:
        """With `any_sender`, a frame is this message if it has its J1939 parameter group."""
        if message.is_fd or message.length > 8:
            raise ValueError("this is a CAN FD message, and only classic CAN is supported")
        self.message, self.name = message, message.name
        self.identifier = (message.frame_id, message.is_extended_frame)
        self.any_sender = any_sender
        self.bindings = tuple(binding for binding in bindings if binding.role in FLAGS or binding.role in UNITS)
        self.counter = _single(bindings, Role.COUNTER)
        self._algorithm, self._checksum_byte = None, 0
        if binding := _single(bindings, Role.CHECKSUM):
            signal = binding.signal
            if signal.length != 8 or signal.start % 8 != (7 if signal.byte_order == "big_endian" else 0):
                raise ValueError(f"the checksum {signal.name} must fill exactly one byte")
            self._algorithm, self._checksum_byte = binding.meaning.algorithm, signal.start // 8
        self.constants = {b.name: b.encode(b.meaning.value) for b in bindings if b.meaning.value is not None}
        self._blank = self._blank_frame()
        if absent := [binding.name for binding in bindings if binding.name not in self._blank]:
            raise ValueError(f"{absent[0]} is multiplexed: give its multiplexer the constant that selects it")

    @property
    def filter(self) -> CanFilter:
        """What lets this message's frames through."""
        mask = j1939.GROUP_MASK if self.any_sender else _WHOLE_IDENTIFIER
        return {"can_id": self.message.frame_id, "can_mask": mask, "extended": self.message.is_extended_frame}

    def encode(self, values: Mapping[Role, float], count: int) -> can.Message:
        """The `count`th frame of this message. Signals that share a role each carry what the last left over."""
        raw, left = dict(self._blank), dict(values)
        for binding in self.bindings:
            raw[binding.name] = binding.encode(left[binding.role])
            if binding.role in UNITS:
                left[binding.role] -= binding.decode(raw[binding.name])
        if self.counter:
            low, high = self.counter.raw_range
            raw[self.counter.name] = low + count % (high - low + 1)
        data = bytearray(self.message.encode(raw, scaling=False, strict=False))
        if self._algorithm:
            data[self._checksum_byte] = self._checksum(data)
        message = self.message
        return can.Message(arbitration_id=message.frame_id, is_extended_id=message.is_extended_frame, data=data)

    def damage(self, data: bytes | bytearray, frame_id: int | None = None) -> str:
        """What is wrong with a frame's bytes, under its own identifier or the DBC's; empty if nothing is."""
        if len(data) != self.message.length:
            return "the wrong length"
        if self._algorithm and data[self._checksum_byte] != self._checksum(data, frame_id):
            return "a bad checksum"
        return ""

    def _checksum(self, data: bytes | bytearray, frame_id: int | None = None) -> int:
        assert self._algorithm
        payload = bytes(data[: self._checksum_byte] + data[self._checksum_byte + 1 :])
        return checksum(self._algorithm, frame_id or self.message.frame_id, payload)

    def _blank_frame(self) -> dict[str, float]:
        """The raw values of the signals that the constants select; the others are at the DBC's start value or 0."""
        raw = {}
        for signal in self.message.signals:
            zero = Binding(signal, Meaning(role=Role.COUNTER), 1.0).encode(0.0) if signal.scale else 0
            raw[signal.name] = zero if signal.raw_initial is None else signal.raw_initial
        raw |= self.constants
        try:
            return {name: raw[name] for name in self.message.gather_signals(raw)}
        except EncodeError as error:
            raise ValueError(f"give its multiplexer a constant that the DBC knows ({error})") from None


def _single(bindings: Sequence[Binding], role: Role) -> Binding | None:
    found = [binding for binding in bindings if binding.role is role]
    if len(found) > 1:
        raise ValueError(f"only one signal can be the {role}")
    return found[0] if found else None


class Inbox(Reports):
    """Reads the frames of these messages."""

    def __init__(self, layouts: Sequence[Layout]) -> None:
        super().__init__(layout.name for layout in layouts)
        self._layouts = {layout.identifier: layout for layout in layouts}
        self._groups = [layout for layout in layouts if layout.any_sender]
        self._senders: dict[str, tuple[int, float]] = {}  # who last sent each message in full, and when
        self._counters: dict[str, float] = {}

    def receive(self, frame: can.Message, now: float) -> Report | None:
        """Take in a frame. None if it is bad, or not one of ours."""
        layout = self._layouts.get((frame.arbitration_id, frame.is_extended_id)) or self._by_group(frame, now)
        if layout is None or frame.is_error_frame or frame.is_remote_frame:
            return None
        if damage := layout.damage(frame.data, frame.arbitration_id):
            self._drop(layout.name, damage)
            return None
        try:
            raw: Mapping[str, float] = layout.message.decode_simple(bytes(frame.data), False, False)  # type: ignore[assignment]
        except DecodeError:  # a multiplexer value that the DBC does not list
            return None
        if any(raw.get(name) != value for name, value in layout.constants.items()):
            return None
        if layout.counter:
            if self._counters.get(layout.name) == raw[layout.counter.name]:
                self._drop(layout.name, "a stuck counter")
                return None
            self._counters[layout.name] = raw[layout.counter.name]
        report = self._read(layout, raw, now)
        if layout.name not in self._bad_runs:
            self._senders[layout.name] = (frame.arbitration_id & 0xFF, now)
        return report

    def _by_group(self, frame: can.Message, now: float) -> Layout | None:
        """Several units may send one J1939 group, each with the values that it has. One is followed while it lasts."""
        for layout in self._groups if frame.is_extended_id else ():
            if j1939.same_group(layout.message.frame_id, frame.arbitration_id):
                address = frame.arbitration_id & 0xFF
                followed, heard = self._senders.get(layout.name, (address, now))
                if address in (followed, layout.message.frame_id & 0xFF) or abs(now - heard) > _SENDER_PATIENCE:
                    return layout
        return None

    def _read(self, layout: Layout, raw: Mapping[str, float], now: float) -> Report:
        """A signal without a value makes the frame a bad one, but must not hide an override beside it."""
        values: dict[Role, float] = {}
        raised, flaws = {}, {}
        for binding in layout.bindings:
            role, value = binding.role, binding.decode(raw[binding.name])
            if flaw := binding.flaw(raw[binding.name]):
                flaws[role] = flaw
                continue
            if role in CONDITIONS:
                values[role] = min(values.get(role, 1.0), value)
            else:
                values[role] = values.get(role, 0.0) + value
            if value and role in FLAGS:
                raised[role] = binding.name
        report = Report(now, {role: value for role, value in values.items() if role not in flaws}, raised)
        if flaws:
            self._drop(layout.name, next(iter(flaws.values())))
        else:
            self._keep(layout.name, report)
        return report


class CanCodec(Inbox):
    """The bridge's end of the bus: reads the reports, writes the requests, and notices who else sends those."""

    def __init__(self, requests: Sequence[Layout], reports: Sequence[Layout]) -> None:
        super().__init__(reports)
        self._requests = {layout.identifier: layout for layout in requests}
        bindings = [binding for layout in requests for binding in layout.bindings]
        self._least_limits = {binding.role: binding.resolution for binding in bindings if binding.role in _LIMITS}
        self._count = 0
        self._rival, self._rival_heard = "", -math.inf
        self.shifts = any(binding.role is Role.GEAR for binding in bindings)  # it can put the car into drive

    def receive(self, frame: can.Message, now: float) -> Report | None:
        ours = self._requests.get((frame.arbitration_id, frame.is_extended_id))
        if ours and not frame.is_error_frame and not frame.is_remote_frame:
            self._rival, self._rival_heard = ours.name, now
        return super().receive(frame, now)

    def rival(self, now: float) -> str:
        """Which of our requests somebody else sends; empty if none."""
        is_present = abs(now - self._rival_heard) < _RIVAL_MEMORY
        return f"another unit on the bus also sends {self._rival}" if is_present else ""

    def encode(self, values: Mapping[Role, float]) -> list[can.Message]:
        """One period's frames."""
        # To a kit, a limit of 0 means none.
        limits = {role: max(values[role], least) for role, least in self._least_limits.items()}
        frames = [layout.encode({**values, **limits}, self._count) for layout in self._requests.values()]
        self._count += 1
        return frames
