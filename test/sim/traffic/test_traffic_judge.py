"""Whose fault a contact is. The car drives east along y = 0; it is 2 m wide, and its nose is 3.9 m ahead."""

import numpy as np
import pytest
from drives import scenario_of, straight

from safe_mpc_ros.records import TrueState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.traffic.judge import TrafficJudge
from safe_mpc_ros.sim.world import ScriptedWorld

CROSSING = [[0, 30, -83], [16, 30, 77]]  # at 10 m/s, with its nose at the car's side at t = 8
SETS_OFF = [[0, 30, -19], [4, 30, -19], [9, 30, 11]]
CUTS_IN = [[4.2, 36.8, 2.8, -0.4], [5, 40, 1, -0.4], [9, 40.1, 1, -0.4]]


def judged(ours, *tracks, contact_speed=0, **rest):
    """`ours` holds rows of t and x."""
    settings = Settings().changed({"safety.contact_speed": contact_speed})
    scenario = scenario_of(straight(100, 10, traffic=[{"track": each} for each in tracks], **rest))
    judge, world = TrafficJudge(settings, scenario), ScriptedWorld(settings, scenario)
    times, places = np.transpose(ours)
    for t in np.arange(0, times[-1], 0.05):
        x, later = np.interp([t, t + 0.01], times, places)
        scene = world.at(t)
        judge.add(t, TrueState(t, x, 0, 0, (later - x) / 0.01, 0, 0, 0), scene.truth, scene.lights)
    return judge


@pytest.mark.parametrize(
    ("ours", "theirs", "is_ours", "cause"),
    [
        ([[0, 0], [5, 50]], [[0, 30, 0], [9, 40, 0]], True, "ran into it"),
        ([[0, 0], [5, 25]], [[0, 50, 0], [9, 0, 0]], True, "ran into it"),
        ([[0, 20], [9, 20]], [[0, 50, 0], [9, 0, 0]], False, "in its way all along"),
        ([[0, 0], [6, 30]], [[0, -20, 0], [9, 70, 0]], False, "in its way all along"),
        # A second to react and 3 m/s² take 26.7 m from 10 m/s. The car's nose is in their way from x = 25.2 on.
        ([[0, 20], [4, 20], [5, 28], [9, 28]], CROSSING, False, "could have stopped gently"),
        ([[0, 20], [5.2, 20], [6.2, 28], [9, 28]], CROSSING, True, "entered its way too late"),
        ([[0, 20], [7, 20], [9, 36]], CROSSING, True, "entered its way too late"),
        ([[0, 20], [7.7, 20], [9, 36]], CROSSING, True, "ran into it"),
        ([[0, 0], [5, 25]], [[2, 12, 0], [9, 12, 1]], False, "appeared on top"),
        ([[0, 0], [4, 20], [9, 20]], [[0, 60, 0], [9, -10, 0]], False, "head on along the car's own way"),
        ([[0, 20], [5.2, 20], [6.2, 28], [9, 28]], SETS_OFF, False, "set off from outside the lanes"),
        ([[0, 20], [5, 20], [9, 36]], SETS_OFF, True, "entered its way too late"),
        ([[0, 0], [7, 56]], [[0, 20, 3, 0], [4, 36, 3, 0], *CUTS_IN], False, "cut in too late"),
        ([[0, 0], [7, 56]], [[0, 36, 3, 0], [4, 36, 3, 0], *CUTS_IN], False, "cut in too late"),
        ([[0, 8], [9, 44]], [[0, 36, 3, 0], [4, 36, 3, 0], *CUTS_IN], True, "ran into it"),
        ([[0, 0], [7, 56]], [[0, 21, 7.7], [5, 40, 1], [9, 40.1, 1]], True, "ran into it"),
    ],
)
def test_a_contact_is_ours_if_the_car_ran_into_them_or_left_them_no_gentle_stop(ours, theirs, is_ours, cause):
    (contact,) = judged(ours, theirs).contacts
    assert contact.is_ours == is_ours
    assert cause in contact.cause


def test_a_near_miss_is_no_contact_and_its_gap_is_measured():
    judge = judged([[0, 0], [5, 50]], [[0, 60, 2], [9, 0, 2]])
    assert not judge.contacts
    assert judge.least_clearance == pytest.approx(2 - 1.71 / 2 - Settings().vehicle.width / 2)


@pytest.mark.parametrize(("red_from", "count"), [(1, 1), (2.2, 0), (4, 0)])
def test_a_red_light_is_run_if_it_was_red_for_a_second_when_the_nose_crossed_the_line(red_from, count):
    light = {"stop_line": [[30, -2], [30, 2]], "phases": [[0, "amber"], [red_from, "red"]]}
    assert judged([[0, 0], [5, 50]], signals=[light]).red_lights == count


@pytest.mark.parametrize(("line", "count"), [(30, 0), (45, 1)])
def test_a_light_that_is_lost_counts_as_red_once_an_amber_would_be_over(line, count):
    light = {"stop_line": [[line, -2], [line, 2]], "phases": [[0, "green"], [0.5, "unknown"]]}
    assert judged([[0, 0], [5, 50]], signals=[light]).red_lights == count


@pytest.mark.parametrize("first", [0.1000005, 0.1500005])
def test_the_way_of_somebody_is_followed_back_to_their_first_row_whatever_its_rounding(first):
    (contact,) = judged([[0, 20], [9, 20]], [[first, 50, 0], [9, 0, 0]]).contacts
    assert not contact.is_ours


@pytest.mark.parametrize(
    ("theirs", "allowed"),
    [
        ([[0, 30, -4], [4, 30, -4], [5, 30, -1], [9, 30, -1]], 3),
        ([[0, 30, -4], [0.5, 30, -4], [9, 30, 1]], 0),
        ([[0, 30, -9], [9, 30, 3]], 0),
        ([[0, 30, 0], [9, 30, 0]], 0),
    ],
)
def test_only_a_parked_car_that_pulls_out_too_late_may_be_touched_at_the_contact_speed(theirs, allowed):
    (contact,) = judged([[0, 0], [7, 35]], theirs, contact_speed=3).contacts
    assert contact.allowed_speed == allowed


@pytest.mark.parametrize(("waits_at", "is_ours"), [(24.6, False), (24.2, True)])
def test_a_car_whose_nose_had_edged_into_their_lane_in_good_time_may_drive_on(waits_at, is_ours):
    """The lane begins at x = 28.25. They are 20 m away as the nose comes into their way."""
    ours = [[0, 23], [2, waits_at], [5.8, waits_at], [6.8, 28], [9, 28]]
    (contact,) = judged(ours, CROSSING, lanes=[{"points": [[30, -100], [30, 100]]}]).contacts
    assert contact.is_ours == is_ours


@pytest.mark.parametrize(("x", "is_ours"), [(24.0, False), (23.4, True)])
def test_somebody_who_sets_off_across_a_car_that_creeps_up_to_their_way_is_at_fault(x, is_ours):
    """Their way begins at x = 29.15. The car is at `x` as they set off."""
    theirs = [[0, 30, -7], [3, 30, -7], [9, 30, 11]]
    ours = [[0, x - 3], [3, x], [4.2, x + 2.4], [9, x + 2.4]]
    (contact,) = judged(ours, theirs, lanes=[{"points": [[30, -100], [30, 100]]}]).contacts
    assert contact.is_ours == is_ours


@pytest.mark.parametrize(("x", "speed", "is_ours"), [(99, 10, False), (55, 16, True)])
def test_on_a_detour_the_car_at_rest_is_not_at_fault_if_it_faced_them_in_good_time(x, speed, is_ours):
    """It drives in their lane from the start, and stops a moment before they come."""
    met_at = (x - 24 - 2) / speed
    ours, theirs = [[0, 10], [met_at - 0.5, 20], [9, 20]], [[0, x, 0], [9, x - 9 * speed, 0]]
    (contact,) = judged(ours, theirs, route={"points": [[0, -3.5], [100, -3.5]]}).contacts
    assert contact.is_ours == is_ours


@pytest.mark.parametrize(("lane_at", "green_from", "count"), [(42, 9, 1), (42, 3.9, 0), (32.5, 9, 0)])
def test_setting_off_on_red_from_over_the_line_runs_the_light_unless_it_clears_a_lane(lane_at, green_from, count):
    light = {"stop_line": [[30, -2], [30, 2]], "phases": [[0, "green"], [2, "red"], [green_from, "green"]]}
    lanes = [{"points": [[lane_at, -50], [lane_at, 50]]}]
    assert judged([[0, 24], [1, 27], [4, 27], [7, 45]], signals=[light], lanes=lanes).red_lights == count
