"""The reach of those who follow no lane. Run with the outside data's path, it says how real traffic keeps to it."""

import cmath
import sys
from itertools import permutations
from pathlib import Path

import numpy as np
import pytest
import shapely
from traffic_scenes import NORTH, Scene, reach_time_at, user

from safe_mpc_ros.prediction.traffic import open_ground
from safe_mpc_ros.prediction.traffic.users import RoadUser
from safe_mpc_ros.records import Kind
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.campaign.paths import rectangles
from safe_mpc_ros.site.traffic.recordings import read_traffic

BOUNDS = Settings().traffic
STEP = 0.1


def followed(poses, size, kind, offset=0j, velocity_offset=0j):
    """A road user for each row of t, x, y and yaw, as a tracker would give it with constant errors."""
    places, seen = poses[:, 1] + 1j * poses[:, 2], None
    for (t, _, _, yaw), place, velocity in zip(poses, places + offset, np.gradient(places, poses[:, 0]), strict=True):
        velocity += velocity_offset
        track = {"id": 0, "kind": kind, "yaw": yaw, "yaw_error": 0, "length": size[0], "width": size[1], "braking": 0}
        track |= {"position": (place.real, place.imag), "velocity": (velocity.real, velocity.imag), "seen_at": t}
        track |= {"position_error": 0.3, "velocity_error": 0.5, "first_seen": 0, "moved_at": -np.inf}
        yield (seen := RoadUser.of(track, BOUNDS.heading_error, seen))


def keeps_to_its_reach(seen, poses):
    """Whether no corner of its box is anywhere sooner than predicted."""
    corners = np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])
    corners = corners.real * seen.length / 2 + 1j * corners.imag * seen.width / 2
    places = ((poses[:, 1] + 1j * poses[:, 2])[:, None] + np.exp(1j * poses[:, 3:4]) * corners).ravel()
    points = np.column_stack([places.real, places.imag, np.tile([1.0, 0, 0, 0], (len(places), 1))])
    always = np.full(len(places), np.inf)
    return (open_ground.reach_times(seen, BOUNDS, points, -always, always)[0] <= poses[:, 0].repeat(4) + 1e-9).all()


def wild_drive(random, length, acceleration, top_speed):
    """Four seconds at the bounds: the pedals and the wheel are thrown from one stop to the other."""
    place, yaw, speed, curvature, poses = 0j, random.uniform(-3, 3), top_speed * random.random() ** 2, 0.0, []
    tightest, dt = 1 / min(4, 1.5 * length), STEP / 10
    for k in range(400):
        if k % 100 == 0:
            side, pedal = random.choice([-1, 1]), random.choice([-8, 0, acceleration])
        poses += [(k * dt, place.real, place.imag, yaw)] * (k % 10 == 0)
        curvature += side * min(0.4 / (0.6 * length), 2 / max(speed, 0.1) ** 2) * dt
        limit = min(tightest, acceleration / max(speed, 0.1) ** 2)
        curvature = np.clip(curvature, -limit, limit)
        spare = np.sqrt(max(acceleration**2 - (curvature * speed**2) ** 2, 0))
        speed = np.clip(speed + min(pedal, spare) * dt, 0, top_speed)
        yaw += curvature * speed * dt
        place += cmath.rect(speed * dt, yaw)
    return np.array(poses)


@pytest.mark.parametrize(
    ("kind", "size", "bounds"),
    [(Kind.CAR, (4, 1.8), (3.5, 16)), (Kind.TRUCK, (12, 2.5), (3.5, 16)), (Kind.CYCLIST, (1.9, 0.5), (3, 7))],
)
def test_nobody_within_the_bounds_is_anywhere_sooner_than_predicted(kind, size, bounds):
    random = np.random.default_rng(0)
    for _ in range(25):
        poses, errors = wild_drive(random, size[0], *bounds), np.exp(2j * np.pi * random.random(2)) * [0.3, 0.3]
        for row, seen in list(enumerate(followed(poses, size, kind, *errors)))[1:25:3]:
            assert keeps_to_its_reach(seen, poses[row:])


def soonest(*frames):
    scene = Scene()
    return [scene.step(STEP * k, frame) for k, frame in enumerate(frames)][-1]


def test_a_standing_car_starts_from_rest():
    """Its nose is 6 m from the car's side. From 0.5 m/s at 3.5 m/s², 5.55 m take 1.64 s."""
    assert 1.5 < soonest(user(60, -9, NORTH)).reach_time[0].min() < 1.65


def test_a_cyclist_who_is_seen_to_ride_straight_takes_longer_to_swerve_than_one_who_is_just_seen():
    frames = [user(70 - 0.6 * k, 4.4, np.pi, 6, Kind.CYCLIST) for k in range(8)]
    just_seen, watched = (soonest(*each).reach_time[0].min() for each in (frames[-1:], frames))
    assert just_seen + 0.15 < watched < 2


@pytest.mark.parametrize("other", [user(60, 3, np.pi, 10), user(44, 3, 0, 10), user(50, -3)])
def test_a_vehicle_that_points_along_the_route_does_not_cut_in_but_a_cyclist_may(other):
    assert np.isinf(soonest(other).reach_time[:5]).all()
    assert soonest([Kind.CYCLIST, *other[1:]]).reach_time[0].min() < 1.5


@pytest.mark.parametrize(("x", "broken"), [(50, ("left_lane",)), (90, ())])
def test_a_vehicle_that_is_seen_to_cut_in_counts_and_is_reported_if_that_is_too_near(x, broken):
    conflicts = Scene().step(0, user(x, 2.6, -0.3, 4), speed=10)
    assert (conflicts.reach_time[0].min(), conflicts.broken_bounds) == (0, broken)


def test_a_car_that_stands_in_the_lane_facing_ours_may_set_off_towards_it_and_does_not_reverse():
    scene = Scene()
    assert 1.5 < reach_time_at(scene.step(0, user(60, 0, np.pi)), 52) < 1.65
    assert scene.step(0.4, user(59.8, 0, np.pi, 1)).broken_bounds == ()


def test_a_car_that_is_seen_to_turn_towards_the_route_may_go_on_turning():
    """On a radius of 12 m at 6 m/s, it ends parallel to the route."""
    angles = np.arange(-7, 1) * 0.05
    turning = [user(60 + 12 * np.sin(a), -18 + 12 * (1 - np.cos(a)) + 12, a, 6) for a in angles]
    straight = [user(60 + 12 * a, -6, 0, 6) for a in angles]
    assert soonest(*turning).reach_time[0].min() < soonest(*straight).reach_time[0].min() - 0.1


def share_within_reach(shared, seconds, every=1):
    """The share of the windows of moving cars in a recording of a junction, and their count."""
    kept, rows = [], round(seconds / STEP)
    for each in read_traffic(shared / "data/traffic/taf_k729/tracks.csv", None).values():
        if each.kind == "car" and len(each.rows) > rows:
            users = list(enumerate(followed(each.rows, each.size, Kind.CAR)))[1:-rows:every]
            kept += [keeps_to_its_reach(seen, each.rows[row : row + rows + 1]) for row, seen in users if seen.is_moving]
    return np.mean(kept), len(kept)


def cutting_in(shared, every=2):
    """How often a recorded car, on a course that is clear of another's way, gets into a stop that ours makes there.

    It brakes at 4.5 m/s² after 1.2 s. The second number counts the cars that were beside such a stop.
    """
    users = read_traffic(shared / "data/traffic/taf_k729/tracks.csv", None).values()
    cars = [each for each in users if each.kind == "car" and len(each.rows) > 1]
    met = []
    for ours, other in permutations(cars, 2):
        for t in np.intersect1d(ours.rows[:, 0], other.rows[:, 0])[::every]:
            mine, theirs = (each.rows[each.rows[:, 0] >= t][:40] for each in (ours, other))
            if min(len(mine), len(theirs)) < 5:
                continue
            places, their_places = mine[:, 1:3] @ [1, 1j], theirs[:, 1:3] @ [1, 1j]
            gone, apart = np.append(0, np.abs(np.diff(places)).cumsum()), their_places[0] - places[0]
            speed, apart = gone[2] / (2 * STEP), apart / cmath.rect(1, mine[0, 3])
            is_beside = -5 < apart.real < 40 and 1.5 < abs(apart.imag) < 8
            if speed < 1 or not is_beside or abs(np.cos(theirs[0, 3] - mine[0, 3])) < 0.87:
                continue
            times = np.arange(0, 1.2 + speed / 4.5, STEP)[: len(theirs)]
            s = speed * times - 4.5 * np.maximum(times - 1.2, 0) ** 2 / 2
            stop = rectangles(np.interp(s, gone, places), np.interp(s, gone, np.unwrap(mine[:, 3])), *ours.size)
            course = rectangles(their_places[0] + cmath.rect(50, theirs[0, 3]), theirs[0, 3], 100, other.size[1])
            if not shapely.intersects(course, stop).any():
                met.append(
                    shapely.intersects(stop, rectangles(their_places, theirs[:, 3], *other.size)[: len(s)]).any()
                )
    return sum(met), len(met)


def test_recorded_cars_do_not_cut_in(shared):
    cut_in, count = cutting_in(shared, every=10)
    assert cut_in < 0.01 * count


def test_recorded_cars_keep_to_their_reach(shared):
    share, count = share_within_reach(shared, 2, every=10)
    assert share > 0.95
    assert count > 200


if __name__ == "__main__":
    print("{:.1%} of {} windows of 2 s".format(*share_within_reach(Path(sys.argv[1]), 2)))
    print("{} cut in, of {} beside a driver".format(*cutting_in(Path(sys.argv[1]))))
