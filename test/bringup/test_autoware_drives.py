"""The real nodes drive the simulated car through the messages of Autoware's vehicle interface."""

import json
import subprocess
import sys

import autoware_messages
import pytest

from safe_mpc_ros.bringup.live_run import live_run
from safe_mpc_ros.records import Engagement, TrueState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.clock import START_TIME
from safe_mpc_ros.site.scenario import parse_scenario

AUTOWARE = Settings().changed({"can.profile": "autoware"})
FAULT_AT = 0.5


@pytest.fixture(autouse=True)
def messages(monkeypatch):
    for name, value in autoware_messages.environment().items():
        monkeypatch.setenv(name, value)
        if name == "PYTHONPATH":
            monkeypatch.syspath_prepend(value.partition(":")[0])


def test_they_drive_the_occluded_crossing(tmp_path):
    arguments = ["occluded_crossing", "--out", tmp_path, "--wait", "--rate=10", "--set=can.profile=autoware"]
    result = subprocess.run([sys.executable, "-m", "safe_mpc_ros.cli", "run", *arguments], capture_output=True)
    assert result.returncode == 0, result.stdout + result.stderr
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["least_clearance"] > 0.3 and not summary["broken_bounds"]


@pytest.mark.parametrize(
    ("fault", "engaged", "reason"),
    [
        ("kill: controller", True, "commands ceased"),
        ("reports: cease", True, "/vehicle/status/velocity_status is not arriving"),
        ("driver: brake", False, "the driver took over (control mode MANUAL)"),
    ],
)
def test_the_car_stops_in_its_lane_and_the_bridge_says_why(fault, engaged, reason):
    text = (
        "route: {points: [[0, 0], [90, 0]], speed: 5}\nstart: {speed: 5}\n" + f"faults: [{{at: {FAULT_AT}, {fault}}}]"
    )
    with live_run(AUTOWARE, parse_scenario(text, AUTOWARE), rate=10, wait=True) as run:
        run.wait_for_clock()
        records = [arrival.record for arrival in run.arrivals(4.0) if arrival.kind in (TrueState, Engagement)]
    cars = [record for record in records if isinstance(record, TrueState) and record.stamp >= START_TIME + FAULT_AT]
    bridge = [record for record in records if isinstance(record, Engagement)]
    assert cars[0].speed > 4.5 and cars[-1].speed == 0 and abs(cars[-1].y) < 0.2
    assert (bridge[-1].engaged, bridge[-1].reason) == (engaged, reason)
