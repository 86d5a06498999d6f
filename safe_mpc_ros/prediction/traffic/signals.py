"""Traffic lights and stop signs: which stop lines hold the car back, and for how long a light holds the others."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from safe_mpc_ros.prediction.footprints import SPACING
from safe_mpc_ros.prediction.traffic.overlaps import Facing, Overlap
from safe_mpc_ros.records import Light, Signals, VehicleState
from safe_mpc_ros.safety.situation import Situation
from safe_mpc_ros.safety.worst_case import WorstCase
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.scenario import Site

_AT_THE_LINE = 2.0  # m short of the place to wait within which a halt counts for a stop sign
_AT_REST = 0.05  # m/s
_CREEPING = 1.0  # m/s under which a stop just beyond the line is better than none
_OVERRUN = 0.5  # m beyond the line that a creeping car may be
_BEHIND = 10.0  # m behind the car in which a stop line is still followed
_LOST = 10.0  # s for which a car beyond the line waits for a light that it may be too near to see
_TOUCHING = 2.0  # m before a stop line from which a lane that the car comes to belongs to its junction
_FRESH, _LATE = 3.0, 8.0  # s at the start of a green in which it is taken to last, and at its end in which it is not
_BRAKING = 1.0  # m/s²
_IN_HAND = 0.5  # s of amber that the car keeps, since something may slow it on its way to the line


@dataclass(eq=False)
class _StopLine:
    id: int
    is_light: bool
    station: float  # of the rear axle, with the bumper at the line
    inside: float  # the station from which the car is in the junction, and has to clear it
    held_at: float | None = None  # the station at which a car that is over the line waits
    is_closed: bool = False  # the car is to stop for it
    is_passed: bool = False  # the car has halted for it, or is too near to stop


class StopLines:
    """A stop, once decided, stands until the light is green."""

    def __init__(self, settings: Settings, site: Site) -> None:
        self._settings, self._worst_case, route = settings, WorstCase(settings), site.route
        signals = site.signals if site.expects_traffic else ()
        self._all = sorted((s, each.id, each.is_light) for each in signals for s in each.crossings(route).tolist())
        self.lights: list[Facing] = [
            (light, s, float(np.interp(s, route.s, route.yaw))) for s, light, is_light in self._all if is_light
        ]
        self.stations = np.array([s for s, _, _ in self._all]) - settings.vehicle.front
        self.signs = [s - settings.vehicle.front for s, _, is_light in self._all if not is_light]
        self._inside = self.stations + settings.vehicle.length
        self.reset()

    def lead_to(self, junctions: Sequence[Overlap]) -> None:
        """Take in the route's junctions, in order. One begins at its first lane.

        Unless a light governs that lane, others may not be drawn, so it begins once the car's tail is over the line.
        """
        firsts = np.array([each.first[0] for each in junctions])
        for number, following in enumerate(np.searchsorted(firsts, self.stations - _TOUCHING)):
            if following < len(junctions):
                is_governed = junctions[following].light == self._all[number][1]
                latest = self.stations[number] + _BEHIND if is_governed else self._inside[number]
                self._inside[number] = min(firsts[following], latest)
        self.reset()

    def reset(self) -> None:
        """Forget the lights, and what was decided."""
        places = zip(self._all, self.stations.tolist(), self._inside.tolist(), strict=True)
        self._lines = [_StopLine(*line[1:], station, inside) for line, station, inside in places]
        self._known: dict[int, tuple[float, int]] = {}  # the last of `_states` that was not unknown
        self._green_since: dict[int, float] = {}
        self._green_time: dict[int, float] = {}  # of the last green that was seen from start to end
        self._states: dict[int, tuple[float, int]] = {}
        self._others_wait_until: dict[int, float] = {}

    def receive(self, signals: Signals) -> None:
        """Take in the lights' states. Those of other routes are not kept."""
        bounds = self._settings.traffic
        for light, _, _ in self.lights if len(signals.ids) == len(signals.lights) else ():
            if len(reported := signals.lights[signals.ids == light]):
                state = int(reported.min())
                self._states[light] = signals.stamp, state
                if state != Light.UNKNOWN:
                    self._time_green(light, signals.stamp, state)
                    still = {Light.GREEN.value: bounds.amber_time, Light.AMBER.value: bounds.signal_timeout}
                    self._others_wait_until[light] = signals.stamp + still.get(state, -math.inf)

    def holds_others(self, light: int | None, now: float) -> bool:
        """Whether the lanes across a light have red: it is green or amber, or was green too lately to be red yet."""
        return light is not None and now <= self._others_wait_until.get(light, -math.inf)

    def closed(self, now: float, station: float, state: VehicleState) -> tuple[list[float], bool]:
        """The stations that the car may not pass, and whether a light is red or lost too late to stop for."""
        stops, is_too_late = [], False
        reach = [station - _BEHIND, station + self._settings.prediction.lookahead]
        for line in self._lines[slice(*np.searchsorted(self.stations, reach))]:
            stamp, light = self._states.get(line.id, (-math.inf, Light.UNKNOWN))
            light = light if abs(now - stamp) <= self._settings.traffic.signal_timeout else Light.UNKNOWN
            distance = line.station - station
            if not line.is_light:
                is_there = distance < _AT_THE_LINE + self._settings.control.yield_distance
                line.is_passed = is_there and (line.is_passed or state.speed < _AT_REST)
                line.is_closed = not line.is_passed
            elif light == Light.GREEN:
                line.is_closed, line.is_passed, line.held_at = False, distance < 0, None
            elif line.held_at is not None:
                if now - self._known[line.id][0] > _LOST or station > line.inside:
                    line.held_at, is_too_late = None, True
            elif not line.is_closed and (distance > 0 or (distance > -_OVERRUN and not line.is_passed)):
                line.is_closed = self._stops_for(light, distance, state)
                may_be_amber = self.holds_others(line.id, now + distance / max(state.speed, _CREEPING))  # at the line
                is_too_late |= not (line.is_closed or line.is_passed or light == Light.AMBER or may_be_amber)
                line.is_passed = not line.is_closed
            elif not line.is_closed and light != Light.UNKNOWN and state.speed < _CREEPING:
                at_rest = station + self._full_stop(state)
                line.held_at = at_rest if at_rest < line.inside else None
            if line.is_closed or line.held_at is not None:
                stops.append(line.station if line.held_at is None else line.held_at)
        return stops, is_too_late

    def red(self, start: float, end: float, now: float | None = None) -> list[float]:
        """The stations of the closed lights on a stretch. With `now`, also of those whose green is about to end."""
        lights = (line for line in self._lines[slice(*np.searchsorted(self.stations, [start, end]))] if line.is_light)
        return [each.station for each in lights if each.is_closed or (now is not None and self._ends(each.id, now))]

    def gentle_stop(self, state: VehicleState) -> float:
        """The road in which the car stops at `traffic.amber_braking`, with the brakes' lag."""
        vehicle, safety, speed = self._settings.vehicle, self._settings.safety, state.speed
        lag = safety.command_delay + vehicle.acceleration_delay + safety.lag_factor / vehicle.acceleration_rate
        return max(speed * lag + speed**2 / (2 * self._settings.traffic.amber_braking), self._full_stop(state))

    def _time_green(self, light: int, stamp: float, state: int) -> None:
        before = self._known.get(light, (stamp, state))[1]
        if state == Light.GREEN != before:
            self._green_since[light] = stamp
        elif state != Light.GREEN and light in self._green_since:
            self._green_time[light] = stamp - self._green_since.pop(light)
        self._known[light] = stamp, state

    def _ends(self, light: int, now: float) -> bool:
        """Whether a green has lasted about as long as the one before."""
        age = now - self._green_since.get(light, now)
        return age > _FRESH and abs(age - self._green_time.get(light, math.inf)) < _LATE

    def _stops_for(self, light: int, distance: float, state: VehicleState) -> bool:
        """The car stops if it can before the line. For amber it need not brake hard, unless it would be late there."""
        if state.speed < _CREEPING:
            return distance > -_OVERRUN
        in_amber = state.speed * (self._settings.traffic.amber_time - _IN_HAND)
        is_in_time = state.acceleration > -_BRAKING and distance < in_amber
        return distance >= (self.gentle_stop(state) if light == Light.AMBER and is_in_time else self._full_stop(state))

    def _full_stop(self, state: VehicleState) -> float:
        """The road that the plan check allows for a stop that begins on the controller's next cycle."""
        sent = (state.acceleration,) * self._worst_case.delay
        sweep = self._worst_case.sweep(Situation(state, 0.0, 0.0, 0.0, np.empty(0), 0.0, sent), sent[:1], [1])
        return float(sweep.farthest[0, -1]) + SPACING
