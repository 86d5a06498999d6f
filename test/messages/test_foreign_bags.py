import shutil
import sqlite3
from collections import Counter
from contextlib import closing

import pytest
from mcap.writer import Writer as McapWriter
from rosbags import rosbag1
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.messages.bags import BagReader
from safe_mpc_ros.messages.bags.classes import BAG, serialize, typestore
from safe_mpc_ros.messages.bags.storage import Storage
from safe_mpc_ros.messages.building import build
from safe_mpc_ros.records import GnssFix, ImuSample, Setpoint, WheelSpeed

FIX, TWIST, ODOMETRY = "sensor_msgs/msg/NavSatFix", "geometry_msgs/msg/TwistStamped", "nav_msgs/msg/Odometry"


def record(folder, topics, seconds=(1, 2, 3), plugin=StoragePlugin.SQLITE3, compression=None):
    """A bag by another writer, with a message on each topic at each second."""
    writer = Writer(folder, version=9, storage_plugin=plugin)
    if compression:
        writer.set_compression(compression, CompressionFormat.ZSTD)
    with writer:
        connections = [writer.add_connection(*topic, typestore=typestore()) for topic in topics.items()]
        for second in seconds:
            for connection in connections:
                message = build(connection.msgtype, {"header": {"stamp": {"sec": second}}}, BAG)
                writer.write(connection, second * 10**9, serialize(message))
    return folder


def stamps(path):
    return [record.stamp for record in BagReader(path).records()]


@pytest.mark.parametrize("plugin", StoragePlugin)
@pytest.mark.parametrize("compression", [None, CompressionMode.FILE, CompressionMode.MESSAGE])
def test_each_storage_and_compression_is_read_and_unknown_topics_are_skipped(tmp_path, plugin, compression):
    topics = {"/gnss/fix": FIX, "/camera": "sensor_msgs/msg/Image"}
    folder = record(tmp_path / "bag", topics, plugin=plugin, compression=compression).rename(tmp_path / "a #1?")
    assert stamps(folder) == [1, 2, 3]


def test_split_files_without_metadata_are_read_in_their_order(tmp_path):
    (split := tmp_path / "split").mkdir()
    for part in (1, 2, 10):
        shutil.copy(record(tmp_path / str(part), {"/fix": FIX}, [part]) / f"{part}.db3", split / f"b_{part}.db3")
    (split / "b_11.db3").touch()
    assert stamps(split) == [1, 2, 10]


def test_a_file_that_the_metadata_does_not_list_is_named(tmp_path):
    shutil.copy(record(tmp_path / "bag", {"/gnss/fix": FIX}) / "bag.db3", tmp_path / "bag/bag_1.db3")
    assert stamps(tmp_path / "bag") == [1, 2, 3]
    assert "bag_1.db3 is left out" in BagReader(tmp_path / "bag").notes[0]
    assert BagReader(tmp_path / "bag/bag.db3").notes == []


@pytest.mark.parametrize(
    ("heard", "sent", "order"),  # in ms
    [
        ([1010, 1011, 1012], [1003, 1001, 1002], [1, 2, 0]),
        ([1010, 1011, 1012], [9003, 9001, 0], [0, 1, 2]),
        ([5000, 1000, 1050], [5000, 1000, 1050], [0, 1, 2]),
    ],
    ids=["overtaken", "sent by another clock", "the clock jumps back"],
)
def test_mcap_is_read_in_the_order_of_sending(tmp_path, heard, sent, order):
    writer = McapWriter(str(tmp_path / "a.mcap"), use_chunking=False)
    writer.start()
    channel = writer.register_channel("/fix", "cdr", writer.register_schema(FIX, "", b""))
    for number, times in enumerate(zip(heard, sent, strict=True)):
        data = serialize(build(FIX, {"header": {"stamp": {"sec": number}}}, BAG))
        writer.add_message(channel, times[0] * 10**6, data, times[1] * 10**6)
    writer.finish()
    assert stamps(tmp_path) == order


def test_the_log_of_a_killed_sqlite_recording_is_read(tmp_path):
    with closing(sqlite3.connect(record(tmp_path / "live", {"/fix": FIX}) / "live.db3")) as database:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("INSERT INTO messages SELECT id + 3, topic_id, timestamp + 3e9, data FROM messages")
        database.commit()
        shutil.copytree(tmp_path / "live", tmp_path / "killed")
    assert stamps(tmp_path / "killed") == [1, 2, 3, 1, 2, 3]


def test_a_message_recorded_before_it_gained_a_field_takes_the_default(tmp_path):
    name, older = "safe_mpc_msgs/msg/Setpoint", get_typestore(Stores.ROS2_JAZZY)
    fields = "std_msgs/Header header\nfloat64 acceleration\nfloat64 steering\nbool engaged"
    older.register(get_types_from_msg(fields, name))
    message = older.types[name](build("std_msgs/msg/Header", {"stamp": {"sec": 7}}, BAG), -1.0, 0.25, True)
    with Writer(tmp_path / "old", version=9) as writer:
        connection = writer.add_connection("/vehicle/setpoint", name, typestore=older)
        writer.write(connection, 1, older.serialize_cdr(message, name))
    assert list(BagReader(tmp_path / "old").records()) == [Setpoint(7.0, -1.0, 0.25, True)]


@pytest.mark.parametrize(
    ("topics", "remap", "chosen"),
    [
        ({"/odom": ODOMETRY, "/cmd_vel": TWIST, "/odometry/filtered": ODOMETRY}, [], "/odom"),
        ({"/a": TWIST, "/b": ODOMETRY}, ["/b:=/vehicle/twist"], "/b"),
        ({"/a": TWIST, "/b": ODOMETRY}, ["vehicle/twist=b"], "/b"),
        ({"/a": TWIST, "/b": ODOMETRY}, ["/b:="], "/a"),
        ({"/vehicle/twist": TWIST, "/b": ODOMETRY}, ["/b:=/vehicle/twist"], "/b"),
    ],
)
def test_topics_are_found_by_remapping_then_by_type(tmp_path, topics, remap, chosen):
    reader = BagReader(record(tmp_path / "bag", topics), remap)
    assert reader.notes == [f"{chosen} is read as /vehicle/twist"]
    assert list(reader.records()) == [WheelSpeed(second, 0) for second in (1, 2, 3)]


def test_two_candidates_are_never_guessed_between(tmp_path):
    reader = BagReader(record(tmp_path / "bag", {"/front": FIX, "/rear": FIX, "/vehicle/twist": TWIST}))
    assert list(reader.records(GnssFix)) == []
    with pytest.raises(InputError, match=r"/front and /rear .* --remap /front:=/gnss/fix"):
        reader.require(GnssFix)
    with pytest.raises(InputError, match=r"nothing for /imu/data .* 3 on /front"):
        reader.require(ImuSample)


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        ("/fix", "write the bag's topic, then ours"),
        ("/fox:=/gnss/fix", "no messages on /fox; it has /fix"),
        ("/fix:=/gps/fix", "nothing reads /gps/fix"),
        ("/fix:=/imu/data", "takes sensor_msgs/msg/Imu"),
    ],
)
def test_a_wrong_remapping_is_refused(tmp_path, rule, cause):
    with pytest.raises(InputError, match=cause):
        BagReader(record(tmp_path / "bag", {"/fix": FIX}), [rule])


def test_what_is_not_a_bag_is_refused_with_its_cause(tmp_path):
    (tmp_path / "notes.txt").write_text("not a recording")
    (record(tmp_path / "lost", {"/fix": FIX}) / "lost.db3").unlink()
    (cut := record(tmp_path / "cut", {"/fix": FIX}) / "cut.db3").write_bytes(cut.read_bytes()[:5000])
    causes = {"none": "no such file", ".": "holds no .mcap", "notes.txt": "not a bag", "lost": "lost.db3, missing"}
    for name, cause in (causes | {"cut": "damaged"}).items():
        with pytest.raises(InputError, match=cause):
            BagReader(tmp_path / name)


@pytest.mark.parametrize(
    ("how", "end", "cause"),
    [
        ({}, -100, "cut short"),
        ({"compression": CompressionMode.FILE}, 100, "cut short"),
        ({"plugin": StoragePlugin.MCAP}, 8, "cut short before the first"),
    ],
)
def test_a_file_that_is_cut_beyond_use_is_refused_by_its_own_name(tmp_path, how, end, cause):
    (file,) = record(tmp_path / "bag", {"/fix": FIX}, **how).glob("bag.*")
    file.write_bytes(file.read_bytes()[:end])
    with pytest.raises(InputError, match=f"{file.name}: .*{cause}"):
        BagReader(file)


def test_a_ros_1_bag_without_its_index_is_refused_with_the_remedy(tmp_path):
    with rosbag1.Writer(file := tmp_path / "old.bag") as writer:
        writer.add_connection("/fix", FIX, typestore=get_typestore(Stores.ROS1_NOETIC))
    file.write_bytes(file.read_bytes()[:-10])
    with pytest.raises(InputError, match="rosbag reindex"):
        BagReader(file)


@pytest.mark.parametrize(
    ("name", "count", "cause"),  # the counts are those of each bag's own metadata
    [
        ("empty_bag", 0, "holds no messages"),
        ("service_events_mcap", 10, "4 on /test_service1/_service_event"),
        ("talker_mcap", 20, "10 on /rosout"),
        ("wbag_split_sqlite", 6074, "804 on AAA"),
    ],
)
def test_rosbag2s_own_bags_are_read_whole_and_refused_for_holding_no_drive(shared, name, count, cause):
    storage = Storage(shared / "data/rosbag2" / name)
    assert sum(1 for _ in storage.entries({channel.topic for channel in storage.counts})) == count
    with pytest.raises(InputError, match=cause):
        BagReader(shared / "data/rosbag2" / name)


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("rosbag2/autoware_ego_trajectory", {WheelSpeed: 2130}),
        ("gnss_imu/robot_localization/test1.bag", {ImuSample: 11865, WheelSpeed: 3952, GnssFix: 989}),
    ],
)
def test_real_recordings_are_read_whole(shared, name, counts):
    assert Counter(map(type, BagReader(shared / "data" / name).records())) == counts
