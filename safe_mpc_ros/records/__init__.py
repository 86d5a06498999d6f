"""The frozen values that the components hand each other. Units are SI throughout."""

from safe_mpc_ros.records.arrays import Array
from safe_mpc_ros.records.bus import Engagement, Setpoint, SteeringReport
from safe_mpc_ros.records.driving import Command, Decision, ModeOutcome, Status
from safe_mpc_ros.records.people import Cause, Conflicts, Detections, ReachableSets
from safe_mpc_ros.records.sensing import (
    ExternalPose,
    GnssFix,
    ImuSample,
    StaticTransforms,
    Transform,
    VehicleState,
    WheelSpeed,
)
from safe_mpc_ros.records.truth import TruePeople, TrueState

Record = (
    GnssFix
    | ImuSample
    | WheelSpeed
    | ExternalPose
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
    "ExternalPose",
    "GnssFix",
    "ImuSample",
    "ModeOutcome",
    "ReachableSets",
    "Record",
    "Setpoint",
    "StaticTransforms",
    "Status",
    "SteeringReport",
    "Transform",
    "TruePeople",
    "TrueState",
    "VehicleState",
    "WheelSpeed",
]
