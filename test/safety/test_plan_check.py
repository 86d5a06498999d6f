"""The plan check, branch by branch. From 10 m/s the weakest car needs about 18 m and 3 s to stop."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from drives import scenario_of
from hypothesis import given, settings
from hypothesis import strategies as st

from safe_mpc_ros.records import Cause, VehicleState
from safe_mpc_ros.safety.plan_check import PlanCheck
from safe_mpc_ros.safety.situation import Situation, locate
from safe_mpc_ros.safety.stop_steering import StopSteering
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.car.dynamics import SimulatedCar

COASTING = np.zeros(120)


@pytest.fixture(scope="module")
def check(road):
    return PlanCheck(Settings(), road.route)


@pytest.fixture(scope="module")
def checks(road):
    """By the delay of a request, in ms, of which the last has 50 of dead time. Two requests may not have acted."""
    delays = {ms: {"safety.command_delay": ms / 1e3} for ms in (51, 75)}
    delays[100] = {"safety.command_delay": 0.05, "vehicle.acceleration_delay": 0.05}
    return {
        ms: PlanCheck(Settings().changed(each | {"safety.contact_speed": 3}), road.route) for ms, each in delays.items()
    }


def test_on_a_clear_road_the_stop_plan_is_one_input_and_then_braking(check, situation, conflicts):
    stop = check.stop_plan(situation(), COASTING + 0.5, 0.01, conflicts())
    assert stop.requests == (0.5,)
    assert stop.steerings[0] == 0.01
    assert 10**2 / (2 * 4.5) + 10 * 0.15 < stop.end < 20


@pytest.mark.parametrize(("start", "is_safe"), [(21, True), (16, False)])
def test_a_person_in_the_lane_must_be_beyond_the_stop(check, situation, conflicts, start, is_safe):
    assert (check.stop_plan(situation(), COASTING, 0, conflicts((start, start + 8, 0))) is not None) == is_safe


@pytest.mark.parametrize(("seconds", "is_safe"), [(3.2, True), (2.6, False)])
def test_the_car_may_stop_in_a_conflict_if_it_is_at_rest_first(check, situation, conflicts, seconds, is_safe):
    assert (check.stop_plan(situation(), COASTING, 0, conflicts((0, 70, seconds))) is not None) == is_safe


def test_a_pass_follows_the_plan_for_as_few_steps_as_it_needs(check, situation, conflicts):
    crossing = conflicts((12, 20, 2.4))
    stop = check.stop_plan(situation(), COASTING, 0, crossing)
    assert 2 < len(stop.requests) < 30
    assert check.judge(situation(), stop.requests[:-2], 0, crossing).margin <= 0


def test_a_pass_that_ends_in_another_conflict_is_refused(check, situation, conflicts):
    assert check.stop_plan(situation(), COASTING, 0, conflicts((12, 20, 2.4), (23, 30, 0))) is None


@pytest.mark.parametrize("limit", [{"vehicle.max_speed": 10}, {"can.max_jerk": 1}], ids=str)
def test_a_pass_does_not_count_on_drive_that_the_gate_withholds(check, road, situation, conflicts, limit):
    pass_at_full_drive = situation(), COASTING + 2, 0, conflicts((12, 26, 2.5))
    assert check.stop_plan(*pass_at_full_drive)
    assert not PlanCheck(Settings().changed(limit), road.route).stop_plan(*pass_at_full_drive)


def test_a_plan_of_one_step_has_no_longer_stop_plan(check, situation, conflicts):
    assert check.stop_plan(situation(), COASTING[:1], 0, conflicts((12, 20, 2.4))) is None


def test_a_pass_is_refused_if_it_would_stray_into_a_wider_conflict(check, situation, conflicts):
    drifting, full_throttle = situation(speed=8, yaw=0.05), COASTING + 2
    crossing = conflicts((12, 14, 2.0))
    assert len(check.stop_plan(drifting, full_throttle, 0.1, crossing).requests) > 1
    braking_at_once = check.judge(drifting, [2.0], 0.1, crossing).allowance
    narrow = replace(crossing, allowances=np.array([braking_at_once, 2.2]), reach_time=crossing.reach_time[:2].copy())
    narrow.reach_time[1] = 0
    assert check.stop_plan(drifting, full_throttle, 0.1, narrow) is None


@pytest.mark.parametrize(("last", "setpoint"), [(np.nan, 0), (2.01, 0), (-5.01, 0), (0, np.nan), (0, 0.54)])
def test_inputs_beyond_the_limits_are_refused(check, situation, conflicts, last, setpoint):
    assert check.stop_plan(situation(speed=1), np.append(COASTING[:9], last), setpoint, conflicts()) is None


def test_old_conflicts_leave_less_time(check, situation, conflicts):
    fresh, old = (check.judge(situation(), (), None, conflicts((0, 70, 4), stamp=stamp)) for stamp in (0, -0.25))
    assert old.margin == pytest.approx(fresh.margin - 0.25)


def test_a_request_that_may_still_be_on_the_bus_lengthens_the_stop(check, situation):
    ends = [check.judge(situation(last_requests=(last, last)), (), None, None).end for last in (-5, 0, 2)]
    assert ends[0] < ends[1] < ends[2]


def test_each_millisecond_of_delay_less_shortens_the_stop_by_the_road_covered_in_it(checks, situation):
    ends = {ms: check.judge(situation(), (0,), None, None).end for ms, check in checks.items()}
    assert (ends[100] - ends[75], ends[75] - ends[51]) == pytest.approx((0.25, 0.24), abs=0.015)


def test_an_uncertain_pose_widens_the_allowance_by_three_sigmas(check, situation):
    sure, unsure = (check.judge(situation(position_sigma=sigma), (), None, None).allowance for sigma in (0, 0.1))
    assert unsure == pytest.approx(sure + 0.3)


def test_nothing_is_safe_where_nothing_is_known(check, situation, conflicts):
    assert check.judge(situation(), (), None, None).margin < 0
    assert check.judge(situation(x=70), (), None, conflicts()).margin < 0  # it would stop beyond the last cell
    assert check.judge(situation(x=-5), (), None, conflicts()).margin < 0
    assert check.judge(situation(y=2.5), (), None, conflicts()).margin < 0  # wider than the widest row


def test_a_stop_that_outlasts_what_is_predicted_is_refused(check, situation, conflicts):
    """From 10 m/s it takes about 2.95 s. Conflicts that are older reach less far."""
    margins = [check.judge(situation(), (), None, conflicts(horizon=3.1, stamp=at)).margin for at in (0, -0.25)]
    assert margins[1] < 0 < margins[0]


@pytest.mark.parametrize(
    ("contact_speed", "table", "fastest"),
    [(0, "anybody", 0), (3, "anybody", 3), (3, "walkway", 0.5), (0.3, "walkway", 0.3), (3, "course", 0)],
)
def test_each_table_is_held_to_its_speed(road, situation, tables, contact_speed, table, fastest):
    """The errors of the speed and of the acceleration take up to 0.1 m/s."""
    check = PlanCheck(Settings().changed({"safety.contact_speed": contact_speed}), road.route)
    touching = tables(**{table: [(-2, 70, 0)]})
    speeds = np.arange(0.01, 4, 0.02)
    passing = [speed for speed in speeds if check.stop_plan(situation(speed), COASTING[:1], 0, touching)]
    assert fastest - 0.12 < max(passing, default=0) <= max(fastest - 0.05, 0)


def test_a_prediction_with_one_table_allows_no_contact_speed(road, situation, conflicts):
    check = PlanCheck(Settings().changed({"safety.contact_speed": 3}), road.route)
    assert check.stop_plan(situation(1.0), COASTING, 0, conflicts((-2, 70, 0))) is None


def test_the_brakes_dead_time_lengthens_the_stop_by_the_road_covered_in_it(check, road, situation):
    late = PlanCheck(Settings().changed({"vehicle.acceleration_delay": 0.2}), road.route)
    quick, slow = check.judge(situation(), (), 0, None), late.judge(situation(last_requests=(0,) * 6), (), 0, None)
    assert slow.end - quick.end == pytest.approx(2, abs=0.1)
    assert len(slow.steerings) - len(quick.steerings) == 4


def bounded(low, high):
    return st.sampled_from([low, high]) | st.floats(low, high)


@settings(max_examples=150)
@given(
    speed=bounded(0, 14),
    requests=st.lists(bounded(-5, 2), min_size=1, max_size=30),
    sent=st.tuples(bounded(-5, 2), bounded(-5, 2)),
    acceleration=bounded(-4, 2),
    strengths=st.tuples(bounded(0.9, 1.1), bounded(0.9, 1.1)),
    lag=bounded(1 / 1.15, 1.15),
    errors=st.tuples(bounded(-0.05, 0.05), bounded(-0.2, 0.2)),
    bound=st.sampled_from([51, 75, 100]),
    late=bounded(0, 1),
    where=st.floats(0, 1),
    grade=st.sampled_from([0, -0.12, -0.06, 0.06, 0.12]),
)
def test_a_stop_plan_is_refused_if_any_car_within_the_bounds_would_be_caught_moving(
    checks,
    situation,
    conflicts,
    tables,
    speed,
    requests,
    sent,
    acceleration,
    strengths,
    lag,
    errors,
    bound,
    late,
    where,
    grade,
):
    """Drive such a car in steps of 1 ms, and have somebody reach it while it moves, or is over the contact speed."""
    s, v, a, moving = 0.0, max(speed + errors[0], 0), acceleration + errors[1], []
    rise, run = math.sin(math.atan(grade)), math.cos(math.atan(grade))
    check, on_the_bus = checks[bound], [*sent, *requests, *[-5] * 152]
    for ms in range(50 * (len(requests) + 150)):
        request = on_the_bus[(ms - round(late * bound)) // 50 + 2]
        a += (request * strengths[request > 0] - a) * 1.8 / lag * 1e-3
        v = max(v + (a - 9.80665 * rise) * 1e-3, 0)
        s += v * run * 1e-3
        if v > 0.01:
            moving.append((ms * 1e-3, s, v))
    now = situation(speed=speed, acceleration=acceleration, last_requests=sent, grade=grade)
    assert s <= check.judge(now, requests, 0, None).end + 0.01
    for t, place, _ in (moving[round(where * (len(moving) - 1))], moving[-1]) if moving else ():
        assert check.judge(now, requests, 0, conflicts((place - 0.135, place + 0.135, t))).margin <= 0
    for t, place, _ in [each for each in moving if each[2] > 3.01][-1:]:
        assert check.judge(now, requests, 0, tables([(place - 0.135, place + 0.135, t)])).margin <= 0


@cache
def bend(radius):
    turn = np.linspace(0, min(40 / radius, 2.5), 40)
    arc = np.column_stack([25 + radius * np.sin(turn), radius * (1 - np.cos(turn))])
    return scenario_of({"route": {"points": [[0, 0], *arc.tolist()], "speed": 13}}).site.route


@settings(max_examples=40)
@given(
    radius=st.sampled_from([9, 15, 30, 80]),
    share=bounded(0.2, 1),
    position=st.floats(10, 40),
    ey=bounded(-0.2, 0.2),
    mismatch=st.fixed_dictionaries(
        {
            "simulation.brake_strength": bounded(0.9, 1.1),
            "simulation.lag_factor": bounded(1 / 1.15, 1.15),
            "simulation.steering_frequency_factor": bounded(0.8, 1.2),
            "simulation.steering_delay_error": bounded(-0.02, 0.02),
        }
    ),
)
def test_a_car_that_falls_back_to_rest_in_a_bend_stays_inside_its_first_allowance(
    radius, share, position, ey, mismatch
):
    route = bend(radius)
    x, y, yaw = map(float, route.pose(position))
    speed = share * np.interp(position, route.s, route.speed)
    sent = [float(np.arctan(2.9 * np.interp(position, route.s, route.curvature)))] * 3
    car = SimulatedCar(Settings().changed(mismatch), x - ey * np.sin(yaw), y + ey * np.cos(yaw), yaw, speed, sent[0])
    steering, allowances = StopSteering(Settings(), route), []
    while (true := car.truth(0)).speed > 0:
        state = VehicleState(0, true.x, true.y, true.yaw, true.speed, true.acceleration, true.steering, 0, np.empty(0))
        position, ey, heading = locate(route, state, position)
        setpoints, allowance, _ = steering.roll(
            Situation(state, position, ey, heading, np.array(sent[-3:]), sent[-1], ()), (), None
        )
        allowances.append(allowance)
        assert max(abs(ey + 3.9 * heading), abs(ey - 1.05 * heading)) <= allowances[0]
        sent.append(setpoints[0])
        car.advance(0.05, -5, sent[-1])


def test_the_culprit_is_named_exactly_when_a_stop_plan_fails(check, situation, conflicts):
    for x in np.arange(-0.9, 0.9, 0.11):  # the cell is behind the car, under it, and beyond its stop
        now, one_cell = situation(speed=0.5, x=x), conflicts((0, 0, 0))
        stop = check.judge(now, (0,), None, one_cell)
        assert (check.culprit(now, stop, one_cell)[0] is Cause.PERSON) == (stop.margin <= 0)


def test_cornering_widens_the_allowance_for_the_tyres_slip(situation):
    route = bend(30)
    now = Situation(situation(speed=6).state, 40.0, 0, 0, np.full(3, np.arctan(2.9 / 30)), np.arctan(2.9 / 30), ())
    gripping, slipping = (
        StopSteering(Settings().changed({"safety.cornering_error": error}), route).roll(now, (), None)[1]
        for error in (0, 0.1)
    )
    assert slipping - gripping == pytest.approx(0.1 * 6**2 / 30, rel=0.1)
