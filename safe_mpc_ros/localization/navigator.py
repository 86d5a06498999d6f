"""What the filter is told, and when: the first heading, rest, and fixes that do not fit."""

import cmath
import math
from dataclasses import dataclass

from safe_mpc_ros.localization.filter import BIAS_R, GYRO_BIAS_SIGMA, PITCH, ROLL, SPEED, YAW, Filter
from safe_mpc_ros.localization.leaning import Leaning
from safe_mpc_ros.localization.readings import Motion, Position
from safe_mpc_ros.records import WheelSpeed
from safe_mpc_ros.settings.localization import LocalizationSettings

Measurement = Position | Motion | WheelSpeed

_LONGEST_SPIKE = 0.45  # s; fixes that are refused for longer are a step, not a spike
_PACE_TIME = 2.0  # s over which fixes show the direction of travel
_POOR_FIX = 0.1  # m; the gate alone finds a wrong heading with better ones
_RELAPSE = 5.0  # s; three steps within it mean that the filter is at fault, not the receiver
_WIDEST_DOUBT = 0.5  # rad; the filter is linear enough to mend a heading that is out by less
_GREATEST_WANDER = 4.0  # sigmas; fixes that pull further, however gently, show that the filter is off
_WHEEL_TIMEOUT = 0.5  # s
_IMU_INTERVAL = 0.06  # s; a sample that is held for longer is overdue
_REST_SPEED = 0.08  # m/s
_REST_YAW_RATE = 0.03  # rad/s; more than any gyroscope's bias
_BASELINE_SIGMAS = 8.0  # a first heading takes a move of this many sigmas,
_LEAST_BASELINE = 0.5  # and of this many metres


@dataclass(frozen=True)
class _Anchor:
    """A fix, and where dead reckoning had the antenna then."""

    position: Position
    reckoned: complex


class Navigator:
    """Feeds the filter measurements in the order of their stamps.

    Until the heading is known the filter dead-reckons in a frame of its own. The angle between its path and the
    path of the fixes then turns that frame into the map.
    """

    def __init__(self, settings: LocalizationSettings, time: float) -> None:
        self._settings = settings
        self.time = time
        self.filter = Filter(settings)
        self.aligned = False
        self.misled = False  # the heading was once found to be wrong
        self.position: Position | None = None  # the last fix that was believed
        self.offset = 0j  # from the filter towards the newest fix
        self._leaning = Leaning()
        self.doubt = 0.0  # m; how far off the fixes are, once more than one in a row has been refused
        self._motion: Motion | None = None
        self._wheels: WheelSpeed | None = None
        self._wheels_believed = -math.inf
        self._earlier: Position | None = None  # a fix from which the last one shows a direction
        self._anchor: _Anchor | None = None
        self._oriented = False  # the heading rests on the IMU's orientation
        self._start: Position | None = None  # where it was taken, until the motion has borne it out
        self._reckoned = 0j  # the antenna's way since then, by dead reckoning alone
        self._paced: Position | None = None
        self._refused_since: float | None = None
        self._steps: tuple[float, ...] = ()  # when it last gave in
        self._travelled = 0.0  # m since then

    def copy(self) -> "Navigator":
        """A navigator that can move on without this one."""
        twin = object.__new__(Navigator)
        twin.__dict__ = self.__dict__.copy()
        twin.filter = self.filter.copy()
        return twin

    @property
    def at_rest(self) -> bool:
        """Whether the car stands still."""
        mean = self.filter.mean
        if self._motion and abs(self._motion.rates[2] - mean[BIAS_R]) > _REST_YAW_RATE:
            return False
        if wheels := self._fresh_wheels():
            return wheels.speed == 0 and abs(mean[SPEED]) < _REST_SPEED
        return abs(mean[SPEED]) < _REST_SPEED and self.filter.sigma(SPEED) < 2 * _REST_SPEED

    @property
    def wheels_disagree(self) -> bool:
        """Whether the reported speed has been refused for longer than a wheel spins or locks."""
        return self._fresh_wheels() is not None and self.time - self._wheels_believed > 1.0

    @property
    def extrapolated(self) -> complex:
        """While the heading is unknown: how far the car has gone since the last fix, if it goes the fixes' way."""
        if self.position is None or self._earlier is None:
            return 0j
        moved = self.position.point - self._earlier.point
        if abs(moved) <= self.position.sigma:
            return 0j
        return moved / abs(moved) * abs(self.filter.mean[SPEED]) * (self.time - self.position.stamp)

    def take(self, measurement: Measurement) -> None:
        """Move on to the measurement's stamp and fuse it."""
        if isinstance(measurement, Motion):
            self._take_motion(measurement)
            return
        self.advance(measurement.stamp)
        if isinstance(measurement, WheelSpeed):
            if self.filter.fuse_wheel_speed(measurement.speed) or not self._fresh_wheels():
                self._wheels_believed = measurement.stamp
            self._wheels = measurement
        elif self.aligned:
            self._take_position(measurement)
        else:
            self._align(measurement)

    def advance(self, time: float) -> None:
        """Move on to `time` with the last motion held."""
        if time > self.time:
            motion = self._fresh_motion(time)
            overdue = max(time - motion.stamp - _IMU_INTERVAL, 0.0) / self._settings.imu_timeout if motion else 1.0
            before = self.filter.antenna if self._start else 0j
            self.filter.predict(time - self.time, motion, overdue, self.at_rest)
            if self._start:
                self._reckoned += self.filter.antenna - before
            self._travelled += abs(self.filter.mean[SPEED]) * (time - self.time)
            self.time = time

    def _fresh_motion(self, time: float) -> Motion | None:
        return self._motion if self._motion and time - self._motion.stamp <= self._settings.imu_timeout else None

    def _fresh_wheels(self) -> WheelSpeed | None:
        return self._wheels if self._wheels and self.time - self._wheels.stamp <= _WHEEL_TIMEOUT else None

    def _take_motion(self, motion: Motion) -> None:
        last = self._fresh_motion(motion.stamp)
        if last is None:
            self.advance(motion.stamp)
            self._level(motion)
            self._motion = motion
            return
        interval = motion.stamp - last.stamp
        self.advance(motion.stamp)
        self._motion = motion
        self.filter.catch_up(last, motion, self.at_rest)
        self.filter.fuse_sway(motion, interval)
        if self.at_rest:
            self.filter.fuse_stillness(motion, interval)

    def _level(self, motion: Motion) -> None:
        """Start roll and pitch from gravity, which one sample cannot tell from acceleration."""
        forward, left, up = motion.force
        self.filter.restart(ROLL, math.atan2(left, up), 0.2)
        self.filter.restart(PITCH, math.atan2(-forward, up), 0.2)

    def _take_position(self, position: Position) -> None:
        if self.position and not 0.5 < position.sigma / self.position.sigma < 2:
            self.filter.forget_wander()
        if self._belies_orientation(position):
            self._start_again(position)
            return
        miss = self.filter.miss(position)
        if not self.filter.fuse_position(position):
            if self._refused_since is None:
                self._refused_since = position.stamp
                return
            self.doubt = abs(position.point - self.filter.antenna)
            if position.stamp - self._refused_since < _LONGEST_SPIKE:
                return
            self._give_in(position)
        elif self.filter.wander > _GREATEST_WANDER:
            self._give_in(position)
        elif self._oriented:
            self._check_orientation(position)
        self.position, self.doubt, self._refused_since = position, 0.0, None
        self._leaning = self._leaning.after(miss / position.sigma, self.filter.miss(position) / position.sigma)
        self.offset = self._leaning.weight * (position.point - self.filter.antenna)

    def _belies_orientation(self, position: Position) -> bool:
        """Whether the first metres went another way than the IMU faces. Poor fixes would pass the gate one by one."""
        if self._start is None or not self._fresh_wheels():
            return False
        start, reckoned = self._start, self._reckoned
        moved, sigma = position.point - start.point, max(position.sigma, start.sigma)
        if abs(reckoned) > _BASELINE_SIGMAS * sigma:
            self._start = None
        comparable = abs(reckoned) / 2 < abs(moved) < 2 * abs(reckoned)
        allowed = 3 * sigma + abs(reckoned) * max(_WIDEST_DOUBT / 2, 3 * self._orientation_sigma)
        return comparable and abs(moved - reckoned) > allowed

    def _check_orientation(self, position: Position) -> None:
        """Poor fixes undo a confident, wrong start only by inventing a gyro bias. So withdraw the confidence."""
        heading = self._orientation(position)
        error = 0.0 if heading is None else abs(math.remainder(heading - self.filter.mean[YAW], math.tau))
        if error > 4 * math.hypot(self._orientation_sigma, self.filter.sigma(YAW)):
            self._oriented = False
            self.filter.restart(BIAS_R, 0.0, GYRO_BIAS_SIGMA)
            self._set_heading(self.filter.mean[YAW], min(2 * error, _WIDEST_DOUBT), position)

    @property
    def _orientation_sigma(self) -> float:
        return max(self._settings.orientation_sigma, self._motion.heading_sigma if self._motion else 0.0)

    def _orientation(self, position: Position) -> float | None:
        """The heading in the map that the IMU gives at the time of this fix."""
        motion = self._fresh_motion(position.stamp)
        if motion is None or motion.heading is None:
            return None
        return motion.heading + motion.rates[2] * (position.stamp - motion.stamp) + position.convergence

    def _give_in(self, position: Position) -> None:
        """Move to the fixes, and doubt the heading by as much as would explain how far off they were.

        If the first heading was far out, or the fixes keep running away, start again from the motion alone.
        """
        angle = abs(position.point - self.filter.antenna) / max(self._travelled, 1e-3)
        misaligned = not self._steps and _WIDEST_DOUBT < angle < 2.5  # heading the opposite way makes 2
        self._steps, self._start = (*self._steps[-2:], position.stamp), None
        if misaligned or (len(self._steps) == 3 and position.stamp - self._steps[0] < _RELAPSE):
            self._start_again(position)
            return
        doubt = angle if angle < _WIDEST_DOUBT else 0.0
        self._set_heading(self.filter.mean[YAW], math.hypot(self.filter.sigma(YAW), doubt), position)

    def _start_again(self, position: Position) -> None:
        self.filter, self._motion, self._leaning = Filter(self._settings), None, Leaning.fully()
        self.aligned, self.misled, self.doubt, self._steps = False, True, 0.0, ()
        self._anchor = self._paced = self._start = self._refused_since = None
        self._align(position)

    def _align(self, position: Position) -> None:
        if self._earlier is None or position.stamp - self._earlier.stamp > _PACE_TIME:
            self._earlier = self.position
        self.position = position
        heading = self._orientation(position) if self._settings.use_orientation and not self.misled else None
        self._oriented = heading is not None
        if heading is not None:
            self._start, self._reckoned = position if position.sigma > _POOR_FIX else None, 0j
            self._set_heading(heading, self._orientation_sigma, position)
            return
        if not self._fresh_wheels():
            self._pace(position)
        if self._anchor is None or position.sigma < self._anchor.position.sigma / 2:
            self._anchor = _Anchor(position, self.filter.antenna)
        moved, reckoned = position.point - self._anchor.position.point, self.filter.antenna - self._anchor.reckoned
        sigma = math.hypot(position.sigma, self._anchor.position.sigma)
        if abs(moved) < max(_BASELINE_SIGMAS * sigma, _LEAST_BASELINE):
            return
        if 0.5 < abs(reckoned / moved) < 2:
            heading = self.filter.mean[YAW] + cmath.phase(moved / reckoned)
            self._set_heading(heading, math.hypot(sigma / abs(moved), 0.1), position)
        else:
            self._anchor = _Anchor(position, self.filter.antenna)

    def _pace(self, position: Position) -> None:
        """Without wheels, take the speed from the fixes: forwards, unless the accelerometer felt the car back up."""
        last = self._paced
        if last and position.stamp - last.stamp < _LONGEST_SPIKE:
            return
        self._paced = position
        if last:
            interval = position.stamp - last.stamp
            speed = abs(position.point - last.point) / interval
            backwards = self.filter.mean[SPEED] < -min(2 * self.filter.sigma(SPEED), 1.0 + speed)
            sigma = 2 * position.sigma / interval + min(speed, interval)  # the mean lags by up to 2 m/s² · interval / 2
            self.filter.fuse_speed(-speed if backwards else speed, sigma)

    def _set_heading(self, heading: float, sigma: float, position: Position) -> None:
        self.filter.restart(YAW, heading, sigma)
        self.filter.move_to(position)
        self.aligned, self._travelled, self.offset = True, 0.0, 0j
