"""Why a command is what it is. `display.words` puts this into English, which nothing reads back."""

from dataclasses import dataclass, field
from enum import StrEnum, auto

import numpy as np

from safe_mpc_ros.records.arrays import Array
from safe_mpc_ros.records.occlusion import Occlusion
from safe_mpc_ros.records.people import Cause


class Reason(StrEnum):
    """What the car is doing, or what is in doubt."""

    UNSTATED = ""

    # What a planner says of its proposal.
    FOLLOWING = auto()
    BEND = auto()
    ARRIVING = auto()
    ARRIVED = auto()
    HELD_BACK = auto()
    YIELDING = auto()
    PASSING = auto()

    # What the supervisor does in its place.
    CREEPING_PAST = auto()
    NO_PLAN = auto()
    STEPPED_OUT = auto()  # too late for a stop, and within the promise
    FINISHING_PASS = auto()
    NO_SAFE_STOP = auto()

    # Faults.
    DISAGREEMENT = auto()  # the second opinion refuses what the plan check passed
    STATE_FAULT = auto()
    STATE_NOT_A_NUMBER = auto()
    UNCERTAIN_POSITION = auto()
    OFF_HEADING = auto()
    OFF_ROUTE = auto()
    PREDICTION_FAULT = auto()
    STALE_CONFLICTS = auto()
    MALFORMED_CONFLICTS = auto()
    STALE_DETECTIONS = auto()
    OVER_MAX_GRADE = auto()
    TOO_STEEP_TO_BRAKE = auto()
    TOO_STEEP_TO_CLIMB = auto()


@dataclass(frozen=True, eq=False)
class Why:
    """A reason, with its cause and its subject."""

    reason: Reason = Reason.UNSTATED
    cause: Cause = Cause.NOTHING  # who or what limits the car
    subject: Array = field(default_factory=lambda: np.empty(0))  # (2,) where that is; empty if it is nowhere
    amount: float = 0.0  # what is out of bounds, in SI units; in a long wait, the position's error if it is large
    fault: str = ""  # as localization or prediction reported it
    occlusion: Occlusion = field(default_factory=Occlusion)  # once the car has waited at one for a while
    is_latched: bool = False  # the fault has passed, and the car is held until it is engaged again
