"""Hidden traffic: for each station of the lanes, the earliest time at which somebody unseen could be there.

It is the field of hidden people in one dimension. Every time in it is a lower bound for somebody's nose.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from safe_mpc_ros.files.kernels import njit
from safe_mpc_ros.prediction.traffic.lanes import SPACING, LaneGraph
from safe_mpc_ros.prediction.view import View, bin_of
from safe_mpc_ros.records import Array
from safe_mpc_ros.settings.traffic import TrafficSettings

VEHICLES, CYCLISTS = 0, 1  # the rows of the field
SETTING_OFF = 2.0  # s, in which a car at walking pace has stopped for somebody who stood
_ACROSS = np.linspace(-1, 1, 5)  # the places across a lane that must all be in view
_HALF_A_BODY = 0.25  # m from a lane's edge to the middle of a bicycle
_INSTANT = 2e-3  # s by which the stamps of regular frames may jitter
_SHORTEST_VEHICLE = 3  # stations


class Blocker(NamedTuple):
    """A seen vehicle, which those of a `row` do not get past until it has turned off."""

    row: int
    stations: np.ndarray  # under it
    fork: int = -1  # the station at which it may turn off; −1 for where it is
    leaves_at: float = math.inf  # the earliest stamp at which its tail is there
    crawled_at: float = -math.inf  # when it last stood or crawled, so that whoever came up behind it had to queue


class HiddenTraffic:
    """Carries the field from frame to frame."""

    def __init__(self, graph: LaneGraph, bounds: TrafficSettings, confirmation_time: float) -> None:
        self._graph, self._confirmation_time = graph, confirmation_time
        self._speeds = np.array([bounds.speeding * graph.limit, np.full(len(graph), bounds.cyclist_speed)])
        self.times = np.where(graph.users, -np.inf, np.inf)  # (2, stations)
        self.unqueued = self.times[VEHICLES].copy()  # of only those vehicles that are in no queue
        self.queued_at = -math.inf  # the last stamp at which all the others were
        self._hidden_at = np.full(self.times.shape, -np.inf)  # when somebody may last have been hidden there
        self._stamps: deque[float] = deque()
        feeders = np.bincount(graph.edges[:, 1], minlength=len(graph))
        self._is_open, self._previous = feeders == 0, np.full(len(graph), -1)
        self._previous[graph.edges[:, 1]] = np.where(feeders[graph.edges[:, 1]] == 1, graph.edges[:, 0], -1)
        leftward = graph.headings[:, ::-1] * [-1, 1] * np.maximum(graph.half_width - _HALF_A_BODY, 0)[:, None]
        self._places = graph.points[:, None] + leftward[:, None] * _ACROSS[:, None]  # (stations, across, 2)
        self._durations = graph.lengths / self._speeds[:, graph.edges].max(axis=2)

    def add(self, row: int, stations: np.ndarray, stamp: float) -> None:
        """Somebody who was at one of `stations` at `stamp` is no longer seen."""
        self.times[row, stations] = np.minimum(self.times[row, stations], stamp)
        self._hidden_at[row, stations] = np.inf  # for one frame, so that the field follows them into cover

    def is_outrun(self, row: int, stations: np.ndarray, speed: float) -> bool:
        """Whether somebody at `stations` and `speed` is faster than the field."""
        return bool(speed > self._speeds[row, stations].max())

    def look(self, view: View, ours: np.ndarray, blockers: list[Blocker]) -> None:
        """Nobody is looked for on `ours`, the route's own lane, nor gets past `blockers`."""
        graph, stamp = self._graph, view.stamp
        # Whoever has not been reported yet was still hidden in one of the frames that are kept.
        self._stamps.append(stamp)
        since = stamp - max(self._confirmation_time, view.confirmation_time) + _INSTANT
        while len(self._stamps) > 1 and self._stamps[1] <= since:
            self._stamps.popleft()
        is_near, hides = _cover(self._places, graph.points, self._previous, view.origin, view.range, view.depth)
        for row in (VEHICLES, CYCLISTS):
            closed = ~graph.users[row]
            closed[ours] = True
            for_good = closed.copy()
            for each in (each for each in blockers if each.row == row):
                closed[each.stations] = True
                for_good[each.stations] |= each.leaves_at == math.inf
            times, speeds = self.times[row], self._speeds[row]
            _keep_sources(
                times, self._hidden_at[row], speeds, self._is_open, is_near, hides[row], closed, stamp, self._stamps[0]
            )
            leaving, unhindered = [each for each in blockers if each.row == row and each.leaves_at < math.inf], times
            if leaving:
                unhindered = times.copy()
                _spread(unhindered, graph.edges, self._durations[row], is_near & ~for_good)
            queues = [each for each in leaving if stamp - each.crawled_at < SETTING_OFF]
            _free(times, unhindered, [each for each in leaving if stamp - each.crawled_at >= SETTING_OFF])
            _spread(times, graph.edges, self._durations[row], is_near & ~closed)
            if row == VEHICLES:
                self.unqueued, self.queued_at = times.copy(), min((each.crawled_at for each in queues), default=stamp)
            if queues:
                _free(times, unhindered, queues)
                _spread(times, graph.edges, self._durations[row], is_near & ~closed)


def _free(times: Array, unhindered: Array, blockers: list[Blocker]) -> None:
    """Let into `times` whoever follows one of `blockers`, once that can have turned off."""
    for each in blockers:
        freed = each.stations if each.fork < 0 or each.fork in each.stations else np.array([each.fork])
        times[freed] = np.minimum(times[freed], np.maximum(unhindered[freed], each.leaves_at))


@njit("(f8[:, :, :], f8[:, :], i8[:], f8[:], f8, f8[:])", cache=True)
def _cover(
    places: Array, points: Array, previous: np.ndarray, origin: Array, reach: float, depth: Array
) -> tuple[np.ndarray, np.ndarray]:
    """Whether each station is near the view; and for each row, whether somebody can be hidden with their nose there."""
    is_near, hides = np.empty(len(points), np.bool_), np.empty((2, len(points)), np.bool_)
    for i in range(len(points)):
        is_near[i] = (points[i, 0] - origin[0]) ** 2 + (points[i, 1] - origin[1]) ** 2 <= (reach + 2 * SPACING) ** 2
        unseen = not is_near[i]
        for k in range(places.shape[1]):
            east, north = places[i, k, 0] - origin[0], places[i, k, 1] - origin[1]
            unseen = unseen or math.sqrt(east * east + north * north) >= depth[bin_of(east, north)]
        hides[VEHICLES, i] = hides[CYCLISTS, i] = unseen
    for i in range(len(points)):
        behind = i
        for _ in range(_SHORTEST_VEHICLE - 1):
            behind = previous[behind] if behind >= 0 else behind
            hides[VEHICLES, i] &= behind < 0 or hides[CYCLISTS, behind]
    return is_near, hides


@njit("(f8[:], f8[:], f8[:], b1[:], b1[:], b1[:], b1[:], f8, f8)", cache=True)
def _keep_sources(
    times: Array,
    hidden_at: Array,
    speeds: Array,
    is_open: np.ndarray,
    is_near: np.ndarray,
    hides: np.ndarray,
    closed: np.ndarray,
    stamp: float,
    since: float,
) -> None:
    """Keep only the times of the stations at which somebody may have been hidden in a frame from `since` on."""
    for i in range(len(times)):
        time = times[i] if is_near[i] and not is_open[i] else -np.inf
        is_just_lost = hidden_at[i] == np.inf  # so they have gone on since they were last seen
        if is_just_lost or ((hides[i] or is_open[i]) and time <= stamp + 2 * SPACING / speeds[i]):
            hidden_at[i] = stamp
        if not is_just_lost:
            time = max(time, since)
        times[i] = time if hidden_at[i] >= since and not closed[i] else np.inf


@njit("(f8[:], i8[:, :], f8[:], b1[:])", cache=True)
def _spread(times: Array, edges: np.ndarray, durations: Array, may_enter: np.ndarray) -> None:
    """A lane's edges come in order, so each sweep takes the times through one more lane at least."""
    changed = True
    while changed:
        changed = False
        for edge in range(len(edges)):
            start, end = edges[edge, 0], edges[edge, 1]
            if may_enter[end] and times[start] + durations[edge] < times[end]:
                times[end], changed = times[start] + durations[edge], True
