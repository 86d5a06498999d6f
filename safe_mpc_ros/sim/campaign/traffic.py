"""Vehicles and cyclists who keep their bounds, mind nobody, and are timed to meet a drive."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import shapely

from safe_mpc_ros.records import Light
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.campaign.episode import Document, Drive, one_of
from safe_mpc_ros.sim.campaign.paths import Path, pairs, rectangles
from safe_mpc_ros.sim.campaign.probing import Probe
from safe_mpc_ros.sim.campaign.rides import SIZES, TIMES, Ride
from safe_mpc_ros.sim.clock import START_TIME
from safe_mpc_ros.sim.contacts import MOVING, stopping_time
from safe_mpc_ros.sim.oracle.world import World
from safe_mpc_ros.site.scenario import Scenario
from safe_mpc_ros.site.traffic.roads import Lane

_VEHICLES = {"car": 5, "truck": 1, "bus": 2}
_TRIES, _CANDIDATES = 100, 24
_OVERLOOKED = 100.0  # weight of a candidate whom the predictor overlooks
_UNLIKELY = 0.03  # weight of a candidate who misses the car, or only leads or follows it
_CHAIN = 160.0  # m of lanes before and after the one that meets the drive
_CORNERING = 4.0  # m/s²
_NEAR_MISS = 0.3  # m; a way that comes this near to the drive meets it
_EVERY = 3  # ticks of the drive, and rows of a ride, of which one is tried
_JUNCTION = 9.0  # m to either side of a meeting, in which somebody needs their green
_CLEARING = 1.5  # s of red for both ways


@dataclass(frozen=True, eq=False)
class Rider:
    """Somebody on a way, with the bounds that they keep to there."""

    way: str  # lane, route, alongside or open
    ride: Ride
    top_speed: float
    acceleration: float
    instead_of: "Rider | None" = None  # the one of the company who is the same until their speed changes

    def entry(self) -> Document:
        """As under `traffic` in a scenario file. Whoever is on a lane is there only as far as it goes."""
        return self.ride.entry(0, self.ride.path.length) if self.way == "lane" else self.ride.entry()


class Riders:
    """Draws road users for one drive through a scene that already holds `company`."""

    def __init__(
        self, settings: Settings, scenario: Scenario, world: World, drive: Drive, company: tuple[Rider, ...] = ()
    ) -> None:
        self._bounds, self._scenario, self._world, self._drive = settings.traffic, scenario, world, drive
        self._company, self._route, vehicle = company, Path.of_route(scenario.site.route), settings.vehicle
        self._half_width = vehicle.width / 2
        centres = drive.axles + np.exp(1j * drive.yaws) * (vehicle.length / 2 - vehicle.rear_overhang)
        self._footprints = rectangles(centres[::_EVERY], drive.yaws[::_EVERY], vehicle.length, vehicle.width)
        self._tree = shapely.STRtree(self._footprints)
        # Nobody is in or beside the car's way before it could have stopped from the speed at which it starts.
        self._grace = stopping_time(scenario.start.speed, settings, scenario)
        s = np.arange(-3 * vehicle.length, vehicle.length + 0.7 * scenario.start.speed * self._grace)
        width = vehicle.width + 2 * self._bounds.cyclist_clearance
        self._first_stop = shapely.union_all(rectangles(self._route.at(s), self._route.yaw(s), vehicle.length, width))
        line = shapely.LineString(pairs(np.append(drive.axles[::10], drive.axles[-1] + 0.01)))
        self._lanes = [lane for lane in scenario.site.lanes if lane.has_priority]
        self._met = [lane for lane in self._lanes if line.dwithin(shapely.LineString(lane.points), 1.5 * lane.width)]

    def drawn(self, random: np.random.Generator) -> Rider | None:
        """Somebody new who meets the drive. It is no follower, since they would run into a car that is late."""
        return next((each for each in self._candidates(random) if each.way != "route" or each.ride.start > 0), None)

    def worst(self, random: np.random.Generator, probe: Probe) -> Rider | None:
        """Of several, who are new or of the company, one whom the predictor overlooks, or else one from the side."""
        changed = (self._changed(rider, random) for rider in self._company for _ in range(_CANDIDATES // 4))
        riders = [*islice(self._candidates(random), _CANDIDATES), *filter(None, changed)]
        weights = np.array([self._threat(rider, probe) for rider in riders])
        return riders[random.choice(len(riders), p=weights / weights.sum())] if weights.any() else None

    def _candidates(self, random: np.random.Generator) -> Iterator[Rider]:
        ways = {"lane": 9 * bool(self._met), "route": 5, "alongside": 3, "open": 1.0 * bool(self._drive.frames)}
        for _ in range(_TRIES):
            if (rider := self._on(one_of(random, ways), random)) and (timed := self._timed(rider, random)):
                yield timed

    def _threat(self, rider: Rider, probe: Probe) -> float:
        """By how they would first touch the car, if it drove as it did without them."""
        drive, ride = self._drive, rider.ride
        s = np.interp(drive.t[::_EVERY], TIMES, ride.s)
        touches = shapely.intersects(self._footprints, rectangles(ride.path.at(s), ride.path.yaw(s), *SIZES[ride.kind]))
        first = int(touches.argmax())
        tick = first * _EVERY
        if not touches[first] or drive.speeds[tick] < MOVING:
            return _UNLIKELY
        place = (ride.path.at(s[first]) - drive.axles[tick]) * np.exp(-1j * drive.yaws[tick])
        is_in_line = np.cos(ride.path.yaw(s[first]) - drive.yaws[tick]) > 0.6 and abs(place.imag) < self._half_width
        if is_in_line and place.real < 0:  # they would not keep their distance, as a follower is assumed to
            return 0.0
        return _OVERLOOKED if probe.overlooks(rider.entry(), tick) else _UNLIKELY if is_in_line else 1.0

    def _changed(self, rider: Rider, random: np.random.Generator) -> Rider | None:
        """One of the company, who speeds up or brakes as hard as allowed when the car is close."""
        drive, ride = self._drive, rider.ride
        gaps = np.abs(ride.path.at(np.interp(drive.t, TIMES, ride.s)) - drive.axles) - drive.speeds**2 / 9
        t = drive.t[np.argsort(gaps)[random.integers(len(gaps) // 4 + 1)]] - random.uniform(0, 2)
        if random.random() < 0.5:
            ride = ride.changing(t, random.uniform(0.6, 1) * rider.top_speed, rider.acceleration)
        else:
            ride = ride.changing(t, 0, self._bounds.max_braking).changing(t + 4, rider.top_speed, 2.0)
        is_under_a_light = rider.way == "lane" and self._scenario.site.signals
        others = [each for each in self._company if each is not rider]
        return (
            replace(rider, ride=ride, instead_of=rider)
            if t > 0 and not is_under_a_light and self._is_clear(ride, others)
            else None
        )

    def _on(self, way: str, random: np.random.Generator) -> Rider | None:
        """Somebody who stands on a way of that kind."""
        bounds, route, site = self._bounds, self._route, self._scenario.site
        kind, limit = one_of(random, _VEHICLES | {"cyclist": 4}), min(bounds.speed_limit, site.route.speed.max())
        if way == "lane":
            lanes = self._chain(self._met[random.integers(len(self._met))], random)
            path = Path.through(np.vstack([lanes[0].points[:1], *(each.points[1:] for each in lanes)]) @ [1, 1j])
            limit = bounds.speeding * min(each.speed for each in lanes)
            if not all(each.has_cyclists if kind == "cyclist" else each.has_vehicles for each in lanes):
                return None
        elif way == "route":
            room = max(site.lane_width - SIZES[kind][1], 0) / 2
            path = route.beside(random.uniform(-0.5, 0.5) * room, 0, route.length)
        elif way == "alongside":  # they follow the route, or go straight on where it turns
            kind, left = "cyclist", random.choice([-1, 1]) * (self._half_width + random.uniform(0.45, 0.75))
            path = (route if random.random() < 0.6 else route.beside(0, 0, 1)).beside(left, -30, route.length)
        else:
            s, turn = random.uniform(0.4, 0.9) * route.length, random.choice([-1, 1]) * random.uniform(1.0, 2.1)
            path = Path.straight(route.at(s), np.exp(1j * (route.yaw(s) + turn))).beside(0, -10, 10)
            kind = one_of(random, {"car": 1, "cyclist": 2})
        curvature = np.abs(np.diff(path.yaws) / np.diff(path.s)).max()
        top_speed = min(
            bounds.cyclist_speed if kind == "cyclist" else limit, math.sqrt(_CORNERING / (curvature + 1e-9))
        )
        acceleration = bounds.cyclist_acceleration if kind == "cyclist" else bounds.max_acceleration
        return Rider(way, Ride.steady(kind, path, 0), 0.999 * max(top_speed, 3), 0.99 * acceleration)

    def _chain(self, lane: Lane, random: np.random.Generator) -> list[Lane]:
        """`lane`, with some that lead into it and some that it leads to. Nobody circles a roundabout lap after lap."""
        chain = [lane]
        for end, other_end in ((0, -1), (-1, 0)):
            length = 0.0
            while length < _CHAIN and (
                joined := [
                    each
                    for each in self._lanes
                    if each not in chain and math.dist(each.points[other_end], chain[end].points[end]) < 0.3
                ]
            ):
                chain.insert(len(chain) if end else 0, joined[random.integers(len(joined))])
                length += shapely.LineString(chain[end].points).length
        return chain

    def _timed(self, rider: Rider, random: np.random.Generator) -> Rider | None:
        """With speeds that bring them to a place just as the car comes there, or a little later."""
        if not (meeting := self._meeting(rider.ride, random)):
            return None
        (s, t), top, ride = meeting, rider.top_speed, rider.ride
        t += random.uniform(-0.3, 0.3) if random.random() < 0.5 else random.uniform(0, 2.5)
        pace = (
            "sets off" if rider.way == "open" else one_of(random, {"fast": 3, "slow": 3, "speeds up": 2, "sets off": 2})
        )
        speed = {"fast": top, "sets off": 0}.get(pace, max(top * random.uniform(0.2, 0.9), 2.5))
        if rider.way == "alongside" and pace == "fast":  # it keeps the car company
            speed = min(top, self._drive.speeds[self._drive.t < t].mean() * random.uniform(0.9, 1.3))
        ride = Ride.steady(ride.kind, ride.path, speed)
        sets_off = max(t - random.uniform(1.5, 4), 0.1)
        if pace in ("speeds up", "sets off"):
            ride = ride.changing(sets_off, top, rider.acceleration * min(random.uniform(0.4, 1.4), 1))
        rider = replace(rider, ride=ride.passing(t, s))
        is_allowed = self._is_clear(rider.ride, self._company) and (
            rider.way != "open" or self._is_in_the_open(rider.ride, sets_off, t)
        )
        return rider if is_allowed and (rider.way != "lane" or self._keeps_the_rules(rider.ride, s)) else None

    def _meeting(self, ride: Ride, random: np.random.Generator) -> tuple[float, float] | None:
        """An s of the way, and a time at which the car comes into the box of somebody who is there."""
        (length, width), s = SIZES[ride.kind], np.arange(0, ride.path.length, 1.0)
        boxes = rectangles(ride.path.at(s), ride.path.yaw(s), length, width + 2 * _NEAR_MISS)
        touches = np.zeros((len(s), len(self._footprints)), bool)
        touches[tuple(self._tree.query(boxes, "intersects"))] = True
        places, ticks = np.nonzero(touches[:, 1:] & ~touches[:, :-1])
        ticks = (ticks + 1) * _EVERY
        if not len(ticks):
            return None
        # Of a way that the route follows, the few places at which the two cross are the most telling.
        weights = np.where(np.cos(ride.path.yaw(s[places]) - self._drive.yaws[ticks]) < 0.9, 10.0, 1.0)
        chosen = random.choice(len(ticks), p=weights / weights.sum())
        return float(s[places[chosen]]), max(float(self._drive.t[ticks[chosen]]), 1.0)

    def _is_clear(self, ride: Ride, others: Sequence[Rider]) -> bool:
        """Whether they keep out of the car's first stop, and never run into cover, people or each other."""
        boxes = _boxes(ride)
        if shapely.intersects(self._first_stop, boxes[TIMES[::_EVERY] < self._grace]).any():
            return False
        if shapely.intersects(self._world.too_tight, boxes).any() or ride.runs_over(self._scenario.pedestrians):
            return False
        return not any(shapely.dwithin(boxes, _boxes(each.ride), 0.5).any() for each in others)

    def _is_in_the_open(self, ride: Ride, sets_off: float, meets: float) -> bool:
        """Whether they stand off the lanes, and are in view from before they set off."""
        start = shapely.Point(pairs(ride.path.at(ride.start)))
        lines = [self._route.line, *(shapely.LineString(lane.points) for lane in self._scenario.site.lanes)]
        frames = [frame for frame in self._drive.frames[::2] if sets_off - 1.5 < frame.stamp - START_TIME < meets - 0.5]
        places = pairs(ride.path.at(np.interp([frame.stamp - START_TIME for frame in frames], TIMES, ride.s)))
        return not shapely.dwithin(start, lines, 2 + SIZES[ride.kind][0] / 2).any() and not any(
            self._world.view.is_hidden(place[None], frame)[0] for place, frame in zip(places, frames, strict=True)
        )

    def _keeps_the_rules(self, ride: Ride, meets: float) -> bool:
        """Whether they come along their lane from out of range, and cross the car's way only while its light is red."""
        scenario, path, s = self._scenario, ride.path, ride.s
        is_far = self._route.line.distance(shapely.Point(pairs(path.points[0]))) > scenario.sensor.range + 10
        if not (0 <= s[0] < path.length - 1 or (is_far and s[0] < 0 < s[-2])):
            return False
        passing = TIMES[(s - meets > -_JUNCTION - ride.speeds**2 / 6) & (s - meets < _JUNCTION + SIZES[ride.kind][0])]
        for light in (signal for signal in scenario.site.signals if signal.is_light):
            ours = self._route.yaw(light.crossings(scenario.site.route))
            if (np.abs(np.cos(ours - path.yaw(meets))) < 0.8).any() and not all(
                light.light_at(t + shift) is Light.RED for t in passing for shift in (-_CLEARING, _CLEARING)
            ):
                return False
        return True


def _boxes(ride: Ride) -> np.ndarray:
    s = ride.s[::_EVERY]
    return np.asarray(rectangles(ride.path.at(s), ride.path.yaw(s), *SIZES[ride.kind]))
