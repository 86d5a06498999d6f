"""run, demo, play and record, typed as a user types them."""

import csv
import json
import os
import signal
import subprocess
import sys

import in_process
import numpy as np
import psutil
import pytest
from object_bags import with_objects

from safe_mpc_ros.bringup import node_sets
from safe_mpc_ros.bringup.processes import started
from safe_mpc_ros.files.bundled import bundled
from safe_mpc_ros.messages.bags import BagReader, BagWriter
from safe_mpc_ros.messages.bags.manual_drive import scenario_of
from safe_mpc_ros.messages.topics import TOPICS
from safe_mpc_ros.nodes.runtime.record_node import RecordNode
from safe_mpc_ros.records import (
    Cause,
    Command,
    Conflicts,
    Decision,
    Detections,
    ExternalPose,
    Status,
    Transform,
    TrueState,
    VehicleState,
)
from safe_mpc_ros.sim.campaign.scenes import ROUGH

OUTPUTS = {"trace.csv", "summary.json", "report.html", "bag"}


@pytest.fixture
def safe_mpc(tmp_path):
    """Starts a command in its own process group, as a shell would."""
    processes = []

    def start(*arguments):
        command = [sys.executable, "-m", "safe_mpc_ros.cli", *map(str, arguments)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        processes.append(subprocess.Popen(command, cwd=tmp_path, process_group=0, **pipes))
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.communicate()


def nodes_under_way(process):
    """The command's children, once it has reported progress."""
    said = ""
    while "%" not in said:
        line = process.stderr.readline()
        assert line, said
        said += line
    children = psutil.Process(process.pid).children()
    assert len(children) == 7
    return children


def trace(folder):
    with (folder / "trace.csv").open() as file:
        return list(csv.DictReader(file))


def test_the_nodes_drive_through_a_real_junction_among_recorded_people_under_rough_perception(
    shared, safe_mpc, tmp_path
):
    rough = [f"--set=simulation.{name}={value}" for name, value in ROUGH.items()]
    options = ("--out", "out", "--wait", "--rate", 10, "--set=prediction.confirmation_time=0.3", *rough)
    process = safe_mpc("run", shared / "scenarios/chongqing_640.yaml", "--set=prediction.traffic=off", *options)
    nodes = nodes_under_way(process)
    output, errors = process.communicate()
    assert process.returncode == 0, output + errors
    assert "no collision" in output and "report: out/report.html" in output
    assert not any(node.is_running() for node in nodes)

    out = tmp_path / "out"
    assert {path.name for path in out.iterdir()} == OUTPUTS
    summary, rows = json.loads((out / "summary.json").read_text()), trace(out)
    assert summary["collisions"] == 0 and summary["arrival_time"] < 60 and summary["least_clearance"] < 10
    assert max(abs(float(row["ey"])) for row in rows) < 0.4
    assert [float(row["t"]) for row in rows] == pytest.approx([tick / 20 for tick in range(len(rows))])
    assert sum(1 for _ in BagReader(out / "bag").received(Decision)) >= len(rows) - 1


def test_ctrl_c_in_the_demo_leaves_no_process_and_no_broken_file(safe_mpc, tmp_path):
    process = safe_mpc("demo")
    nodes = nodes_under_way(process)
    os.killpg(process.pid, signal.SIGINT)
    assert "Traceback" not in process.communicate()[1]
    assert process.returncode == 130
    assert not any(node.is_running() for node in nodes)

    out = tmp_path / "out/demo"
    assert json.loads((out / "summary.json").read_text())["duration"] == float(trace(out)[-1]["t"]) > 1
    assert (out / "report.html").read_text().rstrip().endswith("</html>")
    bag = BagReader(out / "bag")
    assert sum(1 for _ in bag.received(TrueState)) >= len(trace(out))
    assert not bag.notes


def test_the_nodes_do_not_outlive_a_run_that_is_killed(safe_mpc):
    process = safe_mpc("demo")
    assert "Starting 7 nodes" in process.stderr.readline()
    nodes = psutil.Process(process.pid).children()
    assert len(nodes) == 7
    process.kill()
    process.communicate(timeout=60)  # the nodes hold its pipes for as long as they live


def test_a_folder_with_results_is_refused_before_any_node_starts(safe_mpc, tmp_path):
    (tmp_path / "trace.csv").write_text("mine")
    process = safe_mpc("run", bundled("scenarios/free_road.yaml"), "--out", tmp_path)
    errors = process.communicate()[1]
    assert process.returncode == 2 and "--overwrite" in errors and "Starting" not in errors
    assert (tmp_path / "trace.csv").read_text() == "mine"


def test_when_a_bag_loops_every_node_starts_again_and_a_recorder_hears_it(domain, safe_mpc, tmp_path, wait_for):
    (tmp_path / "short.yaml").write_text("{route: {points: [[0, 0], [90, 0]]}, start: {speed: 8}, duration: 2}")
    assert in_process.command("sim", tmp_path / "short.yaml", "--out", tmp_path / "drive") == 1
    bag = BagReader(tmp_path / "drive")
    members = node_sets.replay(tmp_path, bag.settings, bag.scenario, rate=0.01)  # no solve is given up as late

    laps = {kind: [[]] for kind in (VehicleState, Conflicts, Command)}

    def hear(record):
        own = laps[type(record)]
        if own[-1] and record.stamp < own[-1][-1].stamp - 1:
            own.append([])
        own[-1].append(record)

    def drives_after_a_jump():
        return any(command.status is Status.OPTIMAL for lap in laps[Command][1:] for command in lap)

    probe = RecordNode("probe")
    for kind in laps:
        probe.subscribe(kind, hear)
    recorder = safe_mpc("record", "--out", "heard")
    with started(members, domain) as nodes:
        wait_for(lambda: probe.count_subscribers(TOPICS[Decision].name))
        player = safe_mpc("play", "drive", "--loop")
        wait_for(lambda: drives_after_a_jump() and laps[VehicleState][1:] and laps[Conflicts][1:], probe)
        assert [process.poll() for process in nodes.values()] == [None] * 4
        for process in (player, recorder):
            process.send_signal(signal.SIGINT)
            assert "Traceback" not in process.communicate()[1] and process.returncode == 0

    # The car is back at the start, where an estimate that ran on would be 16 m further.
    state = laps[VehicleState][1][0]
    assert state.x == pytest.approx(8 * (state.stamp - 2), abs=1)
    heard = BagReader(tmp_path / "heard")
    assert heard.scenario.site.route.length == pytest.approx(90)
    assert any(heard.received(Command))


def test_a_persons_drive_with_another_packages_object_lists_reaches_the_nodes(domain, safe_mpc, tmp_path, wait_for):
    with BagWriter(tmp_path / "poses") as writer:
        for stamp in (100 + tick / 50 for tick in range(100)):
            pose = Transform("map", "base_link", np.array([2 * (stamp - 100), 0, 0]), np.array([0, 0, 0, 1.0]))
            writer.add(ExternalPose(stamp, pose, np.array([2.0, 0, 0]), np.zeros(3), np.full(6, 1e-5)))
            writer.add(Detections(stamp, np.zeros(3), 60, 6.28, np.empty((0, 2)), np.empty((0, 2))))
    with_objects(tmp_path / "poses", tmp_path / "drive", [(100 + n / 50, [{"x": 20, "y": 1}]) for n in range(100)])
    bag = BagReader(tmp_path / "drive")
    members = node_sets.replay(tmp_path, bag.settings, scenario_of(bag, bag.settings), rate=0.01, perceives=True)
    probe, heard = RecordNode("probe"), []
    probe.subscribe(Conflicts, heard.append)
    with started(members, domain):
        player = safe_mpc("play", "drive", "--loop")
        wait_for(lambda: any(not each.fault and Cause.PERSON in each.cause for each in heard), probe)
        player.send_signal(signal.SIGINT)
        assert player.wait() == 0
