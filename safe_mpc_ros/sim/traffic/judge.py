"""Contacts with traffic, its clearance and red lights, from true geometry. It uses no code of what drives."""

import math
from collections import defaultdict, deque
from collections.abc import Mapping

import numpy as np
import shapely

from safe_mpc_ros.records import Kind, Light, TruePeople, TrueState
from safe_mpc_ros.records.traffic import KIND, X, Y
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.contacts import MOVING, Contact, contact_with
from safe_mpc_ros.sim.judge import footprint_of
from safe_mpc_ros.sim.traffic.blame import Encounter
from safe_mpc_ros.sim.traffic.script import boxes, least_gap
from safe_mpc_ros.site.scenario import Scenario

_NEAR = 30.0  # m between centres, within which the gap is measured
_MEMORY = 20.0  # s before a contact in which the car may have entered the other's way
_ROUNDING = 1e-6  # m
_AMBER = 3.0  # s after green for which a light that is unknown cannot be red yet
_LATE = 1.0  # s after amber has ended within which a car that could not stop may still cross the line
_SET_OFF = 1.5  # m that a car has gone from where it stood over the line, which is more than it takes to stop again
_AT_A_LANE = 1.0  # m from a lane across its way, within which the car is in the junction and has to clear it
_PARALLEL = 0.87  # a cosine


class TrafficJudge:
    """Follows a drive tick by tick."""

    def __init__(self, settings: Settings, scenario: Scenario) -> None:
        self._vehicle = settings.vehicle
        self._settings, self._scenario = settings, scenario
        signals = scenario.site.signals if scenario.site.expects_traffic else ()
        self._lines = [(each.id, shapely.LineString(each.stop_line)) for each in signals if each.is_light]
        self._shown: defaultdict[int, dict[Light, float]] = defaultdict(dict)  # when each light last showed each colour
        self._past: deque[tuple[float, TrueState, dict[int, list[float]]]] = deque()  # with the road users, by number
        self._nose: tuple[float, float] | None = None
        self._stood: dict[int, tuple[float, float]] = {}  # by light: where the nose stood over its line on red
        self._run: set[int] = set()  # the lights at whose present red it has set off from there
        self._touched: set[int] = set()
        self.contacts: list[Contact] = []
        self.least_clearance = math.inf  # between the moving car and whoever it has not touched
        self.red_lights = 0  # that the car's nose went through, or at which it set off from over the line

    def add(self, t: float, car: TrueState, truth: TruePeople, lights: Mapping[int, Light]) -> None:
        """Judge one tick. `lights` are by the signal's id."""
        vehicle = self._vehicle
        users = dict(zip(truth.numbers.tolist(), truth.road_users.tolist(), strict=True))
        self._note_lights(t, car, lights)
        self._past.append((t, car, users))
        if self._past[0][0] <= t - _MEMORY:
            self._past.popleft()
        for number, row in users.items():
            is_near = number not in self._touched and math.hypot(row[X] - car.x, row[Y] - car.y) < _NEAR
            if not is_near or least_gap(row, car, vehicle) > self.least_clearance + _ROUNDING:
                continue
            footprint, box = footprint_of(car, vehicle), shapely.Polygon(boxes(np.array([row]))[0])
            if (gap := footprint.distance(box)) == 0:
                self._touched.add(number)
                contact = contact_with(t, f"a {Kind(int(row[KIND])).name.lower()}", box, footprint, car.speed)
                past = [(then, was, seen[number]) for then, was, seen in self._past if number in seen]
                self.contacts.append(Encounter(self._settings, self._scenario, past).judged(contact))
            elif car.speed > MOVING:
                self.least_clearance = min(self.least_clearance, gap)

    def _note_lights(self, t: float, car: TrueState, lights: Mapping[int, Light]) -> None:
        for light, colour in lights.items():
            self._shown[light][colour] = t
        nose = (car.x + self._vehicle.front * math.cos(car.yaw), car.y + self._vehicle.front * math.sin(car.yaw))
        last = self._nose or nose
        for light, line in self._lines if last != nose else ():
            if lights.get(light) in (Light.RED, Light.UNKNOWN) and line.intersects(shapely.LineString([last, nose])):
                green, amber = (self._shown[light].get(each, -math.inf) for each in (Light.GREEN, Light.AMBER))
                self.red_lights += max(green, amber) < t - _LATE and (lights[light] == Light.RED or green < t - _AMBER)
        for light, line in self._lines:
            if lights.get(light) != Light.RED:
                self._stood.pop(light, None)
                self._run.discard(light)
            elif light in self._run:
                continue
            elif light not in self._stood:
                if car.speed <= MOVING and self._is_short_of_the_junction(car, nose, line):
                    self._stood[light] = nose
            elif math.dist(nose, self._stood[light]) > _SET_OFF:
                del self._stood[light]
                self._run.add(light)
                self.red_lights += 1
        self._nose = nose

    def _is_short_of_the_junction(self, car: TrueState, nose: tuple[float, float], line: shapely.LineString) -> bool:
        """Whether a stop line is between the car's nose and rear axle, and it is clear of every lane across its way."""
        if not line.intersects(shapely.LineString([(car.x, car.y), nose])):
            return False
        footprint = footprint_of(car, self._vehicle)
        for lane in self._scenario.site.lanes:
            steps = np.diff(lane.points, axis=0) @ [1, 1j] * np.exp(-1j * car.yaw)
            pieces = np.stack([lane.points[:-1], lane.points[1:]], axis=1)[abs(steps.real) < _PARALLEL * abs(steps)]
            if len(pieces) and footprint.dwithin(shapely.multilinestrings(pieces), lane.width / 2 + _AT_A_LANE):
                return False
        return True
