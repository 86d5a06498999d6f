"""Listens to a running car: whether each input arrives, and what stands in the way of engaging."""

import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from statistics import median
from threading import Event
from typing import Any

from safe_mpc_ros.messages.building import ros_class
from safe_mpc_ros.messages.percepts import OBJECT_TYPES
from safe_mpc_ros.messages.placing import CLOCK_ADVICE
from safe_mpc_ros.messages.stamps import NANOSECONDS
from safe_mpc_ros.messages.topics import TOPICS
from safe_mpc_ros.nodes import registry
from safe_mpc_ros.nodes.runtime.interfaces import CLOCK, DIAGNOSTICS
from safe_mpc_ros.nodes.runtime.namespaced_node import NamespacedNode
from safe_mpc_ros.nodes.runtime.record_node import Take
from safe_mpc_ros.nodes.runtime.suite_node import FUTURE_LIMIT, Level
from safe_mpc_ros.records import (
    Detections,
    ExternalPose,
    GnssFix,
    Grid,
    ImuSample,
    Objects,
    Scan,
    Signals,
    SteeringReport,
    Sweep,
    WheelSpeed,
)

_INPUTS = (
    GnssFix,
    ImuSample,
    ExternalPose,
    WheelSpeed,
    SteeringReport,
    Sweep,
    Scan,
    Objects,
    Grid,
    Detections,
    Signals,
)
_OF_ONE_DRIVER = (GnssFix, ImuSample, ExternalPose)
_NEEDED = tuple(name for name in registry.VEHICLE if name != "visualizer")
_RELAYS = (registry.PERCEPTION, "scripted_people")
_READY = "ready to engage"  # as the bridge's diagnostics end
_OTHER_CLOCK = 3.0  # s; no driver is this late


@dataclass(frozen=True)
class Input:
    """What was heard on one topic."""

    topic: str
    count: int = 0
    rate: float | None = None  # Hz; None with fewer than two messages
    lateness: tuple[float, float] | None = None  # s from stamp to arrival: the median, and the greatest
    frames: tuple[str, ...] = ()
    remark: str = ""


@dataclass(frozen=True)
class Readiness:
    """The outcome of a preflight. The bridge alone decides whether the car can be engaged."""

    inputs: list[Input]
    troubles: list[str]  # what the nodes report, in the order in which data flows through them
    has_started: bool  # whether every node that drives was heard
    is_ready: bool
    is_engaged: bool

    def lines(self) -> Iterator[str]:
        """A table and a verdict, for a terminal."""
        width = max(len(heard.topic) for heard in self.inputs)
        yield f"{'input':{width}}  {'rate':>9}  {'late by (at most)':>19}  frame"
        for heard in self.inputs:
            row = f"{'nothing':>9}"
            if heard.count:
                rate = f"{heard.rate:.1f} Hz" if heard.rate else "once"
                late = "{} ({})".format(*map(_duration, heard.lateness)) if heard.lateness else "no stamp"
                row = f"{rate:>9}  {late:>19}  {', '.join(frame or '(none)' for frame in heard.frames)}"
            yield f"{heard.topic:{width}}  {row}"
        yield ""
        yield from (f"warning: {heard.topic}: {heard.remark}" for heard in self.inputs if heard.remark)
        if self.is_ready:
            yield from (f"warning: {trouble}" for trouble in self.troubles)
            yield "Engaged." if self.is_engaged else "Ready to engage."
        else:
            yield "Not ready to engage:"
            yield from (f"  {trouble}" for trouble in self.troubles)


@dataclass(frozen=True)
class _Message:
    arrival: float
    stamp: float
    frame: str


class Preflight(NamespacedNode):
    """Only listens. It follows /clock if anybody publishes that."""

    def __init__(self) -> None:
        super().__init__("preflight", start_parameter_services=False, enable_rosout=False)
        self._clock_time: float | None = None
        self._heard: defaultdict[type, list[_Message]] = defaultdict(list)
        self._reports: dict[str, tuple[Level, str]] = {}
        self._subscribed: set[type] = set()
        self.listen(CLOCK, self._on_clock)
        self.listen(DIAGNOSTICS, self._on_diagnostics, Take.LATER)

    def listen_for(self, seconds: float, stop: Event) -> Readiness:
        """What is heard from now on, for so long on the wall clock. Each node reports once a second."""
        self.spin_once(0)
        self._heard.clear()
        self._reports.clear()
        end, next_look = time.monotonic() + seconds, 0.0
        while not stop.is_set() and (now := time.monotonic()) < end:
            if now > next_look:
                next_look = now + 0.25
                self._subscribe()
            self.spin_once()
        level, message = self._reports.get("can_bridge", (Level.ERROR, ""))
        is_ready = level is Level.OK or message.endswith(_READY)
        inputs, has_started = list(map(self._input, _INPUTS)), self._reports.keys() >= set(_NEEDED)
        return Readiness(inputs, list(self._troubles(is_ready)), has_started, is_ready, level is Level.OK)

    def _subscribe(self) -> None:
        """Only once there is a publisher, since an object list has one of several types."""
        for kind in set(_INPUTS) - self._subscribed:
            if usable := [name for name in self._published_types(kind) if not _mismatch(kind, name)]:
                self._subscribed.add(kind)
                self.listen(replace(TOPICS[kind], type=usable[0]), partial(self._on_input, kind), Take.LATER)

    def _name(self, kind: type) -> str:
        return self.resolve_topic_name(TOPICS[kind].name.removeprefix("/"))

    def _published_types(self, kind: type) -> list[str]:
        """One for each publisher. The ground that perception itself publishes is no input."""
        publishers = self.get_publishers_info_by_topic(self._name(kind))
        return [info.topic_type for info in publishers if (kind, info.node_name) != (Grid, registry.PERCEPTION)]

    def _on_clock(self, message: Any, _: Any) -> None:
        self._clock_time = message.clock.sec + message.clock.nanosec / NANOSECONDS

    def _on_input(self, kind: type, message: Any, info: Any) -> None:
        stamp = message.header.stamp.sec + message.header.stamp.nanosec / NANOSECONDS
        # Cyclone DDS gives no time of arrival, but on one computer the time of sending is as good.
        arrival = self._clock_time or (info["received_timestamp"] or info["source_timestamp"]) / NANOSECONDS
        self._heard[kind].append(_Message(arrival, stamp, message.header.frame_id))

    def _on_diagnostics(self, message: Any, _: Any) -> None:
        for status in message.status:
            level = Level(min(status.level[0], Level.ERROR))  # a team's own node may report STALE
            self._reports[status.name.rpartition("/")[2]] = level, status.message

    def _input(self, kind: type) -> Input:
        messages, name = self._heard[kind], self._name(kind)
        if not messages:
            return Input(name, remark=self._why_silent(kind))
        span = messages[-1].arrival - messages[0].arrival
        delays = [message.arrival - message.stamp for message in messages if message.stamp]
        remark, publishers = "", len(self._published_types(kind))
        if len(delays) < len(messages):
            remark = "its header.stamp is not set"
        elif not -FUTURE_LIMIT < median(delays) < _OTHER_CLOCK:
            remark = "its stamps are from another clock than this computer's, or than /clock"
            remark += f": {CLOCK_ADVICE}" if kind in (Sweep, Scan) else ""
        elif kind in _OF_ONE_DRIVER and publishers > 1:
            remark = f"it has {publishers} publishers, and should have one"
        return Input(
            name,
            len(messages),
            (len(messages) - 1) / span if span > 0 else None,
            (median(delays), max(delays)) if delays else None,
            tuple(sorted({message.frame for message in messages})),
            remark,
        )

    def _why_silent(self, kind: type) -> str:
        if types := self._published_types(kind):
            # Our own nodes advertise detections and signals even where they will have none to give.
            is_relayed = all(info.node_name in _RELAYS for info in self.get_publishers_info_by_topic(self._name(kind)))
            return _mismatch(kind, types[0]) or ("" if is_relayed else "it has a publisher, but nothing came")
        ours = set(map(self._name, _INPUTS)) | {self.resolve_topic_name("localization/odometry")}
        others = [
            name
            for name, types in self.get_topic_names_and_types()
            if name not in ours and set(types) & set(_types(kind)) and self.get_publishers_info_by_topic(name)
        ]
        if others and not TOPICS[kind].type.startswith("safe_mpc_msgs"):
            rule = f"{others[0]}:={TOPICS[kind].name}"
            return f"nobody publishes it, but {others[0]} has its type. To use that, remap {rule}"
        return ""

    def _troubles(self, is_ready: bool) -> Iterator[str]:
        present = {name for name, space in self.get_node_names_and_namespaces() if space == self.get_namespace()}
        if not (present | self._reports.keys()) & set(_NEEDED):
            yield "no node is heard. Are they running, with the same ROS_DOMAIN_ID and namespace?"
            return
        for name in (_NEEDED[0], registry.PERCEPTION, *_NEEDED[1:]):
            if name in self._reports:
                level, message = self._reports[name]
                if level is not Level.OK and not message.endswith(_READY):
                    yield f"{name}: {message}"
            elif not is_ready and (name in present or name in _NEEDED):  # if it is, the report is merely late
                yield f"{name}: {'is silent, or still starting' if name in present else 'is not running'}"


def _types(kind: type) -> tuple[str, ...]:
    return tuple(OBJECT_TYPES) if kind is Objects else (TOPICS[kind].type,)


def _mismatch(kind: type, published: str) -> str:
    """Why messages of this type cannot be read as that input, if they cannot."""
    if published not in _types(kind):
        return f"it is {published}, and should be {' or '.join(_types(kind))}"
    try:
        ros_class(published)
    except (ImportError, AttributeError):
        return f"it is {published}: install that package, and source its workspace"
    return ""


def _duration(seconds: float) -> str:
    return f"{round(1000 * seconds)} ms" if abs(seconds) < 10 else f"{seconds:.3g} s"
