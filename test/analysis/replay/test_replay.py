import cmath
import csv
import dataclasses
import json
import math
from contextlib import closing
from itertools import takewhile

import numpy as np
import pytest
from in_process import command
from ros2_bag_record import as_ros2_bag_record

from safe_mpc_ros.analysis.replay.open_loop import OpenLoop
from safe_mpc_ros.analysis.replay.ticks import Stage, Turn, regular_turns
from safe_mpc_ros.messages.bags import BagReader, BagWriter
from safe_mpc_ros.messages.bags.classes import BAG, serialize
from safe_mpc_ros.messages.convert import to_message
from safe_mpc_ros.messages.topics import TOPICS
from safe_mpc_ros.records import (
    Command,
    Conflicts,
    Decision,
    Detections,
    Engagement,
    ExternalPose,
    GnssFix,
    ImuSample,
    StaticTransforms,
    Transform,
    TruePeople,
    TrueState,
    VehicleState,
    WheelSpeed,
)
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim import lockstep
from safe_mpc_ros.site.scenario import load_scenario, parse_scenario

SITE = """
origin: [57.7, 11.9]
route: {points: [[0, 0], [18, 0], [36, 4]], speed: 6}
walkways: [{points: [[22, -8], [22, 8]]}]
start: {speed: 4}
"""
PERSON = "pedestrians: [{track: [[0, 22, -4], [8, 22, 7]]}]\n"
SCRIPT_NOT_RUN = "pedestrians: [{track: [[0, 30, 9], [8, 30, 9]]}]\n"
LIMITS = "speed: 6, speed_limits: [null, 5.5, null]"


def table(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def column(rows, name):
    return np.array([float(row[name]) for row in rows])


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    """The results of `sim`, with a setting that is not the default."""
    folder = tmp_path_factory.mktemp("drive")
    (folder / "crossing.yaml").write_text(SITE + PERSON)
    assert command("sim", folder / "crossing.yaml", "--set", "route.cornering=2", "--out", folder / "out") == 0
    return folder / "out"


def copy_of(drive, folder, keep, site=None, settings=None):
    bag = BagReader(drive)
    scenario = site and parse_scenario(site, bag.settings)
    with BagWriter(folder, settings or bag.settings, scenario, bag.start_time) as writer:
        for record in filter(keep, bag.records()):
            writer.add(record)
    return folder


def assert_replayed_exactly(bag):
    with closing(OpenLoop(bag, bag.settings, bag.scenario, bag.seed)) as run:
        replayed = [record for record in run.records() if isinstance(record, Command)]
    assert len(replayed) > 50
    for old, new in zip(bag.records(Command), replayed, strict=True):
        assert (new.stamp, new.status) == (old.stamp, old.status)
        assert np.r_[new.accelerations, new.steerings] == pytest.approx(
            np.r_[old.accelerations, old.steerings], abs=1e-6
        )


def test_unchanged_settings_give_the_same_commands(drive, tmp_path, capsys):
    assert command("replay", drive / "bag", "--out", tmp_path) == 0
    old, new, compared = table(drive / "trace.csv"), table(tmp_path / "trace.csv"), table(tmp_path / "comparison.csv")
    assert f"All {len(compared)} commands are the same" in capsys.readouterr().out
    assert np.ptp(column(old, "a_req")) > 1
    for name in ("t", "a_req", "delta_sp"):
        assert column(new, name) == pytest.approx(column(old, name), abs=1e-6)
    assert 0 < np.abs(column(new, "x") - column(old, "x")).max() < 0.1  # the estimate, not the truth
    assert summary(tmp_path)["settings"] == summary(drive)["settings"]
    assert (tmp_path / "report.html").stat().st_size > 10_000


def test_a_changed_weight_gives_other_commands_beside_the_old(drive, tmp_path, capsys):
    assert command("replay", drive, "--set", "control.request_weight=0.5", "--out", tmp_path) == 0
    compared, printed = table(tmp_path / "comparison.csv"), capsys.readouterr().out
    recorded = [recorded.accelerations[0] for recorded in BagReader(drive).records(Command)]
    assert list(column(compared, "old_a_req")) == recorded
    assert np.abs(column(compared, "new_a_req") - recorded).max() > 0.1
    assert (
        np.abs(column(table(tmp_path / "trace.csv"), "a_req") - column(table(drive / "trace.csv"), "a_req")).max() > 0.1
    )
    assert "control.request_weight" in printed
    assert "commands differ" in printed
    assert summary(tmp_path)["settings"]["route"]["cornering"] == 2


@pytest.mark.parametrize("preset", ["none", "fastwrite"])
def test_a_bag_as_ros2_bag_record_makes_it_gives_the_same_commands(drive, tmp_path, preset):
    as_ros2_bag_record(drive / "bag/bag_0.mcap", tmp_path, seconds=3.5, chunked=preset == "none")
    bag = BagReader(tmp_path)
    assert (len(bag.files), bag.notes) == (4, [])
    assert_replayed_exactly(bag)


@pytest.mark.parametrize(
    "faults", ["[]", "[{at: 0, corrupt_solver: 0.3}, {at: 1, gnss: float}, {at: 1.5, kill: prediction}]"]
)
def test_whole_stop_plans_repeat_at_real_dates_and_under_faults(tmp_path, monkeypatch, faults):
    monkeypatch.setattr(lockstep, "START_TIME", 1_797_857_123.4567893)
    settings = Settings().changed({"can.rate": 100})
    scenario = parse_scenario(f"{SITE}{PERSON}faults: {faults}\nduration: 2.5", settings)
    with BagWriter(tmp_path, settings, scenario, lockstep.START_TIME, seed=3) as writer:
        lockstep.simulate(settings, scenario, 3, writer.add)
    assert_replayed_exactly(BagReader(tmp_path))


def test_sensor_topics_alone_give_an_estimate_at_every_step(drive, tmp_path, capsys):
    bag = copy_of(drive, tmp_path / "bag", lambda record: isinstance(record, GnssFix | ImuSample | WheelSpeed))
    assert command("replay", bag, "--out", tmp_path / "out") == 0
    assert "Only localization ran" in capsys.readouterr().out
    assert not (tmp_path / "out/trace.csv").exists()
    rows = table(tmp_path / "out/estimate.csv")
    truth = list(BagReader(drive).records(TrueState))[3:]  # the first fix takes three ticks to come
    assert column(rows, "t") == pytest.approx([state.stamp for state in truth])
    geodesy = BagReader(drive).scenario.site.geodesy
    x, y = geodesy.to_map(column(rows, "lat"), column(rows, "lon"))
    assert np.hypot(x - [state.x for state in truth], y - [state.y for state in truth]).max() < 0.1
    assert column(rows, "v")[20:] == pytest.approx([state.speed for state in truth[20:]], abs=0.1)
    # 2.9° east of the zone's meridian, the grid's east lies south of true east by that times the sine of the latitude.
    turned = math.radians(2.9) * math.sin(math.radians(57.7))
    assert column(rows, "yaw")[40:] == pytest.approx([state.yaw - turned for state in truth[40:]], abs=0.02)


@pytest.mark.parametrize("missing", [Conflicts | Command | Decision, GnssFix | ImuSample], ids=["outputs", "sensors"])
def test_a_bag_that_lacks_some_topics_still_drives(drive, tmp_path, missing):
    bag = copy_of(drive, tmp_path / "bag", lambda r: r.stamp < 4.46 and not isinstance(r, missing), SITE + PERSON)
    assert command("replay", bag, "--out", tmp_path / "out") == 0
    new = column(table(tmp_path / "out/trace.csv"), "a_req")
    assert len(new) == 50
    old = column(table(drive / "trace.csv"), "a_req")[:50]
    assert np.abs(new - old).mean() < 0.2 * old.std()  # the first ticks differ, so braking may begin a tick apart


def as_a_team_sends_it(drive, folder, **changes):
    """Two seconds: an INS in place of the sensors, and detections from a lidar that faces left, 2 m ahead."""
    bag, car = BagReader(drive), None
    lidar = Transform("base_link", "lidar", np.array([2.0, 0, 1.8]), np.array([0, 0, 0.5**0.5, 0.5**0.5]))
    their_poses = dataclasses.replace(TOPICS[ExternalPose], name="/ins/odometry")

    def from_lidar(pairs, origin):
        points = (pairs @ [1, 1j] - origin) / cmath.rect(1, car.yaw + math.pi / 2)
        return np.column_stack([points.real, points.imag])

    with BagWriter(folder, bag.settings, bag.scenario, bag.start_time) as writer:
        writer.add_raw(TOPICS[StaticTransforms], 0.0, serialize(to_message(StaticTransforms(0.0, (lidar,)), BAG)))
        for record in takewhile(lambda record: record.stamp < 4, bag.records()):
            if isinstance(record, VehicleState):
                car, facing = record, np.array([0, 0, math.sin(record.yaw / 2), math.cos(record.yaw / 2)])
                place = Transform("map", "base_link", np.array([car.x, car.y, 0]), facing)
                pose = ExternalPose(car.stamp, place, np.array([car.speed, 0, 0]), np.zeros(3), np.full(6, 1e-4))
                writer.add_raw(their_poses, car.stamp, serialize(to_message(pose, BAG)))
            elif isinstance(record, Detections):
                origin = complex(car.x, car.y) + cmath.rect(2, car.yaw)
                relative = {
                    "sensor": np.append(from_lidar(record.sensor[None, :2], origin), -math.pi / 2),
                    "positions": from_lidar(record.positions, origin),
                    "velocities": from_lidar(record.velocities, 0),
                }
                record = dataclasses.replace(record, **relative | {"frame": "lidar"} | changes)
            if not isinstance(record, GnssFix | ImuSample):
                writer.add(record)
    return folder


def test_a_teams_own_pose_and_detections_in_its_lidars_frame_are_replayed(drive, tmp_path):
    folder = as_a_team_sends_it(drive, tmp_path)
    bag = BagReader(folder, ["/ins/odometry:=/localization/external"])
    with closing(OpenLoop(bag, bag.settings.changed({"localization.source": "odometry"}), bag.scenario)) as run:
        replayed = list(run.records())
    assert [record for record in replayed if isinstance(record, Command)][-1].status == "optimal"
    sent = np.vstack([frame.positions for frame in BagReader(drive).records(Detections) if frame.stamp < 4])
    assert len(sent) > 40
    for frames in (bag.records(Detections), (record for record in replayed if isinstance(record, Detections))):
        assert np.vstack([frame.positions for frame in frames]) == pytest.approx(sent, abs=0.02)


def test_detections_that_cannot_be_placed_stop_the_replayed_car_with_the_fields_name(drive, tmp_path, capsys):
    bag = as_a_team_sends_it(drive, tmp_path / "bag", frame="odom")
    assert command("replay", bag, "--out", tmp_path / "out") == 0
    assert "header.frame_id is 'odom'" in capsys.readouterr().err
    assert "header.frame_id is 'odom'" in summary(tmp_path / "out")["last_reason"]


def test_closed_loop_repeats_a_simulation_and_answers_a_change(drive, tmp_path, capsys):
    assert command("replay", drive, "--closed-loop", "--out", tmp_path / "same") == 0
    assert list(column(table(tmp_path / "same/trace.csv"), "x")) == list(column(table(drive / "trace.csv"), "x"))
    assert command("replay", drive, "--closed-loop", "--set", "route.braking=0.5", "--out", tmp_path / "slow") == 0
    old, new = summary(drive)["arrival_time"], summary(tmp_path / "slow")["arrival_time"]
    assert new > old + 0.3
    assert ["Arrival,", "s", f"{old:.1f}", f"{new:.1f}"] in [
        line.split() for line in capsys.readouterr().out.splitlines()
    ]
    last = table(tmp_path / "slow/comparison.csv")[-1]
    assert (last["old_status"], bool(last["new_status"])) == ("", True)


def test_closed_loop_rebuilds_a_real_drive_from_its_detections(drive, tmp_path, capsys):
    def on_the_car(record):  # no truth, and engaged a second into the route
        return not isinstance(record, TrueState | TruePeople) and not (
            isinstance(record, Engagement) and record.stamp < 3
        )

    settings = BagReader(drive).settings.changed({"can.profile": "/on/the/car.yaml"})
    bag = copy_of(drive, tmp_path / "bag", on_the_car, SITE.replace("speed: 6", LIMITS) + SCRIPT_NOT_RUN, settings)
    assert command("replay", bag, "--closed-loop", "--out", tmp_path / "out") == 0
    assert "'generic' stands in" in capsys.readouterr().err
    rebuilt = load_scenario(tmp_path / "out/scenario.yaml", Settings())
    ((t, x, y),) = (track.T for track in rebuilt.pedestrians)
    assert x == pytest.approx(22, abs=0.05)
    assert set(rebuilt.entry.route.speed_limits) == {None, 5.5}
    assert y == pytest.approx(-4 + 11 / 8 * (t + 1), abs=0.05)
    assert rebuilt.site.route.x[0] == pytest.approx(float(table(drive / "trace.csv")[20]["x"]), abs=0.1)
    assert summary(tmp_path / "out")["arrival_time"] == pytest.approx(summary(drive)["arrival_time"] - 1, abs=1)


@pytest.mark.parametrize(("side_by_side", "told"), [(False, "jumps back by 2."), (True, "more than once")])
def test_a_clock_that_loops_is_told_of(drive, tmp_path, capsys, side_by_side, told):
    bag = BagReader(drive)
    once = [record for record in bag.records(GnssFix, ImuSample, WheelSpeed) if record.stamp < bag.start_time + 1.5]
    assert not bag.notes
    with BagWriter(tmp_path / "bag") as writer:
        for record in sorted(once * 2, key=lambda record: record.stamp) if side_by_side else once * 2:
            writer.add(record)
    assert command("replay", tmp_path / "bag", "--out", tmp_path / "out") == 0
    assert told in capsys.readouterr().err


def test_bad_input_is_refused_before_anything_is_written(drive, tmp_path, capsys):
    def refusal(*arguments):
        assert command("replay", *arguments, "--out", tmp_path / "out") == 2
        assert not (tmp_path / "out").exists()
        return capsys.readouterr().err

    no_imu = copy_of(drive, tmp_path / "no_imu", lambda record: isinstance(record, GnssFix))
    assert "nothing for /imu/data" in refusal(no_imu)
    assert "no site to drive on" in refusal(no_imu, "--closed-loop")
    assert "did you mean 'request_weight'" in refusal(drive, "--set", "control.requst_weight=1")
    with BagWriter(tmp_path / "indoors") as writer:
        for record in BagReader(drive).records(GnssFix, ImuSample):
            writer.add(dataclasses.replace(record, status=-1) if isinstance(record, GnssFix) else record)
    assert "holds a fix" in refusal(tmp_path / "indoors")


def test_a_replay_never_replaces_its_own_bag(drive, capsys):
    assert command("replay", drive, "--out", drive, "--overwrite") == 2
    assert "would replace the input" in capsys.readouterr().err


def test_ticks_fill_gaps_ignore_a_fix_on_another_clock_and_follow_a_jump():
    def imu(stamp):
        return ImuSample(stamp, np.zeros(3), np.zeros(3))

    records = [imu(100), GnssFix(118, 0, 0, np.zeros((2, 2))), imu(100.25), imu(5), imu(5.1)]
    turns = [item for item in regular_turns(records, 0.1) if isinstance(item, Turn) and item.stage is Stage.CONTROL]
    assert [turn.stamp for turn in turns] == [100, 100.1, 100.2, 5, 5.1]
