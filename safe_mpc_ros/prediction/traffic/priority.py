"""Who may come along a lane that crosses ours, and until when the car may enter their way."""

import math
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from safe_mpc_ros.prediction.reach import time_to_cover
from safe_mpc_ros.prediction.traffic.hidden import CYCLISTS, VEHICLES
from safe_mpc_ros.prediction.traffic.lanes import SPACING, LaneGraph
from safe_mpc_ros.prediction.traffic.overlaps import Overlap
from safe_mpc_ros.prediction.traffic.reading import Reading
from safe_mpc_ros.prediction.traffic.world import PARALLEL, Placed, TrafficWorld
from safe_mpc_ros.records import Cause, Junction, Kind, VehicleState
from safe_mpc_ros.settings import Settings

_STRAY = 0.45  # m by which the footprint may be farther up a lane than an overlap is, with a certain position
_MOVING = 0.5  # m/s; somebody slower is not expected to go anywhere
_SLOWING = 2.0  # m/s²; whoever would need more than this to give way, and is not braking, is expected to come
_BRAKING_ENOUGH = 0.6  # of what they need
_RELEVANT = 5.0  # s
_RANGE_LOST = 10.0  # m of the sensor's range that margins and a crawl's stop take up
_LEAVE = 15.0  # m ahead of a car that proceeds on the operator's word, in which hidden traffic does not count


@dataclass(frozen=True)
class Moment:
    """The car, as this module needs it."""

    now: float
    state: VehicleState
    position: float  # on the line
    station: float  # on the route
    is_proceeding: bool


@dataclass(frozen=True)
class _Arrival:
    """Of one road user at one overlap, in stamps."""

    enter_by: float
    earliest: float
    cause: Cause
    place: complex
    must_give_way: bool = False  # and still can
    expected: tuple[float, float] = (math.inf, -math.inf)
    broken: str = ""
    fails_to_give_way: bool = False  # though it has to


class Priority:
    """A lane that the car has entered in good time is the car's until it has left: who comes then must give way."""

    def __init__(self, settings: Settings, graph: LaneGraph, world: TrafficWorld) -> None:
        self._settings, self._bounds, self._graph, self._world = settings, settings.traffic, graph, world
        self._claimed: set[Overlap] = set()
        self._promised: WeakKeyDictionary[Overlap, float] = WeakKeyDictionary()

    def add(self, into: Reading, overlaps: list[Overlap], at: Moment) -> set[Placed]:
        """Add the junctions and their conflicts. Returns who is on a lane that leads to one."""
        crossing: set[Placed] = set()
        self._claimed = {each for each in self._claimed if each.entered < at.position <= each.end + _LEAVE}
        for overlap in overlaps:
            seen = {each: found for each in self._world.placed if (found := self._seen(overlap, each, at))}
            crossing |= seen.keys()
            hidden = [] if at.is_proceeding and overlap.first[0] < at.position + _LEAVE else self._hidden(overlap, at)
            arrivals = [*seen.values(), *hidden]
            first = min(arrivals, key=lambda arrival: arrival.enter_by, default=None)
            must_yield = overlap.has_priority and not self._is_claimed(
                overlap, first.enter_by if first else math.inf, at
            )
            if not arrivals and not self._world.hidden:
                continue  # on a closed track, a map's lanes mean nothing until somebody is seen on them
            if must_yield:
                into.junctions.append(self._junction(overlap, arrivals, first, at))
                into.broken |= {each.broken for each in arrivals if each.broken and each.earliest < at.now + _RELEVANT}
                if first and first.enter_by < at.now + _RELEVANT:
                    coming = min(arrivals, key=lambda each: (each.expected[0], each.enter_by))
                    band = (into.positions >= overlap.first[-1]) & (into.positions <= overlap.entered)
                    into.junction_sources[band] = coming.place.real, coming.place.imag
            else:
                self._add_giving_way(into, overlap, arrivals, at)
        return crossing

    def _is_claimed(self, overlap: Overlap, enter_by: float, at: Moment) -> bool:
        # The plan check let the car in by what was promised on the tick before.
        promised = max(self._promised.get(overlap, -math.inf), enter_by)
        self._promised[overlap] = enter_by
        if at.position > overlap.entered and (
            promised > at.now - self._settings.control.step
            or any(np.isin(overlap.stations, other.stations).all() for other in self._claimed)  # along another line
        ):
            self._claimed.add(overlap)
        return overlap in self._claimed

    def _junction(self, overlap: Overlap, arrivals: list[_Arrival], first: _Arrival | None, at: Moment) -> Junction:
        # A car that came in because it could clear the lane is still held to that.
        entered = overlap.entered if at.position <= overlap.entered else overlap.end
        times = (
            first.enter_by if first else math.inf,
            min((each.earliest for each in arrivals), default=math.inf),
            min((each.expected[0] for each in arrivals), default=math.inf),
            max((each.expected[1] for each in arrivals), default=-math.inf),
        )
        enter_by, clear_by, since, until = (time - at.now for time in times)
        cause, top = first.cause if first else Cause.NOTHING, self._bounds.speeding * overlap.limit
        if cause == Cause.HIDDEN_TRAFFIC and self._gentle_until(self._world.range - _RANGE_LOST, top, top, 1.0) < 0:
            cause = Cause.OUT_OF_RANGE
        return Junction(overlap.first, entered, overlap.last, enter_by, clear_by, int(cause), since, until)

    def _add_giving_way(self, into: Reading, overlap: Overlap, arrivals: list[_Arrival], at: Moment) -> None:
        """Whoever can no longer give way counts as a person does: the car is at rest before they come, or gone."""
        last = np.where(np.isinf(overlap.last), overlap.end, overlap.last)
        covered = (into.positions >= overlap.first[:, None]) & (into.positions <= last[:, None])
        speed, since, until = at.state.speed, math.inf, -math.inf
        is_too_near = overlap.first[0] - at.position < speed + speed**2 / (2 * self._settings.vehicle.max_braking)
        for each in arrivals:
            if each.fails_to_give_way:
                into.broken |= (
                    {"right_of_way"} if is_too_near and at.position < overlap.end and speed > _MOVING else set()
                )
            if not each.must_give_way:
                into.lower(np.where(covered, max(each.earliest, at.now), np.inf), each.cause, each.place)
            if each.enter_by < at.now or not each.must_give_way:
                since, until = min(since, each.expected[0] - at.now), max(until, each.expected[1] - at.now)
        junction = Junction(overlap.first, overlap.entered, overlap.last, math.inf, math.inf, 0, since, until)
        into.junctions.append(junction)

    def _margin(self, at: Moment) -> float:
        return SPACING * 0.6 + _STRAY + self._settings.safety.sigmas * at.state.position_sigma

    def _seen(self, overlap: Overlap, placed: Placed, at: Moment) -> _Arrival | None:
        user, bounds = placed.user, self._bounds
        if placed.is_in_our_lane or not len(placed.stations):
            return None
        distances = overlap.distance_from(placed.stations)
        gap = float((distances - placed.ahead * (distances > 0)).min()) - user.length / 2
        is_ahead = placed.station > at.station
        has_gone_by = placed.turn.real > PARALLEL if is_ahead else placed.turn.real < -PARALLEL
        if gap == math.inf or (distances.min() == 0 and has_gone_by and at.position > overlap.first[-1] - user.length):
            return None
        distance = gap - bounds.position_error - self._margin(at)
        top, acceleration = user.top_speed(bounds, max(placed.limit, overlap.limit)), user.acceleration(bounds)
        speed = min(user.speed + user.velocity_error, top)
        earliest = user.seen_at + time_to_cover(distance, speed, top, acceleration)
        enter_by = user.seen_at + self._gentle_until(distance, speed, top, acceleration)

        needed = user.least_speed**2 / (2 * max(gap, 1e-3))
        is_too_fast = needed > bounds.give_way_braking
        may_ride_on = user.kind == Kind.CYCLIST and (overlap.has_red or overlap.has_priority)
        must_give_way = not (is_too_fast or may_ride_on)
        expected = (math.inf, -math.inf)
        slows = must_give_way and (needed < _SLOWING or user.braking > _BRAKING_ENOUGH * needed)
        if user.least_speed > _MOVING and not (slows and (not overlap.has_priority or overlap in self._claimed)):
            through = gap + user.length + len(overlap.stations) * SPACING
            expected = (user.seen_at + distance / user.speed, user.seen_at + through / user.speed)
        flaws = placed.broken, is_too_fast and not may_ride_on
        return _Arrival(enter_by, earliest, Cause.TRAFFIC, user.position, must_give_way, expected, *flaws)

    def _hidden(self, overlap: Overlap, at: Moment) -> list[_Arrival]:
        """Vehicles that must give way do. So do cyclists, but not for a red light."""
        if not (field := self._world.hidden):
            return []
        bounds, arrivals = self._bounds, []
        for row, top in ((VEHICLES, bounds.speeding * overlap.limit), (CYCLISTS, bounds.cyclist_speed)):
            times = field.times[row, overlap.stations]
            earliest = float(times.min()) - (self._margin(at) + SPACING) / top
            enter_by = earliest - bounds.reaction_time - top / (2 * bounds.gentle_braking)
            if earliest < math.inf:
                sources = overlap.upstream[field.times[row, overlap.upstream] <= at.now]
                nearest = sources[overlap.distance_from(sources).argmin()] if len(sources) else overlap.stations[0]
                place, gives_way = complex(*self._graph.points[nearest]), not (row == CYCLISTS and overlap.has_red)
                arrivals.append(
                    _Arrival(max(enter_by, at.now - 1), max(earliest, at.now), Cause.HIDDEN_TRAFFIC, place, gives_way)
                )
        return arrivals

    def _gentle_until(self, distance: float, speed: float, top: float, acceleration: float) -> float:
        """For how long somebody who speeds up could still react, and stop gently within `distance`."""
        reaction, braking = self._bounds.reaction_time, self._bounds.gentle_braking
        if speed * reaction + speed**2 / (2 * braking) >= distance:
            return -1.0
        # The speed at which the road covered and the road needed add up to the distance.
        square, constant = (1 / acceleration + 1 / braking) / 2, distance + speed**2 / (2 * acceleration)
        last = (math.sqrt(reaction**2 + 4 * square * constant) - reaction) / (2 * square)
        if last <= top:
            return (last - speed) / acceleration
        return (top - speed) / acceleration + (constant - square * top**2 - reaction * top) / top
