"""The frozen values that the components hand each other. Units are SI throughout."""

from safe_mpc_ros.records.arrays import Array
from safe_mpc_ros.records.bus import Engagement, Setpoint, SteeringReport
from safe_mpc_ros.records.driving import Command, Decision, ModeOutcome, Status
from safe_mpc_ros.records.people import Cause, Conflicts, Detections, ReachableSets
from safe_mpc_ros.records.sensing import GnssFix, ImuSample, VehicleState, WheelSpeed
from safe_mpc_ros.records.truth import TruePeople, TrueState

Record = (
    GnssFix
    | ImuSample
    | WheelSpeed
    | SteeringReport
    | VehicleState
    | Detections
    | Conflicts
    | ReachableSets
    | Command
    | Decision
    | Setpoint
    | Engagement
    | TrueState
    | TruePeople
)

__all__ = [
    "Array",
    "Cause",
    "Command",
    "Conflicts",
    "Decision",
    "Detections",
    "Engagement",
    "GnssFix",
    "ImuSample",
    "ModeOutcome",
    "ReachableSets",
    "Record",
    "Setpoint",
    "Status",
    "SteeringReport",
    "TruePeople",
    "TrueState",
    "VehicleState",
    "WheelSpeed",
]
