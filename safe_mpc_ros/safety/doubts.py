"""Why the supervisor's inputs must not be driven on."""

import math

import numpy as np

from safe_mpc_ros.records import Cause, Conflicts, Detections, Reason, VehicleState, Why
from safe_mpc_ros.safety.situation import Situation
from safe_mpc_ros.settings import Settings

_LAST_CAUSE = max(Cause)


def is_finite(state: VehicleState) -> bool:
    """Whether all the numbers of `state` are."""
    numbers = (state.x, state.y, state.yaw, state.speed, state.acceleration, state.steering, state.steering_rate)
    sigmas = (state.position_sigma, state.yaw_sigma, state.speed_sigma, state.grade_sigma)
    return math.isfinite(sum(numbers) + state.grade + sum(sigmas) + state.pending_steering.sum())


def doubt_about_the_car(now: Situation, settings: Settings) -> Why | None:
    """Why the car cannot be driven from this state, if it cannot."""
    error = settings.safety.sigmas * now.state.position_sigma
    if now.state.fault:
        return Why(Reason.STATE_FAULT, fault=now.state.fault)
    if error > settings.safety.max_position_error:
        return Why(Reason.UNCERTAIN_POSITION, amount=error)
    if abs(now.heading_error) > settings.control.max_heading_error:
        return Why(Reason.OFF_HEADING, amount=abs(now.heading_error))
    return None


def doubt_about_the_world(
    stamp: float, conflicts: Conflicts | None, frame: Detections | None, settings: Settings
) -> Why | None:
    """Why these conflicts and this frame of detections do not say what is around the car at `stamp`."""
    age = settings.safety.max_input_age
    if conflicts is None or not abs(stamp - conflicts.stamp) <= age:
        return Why(Reason.STALE_CONFLICTS)
    if conflicts.fault:
        return Why(Reason.PREDICTION_FAULT, fault=conflicts.fault)
    if not is_well_formed(conflicts):
        return Why(Reason.MALFORMED_CONFLICTS)
    # Prediction notices missing frames first, and can say why. This holds if it does not.
    if frame is None or not abs(stamp - frame.stamp) <= settings.prediction.detection_timeout + age:
        return Why(Reason.STALE_DETECTIONS)
    return None


def is_well_formed(conflicts: Conflicts) -> bool:
    """Whether the tables fit each other, and the constants by which they are read make sense."""
    allowances, cells = conflicts.allowances, len(conflicts.cause)
    size = conflicts.reach_time.size
    others = conflicts.walkway_reach_time.size, conflicts.course_reach_time.size, len(conflicts.course_cause)
    return bool(
        size > 0
        and conflicts.reach_time.shape == (len(allowances), cells)
        and others in ((0, 0, 0), (size, size, cells))
        and conflicts.cause.max() <= _LAST_CAUSE
        and conflicts.course_cause.max(initial=0) <= _LAST_CAUSE
        and (allowances[1:] > allowances[:-1]).all()
        and np.isfinite([conflicts.start, conflicts.spacing, allowances[-1]]).all()
        and conflicts.spacing > 0
        and conflicts.horizon > 0
        and all(len(each.first) == len(each.last) == len(allowances) for each in conflicts.junctions)
    )
