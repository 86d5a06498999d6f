"""Records that travel as standard ROS messages, and the standard views of our own."""

import cmath
import math
from typing import Any

import numpy as np

from safe_mpc_ros.messages.building import Fields
from safe_mpc_ros.messages.stamps import header, stamp_of
from safe_mpc_ros.records import (
    Array,
    Decision,
    ExternalPose,
    GnssFix,
    ImuSample,
    StaticTransforms,
    Transform,
    VehicleState,
    WheelSpeed,
)

MAP = "map"
BASE_LINK = "base_link"
REAR_AXLE = Transform(BASE_LINK, BASE_LINK, np.zeros(3), np.array([0.0, 0.0, 0.0, 1.0]))

_COVARIANCE_UNKNOWN, _COVARIANCE_APPROXIMATED, _COVARIANCE_KNOWN = 0, 1, 3  # NavSatFix.position_covariance_type
_NO_ESTIMATE = -1.0  # first in an Imu's covariance: the quantity is not measured
_UNSET = [0.0, 0.0, 0.0, 1.0]  # the default of a Quaternion, which no measurement hits exactly
_PATH_STRIDE = 5  # nodes per pose: every pose is five objects to build, inside the controller's tick


def fix_fields(fix: GnssFix) -> Fields:
    """A sensor_msgs/NavSatFix."""
    covariance = np.zeros((3, 3))
    covariance[:2, :2] = fix.covariance
    known = _COVARIANCE_APPROXIMATED if fix.approximated else _COVARIANCE_KNOWN
    return {
        "header": header(fix.stamp, fix.frame),
        "status": {"status": fix.status},
        "latitude": fix.latitude,
        "longitude": fix.longitude,
        "altitude": math.nan,
        "position_covariance": covariance,
        "position_covariance_type": known if covariance.any() else _COVARIANCE_UNKNOWN,
    }


def read_fix(message: Any) -> GnssFix:
    """The fix in a sensor_msgs/NavSatFix."""
    known = message.position_covariance_type != _COVARIANCE_UNKNOWN
    covariance = np.reshape(message.position_covariance, (3, 3))[:2, :2].copy() if known else np.zeros((2, 2))
    approximated = message.position_covariance_type == _COVARIANCE_APPROXIMATED
    status, frame = message.status.status, frame_of(message)
    return GnssFix(stamp_of(message), message.latitude, message.longitude, covariance, status, approximated, frame)


def imu_fields(sample: ImuSample) -> Fields:
    """A sensor_msgs/Imu."""
    fields: dict[str, Any] = {
        "header": header(sample.stamp, sample.frame),
        "angular_velocity": _axes(sample.angular_velocity),
        "linear_acceleration": _axes(sample.acceleration),
    }
    if sample.orientation is None:
        return fields | {"orientation": {"w": 1}, "orientation_covariance": [_NO_ESTIMATE] + [0] * 8}
    facing = -sample.orientation if sample.orientation.tolist() == _UNSET else sample.orientation  # the same rotation
    return fields | {"orientation": _axes(facing), "orientation_covariance": sample.orientation_sigma**2 * np.eye(3)}


def read_imu(message: Any) -> ImuSample:
    """The sample in a sensor_msgs/Imu. Some drivers mark a missing orientation only by leaving it zero or unset."""
    for name in ("angular_velocity", "linear_acceleration"):
        if getattr(message, f"{name}_covariance")[0] == _NO_ESTIMATE:
            raise ValueError(f"its {name} is marked as not measured")
    orientation, variances = _quaternion(message.orientation), message.orientation_covariance[::4].tolist()
    measured = variances[0] != _NO_ESTIMATE and orientation.any() and orientation.tolist() != _UNSET
    return ImuSample(
        stamp_of(message),
        _vector(message.angular_velocity),
        _vector(message.linear_acceleration),
        orientation if measured else None,
        math.sqrt(max(*variances, 0.0)),
        frame_of(message),
    )


def twist_fields(wheels: WheelSpeed) -> Fields:
    """A geometry_msgs/TwistStamped."""
    return {"header": header(wheels.stamp, wheels.frame), "twist": {"linear": {"x": wheels.speed}}}


def read_twist(message: Any) -> WheelSpeed:
    """The speed in a TwistStamped, or in a TwistWithCovarianceStamped or an Odometry, which nest it once more."""
    twist = getattr(message.twist, "twist", message.twist)
    frame = _frame(getattr(message, "child_frame_id", message.header.frame_id))
    return WheelSpeed(stamp_of(message), twist.linear.x, frame or BASE_LINK)


def external_pose_fields(pose: ExternalPose) -> Fields:
    """A nav_msgs/Odometry."""
    transform = pose.transform
    return {
        "header": header(pose.stamp, transform.parent),
        "child_frame_id": transform.child,
        "pose": {
            "pose": {"position": _axes(transform.translation), "orientation": _axes(transform.rotation)},
            "covariance": np.diag(pose.pose_variances),
        },
        "twist": {
            "twist": {"linear": _axes(pose.velocity), "angular": _axes(pose.angular_velocity)},
            "covariance": np.diag([pose.speed_variance, 0, 0, 0, 0, 0]),
        },
    }


def read_external_pose(message: Any) -> ExternalPose:
    """The pose and the twist in a nav_msgs/Odometry."""
    pose, twist = message.pose.pose, message.twist.twist
    return ExternalPose(
        stamp_of(message),
        _transform(message, pose.position, pose.orientation),
        _vector(twist.linear),
        _vector(twist.angular),
        np.array(message.pose.covariance[::7]),
        float(message.twist.covariance[0]),
    )


def static_transforms_fields(static: StaticTransforms) -> Fields:
    """A tf2_msgs/TFMessage."""
    transforms = [
        {
            "header": header(static.stamp, transform.parent),
            "child_frame_id": transform.child,
            "transform": {"translation": _axes(transform.translation), "rotation": _axes(transform.rotation)},
        }
        for transform in static.transforms
    ]
    return {"transforms": transforms}


def read_static_transforms(message: Any) -> StaticTransforms:
    """The transforms in a tf2_msgs/TFMessage."""
    return StaticTransforms(
        max(map(stamp_of, message.transforms), default=0.0),
        tuple(_transform(each, each.transform.translation, each.transform.rotation) for each in message.transforms),
    )


def odometry_fields(state: VehicleState, wheelbase: float, frame: str = BASE_LINK) -> Fields:
    """A nav_msgs/Odometry. `frame` is the name of the rear axle's."""
    position, yaw = state.position_sigma**2, state.yaw_sigma**2
    yaw_rate = state.speed * math.tan(state.steering) / wheelbase
    return {
        "header": header(state.stamp, MAP),
        "child_frame_id": frame,
        "pose": {
            "pose": pose_fields(state.x, state.y, state.yaw),
            "covariance": np.diag([position, position, 0, 0, 0, yaw]),
        },
        "twist": {
            "twist": {"linear": {"x": state.speed}, "angular": {"z": yaw_rate}},
            "covariance": np.diag([state.speed_sigma**2, 0, 0, 0, 0, 0]),
        },
    }


def tf_fields(state: VehicleState, root: Transform = REAR_AXLE) -> Fields:
    """A tf2_msgs/TFMessage from `map` to the child of `root`, whose parent is the rear axle's frame."""
    (ahead, left, up), (x, y, z, w) = root.translation.tolist(), root.rotation.tolist()
    place = complex(state.x, state.y) + complex(ahead, left) * cmath.rect(1, state.yaw)
    half_turn = cmath.rect(1, state.yaw / 2)  # a quaternion about z turns the pairs (x, y) and (w, z) of another
    xy, wz = complex(x, y) * half_turn, complex(w, z) * half_turn
    rotation = np.array([xy.real, xy.imag, wz.imag, wz.real])
    moved = Transform(MAP, root.child, np.array([place.real, place.imag, up]), rotation)
    return static_transforms_fields(StaticTransforms(state.stamp, (moved,)))


def path_fields(decision: Decision) -> Fields:
    """A nav_msgs/Path of the plan that was applied. It is empty if none was."""
    nodes: list[list[float]] = next(
        (mode.path[::_PATH_STRIDE].tolist() for mode in decision.modes if mode.verdict == "applied"), []
    )
    poses = [
        {"header": header(decision.stamp + t, MAP), "pose": pose_fields(x, y, yaw)} for t, _, x, y, yaw, _ in nodes
    ]
    return {"header": header(decision.stamp, MAP), "poses": poses}


def frame_of(message: Any) -> str:
    """The frame in a message's header."""
    return _frame(message.header.frame_id)


def pose_fields(x: float, y: float, yaw: float) -> Fields:
    """A geometry_msgs/Pose on the ground."""
    return {"position": {"x": x, "y": y}, "orientation": {"z": math.sin(yaw / 2), "w": math.cos(yaw / 2)}}


def _frame(frame_id: str) -> str:
    return frame_id.lstrip("/")  # ROS 1 drivers write a slash, which tf2 strips


def _transform(message: Any, place: Any, rotation: Any) -> Transform:
    frames = frame_of(message), _frame(message.child_frame_id)
    return Transform(*frames, _vector(place), _quaternion(rotation))


def _vector(message: Any) -> Array:
    return np.array([message.x, message.y, message.z])


def _quaternion(message: Any) -> Array:
    return np.array([message.x, message.y, message.z, message.w])


def _axes(numbers: Array) -> Fields:
    return dict(zip("xyzw", numbers.tolist(), strict=False))
