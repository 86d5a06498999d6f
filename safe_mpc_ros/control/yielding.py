"""Where the car should wait."""

from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from safe_mpc_ros.control import profiles
from safe_mpc_ros.control.crosswalks import crosswalk_stretches
from safe_mpc_ros.control.speed_envelope import Envelope
from safe_mpc_ros.control.traffic import FOLLOWED, Passage
from safe_mpc_ros.records import Array, Cause, Conflicts
from safe_mpc_ros.safety.proceeding import UNSEEN
from safe_mpc_ros.safety.rows import row_of
from safe_mpc_ros.safety.situation import Situation
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.route import Route
from safe_mpc_ros.site.route.offsets import beside
from safe_mpc_ros.site.scenario import Site
from safe_mpc_ros.vehicle.footprint import doubt_about

_ARRIVED = 0.6  # m from the route's end
_GIVE = 0.3  # m from where the car means to wait to the solver's bound, which is then rarely active at rest
_SAME_PLACE = 16  # cells within which a person, and not an occluded area, is what the car waits for
_STICKY_TIME = 1.0  # s more of a gap that ends a yield than begins one
_STICKY_DISTANCE = 1.1  # m by which the place to wait must move on to be followed; less is noise
_INCHING = 0.3  # times the creep speed at which the car still edges forward to see more
_RUN_UP = 5.0  # m before a junction at which the car waits for traffic, so that it can get through in a short gap
_QUEUEING = 5.0  # m/s under which a leader may soon stop in a junction
_QUEUE_TIME = 2.0  # s for which it is expected to move on
_STEERING_ROOM = 8.0  # m behind whatever stays in the lane, from which the car can steer round it
_AT_A_SIGN = 2.0  # m short of the place to wait at a stop sign, within which a halt counts
_PATIENCE = 15.0  # s for which the car waits for walkers of whom none comes into its way
_DOUBTED = 15.0  # m on which it then expects none
_UNDER_WAY = 1.0  # m/s from which such a wait is over
_STICKY_SPEED = 1.5  # times the creep speed that ends a wait


@dataclass(frozen=True)
class Yield:
    """The place to wait at, and what for. With nothing in the way, that is the route's end."""

    position: float
    bound: float  # the s that the plan may not exceed
    cause: Cause
    worth_moving: float  # the least road ahead for which a car at rest moves off
    since: float = 0.0  # the stamp from which the car has been waiting for a person
    cell: int = -1  # of the conflicts ahead, that it waits for
    in_vain: float = 0.0  # s for which the car has waited for walkers who did not come
    polite_from: float = -np.inf  # the s before which it no longer waits for any


class Yielding:
    """Finds the first place that the car cannot creep through, or where a walker will be in its way."""

    def __init__(self, settings: Settings, site: Site, envelope: Envelope) -> None:
        self._control, self._envelope, self._end = settings.control, envelope, site.route.length
        self._settings = settings
        self._crosswalks = crosswalk_stretches(site, settings.vehicle)
        signs = [s for each in site.signals if not each.is_light for s in each.crossings(site.route).tolist()]
        self._stop_signs = np.array(signs) - settings.vehicle.front
        self._gap_time, self._has_width = settings.traffic.gap_time, site.road is not None
        self._creep_speeds = np.full((2, max(Cause) + 1), settings.control.creep_speed)  # the second row ends a wait
        self._creep_speeds[:, [Cause.HIDDEN, Cause.HIDDEN_TRAFFIC]] *= _INCHING
        self._creep_speeds[1, Cause.PERSON] *= _STICKY_SPEED

    def along(self, route: Route) -> "Yielding":
        """The same, on a detour."""
        yielding = copy(self)
        yielding._end, yielding._crosswalks = route.length, beside(route, self._crosswalks)
        yielding._stop_signs = beside(route, self._stop_signs)
        return yielding

    def first(
        self,
        now: Situation,
        ahead: Conflicts,
        reach_time: Array,
        junctions: list[Passage],
        arrivals: Array,
        last: Yield | None,
    ) -> Yield:
        """The nearest reason to wait, for a car that would get to each cell of `ahead` at `arrivals`."""
        in_vain, polite_from = self._patience(now, ahead, last) if last else (0.0, -np.inf)
        wait = self._for_conflicts(now, ahead, reach_time, arrivals, last, polite_from)
        wait = replace(wait, in_vain=in_vain, polite_from=polite_from)
        position, cause, cell = wait.position, wait.cause, wait.cell
        kept_clear = [*self._crosswalks.tolist(), *_stretches(junctions)]
        # A car that would have to wait in somebody's way takes any gap that it fits through.
        stops_at = now.position + self._braking_distance(now, 2)
        is_inside = any(start < stops_at < end for start, end in kept_clear)
        gap = 0.0 if is_inside else self._gap_time + _STICKY_TIME / 2 * bool(last and last.cause == Cause.TRAFFIC)
        ahead_of_the_car = (each for each in junctions if each.first >= stops_at)
        busy = next((each for each in ahead_of_the_car if _is_busy(each, ahead.positions, arrivals, gap)), None)
        if busy and busy.first < position + ahead.spacing + self._control.yield_distance:
            position, cause, cell = busy.first - _GIVE, Cause.TRAFFIC, int(np.searchsorted(ahead.positions, busy.first))
        if FOLLOWED < ahead.leader_speed < _QUEUEING and junctions and (ahead.cause == Cause.LEADER).any():
            leader = int(((ahead.cause == Cause.LEADER) & (ahead.reach_time[0] < _QUEUE_TIME / 4)).argmax())
            room = ahead.positions[leader] + _QUEUE_TIME * ahead.leader_speed - self._control.yield_distance
            if room < position and self._clear_of(now, room, kept_clear) < room:
                position, cause, cell = room, Cause.LEADER, leader
        run_up = _RUN_UP * (cause == Cause.TRAFFIC and bool(junctions))
        if cause in UNSEEN or cause == Cause.NOTHING:
            return wait
        # A halt counts only at a stop sign's line, and so does a turn: the car goes there, even onto a crosswalk.
        at_signs = self._stop_signs - self._control.yield_distance
        least = min(position, at_signs[at_signs < position + _AT_A_SIGN].max(initial=-np.inf))
        position = self._clear_of(now, position, _stretches(junctions))
        position = min(position, max(position - run_up, now.position + self._braking_distance(now, 1.2)))
        position = max(self._clear_of(now, position, kept_clear), least)
        if (position, cause) == (wait.position, wait.cause):
            return wait
        moved = self._at(now, position, cause, self._control.restart_distance)
        return replace(moved, since=wait.since, cell=cell, in_vain=in_vain, polite_from=polite_from)

    def steering_room(self, ahead: Conflicts, position: float) -> float:
        """The metres to keep behind whatever closes the way at `position`, so that a detour can lead round it."""
        is_back = ahead.detour[:, 0].max(initial=-np.inf) < position - _STEERING_ROOM / 2
        waits_at = position - _STEERING_ROOM - self._control.yield_distance
        # It would rather draw up than wait in a lane of others that its detour is about to leave.
        leaves_a_lane = any(j.first[0] < waits_at < j.last[0] < position + _STEERING_ROOM for j in ahead.junctions)
        goes_on = position < self._end - _STEERING_ROOM  # or no detour could get back to the route
        return _STEERING_ROOM if self._has_width and goes_on and (is_back or not leaves_a_lane) else 0.0

    def _clear_of(self, now: Situation, position: float, stretches: list[list[float]]) -> float:
        """`position`, or a place before the `stretches` around it: the car enters none to wait on it."""
        for start, end in sorted(stretches, reverse=True):
            if start < position <= end and now.position + self._braking_distance(now, 1.5) < start:
                position = start - _GIVE
        return position

    def _patience(self, now: Situation, ahead: Conflicts, last: Yield) -> tuple[float, float]:
        """`Yield.in_vain` and `Yield.polite_from`. People may keep making for the road, and turn off before it."""
        is_taken = (ahead.expected_from <= 0) | (ahead.expected_until == np.inf)
        if is_taken[ahead.positions < now.position + _DOUBTED].any():
            return 0.0, -np.inf
        if last.in_vain > _PATIENCE:
            return 0.0, now.position + _DOUBTED
        in_vain = last.in_vain + self._control.step * (last.cause == Cause.PERSON)
        return in_vain * (now.state.speed < _UNDER_WAY), last.polite_from

    def _for_conflicts(
        self,
        now: Situation,
        ahead: Conflicts,
        reach_time: Array,
        arrivals: Array,
        last: Yield | None,
        polite_from: float,
    ) -> Yield:
        control, positions = self._control, ahead.positions
        for_person = last is not None and last.cause == Cause.PERSON
        creeping_times = self._creeping_times(for_person).take(ahead.cause, mode="clip")
        blocked = reach_time < creeping_times

        # A yield firms up over its first second, so that one noisy velocity does not commit the car to a long wait.
        since = last.since if last and for_person else now.state.stamp
        gap = control.yield_time + min(now.state.stamp - since, _STICKY_TIME)
        crossed = profiles.crossed(reach_time, ahead.expected_from, ahead.expected_until, arrivals, gap)
        crossed &= positions > polite_from
        for start, end in self._crosswalks.tolist():
            if start < now.position < end:  # to wait on it would only be in their way
                crossed[positions < end] = False
        if crossed.any() and positions[crossed.argmax()] < now.position + self._braking_distance(now, 2):
            crossed[:] = False  # too late to be polite; the conflicts still bind

        cell = int((blocked | crossed).argmax())
        if not (blocked[cell] or crossed[cell]) or positions[cell] > self._end + _ARRIVED:
            return Yield(self._end, self._end + 3 * _GIVE, Cause.NOTHING, _ARRIVED)
        place, cause = slice(cell, cell + _SAME_PLACE), Cause(ahead.cause[cell])
        blockers = ahead.cause[place][blocked[place]]
        if crossed[place].any() or Cause.PERSON in blockers:
            cause = Cause.PERSON
        elif cause in (Cause.HIDDEN, Cause.LEADER) and Cause.OBSTACLE in blockers:  # whom it hides comes first
            cause = Cause.OBSTACLE
        position = positions[cell] - ahead.spacing / 2
        is_in_the_lane = cause == Cause.PERSON and (reach_time[place] <= 0).any()
        is_closed = blocked & (ahead.reach_time[self._row_on_the_line(now, ahead)] < creeping_times)
        stays = is_closed & ((ahead.cause == Cause.OBSTACLE) | (ahead.expected_until == np.inf))
        if cause == Cause.OBSTACLE or (is_in_the_lane and np.isinf(ahead.expected_from[place]).all()):
            stays[cell] = is_closed[place].any()
        # The car cannot reverse, so it keeps its room even while it waits for something else that comes first.
        closed_at = positions[stays.argmax()] - ahead.spacing / 2
        if stays.any() and closed_at - (room := self.steering_room(ahead, closed_at)) < position:
            position = min(position, max(closed_at - room, now.position + self._braking_distance(now, 1.3)))
            if cause in UNSEEN:
                cell = int(stays.argmax())
                cause = Cause.OBSTACLE if ahead.cause[cell] == Cause.OBSTACLE else Cause.PERSON
        if cause in UNSEEN:  # every centimetre nearer opens the view
            return replace(self._at(now, position, cause, 0.0), cell=cell)
        position -= control.yield_distance
        if last and for_person and last.position < position < last.position + _STICKY_DISTANCE:
            position = last.position
        return replace(self._at(now, position, cause, control.restart_distance), since=since, cell=cell)

    def _row_on_the_line(self, now: Situation, ahead: Conflicts) -> int:
        """The row that the car will be in once it has driven off any offset from its line."""
        return row_of(ahead, self._settings.safety.tracking_error + doubt_about(now.state, self._settings))

    def _creeping_times(self, for_person: bool) -> Array:
        """For each cause, the least reach time through which the car creeps on."""
        return self._envelope.stopping_time(self._creep_speeds[int(for_person)])

    def _at(self, now: Situation, position: float, cause: Cause, worth_moving: float) -> Yield:
        # A bound nearer than a firm stop would only make the solver brake harder than the plan check needs.
        firm = now.position + self._braking_distance(now, 1.2) + now.state.speed * 0.5
        return Yield(min(position, self._end), max(position, firm) + _GIVE, cause, worth_moving)

    def _braking_distance(self, now: Situation, firmness: float) -> float:
        return now.state.speed**2 / (2 * firmness * self._control.comfort_braking)


def _stretches(junctions: list[Passage]) -> list[list[float]]:
    return [[each.first, each.end + _GIVE] for each in junctions]


def _is_busy(junction: Passage, positions: Array, arrivals: Array, gap: float) -> bool:
    """Whether somebody who keeps their speed would be at `junction` within `gap` seconds of the car."""
    comes, leaves = np.interp([junction.first, junction.end], positions, arrivals)
    # Whoever comes up behind a car that has joined their lane must not have to brake either.
    gap *= 1 + (junction.last == np.inf)
    return bool(junction.expected_from < leaves + gap and junction.expected_until > comes - gap / 2)
