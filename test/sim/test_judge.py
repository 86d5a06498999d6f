"""The default car reaches from 1.05 m behind its axle to 3.9 m ahead of it, and 1 m to each side."""

import math

import numpy as np
import pytest
from drives import scenario_of, straight

from safe_mpc_ros.records import TrueState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.judge import Judge

BOX = [[20, 0.9], [21, 0.9], [21, 2], [20, 2]]


def judged(*ticks, **scenario):
    """Each tick is the car's x, yaw and speed, then the people."""
    judge = Judge(Settings(), scenario_of(straight(30, 5, **scenario)))
    for k, (x, yaw, speed, *people) in enumerate(ticks):
        judge.add(k * 0.05, TrueState(0, x, 0, yaw, speed, 0, 0, 0), np.reshape(people, (-1, 2)))
    return judge


@pytest.mark.parametrize(
    ("yaw", "person", "clearance"),
    [
        (0, (5, 0), 0.8),
        (0, (-2, 0.5), 0.65),
        (0, (1, -1.5), 0.2),
        (0, (4.2, 1.4), 0.2),
        (math.pi / 2, (0, 5), 0.8),
        (0, (4.19, 0), -0.01),
    ],
)
def test_clearance_is_from_the_rectangle_to_the_disc(yaw, person, clearance):
    judge = judged((0, yaw, 1, person))
    assert judge.least_clearance == pytest.approx(clearance)
    assert len(judge.collision_times) == (clearance < 0)


@pytest.mark.parametrize(("speed", "collisions"), [(0.04, 0), (0.06, 1), (-0.06, 1)])
def test_a_touch_counts_only_while_the_car_moves(speed, collisions):
    assert len(judged((0, 0, speed, (4, 0)), (0, 0, speed, (4, 0))).collision_times) == collisions


def test_a_graze_between_two_ticks_is_a_collision():
    before, after = (0, 0, 14, (4.25, 1.2)), (0.7, 0, 14, (4.25, 1.32))
    assert not judged(before).collision_times
    assert not judged(after).collision_times
    assert judged(before, after).collision_times == [0.05]


@pytest.mark.parametrize(
    ("scenario", "struck"),
    [
        ({"occluders": [BOX]}, True),
        ({"obstacles": [{"outline": BOX}]}, True),
        ({"obstacles": [{"outline": BOX, "since": 9}]}, False),
    ],
)
def test_whatever_is_there_can_be_struck(scenario, struck):
    assert not judged((16, 0, 5), **scenario).struck_obstacle
    assert judged((16.2, 0, 5), **scenario).struck_obstacle == struck


@pytest.mark.parametrize("seed", range(10))
def test_the_first_touch_of_a_wall_is_noticed_however_the_car_swings_into_it(seed):
    random, x, yaw = np.random.default_rng(seed), 10.0, 0.0
    judge = Judge(Settings(), scenario_of(straight(30, 5, occluders=[[[12, 2.5], [40, 2.5], [40, 4], [12, 4]]])))
    for tick in range(1000):
        x, yaw = x + random.uniform(0, 0.05), yaw + random.uniform(-0.01, 0.02)
        judge.add(tick * 0.05, TrueState(0, x, 0, yaw, 1, 0, 0, 0), np.empty((0, 2)))
        touches = 3.9 * math.sin(yaw) + math.cos(yaw) >= 2.5  # with the front left corner
        assert judge.struck_obstacle == touches
        if touches:
            return
    pytest.fail("the car never reached the wall")


def contact_of(track, contact_speed=3, **scenario):
    """The car keeps 2 m/s, and its bumper is at x = 20 at t = 8. Somebody follows rows of t, x and y."""
    judge = Judge(Settings().changed({"safety.contact_speed": contact_speed}), scenario_of(straight(30, 5, **scenario)))
    times, xs, ys = np.transpose(track)
    for t in np.arange(0, 9, 0.05).tolist():
        person = [[np.interp(t, times, xs), np.interp(t, times, ys)]]
        judge.add(t, TrueState(t, 0.1 + 2 * t, 0, 0, 2, 0, 0, 0), np.array(person))
    (contact,) = judge.contacts
    return contact


STEADY, DARTS = [[0, 20.3, -8], [9, 20.3, 1]], [[0, 20.3, -2.5], [6.5, 20.3, -2.5], [9, 20.3, 1.25]]
CROSSWALK = {"walkways": [{"points": [[20, -10], [20, 10]]}]}
BOARD = {"outline": [[19, -1.1], [22, -1.1], [22, -9], [19, -9]]}
WALL = {"occluders": [[[5, -1.5], [19.8, -1.5], [19.8, -9], [5, -9]]]}


@pytest.mark.parametrize(
    ("track", "scenario", "allowed"),
    [
        (STEADY, {}, 0),
        ([[0, 20.3, 0], [9, 20.3, 0]], CROSSWALK, 0),
        ([[0, 20.3, 0.9], [9, 20.3, 0.9]], {"sensor": {"fov_deg": 30}}, 0),
        (STEADY, WALL, 3),
        (STEADY, {"obstacles": [BOARD | {"since": 6.5, "until": 7.5}]}, 0),
        (STEADY, {"obstacles": [BOARD | {"since": 6.0, "until": 7.7}]}, 3),
        (STEADY, WALL | CROSSWALK, 0.5),
        (DARTS, {}, 3),
        (DARTS, CROSSWALK, 0.5),
        (DARTS, {"walkways": [{"points": [[0, -2.5], [30, -2.5]]}]}, 3),
        (DARTS, {"contact_speed": 0}, 0),
    ],
)
def test_a_contact_is_held_to_the_tightest_row_of_the_promise_that_fits_it(track, scenario, allowed):
    contact = contact_of(track, **scenario)
    assert (contact.who, contact.speed, contact.allowed_speed) == ("a person", 2, allowed)
    assert (contact.t, contact.x) == pytest.approx((8, 20), abs=0.11)
    assert contact.breaks_promise == (allowed < 2)


def test_somebody_who_is_touched_while_another_still_is_counts_too():
    assert len(judged((0, 0, 1, (4, 0), (5, 0.5)), (0, 0, 1, (4, 0), (4.1, 0.5))).contacts) == 2
