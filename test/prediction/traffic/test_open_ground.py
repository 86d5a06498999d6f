"""The reach of those who follow no lane. Run with the outside data's path, it says how real traffic keeps to it."""

import cmath
import sys
from pathlib import Path

import numpy as np
import pytest
from traffic_scenes import NORTH, Scene, user

from safe_mpc_ros.prediction.traffic import open_ground
from safe_mpc_ros.prediction.traffic.users import RoadUser
from safe_mpc_ros.records import Kind
from safe_mpc_ros.settings import Settings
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


def test_a_standing_car_starts_from_rest_and_cannot_move_sideways():
    """Its nose, or its side, is 6 m from the car's. From 0.5 m/s at 3.5 m/s², 5.55 m take 1.64 s."""
    facing, parallel = (soonest(other).reach_time[0].min() for other in (user(60, -9, NORTH), user(60, -7.9)))
    assert 1.5 < facing < 1.65
    assert parallel > facing + 0.1


def test_a_car_that_is_seen_to_drive_straight_takes_longer_to_swerve_than_one_that_is_just_seen():
    frames = [user(70 - k, 4.4, np.pi, 10) for k in range(8)]
    just_seen, watched = (soonest(*each).reach_time[0].min() for each in (frames[-1:], frames))
    assert just_seen + 0.15 < watched < 1.5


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


def test_recorded_cars_keep_to_their_reach(shared):
    share, count = share_within_reach(shared, 2, every=10)
    assert share > 0.95
    assert count > 200


if __name__ == "__main__":
    print("{:.1%} of {} windows of 2 s".format(*share_within_reach(Path(sys.argv[1]), 2)))
