"""Contacts with traffic and whose fault they are, from true geometry. It uses no code of what drives."""

import math
from collections import defaultdict, deque
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import shapely

from safe_mpc_ros.records import Array, Kind, Light, TruePeople, TrueState
from safe_mpc_ros.records.traffic import KIND, LENGTH, VX, VY, YAW, X, Y
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.contacts import MOVING, Contact, contact_with, warning_needed
from safe_mpc_ros.sim.judge import footprint_of
from safe_mpc_ros.sim.traffic.script import boxes, least_gap
from safe_mpc_ros.site.scenario import Scenario

_NEAR = 30.0  # m between centres, within which the gap is measured
_MEMORY = 20.0  # s before a contact in which the car may have entered the other's way
_ROUNDING = 1e-6  # m
_STEP = 0.1  # s; times that are closer count as one
_AMBER = 3.0  # s after green for which a light that is unknown cannot be red yet
_LATE = 1.0  # s after amber has ended within which a car that could not stop may still cross the line


class TrafficJudge:
    """A contact is ours if the car ran into the other, or entered their way when they could no longer stop gently.

    Their way is the ground that they really went on to cover. So somebody who follows the car, or who had time to stop
    for it and did not, has only themselves to blame.
    """

    def __init__(self, settings: Settings, scenario: Scenario) -> None:
        self._vehicle, self._bounds = settings.vehicle, settings.traffic
        self._settings, self._scenario = settings, scenario
        signals = scenario.site.signals if scenario.site.expects_traffic else ()
        self._lines = [(each.id, shapely.LineString(each.stop_line)) for each in signals if each.is_light]
        self._shown: defaultdict[int, dict[Light, float]] = defaultdict(dict)  # when each light last showed each colour
        self._past: deque[tuple[float, TrueState, dict[int, list[float]]]] = deque()  # with the road users, by number
        self._nose: tuple[float, float] | None = None
        self._touched: set[int] = set()
        self.contacts: list[Contact] = []
        self.least_clearance = math.inf  # between the moving car and whoever it has not touched
        self.red_lights = 0  # that the car's nose went through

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
                is_ours, cause = self._blame(contact, car, number, row)
                self.contacts.append(
                    replace(contact, is_ours=is_ours, cause=cause, allowed_speed=self._allowed(t, number))
                )
            elif car.speed > MOVING:
                self.least_clearance = min(self.least_clearance, gap)

    def _way_of(self, number: int) -> tuple[Array, Array]:
        """The times within `_MEMORY` at which a road user was there, and its row of the table at each."""
        times, rows = zip(*((t, users[number]) for t, _, users in self._past if number in users), strict=True)
        return np.array(times), np.array(rows)

    def _note_lights(self, t: float, car: TrueState, lights: Mapping[int, Light]) -> None:
        for light, colour in lights.items():
            self._shown[light][colour] = t
        nose = (car.x + self._vehicle.front * math.cos(car.yaw), car.y + self._vehicle.front * math.sin(car.yaw))
        last = self._nose or nose
        for light, line in self._lines if last != nose else ():
            if lights.get(light) in (Light.RED, Light.UNKNOWN) and line.intersects(shapely.LineString([last, nose])):
                green, amber = (self._shown[light].get(each, -math.inf) for each in (Light.GREEN, Light.AMBER))
                self.red_lights += max(green, amber) < t - _LATE and (lights[light] == Light.RED or green < t - _AMBER)
        self._nose = nose

    def _allowed(self, t: float, number: int) -> float:
        """The contact speed for one who stood until it was too late for a stop, and otherwise zero.

        A cyclist who waits on a lane is not parked, though a lidar cannot tell.
        """
        (times, way), settings, scenario = self._way_of(number), self._settings, self._scenario
        stood_until = times[np.argmax((way[:, [X, Y]] != way[0, [X, Y]]).any(axis=1)) - 1]
        speed = max((car.speed for then, car, _ in self._past if then >= stood_until), default=0.0)
        is_late = times[0] < stood_until < t < stood_until + warning_needed(speed, settings, scenario)
        site = scenario.site
        lanes = shapely.MultiLineString(
            [np.column_stack([site.route.x, site.route.y]), *(each.points for each in site.lanes)]
        )
        is_on_lane = lanes.dwithin(shapely.Point(way[0, [X, Y]]), site.lane_width / 2)
        may_be_parked = way[0, KIND] != Kind.CYCLIST or not is_on_lane or scenario.sensor.kind == "lidar"
        return settings.safety.contact_speed if is_late and may_be_parked else 0.0

    def _blame(self, contact: Contact, car: TrueState, number: int, row: list[float]) -> tuple[bool, str]:
        """Whether the contact is ours, and why."""
        (times, way), vehicle, t = self._way_of(number), self._vehicle, contact.t
        if t - times[0] < _STEP:
            return False, "it appeared on top of the car"
        forward, theirs = np.exp(1j * car.yaw), np.exp(1j * row[YAW])
        on_car = (complex(contact.x - car.x, contact.y - car.y) / forward).real
        on_them = (complex(contact.x - row[X], contact.y - row[Y]) / theirs).real
        # Whoever's front is the nearer to the touch has run into the other.
        they_struck = math.hypot(row[VX], row[VY]) > MOVING and row[LENGTH] / 2 - on_them < vehicle.front - on_car
        is_head_on = (theirs / forward).real < -0.5 and vehicle.front - on_car < 1
        if car.speed > MOVING and (is_head_on or not they_struck):
            return True, "the car ran into it"
        places, centres = shapely.polygons(boxes(way)), way[:, X] + 1j * way[:, Y]
        rest = np.cumsum(np.abs(np.diff(centres, prepend=centres[0])))
        entry = None  # when the car came into their way for good, and how far from them
        for then, was, _ in reversed(self._past):
            now = min(int(np.searchsorted(times, then - 1e-6)), len(times) - 1)
            met = np.flatnonzero(shapely.intersects(footprint_of(was, vehicle), places[now:]))
            if not len(met):
                break
            entry = now, rest[now + met[0]] - rest[now]
            if then <= times[0] + _STEP:
                return False, "the car was in its way all along"
        now, distance = entry or (len(times) - 1, 0.0)
        speed = math.hypot(way[now, VX], way[now, VY])
        if distance >= speed * self._bounds.reaction_time + speed**2 / (2 * self._bounds.gentle_braking):
            return False, "it could have stopped gently"
        return True, "the car entered its way too late"
