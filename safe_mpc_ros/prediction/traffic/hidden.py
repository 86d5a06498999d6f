"""Hidden traffic: for each station of the lanes, the earliest time at which somebody unseen could be there.

It is the field of hidden people in one dimension. Every time in it is a lower bound for somebody's nose.
"""

from collections import deque

import numpy as np
from numba import njit

from safe_mpc_ros.prediction.traffic.lanes import SPACING, LaneGraph
from safe_mpc_ros.prediction.view import BIN_WIDTH, BINS, View
from safe_mpc_ros.records import Array
from safe_mpc_ros.settings.prediction import TrafficSettings

VEHICLES, CYCLISTS = 0, 1  # the rows of the field
_ACROSS = np.linspace(-1, 1, 5)  # the places across a lane that must all be in view
_HALF_A_BODY = 0.25  # m from a lane's edge to the middle of a bicycle
_INSTANT = 2e-3  # s by which the stamps of regular frames may jitter
_SHORTEST_VEHICLE = 3  # stations


class HiddenTraffic:
    """Carries the field from frame to frame."""

    def __init__(self, graph: LaneGraph, bounds: TrafficSettings, confirmation_time: float) -> None:
        self._graph, self._confirmation_time = graph, confirmation_time
        self._speeds = np.array([bounds.speeding * graph.limit, np.full(len(graph), bounds.cyclist_speed)])
        self.times = np.where(graph.users, -np.inf, np.inf)  # (2, stations)
        self._hidden_at = np.full(self.times.shape, -np.inf)  # when somebody may last have been hidden there
        self._stamps: deque[float] = deque()
        feeders = np.bincount(graph.edges[:, 1], minlength=len(graph))
        self._is_open, self._previous = feeders == 0, np.full(len(graph), -1)
        self._previous[graph.edges[:, 1]] = np.where(feeders[graph.edges[:, 1]] == 1, graph.edges[:, 0], -1)
        leftward = (graph.headings @ [1, 1j]) * 1j * np.maximum(graph.half_width - _HALF_A_BODY, 0)
        self._places = (graph.points @ [1, 1j])[:, None] + leftward[:, None] * _ACROSS
        _spread(np.zeros(1), graph.edges[:0].copy(), np.zeros(0))  # compiled now, not on the road

    def add(self, row: int, stations: np.ndarray, stamp: float) -> None:
        """Somebody who was at one of `stations` at `stamp` is no longer seen."""
        self.times[row, stations] = np.minimum(self.times[row, stations], stamp)
        self._hidden_at[row, stations] = np.inf  # for one frame, so that the field follows them into cover

    def look(self, view: View, ours: np.ndarray, blocked: tuple[np.ndarray, np.ndarray]) -> None:
        """Nobody is looked for on `ours`, the route's own lane, nor gets past the stations `blocked` to their row."""
        graph, stamp = self._graph, view.stamp
        near = np.array(graph.index.query_ball_point(view.origin, view.range + 2 * SPACING), dtype=np.intp)
        sights = self._places[near] - complex(*view.origin)
        unseen, is_near = np.ones(len(graph) + 1, dtype=bool), np.zeros(len(graph), dtype=bool)
        bins = (np.angle(sights) / BIN_WIDTH + BINS).astype(np.intp) % BINS
        unseen[near], is_near[near] = (np.abs(sights) >= view.depth[bins]).any(axis=1), True
        has_room, behind = unseen[:-1].copy(), np.arange(len(graph))
        for _ in range(_SHORTEST_VEHICLE - 1):
            behind = np.append(self._previous, -1)[behind]
            has_room &= unseen[behind]
        # Whoever has not been reported yet was still hidden in one of the frames that are kept.
        self._stamps.append(stamp)
        while len(self._stamps) > 1 and self._stamps[1] <= stamp - self._confirmation_time + _INSTANT:
            self._stamps.popleft()
        since = self._stamps[0]
        leading_in = is_near[graph.edges[:, 1]]
        for row, hides in ((VEHICLES, has_room), (CYCLISTS, unseen[:-1])):
            times, hidden_at, speeds = self.times[row], self._hidden_at[row], self._speeds[row]
            closed = ~graph.users[row]
            closed[ours] = closed[blocked[row]] = True
            times[~is_near | self._is_open] = -np.inf
            hidden_at[(hides | self._is_open) & (times <= stamp + 2 * SPACING / speeds)] = stamp
            is_source, is_lost = (hidden_at >= since) & ~closed, hidden_at == np.inf
            found = np.where(is_source, np.maximum(times, np.where(is_lost, -np.inf, since)), np.inf)
            hidden_at[is_lost] = stamp
            usable = leading_in & ~closed[graph.edges[:, 1]]
            _spread(found, graph.edges[usable], graph.lengths[usable] / speeds[graph.edges[usable]].max(axis=1))
            self.times[row] = found


@njit(cache=True)
def _spread(times: Array, edges: np.ndarray, durations: Array) -> None:
    """A lane's edges come in order, so each sweep takes the times through one more lane at least."""
    changed = True
    while changed:
        changed = False
        for edge in range(len(edges)):
            start, end = edges[edge, 0], edges[edge, 1]
            if times[start] + durations[edge] < times[end]:
                times[end] = times[start] + durations[edge]
                changed = True
