"""The three kinds of storage file, each as a stream of CDR messages."""

import heapq
import sqlite3
import struct
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from io import BufferedReader
from pathlib import Path
from typing import Any, Protocol

from mcap import records as mcap
from mcap.exceptions import McapError
from mcap.reader import SeekingReader
from mcap.stream_reader import MAGIC_SIZE, StreamReader, breakup_chunk
from mcap.summary import Summary
from mcap.writer import MCAP0_MAGIC
from rosbags import rosbag1

from safe_mpc_ros.messages.bags.classes import typestore

_SMALLEST_PAGE = 512  # bytes, of an SQLite file
_LONGEST_TRANSIT = 200_000_000  # ns; a message that seems to have taken longer was sent by another clock


@dataclass(frozen=True)
class Channel:
    """A topic as a bag holds it."""

    topic: str
    type: str
    definition: str = ""  # the .msg text, if the bag has it


Entry = tuple[Channel, int, bytes]  # with its time in nanoseconds, and the message


class StorageFile(Protocol):
    """One file of a bag."""

    counts: Counter[Channel]
    complete: bool  # whether its recorder closed it

    def entries(self, topics: Collection[str]) -> Iterator[Entry]:
        """The messages on `topics`, as they were sent if the file tells, or else as they were received."""


class McapFile:
    """Read through its index, or from the front as far as it goes if it has none."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with path.open("rb") as file:
            file.seek(-MAGIC_SIZE, 2)
            self.complete = file.tell() > 0 and file.read() == MCAP0_MAGIC  # it also begins with these bytes
            file.seek(0)
            summary = SeekingReader(file).get_summary() if self.complete else None
        self.counts = _indexed_counts(summary)
        self._indexed = bool(self.counts)
        if not self._indexed:
            self.counts = Counter(channel for channel, _ in self._scan())

    def entries(self, topics: Collection[str]) -> Iterator[Entry]:
        """The messages on `topics`, in the order in which they were sent."""
        if self._indexed:
            return _as_sent(self._look_up(topics))
        return _as_sent((channel, message) for channel, message in self._scan() if channel.topic in topics)

    def _look_up(self, topics: Collection[str]) -> Iterator[tuple[Channel, mcap.Message]]:
        channels: dict[int, Channel] = {}
        with self._path.open("rb") as file:
            for schema, channel, message in SeekingReader(file, validate_crcs=True).iter_messages(topics):
                if channel.id not in channels:
                    channels[channel.id] = _mcap_channel(channel, schema)
                yield channels[channel.id], message

    def _scan(self) -> Iterator[tuple[Channel, mcap.Message]]:
        schemas: dict[int, mcap.Schema] = {}
        channels: dict[int, Channel] = {}
        for record in self._whole_records():
            if isinstance(record, mcap.Schema):
                schemas[record.id] = record
            elif isinstance(record, mcap.Channel):
                channels[record.id] = _mcap_channel(record, schemas.get(record.schema_id))
            elif isinstance(record, mcap.Message):
                yield channels[record.channel_id], record

    def _whole_records(self) -> Iterator[mcap.McapRecord]:
        cut_short = () if self.complete else (McapError, struct.error, UnicodeDecodeError)
        with _ExactReads(self._path.open("rb", buffering=0)) as file, suppress(*cut_short):
            for record in StreamReader(file, emit_chunks=True).records:
                yield from breakup_chunk(record, validate_crc=True) if isinstance(record, mcap.Chunk) else [record]


def _as_sent(received: Iterable[tuple[Channel, mcap.Message]]) -> Iterator[Entry]:
    """DDS keeps no order between topics, so `ros2 bag record` may hear a command before the state that it answers."""
    waiting: list[tuple[int, int, Entry]] = []
    latest = 0
    for number, (channel, message) in enumerate(received):
        heard, sent = message.log_time, message.publish_time
        jumped_back, latest = heard < latest - _LONGEST_TRANSIT, heard
        while waiting and (jumped_back or waiting[0][0] < heard - _LONGEST_TRANSIT):
            yield heapq.heappop(waiting)[2]
        time = sent if heard - _LONGEST_TRANSIT <= sent <= heard else heard
        heapq.heappush(waiting, (time, number, (channel, time, message.data)))
    yield from (entry for _, _, entry in sorted(waiting))


class _ExactReads(BufferedReader):
    """The `mcap` package would take the part of a record that reached the disk for the whole."""

    def read(self, size: int | None = -1, /) -> bytes:
        data = super().read(size)
        return data if len(data) == size else b""


def _indexed_counts(summary: Summary | None) -> Counter[Channel]:
    counts: Counter[Channel] = Counter()
    if summary and summary.statistics and summary.chunk_indexes:
        for number, channel in summary.channels.items():
            count = summary.statistics.channel_message_counts.get(number, 0)
            counts[_mcap_channel(channel, summary.schemas.get(channel.schema_id))] += count
    return +counts


def _mcap_channel(channel: mcap.Channel, schema: mcap.Schema | None) -> Channel:
    if schema is None or channel.message_encoding != "cdr":
        return Channel(channel.topic, f"{channel.message_encoding}, which is not ROS 2's CDR")
    return Channel(channel.topic, schema.name, schema.data.decode() if schema.encoding == "ros2msg" else "")


class SqliteFile:
    """Read with `sqlite3`, since `rosbags` ignores the log that holds the end of a killed recording."""

    def __init__(self, path: Path) -> None:
        if path.stat().st_size % _SMALLEST_PAGE:  # SQLite would fill the rest of the page with zeros
            raise EOFError("it is cut short")
        log = path.with_name(f"{path.name}-wal")
        self.complete = not (log.is_file() and log.stat().st_size)
        self._address = f"{path.resolve().as_uri()}?{'immutable=1' if self.complete else 'mode=ro'}"
        definitions = {}
        if any(self._rows("SELECT 1 FROM sqlite_master WHERE name = 'message_definitions'")):  # since Iron
            query = "SELECT topic_type, encoded_message_definition FROM message_definitions WHERE encoding = 'ros2msg'"
            definitions = dict(self._rows(query))
        self._channels = {
            number: Channel(topic, type_name, definitions.get(type_name, ""))
            for number, topic, type_name in self._rows("SELECT id, name, type FROM topics")
        }
        self.counts: Counter[Channel] = Counter()
        for number, count in self._rows("SELECT topic_id, count(*) FROM messages GROUP BY topic_id"):
            self.counts[self._channels[number]] += count

    def entries(self, topics: Collection[str]) -> Iterator[Entry]:
        """The messages on `topics`, in the order of their receipt."""
        numbers = ", ".join(str(number) for number, channel in self._channels.items() if channel.topic in topics)
        query = f"SELECT topic_id, timestamp, data FROM messages WHERE topic_id IN ({numbers}) ORDER BY timestamp, id"
        for number, time, data in self._rows(query):
            yield self._channels[number], time, data

    def _rows(self, query: str) -> Iterator[Any]:
        with closing(sqlite3.connect(self._address, uri=True)) as database:
            yield from database.execute(query)


class Ros1File:
    """Only its messages of the standard types, which ROS 2 kept, can be read."""

    complete = True  # `rosbags` refuses one that is not

    def __init__(self, path: Path) -> None:
        self._path = path
        self.counts: Counter[Channel] = Counter()
        try:
            with rosbag1.Reader(path) as bag:
                for connection in bag.connections:
                    self.counts[Channel(connection.topic, connection.msgtype)] += connection.msgcount
        except rosbag1.ReaderError as error:
            raise EOFError(f"its index cannot be read, which `rosbag reindex` may mend ({error})") from error

    def entries(self, topics: Collection[str]) -> Iterator[Entry]:
        """The messages on `topics`, in the order of their receipt."""
        with rosbag1.Reader(self._path) as bag:
            wanted = [connection for connection in bag.connections if connection.topic in topics]
            for connection, time, data in bag.messages(wanted) if wanted else ():
                cdr = typestore().ros1_to_cdr(data, connection.msgtype)
                yield Channel(connection.topic, connection.msgtype), time, bytes(cdr)
