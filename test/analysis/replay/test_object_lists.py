"""Object lists as real trackers send them, replayed."""

import json
import math

import pytest
from object_bags import with_objects
from test_replay import column, table

from safe_mpc_ros.messages.bags import BagReader
from safe_mpc_ros.records import Detections

ROAD = {"route": {"points": [[0, 0], [70, 0]], "speed": 6}, "start": {"speed": 6}, "duration": 2.5}


@pytest.fixture(scope="module")
def replayed(drive, safe_mpc, tmp_path_factory):
    """Gives the exit status and the folder of a replay of an empty road, with these objects at each time."""
    empty = drive(**ROAD, pedestrians=[], walkways=[], occluders=[])
    stamps = [frame.stamp for frame in BagReader(empty).records(Detections)]

    def replay(objects_at, **options):
        folder = tmp_path_factory.mktemp("lists")
        with_objects(empty, folder / "bag", [(stamp, objects_at(stamp - stamps[0])) for stamp in stamps], **options)
        return safe_mpc("replay", folder / "bag", "--out", folder / "out"), folder / "out"

    return replay


def last_reason(folder):
    return json.loads((folder / "summary.json").read_text())["last_reason"]


@pytest.mark.parametrize(("height", "brakes"), [(4.5, False), (0.5, True)], ids=["a canopy", "a crate"])
def test_the_car_brakes_only_for_what_it_cannot_pass_under(replayed, height, brakes):
    _, out = replayed(lambda t: [{"x": 22, "y": 0.5, "z": height, "size": (3, 3, 1), "label": 0}])
    assert (column(table(out / "trace.csv"), "a_req").min() < -1) == brakes


def test_a_nan_is_named(replayed):
    _, out = replayed(lambda t: [{"x": 30, "y": 25, "size": (4, 2, 1.5), "label": 1, "yaw": math.nan if t > 1 else 0}])
    assert "orientation or size is not a number (NaN)" in last_reason(out)


def test_objects_in_a_map_with_another_origin_stop_the_car(replayed):
    _, out = replayed(lambda t: [{"x": 9020, "y": 9500}])
    assert "frame 'map' must have another origin than the frame 'map' of the site" in last_reason(out)
    assert column(table(out / "trace.csv"), "allowed_speed").max() == 0


def test_lists_of_an_older_package_are_refused_by_topic_and_type(replayed, capsys):
    status, out = replayed(lambda t: [{"x": 30, "y": 15}], package="autoware_auto_perception_msgs/msg")
    assert status == 2 and not out.exists()
    assert "/tracking/objects is autoware_auto_perception_msgs/msg/TrackedObjects" in capsys.readouterr().err
