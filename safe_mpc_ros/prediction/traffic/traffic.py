"""Prediction's cycle for traffic: handed the tracks and the view once a frame, and read along any line."""

import math
from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np
from scipy.spatial import KDTree

from safe_mpc_ros.prediction.line import Line
from safe_mpc_ros.prediction.traffic.hidden import CYCLISTS, HiddenTraffic
from safe_mpc_ros.prediction.traffic.lanes import SPACING, LaneGraph, RouteLane
from safe_mpc_ros.prediction.traffic.overlaps.finding import Overlaps
from safe_mpc_ros.prediction.traffic.overlaps.overlap import Overlap
from safe_mpc_ros.prediction.traffic.overlaps.sidesteps import closing_ramps, drifts
from safe_mpc_ros.prediction.traffic.priority import Priority
from safe_mpc_ros.prediction.traffic.reading import Moment, Reading
from safe_mpc_ros.prediction.traffic.seen import SeenTraffic
from safe_mpc_ros.prediction.traffic.signals import StopLines
from safe_mpc_ros.prediction.traffic.users import RoadUser
from safe_mpc_ros.prediction.traffic.world import TrafficWorld
from safe_mpc_ros.prediction.view import View
from safe_mpc_ros.records import Array, Command, Junction, Signals
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.route.offsets import beside, offsets, stations_at
from safe_mpc_ros.site.scenario import Site

_QUEUE = 40.0  # m before a junction or a stop line, in which whatever stands in the lane may be waiting
_QUEUE_HEAD = 5.0  # m beyond where the car would wait, at which the first of a queue may stand
_JUNCTION = 25.0  # m from where the car would wait, within which somebody may be waited for
_PASSING = 2.0  # widths of the car: with less road to either side of the route, it gets round nothing in its lane
_NOSE_IN = 1.0  # m of a lane that the car may take up as it waits, and still leave room to get by
_CATCHING_UP, _PASSED = 30.0, 200.0  # m to a cyclist whom the car may soon pass, and for which they may then keep up
_BESIDE = 12.0  # m from the route, within which a detour may be in a lane
_LEAST_ROOM = 0.1  # m that stand for no room at all
_OURS = 1.2  # m between the route and the centre of a lane that it follows
_PARALLEL = 0.87  # a cosine


class Traffic:
    """Everybody on wheels, seen or hidden, and the signals. `route` is the line of the site's route."""

    def __init__(self, settings: Settings, site: Site, route: Line) -> None:
        self._settings, self._site, self._route = settings, site, route
        self._stop_lines = StopLines(settings, site)
        self.graph = LaneGraph(site.lanes) if site.lanes else None
        self._route_graph = RouteLane(site, settings.traffic.speed_limit)
        self._overlaps: WeakKeyDictionary[Line, Overlaps] = WeakKeyDictionary()
        junctions = [each for each in self._overlaps_of(route).all if each.is_junction] if self.graph else []
        self._stop_lines.lead_to(junctions)
        # The s of each stop line and junction.
        self.waiting_places = np.append(self._stop_lines.stations, [each.first[0] for each in junctions])
        giving_way = [each.first[0] for each in junctions if each.has_priority and each.light is None]
        self._halts = np.append(self._stop_lines.stations, giving_way)  # those at which the car may have to wait
        self._ramps: WeakKeyDictionary[Line, list[Overlap]] = WeakKeyDictionary()
        self._drifts = drifts(self.graph, site.route, route.footprints, settings) if self.graph else []
        self._room, self._own_room = self._room_beside_the_route()
        self.reset()

    def reset(self) -> None:
        """Forget all that was seen."""
        self._stop_lines.reset()
        self._kept_out: WeakKeyDictionary[Overlap, float] = WeakKeyDictionary()  # the s at which the car waits
        self._accompanied = math.inf, -math.inf  # the stations between which a cyclist may be beside the car unseen
        self._world = TrafficWorld(self._settings, self.graph, self._route_graph, self._site.expects_traffic)
        self._priority = Priority(self._settings, self.graph or self._route_graph, self._world, self._stop_lines)

    @property
    def users(self) -> list[RoadUser]:
        """Those who are seen, or were a moment ago."""
        return [each.user for each in self._world.placed]

    @property
    def may_set_off(self) -> list[RoadUser]:
        """Those who are parked in the route's lane where none is drawn, and so are not taken to wait for the car."""
        on_the_route = (each for each in self._world.placed if each.route and each.user.is_parked)
        return [each.user for each in on_the_route if not (self.graph and self.graph.holds(each.lanes))]

    @property
    def hidden(self) -> HiddenTraffic | None:
        """The field of those who are not, if any are expected."""
        return self._world.hidden

    @property
    def sees_all_round(self) -> bool:
        """Whether somebody whom the car passes stays in view."""
        return self._world.sees_all_round

    def receive(self, signals: Signals) -> None:
        """Take in the lights' states."""
        self._stop_lines.receive(signals)

    def follow(self, command: Command) -> None:
        """Take in the controller's last command."""
        self._stop_lines.follow(command)

    def take_in(self, tracks: np.ndarray, stamp: float) -> list[RoadUser]:
        """Take in the tracker's table after the frame at `stamp`. Returns the vehicles that may block its view."""
        return self._world.take_in(tracks.view(np.ndarray), stamp)

    def look(self, view: View, station: float) -> np.ndarray:
        """Take in that frame's view, from the car at `station`. Returns the ids of the tracks that have ended."""
        ours = at_red = np.empty(0, np.intp)
        if self.hidden:
            overlaps = self._overlaps_of(self._route)
            ours = overlaps.own_lane(station)
            ahead = overlaps.between(station, station + self._settings.prediction.lookahead)
            at_red = self._priority.at_red(ahead, view.stamp)
        return self._world.look(view, ours, at_red)

    def read(self, line: Line, cells: slice, at: Moment) -> Reading | None:
        """The conflicts along `cells` of `line`; None if there is no traffic to speak of."""
        positions, overlaps = line.footprints.positions[cells], list[Overlap]()
        if self.graph:
            overlaps = self._overlaps_of(line).between(at.position, positions[-1])
        overlaps = [each for each in overlaps if at.position <= each.end + 1]
        overlaps += self._blind_ramps(line, at, positions[-1])
        stops, is_too_late = self._stop_lines.closed(at.now, at.station, at.state, line.knots)
        if not (overlaps or stops or is_too_late or self._world.placed or self._world.bystanders):
            return None
        reading = Reading.empty(positions)
        reading.broken |= {"signal"} if is_too_late else set()
        for station in stops:
            x, y, _ = self._site.route.pose(station + self._settings.vehicle.front)
            reading.close(float(beside(line.route, np.array(station))), at.now, complex(x, y))

        seen, others = SeenTraffic(self._settings, (self.graph, self._route_graph), line, cells, at, reading), []
        for placed in sorted(self._world.placed, key=lambda each: abs(each.user.position - seen.car)):
            seen.add_pulling_in(placed)
            if seen.follows_the_car(placed):
                seen.add_follower(placed)
            else:
                others.append(placed)
        closed = self._priority.add(reading, overlaps, at, others, seen)
        for overlap in overlaps:
            if overlap.is_borrowed:
                self._keep_out(reading, line, overlap, at)
        head_on = self._overlaps_of(line).head_on if self.graph else np.empty(0, np.intp)
        for placed in others:
            is_obstacle = self._may_stay(placed.user, at.station)
            seen.add(placed, closed.get(placed), head_on, is_obstacle, self._world.has_just_appeared(placed.user))
        if at.is_proceeding:
            self._world.bystanders = []
        for placed in self._world.bystanders:
            seen.add_unseen(placed)
        return reading

    def may_be_queueing(self, station: float, offset: float) -> bool:
        """Whether something that stands `offset` to the left of the route at `station` is where a queue would be."""
        return abs(offset) < self._settings.vehicle.width / 2 and len(self._queued_for(station)) > 0

    def has_red_ahead(self, station: float) -> bool:
        """Whether a light holds a queue at `station`."""
        return bool(self._stop_lines.red(*self._queue_span(station)))

    def is_busy_ahead(self, station: float, moving: Sequence[complex]) -> bool:
        """Whether any of the places `moving` is at a junction or a stop line for which a queue at `station` waits."""
        x, y, _ = self._site.route.pose(self._queued_for(station) + self._settings.vehicle.front)
        return bool((np.abs(np.subtract.outer(x + 1j * y, moving)) < _JUNCTION).any())

    def halts_in_other_lanes(self, knots: Array, station: float) -> set[float]:
        """The stations beyond `station` at which the car may have to wait, and a detour is in a lane of others."""
        near = np.flatnonzero((self._halts > station) & (self._halts < knots[:, 0].max(initial=-math.inf)))
        if not len(near):
            return set()
        halts = self._halts[near]
        shift = np.array([offsets(knots, halts - short)[0] for short in (0, self._settings.control.yield_distance)])
        right, left = self.room(halts).min(axis=1)
        return set(halts[((-shift > right) | (shift > left)).any(axis=0)].tolist())

    def is_ramp(self, line: Line, junction: Junction) -> bool:
        """Whether a junction of `line` is only one of its ramps or drifts, across the car's own lane."""
        return any(each.end == junction.entered for each in self._ramps.get(line, ()))

    def room(self, stations: Array) -> Array:
        """(2, 2, stations): the metres to the right and left, up to a lane that runs our way and to an oncoming one."""
        return self._room.take(np.rint(stations).astype(int), axis=-1, mode="clip")

    def edging_pace(self, stations: Array) -> Array:
        """The seconds that a metre sideways takes at each station, for a cyclist who may be beside the car unseen."""
        bounds = self._settings.traffic
        has_riders = self._riders_room(stations).any(axis=0) & (not self.sees_all_round)
        return np.asarray(has_riders * bounds.cyclist_warning / max(bounds.passing_room, _LEAST_ROOM))

    def _riders_room(self, stations: Array) -> Array:
        """(2, stations): the metres of its own lane to the car's right and left; 0 where it hides no cyclist."""
        return self._own_room.take(np.rint(stations).astype(int), axis=-1, mode="clip") * bool(self.hidden)

    def _queue_span(self, station: float) -> tuple[float, float]:
        return station - _QUEUE_HEAD - self._settings.vehicle.front, station + _QUEUE

    def _queued_for(self, station: float) -> Array:
        start, end = self._queue_span(station)
        return np.asarray(self.waiting_places[(self.waiting_places > start) & (self.waiting_places < end)])

    def _room_beside_the_route(self) -> tuple[Array, Array]:
        """`room` and `_riders_room` at each metre of the route."""
        x, y, yaw = self._site.route.pose(np.arange(0.0, self._site.route.length))
        room = np.full((2, 2, len(x)), np.inf)
        own = np.zeros((2, len(x)))
        if graph := self.graph:
            pairs = graph.index.sparse_distance_matrix(KDTree(np.column_stack([x, y])), _BESIDE, output_type="ndarray")
            near, metre = pairs["i"], pairs["j"]
            forward = np.exp(1j * yaw[metre])
            places, turns = (graph.centres[near] - (x + 1j * y)[metre]) / forward, graph.directions[near] / forward
            is_beside = graph.is_drawn[near] & (np.abs(turns.real) > _PARALLEL) & (np.abs(places.real) < SPACING)
            is_inside = np.abs(places.imag) <= np.maximum(graph.half_width[near], _OURS)
            is_own = is_beside & is_inside & (turns.real > 0) & graph.users[CYCLISTS, near]
            spare = graph.half_width[near] - self._settings.vehicle.width / 2
            for side, sign in zip(own, (-1, 1), strict=True):
                np.maximum.at(side, metre[is_own], np.maximum(spare + sign * places.imag, _LEAST_ROOM)[is_own])
            is_beside &= np.abs(places.imag) > _OURS
            gaps = np.maximum(np.abs(places.imag) - graph.half_width[near] - self._settings.vehicle.width / 2, 0)
            np.minimum.at(
                room, tuple(np.array([places.imag > 0, turns.real < 0, metre])[:, is_beside]), gaps[is_beside]
            )
        return room, own

    def _blind_ramps(self, line: Line, at: Moment, end: float) -> list[Overlap]:
        """The sidesteps up to the s `end`, out of view, if the lane is drawn for cyclists or the car has passed one."""
        if self.sees_all_round:
            return []
        since, until = self._accompanied
        riders = (each.user for each in self._world.placed if each.route and each.user.is_cyclist)
        if any(abs(each.position - complex(at.state.x, at.state.y)) < _CATCHING_UP for each in riders):
            since = since if at.station < until else at.station + self._stop_lines.gentle_stop(at.state)
            self._accompanied = since, until = since, at.station + _PASSED
        if line not in self._ramps:
            shape, room = offsets(line.knots, line.stations), self._riders_room(line.stations)
            ramps = closing_ramps(line.footprints, shape, self._settings.vehicle.front, room)
            ramps += [each.beside(line.route) for each in self._drifts]
            self._ramps[line] = [Overlap.of(each) for each in ramps]
        found = []
        for each in (each for each in self._ramps[line] if at.position <= each.end + 1 and each.first[-1] <= end):
            stations = stations_at(line.route, each.depths[0, 1:])
            if self._riders_room(stations).any() or (at.station <= until and stations[0] > since):
                found.append(each)
        return found

    def _keep_out(self, reading: Reading, line: Line, lane: Overlap, at: Moment) -> None:
        """Hold the car before a `lane` of others that a detour leads along, while a signal would hold it in there.

        A stop sign does so while somebody is expected at its junction.
        """
        start, end = stations_at(line.route, np.array([lane.first[0], lane.end])).tolist()
        holding = self._stop_lines.red(start, end, at.now)
        expected = np.array([each.first[0] for each in reading.junctions if each.expected_from < math.inf])
        expected = stations_at(line.route, expected[expected > lane.first[0]])
        signs = self._stop_lines.closed_signs(start, end)
        holding += [each for each in signs if (np.abs(expected - each) < _JUNCTION).any()]
        if not holding:
            self._kept_out.pop(lane, None)
            return
        if lane not in self._kept_out:
            position = max(float(lane.first[0]), at.position + self._stop_lines.gentle_stop(at.state))
            if np.ptp(np.interp([lane.first[0], position], *lane.depths)) > _NOSE_IN:
                return
            self._kept_out[lane] = position
        x, y, _ = self._site.route.pose(holding[0] + self._settings.vehicle.front)
        reading.close(self._kept_out[lane], at.now, complex(x, y))

    def _may_stay(self, user: RoadUser, car: float) -> bool:
        """Whether somebody is an obstacle. Where the road is wide, the car keeps room to go round any that stops.

        It does so in a queue too, which may turn out to be parked.
        """
        if user.is_moving or not (user.is_parked or self._site.road is not None):
            return False
        if not len(self.waiting_places):
            return True
        near = car + abs(user.position - complex(*self._site.route.pose(car)[:2]))
        route, road = self._site.route, self._site.road
        station, offset = route.project(user.position.real, user.position.imag, near)
        width = 0.0 if road is None else max(float(np.interp(station, route.s, side)) for side in road)
        return width > _PASSING * self._settings.vehicle.width or not self.may_be_queueing(station, offset)

    def _overlaps_of(self, line: Line) -> Overlaps:
        assert self.graph
        if line not in self._overlaps:
            lights = [(light, float(beside(line.route, np.array(s))), yaw) for light, s, yaw in self._stop_lines.lights]
            shift = offsets(line.knots, line.stations)[0]
            self._overlaps[line] = Overlaps(self.graph, line.footprints, shift, lights)
        return self._overlaps[line]
