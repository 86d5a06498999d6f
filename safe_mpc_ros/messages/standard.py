"""Records that travel as standard ROS messages, and the standard views of our own."""

import math
from typing import Any

import numpy as np

from safe_mpc_ros.messages.building import Fields
from safe_mpc_ros.messages.stamps import header, stamp_of
from safe_mpc_ros.records import Decision, GnssFix, ImuSample, VehicleState, WheelSpeed

MAP = "map"
BASE_LINK = "base_link"

_COVARIANCE_UNKNOWN, _COVARIANCE_KNOWN = 0, 3  # NavSatFix.position_covariance_type
_NO_ESTIMATE = -1.0  # first in an Imu's covariance: the quantity is not measured
_PATH_STRIDE = 5  # nodes per pose: every pose is five objects to build, inside the controller's tick


def fix_fields(fix: GnssFix) -> Fields:
    """A sensor_msgs/NavSatFix."""
    covariance = np.zeros((3, 3))
    covariance[:2, :2] = fix.covariance
    return {
        "header": header(fix.stamp, "gnss"),
        "status": {"status": fix.status},
        "latitude": fix.latitude,
        "longitude": fix.longitude,
        "altitude": math.nan,
        "position_covariance": covariance,
        "position_covariance_type": _COVARIANCE_KNOWN if covariance.any() else _COVARIANCE_UNKNOWN,
    }


def read_fix(message: Any) -> GnssFix:
    """From a sensor_msgs/NavSatFix."""
    known = message.position_covariance_type != _COVARIANCE_UNKNOWN
    covariance = np.reshape(message.position_covariance, (3, 3))[:2, :2].copy() if known else np.zeros((2, 2))
    return GnssFix(stamp_of(message), message.latitude, message.longitude, covariance, message.status.status)


def imu_fields(sample: ImuSample) -> Fields:
    """A sensor_msgs/Imu."""
    fields: dict[str, Any] = {
        "header": header(sample.stamp, "imu"),
        "angular_velocity": dict(zip("xyz", sample.angular_velocity.tolist(), strict=True)),
        "linear_acceleration": dict(zip("xyz", sample.acceleration.tolist(), strict=True)),
    }
    if sample.orientation is None:
        return fields | {"orientation": {"w": 1}, "orientation_covariance": [_NO_ESTIMATE] + [0] * 8}
    return fields | {"orientation": dict(zip("xyzw", sample.orientation.tolist(), strict=True))}


def read_imu(message: Any) -> ImuSample:
    """From a sensor_msgs/Imu. Some drivers mark a missing orientation only by leaving it zero."""
    turn, force, facing = message.angular_velocity, message.linear_acceleration, message.orientation
    orientation = np.array([facing.x, facing.y, facing.z, facing.w])
    measured = message.orientation_covariance[0] != _NO_ESTIMATE and orientation.any()
    return ImuSample(
        stamp_of(message),
        np.array([turn.x, turn.y, turn.z]),
        np.array([force.x, force.y, force.z]),
        orientation if measured else None,
    )


def twist_fields(wheels: WheelSpeed) -> Fields:
    """A geometry_msgs/TwistStamped."""
    return {"header": header(wheels.stamp, BASE_LINK), "twist": {"linear": {"x": wheels.speed}}}


def read_twist(message: Any) -> WheelSpeed:
    """From a TwistStamped, or from a TwistWithCovarianceStamped or an Odometry, which nest the twist once more."""
    twist = getattr(message.twist, "twist", message.twist)
    return WheelSpeed(stamp_of(message), twist.linear.x)


def odometry_fields(state: VehicleState, wheelbase: float) -> Fields:
    """A nav_msgs/Odometry."""
    position, yaw = state.position_sigma**2, state.yaw_sigma**2
    yaw_rate = state.speed * math.tan(state.steering) / wheelbase
    return {
        "header": header(state.stamp, MAP),
        "child_frame_id": BASE_LINK,
        "pose": {"pose": _pose(state.x, state.y, state.yaw), "covariance": np.diag([position, position, 0, 0, 0, yaw])},
        "twist": {
            "twist": {"linear": {"x": state.speed}, "angular": {"z": yaw_rate}},
            "covariance": np.diag([state.speed_sigma**2, 0, 0, 0, 0, 0]),
        },
    }


def tf_fields(state: VehicleState) -> Fields:
    """A tf2_msgs/TFMessage from `map` to `base_link`."""
    transform = {"translation": {"x": state.x, "y": state.y}, "rotation": _rotation(state.yaw)}
    return {"transforms": [{"header": header(state.stamp, MAP), "child_frame_id": BASE_LINK, "transform": transform}]}


def path_fields(decision: Decision) -> Fields:
    """A nav_msgs/Path of the plan that was applied. It is empty if none was."""
    nodes: list[list[float]] = next(
        (mode.path[::_PATH_STRIDE].tolist() for mode in decision.modes if mode.verdict == "applied"), []
    )
    poses = [{"header": header(decision.stamp + t, MAP), "pose": _pose(x, y, yaw)} for t, _, x, y, yaw, _ in nodes]
    return {"header": header(decision.stamp, MAP), "poses": poses}


def _pose(x: float, y: float, yaw: float) -> Fields:
    return {"position": {"x": x, "y": y}, "orientation": _rotation(yaw)}


def _rotation(yaw: float) -> Fields:
    return {"z": math.sin(yaw / 2), "w": math.cos(yaw / 2)}
