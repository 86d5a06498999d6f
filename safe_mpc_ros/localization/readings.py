"""Raw sensor records, checked and turned into the map's and the car's axes."""

import math
from dataclasses import dataclass

from safe_mpc_ros.geometry import greatest_variance
from safe_mpc_ros.records import GnssFix, ImuSample
from safe_mpc_ros.settings.localization import LocalizationSettings
from safe_mpc_ros.site.geodesy import Geodesy
from safe_mpc_ros.vehicle.mounting import imu_quaternion, rotation_matrix

_LEAST_SIGMA = 0.01  # m; receivers claim millimetres that a swaying roof does not keep
_RTK = 2  # NavSatStatus.STATUS_GBAS_FIX, fixed or float
_WORST_HEADING = 0.25  # rad; an orientation that is less certain is no better than none
_SHORTEST_INTERVAL = 0.018  # s; faster samples are averaged, so the filter's cost does not grow with the IMU's rate
_GREATEST_RATE = 35.0  # rad/s and
_GREATEST_FORCE = 160.0  # m/s²: the widest ranges of common IMUs


@dataclass(frozen=True)
class Position:
    """Where the antenna was."""

    stamp: float
    point: complex  # x + iy in the map
    sigma: float  # along the least certain direction
    convergence: float  # turns a heading against true east into one in the map


@dataclass(frozen=True)
class Motion:
    """What the IMU would feel at the rear axle, in the car's axes."""

    stamp: float
    rates: tuple[float, float, float]
    force: tuple[float, float, float]
    heading: float | None  # against true east
    heading_sigma: float = 0.0  # as the IMU states it


def position_of(fix: GnssFix, settings: LocalizationSettings, geodesy: Geodesy) -> Position | None:
    """The fix in the map, or None if it holds no position."""
    on_earth = abs(fix.latitude) <= 90 and abs(fix.longitude) <= 360
    if fix.status < 0 or not on_earth or fix.latitude == fix.longitude == 0:  # drivers send zeros until they have a fix
        return None
    x, y = geodesy.to_map(fix.latitude, fix.longitude)
    if not math.isfinite(x + y):
        return None
    variance = greatest_variance(fix.covariance)
    stated = fix.covariance.diagonal().min() > 0 and math.isfinite(variance)
    sigma = max(math.sqrt(variance), _LEAST_SIGMA) if stated else settings.gnss_default_sigma
    if fix.approximated:  # nmea_navsat_driver makes 0.1 m times HDOP of a mere DGPS fix
        sigma = max(sigma, settings.gnss_approximated_sigma if fix.status == _RTK else settings.gnss_default_sigma)
    return Position(fix.stamp - settings.gnss_delay, complex(x, y), sigma, float(geodesy.convergence(x, y)))


class ImuReader:
    """Undoes the mounting, and averages a fast IMU down to about 50 Hz."""

    def __init__(self, settings: LocalizationSettings) -> None:
        self._to_car = rotation_matrix(imu_quaternion(settings)).tolist()
        self._place = complex(settings.imu_x, settings.imu_y)
        self._batch: list[list[float]] = []
        self._batch_start = -math.inf
        self._last: Motion | None = None

    def read(self, sample: ImuSample) -> Motion | None:
        """The motion, once enough samples have come. Stale samples and impossible ones are left out."""
        rates, force = sample.angular_velocity.tolist(), sample.acceleration.tolist()
        possible = math.hypot(*rates) < _GREATEST_RATE and math.hypot(*force) < _GREATEST_FORCE
        if not possible or sample.stamp <= self._batch_start:
            return None
        self._batch.append([sample.stamp, *rates, *force])
        if sample.stamp - self._batch_start < _SHORTEST_INTERVAL:
            return None
        stamp, *means = [sum(column) / len(column) for column in zip(*self._batch, strict=True)]
        self._batch, self._batch_start = [], sample.stamp

        (p, q, r), (forward, left, up) = self._in_car_axes(*means[:3]), self._in_car_axes(*means[3:])
        yaw_acceleration = (r - self._last.rates[2]) / (stamp - self._last.stamp) if self._last else 0.0
        level = complex(forward, left) - complex(-r * r, yaw_acceleration) * self._place
        heading = self._heading(sample) if sample.orientation_sigma <= _WORST_HEADING else None
        self._last = Motion(stamp, (p, q, r), (level.real, level.imag, up), heading, sample.orientation_sigma)
        return self._last

    def _in_car_axes(self, x: float, y: float, z: float) -> list[float]:
        return [a * x + b * y + c * z for a, b, c in self._to_car]

    def _heading(self, sample: ImuSample) -> float | None:
        if sample.orientation is None or not 0.9 < math.hypot(*sample.orientation.tolist()) < 1.1:
            return None
        (a, b, c), (x, y, z) = self._to_car[0], rotation_matrix(sample.orientation).T.tolist()
        return math.atan2(a * x[1] + b * y[1] + c * z[1], a * x[0] + b * y[0] + c * z[0])
