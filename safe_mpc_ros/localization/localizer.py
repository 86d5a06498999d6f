"""Sensor records in, the car's state out."""

import math
from collections import deque
from dataclasses import replace
from operator import attrgetter

from safe_mpc_ros.localization.dead_reckoning import DriveReckoner, SteeringReckoner
from safe_mpc_ros.localization.external import PoseFollower
from safe_mpc_ros.localization.frames import StaticFrames
from safe_mpc_ros.localization.fusion import Fusion
from safe_mpc_ros.records import (
    ExternalPose,
    GnssFix,
    ImuSample,
    Setpoint,
    StaticTransforms,
    SteeringReport,
    Transform,
    VehicleState,
    WheelSpeed,
)
from safe_mpc_ros.settings.schema import Settings
from safe_mpc_ros.site.geodesy import Geodesy

Input = GnssFix | ImuSample | WheelSpeed | ExternalPose | Setpoint | SteeringReport
SOURCES: dict[str, tuple[type, ...]] = {"filter": (GnssFix, ImuSample), "odometry": (ExternalPose,)}  # what each needs

_EARLY = 0.5  # s; a record stamped further ahead than this is from another clock
_LONGEST_PAUSE = 10.0  # s between two estimates; after more, nothing known still holds
_ROUNDING = 1e-6  # s; the resolution of a Unix time in a float


class Localizer:
    """Estimates the state from GNSS and an IMU, or from an external pose, with whatever the CAN bridge adds.

    Records wait until the next estimate and are then taken in the order of their stamps, so the result does not
    depend on the order in which they arrived.
    """

    def __init__(self, settings: Settings, geodesy: Geodesy) -> None:
        self._settings, self._geodesy = settings, geodesy
        self._inbox: deque[Input] = deque(maxlen=20_000)
        self._frames = StaticFrames()
        self.root: Transform = self._frames.root(settings.localization.base_frame)  # of the car's static frames
        self._now = math.nan
        self._start_afresh()

    @property
    def waiting_for(self) -> str:
        """Why there is no state yet."""
        return self._source.problem

    def reset(self) -> None:
        """Forget all but the static transforms, which are sent only once."""
        self._inbox.clear()
        self._start_afresh()

    def receive(self, record: Input | StaticTransforms) -> None:
        """Take in a record. One that holds no usable value is ignored."""
        if isinstance(record, StaticTransforms):
            self._frames.add(record.transforms)
            self.root = self._frames.root(self._mounted.base_frame)
            self._remount()
        elif math.isfinite(record.stamp):
            self._inbox.append(record)

    def estimate(self, now: float) -> VehicleState | None:
        """The state at `now`, or None before the first fix or pose. A clock that jumps starts everything afresh."""
        if not 0 <= now - self._now <= _LONGEST_PAUSE:
            self._start_afresh()
        self._now = now
        records = sorted(self._inbox, key=attrgetter("stamp"))
        self._inbox.clear()
        for record in records:
            if now - _LONGEST_PAUSE <= record.stamp <= now + _ROUNDING:
                self._take(record)
            elif now < record.stamp <= now + _EARLY:
                self._inbox.append(record)
        steering, steering_rate, pending = self._steering.advance(now)
        if (estimate := self._source.estimate(now)) is None:
            return None
        return VehicleState(
            stamp=now,
            x=estimate.point.real,
            y=estimate.point.imag,
            yaw=math.remainder(estimate.yaw, math.tau),
            speed=estimate.speed,
            acceleration=self._drive.advance(now),
            steering=steering,
            steering_rate=steering_rate,
            pending_steering=pending,
            position_sigma=estimate.position_sigma,
            yaw_sigma=estimate.yaw_sigma,
            speed_sigma=estimate.speed_sigma,
            fault=estimate.fault or self._steering.fault,
            grade=math.tan(estimate.slope),
            grade_sigma=math.hypot(estimate.slope_sigma, self._settings.localization.pitch_sigma),
        )

    def _start_afresh(self) -> None:
        self._steering, self._drive = SteeringReckoner(self._settings), DriveReckoner(self._settings)
        self._sensor_frames: dict[type, str] = {}  # of the first record of each type
        self._mounted = self._settings.localization
        self._source = self._new_source()

    def _new_source(self) -> Fusion | PoseFollower:
        if self._mounted.source == "odometry":
            return PoseFollower(self._settings, self._frames, self._drive)
        return Fusion(self._mounted, self._settings.safety.sigmas, self._geodesy, self._drive)

    def _take(self, record: Input) -> None:
        match record:
            case Setpoint() if math.isfinite(record.acceleration + record.steering):
                self._steering.send(record)
                self._drive.send(record)
            case SteeringReport() if math.isfinite(record.steering):
                self._steering.report(record)
            case ExternalPose() if isinstance(self._source, PoseFollower):
                self._source.take(record)
            case GnssFix() | ImuSample() if self._is_the_sensor(record) and isinstance(self._source, Fusion):
                self._source.take(record)
            case WheelSpeed() if isinstance(self._source, Fusion):
                pose = self._frames.pose(record.frame, self._mounted.base_frame)
                ahead = 1.0 if pose is None else pose.item(0, 0)  # the share of the car's speed along that frame's x
                if abs(ahead) > 0.5:
                    self._source.take(record if ahead == 1 else replace(record, speed=record.speed / ahead))

    def _is_the_sensor(self, record: GnssFix | ImuSample) -> bool:
        """The first frame on a topic is the sensor's. A second sensor that is mounted elsewhere is left out."""
        kind = type(record)
        if kind not in self._sensor_frames:
            self._sensor_frames[kind] = record.frame
            self._remount()
        first = self._sensor_frames[kind]
        return record.frame == first or self._mounting(kind, record.frame) == self._mounting(kind, first)

    def _mounting(self, kind: type, frame: str) -> dict[str, float]:
        return (self._frames.antenna if kind is GnssFix else self._frames.imu)(frame, self._settings.localization)

    def _remount(self) -> None:
        """What the filter concluded under another mounting is void."""
        mounted = self._settings.localization
        for kind, frame in self._sensor_frames.items():
            mounted = mounted.model_copy(update=self._mounting(kind, frame))
        if mounted.model_dump() != self._mounted.model_dump() and isinstance(self._source, Fusion):
            self._mounted = mounted
            self._source = self._new_source()
