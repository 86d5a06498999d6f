"""One of our bags, written again with the habits of Jazzy's `ros2 bag record --max-bag-duration 1`."""

import random
from itertools import groupby

from mcap.reader import make_reader
from mcap.writer import CompressionType, Writer

from safe_mpc_ros.files.bundled import bundled

SEPARATOR = "\n" + "=" * 80 + "\nMSG: "
DATE = 1_797_857_123 * 10**9


def source_text(schema):
    """The recorder joins the installed .msg files as they are, with their comments and their short type names."""
    first, *others = schema.data.decode().split(SEPARATOR)
    parts = []
    for name, text in [(schema.name, first), *(other.split("\n", 1) for other in others)]:
        if name.startswith("safe_mpc_msgs"):
            text = (bundled("../msg") / f"{name.split('/')[-1]}.msg").read_text(encoding="utf-8")
        parts.append(f"{name}\n{text}" if parts else text)
    return SEPARATOR.join(parts).encode()


def as_ros2_bag_record(source, folder, seconds, chunked):
    """Each topic is heard after a delay of its own. The files have no checksums, and only the first has /run_info."""
    with source.open("rb") as file:
        everything = list(make_reader(file).iter_messages())
    start = everything[0][2].log_time
    delays = {channel.topic: random.Random(channel.topic).randrange(5_000_000) for _, channel, _ in everything}
    heard = [
        (message.log_time - start + delays[channel.topic], schema, channel, message)
        for schema, channel, message in everything
        if message.log_time - start < seconds * 10**9 + 25_000_000  # between two ticks
    ]
    heard.sort(key=lambda entry: entry[0])
    for part, entries in groupby(heard, lambda entry: (entry[0] + 25_000_000) // 10**9):
        path = str(folder / f"rosbag2_{part}.mcap")
        writer = Writer(path, compression=CompressionType.NONE, use_chunking=chunked, enable_crcs=False)
        writer.start(profile="ros2")
        channels = {}
        for time, schema, channel, message in entries:
            if channel.id not in channels:
                number = writer.register_schema(schema.name, "ros2msg", source_text(schema))
                channels[channel.id] = writer.register_channel(channel.topic, "cdr", number)
            writer.add_message(channels[channel.id], DATE + time, message.data, DATE + message.log_time - start)
        writer.finish()
