"""Writing a rosbag2 of one MCAP file."""

import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

from mcap.writer import Writer

from safe_mpc_ros.messages.bags import metadata
from safe_mpc_ros.messages.bags.classes import BAG, definition, serialize, typestore
from safe_mpc_ros.messages.convert import to_message, to_odometry, to_path, to_tf
from safe_mpc_ros.messages.run_info import RunInfo
from safe_mpc_ros.messages.stamps import to_nanoseconds
from safe_mpc_ros.messages.topics import ODOMETRY, PATH, TF, TOPICS, Topic
from safe_mpc_ros.records import Decision, Record, Sweep, VehicleState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.scenario import Scenario

_FLUSH_PERIOD = 1.0  # s; the most that a killed recording loses
_TICKS_PER_PATH = 5  # a Path only repeats part of the decision, and costs half as much as the rest of a tick


class BagWriter:
    """Writes records, or messages as they came off the wire, in the order in which they are added."""

    def __init__(
        self,
        folder: Path,
        settings: Settings | None = None,
        scenario: Scenario | None = None,
        start_time: float = 0.0,
        seed: int = 0,
    ) -> None:
        """Start a bag in `folder`. A recorder gives no scenario, since the nodes publish their own."""
        settings = settings or Settings()
        self._wheelbase = settings.vehicle.wheelbase
        self._info = (
            RunInfo(start_time, scenario.to_yaml(), settings.model_dump_json(), seed=seed) if scenario else None
        )
        folder.mkdir(parents=True, exist_ok=True)
        self._path = folder / f"{folder.resolve().name}_0.mcap"
        self._file = self._path.open("xb")
        self._mcap = Writer(self._file)
        self._mcap.start(profile="ros2")
        self._channels: dict[Topic, int] = {}
        self._counts: Counter[Topic] = Counter()
        self._first = self._last = 0
        self._waiting: list[Record | Sweep] = []
        self._flushed = -math.inf

    def add(self, record: Record | Sweep) -> None:
        """Write a record on its topic, with the standard views that its node also publishes."""
        self._waiting.append(record)  # a second's records take half the time together, in a warm processor cache
        self._flush_if_due(record.stamp)

    def add_raw(self, topic: Topic, received: float, data: bytes) -> None:
        """Write a serialized message that arrived at `received` seconds."""
        self._write_waiting()
        self._write(topic, received, data)
        if topic.qos.latched:
            self._flushed = -math.inf
        self._flush_if_due(received)

    def close(self) -> None:
        """Write the index and the metadata. `BagReader` manages without them."""
        if self._file.closed:
            return
        with self._file:
            self._write_waiting()
            described = metadata.describe(self._path.name, self._counts, self._first, self._last)
            self._mcap.add_metadata("rosbag2", {"serialized_metadata": metadata.text_of(described)})
            self._mcap.finish()
        text = metadata.text_of({metadata.ROOT: described})
        self._path.with_name(metadata.FILE_NAME).write_text(text, encoding="utf-8")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _flush_if_due(self, time: float) -> None:
        if abs(time - self._flushed) >= _FLUSH_PERIOD:  # also once the clock has jumped back
            self._write_waiting()
            self._mcap.flush()
            self._flushed = time

    def _write_waiting(self) -> None:
        records, self._waiting = self._waiting, []
        for record in records:
            for topic, message in self._messages(record):
                self._write(topic, record.stamp, serialize(message))

    def _messages(self, record: Record | Sweep) -> Iterator[tuple[Topic, Any]]:
        if self._info:
            info, self._info = self._info, None
            yield TOPICS[RunInfo], to_message(info, BAG)
        yield TOPICS[type(record)], to_message(record, BAG)
        if isinstance(record, VehicleState):
            yield ODOMETRY, to_odometry(record, self._wheelbase, BAG)
            yield TF, to_tf(record, BAG)
        elif isinstance(record, Decision) and self._counts[TOPICS[Decision]] % _TICKS_PER_PATH == 1:
            yield PATH, to_path(record, BAG)

    def _write(self, topic: Topic, received: float, data: bytes) -> None:
        # Readers sort by this time, so it must rise for them to keep the order that replay depends on.
        self._last = max(to_nanoseconds(received), self._last + 1)
        self._first = self._first or self._last
        if topic not in self._channels:
            self._channels[topic] = self._register(topic)
        self._mcap.add_message(self._channels[topic], self._last, data, self._last)
        self._counts[topic] += 1

    def _register(self, topic: Topic) -> int:
        schema = self._mcap.register_schema(topic.type, "ros2msg", definition(topic.type).encode())
        details = {
            "offered_qos_profiles": metadata.text_of(metadata.qos_profiles(topic.qos)),
            "topic_type_hash": typestore().hash_rihs01(topic.type),
        }
        return self._mcap.register_channel(topic.name, "cdr", schema, details)
