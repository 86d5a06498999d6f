"""Notices an IMU that is not mounted as the settings say. It uses nothing that the filter concludes."""

import cmath
import math

from safe_mpc_ros.localization.readings import Motion, Position
from safe_mpc_ros.records import WheelSpeed
from safe_mpc_ros.settings.localization import LocalizationSettings
from safe_mpc_ros.vehicle.mounting import GRAVITY, imu_quaternion, rotation_matrix

_VIBRATION_TIME = 1.0  # s, of the filter that takes out vibration
_BIAS_TIME = 4.0  # s, of the filter that takes out slopes and bias
_EVIDENCE_TIME = 60.0  # s in which evidence fades
_GREATEST_TILT = math.radians(50)  # braking at 1 g leans the specific force by 45°
_GREATEST_TURN = math.radians(30)
_EVIDENCE = 0.3  # m²/s³: squared acceleration over time, about one gentle start
_WHEEL_TIMEOUT = 1.0  # s; after it the speed comes from the fixes, which cannot tell forwards from backwards
_SPEED_NOISE = 0.3  # m/s; fixes that give a worse speed than this are not used


class MountingCheck:
    """Gravity shows which way is up. The direction in which the IMU feels (v', v r) shows which way is forward.

    Where the slope changes, so does the share of gravity in what is felt. The gyroscope can take that out, but adds
    its bias. So the comparison is made both ways, and the mounting is blamed only if neither fits.
    """

    def __init__(self, settings: LocalizationSettings) -> None:
        self._imu_yaw, self._to_imu = settings.imu_yaw, rotation_matrix(imu_quaternion(settings)).T
        self._stamp = -math.inf
        self._level, self._up = 0j, 0.0  # the specific force, smoothed
        self._speed: float | None = None
        self._wheels_stamp = -math.inf
        self._position: Position | None = None
        self._last_speed: float | None = None  # at the last IMU sample
        self._compared_for = 0.0  # s
        self._felt = self._expected = 0j  # (v', v r) by the accelerometer and by the speed, smoothed
        self._slow_felt = self._slow_expected = 0j
        self._tilt_rate = self._tilt = 0j  # gravity's share of what is felt, by the gyroscope
        self._agreement = self._levelled_agreement = 0j
        self._evidence = 0.0
        self._signed = False  # the wheels have been seen to report backing up

    @property
    def upright(self) -> bool:
        """Whether gravity points roughly down."""
        return self._feels_gravity and math.atan2(abs(self._level), self._up) < _GREATEST_TILT

    @property
    def _feels_gravity(self) -> bool:
        return 7 < math.hypot(abs(self._level), self._up) < 15

    @property
    def fault(self) -> str:
        """What is wrong with the mounting, if anything."""
        if not self._feels_gravity:
            return "the IMU does not feel gravity: its driver must leave gravity in the acceleration, and give m/s²"
        if not self.upright:
            return f"the IMU's mounting is wrong, as gravity does not point down: {self._levelling()}"
        if self._is_turned(self._agreement) and self._is_turned(self._levelled_agreement):
            turn = cmath.phase(self._agreement)
            likely = _nearest_eighth(self._imu_yaw - turn)
            signed = self._signed and self._stamp - self._wheels_stamp <= _WHEEL_TIMEOUT
            unsure = abs(turn) > math.pi - _GREATEST_TURN and not signed
            cause = "the car backs up, or the IMU's mounting is turned" if unsure else "the IMU's mounting is turned"
            return f"{cause}: set localization.imu_yaw, to about {likely:.2f}"
        return ""

    def take(self, measurement: Position | Motion | WheelSpeed) -> None:
        """Take in a measurement."""
        if isinstance(measurement, Motion):
            self._take_motion(measurement)
        elif isinstance(measurement, WheelSpeed):
            self._speed = measurement.speed
            self._wheels_stamp, self._signed = measurement.stamp, self._signed or measurement.speed < 0
        elif measurement.stamp - self._wheels_stamp > _WHEEL_TIMEOUT:
            last = self._position or measurement
            interval = measurement.stamp - last.stamp
            if last is measurement or interval > 0.2:
                self._position = measurement
            if interval > 0.2 and max(last.sigma, measurement.sigma) < _SPEED_NOISE * interval:
                self._speed = abs(measurement.point - last.point) / interval

    def _is_turned(self, agreement: complex) -> bool:
        evident = self._evidence > _EVIDENCE and abs(agreement) > self._evidence / 2
        return evident and abs(cmath.phase(agreement)) > _GREATEST_TURN

    def _levelling(self) -> str:
        x, y, z = (self._to_imu @ [self._level.real, self._level.imag, self._up]).tolist()
        pitch = _nearest_eighth(math.atan2(-x, math.hypot(y, z)))
        roll = _nearest_eighth(math.atan2(y, z)) if abs(pitch) < math.pi / 2 else 0.0  # on its nose, roll is yaw
        return f"set localization.imu_roll to about {roll:.2f} and imu_pitch to about {pitch:.2f}"

    def _take_motion(self, motion: Motion) -> None:
        interval, self._stamp = motion.stamp - self._stamp, motion.stamp
        quick, slow, kept = (1 - math.exp(-interval / time) for time in (_VIBRATION_TIME, _BIAS_TIME, _EVIDENCE_TIME))
        force = complex(*motion.force[:2])
        self._level += quick * (force - self._level)
        self._up += quick * (motion.force[2] - self._up)
        last_speed, self._last_speed = self._last_speed, self._speed
        if self._speed is None or last_speed is None or not 0 < interval <= _VIBRATION_TIME:
            self._compared_for = 0.0
            return
        # The comparison may begin in mid-braking. Until they have filled, both sides' filters are plain means.
        self._compared_for += interval
        quick, slow = (max(share, interval / self._compared_for) for share in (quick, slow))
        motion_says = complex((self._speed - last_speed) / interval, self._speed * motion.rates[2])
        self._felt += quick * (force - self._felt)
        self._expected += quick * (motion_says - self._expected)
        self._slow_felt += slow * (self._felt - self._slow_felt)
        self._slow_expected += slow * (self._expected - self._slow_expected)
        felt, expected = self._felt - self._slow_felt, self._expected - self._slow_expected
        self._agreement += interval * felt * expected.conjugate() - kept * self._agreement
        (p, q, r), gravity = motion.rates, self._slow_felt + self._tilt - self._slow_expected
        self._tilt_rate += quick * (GRAVITY * complex(-q, p) - 1j * r * gravity - self._tilt_rate)
        self._tilt += interval * self._tilt_rate - slow * self._tilt
        levelled = interval * (felt - self._tilt) * expected.conjugate()
        self._levelled_agreement += levelled - kept * self._levelled_agreement
        self._evidence += interval * abs(expected) ** 2 - kept * self._evidence


def _nearest_eighth(angle: float) -> float:
    """The nearest multiple of 45°, in (−π, π]. Advice that is finer would change with every bump."""
    return (4 - (4 - round(angle / (math.pi / 4))) % 8) * math.pi / 4
