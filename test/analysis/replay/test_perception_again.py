"""Replay runs perception again on what a bag holds of its inputs."""

import numpy as np
import pytest
import yaml
from drives import straight
from object_bags import with_tracked_objects

from safe_mpc_ros.analysis.replay.open_loop import OpenLoop
from safe_mpc_ros.cli.main import app
from safe_mpc_ros.messages.bags import BagReader
from safe_mpc_ros.records import Command, Detections, Sweep

CROSSING = straight(40, 6, pedestrians=[{"track": [[0, 18, -3], [5, 18, 4]]}], duration=1.0)


def simulated(folder, document, *options):
    (folder / "site.yaml").write_text(yaml.safe_dump(document))
    app(["sim", str(folder / "site.yaml"), "--out", str(folder / "out"), *options], standalone_mode=False)
    return BagReader(folder / "out")


def requests(records):
    return np.array([record.accelerations[0] for record in records if isinstance(record, Command)])


def replayed(bag, **changes):
    run = OpenLoop(bag, bag.settings.changed(changes), bag.scenario)
    records = list(run.records())
    run.close()
    return records


def test_a_bag_of_tracked_objects_replays_to_the_same_drive_as_one_of_detections(tmp_path):
    bag = simulated(tmp_path, CROSSING)
    with_tracked_objects(bag.path, tmp_path / "theirs", bag.records(Detections))
    theirs, recorded = BagReader(tmp_path / "theirs"), requests(bag.records(Command))
    assert not theirs.counts[Detections]
    assert recorded.min() < -1
    ideal = {f"objects.{name}": 0 for name in ("position_error", "velocity_error", "confirmation_time")}
    assert requests(replayed(theirs, **ideal, **{"objects.range": 60})) == pytest.approx(recorded, abs=1e-6)


def test_sweeps_are_recorded_on_request_and_then_perceived_again(tmp_path):
    bag = simulated(tmp_path, CROSSING | {"sensor": {"kind": "lidar"}, "duration": 0.5}, "--clouds")
    assert bag.counts[Sweep] == bag.counts[Detections]
    assert requests(replayed(bag)).tolist() == requests(bag.records(Command)).tolist()
    frames = [record for record in replayed(bag, **{"lidar.least_width": 0.1}) if isinstance(record, Detections)]
    assert np.median(frames[0].free_range) < 40 < np.median(next(bag.records(Detections)).free_range)
    assert bag.sweep_at(0.3).stamp == pytest.approx(bag.sweep_at(0).stamp + 0.3)
