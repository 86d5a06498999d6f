"""The speeds from which the car could still stop before anybody can reach it."""

import numpy as np

from safe_mpc_ros.control import profiles
from safe_mpc_ros.records import Array
from safe_mpc_ros.settings import Settings

_CRAWL = 0.8  # m/s
_CRAWLING = 0.55  # s of a reach time of which none is kept in reserve, since a crawl needs all of it


class Envelope:
    """Turns reach times into a reference speed. It only shapes the drive: the plan check does not rely on it."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._control = settings, settings.control
        self._pull: float | None = None
        self.tilt(0.0)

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
        reaction = safety.command_delay + vehicle.acceleration_delay + settings.control.step
        excess = safety.acceleration_error + braking
        initial = braking * t + excess * np.expm1(-rate * t) / rate
        braked = initial * t - braking * t**2 / 2 + excess * (t + np.expm1(-rate * t) / rate) / rate
        speeds = initial - safety.speed_error - safety.acceleration_error * reaction
        moving = speeds > 0
        reserve = 1 - settings.control.time_reserve
        needed = (t + reaction)[moving]
        times = needed + np.maximum(needed - _CRAWLING, 0) * (1 / reserve - 1)
        distances = (braked + initial * reaction)[moving] / reserve
        self._stops = np.array([speeds[moving] - speeds[moving][0], times, distances])
        self._speeds, self._times, self._distances = self._stops

    def stopping_time(self, speed: Array | float) -> Array:
        """The reach time that `speed` needs."""
        return np.asarray(np.interp(speed, self._speeds, self._times))

    def speed_in(self, time: float) -> float:
        """The greatest speed that a reach time allows; infinite if it allows any that the car has."""
        return profiles.lookup(time, self._times, self._speeds) if time < self._times[-1] else np.inf

    def with_contact_speed(self, reach_time: Array, contact_speed: float) -> Array:
        """The times to be at rest that allow the same speeds as having to be down to `contact_speed` by these."""
        if not contact_speed:
            return reach_time
        speeds = np.interp(reach_time, self._times, self._speeds, right=np.inf) + contact_speed
        return np.interp(speeds, self._speeds, self._times, right=np.inf)

    def stopping_distance(self, speed: float) -> float:
        """The road that `speed` needs."""
        return profiles.lookup(speed, self._speeds, self._distances)

    def stopping_distances(self, speeds: Array) -> Array:
        """The same for each of `speeds`."""
        return np.interp(speeds, self._speeds, self._distances)

    def speed_within(self, distance: Array) -> Array:
        """The greatest speed that stops within `distance`."""
        return np.interp(distance, self._distances, self._speeds)

    def speeds(self, reach_time: Array, empty_road: Array, spacing: float) -> Array:
        """For each cell, the speed from which a stop ends short of each cell ahead, or before anybody reaches it."""
        return profiles.safe_speeds(self._stops, reach_time, empty_road, spacing)

    def limited_by(self, reach_time: Array, spacing: float) -> int:
        """The cell that sets `speeds` at the first."""
        return profiles.first_speed(self._stops, reach_time, spacing, np.inf)[1]

    def braking_for(self, speeds: Array, spacing: float) -> int:
        """The cell whose speed sets `eased` at the first."""
        return int((speeds**2 + 2 * self._control.comfort_braking * spacing * np.arange(len(speeds))).argmin())

    def steady_speed(self, reach_time: Array, spacing: float) -> float:
        """`speeds` at the first cell, lowered to what comfortable braking would bring down in time for the rest."""
        return profiles.first_speed(self._stops, reach_time, spacing, self._control.comfort_braking)[0]

    def keep_crawling(self, speeds: Array, is_hidden: np.ndarray, empty_road: Array, to_goal: Array) -> None:
        """An occluded area opens as the car comes nearer, so a crawl that is safe here is expected to be safe there."""
        profiles.keep_crawling(self._stops, speeds, is_hidden, empty_road, to_goal, min(speeds[0], _CRAWL))

    def eased(self, speeds: Array, spacing: float, acceleration: float) -> Array:
        """`speeds` lowered until they ask for no more than comfortable braking and for `acceleration`."""
        return profiles.eased(speeds, 2 * spacing * self._control.comfort_braking, 2 * spacing * acceleration)
