"""When people who are not seen could touch the car.

Somebody may be on any ground that is not seen empty, that a body fits on, and that they could have got to. The field
knows the last of these. To touch the car, they must cross the edge of the view, be in the blind zone already, or stay
hidden under the car's way. Those places are the sources, each from the time at which the field allows anybody there.
"""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from safe_mpc_ros.files.kernels import njit
from safe_mpc_ros.prediction.ground import Strips, distances_to
from safe_mpc_ros.prediction.hidden.blind_zone import BlindZone
from safe_mpc_ros.prediction.hidden.field import Field, Ground
from safe_mpc_ros.prediction.line import Layout, Line
from safe_mpc_ros.prediction.reach import (
    HOLD,
    PACE,
    RADIUS,
    START,
    TOP_SPEED,
    VELOCITY_ERROR,
    VX,
    VY,
    Y,
    gap_to,
    sources,
)
from safe_mpc_ros.prediction.view import BLIND, OUT_OF_FIELD, OUT_OF_RANGE, View
from safe_mpc_ros.records import Array

_INSTANT = 2e-3  # s by which the stamps of regular frames may jitter
_FRAME = 0.15  # s from one frame to the next, at most
_BESIDE = 8.0  # m from the sensor
_NEARER = 0.15  # m; a flank that comes less near than this only follows a straight line with some error
_SAMPLED = 4  # cells of the route between the places at which hidden ground under it is looked for
_BETWEEN_SAMPLES = 1.0  # m from any such ground to the nearest of those places


@dataclass(frozen=True, eq=False)
class Places:
    """Where hidden people may come from."""

    table: Array  # of sources, as `reach` lays it out
    hiders: Array  # what hides each, as in `View.edge`
    on_walkway: np.ndarray

    @classmethod
    def joined(cls, parts: "list[Places]") -> "Places":
        """All of `parts` in one."""
        names = ("table", "hiders", "on_walkway")
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))

    def along_walkways(self) -> Array:
        """The sources that are on a walkway. One with no radius is a sample, which stands for the ground round it."""
        table = self.table[self.on_walkway]
        table[table[:, RADIUS] == 0, RADIUS] = _BETWEEN_SAMPLES
        return np.asarray(table)


@dataclass(frozen=True, eq=False)
class _Edge:
    """The edge of one frame's view, and the field behind it."""

    view: View
    field: Field
    anybody: Places
    lost: Array  # a table of sources, for those who were seen and keep their own speed bound


class HiddenPeople:
    """Carries the field from frame to frame, and says where people may come from."""

    def __init__(self, layout: Layout, lane: Strips) -> None:
        self._bounds, self._walkways, self._lane = layout.settings.prediction, layout.walkways, lane
        self._touching = layout.touching.item(0)
        self._walk = min(self._bounds.step_out_speed, self._bounds.max_speed)
        self.ground = Ground(layout.walls, (layout.walkways, lane), self._bounds.body_radius)
        self.field = Field(self.ground, self._walk, self._bounds.max_speed, is_open=True)
        self.lost_field: Field | None = None  # of the tracks that have gone out of sight, at their own speed bound
        self._edges: deque[_Edge] = deque()
        self._edge_before: deque[_Edge] = deque(maxlen=1)  # the last that was dropped from those
        self._view: View | None = None
        self.blind_zone = BlindZone(self._bounds)
        self._bumper = np.zeros(3)

    def look(
        self, view: View, bumper: Array, vehicles: Array, missed: Array, lost_speed: float, is_vouched: bool
    ) -> None:
        """Take in a frame's view.

        `bumper` is the x, y and yaw of the car's front, and `vehicles` are rectangles that hold nobody's centre.
        `missed` has x, y and a radius for each person who may just
        have gone out of sight, and whether they keep their own speed bound. `lost_speed` is the greatest of those
        bounds, or zero if nobody keeps theirs. If the blind zone `is_vouched`, nobody is in it.
        `blind_zone` has already followed the frame.
        """
        self._view, since = view, view.stamp - max(view.confirmation_time, self._bounds.confirmation_time)
        shift, is_clear = (
            self.ground.look(view, vehicles),
            view.has_blind_zone and (is_vouched or self.blind_zone.is_apart),
        )
        self.field.advance(view.stamp, since, shift, missed[:, :3], is_clear)
        self._advance_lost(view.stamp, since, shift, missed[missed[:, 3] > 0, :3], lost_speed, is_clear)
        self.blind_zone.note_field(is_clear or not (self.field.cells & self.ground.blind).any())
        self._bumper = bumper
        discs = view.edge(self._bounds.body_radius)
        blind = np.empty((0, 3)) if self.blind_zone.is_empty else view.within_blind_zone(self.field.in_blind_zone())
        anybody = self._places(np.vstack([discs, np.column_stack([blind, np.full(len(blind), BLIND)])]), bumper)
        lost = np.empty((0, HOLD + 1))
        if self.lost_field:
            table = anybody.table[~anybody.table[:, VX : VY + 1].any(axis=1)]
            start = view.stamp + self.lost_field.delays(table[:, : RADIUS + 1])
            lost = sources(table[:, : Y + 1], table[:, RADIUS], start, 0.0, np.inf, self.lost_field.speed)
            lost = lost[np.isfinite(start)]
        # Whoever has not been reported yet was still hidden in one of the frames that are kept.
        self._edges.append(_Edge(view, self.field.as_it_is(), anybody, lost))
        while len(self._edges) > 1 and self._edges[1].view.stamp <= since + _INSTANT:
            self._edge_before.append(self._edges.popleft())

    def entry_speeds(self, positions: Array, errors: Array) -> Array:
        """(2, people): for those first seen at `positions`, the speed bound of the cover that they can have come from.

        The second row is the bound for leaving it off the walkways. Both are infinite if there is no such cover.
        """
        speeds, now = np.zeros((2, len(positions))), self._edges[-1].view.stamp
        for edge in (*self._edge_before, *self._edges):  # to a lidar, their own shadow may since have moved the edge
            table = np.vstack([edge.anybody.table, edge.lost])
            paces = np.append(edge.anybody.table[:, PACE], edge.lost[:, TOP_SPEED]) * ~table[:, VX : VY + 1].any(axis=1)
            bounds = np.where(
                np.append(edge.anybody.on_walkway, np.ones(len(edge.lost), bool)), table[:, TOP_SPEED], paces
            )
            out_for = now - edge.view.stamp + _FRAME  # they may have come out just after the frame before that one
            reach = np.where(table[:, START] <= now + _FRAME, table[:, RADIUS] + bounds * out_for, -np.inf)
            person, source = np.nonzero(cdist(positions, table[:, : Y + 1]) - 2 * errors[:, None] <= reach)
            np.maximum.at(speeds[0], person, bounds[source])
            np.maximum.at(speeds[1], person, paces[source])
        return np.where(speeds > 0, speeds, np.inf)

    def places(self, line: Line, rectangles: Array) -> Places:
        """Where anybody may come from, who could touch the car in some `rectangles` of `line`."""
        view, bounds = self._view, self._bounds
        assert view
        under_the_way = (self._under_the_way(edge, rectangles) for edge in self._edges)
        found = Places.joined([*(edge.anybody for edge in self._edges), *under_the_way])
        table = found.table
        if len(line.knots):
            running = self._run_at_detour(line, view, found)
            table[running, VELOCITY_ERROR] = table[running, PACE] = bounds.max_speed
        steps_out = table[:, PACE] < bounds.max_speed
        table[:, HOLD] = steps_out * (np.maximum(view.stamp - table[:, START], 0) + bounds.step_out_time)
        return found

    def vanished(self, rectangles: Array) -> Array:
        """Sources at rest under the beams, if somebody who was seen may be standing there.

        They are before the bumper, or beside the car where it comes nearer in `rectangles`, as inside a bend.
        """
        if not (self._view and self.blind_zone.holds_somebody_seen):
            return np.empty((0, HOLD + 1))
        found = Places.joined([self._edges[-1].anybody, self._under_the_way(self._edges[-1], rectangles)])
        (x, y, yaw), table = self._bumper, found.table[found.hiders == BLIND]
        places, to_car = table[:, : Y + 1] @ [1, 1j], complex(math.cos(yaw), -math.sin(yaw))
        centres, axes = rectangles[:, 0:2] @ [1, 1j], rectangles[:, 2:4] @ [1, 1j]
        now, later = (places - complex(x, y)) * to_car, (places[:, None] - centres) / axes
        is_to_come = ((centres + axes * rectangles[:, 4] - complex(x, y)) * to_car).real > 0
        is_passed = is_to_come & (np.abs(later.real) < rectangles[:, 4])
        is_cut_off = (is_passed & (np.abs(later.imag) < np.abs(now.imag)[:, None] - _NEARER)).any(axis=1)
        table = table[((now.real > 0) | is_cut_off) & self._view.is_in_field(table[:, : Y + 1])]
        return sources(table[:, : Y + 1], table[:, RADIUS], self._view.stamp, 0.0, 0.0, self._bounds.max_speed)

    def lost(self) -> Array:
        """A table of sources for those who were seen, and keep their own speed bound."""
        return np.concatenate([edge.lost for edge in self._edges])

    def reached(self, stamp: float) -> Array:
        """(discs, 3) that hold all ground which those who were hidden in the frames that are kept can have entered."""
        if not self._edges:
            return np.empty((0, 3))
        table, lost = np.vstack([edge.anybody.table for edge in self._edges]), self.lost()
        speeds, table = np.append(table[:, PACE], lost[:, TOP_SPEED]), np.vstack([table, lost])
        radii = table[:, RADIUS] + speeds * (stamp - table[:, START])
        return np.asarray(np.column_stack([table[:, : Y + 1], radii])[table[:, START] <= stamp])

    def _advance_lost(
        self, stamp: float, since: float, shift: tuple[int, int], discs: Array, speed: float, is_vouched: bool
    ) -> None:
        if not (speed and (self.lost_field or len(discs))):
            self.lost_field = None
            return
        field = self.lost_field or Field(self.ground, speed, speed, is_open=False)
        field.speed = field.running_speed = speed
        field.advance(stamp, since, shift, discs, is_vouched)
        self.lost_field = field if field.cells.any() else None

    def _places(self, discs: Array, bumper: Array) -> Places:
        """The sources at `discs`, as from `View.edge`, that anybody can get to."""
        view, bounds = self._view, self._bounds
        assert view
        walkways, lane = (strips.near(view.origin, view.range) for strips in (self._walkways, self._lane))
        to_walkway, to_lane = (distances_to(each, discs) - discs[:, 2] for each in (walkways, lane))
        delays = self.field.delays(discs[:, :3], np.minimum(np.minimum(to_walkway, to_lane), view.range))
        # The edge of the field of view runs up to the car, and is close to every shadow that the car passes.
        is_beside = (discs[:, 3] == OUT_OF_FIELD) & (np.hypot(*(discs[:, :2] - view.origin).T) < _BESIDE)
        delays[is_beside] = self.field.delays_in_cover(discs[is_beside, :3], delays[is_beside])
        start = view.stamp + delays
        is_reached = np.isfinite(start)
        discs, start = discs[is_reached], start[is_reached]
        on_walkway, in_lane = to_walkway[is_reached] <= 0, to_lane[is_reached] <= 0
        pace = np.where(in_lane | (discs[:, 3] == OUT_OF_RANGE), bounds.max_speed, self._walk)
        is_alongside = (discs[:, :2] - bumper[:2]) @ (math.cos(bumper[2]), math.sin(bumper[2])) < -discs[:, 2]
        is_alongside &= ~(on_walkway | in_lane | (discs[:, 3] == OUT_OF_RANGE) | (discs[:, 3] == BLIND))
        first_speed = np.where(is_alongside, min(bounds.alongside_speed, self._walk), pace)
        table = sources(discs[:, :2], discs[:, 2], start, 0.0, first_speed, bounds.max_speed, pace)
        ways = _along_walkways(discs, np.flatnonzero(on_walkway), walkways)
        if not len(numbers := ways[:, 0].astype(np.intp)):
            return Places(table, discs[:, 3], on_walkway)
        runners = table[numbers]
        runners[:, VX : VY + 1], runners[:, VELOCITY_ERROR] = bounds.max_speed * ways[:, 1:], 0.0
        runners[:, PACE] = bounds.max_speed
        # A runner's place is already among the others, so it is not counted as a way onto the walkway again.
        on_walkway = np.append(on_walkway, np.zeros(len(numbers), dtype=bool))
        return Places(np.vstack([table, runners]), np.append(discs[:, 3], discs[numbers, 3]), on_walkway)

    def _under_the_way(self, edge: _Edge, rectangles: Array) -> Places:
        """Sources for the hidden ground that the car would drive over. In the blind zone, only for what is occupied."""
        view, field = edge.view, edge.field
        discs = view.hidden_under(
            np.ascontiguousarray(rectangles[::_SAMPLED]), self._touching, self._bounds.body_radius
        )
        if len(discs):
            is_held = field.holds(discs[:, :3]) & (not self.blind_zone.is_empty)
            discs = discs[is_held | (discs[:, 3] != BLIND)]
        run = self._bounds.max_speed
        delays = np.maximum(field.delays(discs[:, :3]) - _BETWEEN_SAMPLES / run, 0.0)
        table = sources(discs[:, :2], 0.0, view.stamp + delays, 0.0, run, run, run)
        on_walkway = distances_to(self._walkways.near(view.origin, view.range), discs) <= _BETWEEN_SAMPLES
        is_reached = np.isfinite(delays)
        return Places(table[is_reached], discs[is_reached, 3], on_walkway[is_reached])

    def _run_at_detour(self, line: Line, view: View, places: Places) -> np.ndarray:
        """People run along a detour as they do along the lane. So may anybody who comes round something in the lane."""
        in_lane, table = distances_to(self._lane.near(view.origin, view.range), view.sides) == 0, places.table
        running, near = np.isin(places.hiders, view.sides[in_lane, 5]), places.hiders != OUT_OF_RANGE
        running[near] |= distances_to(line.lane.near(view.origin, view.range), table[near]) <= table[near, RADIUS]
        return running


@njit(cache=True)
def _along_walkways(discs: Array, candidates: np.ndarray, walkways: Array) -> Array:
    """For each way in which somebody may come running along a walkway, the number of the disc and the direction."""
    ways = [(0.0, 0.0, 0.0)]  # the first only gives the list a type
    for k in range(len(walkways)):
        for sign in (-1.0, 1.0):
            for i in candidates:
                along, across = gap_to(walkways, k, discs[i, 0], discs[i, 1])
                if discs[i, 3] != OUT_OF_RANGE and along * along + across * across <= discs[i, 2] ** 2:
                    ways.append((float(i), sign * walkways[k, 2], sign * walkways[k, 3]))
    return np.array(ways)[1:]
