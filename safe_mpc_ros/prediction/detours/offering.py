"""When to look for a detour, and which one to offer to the controller."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain, islice

import numpy as np

from safe_mpc_ros.prediction.detours.candidates import SLOW_PACE, Candidate, Candidates
from safe_mpc_ros.prediction.detours.hindrances import BESIDE, Hindrances
from safe_mpc_ros.prediction.detours.queues import Queues
from safe_mpc_ros.prediction.detours.rejoining import Rejoining
from safe_mpc_ros.prediction.line import Layout, Line
from safe_mpc_ros.prediction.outlook import Watch
from safe_mpc_ros.prediction.surroundings import Surroundings
from safe_mpc_ros.prediction.traffic.seen import TRACK_LENGTH
from safe_mpc_ros.prediction.traffic.traffic import Traffic
from safe_mpc_ros.records import Array, Conflicts, DetourOffer, VehicleState
from safe_mpc_ros.site.route.offsets import are_ramps, beside

_PERIOD = 0.3  # s from one look to the next
_OFFERED = 0.5  # s after which an offer that was not taken up is thought over
_TICKS = 10  # over which the age of the frames is taken
_WORTH_IT = 0.8  # s that a detour must save
_DOUBT = 0.1  # of the time along a detour that a change must save, since a crawl is hard to time
_SPARE = 100.0  # m of a detour's cells beyond the lookahead
_SLOW = 3.0  # m/s under which the car is waiting behind something
_CRAWL = 1.0  # m/s under which it can level off in the middle of a ramp
_PATIENCE = 15.0  # s that it would rather lose in its own lane than take another
_SAME_JUNCTION = 3.0  # m between where a detour and the route enter a lane
_OPEN = 2.0  # s for which a lane of others must be open, to go into it only to save time
_WALKING = 0.5  # m/s from which a queue may be waiting for a person
_NEARLY_BACK = 4.0  # m before the end of a detour, in which the car may have to wait for what comes next
_GOING_BACK = "going back to the route"

ConflictsAlong = Callable[[Watch], Conflicts]
_Choice = tuple[Array, str, Callable[[Watch, Conflicts], bool]]


class Detours:
    """Holds the line that the car drives, and any that is on offer. The controller's commands say which it took."""

    def __init__(self, layout: Layout, route: Line, traffic: Traffic) -> None:
        self._layout, self._settings, self._route, self._traffic = layout, layout.settings, route, traffic
        self.driven = Watch(route, self._settings.prediction)
        self.offered: Watch | None = None
        self._reason, self._looked_at = "", -math.inf
        self._ages: deque[float] = deque(maxlen=_TICKS)
        self._in_the_way: dict[int, float] = {}  # since when, by a person's id
        self._queues = Queues(traffic)

    def follow(self, knots: Array) -> None:
        """The car drives `knots`."""
        if self.offered and np.array_equal(knots, self.offered.line.knots):
            self.driven, self.offered = self.offered, None
        elif not np.array_equal(knots, self.driven.line.knots) and are_ramps(knots):
            self.driven, self.offered = self._watch(knots), None

    def locate(self, state: VehicleState) -> None:
        """Find the car on both lines. A detour has cells only near the car, so they are moved on in time."""
        self.driven.locate(state)
        line = self.driven.line
        if len(line.knots) and self.driven.cells.stop == len(line.stations) and line.footprints.are_on_route[-1]:
            self.driven = self._watch(line.knots)
            self.driven.locate(state)
        if self.offered:
            self.offered.locate(state)

    def offer(
        self, now: float, state: VehicleState, known: Surroundings, conflicts_along: ConflictsAlong
    ) -> DetourOffer | None:
        """A better line than the one that is driven, among all that is `known`."""
        assert known.view
        self._ages.append(now - known.view.stamp)
        if now - self._looked_at < (_OFFERED if self.offered else _PERIOD):
            return DetourOffer(now, conflicts_along(self.offered), self._reason) if self.offered else None
        self._looked_at, self.offered = now, None
        for knots, reason, is_better in self._choices(state, known, conflicts_along):
            watch = self._watch(knots)
            watch.locate(state)
            if is_better(watch, conflicts := conflicts_along(watch)):
                self.offered, self._reason = watch, reason
                return DetourOffer(now, conflicts, reason)
        return None

    def _choices(self, state: VehicleState, known: Surroundings, conflicts_along: ConflictsAlong) -> Iterator[_Choice]:
        """The lines worth a closer look, each with its reason, and the test that its conflicts must pass."""
        knots = self.driven.line.knots
        if len(knots) and self.driven.station > knots[:, 0].max():
            yield knots[:0], "", lambda *_: True
        rejoining = Rejoining(self._settings, self.driven, state)
        if rejoining.may_help and rejoining.is_held(driven := conflicts_along(self.driven)):
            for each in rejoining.lines():
                yield each, self._reason if len(knots) else _GOING_BACK, partial(rejoining.is_freed, driven)
        if self._layout.site.road is not None:
            is_held = len(knots) > 0 and not self._is_open(state, self.driven, conflicts_along(self.driven))
            for each, reason, must in self._wanted(state, is_held, known):
                yield each, reason, (lambda *_: True) if must else partial(self._is_open, state)

    def _watch(self, knots: Array) -> Watch:
        bounds, line, station = self._settings.prediction, self._route, self.driven.station
        if len(knots):
            line = Line(self._layout, knots, (station - TRACK_LENGTH, station + bounds.lookahead + _SPARE))
        return Watch(line, bounds, float(beside(line.route, np.array(station))))

    def _wanted(self, state: VehicleState, is_held: bool, known: Surroundings) -> list[tuple[Array, str, bool]]:
        """The best detours, each with its reason, and whether it is to be taken even if the car must then wait.

        The present one `is_held` if it leads into a lane of others that is not open.
        """
        site, station, knots = self._layout.site, self.driven.station, self.driven.line.knots
        users, people, view, walls = self._traffic.users, known.people, known.view, self._layout.walls
        assert view
        near = [walls.outlines[index] for index in walls.near(view.origin, self._settings.prediction.lookahead)]
        reported = [each for each in known.reported.outlines if (each != each[0]).any()]
        # A detector tells a standing vehicle from other things. A lidar cannot.
        outlines, unknown = (near, reported) if view.is_measured else ([*near, *reported], [])
        standing = [*unknown, *(user.corners() for user in users if user.is_parked)]
        candidates = Candidates(self._settings, site, station, state.speed, max(self._ages), self._traffic)
        hindrances = candidates.hindrances
        hindrances.add(hindrances.outlines([*outlines, *standing]))
        hindrances.add(hindrances.ways_off(self._traffic.may_set_off))
        self._in_the_way = {each: since for each, since in self._in_the_way.items() if each in people["id"]}
        hindrances.add(hindrances.people(people, state.speed, knots, partial(self._has_stayed, state.speed)))
        # To edge back in front of a rider who is out of view would take longer than to follow them.
        passable = [user for user in users if self._traffic.sees_all_round or not user.is_moving]
        hindrances.add(hindrances.cyclists(passable, state.speed, site.lane_width))
        if not len(knots) and np.isinf(hindrances.speeds).all():
            return []
        present = candidates.timed(knots)
        wanted = self._ways_out(candidates, present, state.speed) if is_held else []
        wanted += self._quicker(candidates, present, state.speed, self._queue(hindrances, standing, people))
        return [(each.knots, self._why(each, present, candidates), must) for each, must in wanted]

    def _has_stayed(self, speed: float, person: int) -> bool:
        """Whether somebody who is in the way has already cost the car as much as going round them would."""
        if speed < _SLOW:
            self._in_the_way.setdefault(person, self._looked_at)
        return self._looked_at - self._in_the_way.get(person, math.inf) > _PATIENCE

    def _quicker(
        self, candidates: Candidates, present: Candidate, speed: float, queue: float
    ) -> list[tuple[Candidate, bool]]:
        """The best, and the best within the car's own lane. None of them leads round the station `queue`.

        Only a car that has come to a halt takes one that is in a lane of others where it may have to wait.
        """
        knots, is_slow = present.knots, present.is_blocked and speed < _SLOW
        found = candidates.others(knots, SLOW_PACE if is_slow else math.inf)
        if is_slow and speed < _CRAWL and not np.array_equal(begun := candidates.cut_short(knots), knots):
            found = chain(found, candidates.others(begun, SLOW_PACE))
        found = (each for each in found if np.array_equal(each[-1:], knots[-1:]) or each[:, 0].max(initial=0) < queue)
        if speed >= _CRAWL:
            halts = partial(self._traffic.halts_in_other_lanes, station=self.driven.station)
            accepted = halts(knots)
            found = (each for each in found if halts(each) <= accepted)
        costs = {
            each: each.time + max(each.toll - present.toll, 0)
            for each in map(partial(candidates.timed, to_beat=present.time), found)
        }
        others = sorted(costs, key=costs.__getitem__)
        if len(knots) and others and not len(others[0].knots) and others[0].time <= present.time:
            return [(others[0], True)]  # it has not begun, and what it was for has gone
        to_beat = present.time * (1 - _DOUBT * bool(len(knots))) - _WORTH_IT
        better = [each for each in others if costs[each] < to_beat and len(each.knots)]
        better = [each for each in better if each.gets_farther_than(present)]
        chosen = dict.fromkeys([*better[:1], *[each for each in better if not each.toll][:1]])
        is_pulling_in = present.is_finished and knots[:, 0].max() > self.driven.station + _NEARLY_BACK
        return [(each, is_slow and not is_pulling_in) for each in chosen]

    def _ways_out(self, candidates: Candidates, present: Candidate, speed: float) -> list[tuple[Candidate, bool]]:
        """For a detour that traffic holds up: one that keeps to the car's own lane, and one that pulls into a gap."""
        if not present.toll or (present.is_blocked and present.is_finished):
            return []  # it is one of those already
        begun = candidates.cut_short(present.knots) if speed < _CRAWL else present.knots
        found = sorted(map(candidates.timed, candidates.others(begun, SLOW_PACE)), key=lambda each: each.time)
        in_lane = (each for each in found if not each.toll and each.time < present.time + _PATIENCE)
        to_a_gap = (each for each in found if each.is_blocked and each.is_finished and each.time < math.inf)
        return [*((each, True) for each in islice(in_lane, 1)), *((each, False) for each in islice(to_a_gap, 1))]

    def _queue(self, hindrances: Hindrances, standing: Sequence[Array], people: np.ndarray) -> float:
        """The station of the nearest queue, which no new detour may lead round; infinite if there is none."""
        if not (standing and len(self._traffic.waiting_places)):
            return math.inf
        places = zip(*hindrances.placed(np.array([each.mean(axis=0) for each in standing]), BESIDE), strict=True)
        ahead = (place for place in places if place[0] > self.driven.station)
        stations = [station for station, offset in ahead if self._traffic.may_be_queueing(station, offset)]
        walking = people["position"][np.hypot(*people["velocity"].T) > _WALKING] @ [1, 1j]
        moving = [*walking, *(user.position for user in self._traffic.users if user.is_moving)]
        return self._queues.nearest(self._looked_at, stations, moving)

    def _is_open(self, state: VehicleState, watch: Watch, conflicts: Conflicts) -> bool:
        """Whether the car could be through each lane of others that the detour takes it into, without a wait."""
        end, route = watch.line.knots[:, 0].max(), watch.line.route
        cruising = float(np.interp(watch.position, route.s, route.speed))
        speed = max((state.speed + cruising) / 2, 1.0)
        for each in conflicts.junctions:
            is_on_the_route = (np.abs(self._traffic.waiting_places - each.first[0]) < _SAME_JUNCTION).any()
            if each.first[0] > end or is_on_the_route or self._traffic.is_ramp(watch.line, each):
                continue
            out_at = (min(each.last[0], end) - watch.position) / speed
            if each.enter_by < _OPEN or each.expected_from < out_at + self._settings.traffic.gap_time:
                return False
        return True

    def _why(self, detour: Candidate, present: Candidate, candidates: Candidates) -> str:
        if not len(detour.knots):
            return ""
        name = candidates.hindrances.worst(max(detour.knots[:, 0].min(), self.driven.station), detour.knots[:, 0].max())
        if present.is_blocked:
            return f"going round {'an obstacle' if name == 'cover' else name}"
        return {"a cyclist": "passing a cyclist", "": _GOING_BACK}.get(name, f"keeping away from {name}")
