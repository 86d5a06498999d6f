"""Who may come along a lane to an overlap, seen or hidden: how soon, and whether they could stop for the car."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from safe_mpc_ros.prediction.traffic.hidden import CYCLISTS, SETTING_OFF, VEHICLES, HiddenTraffic
from safe_mpc_ros.prediction.traffic.lanes import SPACING, LaneGraph
from safe_mpc_ros.prediction.traffic.overlaps.overlap import Overlap
from safe_mpc_ros.prediction.traffic.reading import RELEVANT, Moment
from safe_mpc_ros.prediction.traffic.users import Motion
from safe_mpc_ros.prediction.traffic.world import Placed
from safe_mpc_ros.records import Array, Cause
from safe_mpc_ros.settings import Settings

MOVING = 0.5  # m/s; somebody slower is not expected to go anywhere
NEARBY = 60.0  # m up a lane
_STRAY = 0.45  # m by which the footprint may be farther up a lane than an overlap is, with a certain position
_SLOWING = 2.0  # m/s²; whoever would need more than this to give way, and is not braking, is expected to come
_BRAKING_ENOUGH = 0.6  # of what they need
_IN_THE_JUNCTION = 10.0  # m from an overlap
_COASTING = 0.3  # m/s²
_WATCHED = 0.5  # s that it takes to measure braking
_SHORT_OF_THE_LINE, _ROLLING = 2.0, 4.0  # m, and the m/s with which one who has halted there may cross it
_NEVER = math.inf, -math.inf


@dataclass(frozen=True)
class Arrival:
    """Of one road user at one overlap, or of all hidden ones of a kind. Times are stamps."""

    enter_by: float  # until then they could stop gently; if that is past, a second ago
    earliest: float
    place: complex
    must_give_way: bool  # and still can, if the lane is the car's
    could_stop_at: float = -math.inf  # gently, at the latest; minus infinity if the car may not edge out before them
    expected: tuple[float, float] = _NEVER  # from when until when, if they keep their speed
    fails_to_give_way: bool = False  # though they have to
    placed: Placed | None = None  # if they are seen
    gap: float = math.inf  # m from their nose to the overlap
    sees_the_car: bool = False  # though they are hidden from it, since only its range hides them
    waits: bool = False  # at the overlap, or did a moment ago; or is hidden behind a vehicle that does

    @property
    def cause(self) -> Cause:
        """Seen traffic, or hidden."""
        return Cause.TRAFFIC if self.placed else Cause.HIDDEN_TRAFFIC

    @property
    def stands(self) -> bool:
        """Whether they are seen to stand."""
        return bool(self.placed and self.placed.user.is_at_rest)


class Arrivals:
    """Works out the arrivals at `overlap` for the car `at` a moment. Their lane `goes_first`, or gives way."""

    def __init__(self, settings: Settings, graph: LaneGraph, overlap: Overlap, at: Moment, goes_first: bool) -> None:
        self._bounds, self._graph, self._overlap = settings.traffic, graph, overlap
        self._now, self._goes_first = at.now, goes_first
        self._margin = SPACING * 0.6 + _STRAY + settings.safety.sigmas * at.state.position_sigma
        self._from_stop = 0.0 if overlap.stops is None else float(overlap.distance_from(overlap.stops).min())

    def seen(self, users: list[Placed], car: complex, is_claimed: bool) -> list[Arrival]:
        """Of those who have yet to go by the `car`. If the lane `is_claimed`, whoever slows is expected to stop."""
        gaps = ((each, self._gap(each, car)) for each in users if each.lanes)
        return [self._of(each, gap, is_claimed) for each, gap in gaps if gap < math.inf]

    def hidden(self, field: HiddenTraffic, seen: list[Arrival], has_red: bool) -> list[Arrival]:
        """Vehicles that must give way do. So do cyclists, but not for a red light."""
        bounds, overlap, now, arrivals = self._bounds, self._overlap, self._now, []
        for row, times, queued_at in self._streams(field, seen):
            top = bounds.speeding * overlap.limit if row == VEHICLES else bounds.cyclist_speed
            earliest = float(times[overlap.stations].min()) - (self._margin + SPACING) / top
            if earliest == math.inf:
                continue
            could_stop_at = enter_by = earliest - bounds.warning(top)
            if row == VEHICLES and overlap.past_stop is not None and times[overlap.past_stop].min() > now:
                at_the_stop = float(times[overlap.stops].min()) - SPACING / top
                earliest, enter_by = np.maximum((earliest, enter_by), self._after_a_halt(at_the_stop, top)).tolist()
                could_stop_at = enter_by
            if queued_at is not None:
                could_stop_at = queued_at
            elif row == VEHICLES and enter_by < now and not overlap.is_slow:
                could_stop_at = -math.inf
            sources = overlap.upstream[times[overlap.upstream] <= now]
            nearest = sources[overlap.distance_from(sources).argmin()] if len(sources) else overlap.stations[0]
            place, gives_way = complex(self._graph.centres[nearest]), not (row == CYCLISTS and has_red)
            stamps = max(enter_by, now - 1), max(earliest, now)
            arrivals.append(Arrival(*stamps, place, gives_way, could_stop_at, waits=queued_at is not None))
        return arrivals

    def alongside(self, place: complex) -> Arrival:
        """Of a cyclist who may be beside the car at `place` by now, out of its field of view."""
        return Arrival(self._now - 1, self._now, place, True, self._now - self._bounds.cyclist_warning)

    def _streams(self, field: HiddenTraffic, seen: list[Arrival]) -> Iterator[tuple[int, Array, float | None]]:
        """For each kind of hidden traffic: its row, its times, and the last stamp at which it queued, if it does.

        Whoever queues looks out for the car. A vehicle does so behind any that crawls, which the field knows since none
        gets past another. A cyclist gets past, and does so only beside a `seen` vehicle that waits at the overlap.
        """
        stations, cyclists = self._overlap.stations, field.times[CYCLISTS]
        waiting = (each.placed for each in seen if each.waits and each.gap < _IN_THE_JUNCTION)
        yield VEHICLES, field.unqueued, None
        if vehicles := [each for each in waiting if each and not each.user.is_cyclist]:
            yield CYCLISTS, cyclists, self._now
            cyclists = self._by_other_branches(cyclists, vehicles)
        yield CYCLISTS, cyclists, None
        if field.times[VEHICLES, stations].min() < field.unqueued[stations].min():
            yield VEHICLES, field.times[VEHICLES], field.queued_at

    def _by_other_branches(self, times: Array, vehicles: list[Placed]) -> Array:
        """The `times` of only those hidden cyclists who come to the overlap without passing any of `vehicles`."""
        overlap, found = self._overlap, np.full(len(times), np.inf)
        is_near = (overlap.distances > 0) & (overlap.distances < NEARBY)
        stations, distances = overlap.upstream[is_near], overlap.distances[is_near]
        behind = np.zeros(len(times))
        behind[stations] = distances + len(overlap.stations) * SPACING  # any longer way to them goes round a loop
        under = np.concatenate([each.lanes.stations for each in vehicles])
        ahead = _IN_THE_JUNCTION + max(each.user.length for each in vehicles)
        is_apart = ~self._graph.in_line_with(under, behind, ahead)[stations]
        found[stations[is_apart]] = times[stations[is_apart]]
        found[overlap.stations] = (found[stations] + distances / self._bounds.cyclist_speed).min(initial=np.inf)
        return found

    def _gap(self, placed: Placed, car: complex) -> float:
        """From somebody's nose to the overlap, along the lanes. It is infinite if they have gone by the car."""
        user, distances = placed.user, self._overlap.distance_from(placed.lanes.stations)
        if distances.min() == 0 and ((user.position - car) / placed.direction).real > 0:
            return math.inf
        return float((distances - placed.lanes.places.real * (distances > 0)).min()) - user.length / 2

    def _of(self, placed: Placed, gap: float, is_claimed: bool) -> Arrival:
        user, bounds, overlap, goes_first = placed.user, self._bounds, self._overlap, self._goes_first
        distance = gap - user.position_error - self._margin
        motion = user.motion(bounds, max(self._graph.limit[placed.lanes.stations].max(), overlap.limit))
        earliest = float(motion.arrival(distance))
        could_stop_at = enter_by = float(motion.gentle_until(distance, bounds))
        if enter_by <= user.seen_at:
            enter_by, could_stop_at = user.seen_at - 1, user.seen_at if user.is_at_rest else -math.inf
        place = user.position + user.velocity * (self._now - user.seen_at)
        may_ride_on = user.is_cyclist and (goes_first or overlap.light is not None)
        may_ride_on = may_ride_on or (not goes_first and self._is_clearing(placed, gap))
        if not (goes_first or may_ride_on or self._is_on_course(placed, gap)):
            return Arrival(enter_by, earliest, place, True, placed=placed, gap=gap)  # by driving straight on

        if self._halts(placed, gap):
            queues = user.seen_at - user.crawled_at < SETTING_OFF
            at_the_stop = float(motion.arrival(distance - self._from_stop - _SHORT_OF_THE_LINE))
            earliest, enter_by = np.maximum(
                (earliest, enter_by), self._after_a_halt(at_the_stop, motion.top_speed)
            ).tolist()
            return Arrival(enter_by, earliest, place, True, enter_by, placed=placed, gap=gap, waits=queues)

        needed = user.least_speed**2 / (2 * max(gap, 1e-3))
        is_too_fast = needed > bounds.give_way_braking
        must_give_way, fails = not (is_too_fast or may_ride_on), is_too_fast and not may_ride_on
        slows = must_give_way and (needed < _SLOWING or user.braking > _BRAKING_ENOUGH * needed)
        expected = _NEVER
        if user.least_speed > MOVING and (overlap.is_borrowed or not (slows and (is_claimed or not goes_first))):
            through = gap + user.length + len(overlap.stations) * SPACING
            expected = (user.seen_at + distance / user.speed, user.seen_at + through / user.speed)
        if expected[0] < self._now + RELEVANT:
            could_stop_at = -math.inf
        waits = user.seen_at - user.stood_at < SETTING_OFF and gap < _IN_THE_JUNCTION
        return Arrival(
            enter_by, earliest, place, must_give_way, could_stop_at, expected, fails, placed, gap, waits=waits
        )

    def _halts(self, placed: Placed, gap: float) -> bool:
        """Whether it is a vehicle that has yet to come up to where its lane halts, and can still stop there."""
        past_stop, to_go = self._overlap.past_stop, gap - self._from_stop
        if past_stop is None or placed.user.is_cyclist or np.isin(placed.lanes.stations, past_stop).any():
            return False
        return to_go > _SHORT_OF_THE_LINE and placed.user.least_speed**2 < 2 * self._bounds.give_way_braking * to_go

    def _after_a_halt(self, stamp: float, top_speed: float) -> tuple[float, float]:
        """`Arrival.earliest` and `enter_by` of a vehicle that may be about to set off from its halt at `stamp`."""
        motion = Motion(stamp, _ROLLING, max(top_speed, _ROLLING), self._bounds.max_acceleration)
        distance = self._from_stop - self._margin
        return float(motion.arrival(distance)), float(motion.gentle_until(distance, self._bounds))

    def _is_clearing(self, placed: Placed, gap: float) -> bool:
        """Whether somebody is beyond their own light, which then holds them no more, or drives on as if they were."""
        user, overlap = placed.user, self._overlap
        if overlap.past_light is not None:
            return bool(np.isin(placed.lanes.stations, overlap.past_light).all())
        if overlap.light is None or user.least_speed <= MOVING:
            return False
        return gap < _IN_THE_JUNCTION and user.braking < _COASTING and user.seen_at - user.first_seen > _WATCHED

    def _is_on_course(self, placed: Placed, gap: float) -> bool:
        """Whether somebody comes to the overlap by the lane that they fit best, without turning off at a fork."""
        station, overlap = placed.lanes.best, self._overlap
        for _ in range(int(min(gap + placed.user.length, NEARBY) / SPACING)):
            if station in overlap.stations:
                return True
            station = self._graph.straight_on(station)
        return bool(overlap.distance_from(np.array([station]))[0] <= max(gap, 0.0) + placed.user.length)
