"""Prediction on ground that a lidar has measured."""

from dataclasses import replace

import numpy as np
import pytest
from drives import scenario_of, straight
from lidar_scenes import ROAD, ROOF, Car, box, changed, last_frame, passing, standing_at, sweep_of

from safe_mpc_ros.prediction.predictor import Predictor
from safe_mpc_ros.prediction.view import OUT_OF_RANGE, Outlines, View
from safe_mpc_ros.records import Cause, Command, Engagement, Hider, Kind, Status, VehicleState
from safe_mpc_ros.settings import Settings

CHILD = {"simulation__person_height": 1.0, "simulation__person_width": 0.3}
STOUT_CHILD = CHILD | {"simulation__person_width": 0.4}


@pytest.fixture(scope="module")
def predictor():
    return Predictor(Settings(), ROAD.site)


def follow(predictor, frames, engaged_at=0.15):
    """The conflicts after each frame. Until `engaged_at`, a driver vouches for the blind zone."""
    predictor.reset()
    found = []
    for t, state, frame in frames:
        predictor.receive(Engagement(state.stamp, t > engaged_at))
        found.append(predictor.step(state.stamp, state, frame))
    return found


def reach_time(conflicts, s):
    return conflicts.reach_time[0, np.abs(conflicts.positions - s).argmin()]


@pytest.mark.parametrize("width", [0.3, 0.6])
def test_nobody_who_stands_round_a_parked_car_can_touch_ours_sooner_than_is_predicted(predictor, width):
    parked, size = box(6, 10.5, -3.8, -2, 1.5), CHILD | {"simulation__person_width": width}
    beside = [(x, -2 + width / 2) for x in (6.2, 8, 10.3)]
    for x, y in beside + [(10.5 + dx, y) for dx in (width / 2, 1) for y in (-3, -2.5, -2.2, -1.9)]:
        conflicts = follow(predictor, passing(parked, people=standing_at((x, y)), seconds=0.3, **size))[-1]
        gap = -y - 1.0 - 0.3 - conflicts.allowances[0]  # less half our width and their radius
        assert reach_time(conflicts, x - 2) <= np.sqrt(2 * gap / 1.7), (x, y)


@pytest.mark.parametrize("speed", [0, 0.3, 0.6, 0.9, 1.4])
@pytest.mark.parametrize("heading", [0.4, 1.57, 2.6])
def test_a_steady_walker_is_on_course_whether_or_not_they_count_as_a_mover(speed, heading):
    velocity = speed * np.array([np.cos(heading), np.sin(heading)])
    frames = list(passing(people=lambda t: [*(np.array([9, -3]) + t * velocity), *velocity], seconds=0.9))
    conflicts = follow(Predictor(changed(safety__contact_speed=3), ROAD.site), frames)[-1]
    soonest = conflicts.course_reach_time.reshape(conflicts.reach_time.shape)[0, conflicts.positions < 30].min()
    gap = 3 - 0.9 * velocity[1] - 1.0 - 0.3 - conflicts.allowances[0]
    assert (gap - 0.5) / (velocity[1] + 0.9) < soonest <= gap / max(velocity[1], 1e-9)


def test_a_walker_whom_one_sweep_misses_soon_after_they_were_found_is_still_on_course():
    *frames, (t, state, last) = passing(people=lambda t: [(12, 1.4 * t - 4, 0, 1.4)], seconds=0.7)
    missed = replace(last, positions=last.positions[:0], velocities=last.velocities[:0], errors=last.errors[:0])
    conflicts = follow(Predictor(changed(safety__contact_speed=3), ROAD.site), [*frames, (t, state, missed)])[-1]
    gap = 4 - 1.4 * t - 1.0 - 0.3  # less half our width and their radius
    assert conflicts.course_reach_time[0, np.abs(conflicts.positions - 10).argmin()] <= gap / 1.4


def test_a_far_walker_whom_only_one_sweep_has_shown_is_still_on_course():
    *frames, (t, state, seen), last = passing(seconds=0.4)
    walker = {"positions": np.array([[35, -3.0]]), "velocities": np.array([[0, 1.4]]), "errors": np.array([[0.1, 0.6]])}
    frames += [(t, state, replace(seen, **walker)), last]
    conflicts = follow(Predictor(changed(safety__contact_speed=3), ROAD.site), frames)[-1]
    assert conflicts.course_reach_time[0, np.abs(conflicts.positions - 33).argmin()] <= (3 - 1.3) / 1.4 - 0.1


def test_a_child_of_whom_only_the_head_shows_is_within_the_error_that_is_stated():
    frames = passing(people=lambda t: [1.2, t - 3.2, 0, 1], seconds=1.8, **ROOF, **CHILD)
    t, _, last = [each for each in frames if len(each[2].positions)][-1]
    assert np.hypot(*(last.positions[0] - (1.2, t - 3.2))) < last.errors[0, 0]


def test_a_cyclist_who_is_glimpsed_through_a_gap_rides_on_behind_the_wall(predictor):
    walls = box(10.8, 11, -25, -8.67, 3), box(10.8, 11, -7.17, -2.5, 3)
    frames = passing(*walls, users=lambda t: [Kind.CYCLIST, 12, 3 * t - 12.6, np.pi / 2, 1.8, 0.5, 0, 3], seconds=2.4)
    assert reach_time(follow(predictor, frames)[-1], 10) <= 0.5  # 4.5 m from 3 m/s, had they sped up unseen


def test_a_child_may_run_out_of_the_shadow_of_somebody_who_stands(predictor):
    conflicts = follow(predictor, passing(people=standing_at((9, -4))))[-1]
    assert reach_time(conflicts, 8) <= (4.4 - 1.45) / 1.5


def test_nobody_is_expected_through_a_wall_but_they_are_until_it_has_stood_for_a_moment(predictor):
    first, *_, last = follow(predictor, passing(box(-20, 70, -4, -2)))
    assert reach_time(first, 3) == pytest.approx((2.15 - 1.55) / 1.5 - 0.075, abs=0.06)
    assert first.cover.hider is Hider.OBSTACLE
    assert reach_time(last, 3) > 2


def test_somebody_who_steps_out_between_two_parked_cars_never_closes_the_gap(predictor):
    row = [box(3.6, 7.75, -5.3, -3.37, 1.5), box(8.6, 13, -5.3, -3.42, 1.5)]
    frames = list(passing(*row, people=lambda t: [8.17, -5 + t, 0, 1], speed=1.5, seconds=2.4))
    for (t, _, _), conflicts in zip(frames, follow(predictor, frames), strict=True):
        assert reach_time(conflicts, 6) <= 5 - t - 1.45, t


def test_a_child_who_walks_into_the_blind_zone_stays_there_until_the_operator_vouches(predictor):
    def child(t):
        return [1.5, max(4.2 - 1.4 * t, 1.35), 0, -1.4 * (t < 2.03)]

    frames = list(passing(people=child, seconds=4, **ROOF, **CHILD))
    _, state, frame = frames[-1]
    assert not (len(frame.positions) or len(frame.standing))
    assert reach_time(follow(predictor, frames)[-1], 0) == 0
    predictor.receive(Engagement(state.stamp, False))
    later = replace(state, stamp=state.stamp + 0.1)
    assert reach_time(predictor.step(later.stamp, later, replace(frame, stamp=frame.stamp + 0.1)), 0) > 3


def along(*rows):
    """The place and velocity at a time, on a track of rows of t, x and y."""
    times, *axes = np.transpose(rows)

    def at(t):
        now, soon = ([np.interp(when, times, axis) for axis in axes] for when in (t, t + 0.01))
        return [*now, *(np.subtract(soon, now) / 0.01)]

    return at


@pytest.mark.parametrize(
    "others",
    [
        [along((1, 5.2, -2.1), (4.5, 4.5, -0.82), (5, 4.5, -0.82), (7, 5.5, -3.5))],
        [along((0, 5, 1.5), (1.2, 4.9, 0.3), (4.5, 4.9, 0.3), (7, 6, 3.5)), along((0, 7, -6), (7, 7, 9.4))],
    ],
    ids=["stops where the child was last seen", "passes behind a bystander"],
)
def test_a_child_in_the_blind_zone_is_not_taken_for_somebody_else_who(predictor, others):
    everybody = along((0, 4.3, -2.2), (1.4, 4.3, -0.4), (2, 4.3, 0)), *others
    frames = passing(people=lambda t: [each(t) for each in everybody], seconds=7, **CHILD)
    assert reach_time(follow(predictor, frames)[-1], 0) == 0


@pytest.mark.parametrize("speed", [0.15, 0.25])
def test_a_child_who_creeps_into_the_blind_zone_is_missing_there(predictor, speed):
    child = along((0, 4.3, -0.9), (0.8, 4.3, -0.9), (0.8 + 0.6 / speed, 4.3, -0.3))
    frames = passing(people=lambda t: [child(t)], seconds=1.2 + 0.6 / speed, **CHILD)
    assert reach_time(follow(predictor, frames)[-1], 0) == 0


def with_person(frame, x, y):
    more = {"positions": [x, y], "velocities": [np.nan, np.nan], "errors": [0.1, 9]}
    return replace(frame, **{name: np.vstack([getattr(frame, name), row]) for name, row in more.items()})


def test_heavy_rain_leaves_nobody_in_the_blind_zone(predictor):
    frames = list(passing(seconds=2, simulation__lidar_rain=0.04))
    assert not any(len(frame.positions) for *_, frame in frames)
    assert reach_time(follow(predictor, frames)[-1], 0) > 0


@pytest.mark.parametrize(
    "drops",
    [{21: 0.9, 24: 0.9, 25: 1.5, 26: 2.2}, {21: 0.9, 24: 0.9, 27: 1.1, 28: 1.6, 29: 2.2}],
    ids=["drifting off", "coming and going"],
)
def test_spray_at_the_rim_does_not_pass_for_the_child_who_is_in_the_blind_zone(drops):
    child = along((0, 4.3, -1.8), (1.4, 4.3, -0.4), (1.9, 4.3, 0))
    frames = [
        (t, car, with_person(frame, 4.7, drops[number]) if number in drops else frame)
        for number, (t, car, frame) in enumerate(passing(people=lambda t: [child(t)], seconds=3.2, **CHILD))
    ]
    for conflicts in follow(Predictor(changed(safety__contact_speed=3), ROAD.site), frames)[20:]:
        assert conflicts.course_reach_time[0, conflicts.positions < 1].min() == 0


def test_a_passer_by_whom_one_sweep_shows_twice_leaves_nobody_in_the_blind_zone(predictor):
    def walker(t):
        return np.array([[4.6, 1.4 * t - 2.5, 0, 1.4]])

    frames = list(passing(people=walker, seconds=4, simulation__person_height=1.75))
    t, car, frame = frames[18]
    twice = {name: getattr(frame, name)[[0, 0]] for name in ("velocities", "errors")}
    frames[18] = t, car, replace(frame, positions=frame.positions[0] + np.array([[0, -0.06], [0, 0.1]]), **twice)
    t, car, frame = frames[19]
    frames[19] = t, car, replace(frame, positions=frame.positions + np.array([0, 0.1]))
    assert reach_time(follow(predictor, frames)[-1], 0) > 0


def test_a_piece_that_slides_along_a_vehicle_and_is_gone_is_no_runner_behind_it(predictor):
    frames = [  # it shows whole, with its roof, from 1.5 s on
        (t, car, replace(frame, filled_range=frame.free_range + np.float32(1.5 * (t > 1.45)) * frame.occupied))
        for t, car, frame in passing(box(3, 7.5, -4.5, -2.6, 1.2), seconds=2.4, **ROOF)
    ]
    broken = [
        (t, car, with_person(frame, 3.6 + 0.7 * t, -2.8) if 0.4 < t < 1.25 else frame) for t, car, frame in frames
    ]
    with_piece, without = (reach_time(follow(predictor, each)[-1], 5) for each in (broken, frames))
    assert with_piece == pytest.approx(without)


def test_a_road_user_whose_box_jumps_by_the_blind_zone_leaves_nobody_in_it(predictor):
    def with_cyclist(t, frame):
        row = [Kind.CYCLIST, 4.6 + 0.35 * (t > 1), 0, np.pi / 2, 1.9, 0.5, 0, 0]
        return replace(frame, road_users=np.array([row]), road_user_errors=np.array([[0.3, 1, 0]]))

    frames = [(t, car, with_cyclist(t, frame) if t < 1.5 else frame) for t, car, frame in passing(seconds=2.5)]
    assert reach_time(follow(predictor, frames)[-1], 0) > 0


def test_a_child_who_goes_in_beside_a_bystander_is_not_taken_for_a_passer_by_behind_them(predictor):
    everybody = (
        along((0.2, 5.5, -0.87), (1.7, 4.39, -0.23)),
        along((2.9, 4.5, 0.43), (4, 5, 2)),
        along((0, 5.9, 3.2), (4, 5.9, -2.8)),
    )
    frames = passing(people=lambda t: [each(t) for each in everybody], seconds=4, **STOUT_CHILD)
    assert reach_time(follow(predictor, frames)[-1], 0) == 0


def test_a_child_whom_a_cyclist_has_passed_closely_is_still_missed_in_the_blind_zone(predictor):
    everybody = along((2.4, 4.77, -0.38), (3.3, 4.27, -0.2)), along((3.3, 4.71, 0.5), (4.5, 5.3, 2))
    frames = passing(
        people=lambda t: [each(t) for each in everybody],
        users=lambda t: [Kind.CYCLIST, 5.39, 3 * (t - 1.5), np.pi / 2, 1.89, 0.5, 0, 3],
        seconds=4.5,
        **STOUT_CHILD,
    )
    assert reach_time(follow(predictor, frames)[-1], 0) == 0


def test_a_child_who_runs_through_the_blind_zone_leaves_nobody_in_it(predictor):
    frames = passing(people=lambda t: [4.27, 2.5 - 2.3 * t, 0, -2.3], seconds=2.4, **CHILD)
    assert reach_time(follow(predictor, frames)[-1], 0) > 0


def test_somebody_who_stands_by_the_blind_zone_is_not_missing_once_a_passer_by_has_uncovered_them(predictor):
    everybody = along((0, 5.3, 0), (3, 5.3, 0), (5, 8, 2)), along((0, 4.6, -1.8), (5, 4.6, 3.2))
    frames = passing(people=lambda t: [each(t) for each in everybody], seconds=5, simulation__person_height=1.75)
    assert reach_time(follow(predictor, frames)[-1], 0) > 0


def test_a_child_who_goes_in_while_the_car_proceeds_ends_the_permission_until_it_is_given_again(predictor):
    def child(t):
        return [1.5, max(4.2 - 1.4 * t, 1.35), 0, -1.4 * (t < 2.03)]

    predictor.reset()
    status, found = Status.PROCEEDING, []
    for t, state, frame in passing(people=child, seconds=4.2, **ROOF, **CHILD):
        predictor.receive(Command(state.stamp, 0.05, np.zeros(1), np.zeros(1), Status.PROCEEDING if t > 4 else status))
        found.append(predictor.step(state.stamp, state, frame))
        status = status if found[-1].seen_reach_time.size else Status.HOLDING  # as the supervisor does
    assert status is Status.HOLDING and reach_time(found[-4], 0) == 0
    assert found[-1].seen_reach_time.size and reach_time(found[-1], 0) > 3


@pytest.mark.parametrize(("gap", "is_known"), [(0.3, True), (30, False)])
def test_after_a_long_gap_in_perception_the_blind_zone_is_unknown(predictor, gap, is_known):
    *frames, (t, state, frame) = passing(**ROOF)
    frames.append((t + gap, replace(state, stamp=state.stamp + gap), replace(frame, stamp=frame.stamp + gap)))
    assert (reach_time(follow(predictor, frames)[-1], 0) > 3) == is_known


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
        ({"filled_range": np.array([5], "f4")}, "for each sector"),
        ({"errors": np.ones((3, 2))}, "not for each person"),
    ],
)
def test_a_frame_that_cannot_be_used_is_the_reason_for_the_stop(predictor, change, reason):
    ((t, state, frame),) = passing(seconds=0)
    assert reason in follow(predictor, [(t, state, replace(frame, **change))])[0].fault


def test_a_jogger_who_goes_out_of_sight_keeps_their_speed_for_a_while_and_is_then_hidden_ground():
    predictor = Predictor(Settings(), scenario_of(straight(100, 5)).site)
    kiosk, times = box(12, 18, -7, -4), []
    for is_there in (True, False):
        frames = passing(kiosk, people=lambda t, n=is_there: [[19.5, min(-15 + 2.4 * t, -5), 0, 2.4]] * n, seconds=6)
        times.append([reach_time(each, 18) for each in follow(predictor, frames)])
    with_jogger, without = np.array(times)
    assert with_jogger[45] < without[45] - 0.3
    assert with_jogger[-1] == pytest.approx(without[-1], abs=0.1)


def test_a_car_that_proceeds_does_not_run_into_what_has_not_been_told_apart_yet(predictor):
    predictor.reset()
    predictor.receive(Command(1.0, 0.05, np.zeros(1), np.zeros(1), Status.PROCEEDING))
    frame = last_frame(box(8, 12, -1, 1), seconds=0)
    conflicts = predictor.step(1.0, VehicleState(1.0, 0, 0, 0, 0, 0, 0, 0, np.empty(0)), frame)
    assert not (frame.obstacles or len(frame.positions) or len(frame.road_users))
    closed = conflicts.positions[conflicts.seen_reach_time[: len(conflicts.positions)] == 0]
    assert 7 < closed.min(initial=np.inf) + Settings().vehicle.front < 8


def test_free_ground_that_reaches_the_range_ends_there_however_it_was_rounded():
    frame = replace(Car().sees(sweep_of()), range=20.1)
    view = View(replace(frame, free_range=np.minimum(frame.free_range, 20.09375)), np.empty((0, 7)), 0.3, 0.15)
    assert (view.ended_by == OUT_OF_RANGE).all()


def test_a_box_that_the_lidar_has_guessed_clears_no_hidden_ground(predictor):
    *frames, (t, state, frame) = passing(box(15, 16, -4, -2, 3), seconds=0.6)
    guess = {"road_users": np.array([[Kind.CAR, 16.2, -3, 0, 2.5, 2, 0, 0]]), "road_user_errors": np.full((1, 3), 0.1)}
    later = [(t + 0.1, replace(state, stamp=state.stamp + 0.1), replace(frame, stamp=frame.stamp + 0.1))]
    plain, guessed = (
        follow(predictor, [*frames, (t, state, each), *later]) for each in (frame, replace(frame, **guess))
    )
    assert reach_time(guessed[-1], 14) <= reach_time(plain[-1], 14)


def test_somebody_who_stood_and_then_runs_behind_a_wall_is_still_a_runner(predictor):
    def runner(t):
        speed = np.clip(1.7 * (t - 1), 0, 2.5)
        return [14.3, -7.4 + speed * (t - 1) - speed**2 / (2 * 1.7), 0, speed]

    conflicts = follow(predictor, passing(box(13.4, 13.8, -6.2, -3.8, 3), people=runner, seconds=2.9))[-1]
    assert reach_time(conflicts, 12) <= (-runner(2.9)[1] - 1.4) / 2.5


def test_the_pieces_of_a_cyclist_are_no_people_who_break_their_bounds(predictor):
    def cyclist(t):
        return [Kind.CYCLIST, 14, -14 + 2 * t + 1.2 * t * t, np.pi / 2, 1.8, 0.5, 0, 2 + 2.4 * t]

    found = follow(predictor, passing(users=cyclist, seconds=2.4))
    assert not {name for each in found for name in each.broken_bounds}


def test_the_velocity_of_somebody_who_has_just_left_cover_is_not_relied_on(predictor):
    *frames, (t, state, frame) = passing(box(10, 15, -5, -3, 2), seconds=0.6)
    walker = {
        "positions": np.array([[15.4, -2.9]]),
        "velocities": np.array([[0, -1.4]]),
        "errors": np.array([[0.1, 0.5]]),
    }
    free = np.where(frame.free_range > 0, 60, 0).astype("f4")  # so that no hidden person covers for them
    frame = replace(frame, free_range=free, filled_range=free, occupied=free < 0, **walker)
    assert reach_time(follow(predictor, [*frames, (t, state, frame)])[-1], 14) <= (2.9 - 1.4) / 1.5


def test_a_low_obstacle_that_is_found_late_closes_the_way_no_sooner_than_a_high_one(predictor):
    t, state, frame = list(passing(box(11, 11.4, -0.2, 0.2, 0.4), seconds=0.6))[-1]
    slow, fast = (follow(predictor, [(t, replace(state, speed=each), frame)], engaged_at=9)[-1] for each in (0, 5))
    assert reach_time(slow, 5.5) == 0 < reach_time(fast, 5.5)
    crawling = follow(predictor, [(t, replace(state, x=5.2, speed=0.4), frame)], engaged_at=9)[-1]
    assert Cause.OBSTACLE not in crawling.cause[crawling.positions < 5.7]
