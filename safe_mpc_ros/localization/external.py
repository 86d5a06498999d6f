"""The car's pose as an INS or another stack gives it, in place of the filter."""

import cmath
import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from safe_mpc_ros.localization.dead_reckoning import DriveReckoner
from safe_mpc_ros.localization.estimate import Estimate
from safe_mpc_ros.localization.frames import StaticFrames, matrix_of
from safe_mpc_ros.records import ExternalPose
from safe_mpc_ros.settings.schema import Settings
from safe_mpc_ros.vehicle.mounting import GRAVITY

_WINDOW = 0.2  # s over which the speed is differenced; 0.01 m/s of noise then makes 0.07 m/s²
_REST_SPEED = 0.03  # m/s
_UNSEEN_ACCELERATION = 2.0  # m/s² by which the car may depart from the extrapolation
_LEAST_JUMP = 0.1  # m; over a window, 0.5 m/s of error in the twist
_SIDESLIP = 0.05  # rad
_DOUBT_TIME = 0.5  # s for which a jump widens the uncertainty
_LONGEST_DISAGREEMENT = 0.6  # s for which every window shows a jump; then the twist is at fault


@dataclass(frozen=True)
class _Sample:
    stamp: float
    estimate: Estimate
    yaw_rate: float

    def moved(self, duration: float, speed: float) -> complex:
        """Where the car is after `duration`, if it has reached `speed` by then."""
        distance = duration * (self.estimate.speed + speed) / 2 * math.cos(self.estimate.slope)
        return self.estimate.point + cmath.rect(distance, self.estimate.yaw + self.yaw_rate * duration / 2)


class PoseFollower:
    """Moves each pose to the rear axle and the map, and carries the newest on to the present."""

    def __init__(self, settings: Settings, frames: StaticFrames, drive: DriveReckoner) -> None:
        self._settings, self._sigmas = settings.localization, settings.safety.sigmas
        self._frames, self._drive = frames, drive
        self._newest: _Sample | None = None
        self._window: deque[tuple[_Sample, float]] = deque()  # each with what the drive delivered then
        self._acceleration = 0.0  # net
        self._jump, self._jumped_at, self._agreed = 0.0, -math.inf, -math.inf
        self.problem = "no pose has arrived from the external source"

    def take(self, pose: ExternalPose) -> None:
        """Take in a pose. One that is out of order or cannot be placed is left out."""
        if (self._newest and pose.stamp <= self._newest.stamp) or (sample := self._placed(pose)) is None:
            return
        if self._newest and (jump := self._jump_between(self._newest, sample)):
            self._jump, self._jumped_at = jump, sample.stamp
        self._newest, self.problem = sample, ""
        window, start = self._window, sample.stamp - _WINDOW + 1e-6
        while len(window) > 1 and window[1][0].stamp <= start:
            window.popleft()
        if window and start - self._settings.pose_timeout < window[0][0].stamp <= start:
            self._compare(*window[0], sample)
        else:
            self._agreed = sample.stamp
        window.append((sample, self._drive.advance(sample.stamp)))

    def estimate(self, now: float) -> Estimate | None:
        """The newest pose, carried on to `now`. None before the first."""
        if (sample := self._newest) is None:
            return None
        last, timeout = sample.estimate, self._settings.pose_timeout
        age = min(max(now - sample.stamp, 0.0), timeout)
        net = self._drive.advance(now) - GRAVITY * math.sin(last.slope)
        speed = last.speed if last.speed < -_REST_SPEED else max(last.speed + age * net, 0.0)  # brakes do not reverse
        speed = speed if abs(speed) >= _REST_SPEED else 0.0
        doubt = self._jump / self._sigmas if now - self._jumped_at < _DOUBT_TIME else 0.0
        fault = ""
        if now - sample.stamp > timeout:
            fault = self.problem or f"no external pose stamped in the last {timeout:g} s"
        elif sample.stamp - self._agreed > _LONGEST_DISAGREEMENT:
            fault = "the external pose does not move as its twist says: the twist must be in the child frame"
        return replace(
            last,
            point=sample.moved(age, speed),
            yaw=last.yaw + age * sample.yaw_rate,
            speed=speed,
            position_sigma=max(last.position_sigma + _UNSEEN_ACCELERATION * age**2 / 2 / self._sigmas, doubt),
            speed_sigma=math.hypot(last.speed_sigma, _UNSEEN_ACCELERATION * age**2),
            fault=fault,
        )

    def _compare(self, first: _Sample, delivered: float, last: _Sample) -> None:
        """The change in speed gives the acceleration in the middle of the window, and the drive's model the rest."""
        duration, end = last.stamp - first.stamp, last.estimate
        self._acceleration = (end.speed - first.estimate.speed) / duration
        since_middle = (self._drive.advance(last.stamp) - delivered) / 2 if first.estimate.speed > _REST_SPEED else 0.0
        self._drive.feel(last.stamp, self._acceleration + since_middle, end.speed, end.slope)
        if not self._jump_between(first, last):
            self._agreed = last.stamp

    def _jump_between(self, first: _Sample, last: _Sample) -> float:
        """How far the later pose is from where the twist leads; 0 if its noise and the tyres' slip explain that."""
        duration, end = last.stamp - first.stamp, last.estimate
        jump = abs(end.point - first.moved(duration, end.speed))
        slip = _SIDESLIP * abs(end.speed) * duration
        return jump if jump > _LEAST_JUMP + slip + self._sigmas * end.position_sigma else 0.0

    def _placed(self, pose: ExternalPose) -> _Sample | None:
        settings, stated = self._settings, pose.transform
        to_map = self._frames.pose(stated.parent, settings.pose_frame)
        mounting = self._frames.pose(stated.child or settings.base_frame, settings.base_frame)
        sensor = matrix_of(stated)
        numbers = np.concatenate([pose.velocity, pose.angular_velocity, pose.pose_variances, [pose.speed_variance]])
        if to_map is None:
            self.problem = _unjoined("frame_id", stated.parent, "pose_frame", settings.pose_frame)
        elif mounting is None:
            self.problem = _unjoined("child_frame_id", stated.child, "base_frame", settings.base_frame)
        elif sensor is None or not np.isfinite(numbers).all():
            self.problem = "the external pose holds a NaN, or no orientation"
        else:
            (east, north, up, _), place = (to_map @ sensor @ np.linalg.inv(mounting))[:, [0, 3]].T.tolist()
            rates, arm = mounting[:3, :3] @ pose.angular_velocity, mounting[:3, 3]
            velocity = mounting[:3, :3] @ pose.velocity - np.cross(rates, arm)
            x, y, _, _, pitch, yaw = np.sqrt(np.maximum(pose.pose_variances, 0.0)).tolist()
            yaw = yaw or settings.orientation_sigma
            estimate = Estimate(
                complex(*place[:2]),
                math.atan2(north, east),
                velocity.item(0),
                math.atan2(up, math.hypot(east, north)) - settings.pitch_gradient * self._acceleration,
                math.hypot(max(x, y) or settings.gnss_default_sigma, yaw * math.hypot(*arm[:2])),
                yaw,
                math.sqrt(max(pose.speed_variance, 0.0)) or settings.wheel_speed_sigma,
                pitch,
            )
            return _Sample(pose.stamp, estimate, rates.item(2))
        return None


def _unjoined(field: str, frame: str, setting: str, wanted: str) -> str:
    ours = f"'{wanted}' (localization.{setting})"
    return f"the external pose's {field} is '{frame}', which /tf_static does not join to {ours}"
