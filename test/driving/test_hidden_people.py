"""Cover of every kind, and perception as it really is. Judged by true geometry and by the oracle."""

import cmath
import math
from pathlib import Path

import numpy as np
import pytest
import yaml
from drives import drive, scenario_of, straight

from safe_mpc_ros.files.bundled import bundled
from safe_mpc_ros.records import Conflicts, Detections, Status
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.clock import START_TIME
from safe_mpc_ros.sim.lockstep import simulate

PARKED = [[30, -4.3], [34.5, -4.3], [34.5, -2.5], [30, -2.5]]


def hard(name):
    return yaml.safe_load((Path(__file__).parent / "hard" / f"{name}.yaml").read_text())


def example(name, length):
    """A bundled scenario, with its route cut short."""
    document = yaml.safe_load(bundled(f"scenarios/{name}.yaml").read_text())
    return document | {"route": document["route"] | {"points": [[0, 0], [length, 0]]}}


def copied(document, mirror=False, turn=0.0, later=0.0):
    def moved(rows):
        points = [complex(x, -y if mirror else y) * cmath.exp(1j * turn) for *_, x, y in rows]
        return [[*(t + later for t in row[:-2]), p.real, p.imag] for row, p in zip(rows, points, strict=True)]

    def each(key, part):
        return [item | {part: moved(item[part])} for item in document.get(key, [])]

    tracks = each("pedestrians", "track")
    for person in tracks if later > 0 else ():  # they have been on their way since before the start
        (t0, *first), (t1, *second) = person["track"][:2]
        person["track"].insert(0, [0.0, *(a - (b - a) * t0 / (t1 - t0) for a, b in zip(first, second, strict=True))])
    return document | {
        "route": document["route"] | {"points": moved(document["route"]["points"])},
        "walkways": each("walkways", "points"),
        "occluders": [moved(outline) for outline in document.get("occluders", [])],
        "obstacles": each("obstacles", "outline"),
        "pedestrians": tracks,
    }


def assert_clear(summary, within=60):
    assert summary.success, summary.verdict
    assert summary.arrival_time <= within
    assert summary.least_clearance is None or summary.least_clearance >= 0.2
    assert summary.oracle_violations == 0


@pytest.mark.parametrize(
    ("name", "change", "broken"),
    [
        ("gap_in_parked_row", {"mirror": True}, set()),
        ("merged_outline", {"turn": 2.2, "later": 19.0}, set()),
        ("thin_outline", {"mirror": True, "turn": -0.7, "later": 6.0}, set()),
        ("two_cars_close", {"turn": math.pi}, set()),
        ("lost_behind_parked_car", {"mirror": True, "turn": 1.0}, set()),
        ("jogger_behind_kiosk", {}, {"speed"}),  # they come into range at 5 m/s
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_cover_of_any_shape_is_passed_clear(name, change, broken):
    settings = Settings()
    summary = simulate(settings, scenario_of(copied(hard(name), **change), settings))
    assert_clear(summary)
    assert set(summary.broken_bounds) == broken


def test_a_runner_over_the_bound_is_reported_and_braked_for_as_soon_as_seen():
    run = drive(hard("runner_over_the_bound") | {"duration": 8})
    seen = next(frame.stamp for frame in run.of(Detections) if len(frame.positions))
    assert "speed" in next(conflicts for conflicts in run.of(Conflicts) if conflicts.stamp == seen).broken_bounds
    before, then = [decision.command for decision in run.decisions if decision.stamp <= seen][-2:]
    assert then.accelerations[0] < min(before.accelerations[0] - 0.5, -2)
    assert run.summary.collisions == 0


@pytest.mark.parametrize("confirmation_time", [0.45, 0.0])
def test_a_late_report_is_harmless_within_its_bound_and_never_silent_beyond_it(confirmation_time):
    road = hard("runner_over_the_bound") | {"pedestrians": [], "duration": 9}
    changes = {"prediction__confirmation_time": confirmation_time, "simulation__detection_confirmation": 0.45}
    empty = drive(road, **changes)
    meets = float(empty.t[np.argmax(empty.car("x") + 3.9 > 44.3)])
    runner = {"track": [[0, 44.3, -1 - 2.45 * meets], [meets + 4, 44.3, 8.8]]}
    summary = drive(road | {"pedestrians": [runner]}, oracle=True, **changes).summary
    if confirmation_time:
        assert summary.least_clearance >= 0.2 and not summary.broken_bounds and summary.oracle_violations == 0
    else:
        assert summary.broken_bounds and summary.unreported_collisions == 0


@pytest.mark.parametrize("comfort_braking", [2.2, 3])
def test_somebody_unseen_who_runs_along_the_lane_in_a_bend_is_not_hit(comfort_braking):
    def arc(s, inside=0.0):
        point = 20 + 45j - 1j * (45 - inside) * cmath.exp(1j * s / 45)
        return [point.real, point.imag]

    wall = [arc(s, 1.6 + 1) for s in range(0, 81, 2)] + [arc(s, 9) for s in range(80, -1, -2)]
    runner = {"track": [[t, *arc(52 - 2.45 * t)] for t in np.arange(0, 12, 0.25).tolist()]}
    route = {"points": [[0, 0], [10, 0], *(arc(s) for s in range(0, 81, 2))], "speed": 10}
    scenario = {"route": route, "start": {"speed": 10}, "occluders": [wall], "pedestrians": [runner], "duration": 12}
    summary = drive(scenario, oracle=True, control__comfort_braking=comfort_braking).summary
    assert summary.least_clearance >= 0.2 and summary.oracle_violations == 0


def test_a_ghost_beside_a_parked_car_costs_a_short_slowing():
    road = straight(38, 6, occluders=[PARKED], duration=30)
    ghost = {"track": [[2.99, 35, -2.2], [3.01, 35, -2.2]]}
    with_ghost, without = drive(road | {"pedestrians": [ghost]}), drive(road)
    assert sum(len(frame.positions) for frame in with_ghost.of(Detections)) == 1
    assert with_ghost.summary.arrival_time < without.summary.arrival_time + 1.5


def test_ghosts_are_believed_and_the_car_arrives():
    run = drive(straight(100, 8, duration=40), seed=1, simulation__ghosts=0.5)
    assert run.summary.success and run.summary.arrival_time < 20
    assert "appeared" in run.summary.broken_bounds
    assert any("a person" in decision.command.reason for decision in run.decisions)


def test_frames_at_10_hz_and_late_still_get_the_car_past_a_hidden_crosswalk():
    road = example("occluded_crossing_empty", 55) | {"start": {"speed": 10}}
    assert_clear(
        drive(road, oracle=True, simulation__detection_rate=10, simulation__detection_latency=0.2).summary, within=30
    )


@pytest.mark.parametrize(
    ("changes", "within"),
    [
        ({"simulation__detection_velocities": False}, 35),
        ({"prediction__position_error": 0.45, "prediction__velocity_error": 0.9}, 43),
    ],
    ids=["no velocities", "a usual tracker"],
)
def test_somebody_at_the_kerb_is_passed_though_their_velocity_is_poorly_known(changes, within):
    document = yaml.safe_load(bundled("scenarios/standing_at_kerb.yaml").read_text())
    assert_clear(drive(document, oracle=True, **changes).summary, within)


def test_a_track_that_simply_ends_breaks_no_bound():
    run = drive(straight(50, 8, pedestrians=[{"track": [[0, 35, -8], [3, 35, -4]]}], duration=20))
    assert run.summary.success and not run.summary.broken_bounds


def test_with_a_poor_position_the_car_names_it_and_does_not_say_arrived():
    run = drive(hard("poor_gnss_at_wall") | {"duration": 16})
    assert not run.summary.success
    assert "the position is uncertain" in run.summary.last_reason
    assert "the occluder with a corner at (43.8, -2.5) hides" in run.summary.last_reason
    assert all(decision.command.reason != "arrived" for decision in run.decisions)


def narrow_view(**rest):
    wall = [[15, -14], [28.8, -14], [28.8, -2.5], [15, -2.5]]
    crosswalk = {"points": [[30, -14], [30, 8]], "width": 2}
    return straight(50, 6, walkways=[crosswalk], occluders=[wall], sensor={"fov_deg": 120}, **rest)


def test_with_a_narrow_view_the_car_waits_short_of_a_hidden_crosswalk_and_says_why():
    run = drive(narrow_view(duration=14), oracle=True)
    assert run.car("speed")[-1] == 0
    assert run.car("x")[-1] + 3.9 < 29
    assert run.summary.last_reason.startswith("yielding to hidden ground: ")
    assert run.summary.proceeding_ticks == run.summary.oracle_violations == run.summary.emergencies == 0


def test_with_permission_the_car_proceeds_at_walking_pace_and_still_stops_for_somebody_seen():
    blocker = {"track": [[0, 36, 0], [22, 36, 0], [23, 36, 0.7], [27, 36, 6]]}
    run = drive(narrow_view(duration=60, pedestrians=[blocker]), operator=lambda run, _: run.pipeline.proceed())
    assert run.summary.success and run.summary.least_clearance >= 0.2
    stamps = [decision.stamp for decision in run.decisions if decision.command.status is Status.PROCEEDING]
    assert 0.8 < np.interp(np.array(stamps) - START_TIME, run.t, run.car("speed")).max() < 1.5
    assert np.diff(stamps).max() < 0.2  # one leave takes it through
    assert "proceeded outside the guarantee" in run.summary.verdict


def test_where_a_runner_has_gone_behind_close_cover_the_car_waits_for_the_lost_time_and_says_so():
    van = [[20, -4], [26, -4], [26, -2], [20, -2]]
    runner = {"track": [[0, 14, -7], [4, 23.6, -6], [5, 24.8, -6], [30, 24.8, -6]]}
    site = straight(40, 5, occluders=[van], duration=30)
    run = drive(site | {"pedestrians": [runner]}, prediction__lost_time=10)
    waits = [each.stamp - START_TIME for each in run.decisions if each.command.why.occlusion.has_runner]
    assert waits and max(waits) < 4 + 10.1
    assert run.summary.success and not run.summary.emergencies


def test_hidden_ground_on_the_route_counts_as_far_as_the_sensor_and_the_lookahead_reach():
    """Behind the wall in the bend, the route is hidden 75 m ahead, which is beyond the grid of the field."""
    points = [[0, 0], [55, 0], [62, 1], [68, 4], [90, 20]]
    site = straight(0, 5, occluders=[[[40, 2], [50, 2], [50, 20], [40, 20]]], sensor={"range": 100}, duration=0.2)
    run = drive(site | {"route": {"points": points, "speed": 5}}, oracle=True, prediction__lookahead=90)
    conflicts = run.of(Conflicts)[-1]
    assert (conflicts.reach_time[0, (conflicts.positions > 75) & (conflicts.positions < 85)] == 0).all()


def test_a_runner_who_goes_behind_a_wall_on_a_walkway_is_met_no_faster_than_its_row_allows():
    site = {
        "occluders": [[[38, -23], [40.5, -23], [40.5, -7], [38, -7]]],
        "walkways": [{"points": [[42, -60], [42, 10]], "width": 2}],
        "pedestrians": [{"track": [[0, 41.3, -33.2], [10, 41.3, 21.8]]}],
    }
    assert not drive(straight(90, 8, duration=7, **site), safety__contact_speed=3).summary.collisions


def test_somebody_may_get_out_of_a_bus_that_has_just_pulled_up():
    bus = [[t, 56 - 12 * (t - 1) + 1.5 * (t - 1) ** 2, 3.3, np.pi] for t in np.linspace(1, 5, 21).tolist()]
    traffic = [{"kind": "truck", "size": [12, 2.5], "track": [[0, 68, 3.3, np.pi], *bus, [30, *bus[-1][1:]]]}]
    passenger = {"track": [[5.7, 38.5, 4.9], [6.1, 38.5, 4.77], [6.575, 38.5, 4.29], [12.7, 38.5, -4.29]]}
    assert not drive(straight(80, 4, traffic=traffic, pedestrians=[passenger], duration=9.5)).summary.collisions


def test_nobody_is_expected_to_cut_across_open_ground_to_the_edge_of_a_wide_field_of_view():
    bin_ = {"outline": [[20, 4], [20.6, 4], [20.6, 4.6], [20, 4.6]]}
    run = drive(straight(50, 5, sensor={"fov_deg": 270}, obstacles=[bin_], duration=7), oracle=True)
    assert run.car("speed").min() > 2.5
    assert not (run.summary.broken_bounds or run.summary.oracle_violations)
