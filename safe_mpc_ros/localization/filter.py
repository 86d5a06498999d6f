"""The extended Kalman filter: the IMU drives a car that rolls where it points; GNSS and the wheels correct it."""

import cmath
import math

import numpy as np

from safe_mpc_ros.geometry import greatest_variance
from safe_mpc_ros.localization.readings import Motion, Position
from safe_mpc_ros.records import Array
from safe_mpc_ros.settings.localization import LocalizationSettings
from safe_mpc_ros.vehicle.mounting import GRAVITY

(
    X,
    Y,
    YAW,
    SPEED,
    ROLL,  # roll and pitch are the IMU's, so they take in its bias and small errors of its mounting
    PITCH,
    BIAS_P,  # of the gyroscope, about the car's three axes
    BIAS_Q,
    BIAS_R,
    WHEEL_SCALE,
    WHEEL_LAG,  # s
    SLIP,  # the rear tyres' slip angle per lateral acceleration
    IMU_LAG,  # s; how late the IMU is stamped against GNSS
    WANDER_X,  # the slow part of the GNSS error, in units of the fix's own sigma
    WANDER_Y,
) = range(15)

GYRO_BIAS_SIGMA = 0.005  # rad/s
# The first standard deviation of each state, in the order above.
_FIRST_SIGMAS = np.array([0, 0, 0, 20, 0.1, 0.1, *[GYRO_BIAS_SIGMA] * 3, 0.02, 0.02, 0.003, 0.02, 1, 1])
# How far each state drifts in a second. The first four get more, which depends on the motion.
_DRIFT = np.array([1e-3, 1e-3, 0, 0, 3e-3, 3e-3, 1e-4, 1e-4, 5e-5, 1e-4, 1e-4, 2e-5, 3e-4, 0, 0])
_IDENTITY = np.eye(len(_FIRST_SIGMAS))

_PATH_NOISE = 0.002  # m/√s per m/s: bumps, camber and the sway of the roof
_TURN_NOISE = 0.003  # rad/√s per rad/s: the gyroscope's scale
_SWING_NOISE = 0.03  # m/√s per rad/s: lever arms that are a hand's breadth out
_SKEW_NOISE = 0.01  # √s: the share of the lateral force that a slightly turned IMU feels as forward
_BLIND_TURN, _BLIND_ACCELERATION = 0.2, 2.0  # per √s: what the car may do while there is no IMU
_SWAY_NOISE = 0.15  # m/s²/√Hz; lateral acceleration that the yaw rate does not explain
_WANDERING_SHARE = 0.7  # of a fix's variance; no amount of averaging removes it
_WANDERING_TIME = 60.0  # s
_STEEPEST = 0.6  # rad; keeps the Euler angles regular whatever is fed in
_GATE = 36.0  # squared sigmas; wide, as real errors have long tails and a good fix refused costs much


class Filter:
    """The mean and covariance of the states above. The arrays are replaced and never changed, so copies are cheap."""

    def __init__(self, settings: LocalizationSettings) -> None:
        self._settings = settings
        self._antenna = complex(settings.antenna_x, settings.antenna_y)
        self.mean = [0.0] * len(_FIRST_SIGMAS)
        self.mean[WHEEL_SCALE], self.mean[SLIP] = 1.0, 0.004
        self.covariance: Array = np.diag(_FIRST_SIGMAS**2)
        self.yaw_rate = 0.0
        self.acceleration = 0.0

    def copy(self) -> "Filter":
        """A filter that can move on without this one."""
        twin = object.__new__(Filter)  # `copy.copy` would take a tenth of localization's time
        twin.__dict__ = self.__dict__.copy()
        return twin

    @property
    def point(self) -> complex:
        """The rear axle, as x + iy."""
        return complex(self.mean[X], self.mean[Y])

    @property
    def antenna(self) -> complex:
        """Where the antenna should be."""
        return self.point + self._antenna * cmath.rect(1, self.mean[YAW])

    @property
    def position_sigma(self) -> float:
        """The standard deviation of the position, along its least certain direction."""
        return math.sqrt(greatest_variance(self.covariance))

    @property
    def wander(self) -> float:
        """How far the fixes are taken to have wandered, in standard deviations."""
        return math.hypot(self.mean[WANDER_X], self.mean[WANDER_Y])

    def sigma(self, state: int) -> float:
        """The standard deviation of one state."""
        return math.sqrt(max(self.covariance.item(state, state), 0.0))

    @property
    def slope(self) -> float:
        """The road's angle along the heading, positive uphill: the pitch, less the body's squat or dive."""
        pitch = self.mean[PITCH]
        return -pitch - self._settings.pitch_gradient * (self.acceleration - GRAVITY * math.sin(pitch))

    def acceleration_in(self, motion: Motion) -> float:
        """The forward acceleration that the IMU feels, less gravity: fx + g sin θ."""
        return motion.force[0] + GRAVITY * math.sin(self.mean[PITCH])

    def predict(self, dt: float, motion: Motion | None, blindness: float, at_rest: bool) -> None:
        """Move on by `dt` with `motion` held. `blindness` goes from 0, while that is fresh, to 1, without any."""
        state = self.mean.copy()
        jacobian = _IDENTITY.copy()
        if motion:
            self._follow_imu(dt, motion, at_rest, state, jacobian)
        else:
            self.yaw_rate = self.acceleration = 0.0
        self._roll_on(dt, state, jacobian)
        noise = self._noise(dt, blindness, at_rest)

        memory = math.exp(-dt / _WANDERING_TIME)
        for wander in (WANDER_X, WANDER_Y):
            state[wander] *= memory
            jacobian[wander, wander], noise[wander] = memory, 1 - memory**2
        self.mean = state
        self.covariance = jacobian.dot(self.covariance).dot(jacobian.T) + _IDENTITY * noise

    def _noise(self, dt: float, blindness: float, at_rest: bool) -> Array:
        """The variance that each state gains in `dt`."""
        settings, speed, rate = self._settings, self.mean[SPEED], self.yaw_rate
        turn = 0.0 if at_rest else math.hypot(settings.gyro_noise, _TURN_NOISE * rate, _BLIND_TURN * blindness)
        surge = math.hypot(settings.accelerometer_noise, _SKEW_NOISE * speed * rate, _BLIND_ACCELERATION * blindness)
        path = math.hypot(_DRIFT[X], _PATH_NOISE * speed, _SWING_NOISE * rate, surge * dt / 2, turn * speed * dt / 2)
        drift = _DRIFT.copy()
        drift[X], drift[Y], drift[YAW], drift[SPEED] = path, path, turn, surge
        return drift * drift * dt

    def _follow_imu(self, dt: float, motion: Motion, at_rest: bool, state: list[float], jacobian: Array) -> None:
        """Integrate the Euler angles and the speed."""
        p, q, r = motion.rates
        p, q, r = p - state[BIAS_P], q - state[BIAS_Q], r - state[BIAS_R]
        roll, pitch = state[ROLL], state[PITCH]
        pitch_rate = q * math.cos(roll) - r * math.sin(roll)
        self.yaw_rate = 0.0 if at_rest else (q * math.sin(roll) + r * math.cos(roll)) / math.cos(pitch)
        self.acceleration = self.acceleration_in(motion)

        state[YAW] += dt * self.yaw_rate
        state[SPEED] += dt * (self.acceleration + self.yaw_rate * self._sideways())
        state[ROLL] = _limited(roll + dt * (p + self.yaw_rate * math.sin(pitch)))
        state[PITCH] = _limited(pitch + dt * pitch_rate)
        jacobian[YAW, BIAS_R] = 0.0 if at_rest else -dt
        jacobian[SPEED, PITCH] = dt * GRAVITY
        jacobian[ROLL, BIAS_P] = jacobian[PITCH, BIAS_Q] = -dt
        jacobian[ROLL, PITCH], jacobian[PITCH, ROLL] = dt * r, -dt * r

    def _sideways(self) -> float:
        return -self.mean[SLIP] * self.yaw_rate * self.mean[SPEED] * abs(self.mean[SPEED])

    def _roll_on(self, dt: float, state: list[float], jacobian: Array) -> None:
        """Move the position along the mean heading of the step."""
        speed = (self.mean[SPEED] + state[SPEED]) / 2
        step = cmath.rect(dt, (self.mean[YAW] + state[YAW]) / 2)
        lead = complex(self.acceleration, speed * self.yaw_rate)
        moved = step * (complex(speed * math.cos(state[PITCH]), self._sideways()) + state[IMU_LAG] * lead)
        state[X] += moved.real
        state[Y] += moved.imag
        for cause, effect in (
            (YAW, 1j * moved),
            (SPEED, step),
            (PITCH, step * (GRAVITY * dt / 2 - speed * state[PITCH])),
            (SLIP, -1j * step * self.yaw_rate * speed * abs(speed)),
            (IMU_LAG, step * lead),
        ):
            jacobian[X, cause], jacobian[Y, cause] = effect.real, effect.imag

    def catch_up(self, held: Motion, motion: Motion, at_rest: bool) -> None:
        """Make the time for which `held` stood in for `motion` up to the trapezoidal rule, so that nothing lags."""
        half = (motion.stamp - held.stamp) / 2
        state = self.mean.copy()
        state[ROLL] += half * (motion.rates[0] - held.rates[0])
        state[PITCH] += half * (motion.rates[1] - held.rates[1])
        state[SPEED] += half * (motion.force[0] - held.force[0])
        if not at_rest:
            state[YAW] += half * (motion.rates[2] - held.rates[2])
        self.mean = state

    def fuse_sway(self, motion: Motion, interval: float) -> None:
        """Find the roll from fy = v r + g sin φ. On a slope, a turn makes roll into pitch."""
        expected = self.mean[SPEED] * self.yaw_rate + GRAVITY * math.sin(self.mean[ROLL])
        variance = _SWAY_NOISE**2 / interval + (self.yaw_rate * self.sigma(SPEED)) ** 2
        self._fuse(motion.force[1] - expected, variance, (ROLL, GRAVITY))

    def fuse_stillness(self, motion: Motion, interval: float) -> None:
        """A car that does not roll does not turn, so the gyroscope shows its bias."""
        variance = self._settings.gyro_noise**2 / interval + (0.2 * self.mean[SPEED]) ** 2  # 0.2/m: full lock
        self._fuse(motion.rates[2] - self.mean[BIAS_R], variance, (BIAS_R, 1.0))

    def fuse_wheel_speed(self, reported: float) -> bool:
        """Take in a speed that the wheels report. Returns whether it was credible."""
        scale, speed = self.mean[WHEEL_SCALE], self.mean[SPEED]
        error = reported - scale * speed + self.mean[WHEEL_LAG] * self.acceleration
        # Tyres creep under load, and a report is stamped up to a polling period late.
        variance = self._settings.wheel_speed_sigma**2 + (self.acceleration * (0.005 + 0.001 * abs(speed))) ** 2
        return self._fuse(error, variance, (SPEED, scale), (WHEEL_SCALE, reported), (WHEEL_LAG, -self.acceleration))

    def fuse_speed(self, speed: float, sigma: float) -> None:
        """Take in a speed that does not come from the wheels."""
        self._fuse(speed - self.mean[SPEED], sigma**2, (SPEED, 1.0))

    def miss(self, position: Position) -> complex:
        """How far a fix is from where it was expected, its wander included."""
        wander = position.sigma * math.sqrt(_WANDERING_SHARE)
        return position.point - self.antenna - wander * complex(self.mean[WANDER_X], self.mean[WANDER_Y])

    def fuse_position(self, position: Position) -> bool:
        """Take in a fix. Returns whether it was credible."""
        wander = position.sigma * math.sqrt(_WANDERING_SHARE)
        arm = self.antenna - self.point
        error = self.miss(position)
        rows = _IDENTITY[:2].copy()
        rows[0, YAW], rows[1, YAW] = -arm.imag, arm.real
        rows[0, WANDER_X] = rows[1, WANDER_Y] = wander
        shared = rows.dot(self.covariance)
        (xx, xy), (_, yy) = shared.dot(rows.T).tolist()
        white = position.sigma**2 - wander**2
        xx, yy = xx + white, yy + white
        inverse = np.array([[yy, -xy], [-xy, xx]]) / (xx * yy - xy * xy)
        errors = np.array([error.real, error.imag])
        if not errors.dot(inverse).dot(errors) <= _GATE:
            return False
        gain = inverse.dot(shared)
        self.mean = (errors.dot(gain) + self.mean).tolist()
        covariance = self.covariance - shared.T.dot(gain)
        self.covariance = (covariance + covariance.T) / 2
        return True

    def _fuse(self, error: float, variance: float, *slopes: tuple[int, float]) -> bool:
        row = np.zeros(len(_FIRST_SIGMAS))
        for state, slope in slopes:
            row[state] = slope
        shared = self.covariance.dot(row)
        spread = float(shared.dot(row)) + variance
        if not error * error <= _GATE * spread:
            return False
        gain = shared / spread
        self.mean = (gain * error + self.mean).tolist()
        self.covariance = self.covariance - gain[:, None] * shared
        return True

    def restart(self, state: int, value: float, sigma: float) -> None:
        """Forget what is known of one state."""
        self.mean, self.covariance = self.mean.copy(), self.covariance.copy()
        self.mean[state] = value
        self.covariance[state, :] = self.covariance[:, state] = 0.0
        self.covariance[state, state] = sigma**2

    def forget_wander(self) -> None:
        """The receiver has changed to another kind of solution, whose error is a new one."""
        self.restart(WANDER_X, 0.0, 1.0)
        self.restart(WANDER_Y, 0.0, 1.0)

    def move_to(self, position: Position) -> None:
        """Believe this fix and no earlier one."""
        axle = position.point - (self.antenna - self.point)
        unknown = 100 * (position.sigma + abs(self._antenna))
        self.restart(X, axle.real, unknown)
        self.restart(Y, axle.imag, unknown)
        self.forget_wander()
        self.fuse_position(position)


def _limited(angle: float) -> float:
    return min(max(angle, -_STEEPEST), _STEEPEST)
