"""Who may come along a lane that crosses ours, and until when the car may enter their way."""

import math
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from safe_mpc_ros.prediction.footprints import ALLOWANCES
from safe_mpc_ros.prediction.footprints import SPACING as CELL
from safe_mpc_ros.prediction.traffic.edging import Edging
from safe_mpc_ros.prediction.traffic.hidden import CYCLISTS, VEHICLES
from safe_mpc_ros.prediction.traffic.lanes import SPACING, LaneGraph
from safe_mpc_ros.prediction.traffic.overlaps import Overlap
from safe_mpc_ros.prediction.traffic.reading import RELEVANT, Moment, Reading
from safe_mpc_ros.prediction.traffic.seen import SeenTraffic
from safe_mpc_ros.prediction.traffic.signals import StopLines
from safe_mpc_ros.prediction.traffic.users import STANDING_ERROR
from safe_mpc_ros.prediction.traffic.world import Placed, TrafficWorld
from safe_mpc_ros.records import Cause, Junction
from safe_mpc_ros.settings import Settings

_STRAY = 0.45  # m by which the footprint may be farther up a lane than an overlap is, with a certain position
_MOVING = 0.5  # m/s; somebody slower is not expected to go anywhere
_SLOWING = 2.0  # m/s²; whoever would need more than this to give way, and is not braking, is expected to come
_BRAKING_ENOUGH = 0.6  # of what they need
_PERMITTED = 15.0  # m ahead of a car that proceeds on the operator's word, in which hidden traffic does not count
_APPROACH = 3.0  # m from somebody's nose to an overlap, from which the junction answers for them
_SWEPT = 10.0  # m of the line around an overlap that a long vehicle may sweep as it goes through
_IN_THE_JUNCTION = 10.0  # m from an overlap, where the site does not say where a lane's light is
_CREEPING = 0.6  # s of a stop that fits within the room which somebody who stands leaves the car as they set off
_COASTING = 0.3  # m/s²
_WATCHED = 0.5  # s that it takes to measure braking
_NEARBY = 60.0  # m up a lane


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
    could_stop_at: float = -math.inf  # gently, at the latest; minus infinity if the car may not edge out before it
    first_seen: float = -math.inf
    stands: bool = False


class Priority:
    """Says who goes first at each overlap, now.

    The site says so, unless the car's light governs the overlap. And a lane that the car has entered in good time is
    the car's until it has left: who comes then must give way.
    """

    def __init__(self, settings: Settings, graph: LaneGraph, world: TrafficWorld, stop_lines: StopLines) -> None:
        self._settings, self._bounds, self._graph = settings, settings.traffic, graph
        self._world, self._stop_lines = world, stop_lines
        self._edging = Edging(settings)
        self._claimed: set[Overlap] = set()
        self._promised: WeakKeyDictionary[Overlap, float] = WeakKeyDictionary()
        self._had_red: WeakKeyDictionary[Overlap, bool] = WeakKeyDictionary()

    def at_red(self, overlaps: list[Overlap], now: float) -> np.ndarray:
        """The stations from which `overlaps` are reached only through a light that is red."""
        near = {is_red: [np.empty(0, np.intp)] for is_red in (True, False)}
        for each in overlaps if self._stop_lines.lights else ():
            is_red = self._had_red.get(each, False) or self._stop_lines.holds_others(each.light, now)
            near[is_red].append(each.upstream[each.distances < _NEARBY])
        return np.setdiff1d(np.concatenate(near[True]), np.concatenate(near[False]))

    def add(
        self, into: Reading, overlaps: list[Overlap], at: Moment, users: list[Placed], seen: SeenTraffic
    ) -> dict[Placed, np.ndarray]:
        """Add the junctions and their conflicts. Returns the stations at which each of `users` comes to one."""
        closed: dict[Placed, np.ndarray] = {}
        self._edging.follow(at)
        self._claimed = {each for each in self._claimed if each.first[-1] < at.position <= each.end + _PERMITTED}
        for overlap in overlaps:
            if overlap.shared is not None:
                self._add_shared(into, overlap.shared, at)
                continue
            has_red = self._has_red(overlap, at)
            goes_first = not has_red and (overlap.has_priority or overlap.light is not None)
            gaps = {each: gap for each in users if (gap := self._gap(overlap, each, seen.car)) < math.inf}
            arrivals = [self._seen(overlap, each, gap, at, goes_first) for each, gap in gaps.items()]
            for each in gaps:
                stations = overlap.upstream[overlap.distances <= each.user.length / 2 + _APPROACH]
                closed[each] = np.union1d(closed.get(each, stations), stations).astype(np.intp)
            hidden = self._hidden(overlap, at, has_red)
            if not (arrivals or self._world.hidden):
                self._is_claimed(overlap, math.inf, at)
                continue  # on a closed track, a map's lanes mean nothing until somebody is seen on them
            edge, arrivals = (
                self._edged(overlap, arrivals, hidden, at) if goes_first else (-math.inf, arrivals + hidden)
            )
            enter_by = min((each.enter_by for each in arrivals if goes_first), default=math.inf)
            if edge >= overlap.entered:
                self._claimed.add(overlap)
            if not self._is_claimed(overlap, enter_by, at) and goes_first:
                swept = self._as_swept(overlap, gaps, into, seen)
                self._add_yielding(into, replace(swept, first=np.maximum(swept.first, edge)), arrivals, at)
            else:
                self._add_giving_way(into, overlap, arrivals, at)
        return closed

    def _edged(
        self, overlap: Overlap, seen: list[_Arrival], hidden: list[_Arrival], at: Moment
    ) -> tuple[float, list[_Arrival]]:
        """The s up to which the car may edge in, and the arrivals.

        The car need only be at rest before those come who have noticed it while they were hidden.
        """
        could_stop_at = min((each.could_stop_at for each in hidden), default=-math.inf)
        if (noticed_at := self._edging.noticed_at(overlap, could_stop_at, at)) <= at.now:
            hidden = [replace(each, enter_by=each.earliest, could_stop_at=at.now) for each in hidden]
            seen = [replace(each, enter_by=each.earliest) if each.first_seen > noticed_at else each for each in seen]
        could_stop_at = min((each.could_stop_at for each in seen + hidden), default=at.now)
        return self._edging.limit(overlap, could_stop_at, at), seen + hidden

    def _add_shared(self, into: Reading, touches: np.ndarray, at: Moment) -> None:
        """On a road that both ways share, nobody goes first: the car is at rest before anybody hidden can come."""
        if not (field := self._world.hidden) or at.is_proceeding:
            return
        reach = into.positions[[0, -1]] + np.array([-CELL, CELL]) / 2
        touches = touches[slice(*np.searchsorted(touches["position"], reach))]
        cells = np.rint((touches["position"] - into.positions[0]) / CELL).astype(np.intp)
        arrivals = np.maximum(field.times[:, touches["station"]].min(axis=0), at.now)
        times = np.full(into.times.shape, np.inf)
        rows = np.searchsorted(ALLOWANCES, touches["gap"]).clip(None, len(ALLOWANCES) - 1)
        np.minimum.at(times, (rows, cells), arrivals)
        if len(touches):
            place = complex(self._graph.centres[touches["station"][arrivals.argmin()]])
            into.lower(np.minimum.accumulate(times), Cause.HIDDEN_TRAFFIC, place)

    def _has_red(self, overlap: Overlap, at: Moment) -> bool:
        """That ends with the car's own amber, unless the car has been unable to stop short of the lane ever since."""
        if overlap.light is None:
            return False
        is_clearing = self._had_red.get(overlap, False) and at.state.speed > _MOVING
        is_clearing = is_clearing and overlap.first[0] - at.position < self._stop_lines.gentle_stop(at.state)
        self._had_red[overlap] = is_clearing or self._stop_lines.holds_others(overlap.light, at.now)
        return self._had_red[overlap]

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

    def _as_swept(self, overlap: Overlap, gaps: dict[Placed, float], into: Reading, seen: SeenTraffic) -> Overlap:
        """`overlap`, and more of the line if those who come through it would hang out of their lane."""
        first, last = overlap.first, overlap.last
        near = (into.positions > overlap.first[0] - _SWEPT) & (into.positions < overlap.end + _SWEPT)
        for placed, gap in gaps.items():
            way, through = seen.ways(placed)[0], gap + placed.user.length + len(overlap.stations) * SPACING
            touched = seen.touched(way[(way["end"] > gap - _APPROACH) & (way["start"] < through)]) & near
            first = np.minimum(first, np.where(touched, into.positions, np.inf).min(axis=1))
            last = np.maximum(last, np.where(touched, into.positions, -np.inf).max(axis=1))
        return replace(overlap, first=first, last=last)

    def _add_yielding(self, into: Reading, overlap: Overlap, arrivals: list[_Arrival], at: Moment) -> None:
        """The car enters while they can all stop gently, or is out before any of them comes."""
        # A car that came in because it could clear the lane is still held to that.
        entered = overlap.entered if at.position <= overlap.entered else overlap.end
        first = min(arrivals, key=lambda each: each.enter_by, default=None)
        times = (
            first.enter_by if first else math.inf,
            min((each.earliest for each in arrivals), default=math.inf),
            min((each.expected[0] for each in arrivals), default=math.inf),
            max((each.expected[1] for each in arrivals), default=-math.inf),
        )
        enter_by, clear_by, since, until = (time - at.now for time in times)
        cause = first.cause if first else Cause.NOTHING
        junction = Junction(overlap.first, entered, overlap.last, enter_by, clear_by, int(cause), since, until)
        into.junctions.append(junction)
        into.broken |= {each.broken for each in arrivals if each.broken and each.earliest < at.now + RELEVANT}
        if enter_by < RELEVANT:
            coming = min(arrivals, key=lambda each: (each.expected[0], each.enter_by))
            band = (into.positions >= overlap.first[-1]) & (into.positions <= overlap.entered)
            into.junction_sources[band] = coming.place.real, coming.place.imag

    def _add_giving_way(self, into: Reading, overlap: Overlap, arrivals: list[_Arrival], at: Moment) -> None:
        """Whoever can no longer give way counts as a person does: the car is at rest before they come, or gone."""
        last = np.where(np.isinf(overlap.last), overlap.end, overlap.last)
        covered = (into.positions >= overlap.first[:, None]) & (into.positions <= last[:, None])
        speed, since, until = at.state.speed, math.inf, -math.inf
        is_too_near = overlap.first[0] - at.position < speed + speed**2 / (2 * self._settings.vehicle.max_braking)
        for each in arrivals:
            if each.fails_to_give_way and is_too_near and at.position < overlap.end and speed > _MOVING:
                into.broken.add("right_of_way")
            if not each.must_give_way:
                soonest = max(each.earliest, at.now + _CREEPING * each.stands)
                into.lower(np.where(covered, soonest, np.inf), each.cause, each.place)
            elif each.cause == Cause.TRAFFIC:
                into.giving_way.append(each.place)
            if each.enter_by < at.now or not each.must_give_way:
                since, until = min(since, each.expected[0] - at.now), max(until, each.expected[1] - at.now)
        junction = Junction(overlap.first, overlap.entered, overlap.last, math.inf, math.inf, 0, since, until)
        into.junctions.append(junction)

    def _margin(self, at: Moment) -> float:
        return SPACING * 0.6 + _STRAY + self._settings.safety.sigmas * at.state.position_sigma

    def _gap(self, overlap: Overlap, placed: Placed, car: complex) -> float:
        """From somebody's nose to the overlap, along the lanes. It is infinite if they have gone by the car."""
        if not placed.lanes:
            return math.inf
        user, distances = placed.user, overlap.distance_from(placed.lanes.stations)
        if distances.min() == 0 and ((user.position - car) / placed.direction).real > 0:
            return math.inf
        return float((distances - placed.lanes.places.real * (distances > 0)).min()) - user.length / 2

    def _seen(self, overlap: Overlap, placed: Placed, gap: float, at: Moment, goes_first: bool) -> _Arrival:
        user, bounds = placed.user, self._bounds
        distance = gap - user.position_error - self._margin(at)
        motion = user.motion(bounds, max(self._graph.limit[placed.lanes.stations].max(), overlap.limit))
        earliest, enter_by = float(motion.arrival(distance)), float(motion.gentle_until(distance, bounds))
        enter_by = enter_by if enter_by > user.seen_at else user.seen_at - 1
        place = user.position + user.velocity * (at.now - user.seen_at)
        if not goes_first and not self._is_on_course(overlap, placed, gap):
            return _Arrival(enter_by, earliest, Cause.TRAFFIC, place, must_give_way=True)  # by driving straight on

        needed = user.least_speed**2 / (2 * max(gap, 1e-3))
        is_too_fast = needed > bounds.give_way_braking
        may_ride_on = user.is_cyclist and (goes_first or overlap.light is not None)
        may_ride_on = may_ride_on or (not goes_first and self._is_clearing(overlap, placed, gap))
        must_give_way = not (is_too_fast or may_ride_on)
        expected = (math.inf, -math.inf)
        slows = must_give_way and (needed < _SLOWING or user.braking > _BRAKING_ENOUGH * needed)
        if user.least_speed > _MOVING and not (slows and (not goes_first or overlap in self._claimed)):
            through = gap + user.length + len(overlap.stations) * SPACING
            expected = (user.seen_at + distance / user.speed, user.seen_at + through / user.speed)
        flaws = placed.broken, is_too_fast and not may_ride_on
        stands = user.speed < _MOVING and user.velocity_error <= STANDING_ERROR
        could_stop_at = enter_by if enter_by > user.seen_at else user.seen_at if stands else -math.inf
        could_stop_at = could_stop_at if expected[0] > at.now + RELEVANT else -math.inf
        edging = could_stop_at, user.first_seen, stands
        return _Arrival(enter_by, earliest, Cause.TRAFFIC, place, must_give_way, expected, *flaws, *edging)

    def _is_clearing(self, overlap: Overlap, placed: Placed, gap: float) -> bool:
        """Whether somebody is beyond their own light, which then holds them no more, or drives on as if they were."""
        user = placed.user
        if overlap.past_light is not None:
            return bool(np.isin(placed.lanes.stations, overlap.past_light).all())
        if overlap.light is None or user.least_speed <= _MOVING:
            return False
        return gap < _IN_THE_JUNCTION and user.braking < _COASTING and user.seen_at - user.first_seen > _WATCHED

    def _is_on_course(self, overlap: Overlap, placed: Placed, gap: float) -> bool:
        """Whether somebody comes to the overlap by the lane that they fit best, without turning off at a fork."""
        station = placed.lanes.best
        for _ in range(int(min(gap + placed.user.length, _NEARBY) / SPACING)):
            if station in overlap.stations:
                return True
            station = self._graph.straight_on(station)
        return bool(overlap.distance_from(np.array([station]))[0] <= max(gap, 0.0) + placed.user.length)

    def _hidden(self, overlap: Overlap, at: Moment, has_red: bool) -> list[_Arrival]:
        """Vehicles that must give way do. So do cyclists, but not for a red light."""
        if not (field := self._world.hidden) or (at.is_proceeding and overlap.first[0] < at.position + _PERMITTED):
            return []
        bounds, arrivals = self._bounds, []
        for row, top in ((VEHICLES, bounds.speeding * overlap.limit), (CYCLISTS, bounds.cyclist_speed)):
            times = field.times[row, overlap.stations]
            earliest = float(times.min()) - (self._margin(at) + SPACING) / top
            enter_by = earliest - bounds.reaction_time - top / (2 * bounds.gentle_braking)
            if earliest < math.inf:
                sources = overlap.upstream[field.times[row, overlap.upstream] <= at.now]
                nearest = sources[overlap.distance_from(sources).argmin()] if len(sources) else overlap.stations[0]
                place, gives_way = complex(self._graph.centres[nearest]), not (row == CYCLISTS and has_red)
                is_too_fast = row == VEHICLES and not overlap.is_slow and enter_by < at.now
                stamps = max(enter_by, at.now - 1), max(earliest, at.now)
                could_stop_at = -math.inf if is_too_fast else enter_by
                arrivals.append(_Arrival(*stamps, Cause.HIDDEN_TRAFFIC, place, gives_way, could_stop_at=could_stop_at))
        return arrivals
