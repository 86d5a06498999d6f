"""Hears every topic of the running suite, for a bag and for a verdict."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from operator import attrgetter
from typing import Any

from rclpy.parameter import Parameter
from rclpy.serialization import deserialize_message

from safe_mpc_ros.messages.building import ros_class
from safe_mpc_ros.messages.convert import from_message
from safe_mpc_ros.messages.stamps import NANOSECONDS
from safe_mpc_ros.messages.topics import ODOMETRY, PATH, TF, TOPICS, Topic
from safe_mpc_ros.nodes.runtime.interfaces import DIAGNOSTICS
from safe_mpc_ros.nodes.runtime.record_node import RecordNode, Take
from safe_mpc_ros.records import Grid, Objects, Record, Scan, Sweep, TrueState

_BACKLOG = 2000  # messages of each topic that may wait while the disk is slow
_KINDS = {topic: kind for kind, topic in TOPICS.items() if issubclass(kind, Record)}


@dataclass(frozen=True)
class Arrival:
    """One message as it came off the wire. It is decoded only on request."""

    topic: Topic
    sent: float  # s on the wall clock, as its publisher's DDS stamped it
    data: bytes

    @property
    def kind(self) -> type | None:
        """The type of its record, if it holds one."""
        return _KINDS.get(self.topic)

    @cached_property
    def message(self) -> Any:
        """The ROS message."""
        return deserialize_message(self.data, ros_class(self.topic.type))

    @cached_property
    def record(self) -> Record:
        """The record, for a topic that has a `kind`."""
        return from_message(_KINDS[self.topic], self.message)


class Observer(RecordNode):
    """Wakes for the records of the kind `wakes_for`, or else ten times a second."""

    def __init__(self, use_sim_time: bool = False, clouds: bool = False, wakes_for: type = TrueState) -> None:
        clock = Parameter("use_sim_time", value=use_sim_time)
        super().__init__("observer", parameter_overrides=[clock], start_parameter_services=False, enable_rosout=False)
        self._batch: list[Arrival] = []
        # The detections hold the ground and the objects, in a small part of the space.
        left_out = (Grid, Objects) if clouds else (Grid, Objects, Sweep, Scan)
        topics = [topic for kind, topic in TOPICS.items() if kind not in left_out]
        for topic in (*topics, ODOMETRY, PATH, TF, DIAGNOSTICS):
            deep = replace(topic, qos=replace(topic.qos, depth=_BACKLOG))
            take = Take.EACH if topic == TOPICS[wakes_for] else Take.LATER
            self.listen(deep, partial(self._keep, topic), take, raw=True)

    def arrivals(self) -> list[Arrival]:
        """Wait for messages, and return them in the order in which they were sent."""
        self.spin_once()
        batch, self._batch = self._batch, []
        return sorted(batch, key=attrgetter("sent"))

    def _keep(self, topic: Topic, data: bytes, info: Any) -> None:
        self._batch.append(Arrival(topic, info["source_timestamp"] / NANOSECONDS, data))
