import json

import numpy as np
import pytest
import shapely
from drives import scenario_of, straight

from safe_mpc_ros.cli.main import main
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.campaign.drawing import random_episode
from safe_mpc_ros.sim.campaign.episode import drive
from safe_mpc_ros.sim.campaign.ncap import NCAP_CASES, ncap_episode
from safe_mpc_ros.sim.campaign.traffic.ncap import CASES
from safe_mpc_ros.sim.traffic.script import TrafficScript, boxes
from safe_mpc_ros.vehicle.footprint import corners

REACTIVE = "--set=prediction.virtual_pedestrians=false"


def safe_mpc(*arguments):
    with pytest.raises(SystemExit) as ended:
        main([*map(str, arguments)])
    return ended.value.code or 0


def campaign(folder, *options):
    status = safe_mpc("campaign", "--out", folder, "--workers=1", *options)
    return status, json.loads((folder / "summary.json").read_text())


def test_a_slice_has_no_collision_and_is_resumed_after_a_torn_write(tmp_path, capsys):
    assert campaign(tmp_path, "--episodes=2")[0] == 0
    log = tmp_path / "episodes.jsonl"
    first, second = log.read_text().splitlines(keepends=True)
    log.write_text(first + second[:50])

    status, total = campaign(tmp_path, "--episodes=5")
    assert (status, total["episodes"], total["collided"], total["arrived"]) == (0, 5, 0, 5)
    assert (total["searched"], total["rough"], total["oracle_violations"]) == (2, 2, 0)
    assert total["fallback_share"] < 0.02
    assert log.read_text().startswith(first)  # its times would differ, had it been driven again
    assert [json.loads(line)["number"] for line in log.read_text().splitlines()] == list(range(5))

    assert safe_mpc("campaign", "--out", tmp_path, "--seed=1") == 2
    assert "a campaign with other settings" in capsys.readouterr().err


def test_with_the_solver_corrupted_the_car_falls_back_and_hits_nobody(tmp_path):
    _, total = campaign(tmp_path, "--episodes=1", "--corrupt=0.1")
    assert total["collided"] == 0
    assert 0.02 < total["fallback_share"] < 0.15


def test_the_reactive_controller_collides_and_the_saved_scenario_repeats_it(tmp_path):
    status, total = campaign(tmp_path, "--episodes=1", "--seed=72", REACTIVE)
    assert (status, total["collided"]) == (1, 1)
    (failure,) = (tmp_path / "failures").iterdir()
    assert safe_mpc("sim", failure, "--seed=72", REACTIVE, "--out", tmp_path / "again") == 1
    again, first = (json.loads((tmp_path / name).read_text()) for name in ("again/summary.json", "episodes.jsonl"))
    assert again["collision_times"] == first["collision_times"]


def test_the_search_finds_the_person_whom_the_reactive_controller_hits(tmp_path):
    site = tmp_path / "van.yaml"
    site.write_text(json.dumps(straight(50, 9, occluders=[[[32, -2], [38, -2], [38, -4], [32, -4]]])))
    options = ("--episodes=1", "--site", site)
    status, total = campaign(tmp_path / "weak", *options, REACTIVE)
    assert (status, total["searched"], total["collided_inside_bounds"]) == (1, 1, 1)
    status, total = campaign(tmp_path / "sound", *options)
    assert (status, total["collided"]) == (0, 0)
    assert total["least_clearance"] < 2


def test_a_campaign_on_a_cluster_drives_as_it_does_here(tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "threads_per_worker": 1, "processes": False, "protocol": "tcp"}
    with distributed.LocalCluster(host="127.0.0.1", dashboard_address="127.0.0.1:0", **options) as cluster:
        there = campaign(tmp_path / "there", "--episodes=1", "--cluster", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks == 1
    assert there == campaign(tmp_path / "here", "--episodes=1")


def test_drawn_people_keep_the_bounds_and_press_against_them():
    episodes = [random_episode(number, 0, Settings()) for number in range(60)]
    speeds, accelerations = [], []
    for track in (np.array(person["track"]) for e in episodes for person in e.document["pedestrians"]):
        velocity = np.diff(track[:, 1:] @ [1, 1j]) / np.diff(track[:, 0])
        speeds += np.abs(velocity).tolist()
        accelerations += (np.abs(np.diff(velocity)) / ((track[2:, 0] - track[:-2, 0]) / 2)).tolist()
    assert max(speeds) == pytest.approx(2.5, rel=0.02)
    assert max(accelerations) == pytest.approx(1.7, rel=0.1)
    assert 20 < max(len(e.document["pedestrians"]) + len(e.chasers) for e in episodes) <= 30
    assert any(e.chasers for e in episodes)


@pytest.mark.parametrize("number", range(NCAP_CASES - len(CASES), NCAP_CASES))
def test_in_each_ncap_case_with_traffic_a_car_that_keeps_its_speed_collides(number):
    document = ncap_episode(number, 0, Settings()).document
    scenario, times = scenario_of(document), np.arange(0, 8, 0.1)
    ours = corners(*scenario.site.route.pose(times * document["start"]["speed"]), Settings().vehicle)
    theirs = [boxes(TrafficScript(scenario.traffic).at(t)[1])[0] for t in times]
    touching = shapely.intersects(shapely.polygons(ours), shapely.polygons(theirs))
    assert touching.any() and not touching[times < 2].any()


@pytest.mark.parametrize("number", range(NCAP_CASES - len(CASES)))
def test_each_ncap_crossing_is_timed_for_a_hit(number):
    document = ncap_episode(number, 0, Settings()).document
    t, x, y = np.transpose(document["pedestrians"][0]["track"])
    bumper_there = (x[0] - 3.9) / document["route"]["speed"]
    overlap = int(document["name"].split("-")[1][:2]) / 100
    assert np.interp(bumper_there, t, y) == pytest.approx(np.sign(y[0]) * (1 - 2 * overlap), abs=0.02)


@pytest.mark.parametrize("name", ["CPNA-25_50kph", "CPFA-50_50kph", "CPNCO-50_50kph", "CBNAO_50kph", "CCFtap-60_20kph"])
def test_an_ncap_case_ends_without_a_collision(name):
    episodes = (ncap_episode(number, 0, Settings()) for number in range(NCAP_CASES))
    summary, _ = drive(next(e for e in episodes if e.document["name"] == name), Settings())
    assert summary.success, summary.verdict
