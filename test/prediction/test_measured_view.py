"""Prediction on ground that a lidar has measured."""

from dataclasses import replace

import numpy as np
import pytest
from drives import scenario_of, straight
from lidar_scenes import ROAD, Car, box, changed, sweep_of

from safe_mpc_ros.prediction.predictor import Predictor
from safe_mpc_ros.prediction.view import Outlines, View
from safe_mpc_ros.records import Command, Status, VehicleState
from safe_mpc_ros.settings import Settings

STATE = VehicleState(1.0, 0, 0, 0, 0, 0, 0, 0, np.empty(0))


@pytest.fixture(scope="module")
def conflicts_of():
    predictor = Predictor(Settings(), ROAD.site)

    def first_step(frame):
        predictor.reset()
        return predictor.step(1.0, STATE, frame)

    return first_step


@pytest.mark.parametrize("width", [0.3, 0.6])
def test_nobody_round_a_parked_car_can_touch_ours_sooner_than_is_predicted(conflicts_of, width):
    parked, least = box(6, 10.5, -3.8, -2), changed(simulation__person_width=width, simulation__person_height=1.0)
    round_its_end = [(10.8 + dx, y) for dx in (0, 0.3, 1) for y in np.arange(-3.2, -1.6, 0.1)]
    for x, y in round_its_end:
        conflicts = conflicts_of(Car().sees(sweep_of(parked, people=[[x, y]], settings=least)))
        beside = np.abs(conflicts.positions + 2 - x).argmin()
        gap = -y - 1.0 - width / 2 - 0.1 - conflicts.allowances[0]  # half our width, their radius, and the clearance
        assert conflicts.reach_time[0, beside] <= gap / 1.5, (x, y)


def test_a_child_may_run_out_of_the_shadow_of_somebody_who_stands(conflicts_of):
    """It runs at the adult's back, and swerves round them within the bounds on speed and acceleration."""
    adult, least = np.array([3.7, -2.8]), changed(simulation__person_width=0.3, simulation__person_height=1.0)
    angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    body = replace(box(0, 0, 0, 0, 1.7), outline=adult + 0.25 * np.column_stack([np.cos(angles), np.sin(angles)]))
    alone = Car().sees(sweep_of(body))
    for t in np.arange(-0.2, 0.56, 0.15):
        child = adult + np.array([-0.15 + 0.85 * t * t, 2.05 * (t - 0.8)])
        frame = Car().sees(sweep_of(body, people=[child], settings=least))
        assert frame.positions == pytest.approx(alone.positions, abs=0.02)
    conflicts = conflicts_of(frame)
    gap = -child[1] - 1.0 - 0.3 - 0.1 - conflicts.allowances[0]
    assert conflicts.reach_time[0, np.abs(conflicts.positions - 1).argmin()] <= gap / 2.05 < 0.9


def test_nobody_is_expected_through_a_face_but_they_are_where_the_ground_just_ends(conflicts_of):
    frame = Car().sees(sweep_of(box(-20, 70, -4, -2)))
    with_face, without = (conflicts_of(each) for each in (frame, replace(frame, obstacles=())))
    here = np.abs(with_face.positions - 1).argmin()
    assert with_face.reach_time[0, here] > 2
    assert without.reach_time[0, here] == pytest.approx((2.15 - 1.55) / 1.5, abs=0.05)
    assert "is not seen free" in without.occlusion


@pytest.mark.parametrize(("is_mapped", "depth"), [(True, 0.25), (False, 0.52)])
def test_somebody_in_a_gap_does_not_turn_two_parked_cars_into_a_wall(is_mapped, depth):
    row = [box(3.6, 7.75, -5.3, -3.37), box(8.46, 13, -5.3, -3.42)]
    site = scenario_of(straight(60, 5, occluders=[car.outline.tolist() for car in row] * is_mapped)).site
    predictor, latest = Predictor(Settings(), site), []
    for shift in np.arange(-0.3, 3.3, 0.1):
        predictor.reset()
        seen = [box(*(car.outline[:2, 0] + shift), -5.3, car.outline[2, 1]) for car in row]
        state, sweep = replace(STATE, x=-shift), sweep_of(*seen, people=[[8.1 + shift, -3.37 - depth]])
        conflicts = predictor.step(1.0, state, Car().at(1.0, x=-shift).receive(sweep))
        latest.append(conflicts.reach_time[0, np.abs(conflicts.positions - 6).argmin()])
    assert max(latest) <= (3.37 + depth - 1.5) / 1.5


def test_nobody_is_hidden_in_a_wall_of_the_site_that_the_free_ground_reaches():
    wall = box(10, 14, -5, 5)
    sides = Outlines([wall.outline], 0.0).sides
    reached, screened = (View(Car().sees(sweep_of(wall, *more)), sides, 0.3, 0.15) for more in ([], [box(7, 8, -1, 1)]))
    assert reached.sure_depth[0] == pytest.approx(14 - 3.7, abs=0.01)
    assert screened.sure_depth[0] == pytest.approx(7 - 3.7 + 0.15, abs=0.06)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"fault": "the lidar is on fire"}, "the lidar is on fire"),
        ({"free_range": np.array([5, np.nan], "f4")}, "not a number"),
        ({"free_range": np.array([5, -1], "f4")}, "negative"),
    ],
)
def test_a_frame_that_cannot_be_used_is_the_reason_for_the_stop(conflicts_of, change, reason):
    assert reason in conflicts_of(replace(Car().sees(sweep_of()), **change)).fault


@pytest.mark.parametrize(("lane", "way", "is_kept"), [(-14, 1, False), (-14, -1, True), (14, 1, True)])
def test_a_runner_who_goes_out_of_sight_is_kept_for_good_unless_they_may_have_been_traffic(lane, way, is_kept):
    """They go east at 4.5 m/s along y = -14, which is too slow for a lidar to confirm a cyclist, and behind a wall."""
    site = scenario_of(straight(100, 5, lanes=[{"points": [[-60 * way, lane], [60 * way, lane]]}])).site
    wall, times = box(12, 30, -9, -4), []
    for is_there in (True, False):
        car, predictor = Car(), Predictor(Settings(), site)
        for stamp in np.r_[1:4.5:0.1, 4.5:11:0.5]:
            runner = [[8 + 4.5 * min(stamp - 1, 3.5), -14]] * is_there
            car.at(stamp)
            frame = car.sees(sweep_of(wall, people=runner, stamp=stamp))
            conflicts = predictor.step(stamp, VehicleState(stamp, 0, 0, 0, 0, 0, 0, 0, np.zeros(3)), frame)
        times.append(conflicts.reach_time[0, round((28 - conflicts.start) / conflicts.spacing)])
    assert (times[0] < times[1] - 0.2) == is_kept


def test_a_car_that_proceeds_does_not_run_into_a_van_that_draws_away_too_slowly_to_be_tracked():
    car, predictor = Car(), Predictor(Settings(), ROAD.site)
    predictor.receive(Command(1.0, 0.05, np.zeros(1), np.zeros(1), Status.PROCEEDING))
    for stamp in (1.0, 1.2, 1.4):
        frame = car.sees(sweep_of(box(7 + stamp, 12 + stamp, -1, 1), stamp=stamp))
    conflicts = predictor.step(1.4, replace(STATE, stamp=1.4), frame)
    assert not (frame.obstacles or len(frame.positions) or len(frame.road_users))
    closed = conflicts.positions[conflicts.seen_reach_time[: len(conflicts.positions)] == 0]
    assert 7.4 < closed.min(initial=np.inf) + Settings().vehicle.front < 8.4
