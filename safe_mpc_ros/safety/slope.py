"""What the road's grade does to a stop, at worst."""

import math
from dataclasses import replace

from safe_mpc_ros.records import Reason, VehicleState, Why
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.vehicle.slope import climbing

AHEAD, BEHIND = 1, -1  # the two cars that bracket all others
_USABLE = 0.75  # the share of the weakest brakes and drive that gravity may take up
_HYSTERESIS = 0.005  # of the grade; so that the estimate's noise at a limit does not make the car stop and go


def pull(state: VehicleState, side: int, settings: Settings) -> float:
    """What gravity adds to the acceleration of the car on `side`, in m/s².

    No estimate tells level ground from a slight slope. So the bounds on drive and brakes have to cover a grade up to
    `safety.level_grade`, and a steeper one is phased in, to count fully from twice that. The result is capped where
    `too_steep` stops the car, so that a stop plan always ends.
    """
    safety = settings.safety
    adverse = safety.sigmas * state.grade_sigma - side * state.grade
    counted = min(adverse, max(2 * (adverse - safety.level_grade), 0.0))
    return side * min(climbing(counted + safety.grade_change), _greatest_pull(settings))


def steepest_pull(state: VehicleState, settings: Settings) -> float:
    """The most that gravity may pull the car, forwards or backwards."""
    return max(pull(state, AHEAD, settings), -pull(state, BEHIND, settings))


def hold_request(state: VehicleState, settings: Settings) -> float:
    """The request that keeps the car at rest: enough to cancel gravity, and `safety.hold_braking` more."""
    braking = settings.safety.hold_braking + steepest_pull(state, settings) / settings.safety.brake_strength
    return -min(braking, settings.vehicle.max_braking)


def too_steep(state: VehicleState, settings: Settings, was_too_steep: bool = False) -> Why | None:
    """Why the car must not drive on this slope, if it must not."""
    safety = settings.safety
    if was_too_steep:
        state = replace(state, grade=state.grade + math.copysign(_HYSTERESIS, state.grade))
    if abs(state.grade) > safety.max_grade:
        return Why(Reason.OVER_MAX_GRADE, amount=safety.max_grade)
    if steepest_pull(state, settings) >= _greatest_pull(settings):
        return Why(Reason.TOO_STEEP_TO_BRAKE)
    if climbing(state.grade) > _USABLE * safety.brake_strength * settings.vehicle.max_acceleration:
        return Why(Reason.TOO_STEEP_TO_CLIMB)
    return None


def _greatest_pull(settings: Settings) -> float:
    return _USABLE * settings.safety.brake_strength * settings.vehicle.max_braking
