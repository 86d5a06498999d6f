"""What perception makes of the things round the free ground, against where they truly are."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from lidar_scenes import ROOF, box, last_frame, nearest, passing, standing_at

from safe_mpc_ros.records.traffic import KIND, LENGTH, VX, Kind, X, Y

PARKED = box(8, 12.5, -3.8, -2, height=1.5)
CHILD = {"simulation__person_height": 1.0, "simulation__person_width": 0.3}


def faces_of(frame):
    return shapely.MultiLineString([face for face in frame.obstacles if np.ptp(face, axis=0).any()])


def test_a_wall_is_faces_once_it_has_stood_for_a_moment_and_nobody():
    first, *_, last = (frame for *_, frame in passing(box(8, 12.5, -5, -2)))
    assert not first.obstacles
    assert first.occupied.any() and (first.filled_range == first.free_range).all()
    assert max(faces_of(last).distance(shapely.Point(each)) for each in [(8, -4.8), (8, -2), (12, -2)]) < 0.1
    assert not (len(last.positions) or len(last.standing) or len(last.road_users))


@pytest.mark.parametrize("size", [{}, CHILD], ids=["1.2 m", "the least"])
@pytest.mark.parametrize("place", [(6, 3), (25, -1), (10, -1.74), (7.74, -3), (12.7, -1.8)])
def test_somebody_who_stands_in_the_open_or_against_a_car_may_be_a_person_and_is_not_tracked(place, size):
    frame = last_frame(PARKED, people=standing_at(place), **size)
    assert nearest(frame.standing, place) < 0.25
    assert not len(frame.positions)


@pytest.mark.parametrize(("height", "side"), [(0.9, 1.8), (1.3, 2.6)])
def test_the_leaves_of_a_hedge_beside_the_car_are_nobody(height, side):
    frames = list(passing(box(-2, 5, side, side + 1, height), seconds=1.5, speed=1.0, **ROOF))
    assert not any(len(frame.standing) for *_, frame in frames[5:])


def test_a_hedge_that_a_crossing_car_uncovers_is_no_road_user():
    def car(t):
        return [(Kind.CAR, 15.5, 10 * t - 15, 1.57, 4, 1.7, 0, 10)]

    frame = last_frame(box(18, 23.8, 1.9, 2.95, 1.32), seconds=3, speed=1.0, users=car, **ROOF)
    assert nearest(frame.road_users[:, [X, Y]], (20, 2.5)) > 5
    assert nearest(frame.positions, (20, 2.5)) > 5


def test_people_who_stand_abreast_are_not_a_wall():
    row = [(10, y) for y in (-0.75, -0.25, 0.25, 0.75)]
    frame = last_frame(people=standing_at(*row))
    assert max(nearest(frame.standing, place) for place in row) < 0.35


@pytest.mark.parametrize(
    ("width", "height", "may_be_somebody"), [(0.35, 1.3, True), (0.35, 0.7, False), (0.3, 5, False), (0.06, 1.5, False)]
)
def test_a_post_is_nobody_if_it_is_too_low_too_tall_or_too_thin(width, height, may_be_somebody):
    frame = last_frame(box(20, 20 + width, -3, -3 + width, height), seconds=2, speed=6)
    assert bool(len(frame.standing)) == may_be_somebody


def test_a_street_that_stands_still_has_no_movers_as_the_car_drives_by_in_the_rain():
    row = [box(x, x + 4.5, -4.4, -2.6, 1.5) for x in range(8, 50, 6)]
    weather = {"simulation__lidar_rain": 0.005, "simulation__lidar_dual_returns": True}
    frames = [frame for *_, frame in passing(*row, box(-20, 70, 6, 7, 1.6), seconds=2, speed=10, **ROOF, **weather)]
    near = [nearest([*f.positions, *f.road_users[:, [X, Y]]], f.sensor[:2]) for f in frames]
    assert np.mean(np.array(near) < 10) < 0.15
    assert all(faces_of(frame).distance(shapely.LineString([(0, 0), (60, 0)])) > 2.3 for frame in frames[3:])


@pytest.mark.parametrize("heading", [0, 1.2, 2.4, np.pi, 4.7])
def test_somebody_who_starts_from_rest_is_always_reported_within_the_stated_errors(heading):
    def walker(t):
        way, since = np.array([np.cos(heading), np.sin(heading)]), max(t - 0.5, 0)
        return [*((10, -3) + way * 0.85 * since**2), *(way * 1.7 * since)]

    for t, _, frame in list(passing(people=walker, seconds=1.7))[3:]:
        x, y, *velocity = walker(t - 0.05)
        if len(frame.positions):
            assert nearest(frame.positions, (x, y)) <= frame.errors[0, 0] + 0.02
            assert not np.hypot(*(frame.velocities[0] - velocity)) > frame.errors[0, 1]
        else:
            assert nearest(frame.standing, (x, y)) < 0.12
            assert np.hypot(*velocity) <= frame.standing_speeds[0] < (0.5 if 0.45 < t < 0.55 else 1.8)
    assert frame.errors[0, 1] < 1


def test_somebody_who_walks_along_a_parked_car_is_a_mover_and_the_car_is_not():
    frame = last_frame(PARKED, people=lambda t: [12 - 1.4 * t, -1.7, -1.4, 0], seconds=1.5)
    assert nearest(frame.positions, (12 - 1.4 * 1.45, -1.7)) < 0.25
    assert not len(frame.road_users)


@pytest.mark.parametrize(
    ("size", "start", "velocity", "kinds"),
    [
        ((Kind.CAR, 4.4, 1.8), (14, 0.2), (8, 0), {Kind.CAR}),
        ((Kind.CAR, 4.4, 1.8), (35, 3.5), (-14, 0), {Kind.CAR}),
        ((Kind.TRUCK, 10, 2.5), (20, 10), (0, -8), {Kind.TRUCK, Kind.CAR}),
        ((Kind.CYCLIST, 1.8, 0.6), (16, -6), (0, 4.2), {Kind.CYCLIST}),
        ((Kind.CYCLIST, 1.8, 0.6), (12, -0.5), (6, 0), {Kind.CYCLIST}),
    ],
    ids=["leader", "oncoming", "truck", "crossing cyclist", "cyclist ahead"],
)
def test_a_road_user_is_found_by_its_motion_with_a_velocity_that_is_within_its_error(size, start, velocity, kinds):
    def user(t):
        return [size[0], *np.add(start, np.multiply(velocity, t)), np.arctan2(*velocity[::-1]), *size[1:], *velocity]

    for t, _, frame in list(passing(users=user, seconds=1.2))[5:]:
        main = np.hypot(*frame.road_users[:, 4:6].T).argmax()
        found, errors = frame.road_users[main], frame.road_user_errors[main]
        assert found[KIND] in kinds
        assert nearest(found[[X, Y]], user(t)[1:3]) < size[1] / 2 + 0.7
        assert np.hypot(*(found[VX:] - velocity)) <= errors[1] < 4


def test_a_car_that_has_stopped_stays_a_road_user():
    def braking(t):
        t = min(t, 1.5)
        return [Kind.CAR, 12 + 6 * t - 2 * t * t, 0, 0, 4.4, 1.8, 6 - 4 * t, 0]

    frame = last_frame(users=braking, seconds=3)
    assert nearest(frame.road_users[:, [X, Y]], (15.6, 0)) < 0.3  # the shortest car, behind the end that shows
    assert np.hypot(*frame.road_users[0, VX:]) < 0.5


def test_something_still_of_a_cycles_size_may_be_a_cyclist_at_rest_but_a_parked_car_may_not():
    frame = last_frame(PARKED, users=lambda t: [Kind.CYCLIST, 20, 6, -np.pi / 2, 1.8, 0.6, 0, 0], seconds=1)
    assert frame.road_users[:, KIND].tolist() == [Kind.CYCLIST]
    assert frame.road_users[0, [X, Y]] == pytest.approx([20, 6], abs=0.4)


def pulling_away(size, heading, acceleration, speed):
    """A road user at (9, 7) who has a `speed`, and gains more from 0.6 s on."""
    way = np.array([np.cos(heading), np.sin(heading)])

    def user(t):
        since = max(t - 0.6, 0)
        place = (9, 7) + way * (speed * t + acceleration * since**2 / 2)
        return np.array([size[0], *place, heading, *size[1:], *(way * (speed + acceleration * since))])

    return user


def is_reported(user, frame):
    is_there = np.hypot(*(frame.road_users[:, [X, Y]] - user[[X, Y]]).T) < user[LENGTH] / 2 + 0.3
    is_off = np.hypot(*(frame.road_users[:, VX:] - user[VX:]).T) > frame.road_user_errors[:, 1]
    return (is_there & ~is_off).any()


@pytest.mark.parametrize(("heading", "acceleration", "speed"), [(2.3, 0.3, 0), (2.3, 1.2, 0), (1, 1.2, 0), (3.3, 0, 1)])
def test_a_cyclist_is_one_in_every_sweep_however_slowly_they_set_off_or_roll(heading, acceleration, speed):
    user = pulling_away((Kind.CYCLIST, 1.85, 0.5), heading, acceleration, speed)
    for t, _, frame in list(passing(users=user, seconds=2.5, **ROOF))[6:]:
        assert is_reported(user(t - 0.05), frame), t


@pytest.mark.parametrize(("heading", "acceleration", "speed"), [(2.3, 1.2, 0), (1.5, 0, 1), (0.7, 0, 0.7)])
def test_a_car_that_creeps_or_slides_along_its_side_is_a_road_user_within_a_metre(heading, acceleration, speed):
    user = pulling_away((Kind.CAR, 4.4, 1.8), heading, acceleration, speed)
    for t, _, frame in passing(users=user, seconds=2.4, **ROOF):
        assert nearest(user(t)[[X, Y]], (9, 7)) < 1 or is_reported(user(t - 0.05), frame), t


def test_somebody_who_walks_away_from_a_cycle_is_soon_no_cyclist():
    def walker(t):
        return [(12 + 1.2 * max(t - 0.8, 0), 6, 1.2 * (t > 0.8), 0)]

    cycle, tall = box(11.95, 12.05, 5.1, 6.9, 0.9), {"simulation__person_height": 1.8}
    frames = [frame for *_, frame in passing(cycle, people=walker, seconds=2.8, **tall)]
    assert len(frames[7].road_users) and not len(frames[-1].road_users)


def test_a_post_in_a_railing_is_no_cyclist():
    railing, post = box(11.95, 12.05, 2, 10, 0.7), box(11.85, 12.15, 5.8, 6.2, 1.7)
    assert not any(len(frame.road_users) for *_, frame in passing(railing, post, seconds=0.8, **ROOF))


def test_a_gatepost_at_the_end_of_a_low_wall_is_no_cyclist():
    post, wall = box(7, 7.4, -3, -2.6, 1.6), box(7.1, 7.3, -9, -3, 0.8)
    assert not any(len(frame.road_users) for *_, frame in passing(post, wall, speed=2, seconds=2.2))


def test_the_first_of_two_cyclists_in_file_is_no_post_in_a_railing():
    file = [[Kind.CYCLIST, 20, y, np.pi / 2, 1.8, 0.5, 0, 0] for y in (-6, -8.05)]
    assert nearest(last_frame(users=lambda t: file, speed=4, seconds=0.6).road_users[:, [X, Y]], (20, -6)) < 0.6


def test_a_child_who_walks_far_off_is_reported_in_every_sweep_once_found():
    def pair(t):
        return [(26 + 0.5 * t, 1.4 * t - 4, 0.5, 1.4), (26.8 + 0.5 * t, 1.4 * t - 5, 0.5, 1.4)]

    size = {"simulation__person_height": 1.1, "simulation__person_width": 0.3}
    for t, _, frame in list(passing(people=pair, seconds=2, **size, **ROOF))[4:]:
        assert nearest([*frame.positions, *frame.standing], pair(t)[0][:2]) < 0.4, t


def test_a_low_obstacle_hides_nobody_and_is_remembered_in_the_blind_zone():
    *_, (_, _, far), _, (_, state, near) = passing(box(9, 9.4, -0.5, 0.5, 0.3), seconds=2.4, speed=2, **ROOF)
    assert far.free_range[0] > 30
    assert 9 - state.x - 3.9 < 0.35
    assert faces_of(near).distance(shapely.Point(9, 0)) < 0.15


def test_a_low_obstacle_under_the_lowest_beam_is_not_forgotten_as_a_rise_of_the_ground():
    for t, _, frame in passing(box(8.5, 8.9, -0.2, 0.2, 0.32), seconds=2.6, speed=1.5, **ROOF):
        assert frame.obstacles or t < 1, t


def test_a_wheel_that_showed_beneath_a_truck_goes_with_it_though_no_beam_is_then_low_enough():
    def with_wheel(sweep):
        x = 9.85 - (sweep.stamp - 1)  # from the lidar
        wheel = np.column_stack([np.full(30, x), np.linspace(0, 0.3, 30), np.full(30, 0.27 - 1.9)]).astype("f4")
        seen = replace(sweep, points=np.vstack([sweep.points, wheel]), times=np.append(sweep.times, np.zeros(30, "f4")))
        return seen if sweep.stamp < 1.75 else sweep

    tail = replace(box(9.6, 9.8, -1.2, 1.2, height=3), until=1.2)
    assert not last_frame(tail, seconds=2.2, speed=1, edit=with_wheel, **ROOF).obstacles


@pytest.mark.parametrize(("x", "speed"), [(4.2, 1.2), (5, 1.5)])
def test_somebody_who_has_crossed_into_the_blind_zone_leaves_no_wall_behind(x, speed):
    child = {"people": lambda t: [(x, t - 3.2, 0, 1)], "simulation__person_height": 1.1}
    assert not last_frame(seconds=2.4, speed=speed, **child, **ROOF).obstacles


def test_a_barrier_that_the_beams_pass_beneath_is_an_obstacle_and_no_cover():
    def with_barrier(sweep):
        arm = np.column_stack([np.full(200, 8), np.linspace(-2, 2, 200), np.full(200, 1.3 - 1.8)]).astype("f4")
        return replace(sweep, points=np.vstack([sweep.points, arm]), times=np.append(sweep.times, np.zeros(200, "f4")))

    frame = last_frame(edit=with_barrier)
    assert faces_of(frame).distance(shapely.Point(11.7, 0)) < 0.15
    assert frame.free_range[0] > 30


def test_a_raw_sweep_is_compensated_from_its_times_and_without_them_the_error_is_counted():
    places = [(35, 0.5), (9, 8), (-8, 1)]
    frame = last_frame(people=standing_at(*places), speed=10)
    assert max(nearest(frame.standing, place) for place in places) < 0.12
    assert not frame.blur_length
    untimed = last_frame(
        people=standing_at(*places), speed=10, edit=lambda sweep: replace(sweep, times=sweep.times[:0])
    )
    errors = [nearest([*untimed.standing, *untimed.positions], place) for place in places]
    assert 0.4 < max(errors) < untimed.blur_length + 0.12


@pytest.mark.parametrize("degrees", [0, 90, 180])
def test_a_lidar_that_is_turned_against_its_stated_mounting_is_a_fault_once_the_car_moves(degrees):
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    turn = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]], "f4")
    frame = last_frame(
        people=standing_at((30, 0), (22, 6)), speed=4, seconds=1.2, edit=lambda s: replace(s, points=s.points @ turn)
    )
    assert (f"turned by {degrees}°" in frame.fault) if degrees else not frame.fault


def test_a_truck_at_twice_the_cars_speed_on_empty_ground_is_no_turned_lidar():
    frames = passing(users=lambda t: [Kind.TRUCK, 20 + 8 * t, 1, 0, 9, 2.5, 8, 0], speed=4, seconds=1.2)
    assert not any(frame.fault for *_, frame in frames)


@pytest.mark.parametrize(("kind", "size", "aside"), [(Kind.CYCLIST, (1.8, 0.6), 1.6), (Kind.CAR, (4.4, 1.8), 2.4)])
def test_somebody_who_overtakes_through_the_blind_zone_stays_one_road_user(kind, size, aside):
    frames = list(passing(users=lambda t: [kind, 5 * t - 9, aside, 0, *size, 5, 0], seconds=2.6, **ROOF))
    for t, _, frame in frames[12:]:
        assert nearest(frame.road_users[:, [X, Y]], (5 * t - 9, aside)) < size[0] / 2, t
        assert len(frame.road_users) == 1 and not len(frame.positions), t


def test_a_drop_that_twice_returns_from_one_place_low_over_the_road_is_no_obstacle():
    def with_drops(sweep):
        is_due = min(abs(sweep.stamp - 1), abs(sweep.stamp - 1.5)) < 0.06
        drop = np.array([[7.02, 0.05, 0.28 - 1.8]] * is_due, np.float32).reshape(-1, 3)
        clear = np.abs(sweep.points[:, 1] - 0.05) > 0.13  # no beam shows that it has gone
        times = np.append(sweep.times[clear], np.zeros(len(drop), np.float32))
        return replace(sweep, points=np.vstack([sweep.points[clear], drop]), times=times)

    assert not last_frame(edit=with_drops, seconds=0.8).obstacles


def test_somebody_who_shuffles_up_to_a_roof_lidar_is_never_taken_for_a_wall():
    tall = {"simulation__person_height": 1.7, "simulation__person_width": 0.5}
    for t, _, frame in list(passing(people=lambda t: [(2, 0.45 * t - 4.1, 0, 0.45)], seconds=5, **ROOF, **tall))[3:]:
        assert nearest([*frame.standing, *frame.positions], (2, 0.45 * t - 4.1)) < 0.4, t


def test_a_rack_behind_the_car_is_the_car_but_somebody_who_comes_there_later_is_not():
    assert not last_frame(box(-1.6, -1.1, -0.5, 0.5, 2.1), **ROOF).obstacles
    frame = last_frame(
        people=lambda t: [(-1.9, 1.4 * t - 2, 0, 1.4)], seconds=1.4, simulation__person_height=1.9, **ROOF
    )
    assert nearest(frame.positions, (-1.9, 0)) < 0.4


def test_nobody_in_a_file_is_taken_to_be_slow_for_being_where_another_was():
    def file(t):
        return [(8 + 0.7 * k + 1.5 * t, -3.5, 1.5, 0) for k in range(4)]

    for t, _, frame in list(passing(people=file, seconds=1.5, simulation__person_height=1.7))[4:]:
        assert (frame.standing_speeds >= 1.5).all(), t


@pytest.mark.parametrize("heading", [0.5, 1.6, 3.5])
def test_somebody_who_sets_off_in_plain_view_is_reported_in_every_sweep(heading):
    direction = np.array([np.cos(heading), np.sin(heading)])

    def child(t):
        run = max(t - 0.6, 0)
        return [*((28, 3) + 0.85 * run**2 * direction), *(1.7 * run * direction)]

    for t, _, frame in passing(people=child, seconds=1.8, simulation__person_height=1.1, simulation__person_width=0.3):
        assert t < 0.4 or nearest(np.vstack([frame.positions, frame.standing]), child(t)[:2]) < 0.3, t
