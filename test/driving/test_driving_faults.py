"""Small inputs of the kinds that break driving stacks."""

import math
from dataclasses import fields
from itertools import groupby

import numpy as np
import pytest
from drives import assert_continuous, drive, straight

from safe_mpc_ros.records import Conflicts, Detections, Status
from safe_mpc_ros.sim.campaign.walks import walk

CROSSWALK = [{"points": [[30, -8], [30, 8]], "width": 3}]


def test_somebody_who_stands_by_a_crosswalk_is_crept_past_whatever_their_id():
    """Detections carry no id, so the nearest thing to a change of id is a new track every second."""
    assert not any("id" in field.name.split("_") for field in fields(Detections))
    road = straight(45, 6, walkways=CROSSWALK, duration=30)
    one = drive(road | {"pedestrians": [{"track": [[0, 30, -2.8], [30, 30, -2.8]]}]})
    seconds = [{"track": [[t, 30, -2.8], [t + 0.999, 30, -2.8]]} for t in range(30)]
    many = drive(road | {"pedestrians": seconds})
    assert one.summary.success
    assert one.stops() == 0
    assert one.car("speed")[np.argmax(one.car("x") > 27)] < 4
    assert many.car("x") == pytest.approx(one.car("x"), abs=1e-6)


@pytest.mark.parametrize("gap", [0.2, 0.9], ids=["beyond the bound", "short of the bound"])
def test_a_car_at_rest_by_a_crossing_person_does_not_inch_and_then_drives_on(gap):
    """The bound is 0.7 m from the bumper: a body's radius, the clearance and the errors."""
    x = 3.9 + 0.3 + gap + 0.1
    track = [[0, x, -1.2], [4, x, 0.8], [5, x, 1.7], [10, x, 8]]
    run = drive(straight(25, 5, start={}, pedestrians=[{"track": track}], duration=30))
    assert run.summary.success
    assert run.car("x")[run.t < 4.5].max() < 0.01
    assert run.summary.emergencies == 0


@pytest.mark.parametrize("start", [-11.0, -12.5, -14.0, -15.5, -17.0])
def test_between_yield_and_pass_noise_makes_no_stop_and_go(start):
    """The nearest start is yielded to and the farthest passed, so those between bracket equal costs."""
    walkways = [{"points": [[40, -20], [40, 8]], "width": 3}]
    noise = {"detection_noise": 0.1, "detection_velocity_noise": 0.15, "detection_dropout": 0.2}
    walker = {"track": [[0, 40, start], [(8 - start) / 2, 40, 8]]}
    run = drive(straight(55, 8, walkways=walkways, pedestrians=[walker], simulation=noise, duration=30))
    assert run.summary.success
    assert run.stops() <= 1
    speed = run.car("speed")[run.car("x") < 40]
    assert np.abs(np.diff(speed)).sum() < 2 * np.ptp(speed) + 0.5  # down once, and up once
    passed = run.t[np.argmax(run.car("x") > 40)] < -start / 2
    assert start not in (-11.0, -17.0) or passed == (start == -17.0)


def test_a_shadow_that_flickers_beside_the_lane_causes_no_braking():
    post = [[39.85, -3.15], [40.15, -3.15], [40.15, -2.85], [39.85, -2.85]]
    flicker = [{"outline": post, "since": t, "until": t + 0.09} for t in np.arange(0.2, 6, 0.2).tolist()]
    road = straight(90, 8, walkways=[{"points": [[42, -30], [42, 8]], "width": 2}], duration=6)
    assert drive(road | {"obstacles": flicker}).car("speed").min() > 7.8


def test_at_rest_off_the_line_the_wheel_stays_still_under_pose_noise():
    blocker = {"track": [[0, 5.5, 0], [9, 5.5, 0]]}
    noisy = {"gnss_fixed_sigma": 0.05, "heading_error": 0.01}
    run = drive(straight(30, 5, start={"lateral": 0.3}, pedestrians=[blocker], simulation=noisy, duration=4))
    assert np.ptp([decision.lateral_error for decision in run.decisions]) > 0.01
    assert np.ptp(run.car("steering")) < 1e-3
    assert run.car("speed").max() == 0


@pytest.mark.parametrize("start", [{"steering": 0.2}, {"lateral": 1.0}, {"lateral": 1.0, "speed": 6.0}], ids=str)
def test_engaged_out_of_line_the_car_rejoins_without_a_jerk(start):
    run = drive(straight(50, 6, start=start, duration=30))
    assert run.summary.success
    assert np.abs(np.diff(run.car("steering"))).max() / 0.05 < 0.35 * 1.15
    assert run.summary.max_cornering < 2.5
    assert run.summary.max_braking < 3
    assert abs(run.car("y")[-1]) < 0.1


def test_engaged_far_from_the_line_the_car_refuses_and_says_why():
    run = drive(straight(50, 6, start={"lateral": 3.0}, duration=2))
    assert run.car("speed").max() == 0
    assert "off the route" in run.summary.last_reason


def test_a_route_due_west_keeps_its_heading():
    assert_continuous(drive({"route": {"points": [[0, 0], [-20, 0.1], [-40, -0.1]], "speed": 8}}))


def test_a_hairpin_whose_legs_are_4_m_apart_keeps_its_position():
    """No car turns in 4 m, so the legs are joined by a loop of 8 m radius."""
    loop = [[40 + 8 * math.cos(a), 2 + 8 * math.sin(a)] for a in np.linspace(-1.9, 1.9, 25).tolist()]
    points = [[0, 0], [20, 0], [25, -0.7], *loop, [25, 4.7], [20, 4], [0, 4]]
    assert_continuous(drive({"route": {"points": points, "speed": 8}}))


def test_somebody_who_appears_inside_stopping_distance_gets_full_braking_and_is_reported():
    intruder = {"track": [[1, 25, 0], [5, 25, 0], [6, 25, 0.8], [11, 25, 8]]}
    run = drive(straight(50, 10, pedestrians=[intruder], duration=30))
    sighted = [decision for decision in run.decisions if 3 <= decision.stamp < 4]  # the scenario's second second
    assert {decision.command.accelerations[0] for decision in sighted} == {-5}
    assert sighted[0].command.status == Status.EMERGENCY
    assert next(c for c in run.of(Conflicts) if c.stamp == sighted[0].stamp).broken_bounds == ("appeared",)
    assert run.summary.arrival_time is not None


def test_an_obstacle_in_the_lane_is_stopped_for_until_it_goes():
    box = {"outline": [[30, 0.8], [31, 0.8], [31, 2], [30, 2]], "until": 10}
    run = drive(straight(45, 6, obstacles=[box], duration=30))
    assert run.summary.success
    assert run.car("speed")[(run.t > 9.5) & (run.t < 10)].max() == 0
    assert any(decision.command.reason == "yielding to an obstacle" for decision in run.decisions)


def test_the_car_does_not_wait_on_a_crosswalk():
    blocker = {"track": [[0, 35.5, 0], [12, 35.5, 0]]}
    run = drive(straight(60, 6, walkways=CROSSWALK, pedestrians=[blocker], duration=11))
    assert run.car("speed")[-1] == 0
    assert 24 < run.car("x")[-1] + 3.9 < 28.5


def test_when_detections_cease_the_car_stops_and_says_so():
    run = drive(straight(100, 8, faults=[{"at": 1, "detections": "cease"}], duration=5))
    assert run.car("speed")[-1] == 0
    assert run.summary.last_reason == "detections have ceased"
    assert [status for status, _ in groupby(d.command.status for d in run.decisions)] == ["optimal", "stopping"]


def test_a_short_sensor_range_sets_a_steady_speed():
    """In the 2.5 s and 12 m of a stop from 7 m/s, somebody from out of range covers the other 7 m."""
    run = drive(straight(200, 13.89, start={"speed": 7}, sensor={"range": 20}, duration=6))
    assert run.car("speed") == pytest.approx(7, abs=0.4)
    assert run.summary.last_reason == "held back by the sensor's range"
    assert run.summary.fallbacks == 0


def test_braking_for_somebody_who_walks_at_the_car_levels_off_under_3_m_s2():
    walker = {"track": walk(38 - 5j, [(0.8, 22 + 8j)], 1.8, 1.7, 30)}
    run = drive(straight(55, 9, pedestrians=[walker], duration=30))
    assert run.summary.success and not run.summary.broken_bounds
    assert 2.5 < run.summary.max_braking < 3
