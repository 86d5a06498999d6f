"""Listens to a running car: whether each input arrives, and what stands in the way of engaging."""

import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from statistics import median
from threading import Event
from typing import Any

from safe_mpc_ros.messages.building import why_unreadable
from safe_mpc_ros.messages.percepts import types_of
from safe_mpc_ros.messages.placing import CLOCK_ADVICE
from safe_mpc_ros.messages.stamps import NANOSECONDS, seconds, stamp_of
from safe_mpc_ros.messages.topics import INPUTS, ODOMETRY, TOPICS
from safe_mpc_ros.nodes import registry
from safe_mpc_ros.nodes.runtime.interfaces import CLOCK, DIAGNOSTICS
from safe_mpc_ros.nodes.runtime.record_node import RecordNode, Take
from safe_mpc_ros.nodes.runtime.suite_node import FUTURE_LIMIT, Level
from safe_mpc_ros.records import (
    ExternalPose,
    GnssFix,
    Grid,
    ImuSample,
    Scan,
    Sweep,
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


class Preflight(RecordNode):
    """A node that only listens to the inputs and the diagnostics. It follows /clock if anybody publishes that."""

    def __init__(self) -> None:
        super().__init__("preflight", start_parameter_services=False, enable_rosout=False)
        self._clock_time: float | None = None
        self._heard: defaultdict[type, list[_Message]] = defaultdict(list)
        self._reports: dict[str, tuple[Level, str]] = {}
        self._subscribed: set[type] = set()
        self.listen(CLOCK, self._on_clock)
        self.listen(DIAGNOSTICS, self._on_diagnostics, Take.LATER)

    def listen_for(self, duration: float, stop: Event) -> Readiness:
        """What is heard from now on, for so long on the wall clock. Each node reports once a second."""
        self.spin_once(0)
        self._heard.clear()
        self._reports.clear()
        end, next_look = time.monotonic() + duration, 0.0
        while not stop.is_set() and (now := time.monotonic()) < end:
            if now > next_look:
                next_look = now + 0.25
                self._subscribe()
            self.spin_once()
        level, message = self._reports.get("can_bridge", (Level.ERROR, ""))
        is_ready = level is Level.OK or message.endswith(_READY)
        inputs, has_started = list(map(self._input, INPUTS)), self._reports.keys() >= set(_NEEDED)
        return Readiness(inputs, list(self._troubles(is_ready)), has_started, is_ready, level is Level.OK)

    def _subscribe(self) -> None:
        """Only once there is a publisher, since an object list has one of several types."""
        for kind in set(INPUTS) - self._subscribed:
            if usable := [name for name in self._published_types(kind) if not why_unreadable(name, types_of(kind))]:
                self._subscribed.add(kind)
                self.listen(replace(TOPICS[kind], type=usable[0]), partial(self._on_input, kind), Take.LATER)

    def _published_types(self, kind: type) -> list[str]:
        """One for each publisher. The ground that perception itself publishes is no input."""
        publishers = self.publishers_of(TOPICS[kind])
        return [info.topic_type for info in publishers if (kind, info.node_name) != (Grid, registry.PERCEPTION)]

    def _on_clock(self, message: Any, _: Any) -> None:
        self._clock_time = seconds(message.clock)

    def _on_input(self, kind: type, message: Any, info: Any) -> None:
        # Cyclone DDS gives no time of arrival, but on one computer the time of sending is as good.
        arrival = self._clock_time or (info["received_timestamp"] or info["source_timestamp"]) / NANOSECONDS
        self._heard[kind].append(_Message(arrival, stamp_of(message), message.header.frame_id))

    def _on_diagnostics(self, message: Any, _: Any) -> None:
        for status in message.status:
            level = Level(min(status.level[0], Level.ERROR))  # a team's own node may report STALE
            self._reports[status.name.rpartition("/")[2]] = level, status.message

    def _input(self, kind: type) -> Input:
        messages, name = self._heard[kind], self.resolved(TOPICS[kind].name)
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
        topic = TOPICS[kind]
        if published := self._published_types(kind):
            if problem := why_unreadable(published[0], types_of(kind)):
                return f"it {problem}"
            # Our own nodes advertise detections and signals even where they will have none to give.
            is_relayed = all(info.node_name in _RELAYS for info in self.publishers_of(topic))
            return "" if is_relayed else "it has a publisher, but nothing came"
        ours = {self.resolved(each.name) for each in (*TOPICS.values(), ODOMETRY)}
        for name, types in () if topic.type.startswith("safe_mpc_msgs") else self.get_topic_names_and_types():
            if name not in ours and topic.type in types and self.get_publishers_info_by_topic(name):
                return f"nobody publishes it, but {name} has its type. To use that, remap {name}:={topic.name}"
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


def _duration(delay: float) -> str:
    return f"{round(1000 * delay)} ms" if abs(delay) < 10 else f"{delay:.3g} s"
