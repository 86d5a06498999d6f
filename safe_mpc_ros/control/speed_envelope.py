"""The speeds from which the car could still stop before anybody can reach it."""

import numpy as np
from numba import njit

from safe_mpc_ros.records import Array
from safe_mpc_ros.settings import Settings

_CRAWLING = 0.55  # s of a reach time of which none is kept in reserve, since a crawl needs all of it


class Envelope:
    """Turns reach times into a reference speed. It only shapes the drive: the plan check does not rely on it."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._control = settings, settings.control
        self._pull: float | None = None
        self.tilt(0.0)
        self.eased(self.speeds(np.zeros(2), np.ones(2), 1.0), 1.0, 1.0)  # compiled before the drive

    def tilt(self, pull: float) -> None:
        """From now on, gravity pulls the car onwards by `pull`, in m/s²."""
        if pull == self._pull:
            return
        self._pull, settings = pull, self._settings
        vehicle, safety = settings.vehicle, settings.safety
        # The steady speed from which the weakest car stops t seconds after its braking begins, and how far it goes.
        braking = vehicle.max_braking * safety.brake_strength - pull
        rate = vehicle.acceleration_rate / safety.lag_factor
        t = np.linspace(0, (vehicle.max_speed + 1) / braking + 2 / rate, 200)
        reaction, excess = safety.command_delay + settings.control.step, safety.acceleration_error + braking
        initial = braking * t + excess * np.expm1(-rate * t) / rate
        braked = initial * t - braking * t**2 / 2 + excess * (t + np.expm1(-rate * t) / rate) / rate
        speeds = initial - safety.speed_error - safety.acceleration_error * reaction
        moving = speeds > 0
        reserve = 1 - settings.control.time_reserve
        self._speeds = speeds[moving] - speeds[moving][0]
        needed = (t + reaction)[moving]
        self._times = needed + np.maximum(needed - _CRAWLING, 0) * (1 / reserve - 1)
        self._distances = (braked + initial * reaction)[moving] / reserve

    def stopping_time(self, speed: Array | float) -> Array:
        """The reach time that `speed` needs."""
        return np.asarray(np.interp(speed, self._speeds, self._times))

    def stopping_distance(self, speed: float) -> float:
        """The road that `speed` needs."""
        return float(np.interp(speed, self._speeds, self._distances))

    def stopping_distances(self, speeds: Array) -> Array:
        """The same for each of `speeds`."""
        return np.interp(speeds, self._speeds, self._distances)

    def speed_within(self, distance: Array) -> Array:
        """The greatest speed that stops within `distance`."""
        return np.interp(distance, self._distances, self._speeds)

    def speeds(self, reach_time: Array, empty_road: Array, spacing: float) -> Array:
        """For each cell, the speed from which a stop ends short of each cell ahead, or before anybody reaches it."""
        in_time = np.interp(reach_time, self._times, self._speeds)
        fastest = float(empty_road.max())
        window = int(self.stopping_distance(fastest) / spacing) + 2
        stops_short = self.speed_within(spacing * np.arange(-1.0, window - 1))  # (cells ahead,)
        return _lowered(empty_road.astype(float), in_time, stops_short, fastest)

    def limited_by(self, reach_time: Array, spacing: float) -> int:
        """The cell that sets `speeds` at the first."""
        stops_short = self.speed_within(spacing * np.arange(-1.0, len(reach_time) - 1))
        return int(np.maximum(np.interp(reach_time, self._times, self._speeds), stops_short).argmin())

    def braking_for(self, speeds: Array, spacing: float) -> int:
        """The cell whose speed sets `eased` at the first."""
        return int((speeds**2 + 2 * self._control.comfort_braking * spacing * np.arange(len(speeds))).argmin())

    def steady_speed(self, reach_time: Array, spacing: float) -> float:
        """`speeds` at the first cell, lowered to what comfortable braking would bring down in time for the rest."""
        distance = spacing * np.arange(len(reach_time))
        in_time = np.interp(reach_time, self._times, self._speeds)
        comfortable = np.sqrt(in_time**2 + 2 * self._control.comfort_braking * distance)
        return float(np.minimum(np.maximum(in_time, self.speed_within(distance - spacing)), comfortable).min())

    def eased(self, speeds: Array, spacing: float, acceleration: float) -> Array:
        """`speeds` lowered until they ask for no more than comfortable braking and for `acceleration`."""
        return _eased(speeds**2, 2 * spacing * self._control.comfort_braking, 2 * spacing * acceleration)


@njit(cache=True)
def _lowered(speeds: Array, in_time: Array, stops_short: Array, fastest: float) -> Array:
    """Each cell limits those before it, to the speed that stops in time or else short of it."""
    for cell in range(len(speeds)):
        if in_time[cell] < fastest:
            for back in range(min(len(stops_short), cell + 1)):
                speeds[cell - back] = min(speeds[cell - back], max(in_time[cell], stops_short[back]))
    return speeds


@njit(cache=True)
def _eased(squared: Array, fall: float, rise: float) -> Array:
    """The speeds whose squares are under `squared`, and fall and rise by no more than this from cell to cell."""
    for cell in range(len(squared) - 2, -1, -1):
        squared[cell] = min(squared[cell], squared[cell + 1] + fall)
    for cell in range(1, len(squared)):
        squared[cell] = min(squared[cell], squared[cell - 1] + rise)
    return np.sqrt(squared)
