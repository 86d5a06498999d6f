"""The one tracker, on frames whose truth is known."""

import math

import numpy as np
import pytest

from safe_mpc_ros.prediction.tracker import PERSON, Tracker
from safe_mpc_ros.records import Detections, Kind
from safe_mpc_ros.settings import Settings

UNKNOWN = (math.nan, math.nan)


def frame(stamp, people=(), users=(), **stated):
    """`people` are x, y and a velocity; `users` are rows of a table of road users."""
    table = np.reshape(people, (-1, 4)).astype(float)
    rows = np.reshape(users, (-1, 8)).astype(float)
    return Detections(stamp, np.zeros(3), 60.0, math.tau, table[:, :2], table[:, 2:], road_users=rows, **stated)


def follow(frames):
    tracker = Tracker(Settings())
    for each in frames:
        tracker.update(each, 0.5)
    return tracker.tracks.view(np.recarray)


def car(x, velocity=UNKNOWN, yaw=0.0, length=4.5):
    return [Kind.CAR, x, 5, yaw, length, 1.8, *velocity]


def test_people_and_road_users_keep_their_ids_and_are_never_taken_for_each_other():
    tracks = follow(frame(k / 10, [10, 5, 0, 0], car(10 + k, (10, 0))) for k in range(5))
    assert tracks.id.tolist() == [0, 1]
    assert tracks.kind.tolist() == [PERSON, Kind.CAR]
    assert tracks.first_seen.tolist() == [0, 0]


@pytest.mark.parametrize("acceleration", [-1.7, 0, 1.7])
def test_a_velocity_from_positions_holds_the_true_one_under_the_worst_errors(acceleration):
    errors = [0.1] * 9 + [-0.1]
    times = np.arange(10) / 10
    frames = (
        frame(t, [1.6 * t + acceleration * t * t / 2 + e, 0, *UNKNOWN]) for t, e in zip(times, errors, strict=True)
    )
    (track,) = follow(frames)
    assert abs(track.velocity[0] - (1.6 + acceleration * 0.9)) <= track.velocity_error + 1e-9 < 0.9


def test_a_velocity_that_the_positions_contradict_is_not_believed_alone():
    (track,) = follow(frame(k / 10, [0.2 * k, 0, 0, 0]) for k in range(10))  # it claims to stand, and goes at 2 m/s
    assert abs(track.velocity[0] - 2) <= track.velocity_error
    assert abs(track.velocity[0]) <= track.velocity_error


def test_a_false_velocity_does_not_make_a_parked_car_one_that_has_moved():
    (track,) = follow(frame(k / 10, users=car(20, (0.8 * (k in (5, 6)), 0))) for k in range(10))
    assert track.moved_at == -math.inf


def test_a_box_that_grows_as_more_of_it_comes_into_view_is_not_proved_to_move():
    (track,) = follow(frame(k / 10, users=car(20 + 0.5 * k, length=2 + k)) for k in range(4))
    assert math.hypot(*track.velocity) <= track.velocity_error


def test_a_box_is_turned_the_way_that_it_goes():
    (track,) = follow([frame(0, users=car(20, (-8, 0)))])
    assert math.cos(track.yaw) == pytest.approx(-1)


def test_the_errors_of_a_frame_count_only_where_they_are_looser_than_the_settings():
    tracks = follow([frame(0, [[0, 0, 0, 0], [9, 0, 0, 0]], errors=np.array([[0.3, 0.0], [0.0, 0.6]]))])
    assert tracks.position_error.tolist() == [0.3, 0.1]
    assert tracks.velocity_error.tolist() == [0.15, 0.6]


def test_braking_is_measured_and_too_much_of_it_is_a_broken_bound():
    def braking_at(rate):
        return follow(frame(t, users=car(20 * t - rate * t * t / 2, (20 - rate * t, 0))) for t in np.arange(9) / 10)[0]

    assert braking_at(6).braking == pytest.approx(6)
    assert not braking_at(6).is_broken
    assert braking_at(12).is_broken


def test_whoever_is_missed_stays_as_last_seen_for_the_lost_time():
    assert follow([frame(0, [3, 4, 1, 0]), frame(4.9)]).position.tolist() == [[3, 4]]
    assert len(follow([frame(0, [3, 4, 1, 0]), frame(5.1)])) == 0


def test_where_two_paths_cross_it_is_the_person_who_is_missed_who_coasts():
    tracks = follow([frame(0, [[10, 0, 0, 2], [10.1, 0, 0, -2]]), frame(0.05, [10, 0, 0, -2])])  # with 0.14 m of noise
    assert sorted(tracks.velocity[:, 1]) == [-2, 2]


def test_a_newcomer_who_walks_the_other_way_does_not_take_the_track_of_somebody_who_is_missed():
    tracks = follow([frame(0, [10, 5, 0, 2.5]), frame(0.3, [10.5, 5.3, 0, -1.2])])
    assert sorted(tracks.id) == [0, 1]


def test_a_group_with_no_velocities_is_still_known_to_run():
    tracks = follow(frame(k / 10, [[x, 0.38 * k, *UNKNOWN] for x in (10, 10.8)]) for k in range(8))
    assert tracks.velocity == pytest.approx(np.array([[0, 3.8]] * 2))
    assert np.isinf(tracks.velocity_error).all()
