"""Looks for a vehicle or cyclist who could be in the car's way sooner than the conflicts say."""

import math
from collections import deque

import numpy as np
import shapely

from safe_mpc_ros.display.traffic import DrivenLine
from safe_mpc_ros.records import Array, Command, Conflicts, Detections, Kind, Record, Status, TruePeople, TrueState
from safe_mpc_ros.records.traffic import KIND, LENGTH, VX, VY, WIDTH, YAW, X, Y, no_road_users
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.contacts import stopping_time
from safe_mpc_ros.sim.judge import footprint_of
from safe_mpc_ros.sim.oracle.check import Violation
from safe_mpc_ros.sim.sight import are_hidden, sides_of, sides_of_boxes
from safe_mpc_ros.sim.traffic.script import boxes
from safe_mpc_ros.site.scenario import Scenario
from safe_mpc_ros.site.traffic.roads import Lane
from safe_mpc_ros.vehicle.footprint import corners

_SPACING = 0.7  # m between the places of a lane at which somebody is tried
_EVERY = 4  # ticks from one check to the next
_CAR, _NARROWEST_CAR = 4.0, 1.5  # m long, and wide
_BERTH = 1.0  # m round a vehicle in which nobody else is
_ACROSS = 0.5  # cosine of the angle beyond which somebody neither leads the car nor follows it
_LEAST_SPEED = 1.5  # m/s
_CLEARING = 0.1  # s
_TURN_TIME, _BEND = 0.5, 0.015  # s over which somebody has turned by more than this in 1/m, to be turning
_ALONG = 0.8  # the cosine between the route and somebody who goes its way
_KEPT = 64  # ticks, which is longer than any frame is late
_INSTANT = 1e-3  # s


class _Lurkers:
    """For each place on one lane, whether somebody who has been hidden so far can have their nose there."""

    def __init__(self, lane: Lane, route: shapely.LineString, speed: float, length: float) -> None:
        line = shapely.LineString(lane.points)
        self.speed, self._width, self._body = speed, lane.width, np.ones(math.ceil(length / _SPACING) + 1)
        self.along = np.arange(0, line.project(shapely.get_geometry(line.intersection(route), 0)), _SPACING)
        self.points = shapely.get_coordinates(line.interpolate(self.along))
        self._places = shapely.points(self.points)
        self._ground = line.buffer(lane.width / 2, cap_style="flat")
        self._edges = [line.offset_curve(side * lane.width / 2) for side in (-1, 1)]
        self.entered_at = self.blocked_at = math.inf  # since when the car's nose is in, and leaves no room to pass it
        self._possible, self._stamp, self._left_over = np.ones(len(self.along), dtype=bool), 0.0, 0.0
        self.history: deque[tuple[float, np.ndarray]] = deque()

    def meet(self, stamp: float, car: shapely.Polygon, passing_room: float) -> None:
        """Take in the car's true footprint."""
        is_in = self._ground.intersects(car)
        blocks = is_in and shapely.dwithin(car, self._edges, _NARROWEST_CAR + passing_room).all()
        self.entered_at = min(self.entered_at, stamp) if is_in else math.inf
        self.blocked_at = min(self.blocked_at, stamp) if blocks else math.inf

    def look(self, frame: Detections, cover: Array, vehicles: np.ndarray) -> None:
        """Move them on by whole places, never faster than their bound, and keep those who are still hidden."""
        self._left_over += self.speed * (frame.stamp - (self._stamp or frame.stamp))
        steps, self._left_over = divmod(self._left_over, _SPACING)
        hidden = are_hidden(self.points, cover, frame.sensor, frame.range, frame.field_of_view)
        taken = shapely.contains_xy(vehicles[:, None], self.points).any(axis=0).nonzero()[0]
        hidden[taken] = False
        # The whole body must be hidden.
        hidden = np.convolve(~hidden, self._body)[: len(hidden)] == 0
        for _ in range(int(steps)):
            self._possible[1:] |= self._possible[:-1] & hidden[:-1]
        self._possible &= hidden
        self._stamp = frame.stamp
        self.history.append(
            (frame.stamp, self._possible & (np.arange(len(hidden)) > taken.max(initial=-1)))
        )  # no overtaking

    def distance_to(self, footprint: shapely.Polygon) -> tuple[float, Array] | None:
        """From the foremost of the oldest frame, along the lane's centre, to where it touches `footprint`."""
        touching = np.flatnonzero(shapely.dwithin(footprint, self._places, self._width / 4))
        before = np.flatnonzero(self.history[0][1][: touching[0] if len(touching) else 0])
        return (self.along[touching[0]] - self.along[before[-1]], self.points[before[-1]]) if len(before) else None


class _Crossers:
    """Those who are reported off the drawn lanes. Each may keep their speed for as long as the longest stop."""

    def __init__(self, settings: Settings, scenario: Scenario, start_time: float) -> None:
        self._vehicle, self._start_time, site = settings.vehicle, start_time, scenario.site
        self._site, self._line = site, DrivenLine(site.route)
        self._lanes = shapely.MultiLineString([lane.points for lane in site.lanes])
        self._times = np.arange(0, stopping_time(site.route.speed.max(), settings, scenario), 0.2)
        self._braking, self.reported = settings.traffic.max_braking, no_road_users()

    def check(self, conflicts: Conflicts, users: Array, earlier: Array) -> Violation | None:
        """The first cell that one of the true `users` would cross too soon. `earlier` is that table a moment ago."""
        t, positions = conflicts.stamp - self._start_time, conflicts.positions[::4]
        x, y, yaws = self._line.along(conflicts.detour).pose(positions)
        soonest = conflicts.reach_time[0]
        for user in users:
            place, velocity = user[[X, Y]], user[[VX, VY]]
            is_reported = np.hypot(*(self.reported[:, [X, Y]] - place).T).min(initial=np.inf) < user[LENGTH]
            is_free = math.hypot(*velocity) > _LEAST_SPEED and not self._lanes.dwithin(shapely.Point(place), 3)
            goes_our_way = math.cos(user[YAW] - yaws[0]) > _ACROSS
            is_ahead = (place - (x[0], y[0])) @ (math.cos(yaws[0]), math.sin(yaws[0])) > 2 * self._vehicle.length
            if not (is_reported and is_free) or (goes_our_way and not is_ahead):
                continue
            # Ground that they must leave, however they brake, is no conflict.
            times = self._times[self._times > math.hypot(*velocity) / (2 * self._braking) + _CLEARING]
            way = self._way(user, times, _is_turning(user, earlier))
            tree = shapely.STRtree(shapely.polygons(corners(x, y, yaws, self._vehicle)))
            steps, cells = tree.query(shapely.polygons(boxes(way)), "intersects")
            # Whoever cuts in holds the car back from where they do so. Those whose way it joins are then behind it.
            published = (np.minimum.accumulate(soonest) if goes_our_way else soonest)[4 * cells]
            counts = goes_our_way | (np.cos(yaws[cells] - way[steps, YAW]) < _ACROSS)
            for k in np.flatnonzero((times[steps] < published - _INSTANT) & counts):
                found = float(positions[cells[k]]), min(float(published[k]), 1e9), float(times[steps[k]])
                return Violation(round(t, 6), tuple(place.tolist()), *found, "traffic that has been seen")
        return None

    def _way(self, user: Array, times: Array, is_turning: bool) -> Array:
        """A row like `user` for each of `times`: straight on, but along the route if they are turning with that."""
        route, way = self._site.route, np.tile(user, (len(times), 1))
        s, left = route.project(user[X], user[Y], yaw=user[YAW])
        is_on_route = abs(left) < self._site.lane_width / 2 and math.cos(user[YAW] - route.pose(s)[2]) > _ALONG
        if is_turning and is_on_route:
            x, y, yaw = route.pose(s + times * math.hypot(user[VX], user[VY]))
            way[:, X], way[:, Y], way[:, YAW] = x - left * np.sin(yaw), y + left * np.cos(yaw), yaw
        else:
            way[:, [X, Y]] += times[:, None] * user[[VX, VY]]
        return way


class TrafficOracle:
    """A sink for a run's records. It follows each lane with priority that crosses the route once, and `_Crossers`."""

    def __init__(self, settings: Settings, scenario: Scenario, start_time: float) -> None:
        self._settings, self._scenario, self._start_time, site = settings, scenario, start_time, scenario.site
        route, bounds = shapely.LineString(np.column_stack([site.route.x, site.route.y])), settings.traffic
        applies = site.expects_traffic and not site.signals
        lanes = [each for each in site.lanes if applies and each.has_priority and _crosses(each, route)]
        self._lurkers = [
            _Lurkers(each, route, bounds.speeding * each.speed, _CAR) for each in lanes if each.has_vehicles
        ]
        self._lurkers += [_Lurkers(each, route, bounds.cyclist_speed, _CAR / 2) for each in lanes if each.has_cyclists]
        self._truths: deque[TruePeople] = deque(maxlen=_KEPT)
        self._ticks, self._is_proceeding = 0, False
        self._due: Conflicts | None = None  # they are checked once the true state of their tick has come
        self._crossers = _Crossers(settings, scenario, start_time)
        self._walls = sides_of(site.occluders)
        self.violations: list[Violation] = []

    def add(self, record: Record) -> None:
        """Take in any record."""
        if isinstance(record, TruePeople):
            self._truths.append(record)
        elif isinstance(record, TrueState):
            room = self._settings.traffic.passing_room
            for each in self._lurkers:
                each.meet(record.stamp, footprint_of(record, self._settings.vehicle), room)
                if self._due and each.history:
                    self._check(self._due, each)
            self._due = None
        elif isinstance(record, Detections):
            self._crossers.reported = record.road_users
        elif isinstance(record, Conflicts):
            self._ticks += 1
            if self._ticks % _EVERY == 0 and len(self._crossers.reported):
                users, earlier = (self._users_at(record.stamp - ago) for ago in (0, _TURN_TIME))
                self.violations += filter(None, [self._crossers.check(record, users, earlier)])
            if self._ticks % _EVERY == 0 and not (self._is_proceeding or len(record.detour)):
                self._due = record
        if not self._lurkers:
            return
        if isinstance(record, Command):
            self._is_proceeding = record.status is Status.PROCEEDING
        elif isinstance(record, Detections) and not record.fault:
            t = record.stamp - self._start_time
            standing = [each.outline for each in self._scenario.obstacles if each.since <= max(t, 0) <= each.until]
            table = self._users_at(record.stamp)
            table = table[table[:, KIND] != Kind.CYCLIST.value]
            cover = np.vstack([self._walls, sides_of(standing), sides_of_boxes(boxes(table))])
            table[:, [LENGTH, WIDTH]] += 2 * _BERTH
            vehicles = np.asarray(shapely.polygons(boxes(table)))
            for each in self._lurkers:
                each.look(record, cover, vehicles)
                confirmation = max(self._settings.prediction.confirmation_time, record.confirmation_time)
                since = record.stamp - confirmation + _INSTANT
                while len(each.history) > 1 and each.history[1][0] <= since:
                    each.history.popleft()

    def _users_at(self, stamp: float) -> Array:
        """The table of the true road users."""
        return next((each.road_users for each in self._truths if abs(each.stamp - stamp) < _INSTANT), no_road_users())

    def _check(self, conflicts: Conflicts, lurkers: _Lurkers) -> None:
        route, vehicle, bounds = self._scenario.site.route, self._settings.vehicle, self._settings.traffic
        positions = conflicts.positions[8::4]
        footprints = shapely.polygons(corners(*route.pose(positions), vehicle))
        crossing = np.flatnonzero(shapely.intersects(footprints, shapely.Point(lurkers.points[-1])))
        if not len(crossing) or crossing[0] < 2 or not (found := lurkers.distance_to(footprints[crossing[0]])):
            return
        position, (distance, start), speed = float(positions[crossing[0]]), found, lurkers.speed
        possible = distance / speed - (conflicts.stamp - lurkers.history[0][0])
        gently = possible - bounds.reaction_time - speed / (2 * bounds.gentle_braking)
        if lurkers.blocked_at <= conflicts.stamp + gently:  # they stop for it, and so never come
            return
        if lurkers.entered_at <= conflicts.stamp + gently:  # they have had time to stop for the car
            gently = possible
        here = [each for each in conflicts.junctions if each.first[0] <= position <= each.last[0]]
        clear_by, enter_by = (
            min((getattr(each, name) for each in here), default=math.inf) for name in ("clear_by", "enter_by")
        )
        for published, true in ((clear_by, possible), (enter_by, gently)):
            if published > max(true, 0) + _INSTANT:
                t = round(conflicts.stamp - self._start_time, 6)
                self.violations.append(Violation(t, tuple(start.tolist()), position, min(published, 1e9), float(true)))
                return


def _is_turning(user: Array, earlier: Array) -> bool:
    """Whether a road user has turned since the table `earlier`."""
    if not len(earlier):
        return False
    place = user[[X, Y]] - _TURN_TIME * user[[VX, VY]]
    before = earlier[np.hypot(*(earlier[:, [X, Y]] - place).T).argmin()]
    return abs(math.remainder(user[YAW] - before[YAW], math.tau)) > _BEND * math.dist(user[[X, Y]], before[[X, Y]])


def _crosses(lane: Lane, route: shapely.LineString) -> bool:
    """At a fair angle, and some way from where the lane begins."""
    line = shapely.LineString(lane.points)
    met = line.intersection(route)
    if met.geom_type != "Point" or line.project(met) < 10:
        return False
    ours, theirs = (
        np.diff(shapely.get_coordinates(each.interpolate(each.project(met) + np.array([-0.5, 0.5]))) @ [1, 1j])[0]
        for each in (route, line)
    )
    return bool(math.cos(np.angle(ours / theirs)) < 0.7)
