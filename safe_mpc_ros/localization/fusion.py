"""GNSS, the IMU and the wheels, fused: the filter with the checks around it."""

import math

from safe_mpc_ros.localization.dead_reckoning import DriveReckoner
from safe_mpc_ros.localization.estimate import Estimate
from safe_mpc_ros.localization.filter import PITCH, SPEED, YAW
from safe_mpc_ros.localization.mounting_check import MountingCheck
from safe_mpc_ros.localization.navigator import Navigator
from safe_mpc_ros.localization.readings import ImuReader, Position, position_of
from safe_mpc_ros.localization.timeline import Timeline
from safe_mpc_ros.records import GnssFix, ImuSample, WheelSpeed
from safe_mpc_ros.settings.localization import LocalizationSettings
from safe_mpc_ros.site.geodesy import Geodesy

_LATE_START = 0.5  # s before the first record from which later ones are still fused
_WHEEL_INTERVAL = 0.04  # s; faster reports repeat the same error
_UNKNOWN_YAW_SIGMA = math.pi / math.sqrt(3)  # of a uniform angle
_STATUS_NAMES = {-1: "STATUS_NO_FIX", -2: "STATUS_UNKNOWN, which means that the driver has not set it"}


class Fusion:
    """Takes the sensors' records, for one mounting of them."""

    def __init__(self, settings: LocalizationSettings, sigmas: float, geodesy: Geodesy, drive: DriveReckoner) -> None:
        self._settings, self._sigmas, self._geodesy, self._drive = settings, sigmas, geodesy, drive
        self._timeline: Timeline | None = None
        self._navigator: Navigator | None = None
        self._imu, self._mounting = ImuReader(settings), MountingCheck(settings)
        self._imu_stamp = self._wheels_stamp = -math.inf
        self._no_fix = ""  # why the newest fix was none

    @property
    def problem(self) -> str:
        """Why there is no estimate."""
        return f"waiting for GNSS fixes and IMU samples{self._no_fix}"

    def take(self, record: GnssFix | ImuSample | WheelSpeed) -> None:
        """Take in a record. One that holds no usable value is ignored."""
        if self._timeline is None:
            self._timeline = Timeline(Navigator(self._settings, record.stamp - _LATE_START))
        match record:
            case GnssFix():
                status = _STATUS_NAMES.get(record.status)
                self._no_fix = f": the fixes have {status}" if status else ""
                if position := position_of(record, self._settings, self._geodesy):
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

    def estimate(self, now: float) -> Estimate | None:
        """The filter's estimate at `now`. None before the first fix."""
        if self._timeline is None:
            return None
        navigator = self._timeline.navigator_at(now)
        if (fix := navigator.position) is None:
            return None
        self._navigator = navigator  # only now: a call that gives no state is not in a bag, so it must leave no trace

        estimate = navigator.filter
        speed = 0.0 if navigator.at_rest else estimate.mean[SPEED]
        if navigator.aligned:
            point, yaw_sigma = estimate.point + navigator.offset, estimate.sigma(YAW)
            position_sigma = math.hypot(estimate.position_sigma, abs(navigator.offset) / self._sigmas)
            position_sigma = max(position_sigma, navigator.doubt / self._sigmas)
        else:
            point, yaw_sigma = fix.point + navigator.extrapolated, _UNKNOWN_YAW_SIGMA
            unseen = abs(estimate.antenna - estimate.point) + abs(speed) * (now - fix.stamp)
            position_sigma = math.hypot(fix.sigma, unseen)
        speed_sigma = math.hypot(estimate.sigma(SPEED), (estimate.mean[SPEED] - speed) / 2)
        sigmas = position_sigma, yaw_sigma, speed_sigma, estimate.sigma(PITCH)
        return Estimate(point, estimate.mean[YAW], speed, estimate.slope, *sigmas, self._fault(now, navigator, fix))

    def _fault(self, now: float, navigator: Navigator, fix: Position) -> str:
        settings = self._settings
        if now - self._imu_stamp > settings.imu_timeout:
            return f"no IMU sample stamped in the last {settings.imu_timeout:g} s"
        if self._mounting.fault:
            return self._mounting.fault
        if now - fix.stamp > settings.gnss_timeout:
            return f"no GNSS fix stamped in the last {settings.gnss_timeout:g} s{self._no_fix}"
        if not navigator.aligned and navigator.misled:
            return "the fixes left the car's track: check the sensors' mounting and localization.use_orientation"
        if not navigator.aligned:
            return "the heading is unknown: drive a few metres by hand"
        if navigator.wheels_disagree:
            return "the wheel speed disagrees with GNSS and the IMU: check its unit, and the IMU's mounting"
        return ""
