"""The plan check where others have priority. From 10 m/s the weakest car needs about 18 m and 3 s to stop."""

import numpy as np
import pytest

from safe_mpc_ros.prediction.footprints import ALLOWANCES
from safe_mpc_ros.records import Cause, Junction
from safe_mpc_ros.safety.plan_check import PlanCheck
from safe_mpc_ros.settings import Settings


@pytest.fixture(scope="module")
def stop_plan(road, situation, conflicts):
    """Of a car that coasts towards a lane which it blocks from 2 m on, and has left after `length`."""
    check = PlanCheck(Settings(), road.route)

    def stop_plan(first, enter_by=-1.0, clear_by=0.0, length=9.0, speed=10.0, age=0.0):
        starts = first - (ALLOWANCES - ALLOWANCES[0])
        lane = Junction(starts, first + 2, 2 * first + length - starts, enter_by, clear_by, Cause.TRAFFIC, np.inf, 0)
        return check.stop_plan(situation(speed), np.zeros(120), 0, conflicts(junctions=(lane,), stamp=-age))

    return stop_plan


def test_the_car_stops_short_of_a_lane_that_it_may_not_enter(stop_plan):
    assert stop_plan(21).end < 21
    assert stop_plan(16) is None


def test_to_be_at_rest_before_they_come_is_not_enough(stop_plan):
    assert stop_plan(16, clear_by=60, length=40) is None


@pytest.mark.parametrize(("enter_by", "is_safe"), [(1.0, True), (0.6, False)])
def test_it_may_stop_in_the_lane_if_it_blocks_it_while_they_can_still_stop_gently(stop_plan, enter_by, is_safe):
    """It is 7 m from blocking the lane, which takes 0.7 s."""
    assert (stop_plan(5, enter_by, length=40) is not None) == is_safe


def test_a_stop_at_the_edge_of_the_lane_must_be_over_in_that_time(stop_plan):
    assert stop_plan(17, enter_by=3.3).end < 19
    assert stop_plan(17, enter_by=1.5) is None


@pytest.mark.parametrize(("clear_by", "is_safe"), [(2.3, True), (1.85, False)])
def test_it_may_cross_if_it_is_out_before_anybody_can_come(stop_plan, clear_by, is_safe):
    """The far side is 19 m away, which takes 1.9 s."""
    stop = stop_plan(10, clear_by=clear_by)
    assert (stop is not None) == is_safe
    assert not is_safe or len(stop.requests) > 1, "it drives on before it brakes"


def test_a_lane_that_the_route_joins_cannot_be_cleared(stop_plan):
    assert stop_plan(10, clear_by=60, length=np.inf) is None


def test_the_times_run_from_the_stamp_of_the_conflicts(stop_plan):
    assert stop_plan(5, 1.0, length=40, age=0.3) is None


def test_a_time_that_is_no_number_fails(stop_plan):
    assert stop_plan(10, np.nan, 60) is None


def test_a_lane_that_is_behind_the_car_asks_nothing(stop_plan):
    assert stop_plan(-15).requests == (0,)
