"""A drive among traffic, replayed in open and in closed loop."""

import numpy as np
import pytest
from in_process import command
from test_replay import assert_replayed_exactly, column, copy_of, table

from safe_mpc_ros.analysis.replay.tracks import SeenWorld, phases_of
from safe_mpc_ros.messages.bags import BagReader
from safe_mpc_ros.records import Detections, Kind, Light, Signals, TruePeople, TrueState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.scenario import parse_scenario

ROAD = "origin: [57.7, 11.9]\nroute: {points: [[0, 0], [60, 0]], speed: 6}\nstart: {speed: 5}\nduration: 7\n"
SITE = ROAD + "lanes: [{points: [[27, -60], [27, 60]], speed: 6}]\n"
LIGHT = "signals: [{id: 7, stop_line: [[20, -2], [20, 2]], phases: [[0, red], [2.5, green]]}]\n"
CYCLIST = "traffic: [{kind: cyclist, track: [[0, 27, -22], [10, 27, 28]]}]\n"
SCRIPT_NOT_RUN = LIGHT.replace("red], [2.5, green", "green") + "traffic: [{track: [[0, 50, 9], [9, 50, 9]]}]"


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("junction")
    (folder / "junction.yaml").write_text(SITE + LIGHT + CYCLIST)
    assert command("sim", folder / "junction.yaml", "--out", folder / "out") == 1, "the time is up before the goal"
    return folder / "out"


def as_on_a_real_car(drive, folder, site):
    return copy_of(drive, folder, lambda record: not isinstance(record, TrueState | TruePeople), site)


def test_open_loop_gives_the_same_commands_at_a_junction(drive):
    assert {"yielding to a signal", "yielding to traffic"} <= {row["reason"] for row in table(drive / "trace.csv")}
    assert_replayed_exactly(BagReader(drive))


def test_closed_loop_meets_the_recorded_traffic_and_lights_and_not_the_sites_script(drive, tmp_path):
    bag = as_on_a_real_car(drive, tmp_path / "bag", SITE + SCRIPT_NOT_RUN)
    command("replay", bag, "--closed-loop", "--out", tmp_path / "out")
    scenario = parse_scenario((tmp_path / "out/scenario.yaml").read_text(), Settings())
    (cyclist,), (signal,) = scenario.traffic, scenario.site.signals
    assert (cyclist.kind, cyclist.length, cyclist.width) == (Kind.CYCLIST, 1.89, 0.5)
    assert cyclist.track[:, 2] == pytest.approx(5 * cyclist.track[:, 0] - 22, abs=0.3)
    assert [signal.light_at(t) for t in (0, 2.4, 2.6)] == [Light.RED, Light.RED, Light.GREEN]
    old, new = (column(table(folder / "trace.csv"), "x")[:130] for folder in (drive, tmp_path / "out"))
    assert old[-1] < 5 * 6.5 - 5, "the traffic cost time"
    assert new == pytest.approx(old, abs=0.7)


def test_two_cars_that_meet_keep_their_tracks_and_face_forwards_though_their_boxes_flip():
    seen, random = SeenWorld(100.0, Settings()), np.random.default_rng(0)
    for t in np.arange(60) / 10:
        cars = [[Kind.CAR, 14 * t, 0, 0, 4, 1.8, np.nan, np.nan], [Kind.TRUCK, 60 - 9 * t, 3.5, 0, 9, 2.5, -9, 0]]
        cars = random.permutation([*cars[: 1 if 4 < t < 4.5 else 2], [np.nan] * 8])
        cars[:, 3] += np.pi * random.integers(2, size=len(cars))
        nobody = np.empty((0, 2))
        seen.add(Detections(100 + t, np.zeros(3), 99, 6.28, nobody, nobody, road_users=cars))
    car, truck = sorted(seen.traffic(), key=lambda entry: entry["kind"])
    for entry, start, speed in ((car, 0, 14), (truck, 60, -9)):
        t, x, _, yaw = np.array(entry["track"]).T
        assert x == pytest.approx(start + speed * t, abs=0.01)
        assert np.cos(yaw) == pytest.approx(np.sign(speed), abs=1e-3)


def test_a_light_that_was_not_reported_for_a_while_was_unknown():
    reports = [
        Signals(100 + t, np.array([7]), np.array([Light.GREEN if t < 6 else Light.AMBER], np.uint8))
        for t in (0, 0.5, 1, 5, 5.5, 5.2, 6)
    ]
    assert phases_of(reports, 100.0, 1.0) == {7: [(0, "green"), (2, "unknown"), (5, "green"), (6, "amber")]}
