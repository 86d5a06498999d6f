"""The English for the reason of a command. It is made only here, and nothing reads it back."""

from collections.abc import Iterable

from safe_mpc_ros.records import Cause, Hider, Reason, Why

CAUSES = {
    Cause.NOTHING: "the end of what is predicted",
    Cause.PERSON: "a person",
    Cause.HIDDEN: "hidden ground",
    Cause.OBSTACLE: "an obstacle",
    Cause.OUT_OF_RANGE: "the sensor's range",
    Cause.TRAFFIC: "traffic",
    Cause.LEADER: "the traffic ahead",
    Cause.HIDDEN_TRAFFIC: "hidden traffic",
    Cause.BEHIND_TRAFFIC: "ground that traffic hides",
    Cause.SIGNAL: "a signal",
}

_REASONS = {
    Reason.UNSTATED: "",
    Reason.FOLLOWING: "following the route",
    Reason.BEND: "slowing for a bend",
    Reason.ARRIVING: "arriving",
    Reason.ARRIVED: "arrived",
    Reason.HELD_BACK: "held back by {cause}",
    Reason.YIELDING: "yielding to {cause}",
    Reason.PASSING: "passing ahead of {cause}",
    Reason.CREEPING_PAST: "creeping past an occluded area",
    Reason.NO_PLAN: "no plan passed the check",
    Reason.STEPPED_OUT: "somebody has stepped out: braking fully",
    Reason.FINISHING_PASS: "no safe stop: finishing the pass",
    Reason.NO_SAFE_STOP: "no safe stop: braking fully",
    Reason.DISAGREEMENT: "the second opinion disagrees with prediction: the car would touch {cause}",
    Reason.STATE_FAULT: "{fault}",
    Reason.STATE_NOT_A_NUMBER: "the state is not a number",
    Reason.UNCERTAIN_POSITION: "the position is uncertain by {amount:.1f} m",
    Reason.OFF_HEADING: "the car points {amount:.2f} rad off the route",
    Reason.OFF_ROUTE: "the car may be {amount:.1f} m off the route",
    Reason.PREDICTION_FAULT: "{fault}",
    Reason.STALE_CONFLICTS: "no fresh conflicts from prediction",
    Reason.MALFORMED_CONFLICTS: "the conflicts from prediction are malformed",
    Reason.STALE_DETECTIONS: "no fresh detections for the second opinion",
    Reason.OVER_MAX_GRADE: "the slope is too steep: the grade is over safety.max_grade, {percent:g} %",
    Reason.TOO_STEEP_TO_BRAKE: (
        "the slope may be too steep: the grade, with its uncertainty, is too much for vehicle.max_braking"
    ),
    Reason.TOO_STEEP_TO_CLIMB: "the slope is too steep: the grade is too much for vehicle.max_acceleration",
}

_HIDERS = {
    Hider.OCCLUDER: "the occluder with a corner at {corner} hides the ground at {place}",
    Hider.OBSTACLE: "the obstacle with a corner at {corner} hides the ground at {place}",
    Hider.RANGE: "the ground at {place} is out of range",
    Hider.FIELD_OF_VIEW: "the ground at {place} is in the sensor's blind zone, or outside its field of view",
    Hider.UNPROVED: "the ground at {place} is not seen free",
}


def in_words(why: Why) -> str:
    """What a person reads in place of `why`."""
    words = _REASONS[why.reason].format(
        cause=CAUSES[why.cause], fault=why.fault, amount=why.amount, percent=100 * why.amount
    )
    if why.is_latched:
        return f"engage again to drive on; the car was stopped since {words}"
    if why.reason in (Reason.YIELDING, Reason.HELD_BACK) and (details := _of_a_long_wait(why)):
        return f"{words}: {', and '.join(details)}"
    return words


def _of_a_long_wait(why: Why) -> list[str]:
    details, occlusion = [], why.occlusion
    if occlusion.hider and why.cause == Cause.HIDDEN_TRAFFIC:
        details.append(f"the lane at {place_words(occlusion.place)} is hidden, or out of range")
    elif occlusion.hider:
        runner = ", where somebody who was seen running may be" if occlusion.has_runner else ""
        details.append(
            _HIDERS[occlusion.hider].format(place=place_words(occlusion.place), corner=place_words(occlusion.corner))
            + runner
        )
    if why.amount:
        details.append(_REASONS[Reason.UNCERTAIN_POSITION].format(amount=why.amount))
    return details


def place_words(point: Iterable[float]) -> str:
    """A point of the map, to a tenth of a metre."""
    return f"({', '.join(f'{value:z.1f}' for value in point)})"
