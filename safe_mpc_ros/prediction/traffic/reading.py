"""The traffic as conflicts along one line."""

import math
from dataclasses import dataclass, field

import numpy as np

from safe_mpc_ros.prediction.footprints import ALLOWANCES, HORIZON, SPACING
from safe_mpc_ros.prediction.line import Line
from safe_mpc_ros.prediction.reach import reach_times, sources
from safe_mpc_ros.prediction.traffic.world import PARALLEL, Placed
from safe_mpc_ros.records import Array, Cause, Junction, Kind
from safe_mpc_ros.settings import Settings

CAUSE_ROW = 4  # the allowance of a car in a bend
_ASKEW = 0.05  # the sine of a lane to the route, from which a strip along the route may not hold a whole body
_STILL = 1e-3  # m/s
_DRIFT = 1.0  # s for which somebody who follows a lane may go on moving sideways
_ALONGSIDE = 1.0  # m of the car's nose; somebody whose centre is farther back is beside it, and not ahead
_OVERTAKEN = 3.0  # m behind the car's tail from which somebody keeps their own distance
_FORESIGHT = 1.0  # s of a leader's braking that the car expects
_PULLING_IN = 2.0  # m of a detour in which the car comes into somebody's way
_TURNING_IN = 0.3  # m by which the car narrows the gap to somebody beside it as it begins to turn across their way
_STRAIGHT_ON = 40.0  # m for which they may keep their heading
_RELEVANT = 5.0  # s; a bound that is broken by somebody who is farther away than this is not reported
_STOP_LINE = 3.0  # m of cells that a stop line closes


@dataclass(eq=False)
class Reading:
    """Times are stamps. Each array has a column, or an entry, for each cell."""

    positions: Array
    times: Array
    cause: np.ndarray
    sources: Array
    junction_sources: Array  # where whoever could be first at a junction is, for the cells in which the car enters it
    junctions: list[Junction] = field(default_factory=list)
    leaders: list[Placed] = field(default_factory=list)
    broken: set[str] = field(default_factory=set)

    @classmethod
    def empty(cls, positions: Array) -> "Reading":
        """With nobody about."""
        count = len(positions)
        times = np.full((len(ALLOWANCES), count), np.inf)
        return cls(positions, times, np.zeros(count, np.uint8), *np.full((2, count, 2), np.nan))

    @property
    def leader_speed(self) -> float:
        """That of the nearest leader along the route, less what it is about to lose."""
        first = min(self.leaders, key=lambda each: each.station, default=None)
        return max(first.velocity.real - _FORESIGHT * max(first.user.braking, 0.0), 0.0) if first else 0.0

    def lower(self, times: Array, cause: Cause, place: complex) -> None:
        """Add one source of conflicts. A cell's cause is what is first in a middle row, or else in the widest."""
        row = CAUSE_ROW
        is_first = np.where(np.isinf(self.times[row]), times[-1] < self.times[-1], False) | (
            times[row] < self.times[row]
        )
        self.cause[is_first], self.sources[is_first] = cause, (place.real, place.imag)
        np.minimum(self.times, times, out=self.times)

    def close(self, position: float, now: float, place: complex) -> None:
        """Add a stop line."""
        closed = (self.positions >= position) & (self.positions < position + _STOP_LINE)
        self.lower(np.broadcast_to(np.where(closed, now, np.inf), self.times.shape), Cause.SIGNAL, place)


class SeenTraffic:
    """Everybody who is seen, but for what they can do by way of a lane that crosses ours."""

    def __init__(self, settings: Settings) -> None:
        self._bounds, self._vehicle = settings.traffic, settings.vehicle
        self._touching = ALLOWANCES + settings.prediction.clearance
        self._obstacle_room = np.maximum(self._touching, settings.control.max_lateral_error)
        # The car must brake no harder than whoever it follows, or the gap could be least before both are at rest.
        self._braking = max(settings.traffic.max_braking, settings.vehicle.max_braking * settings.safety.drive_strength)

    def add(
        self, into: Reading, line: Line, cells: slice, car: float, now: float, placed: Placed, crosses: bool
    ) -> None:
        """Add one road user. The car is at the station `car`. Whoever `crosses` is on a lane that meets the line."""
        user, times, cause = placed.user, None, Cause.TRAFFIC
        if user.is_parked or (user.has_settled and not placed.follows_lane):
            times, cause = self._body(line, cells, now, placed, 0.0, self._obstacle_room), Cause.OBSTACLE
        elif not placed.follows_lane:
            times = self._any_way(line, cells, now, placed)
        elif placed.turn.real > PARALLEL:
            gaps = self._gaps(line, cells, placed.in_its_lane if crosses else placed)  # a junction allows for a merge
            times, leads = self._same_way(line, cells, car, now, placed, gaps)
            cause = Cause.LEADER if leads else cause
            into.leaders += [placed] if leads else []
            if placed.is_in_our_lane and not leads and not len(line.knots):
                times = np.minimum(times, self._straight_on(line, cells, placed))
        elif placed.turn.real < -PARALLEL and not crosses:
            times = self._oncoming(line, cells, car, placed)
        if times is None or abs(placed.lane.imag) > _ASKEW:
            body = self._body(line, cells, now, placed, self._bounds.position_error, self._touching)
            times = body if times is None else np.minimum(times, body)
        into.lower(times, cause, user.position)
        if placed.broken and times[0].min() < now + _RELEVANT:
            into.broken.add(placed.broken)

    def _body(self, line: Line, cells: slice, now: float, placed: Placed, error: float, room: Array) -> Array:
        """Where it stands in the way now."""
        user = placed.user
        moved = user.velocity * (now - user.seen_at)
        centres, radius = user.discs(error)
        table = sources(centres + np.array([moved.real, moved.imag]), radius, now, 0.0, 0.0, _STILL)
        times = reach_times(table, line.footprints.rectangles[cells], room, 1.0, now + HORIZON)[0]
        return np.where(times <= now, now, np.inf)

    def _any_way(self, line: Line, cells: slice, now: float, placed: Placed) -> Array:
        user, bounds = placed.user, self._bounds
        motion = (user.velocity.real, user.velocity.imag), user.velocity_error, user.top_speed(bounds, placed.limit)
        table = sources(*user.discs(bounds.position_error), user.seen_at, *motion)
        rectangles, latest = line.footprints.rectangles[cells], now + HORIZON
        times = reach_times(table, rectangles, self._touching, user.acceleration(bounds), latest)[0]
        return np.where(times < latest, times, np.inf)

    def _same_way(
        self, line: Line, cells: slice, car: float, now: float, placed: Placed, gaps: Array
    ) -> tuple[Array, bool]:
        """The times, and whether it is a leader. Nobody reverses, so the route short of where it can stop is free."""
        user, vehicle, bounds, stations = placed.user, self._vehicle, self._bounds, line.stations[cells]
        half_length, slowest = (
            placed.half_size[0] + bounds.position_error,
            max(placed.velocity.real - user.velocity_error, 0),
        )
        stops_at = placed.station - half_length + slowest**2 / (2 * self._braking)
        beyond = stations + vehicle.front + SPACING / 2 >= stops_at
        too_near = gaps < self._room(placed, bounds.cyclist_clearance)
        beside = min(int(np.searchsorted(stations, placed.station - half_length - vehicle.front)), len(stations) - 1)
        is_in_line, is_ahead = too_near[:, beside, None], placed.station > car + vehicle.front - _ALONGSIDE
        distances = stations - vehicle.rear_overhang - placed.station - half_length
        later = too_near & (placed.station + half_length > car - vehicle.rear_overhang - _OVERTAKEN)
        if len(line.knots):  # the car pulls in only while they could stop gently. From then on, they follow it
            top, later = user.top_speed(bounds, placed.limit), (gaps < self._room(placed)) & beyond
            distances -= self._gentle_stop(top)
            later &= (np.cumsum(later[0]) * SPACING < _PULLING_IN) & ~later[0, 0]
        times = np.where(
            is_in_line,
            np.where(too_near & is_ahead, now, np.inf),
            np.where(later, self._arrival(placed, distances), np.inf),
        )
        return np.where(beyond, times, np.inf), bool(is_ahead and is_in_line[CAUSE_ROW, 0])

    def _straight_on(self, line: Line, cells: slice, placed: Placed) -> Array:
        """Whoever has room to pass in the car's lane may go straight on where the route turns across their way.

        The car turns in only while they could stop gently.
        """
        user, bounds, cars = placed.user, self._bounds, line.footprints.rectangles[cells]
        passing_gap = abs(placed.offset) - placed.half_size[1] - self._vehicle.width / 2
        if passing_gap <= 0:
            return np.full((len(ALLOWANCES), len(cars)), np.inf)
        onward = np.exp(1j * line.route.pose(placed.station)[2])
        places, turns = (cars[:, :2] @ [1, 1j] - user.position) / onward, cars[:, 2:4] @ [1, 1j] / onward
        cos, sin = np.abs(turns.real), np.abs(turns.imag)
        gaps = np.abs(places.imag) - cars[:, 4] * sin - cars[:, 5] * cos - placed.half_size[1]
        length = cars[:, 4] * cos + cars[:, 5] * sin + placed.half_size[0] + bounds.position_error
        across = gaps < np.minimum(self._room(placed), passing_gap - _TURNING_IN)
        across &= (np.cumsum(across, axis=1) * SPACING < _PULLING_IN) & ~across[:, :1]
        across &= (places.real + length > 0) & (places.real - length < _STRAIGHT_ON)
        speed = min(user.speed + user.velocity_error, user.top_speed(bounds, placed.limit))
        return np.where(across, self._arrival(placed, places.real - length - self._gentle_stop(speed)), np.inf)

    def _gentle_stop(self, speed: float) -> float:
        """The road in which somebody reacts, and stops gently."""
        return speed * self._bounds.reaction_time + speed**2 / (2 * self._bounds.gentle_braking)

    def _oncoming(self, line: Line, cells: slice, car: float, placed: Placed) -> Array:
        """It costs nothing in its own lane. If it hangs over into the car's way, the car is at rest before it comes."""
        stations, half_length = line.stations[cells], placed.half_size[0] + self._bounds.position_error
        before_it = np.maximum(stations, car) - self._vehicle.rear_overhang <= placed.station + half_length
        times = self._arrival(placed, placed.station - half_length - stations - self._vehicle.front - SPACING / 2)
        return np.where((self._gaps(line, cells, placed.in_its_lane) < self._room(placed)) & before_it, times, np.inf)

    def _gaps(self, line: Line, cells: slice, placed: Placed) -> Array:
        """From the footprint in each cell to the strip along the route to which somebody keeps."""
        sideways, half_width = placed.velocity.imag, placed.half_size[1]
        drift = math.copysign(max(abs(sideways) - placed.user.velocity_error, 0.0), sideways) * _DRIFT
        right, left = placed.offset - half_width + min(drift, 0), placed.offset + half_width + max(drift, 0)
        return np.maximum(right - line.extents[1, cells], line.extents[0, cells] - left)

    def _room(self, placed: Placed, clearance: float = 0.0) -> Array:
        """(rows, 1): the gap under which they are in the car's way. `clearance` is for a cyclist in its lane."""
        room = ALLOWANCES + self._bounds.position_error + self._bounds.wander * placed.is_in_our_lane
        if placed.is_in_our_lane and placed.user.kind == Kind.CYCLIST:
            room = np.maximum(room, clearance + ALLOWANCES[0])
        return np.asarray(room[:, None])

    def _arrival(self, placed: Placed, distance: Array) -> Array:
        """The earliest stamp at which it has covered each distance."""
        user, top = placed.user, placed.user.top_speed(self._bounds, placed.limit)
        speed, acceleration = min(user.speed + user.velocity_error, top), user.acceleration(self._bounds)
        distance = np.maximum(distance, 0)
        run_up = np.minimum(distance, (top**2 - speed**2) / (2 * acceleration))
        seconds = (np.sqrt(speed**2 + 2 * acceleration * run_up) - speed) / acceleration + (distance - run_up) / top
        return np.asarray(user.seen_at + seconds)
