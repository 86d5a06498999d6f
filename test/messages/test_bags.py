import dataclasses
import json
import signal
import subprocess
import sys
import tracemalloc

import pytest
import yaml
from mcap.reader import make_reader
from mcap_ros2.decoder import DecoderFactory
from rosbags.highlevel import AnyReader
from rosbags.interfaces import QosDurability

from safe_mpc_ros import records
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.messages.bags import BagReader, BagWriter
from safe_mpc_ros.messages.bags.classes import BAG, serialize
from safe_mpc_ros.messages.convert import to_message
from safe_mpc_ros.messages.topics import FORMAT_VERSION, TOPICS, RunInfo
from safe_mpc_ros.records import Percept
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.scenario import parse_scenario

DATE = 1_797_857_123.4567893
SITE = "route: {points: [[0, 0], [40, 0]]}"
SETTINGS = Settings().changed({"prediction.max_speed": 3.25})

KILLED = """
import os, pathlib, signal, sys
from safe_mpc_ros.messages.bags import BagWriter
from safe_mpc_ros.records import WheelSpeed
bag = BagWriter(pathlib.Path(sys.argv[1]))
for tick in range(210):
    bag.add(WheelSpeed(100 + tick / 20, tick))
os.kill(os.getpid(), signal.SIGKILL)
"""


@pytest.fixture(scope="module")
def written(samples):
    """The later records carry earlier stamps, as late fixes do."""
    return [record for stamp in (DATE, DATE - 1) for record in samples(stamp) if isinstance(record, records.Record)]


@pytest.fixture(scope="module")
def bag(written, tmp_path_factory):
    folder = tmp_path_factory.mktemp("out") / "bag"
    with BagWriter(folder, SETTINGS, parse_scenario(SITE, SETTINGS), DATE + 2) as writer:
        for record in written:
            writer.add(record)
    return folder


def speeds(folder, ticks):
    with BagWriter(folder) as writer:
        for tick in range(ticks):
            writer.add(records.WheelSpeed(100 + tick / 20, tick))
    return folder / f"{folder.name}_0.mcap"


def recorded_with(folder, *infos):
    with BagWriter(folder) as writer:
        for info in infos:
            writer.add_raw(TOPICS[RunInfo], 1.0, serialize(to_message(info, BAG)))
    return BagReader(folder)


@pytest.mark.parametrize("part", [".", "..", "bag_0.mcap", "metadata.yaml"])
def test_records_come_back_in_their_order_with_site_and_settings(bag, written, assert_same, part):
    reader = BagReader((bag / part).resolve())
    assert_same(list(reader.records()), written)
    assert (reader.settings, reader.start_time, reader.notes) == (SETTINGS, DATE + 2, [])
    assert reader.scenario.site.route.length == pytest.approx(40)


def test_a_copy_made_from_raw_messages_is_as_good(bag, written, assert_same, tmp_path):
    topics = {topic.name: topic for topic in TOPICS.values()}
    with BagWriter(tmp_path) as copy, (bag / "bag_0.mcap").open("rb") as file:
        for _, channel, message in make_reader(file).iter_messages(topics):
            copy.add_raw(topics[channel.topic], message.log_time / 1e9, message.data)
    assert_same(list(BagReader(tmp_path).records()), written)
    assert BagReader(tmp_path).settings == SETTINGS


def test_the_mcap_package_decodes_every_topic_from_the_definitions_inside(bag):
    with (bag / "bag_0.mcap").open("rb") as file:
        reader = make_reader(file, validate_crcs=True, decoder_factories=[DecoderFactory()])
        last = {channel.topic: message for _, channel, _, message in reader.iter_decoded_messages()}
    assert set(last) == {topic.name for kind, topic in TOPICS.items() if not issubclass(kind, Percept)} - {
        "/tf_static"
    } | {
        "/tf",
        "/localization/odometry",
        "/controller/path",
    }
    assert last["/controller/decision"].modes[1].verdict == "failed"
    assert last["/tf"].transforms[0].transform.translation.y == 5.4e6


def test_rosbags_reads_the_folder_with_its_hashes_and_qos(bag):
    with AnyReader([bag]) as reader:
        assert sum(1 for _ in reader.messages()) == reader.message_count > 40
        offers = {connection.topic: connection.ext.offered_qos_profiles[0] for connection in reader.connections}
    assert [topic for topic, qos in offers.items() if qos.durability == QosDurability.TRANSIENT_LOCAL] == ["/run_info"]


def test_the_metadata_has_every_key_that_rosbag2_reads_for_version_9(bag):
    text = (bag / "metadata.yaml").read_text()
    described = yaml.safe_load(text)["rosbag2_bagfile_information"]
    topic = described["topics_with_message_count"][0]["topic_metadata"]
    assert described["version"] == 9
    assert " ".join(sorted(described)) == (
        "compression_format compression_mode custom_data duration files message_count relative_file_paths ros_distro "
        "starting_time storage_identifier topics_with_message_count version"
    )
    assert " ".join(sorted(described["files"][0])) == "duration message_count path starting_time"
    assert " ".join(sorted(topic)) == "name offered_qos_profiles serialization_format type type_description_hash"
    assert " ".join(sorted(topic["offered_qos_profiles"][0])) == (
        "avoid_ros_namespace_conventions deadline depth durability history lifespan liveliness "
        "liveliness_lease_duration reliability"
    )


def test_a_killed_recording_loses_less_than_a_second(tmp_path):
    assert subprocess.run([sys.executable, "-c", KILLED, tmp_path], check=False).returncode == -signal.SIGKILL
    reader = BagReader(tmp_path)
    read = [record.speed for record in reader.records()]
    assert read == list(range(len(read)))
    assert 190 <= len(read) < 210
    assert "not closed" in reader.notes[0]


def test_a_file_cut_anywhere_gives_what_came_before_the_cut(tmp_path):
    data = speeds(tmp_path / "whole", 61).read_bytes()
    counts = []
    for length in range(0, len(data), 23):
        (cut := tmp_path / "cut.mcap").write_bytes(data[:length])
        try:
            read = [record.speed for record in BagReader(cut).records()]
        except InputError:
            read = []
        assert read == list(range(len(read)))
        counts.append(len(read))
    assert counts == sorted(counts)
    assert set(counts) == {0, 1, 21, 41, 61}


def test_damage_inside_a_file_is_named(tmp_path):
    file = speeds(tmp_path, 400)
    data = bytearray(file.read_bytes())
    start = data.index(b"zstd", len(data) // 3) + 40
    data[start : start + 20] = bytes(20)
    file.write_bytes(data)
    with pytest.raises(InputError, match=f"{file.name}: the file is damaged"):
        list(BagReader(tmp_path).records())


@pytest.mark.parametrize("closed", [True, False])
def test_memory_does_not_grow_with_the_messages_read(tmp_path, closed):
    peaks = []
    for seconds in (5, 50):
        with BagWriter(folder := tmp_path / str(seconds)) as writer:
            for tick in range(seconds * 10):
                writer.add(records.Engagement(100 + tick / 10, False, "x" * 50_000))
        if not closed:
            (file := folder / f"{seconds}_0.mcap").write_bytes(file.read_bytes()[:-1])
        tracemalloc.start()
        assert sum(1 for _ in BagReader(folder).records()) == seconds * 10
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]


def test_settings_of_another_release_load(tmp_path):
    stored = json.dumps({"prediction": {"max_speed": 3.25, "retired": 1}, "gone": {"too": 2}})
    reader = recorded_with(tmp_path, RunInfo(0, SITE, stored))
    assert reader.settings == SETTINGS
    assert "gone.too, prediction.retired" in reader.notes[0]


def test_a_change_of_settings_during_the_bag_is_noted(tmp_path):
    info = RunInfo(0, SITE, SETTINGS.model_dump_json())
    reader = recorded_with(tmp_path, info, dataclasses.replace(info, settings="{}"))
    assert reader.settings == SETTINGS
    assert "change during the bag" in reader.notes[0]


@pytest.mark.parametrize(
    ("info", "cause"),
    [
        (RunInfo(0, SITE, "{}", FORMAT_VERSION + 1), "upgrade"),
        (RunInfo(0, SITE, "[1]"), "not sections of values"),
        (RunInfo(0, SITE, '{"prediction": {"max_speed": -1}}'), "prediction.max_speed"),
    ],
)
def test_unusable_run_info_is_refused(tmp_path, info, cause):
    with pytest.raises(InputError, match=cause):
        recorded_with(tmp_path, info)


def test_malformed_messages_are_counted_and_a_topic_of_nothing_else_is_refused(tmp_path):
    with BagWriter(tmp_path) as writer:
        writer.add_raw(TOPICS[records.WheelSpeed], 1.0, b"\0\1\0\0junk")
        writer.add(records.WheelSpeed(2.0, 3.0))
        writer.add_raw(TOPICS[records.GnssFix], 3.0, b"\0\1\0\0junk")
    reader = BagReader(tmp_path)
    assert list(reader.records(records.WheelSpeed)) == [records.WheelSpeed(2.0, 3.0)]
    assert [note.partition(": ")[0] for note in reader.notes] == ["skipped 1 malformed messages on /vehicle/twist"]
    with pytest.raises(InputError, match="no message on /gnss/fix can be decoded"):
        list(reader.records())
