"""Which stop lines hold the car back. The line is at x = 52, so the bumper is there with the axle at 48.1."""

import numpy as np
import pytest
from traffic_scenes import LANE, STOP_LINE, Scene, nose_stops_at

from safe_mpc_ros.records import Cause, Command, Light, Status

AT_THE_LINE = pytest.approx(52, abs=0.3)


@pytest.fixture
def scene():
    return Scene(signals=[STOP_LINE])


@pytest.mark.parametrize("light", [Light.RED, Light.AMBER, Light.UNKNOWN, None])
def test_anything_but_green_is_a_stop_for_a_car_that_is_far_enough_away(scene, light):
    conflicts = scene.step(0, x=10, speed=10, light=light)
    assert nose_stops_at(conflicts) == AT_THE_LINE
    assert set(conflicts.cause) == {Cause.NOTHING, Cause.SIGNAL}


def test_green_holds_only_for_as_long_as_it_is_reported(scene):
    assert nose_stops_at(scene.step(0, light=Light.GREEN)) == np.inf
    assert nose_stops_at(scene.step(0.9)) == np.inf
    assert nose_stops_at(scene.step(1.1)) == AT_THE_LINE


def test_amber_is_driven_through_if_a_stop_would_be_harsh_and_so_is_the_red_that_follows(scene):
    """From 10 m/s, 3 m/s² take 16.7 m, and the brakes' lag some 7 m more."""
    assert nose_stops_at(scene.step(0, x=28, speed=10, light=Light.AMBER)) == np.inf
    late = scene.step(1.5, x=43, speed=10, light=Light.RED)
    assert (nose_stops_at(late), late.broken_bounds) == (np.inf, ())


def test_a_stop_for_amber_is_not_given_up_as_the_line_comes_nearer(scene):
    scene.step(0, x=20, speed=10, light=Light.AMBER)
    assert nose_stops_at(scene.step(1, x=30, speed=10, light=Light.AMBER)) == AT_THE_LINE
    assert nose_stops_at(scene.step(2, x=38, speed=7, light=Light.GREEN)) == np.inf


def test_a_car_that_is_bound_to_finish_a_pass_stops_only_for_a_line_beyond_that(scene):
    """Without the 1.5 s at full speed it would stop, as the test above shows."""
    requests = np.append(np.zeros(30), np.full(50, -5.0))
    scene.predictor.receive(Command(0, 0.05, requests, 0 * requests, Status.OPTIMAL))
    assert nose_stops_at(scene.step(0, x=20, speed=10, light=Light.AMBER)) == np.inf


def test_a_sudden_red_is_worth_a_harsh_stop(scene):
    assert nose_stops_at(scene.step(0, x=28, speed=10, light=Light.RED)) == AT_THE_LINE


def test_a_red_that_comes_too_late_is_reported_and_the_car_does_not_stop_in_the_junction(scene):
    conflicts = scene.step(0, x=42, speed=10, light=Light.RED)
    assert (nose_stops_at(conflicts), conflicts.broken_bounds) == (np.inf, ("signal",))


def test_a_stop_sign_opens_once_the_car_has_halted_at_it_and_not_farther_back():
    scene = Scene(signals=[STOP_LINE | {"kind": "stop"}])
    drive = [(30, 0), (46, 2), (47, 0), (47.5, 1)]
    stops = [nose_stops_at(scene.step(t, x=x, speed=speed)) for t, (x, speed) in enumerate(drive)]
    assert stops == [AT_THE_LINE, AT_THE_LINE, np.inf, np.inf]


def test_a_light_for_the_other_direction_is_not_ours():
    assert nose_stops_at(Scene(signals=[STOP_LINE | {"heading": 3.14}]).step(0, light=Light.RED)) == np.inf


def test_a_car_that_is_braking_already_stops_for_amber_since_it_would_reach_the_line_at_red(scene):
    assert nose_stops_at(scene.step(0, x=28, speed=10, acceleration=-2, light=Light.AMBER)) == AT_THE_LINE


@pytest.mark.parametrize(("grade", "stops"), [(0.0, True), (-0.12, False)])
def test_the_car_stops_for_a_light_only_if_it_can_on_this_slope(scene, grade, stops):
    """From 13.9 m/s, 4.5 m/s² take 21.5 m and the lag 9 m. On the descent, 3.3 m/s² take 29 m."""
    conflicts = scene.step(0, x=14, speed=13.9, grade=grade, light=Light.RED)
    assert nose_stops_at(conflicts) == (AT_THE_LINE if stops else np.inf)


def test_a_green_that_is_lost_too_near_to_stop_for_is_driven_through_with_no_report(scene):
    scene.step(0, x=38, speed=8, light=Light.GREEN)
    conflicts = scene.step(0.05, x=38.4, speed=8, light=Light.UNKNOWN)
    assert (nose_stops_at(conflicts), conflicts.broken_bounds) == (np.inf, ())


def test_a_car_that_stands_at_the_line_stays_there_when_the_light_turns_red(scene):
    scene.step(0, x=48.05, light=Light.GREEN)
    assert nose_stops_at(scene.step(1, x=48.05, light=Light.RED)) < 52.3


@pytest.mark.parametrize(
    ("light", "later", "speed", "yields"),
    [
        (Light.AMBER, 2, 0, False),
        (Light.RED, 2, 0, True),
        (Light.RED, 2, 6, False),  # it can no longer stop short of the lane
        (Light.UNKNOWN, 2, 0, False),  # an amber takes longer
        (Light.UNKNOWN, 4, 0, True),
    ],
)
def test_beyond_the_line_the_cars_priority_ends_when_its_light_may_be_red(light, later, speed, yields):
    scene = Scene(lanes=[LANE], signals=[STOP_LINE])
    assert scene.step(0, x=49, speed=speed, light=Light.GREEN).junctions[0].enter_by == np.inf
    assert np.isfinite(scene.step(later, x=50, speed=speed, light=light).junctions[0].enter_by) == yields


def test_the_car_stops_for_an_amber_that_would_end_just_as_it_came_to_the_line(scene):
    """At 13 m/s the line is 2.8 s away."""
    assert nose_stops_at(scene.step(0, x=48.1 - 36, speed=13, light=Light.AMBER)) == AT_THE_LINE


@pytest.mark.parametrize(
    ("lanes", "x", "is_held"),
    [([LANE], 48.4, True), ([LANE], 53.3, True), ([LANE], 55, False), ([], 50, True), ([], 54, False)],
)
def test_a_car_that_stands_over_the_line_waits_for_green_unless_it_is_in_the_junction(lanes, x, is_held):
    """The nose is in the lane from x = 54.35, and the tail is over the line from about 53."""
    scene = Scene(lanes=lanes, signals=[STOP_LINE])
    lights = Light.GREEN, Light.RED, Light.RED, Light.GREEN
    held = [Cause.SIGNAL in scene.step(t, x=x, light=light).cause for t, light in enumerate(lights)]
    assert held == [False, is_held, is_held, False]


def test_a_car_over_the_line_does_not_wait_for_good_for_a_light_that_it_no_longer_sees(scene):
    assert nose_stops_at(scene.step(0, x=49, light=Light.RED)) < 53.6
    assert nose_stops_at(scene.step(5, x=49, light=Light.UNKNOWN)) < 53.6
    lost = scene.step(11, x=49, light=Light.UNKNOWN)
    assert (nose_stops_at(lost), lost.broken_bounds) == (np.inf, ("signal",))
    assert nose_stops_at(scene.step(12, x=49, light=Light.UNKNOWN)) == np.inf
