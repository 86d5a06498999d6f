import csv
import json
import subprocess
import sys

import pytest
import yaml
from drives import straight

PEOPLE = [{"track": [[0, 22, -7], [10, 22, 7]]}, {"track": [[0, 30, 5], [20, 30, 5]]}]
WITHOUT_ROS = "import sys; sys.modules['rclpy'] = None; from safe_mpc_ros.cli.main import main; main()"


def sim(folder, name, *options, **scenario):
    """`safe-mpc sim` in a process of its own, in which importing rclpy fails."""
    (file := folder / f"{name}.yaml").write_text(yaml.safe_dump(straight(35, 7, pedestrians=PEOPLE, **scenario)))
    command = [sys.executable, "-c", WITHOUT_ROS, "sim", file, "--out", folder / name, *options]
    result = subprocess.run(command, capture_output=True, text=True)
    with (folder / name / "trace.csv").open() as trace:
        return result, [row | {"tick_ms": float(row["tick_ms"]) > 0} for row in csv.DictReader(trace)]


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sim")
    return folder, *sim(folder, "first")


def test_a_drive_writes_its_files_and_a_verdict(first):
    folder, result, rows = first
    assert result.returncode == 0, result.stderr
    assert result.stdout.startswith("first: arrived in ")
    assert {path.name for path in (folder / "first").iterdir()} == {"trace.csv", "summary.json", "report.html", "bag"}
    assert ",".join(rows[0]).startswith("t,x,y,yaw,v,a,delta,a_req,delta_sp,ocps,tick_ms,status")
    assert [float(row["t"]) for row in rows] == pytest.approx([0.05 * k for k in range(len(rows))])
    assert max(int(row["ocps"]) for row in rows) > 1
    summary = json.loads((folder / "first/summary.json").read_text())
    assert summary["arrival_time"] == next(float(row["t"]) for row in rows if float(row["x"]) >= 33)
    assert summary["settings"]["prediction"]["max_speed"] == 2.5


def test_a_seed_repeats_exactly(first):
    folder, _, rows = first
    assert sim(folder, "again")[1] == rows


def test_another_seed_differs_and_a_drive_that_ends_short_exits_with_1(first):
    folder, _, rows = first
    result, other = sim(folder, "other", "--seed=1", duration=2)
    assert other != rows[: len(other)]
    assert result.returncode == 1
    assert "short of its goal" in result.stdout
