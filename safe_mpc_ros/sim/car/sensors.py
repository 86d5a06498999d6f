"""The simulated car's GNSS receiver and IMU."""

import cmath
import math
import random
from collections import deque
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from safe_mpc_ros.records import Array, GnssFix, ImuSample, TrueState
from safe_mpc_ros.settings.schema import Settings
from safe_mpc_ros.site.geodesy import Geodesy
from safe_mpc_ros.site.scenario import Fault
from safe_mpc_ros.vehicle.mounting import GRAVITY, imu_quaternion, rotation_matrix

_WANDERING_SHARE = 0.75  # of the variance of a fix; multipath and the atmosphere change slowly
_WANDERING_TIME = 60.0  # s
_STATUS = {"fixed": 2, "float": 1, "single": 0}  # NavSatStatus
_ROUNDING = 1e-6  # s; the resolution of a Unix time in a float


class SimulatedSensors:
    """Samples the truth at each sensor's own rate, however often it is handed the truth."""

    def __init__(self, settings: Settings, geodesy: Geodesy, seed: int) -> None:
        self._simulation = settings.simulation
        self._receiver = _Receiver(settings, geodesy, random.Random(f"gnss {seed}"))
        self._imu = _Imu(settings, geodesy, random.Random(f"imu {seed}"))
        self._first_stamp = 0.0
        self._last: TrueState | None = None
        self._in_transit: deque[GnssFix] = deque()

    def inject(self, fault: Fault) -> None:
        """Apply a `gnss` or `gnss_step` fault from now on. Other kinds are not the sensors'."""
        if fault.kind == "gnss":
            self._receiver.change_quality(str(fault.value))
        elif fault.kind == "gnss_step":
            self._receiver.step(float(fault.value), self._last.yaw if self._last else 0.0)

    def sample(self, truth: TrueState) -> list[GnssFix | ImuSample]:
        """What has arrived since the last call."""
        last, self._last = self._last, truth
        if last is None or truth.stamp <= last.stamp:
            self._first_stamp = truth.stamp
            return []
        arrived: list[GnssFix | ImuSample] = [
            self._imu.measure(last, truth, stamp) for stamp in self._due(last, truth, self._simulation.imu_rate)
        ]
        for stamp in self._due(last, truth, self._simulation.gnss_rate):
            if fix := self._receiver.measure(last, truth, stamp):
                self._in_transit.append(fix)
        while self._in_transit and self._in_transit[0].stamp + self._simulation.gnss_latency <= truth.stamp + _ROUNDING:
            arrived.append(self._in_transit.popleft())
        return arrived

    def _due(self, last: TrueState, truth: TrueState, rate: float) -> Iterator[float]:
        done, due = (math.floor((state.stamp - self._first_stamp + _ROUNDING) * rate) for state in (last, truth))
        for count in range(done + 1, due + 1):
            yield min(round(self._first_stamp + count / rate, 9), truth.stamp)  # a bag holds whole nanoseconds


def _share(last: TrueState, truth: TrueState, stamp: float) -> float:
    return (stamp - last.stamp) / (truth.stamp - last.stamp)


def _turn(last: TrueState, truth: TrueState) -> float:
    return math.remainder(truth.yaw - last.yaw, math.tau)


def _oriented(quaternion: list[float], heading: float, slope: float) -> Array:
    """`quaternion` with its nose raised by `slope`, and then turned to `heading`."""
    x, y, z, w = quaternion
    cos, sin = math.cos(slope / 2), -math.sin(slope / 2)
    x, y, z, w = cos * x + sin * z, cos * y + sin * w, cos * z - sin * x, cos * w - sin * y
    cos, sin = math.cos(heading / 2), math.sin(heading / 2)
    return np.array([cos * x - sin * y, cos * y + sin * x, cos * z + sin * w, cos * w - sin * z])


class _Receiver:
    """Fixes of the antenna, whose errors wander and have the variance that they state. Points are x + iy."""

    def __init__(self, settings: Settings, geodesy: Geodesy, draws: random.Random) -> None:
        simulation = settings.simulation
        self._geodesy, self._draws = geodesy, draws
        self._antenna = complex(settings.localization.antenna_x, settings.localization.antenna_y)
        self._sigmas = {
            "fixed": simulation.gnss_fixed_sigma,
            "float": simulation.gnss_float_sigma,
            "single": simulation.gnss_single_sigma,
        }
        self._memory = math.exp(-1 / (simulation.gnss_rate * _WANDERING_TIME))
        self._offset = 0j
        self.change_quality(simulation.gnss)

    def change_quality(self, quality: str) -> None:
        self._quality = quality
        self._wander = self._draw()

    def step(self, metres: float, yaw: float) -> None:
        """Shift every later fix to the car's left, which is where it matters most."""
        self._offset += 1j * cmath.rect(metres, yaw)

    def measure(self, last: TrueState, truth: TrueState, stamp: float) -> GnssFix | None:
        if self._quality == "lost":
            return None
        share, sigma = _share(last, truth, stamp), self._sigmas[self._quality]
        self._wander = self._memory * self._wander + math.sqrt(1 - self._memory**2) * self._draw()
        error = sigma * (math.sqrt(_WANDERING_SHARE) * self._wander + math.sqrt(1 - _WANDERING_SHARE) * self._draw())
        axle = (1 - share) * complex(last.x, last.y) + share * complex(truth.x, truth.y)
        point = axle + self._antenna * cmath.rect(1, last.yaw + share * _turn(last, truth)) + self._offset + error
        latitude, longitude = self._geodesy.to_wgs84(point.real, point.imag)
        covariance = np.array([[sigma**2, 0.0], [0.0, sigma**2]])
        return GnssFix(stamp, float(latitude), float(longitude), covariance, _STATUS[self._quality])

    def _draw(self) -> complex:
        return complex(self._draws.gauss(), self._draws.gauss())


class _Imu:
    """Rates, specific force and orientation, in the axes and at the place where the IMU is mounted."""

    def __init__(self, settings: Settings, geodesy: Geodesy, draws: random.Random) -> None:
        simulation = settings.simulation
        self._simulation, self._mounting = simulation, settings.localization
        self._convergence, self._draws = lru_cache(maxsize=1)(geodesy.convergence), draws
        self._to_imu = rotation_matrix(imu_quaternion(settings.localization)).T.tolist()
        self._level = imu_quaternion(settings.localization).tolist()
        self._slope = math.atan(simulation.grade)
        self._gyro_bias = [draws.gauss(0, simulation.gyro_bias) for _ in range(3)]
        self._accelerometer_bias = [draws.gauss(0, simulation.accelerometer_bias) for _ in range(3)]

    def measure(self, last: TrueState, truth: TrueState, stamp: float) -> ImuSample:
        simulation, mounting = self._simulation, self._mounting
        share, interval = _share(last, truth, stamp), truth.stamp - last.stamp
        speed = last.speed + share * (truth.speed - last.speed)
        yaw_rate = last.yaw_rate + share * (truth.yaw_rate - last.yaw_rate)
        forward = last.acceleration + share * (truth.acceleration - last.acceleration)
        swing = complex(-(yaw_rate**2), (truth.yaw_rate - last.yaw_rate) / interval)
        rise, run = math.sin(self._slope), math.cos(self._slope)
        force = complex(forward + GRAVITY * rise, run * speed * yaw_rate)
        force += swing * complex(mounting.imu_x, mounting.imu_y)

        orientation = None
        if simulation.imu_orientation:
            convergence = self._convergence(round(truth.x, -2), round(truth.y, -2))  # it changes by 2e-5 rad in 100 m
            heading = last.yaw + share * _turn(last, truth) - convergence
            heading = self._draws.gauss(heading, simulation.heading_error)
            orientation = _oriented(self._level, heading, self._slope)
        rates = self._noisy((rise * yaw_rate, 0.0, run * yaw_rate), self._gyro_bias, simulation.gyro_noise)
        forces = self._noisy(
            (force.real, force.imag, GRAVITY * run), self._accelerometer_bias, simulation.accelerometer_noise
        )
        return ImuSample(stamp, self._in_imu_axes(*rates), self._in_imu_axes(*forces), orientation)

    def _in_imu_axes(self, forward: float, left: float, up: float) -> Array:
        return np.array([a * forward + b * left + c * up for a, b, c in self._to_imu])

    def _noisy(self, values: tuple[float, float, float], biases: list[float], density: float) -> list[float]:
        sigma = density * math.sqrt(self._simulation.imu_rate)
        return [self._draws.gauss(value + bias, sigma) for value, bias in zip(values, biases, strict=True)]
