"""The name, type and quality of service of every topic."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from safe_mpc_ros import records

FORMAT_VERSION = 1


@dataclass(frozen=True)
class RunInfo:
    """The site and settings that travel with every recording, so that it can be replayed with no other file."""

    stamp: float  # the start time: when the scenario's clock reads zero
    scenario: str  # `Scenario.to_yaml()`
    settings: str  # `Settings.model_dump_json()`
    format_version: int = FORMAT_VERSION
    seed: int = 0  # of a simulation


@dataclass(frozen=True)
class Qos:
    """A quality of service that keeps the last `depth` messages."""

    reliable: bool
    depth: int
    latched: bool = False  # transient local: a late subscriber still gets the last message


@dataclass(frozen=True)
class Topic:
    """One topic."""

    name: str
    type: str = field(hash=False)  # a bag looks each message's topic up, and the name is enough
    qos: Qos = field(hash=False)


# A best-effort subscriber hears drivers of either kind. The depth holds half a second of a 100 Hz IMU.
_SENSOR = Qos(reliable=False, depth=50)
_BULKY = Qos(reliable=False, depth=8)  # a sweep from each of several lidars
_STREAM = Qos(reliable=True, depth=10)
_LATCHED = Qos(reliable=True, depth=1, latched=True)
_LATCHED_BY_MANY = Qos(reliable=True, depth=100, latched=True)  # as tf2's listener: one message from each publisher

TOPICS: Mapping[type, Topic] = {
    records.GnssFix: Topic("/gnss/fix", "sensor_msgs/msg/NavSatFix", _SENSOR),
    records.ImuSample: Topic("/imu/data", "sensor_msgs/msg/Imu", _SENSOR),
    records.ExternalPose: Topic("/localization/external", "nav_msgs/msg/Odometry", _SENSOR),
    records.WheelSpeed: Topic("/vehicle/twist", "geometry_msgs/msg/TwistStamped", _SENSOR),
    records.SteeringReport: Topic("/vehicle/steering", "safe_mpc_msgs/msg/SteeringReport", _SENSOR),
    records.Setpoint: Topic("/vehicle/setpoint", "safe_mpc_msgs/msg/Setpoint", Qos(reliable=True, depth=50)),
    records.Engagement: Topic("/vehicle/engagement", "safe_mpc_msgs/msg/Engagement", _STREAM),
    records.VehicleState: Topic("/localization/state", "safe_mpc_msgs/msg/VehicleState", _STREAM),
    records.Sweep: Topic("/lidar/points", "sensor_msgs/msg/PointCloud2", _BULKY),
    records.Scan: Topic("/lidar/scan", "sensor_msgs/msg/LaserScan", _BULKY),
    records.Objects: Topic("/perception/objects", "safe_mpc_msgs/msg/Objects", _BULKY),  # or another package's
    records.Grid: Topic("/perception/ground", "nav_msgs/msg/OccupancyGrid", _BULKY),
    records.Detections: Topic("/perception/detections", "safe_mpc_msgs/msg/Detections", _SENSOR),
    records.Signals: Topic("/perception/signals", "safe_mpc_msgs/msg/Signals", _SENSOR),
    records.DetourOffer: Topic("/prediction/detour", "safe_mpc_msgs/msg/DetourOffer", _STREAM),
    records.Conflicts: Topic("/prediction/conflicts", "safe_mpc_msgs/msg/Conflicts", _STREAM),
    records.ReachableSets: Topic("/prediction/reachable_sets", "safe_mpc_msgs/msg/ReachableSets", _STREAM),
    records.Command: Topic("/controller/command", "safe_mpc_msgs/msg/Command", _STREAM),
    records.Decision: Topic("/controller/decision", "safe_mpc_msgs/msg/Decision", _STREAM),
    records.TrueState: Topic("/sim/true_state", "safe_mpc_msgs/msg/TrueState", _STREAM),
    records.TruePeople: Topic("/sim/true_people", "safe_mpc_msgs/msg/TruePeople", _STREAM),
    records.StaticTransforms: Topic("/tf_static", "tf2_msgs/msg/TFMessage", _LATCHED_BY_MANY),
    RunInfo: Topic("/run_info", "safe_mpc_msgs/msg/RunInfo", _LATCHED),
}

INPUTS = [kind for kind, topic in TOPICS.items() if topic.qos in (_SENSOR, _BULKY)]  # from drivers and perception

# Of any type. Whatever comes on it shows that the sensor behind the object lists is alive.
SIGN_OF_LIFE = Topic("/perception/sign_of_life", "std_msgs/msg/Empty", Qos(reliable=False, depth=1))

# For other people's tools. Nothing here reads them.
GROUND = replace(TOPICS[records.Grid], qos=_STREAM)  # as perception publishes its own
ODOMETRY = Topic("/localization/odometry", "nav_msgs/msg/Odometry", _STREAM)
PATH = Topic("/controller/path", "nav_msgs/msg/Path", _STREAM)
TF = Topic("/tf", "tf2_msgs/msg/TFMessage", Qos(reliable=True, depth=100))
