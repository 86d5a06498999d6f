"""The real nodes drive the simulated car through the messages of Autoware's vehicle interface."""

import json
import subprocess
import sys
from itertools import groupby

import autoware_messages
import pytest
import yaml
from drives import scenario_of, straight

from safe_mpc_ros.bringup.live_run import live_run
from safe_mpc_ros.files.bundled import bundled
from safe_mpc_ros.records import Engagement, TrueState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.clock import START_TIME

AUTOWARE = Settings().changed({"can.profile": "autoware"})
FAULT_AT = 0.5
AT_REST = 3.0  # s


@pytest.fixture(autouse=True)
def messages(monkeypatch):
    for name, value in autoware_messages.environment().items():
        monkeypatch.setenv(name, value)
        if name == "PYTHONPATH":
            monkeypatch.syspath_prepend(value.partition(":")[0])


def test_they_drive_the_occluded_crossing(tmp_path):
    crossing = yaml.safe_load(bundled("scenarios/occluded_crossing.yaml").read_text())
    crossing["route"]["points"][-1] = [55, 0]  # the car's tail is then beyond the walkway
    (tmp_path / "wall.yaml").write_text(yaml.safe_dump(crossing))
    arguments = [tmp_path / "wall.yaml", "--out", tmp_path / "out", "--wait", "--rate=10", "--set=can.profile=autoware"]
    result = subprocess.run([sys.executable, "-m", "safe_mpc_ros.cli", "run", *arguments], capture_output=True)
    assert result.returncode == 0, result.stdout + result.stderr
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["least_clearance"] > 0.3 and not summary["broken_bounds"]


def stopped_by(*faults):
    """What the bridge says, in order, once the first of `faults` has brought the car to rest in its lane."""
    scenario = scenario_of(straight(90, 5, faults=[{"at": FAULT_AT} | faults[0], *faults[1:]]), AUTOWARE)
    with live_run(AUTOWARE, scenario, rate=10, wait=True) as run:
        run.wait_for_clock()
        records = [arrival.record for arrival in run.arrivals(4.0) if arrival.kind in (TrueState, Engagement)]
    cars = [record for record in records if isinstance(record, TrueState) and record.stamp >= START_TIME + FAULT_AT]
    at_rest = [car for car in cars if car.stamp > START_TIME + AT_REST]
    assert cars[0].speed > 4.5 and {car.speed for car in at_rest} == {0} and abs(cars[-1].y) < 0.2
    said = (each for each in records if isinstance(each, Engagement) and each.stamp > START_TIME + AT_REST)
    return [words for words, _ in groupby((each.engaged, each.reason) for each in said)]


def test_when_reports_cease_the_car_stops_in_its_lane_and_the_bridge_says_why(unwatched):
    assert stopped_by({"reports": "cease"})[-1] == (True, "/vehicle/status/velocity_status is not arriving")


def test_so_it_does_with_the_controller_killed_until_the_driver_takes_over(unwatched):
    said = stopped_by({"kill": "controller"}, {"at": AT_REST + 0.5, "driver": "brake"})
    assert (said[0], said[-1]) == ((True, "commands ceased"), (False, "the driver took over (control mode MANUAL)"))
