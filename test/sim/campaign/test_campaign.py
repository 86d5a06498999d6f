import json
import resource

import pytest
from drives import straight

from safe_mpc_ros.cli.main import main
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.campaign.episode import Episode, drive

REACTIVE = "--set=prediction.virtual_pedestrians=false"
VAN = [[19, -2.6], [24, -2.6], [24, -4.6], [19, -4.6]]


def safe_mpc(*arguments):
    with pytest.raises(SystemExit) as ended:
        main([*map(str, arguments)])
    return ended.value.code or 0


def campaign(folder, *options):
    status = safe_mpc("campaign", "--out", folder, "--workers=1", *options)
    return status, json.loads((folder / "summary.json").read_text())


def site(folder, length=32, speed=6, **rest):
    (folder / "site.yaml").write_text(json.dumps(straight(length, speed, **rest)))
    return f"--site={folder / 'site.yaml'}"


def test_a_drawn_scene_and_its_search_keep_the_promise_with_the_solver_corrupted(tmp_path):
    status, total = campaign(tmp_path, "--episodes=2", "--corrupt=0.1", "--seed=1", "--kind=objects")
    assert (status, total["episodes"], total["searched"], total["arrived"], total["collided"]) == (0, 2, 1, 2, 0)
    assert 0.02 < total["fallback_share"] < 0.2


@pytest.mark.usefixtures("no_bytecode")
def test_a_campaign_resumes_after_the_disk_was_full(tmp_path, capsys):
    out, options = tmp_path / "out", (site(tmp_path, 5, 2), "--workers=1")
    assert campaign(out, *options, "--episodes=1")[0] == 0
    first = (out / "episodes.jsonl").read_text()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(first) + 50, limits[1]))
    try:
        status = safe_mpc("campaign", "--out", out, *options, "--episodes=2")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (status, (out / "episodes.jsonl").stat().st_size) == (2, len(first) + 50)

    status, total = campaign(out, *options, "--episodes=2")
    assert (status, total["episodes"], total["arrived"]) == (0, 2, 2)
    assert (out / "episodes.jsonl").read_text().startswith(first)  # its times would differ, had it been driven again
    assert safe_mpc("campaign", "--out", out, "--seed=1") == 2
    assert "a campaign with other settings" in capsys.readouterr().err


def test_the_search_finds_the_person_whom_the_reactive_controller_hits_and_the_saved_scenario_repeats_it(tmp_path):
    options = ("--episodes=1", site(tmp_path, 70, 12, occluders=[[[x + 16, y + 0.6] for x, y in VAN]]))
    status, total = campaign(tmp_path / "weak", *options, REACTIVE)
    assert (status, total["searched"], total["broke_promise"]) == (1, 1, 1)
    (failure,) = (tmp_path / "weak/failures").iterdir()
    assert safe_mpc("sim", failure, REACTIVE, "--out", tmp_path / "again") == 1
    again, first = (json.loads((tmp_path / name).read_text()) for name in ("again/summary.json", "weak/episodes.jsonl"))
    assert again["contacts"] == first["contacts"]


def test_the_search_comes_close_to_the_sound_controller(tmp_path):
    status, total = campaign(tmp_path / "out", "--episodes=1", site(tmp_path, occluders=[VAN]))
    assert (status, total["searched"], total["collided"]) == (0, 1, 0)
    assert total["least_clearance"] < 2


def test_beside_close_cover_the_search_meets_the_car_at_nearly_its_contact_speed(tmp_path, capsys):
    close = site(tmp_path, 28, 5, occluders=[[[x, y + 1.05] for x, y in VAN]], simulation={"detection_latency": 0.25})
    status, total = campaign(tmp_path / "out", "--episodes=1", close, "--contact-speed=3")
    (row,) = total["groups"]["detector at 3 m/s"]["rows"]
    assert (status, row["allowed_speed"], row["too_fast"], row["near_the_bound"]) == (0, 3, 0, 1)
    assert f"{row['least_margin']}" in capsys.readouterr().out


def test_a_drawn_start_that_leaves_no_stop_is_slowed_and_a_given_one_is_kept():
    document = straight(20, 9, duration=2, pedestrians=[{"track": [[0, 12, 0], [9, 12, 0]]}])
    given, drawn = (drive(Episode(document, 0, has_drawn_start=each), Settings()) for each in (False, True))
    assert given.summary.collisions == 1
    assert (drawn.summary.collisions, drawn.summary.emergencies) == (0, 0)
    assert 0 < drawn.episode.document["start"]["speed"] < 6


def test_a_site_with_no_way_on_fails_at_once(tmp_path):
    wall = [[9, -3], [10, -3], [10, 3], [9, 3]]
    status, total = campaign(tmp_path / "out", "--episodes=1", site(tmp_path, 20, 1, occluders=[wall]))
    assert (status, [*total["not_arrived"].values()]) == (1, [1])
    assert json.loads((tmp_path / "out/episodes.jsonl").read_text())["duration"] < 30


def test_a_campaign_on_a_cluster_drives_as_it_does_here(tmp_path):
    distributed, options = pytest.importorskip("distributed"), ("--episodes=1", site(tmp_path, 5, 2))
    local = {"n_workers": 1, "threads_per_worker": 1, "processes": False, "protocol": "tcp"}
    with distributed.LocalCluster(host="127.0.0.1", dashboard_address="127.0.0.1:0", **local) as cluster:
        there = campaign(tmp_path / "there", *options, "--cluster", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks == 1
    assert there == campaign(tmp_path / "here", *options)
