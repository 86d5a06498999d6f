import csv
import math
from dataclasses import replace
from types import SimpleNamespace

import pytest
from in_process import command

from safe_mpc_ros.analysis.drives import simulate
from safe_mpc_ros.analysis.tuning.trials import Course, Drive, Weights
from safe_mpc_ros.settings import Settings, load_settings
from safe_mpc_ros.site.scenario import parse_scenario

STRAIGHT = "route: {points: [[0, 0], [20, 0]], speed: 6}\nduration: 30"
CROSSING = """
route: {points: [[0, 0], [15, 0], [30, 4]], speed: 7}
walkways: [{points: [[18, -8], [18, 8]]}]
pedestrians: [{track: [[0, 18, -3], [7, 18, 7]]}]
"""
WALL = """
route: {points: [[0, 0], [45, 0]], speed: 10}
start: {speed: 10}
walkways: [{points: [[30, -14], [30, 8]]}]
occluders: [[[5, -14], [28.8, -14], [28.8, -2.5], [5, -2.5]]]
pedestrians: [{track: [[0, 30, -5.7], [7.6, 30, 8]]}]
"""
POOR = "route.braking=0.2"


def written(folder, name, text):
    (folder / name).write_text(text)
    return folder / name


def trials(folder):
    with (folder / "trials.csv").open() as file:
        return list(csv.DictReader(file))


def test_a_poor_setting_is_improved_on_a_scenario_that_it_was_not_tuned_on(tmp_path):
    assert command("sim", written(tmp_path, "straight.yaml", STRAIGHT), "--set", POOR, "--out", tmp_path / "drive") == 0
    search = ["--vary", "route.braking=0.2:2", "--trials", 4, "--workers", 1]
    assert command("tune", tmp_path / "drive", *search, "--out", tmp_path / "tuned") == 0

    poor, tuned = load_settings(None, [POOR]), load_settings(tmp_path / "tuned/params.yaml")
    before, after = (simulate(settings, parse_scenario(CROSSING, settings), 0) for settings in (poor, tuned))
    assert after.success
    assert after.arrival_time < 0.85 * before.arrival_time
    ranking = trials(tmp_path / "tuned")
    assert float(ranking[0]["route.braking"]) == tuned.route.braking
    assert "0.2" in [row["route.braking"] for row in ranking[1:]]  # it started from the bag's settings


@pytest.mark.parametrize(
    ("harm", "rejection"), [({"collisions": 1}, "collides in"), ({"red_lights": 1}, "runs a red light")]
)
def test_a_faster_candidate_that_does_harm_is_rejected(tmp_path, monkeypatch, harm, rejection):
    def harmful_if_fast(settings, scenario, seed):
        return replace(simulate(settings, scenario, seed), **(harm if settings.route.acceleration > 1 else {}))

    monkeypatch.setattr("safe_mpc_ros.analysis.drives.simulate", harmful_if_fast)
    sweep = ["--vary", "route.acceleration=1", "--workers", 1, "--out", tmp_path / "out"]
    assert command("tune", written(tmp_path, "short.yaml", STRAIGHT.replace("20", "6")), *sweep) == 0
    slow, fast = trials(tmp_path / "out")
    assert not slow["rejection"] and fast["rejection"].startswith(rejection)
    assert load_settings(tmp_path / "out/params.yaml").route.acceleration == 1


def test_an_interrupted_sweep_resumes_without_driving_anything_twice(tmp_path, monkeypatch):
    driven = []

    def interrupted_once(settings, scenario, seed):
        driven.append(settings.route.braking)
        if len(driven) == 3:
            raise KeyboardInterrupt
        return simulate(settings, scenario, seed)

    monkeypatch.setattr("safe_mpc_ros.analysis.drives.simulate", interrupted_once)
    sweep = ["--set", "route.braking=1", "--vary", "route.braking=1,2,3", "--workers", 1, "--out", tmp_path / "out"]
    short = written(tmp_path, "short.yaml", STRAIGHT.replace("20", "6"))
    assert command("tune", short, *sweep) == 130
    assert len(trials(tmp_path / "out")) == 2
    assert command("tune", short, *sweep) == 0
    assert driven == [1, 2, 3, 3] and len(trials(tmp_path / "out")) == 3
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["params.yaml", "trials.csv"]


def test_a_winner_that_fails_on_the_holdout_is_not_written(tmp_path, capsys):
    sources = [written(tmp_path, "straight.yaml", STRAIGHT), "--holdout", written(tmp_path, "wall.yaml", WALL)]
    options = ["--set", "prediction.virtual_pedestrians=false", "--vary", "control.speed_weight=1", "--workers", 1]
    assert command("tune", *sources, *options, "--out", tmp_path / "out") == 1
    assert "collides in" in capsys.readouterr().out.splitlines()[-1]
    assert not (tmp_path / "out/params.yaml").exists()


def test_settings_that_do_not_fit_together_or_do_not_arrive_are_rejected():
    drive = Drive("brief", STRAIGHT.replace("30", "1"), 0, 6.0)
    clash, late = Course(Settings(), [drive], Weights(0, 0), 1).try_out([(("control.cost_horizon", 150),), ()])
    assert (clash.score, late.score) == (math.inf, math.inf)
    assert "must be longer than cost_horizon" in clash.rejection
    assert late.rejection == "does not arrive in brief"


def test_the_cost_adds_time_discomfort_and_closeness():
    figures = {"arrival_time": 12, "rms_jerk": 0.5, "max_braking": 4, "max_cornering": 2, "least_clearance": 0.25}
    cost = Weights(comfort=0.1, clearance=0.2).cost(Drive("", "", 0, 10.0), SimpleNamespace(**figures))
    assert cost == pytest.approx(1.2 + 0.1 * (0.5 + 1) + 0.2 * 0.75)
