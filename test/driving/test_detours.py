"""Drives on a road with width, judged from the true footprint."""

import numpy as np
import pytest
import shapely
import yaml
from drives import drive, straight

from safe_mpc_ros.files.bundled import bundled
from safe_mpc_ros.records import Status
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.vehicle.footprint import corners

ROAD = [1.75, 5.25]
VAN = [[35, -2.2], [41, -2.2], [41, 0], [35, 0]]
CROSSING = {"track": [[-1, 18.5, -2.5], [9, 18.5, 3.5]]}


def on_a_road(length, speed, **rest):
    document = straight(length, speed, **rest)
    return document | {"route": document["route"] | {"road": ROAD}}


def past_the_van(limit=None, **rest):
    lanes = [{"points": [[260, 3.5], [-20, 3.5]], "width": 3.5, "speed": limit}] if limit else []
    return on_a_road(90, 7.0, obstacles=[{"outline": VAN}], lanes=lanes, **rest)


def footprints(run):
    return corners(run.car("x"), run.car("y"), run.car("yaw"), Settings().vehicle)


def assert_on_the_road_and_unharmed(run):
    sides = footprints(run)[..., 1]
    assert -ROAD[0] < sides.min() < sides.max() < ROAD[1]
    assert (run.summary.collisions, run.summary.struck_obstacle, run.summary.emergencies) == (0, False, 0)
    assert not run.summary.oracle_violations
    assert max(run.summary.max_braking, run.summary.max_cornering) < 3


def test_width_takes_the_car_past_parked_cars_nearly_as_fast_as_on_an_empty_road():
    document = yaml.safe_load(bundled("scenarios/child_behind_parked_cars.yaml").read_text())
    document["route"]["road"], document["pedestrians"] = ROAD, []
    run = drive(document, oracle=True, until=lambda car: car.x > 110)
    assert_on_the_road_and_unharmed(run)
    assert run.t[-1] < 110 / 11.11 + 3
    assert {decision.detour_reason for decision in run.decisions} == {"", "keeping away from cover"}
    assert len({decision.command.detour.tobytes() for decision in run.decisions}) == 2, "it decides once"


def test_a_van_is_waited_for_until_the_oncoming_car_has_gone_by_and_then_passed():
    oncoming = {"kind": "car", "size": [4, 1.7], "track": [[0, 100, 3.5], [12, -20, 3.5]]}
    run = drive(
        past_the_van(8.33, sensor={"range": 100}, traffic=[oncoming]), oracle=True, until=lambda car: car.x > 78
    )
    assert_on_the_road_and_unharmed(run)
    assert run.car("x")[-1] > 78
    assert abs(run.car("y")[-1]) < 0.2, "it is back on the route"
    assert shapely.distance(shapely.polygons(footprints(run)), shapely.Polygon(VAN)).min() > 0.5
    in_their_lane = footprints(run)[..., 1].max(axis=1) > 1.75
    assert (100 - 10 * run.t[in_their_lane] < run.car("x")[in_their_lane]).all()


def test_the_car_keeps_to_its_lane_where_oncoming_traffic_could_be_hidden():
    run = drive(past_the_van(13.89, duration=9))
    assert footprints(run)[..., 1].max() < 1.75
    assert run.summary.last_reason.startswith("yielding to hidden traffic")
    assert VAN[0][0] - footprints(run)[-1, :, 0].max() > 6, "it can still steer round"


def test_a_slow_cyclist_is_passed_with_a_metre_and_a_half_clear():
    cyclist = {"kind": "cyclist", "size": [1.89, 0.5], "track": [[0, 30, -0.6], [50, 180, -0.6]]}
    run = drive(on_a_road(170, 9.0, traffic=[cyclist]), until=lambda car: car.x > 70)
    assert_on_the_road_and_unharmed(run)
    assert run.car("x")[-1] > 30 + 3 * run.t[-1] + 5
    assert run.summary.least_clearance >= 1.5


def test_when_the_controller_dies_on_a_detour_the_bridge_stops_the_car_along_it():
    run = drive(past_the_van(duration=7, faults=[{"at": 2.5, "kill": "controller"}]))
    last = run.decisions[-1]
    assert last.command.status is Status.OPTIMAL
    assert run.car("speed")[-1] == 0
    (start, _), (end, offset) = last.command.detour[:2]
    share = (run.car("x")[-1] - start) / (end - start)
    assert run.car("y")[-1] == pytest.approx(offset * (share - np.sin(2 * np.pi * share) / (2 * np.pi)), abs=0.1)
    assert run.car("y")[-1] > 1


def test_width_changes_nothing_where_the_car_only_waits_for_people_who_cross():
    document = yaml.safe_load(bundled("scenarios/left_turn.yaml").read_text()) | {"duration": 18}
    narrow, wide = drive(document), drive(document | {"route": document["route"] | {"road": ROAD}})
    assert wide.car("speed") == pytest.approx(narrow.car("speed"), abs=0.01)


def test_the_car_keeps_room_to_steer_round_a_leader_who_draws_up_gently():
    track = [[t, 22 + 5 * t - t**2 / 2, -0.3, 0] for t in np.linspace(0, 5, 21).tolist()]
    run = drive(on_a_road(80, 5.0, traffic=[{"track": [*track, [20, 34.5, -0.3, 0]]}], duration=8))
    assert run.car("x")[-1] < 34.5 - 2 - 3.9 - 7


def test_it_keeps_that_room_behind_a_truck_whose_corners_hide_people():
    track = [[t, 26 + 5 * t - t**2 / 2, 0, 0] for t in np.linspace(0, 5, 21).tolist()]
    truck = {"kind": "truck", "size": [10, 2.5], "track": [*track, [20, 38.5, 0, 0]]}
    document = on_a_road(80, 5.0, traffic=[truck], duration=10)
    run = drive(document | {"route": document["route"] | {"road": [1.75, 4.0]}})
    assert run.car("x")[-1] < 38.5 - 5 - 3.9 - 7


@pytest.mark.parametrize(
    "scene",
    [
        {"obstacles": [{"outline": [[20, -1], [24, -1], [24, 5], [20, 5]]}], "pedestrians": [CROSSING]},
        {"pedestrians": [CROSSING, *({"track": [[-1, 19, y], [9, 19, y]]} for y in (0, 2, 4))]},
        {"obstacles": [{"outline": [[20, -1], [24, -1], [24, 5], [20, 5]]}], "occluders": [[[16, -1.7], [16, -4]]]},
    ],
    ids=["a walker before an obstacle", "a walker among those who stand", "cover before an obstacle"],
)
def test_nothing_that_comes_first_draws_the_car_into_the_room_to_steer_round(scene):
    assert drive(on_a_road(60, 3.0, duration=6, **scene)).car("x")[-1] < 19 - 3.9 - 7


def test_that_room_is_kept_on_a_detour_too():
    parked = [[[x, -4], [x + 4.5, -4], [x + 4.5, -2.2], [x, -2.2]] for x in range(14, 40, 6)]
    person, oncoming = {"track": [[-1, 30, 0.3], [9, 30, 0.3]]}, {"points": [[120, 3.5], [-40, 3.5]]}
    document = on_a_road(80, 5.0, duration=6, occluders=parked, pedestrians=[person], lanes=[oncoming])
    run = drive(document, safety__contact_speed=3)
    assert len(run.decisions[-1].command.detour)
    assert run.car("x")[-1] < 30 - 3.9 - 7


def test_a_detour_is_changed_for_somebody_who_stays_in_its_way_but_not_in_the_routes(monkeypatch):
    monkeypatch.setattr("safe_mpc_ros.prediction.detours.offering._PATIENCE", 1.0)
    parked = [[[x, -4], [x + 4.5, -4], [x + 4.5, -2.2], [x, -2.2]] for x in range(14, 40, 6)]
    person = {"track": [[-1, 38, 7], [1, 38, 7], [4, 38, 2.8], [99, 38, 2.8]]}
    run = drive(on_a_road(80, 5.0, duration=11, occluders=parked, pedestrians=[person]))
    assert run.car("y").max() > 1.4
    assert run.car("x")[-1] > 25


def test_no_room_is_kept_behind_those_who_are_only_in_the_way_of_a_car_off_its_line():
    people = [{"track": [[-1, 13, y], [9, 13, y]]} for y in (-2.15, 2.15)]
    route = {"points": [[0, 0], [60, 0]], "speed": 5, "road": [2, 2]}
    document = {"route": route, "start": {"speed": 0, "lateral": 0.5}, "pedestrians": people, "duration": 7}
    assert drive(document, safety__contact_speed=3).car("x")[-1] > 8


def test_no_room_is_kept_to_steer_round_what_stands_beyond_the_routes_end():
    route = {"points": [[0, 0], [12, 0]], "speed": 4, "road": [1.75, 5]}
    parked = {"outline": [[16.6, -0.9], [21, -0.9], [21, 0.9], [16.6, 0.9]]}  # 0.7 m from where the nose ends
    document = {"route": route, "start": {"speed": 2}, "obstacles": [parked], "duration": 8}
    assert drive(document, safety__contact_speed=3).summary.arrival_time
