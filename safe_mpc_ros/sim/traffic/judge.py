"""Contacts with traffic and whose fault they are, from true geometry. It uses no code of what drives."""

import math
from collections import deque
from dataclasses import replace

import numpy as np
import shapely

from safe_mpc_ros.records import Kind, Light, TrueState
from safe_mpc_ros.records.traffic import VX, VY, YAW, X, Y
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.contacts import MOVING, Contact, contact_with, warning_needed
from safe_mpc_ros.sim.judge import footprint_of
from safe_mpc_ros.sim.traffic.script import TrafficScript, boxes, least_gap
from safe_mpc_ros.site.scenario import Scenario

_NEAR = 30.0  # m between centres, within which the gap is measured
_MEMORY = 20.0  # s before a contact in which the car may have entered the other's way
_ROUNDING = 1e-6  # m
_STEP = 0.1  # s between the places of somebody's way
_AMBER = 3.0  # s after green for which a light that is unknown cannot be red yet
_LATE = 1.0  # s after amber has ended within which a car that could not stop may still cross the line


class TrafficJudge:
    """A contact is ours if the car ran into the other, or entered their way when they could no longer stop gently.

    Their way is the ground that they really went on to cover. So somebody who follows the car, or who had time to stop
    for it and did not, has only themselves to blame.
    """

    def __init__(self, settings: Settings, scenario: Scenario) -> None:
        self._vehicle, self._bounds, self._script = settings.vehicle, settings.traffic, TrafficScript(scenario.traffic)
        self._settings, self._scenario = settings, scenario
        signals = scenario.site.signals if scenario.site.expects_traffic else ()
        lines = [(each, shapely.LineString(each.stop_line)) for each in signals if each.is_light and each.phases]
        self._lights = [(signal, line, line.coords[0], line.length) for signal, line in lines]
        self._past: deque[tuple[float, TrueState]] = deque()
        self._nose: tuple[float, float] | None = None
        self._touched: set[int] = set()
        self.contacts: list[Contact] = []
        self.least_clearance = math.inf  # between the moving car and whoever it has not touched
        self.red_lights = 0  # that the car's nose went through

    def add(self, t: float, car: TrueState) -> None:
        """Judge one tick."""
        if not self._script.users and not self._lights:
            return
        vehicle = self._vehicle
        self._note_lights(t, (car.x + vehicle.front * math.cos(car.yaw), car.y + vehicle.front * math.sin(car.yaw)))
        self._past.append((t, car))
        if self._past[0][0] <= t - _MEMORY:
            self._past.popleft()
        numbers, table = self._script.at(t)
        for number, row in zip(numbers.tolist(), table.tolist(), strict=True):
            is_near = number not in self._touched and math.hypot(row[X] - car.x, row[Y] - car.y) < _NEAR
            if not is_near or least_gap(row, car, vehicle) > self.least_clearance + _ROUNDING:
                continue
            footprint, box = footprint_of(car, vehicle), shapely.Polygon(boxes(np.array([row]))[0])
            if (gap := footprint.distance(box)) == 0:
                self._touched.add(number)
                contact = contact_with(
                    t, f"a {self._script.users[number].kind.name.lower()}", box, footprint, car.speed
                )
                is_ours, cause = self._blame(contact, car, number, row)
                self.contacts.append(
                    replace(contact, is_ours=is_ours, cause=cause, allowed_speed=self._allowed(t, number))
                )
            elif car.speed > MOVING:
                self.least_clearance = min(self.least_clearance, gap)

    def _note_lights(self, t: float, nose: tuple[float, float]) -> None:
        last = self._nose or nose
        for signal, line, end, length in self._lights if last != nose else ():
            if math.dist(nose, end) <= length + math.dist(nose, last):
                is_red = all(signal.light_at(max(then, 0)) in (Light.RED, Light.UNKNOWN) for then in (t, t - _LATE))
                is_red &= signal.light_at(t) is Light.RED or signal.light_at(max(t - _AMBER, 0)) is not Light.GREEN
                self.red_lights += is_red and line.intersects(shapely.LineString([last, nose]))
        self._nose = nose

    def _allowed(self, t: float, number: int) -> float:
        """The contact speed for one who stood until it was too late for a stop, and otherwise zero.

        A cyclist who waits on a lane is not parked, though a lidar cannot tell.
        """
        user, settings, scenario = self._script.users[number], self._settings, self._scenario
        stood_until = user.track[np.argmax((user.track[:, 1:] != user.track[0, 1:]).any(axis=1)) - 1, 0]
        speed = max((car.speed for then, car in self._past if then >= stood_until), default=0.0)
        is_late = user.track[0, 0] < stood_until < t < stood_until + warning_needed(speed, settings, scenario)
        site = scenario.site
        lanes = shapely.MultiLineString(
            [np.column_stack([site.route.x, site.route.y]), *(each.points for each in site.lanes)]
        )
        is_on_lane = lanes.dwithin(shapely.Point(user.track[0, 1:]), site.lane_width / 2)
        may_be_parked = user.kind is not Kind.CYCLIST or not is_on_lane or scenario.sensor.kind == "lidar"
        return settings.safety.contact_speed if is_late and may_be_parked else 0.0

    def _blame(self, contact: Contact, car: TrueState, number: int, row: list[float]) -> tuple[bool, str]:
        """Whether the contact is ours, and why."""
        user, vehicle, t = self._script.users[number], self._vehicle, contact.t
        if t - user.track[0, 0] < _STEP:
            return False, "it appeared on top of the car"
        forward, theirs = np.exp(1j * car.yaw), np.exp(1j * row[YAW])
        on_car = (complex(contact.x - car.x, contact.y - car.y) / forward).real
        on_them = (complex(contact.x - row[X], contact.y - row[Y]) / theirs).real
        # Whoever's front is the nearer to the touch has run into the other.
        they_struck = math.hypot(row[VX], row[VY]) > MOVING and user.length / 2 - on_them < vehicle.front - on_car
        is_head_on = (theirs / forward).real < -0.5 and vehicle.front - on_car < 1
        if car.speed > MOVING and (is_head_on or not they_struck):
            return True, "the car ran into it"
        times = np.arange(t, max(t - _MEMORY, user.track[0, 0], self._past[0][0]) - 1e-6, -_STEP)[::-1]
        script = TrafficScript([user])
        way = np.vstack([script.at(max(then, user.track[0, 0]))[1] for then in times.tolist()])
        places, centres = shapely.polygons(boxes(way)), way[:, X] + 1j * way[:, Y]
        rest = np.cumsum(np.abs(np.diff(centres, prepend=centres[0])))
        entry = None  # when the car came into their way for good, and how far from them
        for then, was in reversed(self._past):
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
