"""What the benchmark compares. How fast any of it runs is not tested."""

import re
import runpy
from dataclasses import replace

import numpy as np
import pytest
from drives import scenario_of, straight

from benchmarks import crowds, episodes, latency, size, sweeps, ticks
from benchmarks.baseline import Baseline
from benchmarks.crowds import enlarged
from benchmarks.ticks import recorded_drive, situation_of, timed_tick
from safe_mpc_ros.control.ocp import indices as at
from safe_mpc_ros.control.ocp.problem import Problems
from safe_mpc_ros.control.ocp.solver import Solvers
from safe_mpc_ros.control.ocp.structure import structure_of
from safe_mpc_ros.control.planner import ModelPredictivePlanner
from safe_mpc_ros.messages.bags import BagReader
from safe_mpc_ros.records import Command, Detections, Sweep, VehicleState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.scenario import load_scenario
from safe_mpc_ros.wiring.control import make_supervisor


def test_the_baseline_finds_the_same_plans(tmp_path):
    settings, plans = Settings(), []
    bend = {"points": [[0, 0], [20, 0], [40, 5]], "speed": 7}
    scenario = scenario_of(straight(40, 7, route=bend, pedestrians=[{"track": [[0, 25, -8], [12, 25, 8]]}], duration=3))
    planner = ModelPredictivePlanner(settings, scenario.site)
    controller = make_supervisor(settings, scenario.site, planner)
    baseline, structure = Baseline(settings, scenario.site.route, tmp_path), structure_of(settings)
    problems, solvers = Problems(settings, structure, scenario.site.route), Solvers(settings, structure)
    for tick, (state, frame, conflicts) in enumerate(recorded_drive(settings, scenario, 0).inputs):
        now = situation_of(scenario.site, state, timed_tick(controller, state, frame, conflicts))
        plans.append(planner.last_plans)
        if tick % 10 == 9:  # the baseline starts from our plan, so it is held against our next iteration
            posed = [
                problems.pose(now, [plan.mode], plan.solution.states, plan.solution.inputs)[0] for plan in plans[-1]
            ]
            for ours, plain in zip(solvers.solve(posed), baseline.solve(now, plans[-1])[1], strict=True):
                assert plain[:21, at.SPEED] == pytest.approx(ours.states[:21, at.SPEED], abs=0.05)
                assert plain[:21, at.LATERAL] == pytest.approx(ours.states[:21, at.LATERAL], abs=0.01)
    solvers.close()
    controller.close()
    assert np.ptp([solved[0].solution.states[0, at.SPEED] for solved in plans]) > 1


def test_an_enlarged_site_has_ten_times_the_route_and_a_crossing_in_each_block():
    site = enlarged(scenario_of(straight(100, 7)).site)
    assert site.route.length == pytest.approx(1000, rel=0.01)
    assert len(site.walkways) == len(site.occluders) == 22


def test_each_benchmark_prints_its_table(capsys, monkeypatch):
    monkeypatch.setattr(ticks, "load_scenario", lambda *arguments: replace(load_scenario(*arguments), duration=1))
    ticks.main(ticks=10)
    crowds.main(ticks=10)
    episodes.main(episodes=1)
    output = capsys.readouterr().out
    assert re.search(r"(?m)^all +10( +\d+\.\d\d){6}", output)
    assert re.findall(r"(?m)^(\d+)(?: +\d+\.\d\d){4}", output) == ["1", "10", "100"]
    assert re.findall(r"(?m)^(\w+) +\d+\.\d *$", output) == ["people", "all"]


def test_the_size_leaves_out_comments_and_docstrings(tmp_path):
    (tmp_path / "a.py").write_text('"""About."""\nspeed = "a b"  # in m/s\n')
    (tmp_path / "a.js").write_text('/** About. */ go("//a"); // there')
    assert (size.size_of(tmp_path / "a.py"), size.size_of(tmp_path / "a.js")) == (6, 9)


def test_a_sweep_is_followed_to_the_first_tick_after_its_detections():
    sent = {
        Sweep: np.array([0.5, 2.00, 2.10, 2.20]),  # the first is in the warm-up, and the last is never answered
        Detections: np.array([0.53, 2.03, 2.16, 2.23]),
        VehicleState: np.array([0.0, 2.00, 2.05, 2.10, 2.15, 2.20]),
        Command: np.array([0.01, 2.01, 2.07, 2.11, 2.16, 2.22]),
    }
    assert latency.chains(sent, list(sent)).tolist() == [[2.00, 2.03, 2.05, 2.07], [2.10, 2.16, 2.20, 2.22]]


def test_the_sweeps_of_a_real_drive_are_timed_by_stage(shared, tmp_path):
    runpy.run_path(str(shared / "tools/drive_bag.py"))["write"](shared / "data/drives/pandaset_002", tmp_path / "bag")
    spreads, megabytes = sweeps.time_sweeps(BagReader(tmp_path / "bag"), passes=1)
    assert spreads["both"].median > max(spreads["perception"].median, spreads["prediction"].median) > 0
    assert len(megabytes) == 1
