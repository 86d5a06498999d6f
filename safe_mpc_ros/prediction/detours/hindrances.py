"""What slows the car, and how fast it could pass that at each distance to the left of the route."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from safe_mpc_ros.prediction.traffic.users import RoadUser
from safe_mpc_ros.records import Array
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.route import Route
from safe_mpc_ros.site.route.offsets import offsets as route_offsets

BLOCKED = 0.02  # m/s; stands in for no way on, so that times stay finite
STEP = 0.25  # m between the offsets that are looked at
BESIDE = 7.0  # m beyond the road within which something can slow the car
_PIECE = 1.35  # m before and behind a point of the car that it stands for
_LEAST_GAP = 0.75  # m to anything solid
CRAWL = 0.3  # m/s
_ALLOWANCE = 0.19  # m, as it usually is
_LAG = 0.36  # s of any stop
_CROSSING = 0.3  # m/s sideways, from which somebody is not passed
_ALONG = 0.8  # the cosine between a cyclist's way and the route, at least
_STAYING = 1.0  # s for which they must have been seen
_WALKING = 1.3  # m/s
_DRIFT = 0.25  # m/s at which somebody who keeps their course may come nearer
_RESTART = 1.5  # times a wait, for the speed that is lost with it
_FASTER = 2.0  # m/s by which the car must be able to outpace somebody to pass them
_CLEAR, _CLEAR_TIME = 6.0, 2.0  # m and s ahead of them at which it may pull in again
_SETTING_OFF = 4.0  # m more ahead of a parked vehicle, in which it could stop again for a car that pulls in


@dataclass(frozen=True)
class Hindrance:
    """Something beside a stretch of the route."""

    name: str
    start: float
    end: float
    offset: float
    speed: float = 0.0  # at which it can be followed, if it cannot be passed
    least_gap: float = _LEAST_GAP
    is_brief: bool = False  # it is expected to go, so the oncoming lane gains nothing against it


class Hindrances:
    """The speeds at which a point of the car can pass each of `stations`, at each of `offsets`."""

    def __init__(
        self, settings: Settings, route: Route, stations: Array, offsets: Array, age: float, room: Array
    ) -> None:
        """`age` is how old the newest frame gets. `room` is that to the right and left, up to an oncoming lane."""
        self._room = STEP * np.floor(room / STEP)
        self._settings, self._stations, self._offsets, self._lag = settings, stations, offsets, _LAG + age
        x, y, yaw = route.pose(stations)
        self._points, self._forward = x + 1j * y, np.exp(1j * yaw)
        self._cruising = float(np.median(np.interp(stations[:60], route.s, route.speed)))
        self.speeds = np.full((len(stations), len(offsets)), np.inf)
        self._crossing: list[tuple[float, float, float]] = []  # the station, the offset and the sideways speed
        self._all: list[Hindrance] = []

    def add(self, found: Iterator[Hindrance]) -> None:
        """Lower `speeds`."""
        for each in found:
            rows = slice(*np.searchsorted(self._stations, [each.start - _PIECE, each.end + _PIECE]))
            speeds = self._passing(each, self._offsets)
            if each.is_brief:
                right, left = self._room[:, rows].min(axis=1, initial=np.inf)
                speeds = np.minimum(speeds, self._passing(each, self._offsets.clip(-right, left)))
            np.minimum(self.speeds[rows], speeds, out=self.speeds[rows])
            self._all.append(each)

    def delay(self, arrivals: Array) -> float:
        """The seconds that a car, due at the stations at `arrivals`, would wait for people who cross the route."""
        vehicle, delay = self._settings.vehicle, 0.0
        for station, offset, sideways in self._crossing:
            comes, leaves = np.interp(
                [station - vehicle.front, station + vehicle.rear_overhang], self._stations, arrivals
            )
            centred = -offset / sideways
            within = (vehicle.width / 2 + _LEAST_GAP + STEP) / abs(sideways)
            if (
                station > self._stations[0] + vehicle.front
                and centred - within < leaves + self._settings.control.yield_time
            ):
                delay = max(delay, _RESTART * (centred + within - comes))
        return float(delay)

    def worst(self, start: float, end: float) -> str:
        """The name of what slows a car most that keeps to the route, on a stretch."""
        there = [each for each in self._all if each.start <= end and each.end >= start]
        return min(there, key=lambda each: self._passing(each, np.zeros(1))[0]).name if there else ""

    def outlines(self, outlines: Sequence[Array]) -> Iterator[Hindrance]:
        """Nothing gets through one, and people step out at its corners."""
        if not outlines:
            return
        rings = shapely.segmentize([shapely.linestrings(np.vstack([each, each[:1]])) for each in outlines], 2 * STEP)
        width = self._settings.vehicle.width / 2 + _LEAST_GAP
        stations, offsets = self.placed(shapely.get_coordinates(rings), width)
        for station, offset in np.unique(np.column_stack([stations.round(), (offsets / STEP).round() * STEP]), axis=0):
            yield Hindrance("an obstacle", station, station, offset)
        for station, offset in zip(*self.placed(np.concatenate(outlines), BESIDE), strict=True):
            yield Hindrance("cover", station, station, offset)

    def ways_off(self, parked: Sequence[RoadUser]) -> Iterator[Hindrance]:
        """The ground that each could cover at once as it sets off along the route. At best the car crawls over it."""
        bounds, front = self._settings.traffic, self._settings.vehicle.front
        for user in parked:
            corners = user.corners()
            stations, offsets = self.placed(np.vstack([corners, (corners + np.roll(corners, 1, axis=0)) / 2]), BESIDE)
            if len(stations):
                start, end = stations.min(), stations.max() + _SETTING_OFF
                before, after = np.interp([start, end], self._stations, self._forward)
                swing = abs(after - before) / (end - start) * front**2 / 2  # of the car's nose, in a bend
                gap = user.position_error + bounds.wander + _ALLOWANCE + STEP + swing
                for offset in (offsets.min(), offsets.max()):
                    yield Hindrance("an obstacle", start, end, offset, CRAWL, gap)

    def people(
        self, people: np.ndarray, speed: float, knots: Array, has_stayed: Callable[[int], bool]
    ) -> Iterator[Hindrance]:
        """Those who stand, or walk along the road; the others count in `delay`. The car is at `speed`.

        `has_stayed` is asked about the id of each who would hold a car to little more than a walk, on the route or on
        the detour `knots`.
        """
        for index, seen_for in enumerate(people["seen_at"] - people["first_seen"]):
            for station, offset in zip(*self.placed(people["position"][index, None], BESIDE), strict=True):
                velocity = complex(*people["velocity"][index]) / np.interp(station, self._stations, self._forward)
                if abs(velocity.imag) >= _CROSSING:
                    self._crossing.append((station, offset, velocity.imag))
                elif seen_for >= _STAYING and (span := self._passed(station, velocity.real, speed)):
                    pace = abs(velocity.real)  # whoever comes towards the car will get past it
                    person = Hindrance("a person", *span, offset, pace if pace >= _CROSSING else 0.0)
                    lines = np.append(route_offsets(knots, np.array([station]))[0], 0.0)
                    is_in_the_way = self._passing(person, lines).min() < _WALKING + _FASTER
                    stays = is_in_the_way and has_stayed(people["id"][index])
                    yield person if stays else replace(person, speed=max(person.speed, _WALKING), is_brief=True)

    def cyclists(self, users: Sequence[RoadUser], speed: float, lane_width: float) -> Iterator[Hindrance]:
        """Those who ride along the car's lane, or stand in it."""
        for user in (user for user in users if user.is_cyclist):
            for station, offset in zip(*self.placed(user.corners().mean(axis=0)[None], BESIDE), strict=True):
                forward = complex(np.interp(station, self._stations, self._forward))
                onward = (user.velocity / forward).real
                is_riding = abs(offset) <= lane_width / 2 and onward >= _ALONG * user.least_speed - user.velocity_error
                if is_riding and (span := self._passed(station, onward, speed)):
                    gap = self._settings.traffic.cyclist_clearance + _ALLOWANCE + STEP + user.half_size(forward)[1]
                    yield Hindrance("a cyclist", *span, offset, max(onward, 0.0), gap)

    def _passed(self, station: float, onward: float, speed: float) -> tuple[float, float] | None:
        """The stretch on which the car would pass somebody who goes `onward`; None if it is past them, or too slow."""
        if abs(onward) < _CROSSING:
            return station - 1, station + 1
        vehicle, gained = self._settings.vehicle, self._cruising - onward
        to_gain = station - self._stations[0] + vehicle.rear_overhang + _CLEAR * (onward > 0)
        if gained < _FASTER or to_gain < 0:
            return None
        to_gain += (self._cruising - min(speed, self._cruising)) ** 2 / self._settings.route.acceleration
        end = station + onward * to_gain / gained
        return min(station, end) - 1, max(station, end) + (_CLEAR + _CLEAR_TIME * self._cruising if onward > 0 else 1)

    def placed(self, points: Array, margin: float) -> tuple[Array, Array]:
        """The stations and offsets of those of `points` that are within `margin` of the offsets."""
        places = points @ [1, 1j]
        places = places[np.abs(places - self._points[0]) < self._settings.prediction.lookahead]
        nearest = np.abs(places[:, None] - self._points[::2]).argmin(axis=1) * 2
        local = (places - self._points[nearest]) / self._forward[nearest]
        near = (local.imag > self._offsets[0] - margin) & (local.imag < self._offsets[-1] + margin)
        near &= np.abs(local.real) < 2 * self._settings.vehicle.length
        return (self._stations[nearest] + local.real)[near], local.imag[near]

    def _passing(self, each: Hindrance, offsets: Array) -> Array:
        """An estimate of the speed from which the car keeps its promise to somebody who makes for it."""
        bounds, vehicle, safety = self._settings.prediction, self._settings.vehicle, self._settings.safety
        gaps = np.abs(offsets - each.offset) - vehicle.width / 2
        room, seconds = np.maximum(gaps - _ALLOWANCE - bounds.clearance, 0), np.full(len(gaps), math.inf)
        on_course = seconds
        if each.name == "cover":
            is_in_lane = abs(each.offset) < vehicle.width / 2 + self._settings.control.max_lateral_error
            seconds = room / (bounds.max_speed if is_in_lane else bounds.step_out_speed) - bounds.confirmation_time
        elif each.name == "a person":
            room = np.maximum(room - bounds.body_radius - bounds.position_error, 0)
            seconds = np.maximum(np.sqrt(2 * room / bounds.max_acceleration), room / bounds.max_speed)
            on_course = room / _DRIFT
        braking = vehicle.max_braking * safety.brake_strength
        speeds = braking * (seconds - self._lag)
        if safety.contact_speed:
            speeds = np.minimum(np.maximum(speeds, 0) + safety.contact_speed, braking * (on_course - self._lag))
        # The estimate is rough, so a crawl is never ruled out. But the less room there is, the longer it takes.
        speeds = np.maximum(speeds, np.maximum(CRAWL / (1 + np.maximum(CRAWL - speeds, 0)), 2 * BLOCKED))
        return np.maximum(np.where(gaps < each.least_gap, BLOCKED, speeds), each.speed)
