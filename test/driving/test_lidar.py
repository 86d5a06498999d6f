"""Drives on a lidar alone."""

from drives import drive, straight

from safe_mpc_ros.records import Detections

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
