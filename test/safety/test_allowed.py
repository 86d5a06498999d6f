"""The allowed speed and the contact speed, against a car whose stop can be worked out by hand."""

import math
from dataclasses import replace

import numpy as np
import pytest
from drives import scenario_of, straight

from safe_mpc_ros.records import Cause, Conflicts, Reason, VehicleState
from safe_mpc_ros.safety.allowed import SpeedCheck
from safe_mpc_ros.settings import Settings

BRAKING, LAG = 5.0, 0.05
EXACT = {"brake_strength": 1, "drive_strength": 1, "lag_factor": 1, "speed_error": 0, "acceleration_error": 0}
SETTINGS = Settings().changed({f"safety.{k}": v for k, v in EXACT.items()} | {"vehicle.acceleration_rate": 1 / LAG})
REACTION = 0.1 + 0.05 + LAG  # the command's delay, the stop plan's one steady step, and the brakes' lag
CELLS = np.arange(0, 80, 0.25)


@pytest.fixture(scope="module")
def check():
    return SpeedCheck(SETTINGS, scenario_of(straight(20, 1)).site.route)


def car(check, speed):
    return check.situation(VehicleState(0.0, 2, 0, 0, speed, 0, 0, 0, np.zeros(3)), None)


def conflicts(start, end, seconds, fault=""):
    """Somebody can be from `start` to `end` metres ahead of the car in so many seconds."""
    is_reached = (start <= CELLS - 2) & (end >= CELLS - 2)
    times, never = np.where(is_reached, seconds, np.inf), np.full(len(CELLS), np.inf)
    causes, sources = np.where(is_reached, Cause.PERSON, 0), np.column_stack([CELLS, np.full(len(CELLS), 3.0)])
    return Conflicts(0.0, 0.0, 0.25, np.array([2.0]), times[None], causes, never, never, fault=fault, sources=sources)


@pytest.mark.parametrize("own_speed", [0, 3, 14])
def test_the_allowed_speed_stops_short_of_somebody_in_the_way(check, own_speed):
    allowed = check.allowed_speed(car(check, own_speed), conflicts(10, 15, 0))
    room = 10 - 0.125
    exact = BRAKING * (math.sqrt(REACTION**2 + 2 * room / BRAKING) - REACTION)
    assert exact - 0.1 < allowed.speed <= exact + 0.005
    assert (allowed.cause, allowed.sources.tolist()) == (Cause.PERSON, [[12, 3]])


def test_the_allowed_speed_is_at_rest_before_somebody_can_be_anywhere(check):
    exact = BRAKING * (1.0 - REACTION)
    assert exact - 0.1 < check.allowed_speed(car(check, 1), conflicts(-2, 80, 1.0)).speed <= exact


def test_neither_the_routes_speed_nor_its_end_limits_it(check):
    allowed = check.allowed_speed(car(check, 1), conflicts(0, 80, np.inf))
    assert (allowed.speed, allowed.cause) == (SETTINGS.vehicle.max_speed, Cause.NOTHING)


def test_a_car_that_gets_past_before_somebody_comes_is_allowed_its_speed(check):
    crossing = conflicts(8, 14, 1.3)
    assert check.allowed_speed(car(check, 12), crossing).speed >= 12
    assert check.allowed_speed(car(check, 9), crossing).speed < 9


def test_nothing_is_allowed_without_sound_conflicts(check):
    blind = conflicts(0, 80, np.inf, fault="detections have ceased")
    allowed = check.allowed_speed(car(check, 4), blind)
    assert (allowed.speed, allowed.fault.fault) == (0, "detections have ceased")
    assert check.allowed_speed(car(check, 4), None).speed == 0
    assert check.contact_speed(car(check, 4), [0.0], blind) == 4


def test_the_contact_speed_is_what_braking_leaves(check):
    assert check.contact_speed(car(check, 8), [0.0], conflicts(10, 15, 0)) == 0
    exact = math.sqrt(12**2 - 2 * BRAKING * (10 - 0.125 - 12 * REACTION))
    assert exact <= check.contact_speed(car(check, 12), [0.0], conflicts(10, 15, 0)) < exact + 0.4
    exact = 8 - BRAKING * (1.0 - REACTION)
    assert check.contact_speed(car(check, 8), [0.0], conflicts(-2, 80, 1.0)) == pytest.approx(exact, abs=0.01)


@pytest.mark.parametrize(
    ("state", "reason"),
    [({"fault": "no fix"}, Reason.STATE_FAULT), ({"grade": 0.2}, Reason.OVER_MAX_GRADE), ({"y": 3}, Reason.OFF_ROUTE)],
)
def test_a_car_that_the_supervisor_would_stop_is_allowed_nothing(check, state, reason):
    allowed = check.allowed_speed(
        check.situation(replace(car(check, 1).state, **state), None), conflicts(0, 80, np.inf)
    )
    assert (allowed.speed, allowed.fault.reason) == (0, reason)


def test_without_conflicts_anybody_could_touch_the_car_at_its_speed(check):
    assert check.allowed_speed(car(check, 4), None).fault.reason is Reason.STALE_CONFLICTS
    assert [check.contact_speed(car(check, speed), [0.0], None) for speed in (0, 4)] == [0, 4]
