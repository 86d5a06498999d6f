"""Whole drives on slopes, and on the CommonRoad plant."""

from functools import cache

import numpy as np
import pytest
from drives import drive, straight

from safe_mpc_ros.files.bundled import bundled
from safe_mpc_ros.records import Status, VehicleState
from safe_mpc_ros.settings import load_settings

# The car stops from 6 m/s for somebody who stands in the lane, holds, and moves off when they have left.
WAIT = straight(32, 6, duration=25, pedestrians=[{"track": [[0, 25, 0], [7, 25, 0], [11, 25, 6]]}])


@cache
def wait_on(grade, **changes):
    return drive(WAIT, simulation__grade=grade, **changes)


def assert_stops_and_goes_on_without_rolling_back(run):
    assert run.summary.success, run.summary.verdict
    assert run.stops() == 1
    assert np.max(np.maximum.accumulate(run.car("x")) - run.car("x")) < 0.02
    assert not {state.fault for state in run.of(VehicleState)} - {""}
    assert {decision.command.status for decision in run.decisions} == {Status.OPTIMAL, Status.HOLDING}


def test_uphill_the_car_holds_and_moves_off():
    assert_stops_and_goes_on_without_rolling_back(wait_on(0.06))


def test_so_it_does_on_a_tenth_with_the_weakest_drive_and_brakes():
    weakest = {"simulation__drive_strength": 0.9, "simulation__brake_strength": 0.9, "simulation__lag_factor": 1.15}
    assert_stops_and_goes_on_without_rolling_back(wait_on(0.1, **weakest))


def test_downhill_it_keeps_the_clearance_of_the_flat():
    assert_stops_and_goes_on_without_rolling_back(wait_on(-0.1))
    assert wait_on(-0.1).summary.least_clearance > wait_on(0.0).summary.least_clearance - 0.1


def test_the_identified_commonroad_car_does_the_same_uphill():
    fitted = load_settings(bundled("commonroad.yaml")).vehicle.model_dump(exclude_defaults=True)
    changes = {f"vehicle__{name}": value for name, value in fitted.items()}
    assert_stops_and_goes_on_without_rolling_back(wait_on(0.1, simulation__plant="commonroad", **changes))


@pytest.mark.parametrize("grade", [0.2, -0.2])
def test_past_the_limit_the_car_stays_where_it_is_and_says_why(grade):
    run = drive(straight(30, 5, duration=2) | {"start": {"speed": 0}}, simulation__grade=grade)
    assert "safety.max_grade" in run.summary.last_reason
    assert np.ptp(run.car("x")) < 0.01


@pytest.mark.parametrize("seed", [0, 1])
def test_an_error_of_the_grade_does_not_change_a_crawl(seed):
    run = drive(straight(30, 0.3, duration=8), seed, simulation__accelerometer_bias=0.12)
    assert run.car("speed")[-40:].mean() == pytest.approx(0.3, abs=0.03)
