"""Writing a rosbag2 of one MCAP file."""

import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

from mcap.writer import Writer

from safe_mpc_ros.files.yaml_text import write_yaml
from safe_mpc_ros.messages.bags.classes import BAG, definition, serialize, typestore
from safe_mpc_ros.messages.bags.storage import METADATA_FILE, METADATA_KEY
from safe_mpc_ros.messages.building import Fields, build
from safe_mpc_ros.messages.convert import fields_of
from safe_mpc_ros.messages.stamps import to_nanoseconds
from safe_mpc_ros.messages.standard import odometry_fields, path_fields, tf_fields
from safe_mpc_ros.messages.topics import ODOMETRY, PATH, TF, TOPICS, Qos, RunInfo, Topic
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
        settings: Settings = Settings(),  # noqa: B008 (it is frozen)
        scenario: Scenario | None = None,
        start_time: float = 0.0,
        seed: int = 0,
    ) -> None:
        """Start a bag in `folder`. A recorder gives no scenario, since the nodes publish their own."""
        self._wheelbase = settings.vehicle.wheelbase
        self._info = scenario and RunInfo(start_time, scenario.to_yaml(), settings.model_dump_json(), seed=seed)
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
            self._mcap.add_metadata("rosbag2", {"serialized_metadata": write_yaml(self._metadata())})
            self._mcap.finish()
        self._path.with_name(METADATA_FILE).write_text(write_yaml({METADATA_KEY: self._metadata()}), encoding="utf-8")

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
            for topic, fields in self._messages(record):
                self._write(topic, record.stamp, serialize(build(topic.type, fields, BAG)))

    def _messages(self, record: Record | Sweep) -> Iterator[tuple[Topic, Fields]]:
        if self._info:
            yield TOPICS[RunInfo], fields_of(self._info)
            self._info = None
        yield TOPICS[type(record)], fields_of(record)
        if isinstance(record, VehicleState):
            yield ODOMETRY, odometry_fields(record, self._wheelbase)
            yield TF, tf_fields(record)
        elif isinstance(record, Decision) and self._counts[TOPICS[Decision]] % _TICKS_PER_PATH == 1:
            yield PATH, path_fields(record)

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
            "offered_qos_profiles": write_yaml(_offers(topic.qos)),
            "topic_type_hash": typestore().hash_rihs01(topic.type),
        }
        return self._mcap.register_channel(topic.name, "cdr", schema, details)

    def _metadata(self) -> Fields:
        """The keys are those that rosbag2_storage/yaml.hpp reads for version 9, Jazzy's."""

        def extent() -> dict[str, Any]:  # fresh objects, or the YAML would hold aliases
            return {
                "starting_time": {"nanoseconds_since_epoch": self._first},
                "duration": {"nanoseconds": self._last - self._first},
                "message_count": self._counts.total(),
            }

        topics = [
            {
                "topic_metadata": {
                    "name": topic.name,
                    "type": topic.type,
                    "serialization_format": "cdr",
                    "offered_qos_profiles": _offers(topic.qos),
                    "type_description_hash": typestore().hash_rihs01(topic.type),
                },
                "message_count": count,
            }
            for topic, count in self._counts.items()
        ]
        return {
            "version": 9,
            "storage_identifier": "mcap",
            **extent(),
            "topics_with_message_count": topics,
            "compression_format": "",
            "compression_mode": "",
            "relative_file_paths": [self._path.name],
            "files": [{"path": self._path.name, **extent()}],
            "custom_data": {},
            "ros_distro": "jazzy",
        }


def _offers(qos: Qos) -> list[Fields]:
    """What a player should offer. It is always reliable, which subscribers of either kind accept."""
    offer = {
        "history": "keep_last",
        "depth": qos.depth,
        "reliability": "reliable",
        "durability": "transient_local" if qos.latched else "volatile",
        "liveliness": "automatic",
        "avoid_ros_namespace_conventions": False,
    }
    return [offer | {limit: {"sec": 0, "nsec": 0} for limit in ("deadline", "lifespan", "liveliness_lease_duration")}]
