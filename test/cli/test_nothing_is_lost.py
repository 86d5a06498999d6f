"""Commands with --overwrite, on a disk that fills, and with awkward names."""

import json
import os
import resource
import shutil
import subprocess
import sys
from contextlib import contextmanager
from functools import partial

import pytest
from in_process import command

from safe_mpc_ros.messages.bags import BagReader

SHORT = "route: {points: [[0, 0], [30, 0]], speed: 3}\nduration: 0.5\n"
pytestmark = pytest.mark.usefixtures("no_bytecode")


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@contextmanager
def disk_that_holds(size):
    """No file can grow beyond `size` bytes. A write then fails, as it does on a full disk."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("drive")
    (folder / "short.yaml").write_text(SHORT)
    command("sim", folder / "short.yaml", "--out", folder / "run")
    return folder


@pytest.fixture
def run(drive, tmp_path):
    return shutil.copytree(drive / "run", tmp_path / "run")


def test_an_animation_does_not_replace_its_own_bag(run, capsys):
    before = contents(run)
    assert command("animate", run, "--out", next(run.glob("bag/*.mcap")), "--overwrite") == 2
    assert "would replace the input" in capsys.readouterr().err
    assert contents(run) == before


def test_a_drive_does_not_replace_the_file_of_its_route(run, tmp_path, capsys):
    (run / "trace.csv").write_text("x,y\n0,0\n30,0\n")
    (tmp_path / "again.yaml").write_text("route: {file: run/trace.csv}\nduration: 0.5")
    before = contents(run)
    assert command("sim", tmp_path / "again.yaml", "--out", run, "--overwrite") == 2
    assert "would replace the input" in capsys.readouterr().err
    assert contents(run) == before


def test_a_replay_keeps_the_files_that_it_does_not_write(drive, run):
    (run / "scenario.yaml").write_text("mine")
    assert command("replay", drive / "run", "--out", run, "--overwrite") == 0
    assert (run / "scenario.yaml").read_text() == "mine"
    assert contents(run / "bag") == contents(drive / "run/bag")
    assert (run / "estimate.csv").exists()


@pytest.mark.parametrize(
    ("room", "status", "message"), [(resource.RLIM_INFINITY, 1, "warning: nothing was heard"), (100, 2, "error: ")]
)
def test_a_recording_that_hears_nothing_or_fills_the_disk_keeps_the_earlier_one(run, room, status, message):
    pytest.importorskip("rclpy")
    before = contents(run)
    record = [sys.executable, "-m", "safe_mpc_ros.cli", "record", "--out", run, "--overwrite", "--duration", "0.1"]
    alone = os.environ | {"ROS_AUTOMATIC_DISCOVERY_RANGE": "OFF"}
    limit = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (room, room))
    result = subprocess.run(record, env=alone, capture_output=True, text=True, preexec_fn=limit)
    assert result.returncode == status and result.stderr.splitlines()[-1].startswith(message)
    assert "Traceback" not in result.stderr
    assert {path: data for path, data in contents(run).items() if "unfinished" not in path.parts[0]} == before


def test_a_full_disk_gives_one_line_and_keeps_the_earlier_drive(drive, run, capsys):
    before = contents(run)
    with disk_that_holds(20_000):
        status = command("sim", drive / "short.yaml", "--out", run, "--overwrite")
    [message] = [line for line in capsys.readouterr().err.splitlines() if not line.endswith("%")]
    assert status == 2
    assert message.startswith("error: ") and "earlier results are unchanged" in message
    assert before.items() <= contents(run).items()


def test_a_scenario_whose_name_is_latin_1_is_driven_and_its_bag_opens_by_a_string(tmp_path):
    path = tmp_path / os.fsdecode("Straße.yaml".encode("latin-1"))
    path.write_text(SHORT)
    out = tmp_path / os.fsdecode("Süd".encode("latin-1"))
    assert command("sim", path, "--out", out) == 1  # half a second is short of the goal
    assert json.loads((out / "summary.json").read_text())["scenario"].startswith("Stra")
    assert BagReader(str(out / "bag")).scenario.site.route.x[-1] == pytest.approx(30)
