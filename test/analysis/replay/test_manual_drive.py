"""The replay of a drive that a person made, in a bag that holds nothing of ours."""

import csv
import json
import math
import runpy
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from safe_mpc_ros.analysis.replay.open_loop import OpenLoop
from safe_mpc_ros.display.scene import Scene
from safe_mpc_ros.messages.bags import BagReader, BagWriter
from safe_mpc_ros.messages.bags.classes import BAG, serialize
from safe_mpc_ros.messages.bags.manual_drive import scenario_of
from safe_mpc_ros.messages.convert import to_message
from safe_mpc_ros.messages.topics import TOPICS
from safe_mpc_ros.records import Detections, ExternalPose, Transform

SPEED, RADIUS = 9.0, 60.0
PERSON = np.array([[RADIUS * math.sin(0.5), RADIUS * (1 - math.cos(0.5))]])  # on the path, 30 m along it


def driven(folder, poses=(("/ins/odometry", "map"),), body="base_link", seconds=2.0):
    """A car goes round a bend, too fast for somebody who stands in its way."""
    with BagWriter(folder) as writer:
        for tick in range(round(seconds * 50)):
            stamp, yaw = 100 + tick / 50, SPEED * tick / 50 / RADIUS
            place = np.array([RADIUS * math.sin(yaw), RADIUS * (1 - math.cos(yaw)), 0])
            facing = np.array([0, 0, math.sin(yaw / 2), math.cos(yaw / 2)])
            twist = np.array([SPEED, 0, 0]), np.array([0, 0, SPEED / RADIUS])
            for topic, world in poses:
                pose = ExternalPose(stamp, Transform(world, body, place, facing), *twist, np.full(6, 1e-5), 1e-4)
                writer.add_raw(replace(TOPICS[ExternalPose], name=topic), stamp, serialize(to_message(pose, BAG)))
            if tick % 5 == 4:
                writer.add(Detections(stamp, np.append(place[:2], yaw), 60.0, math.tau, PERSON, np.zeros((1, 2))))
    return folder


def results(folder):
    with (folder / "trace.csv").open() as file:
        return json.loads((folder / "summary.json").read_text()), list(csv.DictReader(file))


@pytest.fixture(scope="module")
def bend(tmp_path_factory, safe_mpc):
    folder = tmp_path_factory.mktemp("bend")
    driven(folder / "bag", (("/ins/odometry", "map"), ("/wheels/odometry", "odom")))
    assert safe_mpc("replay", folder / "bag", "--out", folder / "out") == 0
    return folder


def test_the_allowed_speed_stands_beside_the_driven_one_with_what_limits_it(bend):
    _, rows = results(bend / "out")
    driven_speeds, allowed, contact, lateral = (
        np.array([float(row[name]) for row in rows]) for name in ("v", "allowed_speed", "contact_speed", "ey")
    )
    assert driven_speeds == pytest.approx(SPEED, abs=0.01)
    assert np.abs(lateral).max() < 0.03
    assert allowed[0] > SPEED > allowed[-1] > 0
    assert not contact[allowed >= SPEED].any() and contact[-1] > 1
    assert rows[-1]["limited_by"] == "a person at ({:.1f}, {:.1f})".format(*PERSON[0])
    assert {(row["status"], row["reason"]) for row in rows} == {("disengaged", "a person drives")}


def test_no_arrival_is_claimed_and_the_drivers_speed_violates_no_assumption(bend):
    summary, _ = results(bend / "out")
    assert (summary["arrival_time"], summary["success"], summary["manual"]) == (None, False, True)
    assert (summary["broken_bounds"], summary["emergencies"], summary["collisions"]) == ({}, 0, 0)
    assert summary["verdict"].startswith("bag: a person drove 17 m")


def test_the_report_draws_the_allowed_speed_and_names_its_limit(bend, page):
    _, rows = results(bend / "out")
    row = next(row for row in rows if float(row["t"]) == 1.8)
    page.open(bend / "out/report.html", t=1.8)
    assert page["#verdict"].text == "A person drove 17 m in 2 s."
    assert f"{float(row['allowed_speed']):.2f} m/s allowed, limited by {row['limited_by']}" in page["#why"].text
    assert page.painted("#charts svg", "free") > 100


def test_the_drive_is_animated_from_its_own_bag(bend, safe_mpc):
    assert safe_mpc("animate", bend / "bag", "--start=1", "--out", bend / "drive.gif") == 0
    with Image.open(bend / "drive.gif") as gif:
        assert gif.n_frames == 11  # from 1 s to the end at 2 s


def test_the_closed_loop_drives_the_path_among_those_who_were_seen(bend, safe_mpc):
    assert safe_mpc("replay", bend / "bag", "--closed-loop", "--out", bend / "closed") == 0
    summary, rows = results(bend / "closed")
    assert (summary["simulated"], summary["emergencies"], summary["broken_bounds"]) == (True, 0, {})
    assert float(rows[-1]["s"]) == pytest.approx(2 * SPEED, abs=1.5)
    assert summary["least_clearance"] < 30


def test_the_pose_may_have_any_frames_but_two_alike_are_never_guessed_between(safe_mpc, tmp_path, capsys):
    driven(tmp_path / "one", (("/odom", "odom"),), body="axle", seconds=0.4)
    assert safe_mpc("replay", tmp_path / "one", "--out", tmp_path / "out") == 0
    assert "'axle' is taken to be" in capsys.readouterr().err
    assert results(tmp_path / "out")[0]["median_allowed_speed"] > SPEED
    driven(tmp_path / "two", (("/a", "map"), ("/b", "map")), seconds=0.4)
    assert safe_mpc("replay", tmp_path / "two", "--out", tmp_path / "none") == 2
    assert "--remap /a:=/localization/external" in capsys.readouterr().err


def test_a_real_drive_needs_no_site_or_setting(safe_mpc, shared, tmp_path):
    runpy.run_path(str(shared / "tools/drive_bag.py"))["write"](shared / "data/drives/av2_3b35", tmp_path / "bag")
    assert safe_mpc("replay", tmp_path / "bag", "--out", tmp_path / "out") == 0
    summary, rows = results(tmp_path / "out")
    assert summary["distance"] == pytest.approx(48, abs=1) and summary["arrival_time"] is None
    assert "stop_plan" not in summary["broken_bounds"]
    assert max(abs(float(row["ey"])) for row in rows) < 0.05
    assert max(float(row["allowed_speed"]) for row in rows) > 1


def test_the_scene_for_rviz_gives_the_allowed_speed_too(bend):
    bag = BagReader(bend / "bag")
    scenario = scenario_of(bag, bag.settings)
    scene, (_, rows) = Scene(bag.settings, scenario.site), results(bend / "out")
    with closing(OpenLoop(bag, bag.settings, scenario)) as replay:
        for record in replay.records():
            scene.add(record)
    allowed = f"{float(rows[-1]['allowed_speed']):.2f} m/s allowed by a person"
    assert scene.status(record.stamp)[0] == f"9.0 m/s, disengaged: a person drives; {allowed}"
