"""When people who are not seen could touch the car.

Somebody may be on any ground that is not seen empty, that a body fits on, and that they could have got to. The field
knows the last of these. To touch the car, they must either cross the edge of the view or stay hidden under the car's
way, so those places are the sources, each from the time at which the field allows anybody there.
"""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np
from numba import njit

from safe_mpc_ros.prediction.ground import Strips, are_on, is_on
from safe_mpc_ros.prediction.hidden.field import Field
from safe_mpc_ros.prediction.hidden.lost import FORESIGHT, LostPeople
from safe_mpc_ros.prediction.hidden.raster import CELL, SIZE, SOLID, Raster
from safe_mpc_ros.prediction.line import Line
from safe_mpc_ros.prediction.reach import HOLD, X, Y, gap_to, reach_times, sources
from safe_mpc_ros.prediction.tracks import Tracks
from safe_mpc_ros.prediction.view import BIN_WIDTH, BINS, OUT_OF_FIELD, OUT_OF_RANGE, Outlines, View, bin_of, room_at
from safe_mpc_ros.records import Array
from safe_mpc_ros.settings.prediction import PredictionSettings

_SPREAD_PERIOD = 0.19  # s; a stale field is still true, so it is worked out less often than frames come
_INSTANT = 2e-3  # s by which the stamps of regular frames may jitter
_FRAME = 0.15  # s from one frame to the next, at most
_UNDER_WAY = 1.0  # m from the footprint within which hidden ground is read, and not only its edge
_STILL = 1e-3  # m/s


@dataclass(frozen=True, eq=False)
class _Edge:
    """The edge of one frame's view. Each array has an entry for each of its points."""

    view: View
    points: Array  # x, y, radius, and what hides the ground there, as from `View.edge`
    on_walkway: np.ndarray
    first_speed: Array  # at which somebody may come out there
    pace: Array  # their speed bound off the walkways
    bound: Array  # the same on any ground


@dataclass(frozen=True, eq=False)
class HiddenReach:
    """Reach times, and where the person who could be first comes from."""

    times: Array  # (rows, cells) stamps
    places: Array  # (rows, cells, 3) x, y, and what hides that ground in the newest view


class HiddenPeople:
    """Carries the field from frame to frame, and reads it along the route."""

    def __init__(
        self, bounds: PredictionSettings, touching: Array, walls: Outlines, brisk: tuple[Strips, Strips]
    ) -> None:
        """`brisk` holds the walkways and the lane."""
        self._bounds, self._touching = bounds, touching
        _, self._lane = brisk
        self._step_out_speed = min(bounds.step_out_speed, bounds.max_speed)
        self.raster = Raster(walls, brisk, bounds.body_radius)
        foresight = FORESIGHT + bounds.confirmation_time
        self.field = Field(self.raster, self._step_out_speed, bounds.max_speed, foresight, -np.inf)
        self.lost = LostPeople(bounds, self.raster)
        self._edges: deque[_Edge] = deque()
        self._edge_before: deque[_Edge] = deque(maxlen=1)  # the last that was dropped from those
        self._spread_at = -math.inf

    def look(self, view: View, walkways: Array, lost: Tracks, may_be_traffic: np.ndarray, vouched: bool) -> None:
        """Take in a frame's view, the rectangles of the walkways near it, and the tracks that have just been lost."""
        edges = self._edges
        edges.append(self._edge_of(view, walkways))
        # Whoever has not been reported yet was still hidden in one of the frames that are kept.
        while len(edges) > 1 and edges[1].view.stamp <= view.stamp - self._bounds.confirmation_time + _INSTANT:
            self._edge_before.append(edges.popleft())
        since = edges[0].view.stamp
        if (shift := self.raster.follow(view)) is not None:
            for field in (self.field, *self.lost.fields):
                field.shift(shift)
        self.raster.look(view, since)
        self.lost.look(view, since, lost, may_be_traffic, self.field)
        # To move the raster and to spread the field in one frame would make that frame slow.
        if view.stamp - self._spread_at >= _SPREAD_PERIOD * (1 if shift is None else 2):
            self._spread_at = view.stamp
            if vouched and not view.is_all_round:
                self.field.empty(self.raster.out_of_field(view), view.stamp)
            self.field.spread(since)

    def entry_speeds(self, positions: Array) -> Array:
        """(2, people): for those first seen at `positions`, the speed bound of the cover that they can have come from.

        The second row is the bound for leaving it off the walkways. Both are infinite if there is no such cover.
        """
        speeds, now = np.zeros((2, len(positions))), self._edges[-1].view.stamp
        for edge in (*self._edge_before, *self._edges):  # to a lidar, their own shadow may since have moved the edge
            discs = edge.points
            distance = np.hypot(positions[:, :1] - discs[:, 0], positions[:, 1:] - discs[:, 1]) - discs[:, 2]
            out_for = now - edge.view.stamp + _FRAME  # they may have come out just after the frame before that one
            for field in (self.field, *self.lost.fields):
                own = np.full((2, len(discs)), field.speed)
                bounds = np.array([edge.bound, edge.pace]) if field is self.field else own
                near_enough = distance <= bounds[0] * out_for + 2 * self._bounds.position_error
                possible = near_enough & (field.at(discs[:, :2]) <= now)  # (people, discs)
                speeds = np.maximum(speeds, (possible * bounds[:, None]).max(axis=2, initial=0))
        return np.where(speeds > 0, speeds, np.inf)

    def reach_times(self, line: Line, cells: slice, latest: float) -> HiddenReach:
        """When each of `cells` of `line` can be touched, `latest` at most."""
        bounds, view, rectangles = self._bounds, self._edges[-1].view, line.footprints.rectangles[cells]
        discs = np.concatenate([edge.points for edge in self._edges])
        stamps = np.concatenate([np.full(len(edge.points), edge.view.stamp) for edge in self._edges])
        on_walkway = np.concatenate([edge.on_walkway for edge in self._edges])
        first_speed = np.concatenate([edge.first_speed for edge in self._edges])
        stepping_out = np.concatenate([edge.pace for edge in self._edges]) < bounds.max_speed
        if len(line.knots):
            running = self._run_at_detour(line, view, discs)
            first_speed[running], stepping_out[running] = bounds.max_speed, False

        start = np.maximum(self.field.at(discs[:, :2]), stamps)
        hold = stepping_out * (np.maximum(view.stamp - start, 0) + bounds.step_out_time)
        table = sources(discs[:, :2], discs[:, 2], start, 0, first_speed, bounds.max_speed, self._step_out_speed, hold)
        under_way, hiders = self._under_the_way(view, rectangles)
        everybody = np.vstack([table, under_way])
        times, first = reach_times(everybody, rectangles, self._touching, bounds.max_acceleration, latest)
        # Somebody who comes out on a walkway may be running along it. To leave it, they slow to a walk.
        if len(runners := np.flatnonzero(on_walkway)):
            running, runner = line.crossings.reach_times(table[runners], cells, latest)
            first, times = np.where(running < times, runners[runner], first), np.minimum(times, running)
        if self.lost.fields:
            times = np.minimum(times, self.lost.reach_times(discs, stamps, line, cells, self._touching, latest))

        reached = view.range, view.stamp
        places = _places(times, first, everybody, np.append(discs[:, 3], hiders), rectangles, view.origin, *reached)
        return HiddenReach(times, places)

    def _run_at_detour(self, line: Line, view: View, discs: Array) -> np.ndarray:
        """People run along a detour as they do along the lane. So may anybody who comes round something in the lane."""
        corners = np.ascontiguousarray(view.sides[:, :2])
        in_lane = are_on(self._lane.near(view.origin, view.range), corners, np.zeros(len(corners)))
        running, near = np.isin(discs[:, 3], view.sides[in_lane, 5]), discs[:, 3] != OUT_OF_RANGE
        running[near] |= are_on(line.lane.near(view.origin, view.range), discs[near, :2], discs[near, 2])
        return running

    def _edge_of(self, view: View, walkways: Array) -> _Edge:
        bounds, points = self._bounds, view.edge(self._bounds.body_radius)
        speeds = bounds.alongside_speed, self._step_out_speed, bounds.max_speed
        lane = self._lane.near(view.origin, view.range)
        return _Edge(view, points, *_speeds_at(points, walkways, lane, view.origin, view.heading, *speeds))

    def _under_the_way(self, view: View, rectangles: Array) -> tuple[Array, Array]:
        """Sources for the hidden ground that the car would drive over, and what hides each. The field moves them.

        With a blind sector that is all of its way, since the car will not see the ground that it stands on.
        """
        raster, reach, is_blind = self.raster, max(_UNDER_WAY, self._touching[0] + CELL), not view.is_all_round
        ended_by = np.where(view.ended_by < 0, OUT_OF_FIELD, view.ended_by) if is_blind else view.ended_by
        shown = (view.origin, view.depth * (not is_blind), view.range, ended_by, view.sides)
        found = _hidden_cells(
            rectangles[::8].copy(), reach, raster.corner, raster.kind, *shown, self._bounds.body_radius
        )
        if not len(found):
            return np.empty((0, HOLD + 1)), found[:, 2]
        start = np.minimum.reduce([field.at(found[:, :2]) for field in (self.field, *self.lost.fields)])
        start = np.maximum(start - 2 * CELL / self._step_out_speed, view.stamp)  # only the cells' centres are tested
        return sources(found[:, :2], 0.0, start, 0.0, np.inf, _STILL), found[:, 2]


@njit(cache=True)
def _places(
    times: Array,
    first: np.ndarray,
    table: Array,
    hiders: Array,
    rectangles: Array,
    origin: Array,
    farthest: float,
    stamp: float,
) -> Array:
    """The places of a `HiddenReach`. In cells that are out of range, `times` is lowered to the view's `stamp`."""
    places = np.empty((*times.shape, 3))
    for cell in range(len(rectangles)):
        is_beyond = math.hypot(rectangles[cell, 0] - origin[0], rectangles[cell, 1] - origin[1]) >= farthest
        for row in range(len(times)):
            i = first[row, cell]
            x, y, hider = (table[i, X], table[i, Y], hiders[i]) if i >= 0 else (origin[0], origin[1], OUT_OF_FIELD)
            if is_beyond:
                times[row, cell], hider = stamp, OUT_OF_RANGE
            places[row, cell, 0], places[row, cell, 1], places[row, cell, 2] = x, y, hider
    return places


@njit(cache=True)
def _speeds_at(
    points: Array,
    walkways: Array,
    lane: Array,
    origin: Array,
    heading: Array,
    alongside: float,
    walk: float,
    run: float,
) -> tuple[np.ndarray, Array, Array, Array]:
    """The arrays of an `_Edge` that follow its `points`."""
    on_walkway, count = np.zeros(len(points), np.bool_), len(points)
    first_speed, pace, bound = np.full(count, run), np.full(count, run), np.full(count, run)
    for i in range(count):
        x, y, radius = points[i, 0], points[i, 1], points[i, 2]
        if points[i, 3] == OUT_OF_RANGE:
            continue
        on_walkway[i] = is_on(walkways, x, y, radius)
        if not is_on(lane, x, y, radius):
            is_passed = (x - origin[0]) * heading[0] + (y - origin[1]) * heading[1] < -radius
            first_speed[i] = min(alongside, walk) if is_passed and not on_walkway[i] else walk
            pace[i], bound[i] = walk, run if on_walkway[i] else walk
    return on_walkway, first_speed, pace, bound


@njit(cache=True)
def _shadows_reach(east: float, north: float, radius: float, depth: Array, ended_by: np.ndarray) -> bool:
    """Whether anything but the range may hide a part of a disc. Its centre is given from the sensor."""
    distance = math.hypot(east, north)
    half = BINS // 2 if distance <= radius else int(math.asin(radius / distance) / BIN_WIDTH) + 2
    for number in range(bin_of(east, north) - half, bin_of(east, north) + half + 1):
        if ended_by[number % BINS] != OUT_OF_RANGE and depth[number % BINS] <= distance + radius:
            return True
    return False


@njit(cache=True)
def _hidden_cells(
    rectangles: Array,
    reach: float,
    corner: Array,
    kind: np.ndarray,
    origin: Array,
    depth: Array,
    farthest: float,
    ended_by: np.ndarray,
    sides: Array,
    body_radius: float,
) -> Array:
    """(cells, 3): the centre of each hidden cell near `rectangles` that a body fits on, and what hides it."""
    found, done = [(0.0, 0.0, 0.0) for _ in range(0)], np.zeros((SIZE, SIZE), np.bool_)
    for index in range(len(rectangles)):
        cx, cy = rectangles[index, 0] - corner[0], rectangles[index, 1] - corner[1]
        around = math.hypot(rectangles[index, 4], rectangles[index, 5]) + reach
        east, north = rectangles[index, 0] - origin[0], rectangles[index, 1] - origin[1]
        if not _shadows_reach(east, north, around, depth, ended_by):
            continue
        # The sensor and the lookahead may reach beyond the raster, where cells are merely found more than once.
        for i in range(math.floor((cx - around) / CELL), math.floor((cx + around) / CELL) + 1):
            for j in range(math.floor((cy - around) / CELL), math.floor((cy + around) / CELL) + 1):
                x, y = corner[0] + CELL * (i + 0.5), corner[1] + CELL * (j + 0.5)
                along, across = gap_to(rectangles, index, x, y)
                if along * along + across * across > reach * reach:
                    continue
                if 0 <= i < SIZE and 0 <= j < SIZE:
                    if done[i, j] or kind[i, j] == SOLID:
                        continue
                    done[i, j] = True
                distance, direction = math.hypot(x - origin[0], y - origin[1]), bin_of(x - origin[0], y - origin[1])
                cause = ended_by[direction]
                if cause == OUT_OF_RANGE or not depth[direction] <= distance < farthest:
                    continue
                if room_at(sides, x, y, body_radius) >= body_radius and not _is_inside(sides, x, y):
                    found.append((x, y, sides[cause, 5] if cause >= 0 else float(cause)))
    table = np.empty((len(found), 3))
    for row, cell in enumerate(found):
        table[row] = cell
    return table


@njit(cache=True)
def _is_inside(sides: Array, x: float, y: float) -> bool:
    """Whether a point is inside an outline, by the crossings of a ray."""
    inside, owner = False, -1.0
    for ax, ay, bx, by, _, number, _ in sides:
        if number != owner and inside:
            break
        owner = number
        if (ay <= y) != (by <= y) and x < ax + (y - ay) * (bx - ax) / (by - ay):
            inside = not inside
    return inside
