"""Whole drives among traffic, judged from true geometry."""

import numpy as np
from drives import drive, straight
from traffic_scenes import FRONT


def test_the_car_follows_steadily_and_stops_behind_a_leader_who_brakes_at_the_bound():
    braking = [[5 + t, 90 + 10 * t - 4 * t**2, 0] for t in np.linspace(0, 1.25, 11).tolist()]
    run = drive(straight(150, 12, traffic=[{"track": [[0, 40, 0], *braking, [20, 96.25, 0]]}], duration=13))
    assert np.abs(run.car("acceleration")[(run.t > 3) & (run.t < 5)]).max() < 0.6
    assert run.car("speed")[-1] < 0.5
    assert 0.5 < 96.25 - 4.02 / 2 - FRONT - run.car("x")[-1] < 4
    assert (run.summary.collisions, run.summary.emergencies, run.summary.broken_bounds) == (0, 0, {})


def test_a_car_that_comes_from_behind_a_building_at_the_speed_bound_need_not_brake():
    site = {
        "lanes": [{"points": [[35, -100], [35, 100]], "speed": 8.33}],
        "occluders": [[[5, -5], [30, -5], [30, -60], [5, -60]]],
        "traffic": [{"track": [[0, 35, -55], [15, 35, 95]]}],
    }
    run = drive(straight(70, 7, duration=13, **site), oracle=True)
    assert run.car("x")[run.t < 5.8].max() + FRONT < 35 - 1.71 / 2, "until its tail is by"
    assert run.car("x")[-1] > 38
    summary = run.summary
    assert (summary.traffic_contacts, summary.emergencies, summary.oracle_violations) == ((), 0, 0)


def test_a_red_light_is_a_gentle_stop_and_green_leaves_a_walker_their_way():
    site = {
        "signals": [{"stop_line": [[25, -2], [25, 2]], "phases": [[0, "red"], [6, "green"]]}],
        "walkways": [{"points": [[28, -8], [28, 8]]}],
        "pedestrians": [{"track": [[0, 28, -11], [14, 28, 8.6]]}],
    }
    run = drive(straight(60, 6, duration=14, **site))
    assert 22 < run.car("x")[run.t < 6].max() + FRONT < 25
    assert run.car("x")[run.t < 8.6].max() + FRONT < 27.7, "until the walker is by"
    assert run.car("x")[-1] > 28
    assert run.car("acceleration").min() > -3


def test_the_car_halts_at_a_stop_sign_just_beyond_a_crosswalk_and_drives_on():
    sign = {"stop_line": [[20, -2], [20, 2]], "kind": "stop"}
    run = drive(
        straight(40, 4, walkways=[{"points": [[16, -8], [16, 8]], "width": 4}], signals=[sign], duration=14),
        until=lambda car: car.x > 19,
    )
    assert 17 < run.car("x")[run.car("speed") < 0.05].max() + FRONT < 20
    assert run.car("x")[-1] > 19


def test_a_lidar_does_not_take_the_queue_at_a_red_light_for_parked_cars():
    queue = [{"track": [[0, x, 0, 0], [50, x, 0, 0]]} for x in (31, 37)]
    light = {"stop_line": [[40, -1.75], [40, 1.75]], "phases": [[0, "red"]]}
    document = straight(90, 5, traffic=queue, signals=[light], sensor={"kind": "lidar"}, duration=2)
    document["route"]["road"] = [1.75, 5.25]
    assert not any(len(each.command.detour) for each in drive(document).decisions)
    assert any(len(each.command.detour) for each in drive(document | {"signals": []}).decisions)


def test_the_car_edges_across_in_front_of_a_car_that_has_stopped_for_it():
    site = {"lanes": [{"points": [[8, -60], [8, 60]], "speed": 8.33, "users": ["car"]}], "start": {"speed": 0}}
    site["traffic"] = [{"track": [[0, 8, -4.5, 1.57], [60, 8, -4.5, 1.57]]}]
    run = drive(straight(30, 5, duration=10, **site), until=lambda car: car.x > 5.5)
    assert run.car("x")[-1] > 5.5
    assert run.car("speed")[(run.car("x") > 2.5) & (run.car("x") < 4.2)].max() < 2
    assert (run.summary.emergencies, run.summary.broken_bounds) == (0, {})
