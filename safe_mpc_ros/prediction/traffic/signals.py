"""Traffic lights and stop signs: which stop lines hold the car back, and for how long a light holds the others."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from safe_mpc_ros.prediction.footprints import SPACING
from safe_mpc_ros.prediction.traffic.overlaps.lights import Facing
from safe_mpc_ros.prediction.traffic.overlaps.overlap import Overlap
from safe_mpc_ros.records import Array, Command, Light, Signals, VehicleState
from safe_mpc_ros.safety.situation import Situation
from safe_mpc_ros.safety.worst_case import WorstCase
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.route import Route
from safe_mpc_ros.site.route.offsets import offsets
from safe_mpc_ros.site.scenario import Site

_AT_THE_LINE = 2.0  # m short of the place to wait within which a halt counts for a stop sign
_AT_REST = 0.05  # m/s
_CREEPING = 1.0  # m/s under which a stop just beyond the line is better than none
_OVERRUN = 0.5  # m beyond the line that a creeping car may be
_BEHIND = 10.0  # m behind the car in which a stop line is still followed
_LOST = 10.0  # s for which a car beyond the line waits for a light that it may be too near to see
_TOUCHING = 2.0  # m before a stop line from which a lane that the car comes to belongs to its junction
_FRESH, _RESTING = 5.0, 60.0  # s for which a new green is taken to last, and after which one is taken to stay
_PASSING = 1.5  # m/s at which the car gets out of its lane and past a parked vehicle, on average
_BRAKING = 1.0  # m/s²
_IN_HAND = 0.5  # s of amber that the car keeps, since something may slow it on its way to the line


@dataclass(eq=False)
class _StopLine:
    id: int
    is_light: bool
    station: float  # of the rear axle, with the bumper at the line
    inside: float  # the station from which the car is in the junction, and has to clear it
    shape: Array  # (2, points): metres to the left of the route, rising, and how far ahead the line is there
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
        drawn = {each.id: each.stop_line for each in signals}
        self._shapes = [_across(drawn[number], route, s) for s, number, _ in self._all]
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
        places = zip(self._all, self.stations.tolist(), self._inside.tolist(), self._shapes, strict=True)
        self._lines = [_StopLine(*line[1:], station, inside, shape) for line, station, inside, shape in places]
        self._known: dict[int, tuple[float, int]] = {}  # the last of `_states` that was not unknown
        self._green_since: dict[int, tuple[float, bool]] = {}  # and whether it was seen to begin
        self._green_time: dict[int, float] = {}  # of the last green; 0 unless it was seen from start to end
        self._states: dict[int, tuple[float, int]] = {}
        self._others_wait_until: dict[int, float] = {}
        self._lead_in: list[float] = []

    def follow(self, command: Command) -> None:
        """Take in what the last stop plan requests before it brakes fully. The car is bound to finish such a pass."""
        lead_in = np.trim_zeros(command.accelerations + self._settings.vehicle.max_braking, "b")
        self._lead_in = command.accelerations[1 : len(lead_in)].tolist()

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

    def closed(self, now: float, station: float, state: VehicleState, knots: Array) -> tuple[list[float], bool]:
        """The stations that a car on `knots` may not pass, and whether a light is red or lost too late to stop for."""
        stops, is_too_late = [], False
        for line in self._between(station - _BEHIND, station + self._settings.prediction.lookahead):
            stamp, light = self._states.get(line.id, (-math.inf, Light.UNKNOWN))
            light = light if abs(now - stamp) <= self._settings.traffic.signal_timeout else Light.UNKNOWN
            at_the_line = self._reached_at(line, knots)
            distance = at_the_line - station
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
                stops.append(at_the_line if line.held_at is None else line.held_at)
        return stops, is_too_late

    def red(self, start: float, end: float, now: float | None = None) -> list[float]:
        """The stations of the closed lights on a stretch. With `now`, also of those that may close too soon."""
        lights = (line for line in self._between(start, end) if line.is_light)
        return [each.station for each in lights if each.is_closed or (now is not None and self._ends(each, start, now))]

    def closed_signs(self, start: float, end: float) -> list[float]:
        """The stations of the stop signs on a stretch at which the car has yet to halt."""
        return [line.station for line in self._between(start, end) if line.is_closed and not line.is_light]

    def gentle_stop(self, state: VehicleState) -> float:
        """The road in which the car stops at `traffic.amber_braking`, with the brakes' lag."""
        vehicle, safety, speed = self._settings.vehicle, self._settings.safety, state.speed
        lag = safety.command_delay + vehicle.acceleration_delay + safety.lag_factor / vehicle.acceleration_rate
        return max(speed * lag + speed**2 / (2 * self._settings.traffic.amber_braking), self._full_stop(state))

    def _between(self, start: float, end: float) -> list[_StopLine]:
        return self._lines[slice(*np.searchsorted(self.stations, [start, end]))]

    def _reached_at(self, line: _StopLine, knots: Array) -> float:
        """The station at which the bumper is at a line. A detour meets one that is askew sooner than the route does."""
        if not len(knots):
            return line.station
        stations = np.append(np.arange(line.station - _BEHIND, line.station, SPACING), line.station)
        shift, slope, _ = offsets(knots, stations)
        ahead = np.interp(shift + self._settings.vehicle.front * slope, *line.shape)
        return float(stations[stations + SPACING / 2 >= line.station + ahead].min(initial=line.station))

    def _time_green(self, light: int, stamp: float, state: int) -> None:
        if state == Light.GREEN:
            self._green_since.setdefault(light, (stamp, light in self._known))
        elif light in self._green_since:
            since, is_whole = self._green_since.pop(light)
            self._green_time[light] = (stamp - since) * is_whole
        self._known[light] = stamp, state

    def _ends(self, line: _StopLine, start: float, now: float) -> bool:
        """Whether a green may end before a car that pulls out at the station `start` is at its line."""
        since, was_seen_to_begin = self._green_since.get(line.id, (now, True))
        green_time = self._green_time.get(line.id, 0.0)
        latest = max(_FRESH, green_time - (line.station - start) / _PASSING) if was_seen_to_begin else -math.inf
        return latest < now - since < green_time + _RESTING

    def _stops_for(self, light: int, distance: float, state: VehicleState) -> bool:
        """The car stops if it can before the line. For amber it need not brake hard, unless it would be late there."""
        if state.speed < _CREEPING:
            return distance > -_OVERRUN
        in_amber = state.speed * (self._settings.traffic.amber_time - _IN_HAND)
        is_in_time = state.acceleration > -_BRAKING and distance < in_amber
        return distance >= (self.gentle_stop(state) if light == Light.AMBER and is_in_time else self._full_stop(state))

    def _full_stop(self, state: VehicleState) -> float:
        """The road that the plan check allows for a stop that begins on the next cycle, or else after the pass."""
        sent, requests = (state.acceleration,) * self._worst_case.delay, [state.acceleration, *self._lead_in]
        now = Situation(state, 0.0, 0.0, 0.0, np.empty(0), 0.0, sent)
        sweep = self._worst_case.sweep(now, requests, [len(requests)])
        return float(sweep.farthest[0, -1]) + SPACING


def _across(points: Array, route: Route, s: float) -> Array:
    """`_StopLine.shape`, of a line that the route crosses at `s`."""
    x, y, yaw = route.pose(s)
    places = (points @ [1, 1j] - complex(x, y)) * np.exp(-1j * yaw)
    places = places[places.imag.argsort()]
    return np.array([places.imag, places.real - np.interp(0, places.imag, places.real)])
