"""Who goes first where the car's way runs through another lane, and until when the car may enter theirs."""

import math
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from safe_mpc_ros.prediction.footprints import ALLOWANCES
from safe_mpc_ros.prediction.footprints import SPACING as CELL
from safe_mpc_ros.prediction.traffic.arrivals import MOVING, NEARBY, Arrival, Arrivals
from safe_mpc_ros.prediction.traffic.edging import Edging, Who, creeping_time
from safe_mpc_ros.prediction.traffic.hidden import VEHICLES
from safe_mpc_ros.prediction.traffic.lanes import LaneGraph
from safe_mpc_ros.prediction.traffic.overlaps.overlap import SWEPT, Overlap
from safe_mpc_ros.prediction.traffic.reading import RELEVANT, Moment, Reading
from safe_mpc_ros.prediction.traffic.seen import SeenTraffic
from safe_mpc_ros.prediction.traffic.signals import StopLines
from safe_mpc_ros.prediction.traffic.world import Placed, TrafficWorld
from safe_mpc_ros.records import Cause, Junction
from safe_mpc_ros.settings import Settings

_PERMITTED = 15.0  # m ahead of a car that proceeds on the operator's word, in which hidden traffic does not count
_APPROACH = 3.0  # m from somebody's nose to an overlap, from which the junction answers for them
_LONG = 6.0  # m; the ends of a longer vehicle cross the next lane as it turns


class Priority:
    """Says who goes first at each overlap, now.

    The site says so, unless the car's light governs the overlap. And a lane that the car has entered in good time is
    the car's until it has left: who comes then must give way.
    """

    def __init__(self, settings: Settings, graph: LaneGraph, world: TrafficWorld, stop_lines: StopLines) -> None:
        self._settings, self._graph = settings, graph
        self._world, self._stop_lines = world, stop_lines
        self._edging = Edging(settings)
        self._creeping = creeping_time(settings, settings.traffic.passing_room)
        self._walking = creeping_time(settings, settings.traffic.setting_off_room)
        self._claimed: set[Overlap] = set()
        self._promised: WeakKeyDictionary[Overlap, float] = WeakKeyDictionary()
        self._had_red: WeakKeyDictionary[Overlap, bool] = WeakKeyDictionary()

    def at_red(self, overlaps: list[Overlap], now: float) -> np.ndarray:
        """The stations from which `overlaps` are reached only through a light that is red."""
        near = {is_red: [np.empty(0, np.intp)] for is_red in (True, False)}
        for each in overlaps if self._stop_lines.lights else ():
            is_red = self._had_red.get(each, False) or self._stop_lines.holds_others(each.light, now)
            near[is_red].append(each.upstream[each.distances < NEARBY])
        return np.setdiff1d(np.concatenate(near[True]), np.concatenate(near[False]))

    def add(
        self, into: Reading, overlaps: list[Overlap], at: Moment, users: list[Placed], traffic: SeenTraffic
    ) -> dict[Placed, np.ndarray]:
        """Add the junctions and their conflicts. Returns the stations at which each of `users` comes to one."""
        closed: dict[Placed, np.ndarray] = {}
        self._edging.follow(at)
        self._claimed = {each for each in self._claimed if each.first[-1] < at.position <= each.end + _PERMITTED}
        for overlap in overlaps:
            if overlap.shared is not None:
                self._add_shared(into, overlap.shared, at, self._warning(overlap) * overlap.is_swept)
                continue
            if overlap.is_left and self._world.is_in_field(
                traffic.tail
            ):  # whoever is seen there has a way of their own
                continue
            for placed in self._add_junction(into, overlap, at, users, traffic):
                stations = self._answered_for(overlap, placed, traffic)
                closed[placed] = np.union1d(closed.get(placed, stations), stations).astype(np.intp)
        return closed

    def _answered_for(self, overlap: Overlap, placed: Placed, traffic: SeenTraffic) -> np.ndarray:
        """The stations at which the junction takes somebody over.

        A long vehicle on the car's road gives way only to turn across it. Until the fork, it may also turn away and
        swing out. So may one from the side, if its turn has priority.
        """
        is_near = overlap.distances <= placed.user.length / 2 + _APPROACH
        stations, approach = overlap.upstream[is_near], overlap.upstream[is_near & (overlap.distances > 0)]
        if overlap.has_priority or overlap.light is not None or placed.user.length <= _LONG:
            return np.asarray(stations)
        edges = self._graph.edges
        forks, branches = edges[np.isin(edges[:, 0], approach) & ~np.isin(edges[:, 1], stations)].T
        is_free = traffic.are_along_the_road(self._graph.directions[forks], overlap.first[0])
        is_free |= self._graph.has_priority[branches]
        if not len(forks := forks[is_free]):
            return np.asarray(stations)
        before = self._graph.in_line_with(forks, overlap.distances[is_near].max(), 0.0)
        return np.setdiff1d(stations, approach[before[approach]])

    def _add_junction(
        self, into: Reading, overlap: Overlap, at: Moment, users: list[Placed], traffic: SeenTraffic
    ) -> list[Placed]:
        """Returns those of `users` who may come to it."""
        has_red, field = self._has_red(overlap, at), self._world.hidden
        goes_first = not has_red and (overlap.has_priority or overlap.light is not None)
        coming = Arrivals(self._settings, self._graph, overlap, at, goes_first)
        if overlap.is_bypass and overlap not in self._claimed:
            users = self._world.placed  # with those who follow the car
        seen = [] if overlap.is_left else coming.seen(users, traffic.car, overlap in self._claimed)
        is_permitted = at.is_proceeding and overlap.first[0] < at.position + _PERMITTED
        hidden = []
        if overlap.is_left and not is_permitted and (field or not len(overlap.stations)):
            hidden = [coming.alongside(traffic.car)]
        elif field and not is_permitted:
            hidden = coming.hidden(field, seen, has_red)
        edge, enter_by = -math.inf, math.inf
        if goes_first:
            hidden = [replace(each, sees_the_car=self._world.is_in_sight(each.place)) for each in hidden]
            seen, hidden = self._edging.once_noticed(overlap, seen, hidden, at)
            edge = self._edging.limit(overlap, seen + hidden, Who.ANYBODY, at)
            enter_by = min((each.enter_by for each in seen + hidden), default=math.inf)
        if overlap.oncoming is not None and hidden:
            is_seen = all(each.sees_the_car for each in hidden)
            self._add_shared(into, overlap.oncoming, at, 0.0 if is_seen else self._warning(overlap))
        is_ours = self._is_claimed(overlap, edge, enter_by, at) or not goes_first
        if not (seen or hidden or field):
            return []  # on a closed track, a map's lanes mean nothing until somebody is seen on them
        if is_ours:
            self._add_giving_way(into, overlap, seen + hidden, at)
        else:
            waiting, moving = [each for each in seen + hidden if each.waits], [each for each in seen if not each.waits]
            _add_yielding(into, overlap, edge, moving + [each for each in hidden if not each.waits], at)
            for who, arrivals in ((Who.MOVING, moving), (Who.WAITING, waiting)):
                limit, swept = (
                    self._edging.limit(overlap, arrivals, who, at),
                    _as_swept(overlap, arrivals, into, traffic),
                )
                if arrivals and (who is Who.WAITING or swept is not overlap):
                    _add_yielding(into, swept, limit, arrivals, at)
        return [each.placed for each in seen if each.placed]

    def _add_shared(self, into: Reading, touches: np.ndarray, at: Moment, warning: float = 0.0) -> None:
        """Where hidden traffic meets it head on, the car creeps, or is at rest before they come.

        Above walking pace it is so `warning` seconds before a vehicle, which can then stop gently once it sees the car.
        """
        if not (field := self._world.hidden) or at.is_proceeding:
            return
        reach = into.positions[[0, -1]] + np.array([-CELL, CELL]) / 2
        touches = touches[slice(*np.searchsorted(touches["position"], reach))]
        cells = np.rint((touches["position"] - into.positions[0]) / CELL).astype(np.intp)
        coming = field.times[:, touches["station"]]
        warned = np.maximum(coming[VEHICLES] - warning, at.now + self._walking)
        arrivals = np.maximum(np.minimum(coming.min(axis=0), warned), at.now + self._creeping)
        times = np.full(into.times.shape, np.inf)
        rows = np.searchsorted(ALLOWANCES, touches["gap"]).clip(None, len(ALLOWANCES) - 1)
        np.minimum.at(times, (rows, cells), arrivals)
        if len(touches):
            place = complex(self._graph.centres[touches["station"][arrivals.argmin()]])
            into.lower(np.minimum.accumulate(times), Cause.HIDDEN_TRAFFIC, place)

    def _warning(self, overlap: Overlap) -> float:
        """The seconds before its arrival at full speed at which a vehicle can last stop gently."""
        bounds = self._settings.traffic
        return bounds.warning(bounds.speeding * overlap.limit)

    def _has_red(self, overlap: Overlap, at: Moment) -> bool:
        """That ends with the car's own amber, unless the car has been unable to stop short of the lane ever since."""
        if overlap.light is None:
            return False
        is_clearing = self._had_red.get(overlap, False) and at.state.speed > MOVING
        is_clearing = is_clearing and overlap.first[0] - at.position < self._stop_lines.gentle_stop(at.state)
        self._had_red[overlap] = is_clearing or self._stop_lines.holds_others(overlap.light, at.now)
        return self._had_red[overlap]

    def _is_claimed(self, overlap: Overlap, edge: float, enter_by: float, at: Moment) -> bool:
        """Whether the car has come to block the lane in good time, or has edged that far."""
        # The plan check let the car in by what was promised on the tick before.
        promised = max(self._promised.get(overlap, -math.inf), enter_by)
        self._promised[overlap] = enter_by
        kind = overlap.is_side_road, overlap.light
        alike = (other for other in self._claimed if (other.is_side_road, other.light) == kind)
        has_entered = at.position > overlap.entered and (
            promised > at.now - self._settings.control.step
            or any(np.isin(overlap.stations, other.stations).all() for other in alike)  # along another line
        )
        if has_entered or edge >= overlap.entered:
            self._claimed.add(overlap)
        return overlap in self._claimed

    def _add_giving_way(self, into: Reading, overlap: Overlap, arrivals: list[Arrival], at: Moment) -> None:
        """Whoever can no longer give way counts as a person does: the car is at rest before they come, or gone."""
        last = np.where(np.isinf(overlap.last), overlap.end, overlap.last)
        covered = (into.positions >= overlap.first[:, None]) & (into.positions <= last[:, None])
        speed, since, until = at.state.speed, math.inf, -math.inf
        is_too_near = overlap.first[0] - at.position < speed + speed**2 / (2 * self._settings.vehicle.max_braking)
        for each in arrivals:
            if each.fails_to_give_way and is_too_near and at.position < overlap.end and speed > MOVING:
                into.broken.add("right_of_way")
            if not each.must_give_way:
                soonest = max(each.earliest, at.now + (self._walking * each.stands if each.placed else self._creeping))
                into.lower(np.where(covered, soonest, np.inf), each.cause, each.place)
            elif each.placed:
                into.giving_way.append(each.place)
            if each.enter_by < at.now or not each.must_give_way or overlap.is_borrowed:
                since, until = min(since, each.expected[0] - at.now), max(until, each.expected[1] - at.now)
        junction = Junction(overlap.first, overlap.entered, overlap.last, math.inf, math.inf, 0, since, until)
        into.junctions.append(junction)


def _as_swept(overlap: Overlap, arrivals: list[Arrival], into: Reading, traffic: SeenTraffic) -> Overlap:
    """`overlap`, with more of the line if any of those who are seen would hang out of their lane on the way."""
    cells, swept = slice(*np.searchsorted(into.positions, [overlap.first[0] - SWEPT, overlap.end + SWEPT])), overlap
    for each in arrivals:
        if not each.placed:
            continue
        way, positions = traffic.along_lanes(each.placed), into.positions[cells]
        # They may also turn off so late that their nose is in the junction by then.
        is_through = np.isfinite(overlap.distance_from(way["station"]))
        if not (overlap.is_bypass and each.placed.route):  # by the car's own branch, they come behind it
            is_through |= way["start"] < each.gap + each.placed.user.length
        touched = traffic.touched(way[is_through & (way["end"] > each.gap - _APPROACH)], cells)
        first = np.where(touched, positions, np.inf).min(axis=1, initial=np.inf)
        last = np.where(touched, positions, -np.inf).max(axis=1, initial=-np.inf)
        if (first < swept.first).any() or (last > swept.last).any():
            swept = replace(swept, first=np.minimum(swept.first, first), last=np.maximum(swept.last, last))
    return swept


def _add_yielding(into: Reading, overlap: Overlap, edge: float, arrivals: list[Arrival], at: Moment) -> None:
    """The car goes beyond the s `edge` only while they can all stop gently, or to be out before any comes."""
    # A car that came in because it could clear the lane is still held to that.
    entered = overlap.entered if at.position <= overlap.entered else overlap.end
    first, soonest = np.maximum(overlap.first, edge), min(arrivals, key=lambda each: each.enter_by, default=None)
    times = (
        soonest.enter_by if soonest else math.inf,
        min((each.earliest for each in arrivals), default=math.inf),
        min((each.expected[0] for each in arrivals), default=math.inf),
        max((each.expected[1] for each in arrivals), default=-math.inf),
    )
    enter_by, clear_by, since, until = (time - at.now for time in times)
    cause = soonest.cause if soonest else Cause.NOTHING
    into.junctions.append(Junction(first, entered, overlap.last, enter_by, clear_by, int(cause), since, until))
    into.giving_way += [each.place for each in arrivals if each.placed and each.waits]
    near = (each.placed for each in arrivals if each.earliest < at.now + RELEVANT)
    into.broken |= {each.broken for each in near if each and each.broken}
    if enter_by < RELEVANT:
        coming = min(arrivals, key=lambda each: (each.expected[0], each.enter_by))
        band = (into.positions >= first[-1]) & (into.positions <= overlap.entered)
        into.junction_sources[band] = coming.place.real, coming.place.imag
