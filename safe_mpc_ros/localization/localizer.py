"""Sensor records in, the car's state out."""

import math
from collections import deque
from operator import attrgetter

from safe_mpc_ros.localization.dead_reckoning import DriveReckoner, SteeringReckoner
from safe_mpc_ros.localization.filter import PITCH, SPEED, YAW
from safe_mpc_ros.localization.mounting_check import MountingCheck
from safe_mpc_ros.localization.navigator import Navigator
from safe_mpc_ros.localization.readings import ImuReader, Position, position_of
from safe_mpc_ros.localization.timeline import Timeline
from safe_mpc_ros.records import GnssFix, ImuSample, Setpoint, SteeringReport, VehicleState, WheelSpeed
from safe_mpc_ros.settings.schema import Settings
from safe_mpc_ros.site.geodesy import Geodesy

Input = GnssFix | ImuSample | WheelSpeed | Setpoint | SteeringReport

_EARLY = 0.5  # s; a record stamped further ahead than this is from another clock
_LONGEST_PAUSE = 10.0  # s between two estimates; after more, nothing known still holds
_WHEEL_INTERVAL = 0.04  # s; faster reports repeat the same error
_ROUNDING = 1e-6  # s; the resolution of a Unix time in a float
_UNKNOWN_YAW_SIGMA = math.pi / math.sqrt(3)  # of a uniform angle


class Localizer:
    """Estimates the state from GNSS, an IMU and, where there are any, wheel speed, setpoints and steering reports.

    Records wait until the next estimate and are then taken in the order of their stamps, so the result does not
    depend on the order in which they arrived.
    """

    def __init__(self, settings: Settings, geodesy: Geodesy) -> None:
        self._settings, self._geodesy = settings, geodesy
        self._inbox: deque[Input] = deque(maxlen=20_000)
        self._now = math.nan
        self._reset()

    def _reset(self) -> None:
        self._timeline: Timeline | None = None
        self._navigator: Navigator | None = None
        self._imu = ImuReader(self._settings.localization)
        self._mounting = MountingCheck(self._settings.localization)
        self._steering = SteeringReckoner(self._settings)
        self._drive = DriveReckoner(self._settings)
        self._imu_stamp = self._wheels_stamp = -math.inf

    def receive(self, record: Input) -> None:
        """Take in a record. One that holds no usable value is ignored."""
        if math.isfinite(record.stamp):
            self._inbox.append(record)

    def estimate(self, now: float) -> VehicleState | None:
        """The state at `now`, or None before the first fix. A clock that jumps starts everything afresh."""
        if not 0 <= now - self._now <= _LONGEST_PAUSE:
            self._reset()
        self._now = now
        records = sorted(self._inbox, key=attrgetter("stamp"))
        self._inbox.clear()
        for record in records:
            if now - _LONGEST_PAUSE <= record.stamp <= now + _ROUNDING:
                self._take(record)
            elif now < record.stamp <= now + _EARLY:
                self._inbox.append(record)
        steering, steering_rate, pending = self._steering.advance(now)
        if self._timeline is None:
            return None
        navigator = self._timeline.navigator_at(now)
        if navigator.position is None:
            return None
        self._navigator = navigator  # only now: a call that gives no state is not in a bag, so it must leave no trace

        estimate = navigator.filter
        speed = 0.0 if navigator.at_rest else estimate.mean[SPEED]
        if navigator.aligned:
            point, yaw_sigma = estimate.point, estimate.sigma(YAW)
            position_sigma = max(estimate.position_sigma, navigator.doubt / self._settings.safety.sigmas)
        else:
            point, yaw_sigma = navigator.position.point, _UNKNOWN_YAW_SIGMA
            unseen = abs(estimate.antenna - estimate.point) + abs(speed) * (now - navigator.position.stamp)
            position_sigma = math.hypot(navigator.position.sigma, unseen)
        return VehicleState(
            stamp=now,
            x=point.real,
            y=point.imag,
            yaw=math.remainder(estimate.mean[YAW], math.tau),
            speed=speed,
            acceleration=self._drive.advance(now),
            steering=steering,
            steering_rate=steering_rate,
            pending_steering=pending,
            position_sigma=position_sigma,
            yaw_sigma=yaw_sigma,
            speed_sigma=math.hypot(estimate.sigma(SPEED), (estimate.mean[SPEED] - speed) / 2),
            fault=self._fault(navigator, navigator.position),
            grade=math.tan(estimate.slope),
            grade_sigma=math.hypot(estimate.sigma(PITCH), self._settings.localization.pitch_sigma),
        )

    def _take(self, record: Input) -> None:
        if self._timeline is None:
            self._timeline = Timeline(Navigator(self._settings.localization, record.stamp - _EARLY))
        match record:
            case GnssFix() if position := position_of(record, self._settings.localization, self._geodesy):
                self._mounting.take(position)
                self._timeline.add(position)
            case ImuSample() if motion := self._imu.read(record):
                self._imu_stamp = motion.stamp
                self._mounting.take(motion)
                if self._mounting.upright:
                    self._timeline.add(motion)
                    if self._navigator:
                        estimate = self._navigator.filter
                        net = estimate.acceleration_in(motion)
                        self._drive.feel(motion.stamp, net, estimate.mean[SPEED], estimate.slope)
            case WheelSpeed() if abs(record.speed) < 150 and record.stamp - self._wheels_stamp >= _WHEEL_INTERVAL:
                self._wheels_stamp = record.stamp
                self._mounting.take(record)
                self._timeline.add(record)
            case Setpoint() if math.isfinite(record.acceleration + record.steering):
                self._steering.send(record)
                self._drive.send(record)
            case SteeringReport() if math.isfinite(record.steering):
                self._steering.report(record)

    def _fault(self, navigator: Navigator, position: Position) -> str:
        settings = self._settings.localization
        if self._now - self._imu_stamp > settings.imu_timeout:
            return f"no IMU sample stamped in the last {settings.imu_timeout:g} s"
        if self._mounting.fault:
            return self._mounting.fault
        if self._now - position.stamp > settings.gnss_timeout:
            return f"no GNSS fix stamped in the last {settings.gnss_timeout:g} s"
        if not navigator.aligned and navigator.misled:
            return "the fixes left the car's track: check the sensors' mounting and localization.use_orientation"
        if not navigator.aligned:
            return "the heading is unknown: drive a few metres by hand"
        if navigator.wheels_disagree:
            return "the wheel speed disagrees with GNSS and the IMU: check its unit, and the IMU's mounting"
        return self._steering.fault
