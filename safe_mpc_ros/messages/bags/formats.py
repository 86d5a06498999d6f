"""The three kinds of storage file, each as a stream of CDR messages."""

import heapq
import sqlite3
import struct
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import closing, suppress
from io import BufferedReader
from pathlib import Path
from typing import Any, NamedTuple

from mcap import records as mcap
from mcap.exceptions import McapError
from mcap.reader import NonSeekingReader, SeekingReader
from mcap.writer import MCAP0_MAGIC
from rosbags import rosbag1

from safe_mpc_ros.messages.bags.classes import typestore

_SMALLEST_PAGE = 512  # bytes, of an SQLite file
_LONGEST_TRANSIT = 200_000_000  # ns; a message that seems to have taken longer was sent by another clock


class Channel(NamedTuple):
    """A topic as a bag holds it."""

    topic: str
    type: str
    definition: str = ""  # the .msg text, if the bag has it


Entry = tuple[Channel, int, bytes]  # with its time in nanoseconds, and the message


class McapFile:
    """An MCAP file, read through its index, or from the front as far as it goes if it has none."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.counts: Counter[Channel] = Counter()
        with path.open("rb") as file:
            file.seek(-len(MCAP0_MAGIC), 2)
            self.is_complete = file.tell() > 0 and file.read() == MCAP0_MAGIC  # it also begins with these bytes
            file.seek(0)
            summary = self.is_complete and SeekingReader(file).get_summary()
        if summary and summary.statistics and summary.chunk_indexes:
            for number, count in summary.statistics.channel_message_counts.items():
                channel = summary.channels[number]
                self.counts[_mcap_channel(summary.schemas.get(channel.schema_id), channel)] += count
        self._is_indexed = self.counts.total() > 0
        if not self._is_indexed:
            self.counts.update(channel for channel, _ in self._received(None))

    def entries(self, topics: Collection[str]) -> Iterator[Entry]:
        """The messages on `topics`, in the order in which they were sent.

        DDS keeps no order between topics, so `ros2 bag record` may hear a command before the state that it answers.
        """
        waiting: list[tuple[int, int, Entry]] = []
        latest = 0
        for number, (channel, message) in enumerate(self._received(topics)):
            heard, sent = message.log_time, message.publish_time
            jumped_back, latest = heard < latest - _LONGEST_TRANSIT, heard
            while waiting and (jumped_back or waiting[0][0] < heard - _LONGEST_TRANSIT):
                yield heapq.heappop(waiting)[2]
            time = sent if heard - _LONGEST_TRANSIT <= sent <= heard else heard
            heapq.heappush(waiting, (time, number, (channel, time, message.data)))
        yield from (entry for _, _, entry in sorted(waiting))

    def _received(self, topics: Collection[str] | None) -> Iterator[tuple[Channel, mcap.Message]]:
        channels = {}
        cut_short = () if self.is_complete else (McapError, struct.error, UnicodeDecodeError)
        with _ExactReads(self._path.open("rb", buffering=0)) as file, suppress(*cut_short):
            reader = (SeekingReader if self._is_indexed else NonSeekingReader)(file, validate_crcs=True)
            for schema, channel, message in reader.iter_messages(topics, log_time_order=self._is_indexed):
                if channel.id not in channels:
                    channels[channel.id] = _mcap_channel(schema, channel)
                yield channels[channel.id], message


class _ExactReads(BufferedReader):
    """The `mcap` package would take the part of a record that reached the disk for the whole."""

    def read(self, size: int | None = -1, /) -> bytes:
        data = super().read(size)
        return data if len(data) == size else b""


def _mcap_channel(schema: mcap.Schema | None, channel: mcap.Channel) -> Channel:
    if schema is None or channel.message_encoding != "cdr":
        return Channel(channel.topic, f"{channel.message_encoding}, which is not ROS 2's CDR")
    return Channel(channel.topic, schema.name, schema.data.decode() if schema.encoding == "ros2msg" else "")


class SqliteFile:
    """An SQLite file, read with `sqlite3`, since `rosbags` ignores the log that holds the end of a killed recording."""

    def __init__(self, path: Path) -> None:
        if path.stat().st_size % _SMALLEST_PAGE:  # SQLite would fill the rest of the page with zeros
            raise EOFError("it is cut short")
        log = Path(f"{path}-wal")
        self.is_complete = not (log.is_file() and log.stat().st_size)
        self._address = f"{path.resolve().as_uri()}?{'immutable=1' if self.is_complete else 'mode=ro'}"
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
    """A ROS 1 bag. Only its messages of the standard types, which ROS 2 kept, can be read."""

    is_complete = True  # `rosbags` refuses one that is not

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


StorageFile = McapFile | SqliteFile | Ros1File
FORMATS: dict[bytes, type[StorageFile]] = {
    b"\x89MCAP0\r\n": McapFile,
    b"SQLite f": SqliteFile,
    b"#ROSBAG ": Ros1File,
}  # by a file's first bytes
