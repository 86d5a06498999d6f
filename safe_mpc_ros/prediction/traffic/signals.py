"""Traffic lights and stop signs: which stop lines hold the car back."""

import math
from dataclasses import dataclass

import numpy as np

from safe_mpc_ros.records import Light, Signals, VehicleState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.scenario import Site

_AT_THE_LINE = 3.0  # m within which a halt counts for a stop sign
_AT_REST = 0.05  # m/s
_OVERRUN = 5.0  # m beyond the line within which a late stop is better than none
_SPARE = 0.5  # m
_BRAKING = 1.0  # m/s²


@dataclass(eq=False)
class _StopLine:
    id: int
    is_light: bool
    station: float  # of the rear axle, with the bumper at the line
    stop_at: float | None = None  # where the car is to stop, once that is decided
    is_passed: bool = False  # the car has halted for it, or is too near to stop


class StopLines:
    """A stop, once decided, stands until the light is green."""

    def __init__(self, settings: Settings, site: Site) -> None:
        self._settings, route = settings, site.route
        signals = site.signals if site.expects_traffic else ()
        self._all = sorted((s, each.id, each.is_light) for each in signals for s in each.crossings(route).tolist())
        at_lights = [s for s, _, is_light in self._all if is_light]
        self.lights = np.column_stack([at_lights, np.interp(at_lights, route.s, route.yaw)])  # s and heading
        self.stations = np.array([s for s, _, _ in self._all]) - settings.vehicle.front
        self.reset()

    def reset(self) -> None:
        """Forget the lights, and what was decided."""
        self._lines = [_StopLine(*line[1:], float(s)) for line, s in zip(self._all, self.stations, strict=True)]
        self._states: dict[int, tuple[float, int]] = {}

    def receive(self, signals: Signals) -> None:
        """Take in the lights' states. Those of other routes are not kept."""
        for line in self._lines:
            if len(signals.ids) == len(signals.lights) and len(lights := signals.lights[signals.ids == line.id]):
                self._states[line.id] = signals.stamp, int(lights.min())

    def closed(self, now: float, station: float, state: VehicleState) -> tuple[list[float], bool]:
        """The stations that the car may not pass, and whether a light has turned red too late to stop for."""
        if not self._lines:
            return [], False
        bounds, speed, stops, is_too_late = self._settings.traffic, state.speed, [], False
        soonest = self._stop(speed, self._settings.vehicle.max_braking * self._settings.safety.brake_strength)
        needed = self._stop(speed, bounds.amber_braking)
        if state.acceleration < -_BRAKING:  # it would be late at the line, so it stops if it can at all
            needed = min(needed, soonest + _SPARE)
        reach = [station - _OVERRUN - self._settings.vehicle.length, station + self._settings.prediction.lookahead]
        for line in self._lines[slice(*np.searchsorted(self.stations, reach))]:
            stamp, light = self._states.get(line.id, (-math.inf, Light.UNKNOWN))
            light = light if abs(now - stamp) <= bounds.signal_timeout else Light.UNKNOWN
            distance = line.station - station
            if not line.is_light:
                line.is_passed = distance < _AT_THE_LINE and (line.is_passed or speed < _AT_REST)
                line.stop_at = None if line.is_passed else line.station
            elif light == Light.GREEN:
                line.stop_at, line.is_passed = None, distance < 0
            elif line.stop_at is None and distance > 0 and distance >= needed:
                line.stop_at, line.is_passed = line.station, False
            elif line.stop_at is None and light == Light.AMBER:
                line.is_passed = True
            elif line.stop_at is None and not line.is_passed:
                is_too_late |= 0 < distance < soonest
                line.is_passed = distance < -_SPARE or soonest > distance + _OVERRUN
                line.stop_at = None if line.is_passed else max(line.station, station + soonest + _SPARE)
            if line.stop_at is not None:
                stops.append(line.stop_at)
        return stops, is_too_late

    def _stop(self, speed: float, braking: float) -> float:
        """The road that a stop takes, with the brakes' lag."""
        vehicle, safety = self._settings.vehicle, self._settings.safety
        lag = safety.command_delay + safety.lag_factor / vehicle.acceleration_rate
        return speed * lag + speed**2 / (2 * braking)
