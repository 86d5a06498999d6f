"""What localization reads and what it concludes. Stamps are seconds on the ROS clock."""

from dataclasses import dataclass

from safe_mpc_ros.records.arrays import Array


@dataclass(frozen=True, eq=False)
class GnssFix:
    """A sensor_msgs/NavSatFix."""

    stamp: float
    latitude: float  # degrees
    longitude: float  # degrees
    covariance: Array  # (2, 2) east and north, m²; zeros if unknown
    status: int = 0  # NavSatStatus: negative means no fix
    approximated: bool = False  # the covariance is a guess from the dilution of precision
    frame: str = "gnss"


@dataclass(frozen=True, eq=False)
class ImuSample:
    """A sensor_msgs/Imu, in the IMU's own axes."""

    stamp: float
    angular_velocity: Array  # (3,) rad/s
    acceleration: Array  # (3,) m/s², specific force: up is positive at rest
    orientation: Array | None = None  # (4,) quaternion x, y, z, w against east, north, up
    orientation_sigma: float = 0.0  # rad; 0 if unknown
    frame: str = "imu"


@dataclass(frozen=True)
class WheelSpeed:
    """The forward speed that the car reports."""

    stamp: float
    speed: float
    frame: str = "base_link"


@dataclass(frozen=True, eq=False)
class Transform:
    """Where the frame `child` is in the frame `parent`."""

    parent: str
    child: str
    translation: Array  # (3,)
    rotation: Array  # (4,) quaternion x, y, z, w


@dataclass(frozen=True, eq=False)
class StaticTransforms:
    """A tf2_msgs/TFMessage on /tf_static. It holds for all time, whatever its stamp, so it is no `Record`."""

    stamp: float
    transforms: tuple[Transform, ...]


@dataclass(frozen=True, eq=False)
class ExternalPose:
    """A nav_msgs/Odometry from an INS or from another stack's localization."""

    stamp: float
    transform: Transform
    velocity: Array  # (3,) m/s, in the child's axes
    angular_velocity: Array  # (3,) rad/s, in the child's axes
    pose_variances: Array  # (6,) of x, y, z, roll, pitch and yaw; 0 if unknown
    speed_variance: float = 0.0


@dataclass(frozen=True, eq=False)
class VehicleState:
    """The estimate of the rear axle's centre in the map frame."""

    stamp: float
    x: float
    y: float
    yaw: float
    speed: float
    acceleration: float  # what drive and brakes deliver; negative at rest while the brake is held
    steering: float  # road-wheel angle
    steering_rate: float
    pending_steering: Array  # the delay states: setpoints sent but not yet acting, one a tick, oldest first
    position_sigma: float = 0.0  # along the least certain direction
    yaw_sigma: float = 0.0
    speed_sigma: float = 0.0
    fault: str = ""  # why this state must not be driven on; empty when healthy
    grade: float = 0.0  # rise over run along the heading; the net acceleration is acceleration − g sin(atan(grade))
    grade_sigma: float = 0.0
