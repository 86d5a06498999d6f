"""Drives on a lidar alone."""

from dataclasses import replace

from drives import drive, straight

from safe_mpc_ros.records import Detections
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.campaign.episode import drive as drive_episode
from safe_mpc_ros.sim.campaign.kinds import Kind
from safe_mpc_ros.sim.campaign.mix import episode_of_kind

LIDAR = {"kind": "lidar"}


def test_a_child_who_walks_out_from_behind_an_unmapped_car_is_let_across():
    parked = {"outline": [[12, -3.8], [16.5, -3.8], [16.5, -2], [12, -2]], "height": 1.5}
    child = {"track": [[0, 17, -3], [2.2, 17, -3], [2.6, 17, -2.87], [3, 17, -2.47], [8, 17, 4.5]]}
    run = drive(straight(40, 3.5, sensor=LIDAR, obstacles=[parked], pedestrians=[child], duration=5), oracle=True)
    assert not len(run.of(Detections)[0].positions)
    assert run.summary.least_clearance > 0.5
    assert run.summary.oracle_violations == 0
    assert run.car("x")[-1] > 8


def test_sweeps_that_cease_end_in_a_named_stop():
    run = drive(straight(40, 3, sensor=LIDAR, faults=[{"at": 0.1, "detections": "cease"}], duration=2.5))
    assert run.car("speed")[-1] < 0.05
    assert "lidar sweeps have ceased" in run.decisions[-1].command.reason


def test_somebody_who_steps_out_within_the_bounds_causes_no_emergency():
    summary, _ = drive_episode(episode_of_kind(Kind.LIDAR, 17, 3, Settings(), None), Settings())
    assert summary.success and summary.least_clearance < 2
    assert not summary.emergencies and not summary.broken_bounds


def test_the_gap_that_somebody_steps_out_of_stays_open_to_the_next():
    episode = episode_of_kind(Kind.ALL, 50, 7, Settings(), None)
    summary, _ = drive_episode(replace(episode, document=episode.document | {"duration": 3}), Settings())
    assert summary.oracle_violations == 0


def test_a_parked_cars_corner_that_flickers_is_no_runner_for_good():
    episode = episode_of_kind(Kind.LIDAR, 193, 17, Settings(), None)
    summary, _ = drive_episode(episode, Settings())
    assert summary.success


def test_somebody_who_walks_into_the_waiting_car_and_away_again_leaves_nobody_behind():
    summary, _ = drive_episode(episode_of_kind(Kind.ALL, 292, 0, Settings(), None), Settings())
    assert summary.success
