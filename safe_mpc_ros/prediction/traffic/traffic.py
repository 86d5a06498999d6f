"""Prediction's cycle for traffic: handed the tracks and the view once a frame, and read along any line."""

from weakref import WeakKeyDictionary

import numpy as np

from safe_mpc_ros.prediction.line import Line
from safe_mpc_ros.prediction.traffic.hidden import HiddenTraffic
from safe_mpc_ros.prediction.traffic.lanes import LaneGraph, RouteLane
from safe_mpc_ros.prediction.traffic.overlaps import Overlap, Overlaps
from safe_mpc_ros.prediction.traffic.priority import Priority
from safe_mpc_ros.prediction.traffic.reading import Moment, Reading
from safe_mpc_ros.prediction.traffic.seen import SeenTraffic
from safe_mpc_ros.prediction.traffic.signals import StopLines
from safe_mpc_ros.prediction.traffic.users import RoadUser
from safe_mpc_ros.prediction.traffic.world import TrafficWorld
from safe_mpc_ros.prediction.view import View
from safe_mpc_ros.records import Signals
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.route.offsets import beside, offsets
from safe_mpc_ros.site.scenario import Site

_QUEUE = 40.0  # m before a junction or a stop line, in which whatever stands in the lane is waiting, and not parked
_QUEUE_HEAD = 5.0  # m beyond where the car would wait, at which the first of a queue may stand


class Traffic:
    """Everybody on wheels, seen or hidden, and the signals. `route` is the line of the site's route."""

    def __init__(self, settings: Settings, site: Site, route: Line) -> None:
        self._settings, self._site, self._route = settings, site, route
        self._stop_lines = StopLines(settings, site)
        self.graph = LaneGraph(site.lanes) if site.lanes else None
        self._route_graph = RouteLane(site, settings.traffic.speed_limit)
        self._overlaps: WeakKeyDictionary[Line, Overlaps] = WeakKeyDictionary()
        junctions = [each for each in self._overlaps_of(route).all if each.shared is None] if self.graph else []
        self._stop_lines.lead_to(junctions)
        # The s of each stop line and junction.
        self.waiting_places = np.append(self._stop_lines.stations, [each.first[0] for each in junctions])
        self.reset()

    def reset(self) -> None:
        """Forget all that was seen."""
        self._stop_lines.reset()
        self._world = TrafficWorld(self._settings, self.graph, self._route_graph, self._site.expects_traffic)
        self._priority = Priority(self._settings, self.graph, self._world, self._stop_lines) if self.graph else None

    @property
    def users(self) -> list[RoadUser]:
        """Those who are seen, or were a moment ago."""
        return [each.user for each in self._world.placed]

    @property
    def hidden(self) -> HiddenTraffic | None:
        """The field of those who are not, if any are expected."""
        return self._world.hidden

    def receive(self, signals: Signals) -> None:
        """Take in the lights' states."""
        self._stop_lines.receive(signals)

    def take_in(self, tracks: np.ndarray, stamp: float) -> list[RoadUser]:
        """Take in the tracker's table after the frame at `stamp`. Returns the vehicles that may block its view."""
        return self._world.take_in(tracks.view(np.ndarray), stamp)

    def look(self, view: View, station: float) -> np.ndarray:
        """Take in that frame's view, from the car at `station`. Returns the ids of the tracks that have ended."""
        ours = at_red = np.empty(0, np.intp)
        if self._priority and self.hidden:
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
        stops, is_too_late = self._stop_lines.closed(at.now, at.station, at.state)
        if not (overlaps or stops or is_too_late or self._world.placed or self._world.bystanders):
            return None
        reading = Reading.empty(positions)
        reading.broken |= {"signal"} if is_too_late else set()
        for station in stops:
            x, y, _ = self._site.route.pose(station + self._settings.vehicle.front)
            reading.close(float(beside(line.route, np.array(station))), at.now, complex(x, y))

        seen, others = SeenTraffic(self._settings, (self.graph, self._route_graph), line, cells, at, reading), []
        for placed in sorted(self._world.placed, key=lambda each: abs(each.user.position - seen.car)):
            if seen.follows_the_car(placed):
                seen.add_follower(placed)
            else:
                others.append(placed)
        closed = self._priority.add(reading, overlaps, at, others, seen) if self._priority else {}
        for placed in others:
            is_obstacle = self._may_stay(placed.user, at.station)
            seen.add(placed, closed.get(placed), is_obstacle, self._world.has_just_appeared(placed.user))
        if at.is_proceeding:
            self._world.bystanders = []
        for placed in self._world.bystanders:
            seen.add_unseen(placed)
        return reading

    def is_in_a_queue(self, station: float, offset: float) -> bool:
        """Whether something that stands `offset` to the left of the route at `station` is taken to be waiting."""
        to_go = self.waiting_places - station
        is_in_the_way = abs(offset) < self._settings.vehicle.width / 2
        return is_in_the_way and bool(((to_go > -_QUEUE_HEAD - self._settings.vehicle.front) & (to_go < _QUEUE)).any())

    def _may_stay(self, user: RoadUser, car: float) -> bool:
        """Whether a vehicle is an obstacle. Where the road is wide, the car keeps room to go round any that stops."""
        if user.is_moving or user.is_cyclist or not (user.is_parked or self._site.road is not None):
            return False
        if not len(self.waiting_places):
            return True
        near = car + abs(user.position - complex(*self._site.route.pose(car)[:2]))
        return not self.is_in_a_queue(*self._site.route.project(user.position.real, user.position.imag, near))

    def _overlaps_of(self, line: Line) -> Overlaps:
        assert self.graph
        if line not in self._overlaps:
            lights = [(light, float(beside(line.route, np.array(s))), yaw) for light, s, yaw in self._stop_lines.lights]
            shift = offsets(line.knots, line.stations)[0]
            self._overlaps[line] = Overlaps(self.graph, line.footprints, shift, lights)
        return self._overlaps[line]
