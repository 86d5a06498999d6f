"""The frozen values that the components hand each other. Units are SI throughout."""

from safe_mpc_ros.records.arrays import Array
from safe_mpc_ros.records.bus import Engagement, Setpoint, SteeringReport
from safe_mpc_ros.records.driving import Command, Decision, ModeOutcome, Status
from safe_mpc_ros.records.occlusion import Hider, Occlusion
from safe_mpc_ros.records.people import Cause, Conflicts, Detections, DetourOffer, ReachableSets
from safe_mpc_ros.records.perceiving import Grid, Objects, Scan, Sweep
from safe_mpc_ros.records.reasons import Reason, Why
from safe_mpc_ros.records.sensing import (
    ExternalPose,
    GnssFix,
    ImuSample,
    StaticTransforms,
    Transform,
    VehicleState,
    WheelSpeed,
)
from safe_mpc_ros.records.traffic import Junction, Kind, Light, Signals
from safe_mpc_ros.records.truth import TruePeople, TrueState

Record = (
    GnssFix
    | ImuSample
    | WheelSpeed
    | ExternalPose
    | SteeringReport
    | VehicleState
    | Detections
    | Signals
    | Conflicts
    | DetourOffer
    | ReachableSets
    | Command
    | Decision
    | Setpoint
    | Engagement
    | TrueState
    | TruePeople
)
Percept = Sweep | Scan | Grid | Objects  # large, and recorded only on request, so they are no `Record`

__all__ = [
    "Array",
    "Cause",
    "Command",
    "Conflicts",
    "Decision",
    "Detections",
    "DetourOffer",
    "Engagement",
    "ExternalPose",
    "GnssFix",
    "Grid",
    "Hider",
    "ImuSample",
    "Junction",
    "Kind",
    "Light",
    "ModeOutcome",
    "Objects",
    "Occlusion",
    "Percept",
    "ReachableSets",
    "Reason",
    "Record",
    "Scan",
    "Setpoint",
    "Signals",
    "StaticTransforms",
    "Status",
    "SteeringReport",
    "Sweep",
    "Transform",
    "TruePeople",
    "TrueState",
    "VehicleState",
    "WheelSpeed",
    "Why",
]
