"""Drives on a lidar alone."""

from pathlib import Path

import numpy as np
import pytest
import yaml
from drives import drive, straight

from safe_mpc_ros.records import Detections
from safe_mpc_ros.sim.clock import START_TIME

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


def obstacle(west, east, south, north, height):
    return {"outline": [[west, south], [east, south], [east, north], [west, north]], "height": height}


@pytest.mark.parametrize(
    ("thing", "seconds"),
    [(obstacle(14, 14.2, -2.3, -2.1, 5), 30), (obstacle(8, 24, -4.3, -4, 0.6), 11)],
    ids=["lamp post", "low wall"],
)
def test_what_is_too_tall_or_too_low_for_a_body_is_passed_in_the_rain(thing, seconds):
    rain = {"lidar_rain": 0.005, "lidar_dual_returns": True}
    summary = drive(straight(25, 4, sensor=LIDAR, obstacles=[thing], simulation=rain, duration=seconds)).summary
    assert summary.arrival_time and not summary.collisions


def test_a_cyclist_who_has_never_moved_may_push_off_as_a_cyclist_does():
    ride = [[2.675 + t, 60, -9 + 1.25 * t * t, 1.571] for t in np.arange(0, 2.5, 0.2).tolist()]
    cyclist = {"kind": "cyclist", "track": [[0, 60, -9, 1.571], *ride, [11.075, 60, 34.2, 1.571]]}
    summary = drive(straight(110, 12, sensor=LIDAR, traffic=[cyclist], duration=7)).summary
    assert not (summary.collisions or summary.emergencies)


@pytest.mark.parametrize(("hidden_at", "spurts_at"), [(2, 3.6), (3, 4.3)])
def test_a_slow_cyclist_who_goes_behind_a_wall_may_come_out_faster(hidden_at, spurts_at):
    times = np.arange(0, 9, 0.1)
    speeds = np.clip(1.5 + 2.4 * (times - spurts_at), 1.5, 6)
    places = -10.8 - 1.5 * hidden_at + 0.1 * (np.cumsum(speeds) - speeds[0])
    cyclist = {"kind": "cyclist", "track": np.column_stack([times, 0 * times + 24, places]).tolist()}
    wall = obstacle(22.7, 23, -10, -4, 3)
    summary = drive(straight(50, 5, sensor=LIDAR, obstacles=[wall], traffic=[cyclist], duration=spurts_at + 2)).summary
    assert summary.least_clearance > 3


def test_a_queue_at_a_red_light_is_joined_and_not_overtaken():
    queue = [{"kind": "car", "track": [[0, x, 0, 0], [50, x, 0, 0]]} for x in (31, 37)]
    light = {"stop_line": [[40, -1.75], [40, 1.75]], "phases": [[0, "red"], [40, "green"]]}
    document = straight(70, 7, sensor=LIDAR, signals=[light], traffic=queue, duration=10)
    document["route"]["road"] = [1.75, 5.25]
    run = drive(document)
    assert 29 - run.car("x")[-1] - 3.9 < 12, "it keeps only its room to steer round"
    assert np.abs(run.car("y")).max() < 0.3


@pytest.mark.parametrize("contact_speed", [0, 3])
def test_a_child_who_walks_into_the_blind_zone_is_not_forgotten_when_somebody_else_walks_out(contact_speed):
    child = [[0, 4.35, -3], [2.5, 4.35, -0.5], [3, 4.35, -0.12], [3.5, 4.35, 0], [30, 4.35, 0]]
    people = [{"track": child}, {"track": [[0, 5.1, -3.3], [30, 5.1, 26.7]]}]
    light = {"stop_line": [[4.1, -2], [4.1, 2]], "phases": [[0, "red"], [6, "green"]]}
    size = {"person_height": 1.0, "person_width": 0.4}
    document = straight(30, 5, sensor=LIDAR, signals=[light], pedestrians=people, simulation=size, duration=9)
    assert drive(document | {"start": {"speed": 0}}, safety__contact_speed=contact_speed).car("speed").max() < 0.05


def test_somebody_who_crosses_just_outside_the_blind_zone_leaves_nobody_in_it():
    light = {"stop_line": [[4.1, -2], [4.1, 2]], "phases": [[0, "red"], [4, "green"]]}
    person = {"track": [[0, 5, -3], [20, 5, 25]]}
    document = straight(30, 5, sensor=LIDAR, signals=[light], pedestrians=[person], duration=7)
    assert drive(document | {"start": {"speed": 0}}).car("speed")[-1] > 0.5


def waiting_at_a_light(green_at, **rest):
    light = {"stop_line": [[4.1, -2], [4.1, 2]], "phases": [[0, "red"], [green_at, "green"]]}
    size = {"person_height": 1.0, "person_width": 0.4}
    scene = straight(30, 5, sensor=LIDAR, signals=[light], simulation=size, duration=green_at + 2.5, **rest)
    return scene | {"start": {"speed": 0}}


ON_THE_ROOF = {"lidar__x": 1.2, "lidar__z": 1.9}


@pytest.mark.parametrize(
    "passer",
    [
        {"pedestrians": [{"track": [[0, -4, -1.4], [3.5, 2, -1.4], [5, 4, -2.8], [8, 5, -8]]}]},
        {"traffic": [{"kind": "cyclist", "track": [[0, -10, -1.6, 0], [10, 30, -1.6, 0]]}]},
    ],
    ids=["a child", "a cyclist"],
)
def test_somebody_who_goes_through_the_blind_zone_and_comes_out_leaves_nobody_in_it(passer):
    assert drive(waiting_at_a_light(6, **passer), **ON_THE_ROOF).car("speed")[-1] > 0.5


@pytest.mark.parametrize("apart", [(0.7, 0), (0, -0.6)], ids=["in single file", "abreast"])
def test_of_two_who_go_into_the_blind_zone_together_the_one_who_stays_is_not_forgotten(apart):
    stays = [[0, -4, -1.3], [3, 0.5, -1.3], [4, 1.2, -1.3], [20, 1.2, -1.3]]
    goes = np.add([[0, -4, -1.3], [4, 2, -1.3], [5.5, 4, -2.7], [8, 5, -7]], (0, *apart)).tolist()
    scene = waiting_at_a_light(6, pedestrians=[{"track": stays}, {"track": goes}])
    assert drive(scene, **ON_THE_ROOF).car("speed").max() < 0.05


STAYS = [[0, 4.35, -3], [2.15, 4.35, -0.42], [2.85, 4.35, 0]]
SLIGHT = {"simulation": {"person_height": 1.02, "person_width": 0.32}}


@pytest.mark.parametrize("apart", [0.6, 0.7, None], ids=["three abreast", "wider apart", "a cyclist"])
def test_a_child_who_stays_in_the_blind_zone_is_no_part_of_those_who_go_on(apart):
    others = [walking((4.35 + number * apart, -3), (0, 1.2)) for number in (1, 2)] if apart else []
    cyclists = [] if apart else [{"kind": "cyclist", "track": [[0, 5.3, -5.5], [10, 5.3, 19.5]]}]
    child = {"track": [*STAYS, [30, 4.35, 0]]}
    scene = waiting_at_a_light(5, pedestrians=[child, *others], traffic=cyclists)
    assert drive(scene | SLIGHT).car("speed").max() < 0.05


def test_a_child_who_shows_for_a_moment_at_the_rim_of_the_blind_zone_is_still_somebody_seen():
    sways = [[t, x, 0] for t, x in ((3.5, 4.35), (3.8, 4.42), (4.05, 4.55), (4.3, 4.55), (4.55, 4.42), (4.85, 4.35))]
    scene = waiting_at_a_light(5, pedestrians=[{"track": [*STAYS, *sways, [30, 4.35, 0]]}])
    assert drive(scene | SLIGHT, safety__contact_speed=3).car("speed").max() < 0.05


@pytest.mark.parametrize("turns", [True, False], ids=["inside a bend", "beside a straight"])
def test_a_child_in_the_blind_zone_behind_the_bumper_holds_a_car_whose_flank_would_come_nearer(turns):
    scene = waiting_at_a_light(3, pedestrians=[{"track": [[0, 2.7, 3.9], [1.7, 2.7, 1.86], [2.5, 2.7, 1.38]]}])
    scene["pedestrians"][0]["track"].append([30, 2.7, 1.38])
    if turns:
        angles = np.linspace(0, 2.6, 27)
        scene["route"]["points"] = (7 * np.column_stack([np.sin(angles), 1 - np.cos(angles)])).tolist()
        scene["start"]["steering"], scene["signals"][0]["stop_line"] = 0.39, [[4, -1], [4.3, 3.5]]
    run = drive(scene | SLIGHT, safety__contact_speed=3, lidar__x=2.2, lidar__z=2.4)
    assert not run.summary.collisions
    assert (run.car("speed").max() < 0.05) == turns


def test_somebody_too_slow_to_be_a_mover_still_keeps_their_course():
    slow = {"track": [[0, 22, -3.748], [20, 22, 5.852]]}
    run = drive(straight(60, 5, sensor=LIDAR, pedestrians=[slow], duration=7), safety__contact_speed=3)
    assert not run.summary.collisions


def test_a_jogger_who_goes_behind_a_wall_is_still_a_jogger():
    wall, jogger = obstacle(21, 21.5, -12, -4, 3), {"track": [[0, 22, -19.85], [10, 22, 15.15]]}
    summary = drive(straight(60, 5, sensor=LIDAR, obstacles=[wall], pedestrians=[jogger], duration=6.5)).summary
    assert summary.least_clearance > 0.5


def test_a_jogger_behind_a_wall_is_not_taken_for_a_car_that_passes_where_they_were():
    wall, jogger = obstacle(19, 19.5, -12, -4, 3), {"track": [[0, 20, -17], [10, 20, 16]]}
    passing = {"track": [[0, 2.4, -14.5], [10, 82.4, -14.5]]}
    scene = straight(50, 5, sensor=LIDAR, obstacles=[wall], pedestrians=[jogger], traffic=[passing], duration=5)
    assert drive(scene).summary.least_clearance > 0.5


def test_somebody_who_has_stood_in_plain_view_is_not_held_to_the_pace_of_those_who_leave_cover():
    start = [[1.95 + t, 32, -6.5 + 0.84 * t * t] for t in np.linspace(0, 1.476, 9).tolist()]
    person = {"track": [[0, 32, -6.5], *start, [23.426, 32, 44.93]]}
    summary = drive(straight(90, 8, sensor=LIDAR, pedestrians=[person], duration=6)).summary
    assert summary.least_clearance > 0.5


@pytest.mark.parametrize(
    "scene",
    [
        {"sensor": {"fov_deg": 180}, "pedestrians": [{"track": [[0, 14.43, 5.5], [60, 14.43, 5.5]]}]},
        {"sensor": LIDAR | {"fov_deg": 120}, "obstacles": [obstacle(14.37, 14.67, 5.31, 5.61, 0.9)]},
    ],
    ids=["somebody in a list", "a post in a sweep"],
)
def test_what_stands_inside_a_bend_is_not_forgotten_when_it_leaves_the_field_of_view(scene):
    turns = np.linspace(0, 0.75 * np.pi, 16)
    bend = np.column_stack([8 + 8 * np.sin(turns), 8 - 8 * np.cos(turns)]).tolist()
    route = {"points": [[0, 0], [4, 0], *bend, [10.121, 17.193], [-0.485, 27.799]], "speed": 4}
    summary = drive({"route": route, "start": {"speed": 3}, "duration": 11} | scene, safety__contact_speed=3).summary
    assert not (summary.collisions or summary.struck_obstacle)


def test_the_operator_can_vouch_for_the_blind_zone_when_somebody_went_in_and_was_not_seen_to_come_out():
    child = {"track": [[0, 1.2, -4], [2, 1.2, -1.6], [2.7, 1.2, -1.3], [3.5, 1.2, -1.3]]}  # and is then gone

    def operator(run, car):
        if car.stamp > START_TIME + 6:
            run.pipeline.proceed()

    run = drive(waiting_at_a_light(3, pedestrians=[child]) | {"duration": 8}, operator=operator, **ON_THE_ROOF)
    assert run.car("speed")[run.t < 6].max() < 0.05 < run.car("speed")[-1]


def walking(start, velocity, stop_at=60):
    """A track at a steady velocity, which ends in a stop within the bound on acceleration."""
    braking = np.hypot(*velocity) / 1.6
    ways = [(0, 0), *((stop_at + t, stop_at + t - t * t / 2 / braking) for t in np.linspace(0, braking, 5).tolist())]
    return {
        "track": [[t, *np.add(start, np.multiply(velocity, way)).tolist()] for t, way in [*ways, (99, ways[-1][1])]]
    }


@pytest.mark.parametrize("contact_speed", [0, 3])
def test_a_child_who_creeps_under_the_beams_is_not_forgotten(contact_speed):
    scene = waiting_at_a_light(3, pedestrians=[walking((5.1, 0), (-0.45, 0), stop_at=1.6)])
    assert drive(scene, safety__contact_speed=contact_speed).car("speed").max() < 0.05


def test_a_child_is_not_forgotten_whose_track_goes_on_with_the_one_behind_her():
    second = walking((6.7, 0), (-1, 0), stop_at=1.39)
    second["track"][-1:] = [[2.6, 5, 0], [3.4, 5.2, 0.5], [10, 8.5, 8.4]]
    scene = waiting_at_a_light(6, pedestrians=[walking((6, 0), (-1, 0), stop_at=1.39), second])
    assert drive(scene).car("speed").max() < 0.05


def test_somebody_who_was_only_hidden_behind_another_is_not_missing_in_the_blind_zone():
    behind = {
        "track": [
            [0, 5.1, 1.6],
            [1.8, 5.1, 0.16],
            [2.4, 5.4, -0.1],
            [3.7, 6.7, -0.2],
            [4.4, 7.15, -0.75],
            [20, 12, -19],
        ]
    }
    scene = waiting_at_a_light(7, pedestrians=[walking((4.5, -2), (0, 0.8)), behind])
    assert drive(scene | {"simulation": {"person_height": 1.7}}).car("speed")[-1] > 0.5


@pytest.mark.parametrize("mounting", [{}, ON_THE_ROOF], ids=["over the bumper", "on the roof"])
def test_somebody_who_crosses_close_behind_the_car_is_seen_to_go(mounting):
    scene = waiting_at_a_light(6, pedestrians=[walking((-1.9, -4), (0, 1.4))])
    assert drive(scene | {"simulation": {"person_height": 1.7}}, **mounting).car("speed")[-1] > 0.5


def test_people_abreast_keep_their_course_though_their_detections_could_be_each_others():
    row = [walking((28 + apart, -10.3), (0, 1.8)) for apart in (0, 0.62)]
    without_velocities = {"detection_rate": 10, "detection_velocities": False}
    scene = straight(60, 6, pedestrians=row, simulation=without_velocities, duration=7)
    summary = drive(scene, safety__contact_speed=3).summary
    assert not (summary.collisions or "second_opinion" in summary.broken_bounds)


@pytest.mark.parametrize("mounting", [{}, ON_THE_ROOF], ids=["over the bumper", "on the roof"])
def test_the_car_waits_where_it_can_see_a_low_obstacle_being_taken_away(mounting):
    low = obstacle(15, 15.4, -0.2, 0.2, 0.3) | {"until": 6}
    run = drive(straight(25, 3, sensor=LIDAR, obstacles=[low], duration=8), **mounting)
    assert run.car("speed")[run.t < 6][-1] < 0.5 and run.car("speed")[-1] > 1


def test_a_bin_that_is_taken_away_leaves_nothing_of_its_lid():
    thing = obstacle(11, 11.5, -0.25, 0.25, 0.7) | {"until": 10}
    run = drive(straight(36, 3, sensor=LIDAR, obstacles=[thing], duration=12), **ON_THE_ROOF)
    assert run.car("speed")[-1] > 0.5


def test_somebody_who_pauses_at_the_bumper_and_walks_on_leaves_nobody_in_the_blind_zone():
    light = {"stop_line": [[5, -2], [5, 2]], "phases": [[0, "red"], [13, "green"]]}
    track = [[0, 4.5, 5], [4, 4.5, 0.3], [4.6, 4.5, 0], [7, 4.5, 0], [7.6, 4.5, -0.3], [16, 4.5, -11]]
    scene = straight(25, 5, sensor=LIDAR, signals=[light], pedestrians=[{"track": track}], duration=15)
    assert drive(scene | {"start": {"speed": 0}}).car("speed")[-1] > 0.5


def test_a_wall_along_which_the_beams_slide_does_not_become_somebody_for_good():
    scene = yaml.safe_load((Path(__file__).parent / "hard" / "grazed_wall.yaml").read_text())
    run = drive(scene, seed=109, safety__contact_speed=5, **ON_THE_ROOF)
    assert np.linalg.norm(run.of(Detections)[-1].positions - [4.5, 35], axis=1).min(initial=9) > 1
