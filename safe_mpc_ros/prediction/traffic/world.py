"""What is known of the traffic, whichever line the car drives."""

import cmath
import math
from dataclasses import dataclass, replace

import numpy as np

from safe_mpc_ros.prediction.tracks import Tracks
from safe_mpc_ros.prediction.traffic.hidden import CYCLISTS, VEHICLES, HiddenTraffic
from safe_mpc_ros.prediction.traffic.lanes import SPACING, LaneGraph
from safe_mpc_ros.prediction.traffic.overlaps import Overlaps
from safe_mpc_ros.prediction.traffic.tracks import RoadUser, TrafficTracker
from safe_mpc_ros.prediction.view import View, bin_of
from safe_mpc_ros.records import Array, Kind
from safe_mpc_ros.records.traffic import SPRINT
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.scenario import Site

PARALLEL = 0.7  # the cosine of a heading to the route, from which somebody goes along it
_LOST_TIME = 3.0  # s for which somebody who is hidden is kept, if no field takes them over
_BEHIND, _BEYOND = 40.0, 40.0  # m of route behind the car and beyond the lookahead, along which traffic is placed
_IN_THE_MIDDLE = 1.0  # m from a lane's centre within which no vehicle can get past another
_APPEARED = 0.3  # s before the field allowed it
_A_PART = 1.0  # m beyond the end of a box within which a return may be from the same road user
_NO_STATIONS = np.empty(0, dtype=np.intp)
_Stretch = tuple[Array, np.ndarray, np.ndarray]  # of the route: s, and its points and directions as x + iy


@dataclass(frozen=True, eq=False)
class Placed:
    """A road user, seen from the route and from the lanes."""

    user: RoadUser
    station: float  # of its centre, along the route
    offset: float  # to the left of the route
    turn: complex  # its heading, if the route's is 1
    velocity: complex  # likewise
    is_in_our_lane: bool
    stations: np.ndarray  # of the lanes that it may be following
    ahead: Array  # how far its centre is beyond each of those
    limit: float  # m/s, of those lanes
    broken: str
    lane: complex = 1  # as `turn`, the axis of the lane that it fits best; it never points backwards

    @property
    def follows_lane(self) -> bool:
        """Anybody else may go any way."""
        return self.is_in_our_lane or len(self.stations) > 0

    @property
    def in_its_lane(self) -> "Placed":
        """The same, with its heading and velocity taken against its own lane."""
        return replace(self, turn=self.turn / self.lane, velocity=self.velocity / self.lane, lane=1)

    @property
    def half_size(self) -> tuple[float, float]:
        """Along the route and across it."""
        cos, sin, user = abs(self.turn.real), abs(self.turn.imag), self.user
        return (user.length * cos + user.width * sin) / 2, (user.length * sin + user.width * cos) / 2


class TrafficWorld:
    """The road users that are seen, and the field of those that are not."""

    def __init__(self, settings: Settings, site: Site, graph: LaneGraph | None) -> None:
        self._settings, self._bounds, self._site, self._graph = settings, settings.traffic, site, graph
        self._tracker, confirmation_time = TrafficTracker(settings.traffic), settings.prediction.confirmation_time
        self.hidden = HiddenTraffic(graph, self._bounds, confirmation_time) if graph and site.expects_traffic else None
        self._coast_time = max(settings.prediction.coast_time, confirmation_time)
        self.placed: list[Placed] = []
        self._looked_at, self.range = math.inf, math.inf  # of the first frame, and of the newest

    def track(self, stamp: float, table: Array) -> list[RoadUser]:
        """Take in a frame's road users. Returns the vehicles that may block the view, even if missed just now.

        A cyclist, like a person, hides nobody from a detector. A lidar measures their shadows.
        """
        self._tracker.update(stamp, table)
        recent = (user for user in self._tracker.users if stamp - user.seen_at <= self._coast_time)
        return [user for user in recent if user.kind != Kind.CYCLIST]

    def look(self, view: View, station: float, overlaps: Overlaps | None) -> None:
        """Then its view. The car is at `station`, and `overlaps` are the route's."""
        ours = overlaps.ours(station) if overlaps else _NO_STATIONS
        for placed in self.placed:
            if placed.user.seen_at < view.stamp and self._is_given_up(placed, view):
                self._tracker.users.remove(placed.user)
        users, under_vehicles, holding_cyclists = self._tracker.users, [_NO_STATIONS], [_NO_STATIONS]
        self.placed, self.range = [], view.range
        if not users and not self.hidden:
            return
        user, stations, places = _NO_STATIONS, _NO_STATIONS, np.empty((0, 2))
        if self._graph and users:
            poses = np.array([(each.position, each.heading) for each in users], complex).view(float)
            either_way = np.array([not each.is_headed for each in users])
            user, stations, places = self._graph.fits(poses[:, :2], poses[:, 2:], either_way)
        around = self._route_around(station) if users else (np.empty(0),) * 3
        for number, each in enumerate(users):
            own = user == number
            self.placed.append(self._placed(each, around, stations[own], places[own, 0], ours))
            is_there = view.stamp - each.seen_at <= (0.0 if each.least_speed else self._coast_time)
            if each.kind != Kind.CYCLIST and is_there and self._graph:
                under_vehicles.append(self._under(each, stations[own & (np.abs(places[:, 1]) < _IN_THE_MIDDLE)]))
                if overlaps and not (self._bounds.hidden_cyclists_pass_at_red or each.least_speed):
                    holding_cyclists.append(np.intersect1d(under_vehicles[-1], overlaps.at_red))
        if self.hidden:
            self.hidden.look(view, ours, (np.concatenate(under_vehicles), np.concatenate(holding_cyclists)))
        self._looked_at = min(self._looked_at, view.stamp)

    def may_be_traffic(self, people: Tracks) -> np.ndarray:
        """Whether each is too fast for a person, and sprints, goes along a lane or is at a road user that has moved.

        A lidar alone takes a part of a vehicle for a person, until it has followed that for long enough.
        """
        is_fast = people.least_speed > self._settings.prediction.max_speed
        if not is_fast.any():
            return is_fast
        found = people.speed > SPRINT
        if self._graph and self.hidden:
            headings = people.velocity / np.maximum(people.speed, 1e-9)[:, None]
            found[self._graph.fits(people.position, headings, np.zeros(len(people), dtype=bool))[0]] = True
        for user in (user for user in self._tracker.users if not user.is_parked):
            centre = user.position + user.velocity * (people.seen_at - user.seen_at)
            found |= np.abs(people.position @ [1, 1j] - centre) < user.length / 2 + _A_PART
        return np.asarray(found & is_fast)

    def _route_around(self, car: float) -> _Stretch:
        s = np.arange(car - _BEHIND, car + self._settings.prediction.lookahead + _BEYOND)
        x, y, yaw = self._site.route.pose(s)
        return s, x + 1j * y, np.exp(1j * yaw)

    def _under(self, user: RoadUser, stations: np.ndarray) -> np.ndarray:
        """`stations`, and those that follow them as far as the vehicle's front."""
        assert self._graph
        found = set(stations.tolist())
        for _ in range(int(user.length / 2 / SPACING)):
            found.update([each for station in found for each in self._graph.following[station]])
        return np.array(sorted(found), np.intp)

    def _is_given_up(self, placed: Placed, view: View) -> bool:
        """Whether somebody who is missed is gone, or is now the field's to follow."""
        user, age = placed.user, view.stamp - placed.user.seen_at
        if age <= self._coast_time:
            return False
        sight = user.position + user.velocity * age - complex(*view.origin)
        is_covered = view.depth[bin_of(sight.real, sight.imag)] < abs(sight) < view.range
        if self.hidden and len(placed.stations) and not placed.is_in_our_lane:
            lead = user.length / 2 / user.top_speed(self._bounds, placed.limit)
            self.hidden.add(_row(user), placed.stations, user.seen_at - lead)
            return True
        return not is_covered or user.is_parked or age > _LOST_TIME

    def _placed(self, user: RoadUser, around: _Stretch, stations: np.ndarray, ahead: Array, ours: np.ndarray) -> Placed:
        route, bounds = self._site.route, self._bounds
        s, points, forward = around
        # Where the route crosses itself, somebody is on the pass that they are parallel to.
        nearest = (np.abs(points - user.position) - 3 * np.abs((user.heading / forward).real)).argmin()
        station, offset = route.project(user.position.real, user.position.imag, s[nearest])
        along = cmath.rect(1, np.interp(station, route.s, route.yaw))
        turn = user.heading / along
        turn = -turn if turn.real < 0 and not user.is_headed and abs(offset) < self._site.lane_width / 2 else turn
        is_in_our_lane = abs(offset) <= self._site.lane_width / 2 and turn.real > PARALLEL
        limit = float(self._graph.limit[stations].max()) if self._graph and len(stations) else bounds.speed_limit
        broken, follows_lane = user.broken, is_in_our_lane or len(stations) > 0
        if user.kind != Kind.CYCLIST and user.least_speed > bounds.speeding * limit and not is_in_our_lane:
            broken = "traffic_speed"
        elif user.followed_lane and not follows_lane and user.is_headed:
            broken = "left_lane"
        elif self.hidden and len(stations) and user.first_seen == user.seen_at > self._looked_at:
            expected = self.hidden.times[:, stations].min() <= user.seen_at + _APPEARED or np.isin(stations, ours).any()
            broken = broken if expected else "traffic_appeared"
        user.followed_lane = follows_lane
        lane = 1 + 0j
        if self._graph and len(stations) and not is_in_our_lane:
            lanes = (complex(*heading) for heading in self._graph.headings[stations].tolist())
            lane = max(lanes, key=lambda heading: abs((user.heading / heading).real)) / along
        place = station, offset, turn, user.velocity / along, is_in_our_lane
        return Placed(user, *place, stations, ahead, limit, broken, lane if lane.real > 0 else -lane)


def _row(user: RoadUser) -> int:
    return CYCLISTS if user.kind == Kind.CYCLIST else VEHICLES
