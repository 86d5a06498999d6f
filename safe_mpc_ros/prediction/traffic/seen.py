"""The conflicts of a road user who is seen: its reach in the plane, against the car's footprints along one line."""

import math

import numpy as np

from safe_mpc_ros.prediction.footprints import ALLOWANCES, HORIZON, SPACING
from safe_mpc_ros.prediction.line import Line
from safe_mpc_ros.prediction.traffic import open_ground, ways
from safe_mpc_ros.prediction.traffic.edging import creeping_time
from safe_mpc_ros.prediction.traffic.lanes import LaneGraph, RouteLane
from safe_mpc_ros.prediction.traffic.reading import CAUSE_ROW, RELEVANT, Moment, Reading
from safe_mpc_ros.prediction.traffic.users import VAGUEST_HEADING, RoadUser
from safe_mpc_ros.prediction.traffic.world import Placed
from safe_mpc_ros.records import Array, Cause, Junction
from safe_mpc_ros.settings import Settings

TRACK_LENGTH = 40.0  # m of the car's track in which somebody follows it
_SAME_WAY = 0.7  # the cosine between two headings
_PARALLEL = 0.87  # likewise, between a vehicle and the line that it goes along
_LEAST_CURVATURE = 0.005  # 1/m; less is the noise of a heading
_HEAD_START = 2.0  # m by which the car may be farther on than it is thought to be
_NARROWING = 0.005  # m from cell to cell by which the car closes in on a way
_IN_AND_OUT = 16  # cells for which the car must have been out of a way, to enter it anew
_ROUND = 10.0  # m of somebody's way between two cells in a row, if the line has come round to an earlier part of it
_PULLING_IN = 40  # cells in which a car that is off its line gets back to it
_FORESIGHT = 1.0  # s of a leader's braking that the car expects
_WAITING_ROW = 3  # the allowance with which the car waits clear of somebody's way
_MOST_PASSES = 16  # stations of the route that somebody fits, which on laps are all alike
_NO_STATIONS = np.empty(0, dtype=np.intp)


class SeenTraffic:
    """Adds road users to `into`, the reading of the car `at` a moment along `cells` of `line`."""

    def __init__(
        self,
        settings: Settings,
        graphs: tuple[LaneGraph | None, RouteLane],
        line: Line,
        cells: slice,
        at: Moment,
        into: Reading,
    ) -> None:
        """`graphs` are those of the site's lanes, and of the route."""
        self._settings, self._bounds, (self._lanes, self._route) = settings, settings.traffic, graphs
        self._at, self._into, footprints = at, into, line.footprints
        here = footprints.cell_at(at.position)
        self._rectangles, self._here = footprints.rectangles[cells], here - cells.start
        self._centres, self._radius = footprints.centres[cells] @ [1, 1j], footprints.radius
        self._track = footprints.rectangles[footprints.cell_at(at.position - TRACK_LENGTH) : here + 1]
        self._around = np.vstack([self._track, self._rectangles])
        self.car, self._forward = complex(*footprints.centres[here]), complex(*footprints.rectangles[here, 2:4])
        self.tail = self.car - self._forward * settings.vehicle.length  # well behind the sensor, wherever that is
        self._station, *self._own_pass = self._route.own_pass(at.station, TRACK_LENGTH, settings.prediction.lookahead)
        top_speed = max(settings.vehicle.max_speed, at.state.speed)
        self._soonest = at.now + np.maximum(into.positions - at.position - _HEAD_START, 0) / top_speed
        self._lane_ways: dict[Placed, np.ndarray] = {}
        # The car must brake no harder than whoever it follows, or the gap could be least before both are at rest.
        self._braking = max(self._bounds.max_braking, settings.vehicle.max_braking * settings.safety.drive_strength)

    def follows_the_car(self, placed: Placed) -> bool:
        """Whether somebody keeps their own distance: wholly behind the car in its track, or overtaking it."""
        user = placed.user
        if abs(user.position - self.car) > TRACK_LENGTH + user.length:
            return False
        if self._overtakes(placed):
            return True
        box = ways.onwards(user, user.axis, 0.0)
        box["origin"] += user.heading[0] * self._least_gone(user, self._at.now)  # the car has moved on since, too
        first, gaps = ways.touches(box, self._track, np.zeros(len(self._track)), ALLOWANCES[:_WAITING_ROW])
        over = np.flatnonzero(first[-1] >= 0 if self._waits(user) else gaps < 0)  # they may be at its edge
        if not len(over) or (first[-1, -1] >= 0 and not self._is_at_the_tail(user, box["origin"][0])):
            return False
        heading, error = user.heading
        cosines = (heading / (self._track[over, 2:4] @ [1, 1j])).real
        return bool(error > VAGUEST_HEADING or (cosines if user.is_moving else np.abs(cosines)).max() > _SAME_WAY)

    def add_follower(self, placed: Placed) -> None:
        """It counts where the line comes round to it, and where the car comes back into its way after leaving that."""
        times = np.minimum.reduce([self._along(placed, way, True)[0] for way in self._ways(placed)])
        ahead = self._into.positions > self._at.position + self._settings.vehicle.length + ALLOWANCES[-1]
        times = np.minimum(times, np.where(ahead, self._body(placed), np.inf))
        self._into.lower(times, Cause.TRAFFIC, placed.user.position)

    def add_pulling_in(self, placed: Placed) -> None:
        """A car that is off its line enters the way of whoever comes along that only while they could stop gently."""
        user, state, vehicle = placed.user, self._at.state, self._settings.vehicle
        heading, least = complex(math.cos(state.yaw), math.sin(state.yaw)), self._settings.control.max_lateral_error
        centre = complex(state.x, state.y) + heading * (vehicle.front - vehicle.length / 2)
        if abs(((centre - self.car) / self._forward).imag) < least or user.stands:
            return
        own = [centre.real, centre.imag, heading.real, heading.imag, *self._track[-1, 4:]]
        cells = slice(self._here, self._here + _PULLING_IN)
        rectangles, times = np.vstack([own, self._rectangles[cells]]), np.full(self._into.times.shape, np.inf)
        for pieces in self._ways(placed):
            first, gaps = ways.touches(pieces, rectangles, np.zeros(len(rectangles)), ALLOWANCES)
            is_clear = gaps[0] > max(gaps[1], -user.position_error - self._bounds.wander)
            if is_clear and first[0, 1] >= 0 and self._is_along(pieces[first[0, 1]], self._here):
                gently = placed.motion.gentle_until(pieces["start"], self._bounds)[first[0, 1:]]
                times[:, cells] = np.minimum(times[:, cells], np.where(first[0, 1:] < 0, np.inf, gently))
        self._into.lower(times, Cause.TRAFFIC, user.position)

    def add_unseen(self, placed: Placed) -> None:
        """Add one who stood as they left the field of view, and is taken to be standing there."""
        self._into.lower(self._body(placed), Cause.HIDDEN_TRAFFIC, placed.user.position)

    def add(
        self, placed: Placed, closed: np.ndarray | None, head_on: np.ndarray, is_obstacle: bool, is_new: bool
    ) -> None:
        """Add one road user. Junctions answer for it from the stations `closed` on, but not at those `head_on`."""
        user, into, now = placed.user, self._into, self._at.now
        if placed.follows_lane or user.is_moving or user.creeps:
            times, leads = self._on_its_ways(placed, _NO_STATIONS if closed is None else closed, head_on)
        elif self._is_too_far_off(placed):
            return
        else:
            times, leads = self._body(placed), False
        cause = Cause.LEADER if leads else Cause.TRAFFIC
        cause = Cause.OBSTACLE if is_obstacle and times[0].min() <= now else cause
        into.lower(times, cause, user.position)
        if not self._keeps_to_lanes(placed):
            off_course = self._off_course(placed, times[0])
            into.lower(off_course, cause, user.position, is_on_course=False)
            times = np.minimum(times, off_course)
            if is_new and not user.is_parked and self._is_too_soon(times[0]):
                into.broken.add("traffic_appeared")
        if placed.broken and times[0].min() < now + RELEVANT:
            into.broken.add(placed.broken)

    def _ways(self, placed: Placed, closed: np.ndarray = _NO_STATIONS) -> list[np.ndarray]:
        """The pieces of every lane that it fits. Where none is drawn, it follows the route, or keeps its course."""
        user, bounds = placed.user, self._bounds
        distance = self._farthest(placed)
        found, is_drawn = [], self._is_in_a_drawn_lane(placed)
        is_ahead = ((user.position - self.car) / placed.direction).real > self._settings.vehicle.length / 2
        if self._lanes and placed.lanes:
            found.append(way := ways.along_lanes(user, self._lanes, placed.lanes, distance, closed, bounds.wander))
            if placed.route and not is_ahead and len(np.unique(way["station"])) < len(way):
                # The car may turn off at a fork, and be out of their way, until it comes back.
                found.append(way[np.isin(way["station"], list(self._lanes.way_on(placed.lanes.best, distance)))])
        if placed.route and not len(closed):
            passes, drifts = placed.route.nearest(self._station, _MOST_PASSES), user.drift(placed.direction)
            found.append(ways.along_lanes(user, self._route, passes, distance, _NO_STATIONS, bounds.wander))
            if not (is_drawn or user.is_turning):
                found.append(self._straight_on(placed, user.heading[0] if drifts else placed.direction))
        elif not (is_drawn or len(closed)):
            found.append(self._on_course(placed))
        for pieces in found if user.is_cyclist and placed.route and is_ahead else ():
            for side in ("left", "right"):
                pieces[side] = np.maximum(pieces[side], bounds.cyclist_clearance)
        return found

    def _on_course(self, placed: Placed) -> np.ndarray:
        """The pieces of somebody who keeps their course, which is only their box if they stand."""
        user, (heading, error) = placed.user, placed.user.heading
        if not (user.is_moving or user.creeps):
            return ways.onwards(user, user.axis, 0.0)
        heading = user.velocity / user.speed if error > VAGUEST_HEADING else heading
        curvature = user.turn[0] if abs(user.turn[0]) > _LEAST_CURVATURE else 0.0
        return ways.onwards(user, heading, self._farthest(placed), curvature)

    def along_lanes(self, placed: Placed) -> np.ndarray:
        """The pieces of its ways along the site's lanes."""
        if placed not in self._lane_ways:
            self._lane_ways[placed] = self._ways(placed)[0]
        return self._lane_ways[placed]

    def touched(self, pieces: np.ndarray, cells: slice) -> np.ndarray:
        """(rows, cells): whether each footprint touches one of `pieces`."""
        rectangles = self._rectangles[cells]
        return np.asarray(ways.touches(pieces, rectangles, np.zeros(len(rectangles)), ALLOWANCES)[0] >= 0)

    def are_along_the_road(self, directions: np.ndarray, position: float) -> np.ndarray:
        """Whether each direction is that of the line at the s `position`, either way."""
        cell = np.abs(self._into.positions - position).argmin()
        return np.asarray(np.abs((directions / complex(*self._rectangles[cell, 2:4])).real) > _SAME_WAY)

    def _on_its_ways(self, placed: Placed, closed: np.ndarray, head_on: np.ndarray) -> tuple[Array, bool]:
        """As `_along`, for all of its ways.

        One who stands in a drawn lane, or on the route behind the car, does not set off into it while it creeps.
        """
        found = [self._along(placed, way) for way in self._ways(placed, closed)]
        if len(closed) and len(beyond := np.setdiff1d(head_on, closed)):
            way = self.along_lanes(placed)
            found.append(self._along(placed, way[np.isin(way["station"], beyond)]))
        times, leads = np.minimum.reduce([times for times, _ in found]), any(leads for _, leads in found)
        is_behind = bool(placed.route) and self._is_at_the_tail(placed.user, placed.user.position)
        is_waiting = placed.user.is_at_rest and (is_behind or self._is_in_a_drawn_lane(placed))
        if is_waiting:
            times = np.maximum(times, self._at.now + creeping_time(self._settings, self._bounds.setting_off_room))
        return np.minimum(times, self._body(placed)) if is_waiting or len(closed) else times, leads

    def _waits(self, user: RoadUser) -> bool:
        """Whether somebody behind the car is so slow that they could stop gently short of its nose."""
        speed = user.speed + user.velocity_error
        return user.stands or speed * self._bounds.warning(speed) < self._settings.vehicle.length

    def _is_at_the_tail(self, user: RoadUser, place: complex) -> bool:
        """Whether it is behind the car's bumper at `place`, though so near that within its error it may touch."""
        nose = ((place - self.car) / self._forward).real + user.half_size(self._forward)[0]
        return nose < user.position_error - self._settings.vehicle.length / 2 + SPACING

    def _overtakes(self, placed: Placed) -> bool:
        """Whether it is a vehicle that comes up beside the car, faster than that, on a course that is clear of it."""
        user = placed.user
        place, velocity = (user.position - self.car) / self._forward, user.velocity / self._forward
        is_faster = velocity.real > max(self._at.state.speed + user.velocity_error, _PARALLEL * user.speed)
        if user.is_cyclist or not is_faster or place.real > self._settings.vehicle.length / 2:
            return False
        pieces, car = self._straight_on(placed, user.heading[0]), self._track[-1:]
        return bool(0 < ways.touches(pieces, car, np.zeros(1), ALLOWANCES)[1][0] < ALLOWANCES[-1])

    def _least_gone(self, user: RoadUser, stamps: Array | float) -> Array:
        """The metres that it has covered from its detection until each stamp, however it brakes."""
        braking_time = np.clip(stamps - user.seen_at, 0, user.least_speed / self._braking)
        return np.asarray((user.least_speed - self._braking * braking_time / 2) * braking_time)

    def _farthest(self, placed: Placed) -> float:
        return placed.motion.top_speed * (self._at.now + HORIZON - placed.user.seen_at)

    def _straight_on(self, placed: Placed, heading: complex) -> np.ndarray:
        return ways.onwards(placed.user, heading, self._farthest(placed))

    def _keeps_to_lanes(self, placed: Placed) -> bool:
        """Whether it is in a drawn lane, or in the car's own. Anybody else may leave whatever they fit."""
        (first, last), stations = self._own_pass, placed.route.stations
        is_on_own_pass = bool(((stations >= first) & (stations <= last)).any())
        return placed.faces_its_way and (is_on_own_pass or self._is_in_a_drawn_lane(placed))

    def _keeps_to_the_route(self, placed: Placed) -> bool:
        return bool(placed.route) and not placed.user.drift(placed.direction)

    def _is_in_a_drawn_lane(self, placed: Placed) -> bool:
        return bool(self._lanes and self._lanes.holds(placed.lanes))

    def _off_course(self, placed: Placed, on_course: Array) -> Array:
        """The times of somebody outside the lanes who swerves, or sets off.

        A vehicle that points along the line must give way to the car, so it does not cut in nearer than the car can
        stop. Until it is seen to, it only keeps its course or sets off straight. Anybody else may steer any way.
        """
        user, (heading, error) = placed.user, placed.user.heading
        x, y, cos, sin = self._around[np.abs(self._around[:, :2] @ [1, 1j] - user.position).argmin(), :4]
        forward = max(complex(cos, sin), self._forward, key=lambda each: abs((heading / each).real))
        if user.is_cyclist or error > VAGUEST_HEADING or abs((heading / forward).real) < _PARALLEL:
            to_beat = np.minimum(self._into.times[0], self._at.now + HORIZON)
            return open_ground.reach_times(user, self._bounds, self._rectangles, self._soonest, to_beat)
        if user.is_moving:
            closes_in = user.drift(forward) * ((user.position - complex(x, y)) / forward).imag < 0
            self._into.broken |= {"left_lane"} if closes_in and self._is_too_soon(on_course) else set()
            return np.full(self._into.times.shape, np.inf)
        pieces = np.concatenate([self._straight_on(placed, heading), self._straight_on(placed, -heading)])
        first = ways.touches(pieces, self._rectangles, np.zeros(len(self._rectangles)), ALLOWANCES)[0]
        return np.where(first < 0, np.inf, placed.motion.arrival(pieces["start"])[first])

    def _is_too_far_off(self, placed: Placed) -> bool:
        """Whether somebody who stands is clear of the line, and could be nowhere on it sooner than others."""
        user = placed.user
        gaps = np.abs(self._centres - user.position) - self._radius - math.hypot(user.length, user.width) / 2
        gaps -= user.position_error + ALLOWANCES[-1]
        to_beat = np.minimum(self._into.times[0], self._at.now + HORIZON)
        return bool(gaps.min() > 0 and (placed.motion.arrival(gaps) >= to_beat).all())

    def _body(self, placed: Placed) -> Array:
        """The times of the cells in which it stands now. Its error rounds the box's corners."""
        user, rectangles = placed.user, self._rectangles
        box = ways.onwards(user, user.axis, 0.0)
        box["origin"] += user.velocity * (self._at.now - user.seen_at) * user.is_moving
        box["half_length"], box["left"], box["right"] = user.length / 2, 0.0, 0.0
        first = ways.touches(box, rectangles, np.zeros(len(rectangles)), ALLOWANCES + user.position_error)[0]
        return np.where(first >= 0, self._at.now, np.inf)

    def _along(self, placed: Placed, pieces: np.ndarray, is_follower: bool = False) -> tuple[Array, bool]:
        """The times of somebody whose way is `pieces`, and whether they are a leader.

        The car enters their way only while they could stop gently, and elsewhere is at rest before they can touch it.
        """
        user, here, now = placed.user, self._here, self._at.now
        gone = self._least_gone(user, self._soonest)
        first, gaps = ways.touches(pieces, self._rectangles, gone, ALLOWANCES)
        if first[-1].max() < 0:
            return np.full(first.shape, np.inf), False
        enters = self._enters(pieces[first[0]], gaps, user.position_error)
        if is_follower:
            # Whoever is only grazed may pass without braking, unless they wait for the car or keep to its route.
            keeps_behind = self._waits(user) or (pieces["station"][0] < 0 and self._keeps_to_the_route(placed))
            may_be_clear = gaps > (ALLOWANCES[0] if keeps_behind else -user.position_error - ALLOWANCES[0])
            has_left = np.logical_or.accumulate(may_be_clear & (np.arange(len(gaps)) >= here))
            is_back = np.logical_or.accumulate(enters & (has_left | _comes_round(pieces[first[0]], gaps)))
            first, gaps, enters = np.where(is_back, first, -1), np.where(is_back, gaps, np.inf), enters & is_back
        arrivals = placed.motion.arrival(pieces["start"])
        gently = placed.motion.gentle_until(pieces["start"], self._bounds)
        times = np.where(first < 0, np.inf, np.where(enters, np.minimum(gently, arrivals)[first], arrivals[first]))

        met = first[CAUSE_ROW if user.is_moving else 0]  # one who stands leads no car that can get by, however closely
        nearest = here + int((met[here:] >= 0).argmax())
        piece = pieces[met[nearest]]
        if met[nearest] >= 0 and piece["start"] <= gone[nearest] and self._is_along(piece, nearest):
            speed = (user.velocity / placed.direction).real - _FORESIGHT * max(user.braking, 0.0)
            leader = float(self._into.positions[nearest]), max(speed, 0.0)
            self._into.leaders[user.id] = min(self._into.leaders.get(user.id, leader), leader)
            return np.minimum(times, np.where(first < 0, np.inf, now)), True
        if user.is_moving and enters.any():
            self._wait_for(placed, pieces, first[_WAITING_ROW], int(enters.argmax()))
        is_inside = gaps < 0
        entry = here + int(is_inside[here:].argmax())
        piece = pieces[first[0, entry]]
        if is_inside[entry] and piece["start"] > gone[entry] and self._is_along(piece, entry):
            # From there on they are behind the car in its track, until the line comes round or back to them.
            distances = np.where(first[-1] < 0, -np.inf, pieces["start"][first[-1]])
            is_back = enters[entry:] & np.logical_or.accumulate(~is_inside[entry:])
            behind = np.logical_and.accumulate((distances[entry:] >= distances[entry]) & ~is_back).sum()
            times[:, (0 if entry == here else entry + 1) : entry + behind] = np.inf
        return times, False

    def _enters(self, pieces: np.ndarray, gaps: Array, error: float) -> np.ndarray:
        """Whether the car comes into a way in each cell, whose gap to it and first piece of it are given.

        It may do so wherever it closes in, from within `error` of the way until it is surely inside. To keep beside
        those who come to meet it is not to close in.
        """
        is_oncoming = (pieces["heading"] / (self._rectangles[:, 2:4] @ [1, 1j])).real < -_SAME_WAY
        closes_in = (gaps < error * ~is_oncoming) & (gaps < np.append(-np.inf, gaps[:-1]) - _NARROWING)
        is_first = (gaps < 0) & ~_lately(gaps < 0) | _comes_round(pieces, gaps)
        enters = is_first | (closes_in & ~_lately(gaps < -error - self._bounds.wander))
        return np.asarray(enters & (np.arange(len(gaps)) > self._here))

    def _is_along(self, piece: np.void, cell: int) -> bool:
        """Whether a piece faces the same way as the footprint in `cell`."""
        return bool((piece["heading"] / complex(*self._rectangles[cell, 2:4])).real > _SAME_WAY)

    def _wait_for(self, placed: Placed, pieces: np.ndarray, first: np.ndarray, entry: int) -> None:
        """Have the car wait clear of a way that it enters at the cell `entry`, as it does at a junction."""
        free = np.concatenate([[-1], np.flatnonzero(first < 0), [len(first)]])
        after = int(np.searchsorted(free, entry))
        begin, end = free[after - 1] + 1, free[after] - 1
        if end < entry:
            return
        begin = begin if begin > self._here else entry
        joins = self._is_along(pieces[first[end]], end)
        end = entry if joins else end
        user, distances = placed.user, pieces["start"][first[begin : end + 1]]
        through = distances.max() + user.length + self._settings.vehicle.length
        since, until = user.seen_at - self._at.now + np.array([distances.min(), through]) / user.speed
        start, stop = self._into.positions[[begin, end]].tolist()
        places = np.full(len(ALLOWANCES), start - SPACING), stop, np.full(len(ALLOWANCES), math.inf if joins else stop)
        self._into.junctions.append(Junction(*places, math.inf, math.inf, int(Cause.NOTHING), since, until))

    def _is_too_soon(self, times: Array) -> bool:
        """Whether the car, braking fully, would be on the move in a cell after its entry of `times`."""
        vehicle, speed = self._settings.vehicle, self._at.state.speed
        lag, braking_time = 1 / vehicle.acceleration_rate, speed / vehicle.max_braking
        on_the_way = self._into.positions <= self._at.position + speed * (lag + braking_time / 2)
        return bool(times[on_the_way].min(initial=np.inf) < self._at.now + braking_time)


def _comes_round(pieces: np.ndarray, gaps: Array) -> np.ndarray:
    """For each cell, whether the line, inside a way, meets an earlier part of it. `pieces` are the first in each."""
    return np.asarray(np.diff(np.where(gaps < 0, pieces["start"], np.nan), prepend=np.nan) < -_ROUND)


def _lately(holds: np.ndarray) -> np.ndarray:
    """For each cell, whether something holds in one of the few before it."""
    return np.convolve(holds, np.append(0, np.ones(_IN_AND_OUT)))[: len(holds)] > 0
