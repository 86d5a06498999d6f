"""Where the car means to wait among traffic, how it follows, and the reason that it gives."""

from dataclasses import replace

import numpy as np
import pytest
from traffic_scenes import FRONT, LANE, NORTH, STOP_LINE, Scene, user

from safe_mpc_ros.control.modes import Modes
from safe_mpc_ros.display.words import in_words
from safe_mpc_ros.records import Cause, Light
from safe_mpc_ros.settings import Settings


@pytest.fixture(scope="module")
def mode(situation):
    """The mode that passes nothing."""

    def mode(scene, *users, x, speed, light=None):
        conflicts = scene.step(0, *users, x=x, speed=speed, light=light)
        return Modes(scene.settings, scene.scenario.site).reachable(situation(speed, x=x), conflicts, 0.2, None)[0]

    return mode


@pytest.mark.parametrize(
    ("near", "far"), [(Cause.PERSON, Cause.SIGNAL), (Cause.SIGNAL, Cause.PERSON), (Cause.TRAFFIC, Cause.OBSTACLE)]
)
@pytest.mark.parametrize(("near_time", "binds"), [(3.4, "far"), (1.0, "near")])
def test_of_two_limits_the_reason_names_the_one_that_the_car_brakes_for(
    road, situation, conflicts, near, far, near_time, binds
):
    """A time of 3.4 s allows nearly the car's 10 m/s, and one of 1 s a walking pace. Beyond it the route is closed."""
    ahead = conflicts((20, 22, near_time), (26, 40, 0))
    causes = np.where(ahead.cause == 0, 0, np.where(ahead.positions < 24, near, far)).astype(np.uint8)
    why = Modes(Settings(), road).reachable(situation(), replace(ahead, cause=causes), 0.2, None)[0].why
    assert why.cause == (near if binds == "near" else far)


def test_a_red_light_is_named_only_once_the_car_has_to_brake_for_it(mode):
    reasons = [in_words(mode(Scene(signals=[STOP_LINE]), x=x, speed=10, light=Light.RED).why) for x in (0, 22)]
    assert reasons == ["following the route", "yielding to a signal"]


def test_a_slow_leader_is_named_before_the_red_light_beyond_it(mode):
    following = mode(Scene(signals=[STOP_LINE]), user(28, 0, speed=3), x=15, speed=4, light=Light.RED)
    assert in_words(following.why) == "held back by the traffic ahead"


def test_a_car_that_moves_off_far_from_the_end_is_not_yet_arriving(mode):
    assert [in_words(mode(Scene(), x=105, speed=speed).why) for speed in (0, 10)] == ["following the route", "arriving"]


def test_a_leader_who_moves_on_sets_a_steady_speed_and_no_place_to_stop(mode):
    near, far = (mode(Scene(), user(x, 0, speed=6), x=10, speed=6) for x in (26, 34))
    assert near.speeds[0] < 6 < far.speeds[0] < 10
    assert np.ptp(near.speeds[:200]) < 0.01
    assert near.wait.cause == Cause.NOTHING


@pytest.mark.parametrize(("tail", "waits_before"), [(66, True), (74, False)])
def test_the_car_does_not_enter_a_junction_that_a_queue_keeps_it_from_leaving(mode, tail, waits_before):
    """The lane is 3.5 m wide, and the car about 5 m long."""
    waiting = mode(Scene(lanes=[LANE]), user(tail + 2, 0), x=25, speed=6).wait.position
    assert waiting + FRONT < 58.25 if waits_before else waiting - 1 > 61.75


@pytest.mark.parametrize(("y", "yields"), [(-40, True), (-60, True), (-95, False)])
def test_the_car_yields_to_crossing_traffic_that_would_be_there_with_it(mode, y, yields):
    waiting = mode(Scene(lanes=[LANE], sensor_range=120), user(60, y, NORTH, 10), x=20, speed=10).wait
    assert (waiting.cause == Cause.TRAFFIC and waiting.position + FRONT < 58.25) == yields


def test_a_car_that_stands_at_a_lane_too_fast_to_cross_from_there_says_what_it_waits_for(mode):
    scene = Scene(lanes=[LANE | {"speed": 13.89}], sensor_range=60)
    assert in_words(mode(scene, x=54.1, speed=0).why) == "yielding to hidden traffic"


@pytest.mark.parametrize(("x", "yields"), [(42, True), (48, False)])
def test_a_car_on_the_crosswalk_before_a_junction_takes_a_gap_that_it_would_otherwise_leave(mode, x, yields):
    """The crosswalk begins at x = 49. The other car comes 0.8 s after the car's tail has left its lane."""
    scene = Scene(lanes=[LANE], walkways=[{"points": [[51, -9], [51, 9]], "width": 4}], sensor_range=120)
    through = 1.1 + np.sqrt(2 * (63 - x) / Settings().route.acceleration)
    wait = mode(scene, user(60, -5 - 10 * (through + 0.3), NORTH, 10), x=x, speed=0).wait
    assert (wait.cause == Cause.TRAFFIC) == yields
    assert not yields or 48 < wait.position + FRONT < 49, "it waits before the crosswalk, and no farther back"


def test_a_car_that_must_give_way_beyond_a_stop_sign_waits_at_its_line(mode):
    sign = {"kind": "stop", "stop_line": [[58.2, -2], [58.2, 2]]}
    wait = mode(Scene(lanes=[LANE], signals=[sign]), user(60, -45, NORTH, 10), x=35, speed=5).wait
    assert 56.2 < wait.position + FRONT < 58.2
