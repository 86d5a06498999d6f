"""The field: the ground on which somebody may be who is not reported. It fills only as fast as people can walk in."""

import math
from collections import deque
from copy import copy

import numpy as np

from safe_mpc_ros.files.kernels import njit
from safe_mpc_ros.prediction.ground import Strips
from safe_mpc_ros.prediction.hidden import bitmaps
from safe_mpc_ros.prediction.hidden.bitmaps import CELL, SIZE, WORD, WORDS, grown, is_set_at
from safe_mpc_ros.prediction.view import BIN_EDGES, Outlines, View
from safe_mpc_ros.records import Array

_LAG = 1.5  # cells by which the field may trail the people in it, since it grows by whole cells
_WALL = 2 * math.sqrt(2) * CELL  # m from a wall to the farthest point of a cell that is closed for it
_LONGEST_GAP = 10.0  # s between two frames after which anybody may be anywhere
_INSTANT = 2e-3  # s by which the stamps of regular frames may jitter
_NEAR = 12.0  # m from the sensor within which the rim of the field is measured finely
_IN_COVER = (0.5, 1.0, 1.5, 2.0, 2.5, 3.0)  # s
_ROUGHLY = 0.85  # share of a distance that its lower bound must keep, or it is worked out anew


class Ground:
    """The square of cells that travels with the car: its walls, where people may run, and what is hidden."""

    def __init__(self, walls: Outlines, running: tuple[Strips, ...], body_radius: float) -> None:
        self._walls, self._strips, self._body_radius = walls, running, body_radius
        self._first = np.full(2, 1 << 30)  # the words from the map's origin to the corner
        self.corner = self._first * WORD * CELL
        self.passable = self.running = self.hidden = self.blind = self.taken = self.near = bitmaps.empty()

    def look(self, view: View, vehicles: Array) -> tuple[int, int]:
        """Take in a view, and rectangles that hold nobody's centre. Returns the words by which the square has moved."""
        middle = view.origin / (WORD * CELL) - WORDS / 2
        shift = (np.round(middle).astype(np.int64) - self._first) * (np.abs(middle - self._first) > 0.75)
        if shift.any():
            self._first = self._first + shift
            self.corner = self._first * WORD * CELL
            self._draw()
        x, y = self.in_cells(view.origin).tolist()
        inside, edge = bitmaps.star(x, y, BIN_EDGES, view.sure_depth / CELL)
        hidden = ~inside | edge
        if view.has_blind_zone:
            self.blind = np.bitwise_or(*bitmaps.star(x, y, BIN_EDGES, view.blind_depth / CELL))
            hidden |= self.blind
        self.hidden = grown(hidden, True) & self.passable  # it is wider by the field's lag
        self.near, self.taken = bitmaps.square(x, y, _NEAR / CELL), bitmaps.empty()
        bitmaps.draw_rectangles(self.taken, self._scaled(vehicles) - np.array([0, 0, 0, 0, 1, 1]) * (_LAG + 1), 0.0)
        return int(shift[0]), int(shift[1])

    def in_cells(self, points: Array) -> Array:
        """Points of the map, in cells from the corner."""
        return np.asarray((points - self.corner) / CELL)

    def in_map(self, discs: Array) -> Array:
        """The inverse, for discs."""
        return np.asarray(CELL * discs + [*self.corner, 0.0])

    def _scaled(self, rectangles: Array) -> Array:
        return np.column_stack([self.in_cells(rectangles[:, :2]), rectangles[:, 2:4], rectangles[:, 4:] / CELL])

    def _draw(self) -> None:
        middle, reach = self.corner + CELL * SIZE / 2, CELL * SIZE / 2
        self.running, walls = bitmaps.empty(), bitmaps.empty()
        for strips in self._strips:
            bitmaps.draw_rectangles(self.running, self._scaled(strips.near(middle, reach)), _LAG + 1)
        ends = self._walls.sides_near(middle, reach)[:, :4].reshape(-1, 2)
        bitmaps.draw_sides(walls, self.in_cells(ends).reshape(-1, 4))
        self.passable = ~grown(walls, True) if self._body_radius >= _WALL else ~bitmaps.empty()


class Field:
    """Where the centres of unreported people may be, as of the newest frame."""

    def __init__(self, ground: Ground, speed: float, running_speed: float, is_open: bool) -> None:
        """People may be anywhere at first, and beyond the square, if the field `is_open`. Otherwise it starts empty."""
        self._ground, self._is_open = ground, is_open
        self.speed, self.running_speed = speed, running_speed
        self.cells = ~bitmaps.empty() if is_open else bitmaps.empty()
        # Whoever was hidden at each of these stamps may have been in view since, and not yet have been reported.
        self._layers: deque[tuple[float, np.ndarray]] = deque()
        self._steps = np.zeros(2)  # that the field has grown on all ground, and on top of that where people run
        self._frontier: Array | None = None

    def advance(self, stamp: float, since: float, shift: tuple[int, int], lost: Array, is_vouched: bool) -> None:
        """Let everybody walk on, add the discs `lost`, and keep those whom the ground's newest view hides.

        Whoever has been in view ever since the stamp `since` has been reported. If the blind zone `is_vouched`, nobody
        is in it.
        """
        ground, layers = self._ground, self._layers
        if shift != (0, 0):
            layers = deque((when, bitmaps.shifted(bits, *shift, self._is_open)) for when, bits in layers)
        if layers and stamp - layers[-1][0] < _LONGEST_GAP:
            before, self._steps = self._steps, self._steps + self._rates() * (stamp - layers[-1][0])
            walked = ((when, _walked(bits, *self._masks(), before, self._steps)) for when, bits in layers)
            layers = deque((when, bits & ~ground.taken) for when, bits in walked)
            cells = np.bitwise_or.reduce([bits for _, bits in layers]) if len(layers) > 1 else layers[0][1].copy()
        else:
            cells = ~bitmaps.empty() if self._is_open or layers else bitmaps.empty()
        if self._is_open:
            square = cells.reshape(SIZE, WORDS)
            square[:2] = square[-2:] = ~np.uint64(0)
            square[:, 0] |= np.uint64(3)
            square[:, -1] |= np.uint64(3) << np.uint64(WORD - 2)
        for x, y, radius in np.column_stack([ground.in_cells(lost[:, :2]), lost[:, 2] / CELL]).tolist():
            bitmaps.draw_rectangles(cells, np.array([[x, y, 1.0, 0.0, 0.0, 0.0]]), radius + 1)
        cells &= ground.hidden
        if is_vouched:
            cells &= ~grown(ground.blind, True)
        layers.append((stamp, cells))
        while len(layers) > 1 and layers[1][0] <= since + _INSTANT:
            layers.popleft()
        self._layers, self.cells, self._frontier = layers, cells, None

    def as_it_is(self) -> "Field":
        """One to read, which later frames do not change."""
        kept = copy(self)
        kept._ground = copy(self._ground)
        return kept

    def later(self, seconds: list[float]) -> list[np.ndarray]:
        """The cells at each of some rising times after the newest frame, if nothing more were seen."""
        cells, steps, found = self.cells, np.zeros(2), []
        for each in seconds:
            cells, steps = _walked(cells, *self._masks(), steps, self._rates() * each), self._rates() * each
            found.append(cells)
        return found

    def holds(self, discs: Array) -> np.ndarray:
        """Whether somebody may be on each of (discs, 3)."""
        return _holds(self.cells, discs, self._ground.corner, self._is_open)

    def delays(self, discs: Array, walked: Array | float = 0.0) -> Array:
        """The seconds after the newest frame until somebody may be on each of (discs, 3), without having been seen.

        Nobody runs on the last `walked` metres to each.
        """
        is_held = self.holds(discs)
        if is_held.all():
            return np.zeros(len(discs))
        if self._frontier is None:
            rim = self.cells & grown(self._ground.hidden & ~self.cells, True)
            near, far = rim & self._ground.near, rim & ~self._ground.near
            self._frontier = self._ground.in_map(np.vstack([bitmaps.discs_of(near, 2), bitmaps.discs_of(far, 8)]))
        distances = _distances(discs, is_held, self._frontier)
        walked = np.clip(walked, 0, distances)
        return np.asarray(distances / self.running_speed + walked * (1 / self.speed - 1 / self.running_speed))

    def delays_in_cover(self, discs: Array, delays: Array) -> Array:
        """The `delays` of some discs, raised where those cut across ground in view. It costs a few milliseconds."""
        ground, cells, steps, found = self._ground, self.cells, np.zeros(2), np.zeros(len(discs))
        widened = discs + np.array([0, 0, _LAG * CELL])
        for seconds in _IN_COVER if (delays < _IN_COVER[-1]).any() else ():
            cells, steps = (
                _walked(cells, ground.hidden, ground.running, steps, self._rates() * seconds),
                self._rates() * seconds,
            )
            is_held = _holds(cells, discs, ground.corner, True) | _holds(cells, widened, ground.corner, True)
            found[~is_held] = seconds - _LAG * CELL / self.speed
        return np.asarray(np.maximum(delays, found))

    def in_blind_zone(self) -> Array:
        """(discs, 3) that cover the rim of the part that lies in the blind zone."""
        cells = self.cells & self._ground.blind
        return self._ground.in_map(
            bitmaps.discs_of(cells & grown(~cells, False), 2) if cells.any() else np.empty((0, 3))
        )

    def _rates(self) -> Array:
        return np.array([self.speed, max(self.running_speed - self.speed, 0.0)]) / CELL

    def _masks(self) -> tuple[np.ndarray, np.ndarray]:
        return self._ground.passable, self._ground.running


@njit(cache=True)
def _walked(cells: np.ndarray, passable: np.ndarray, running: np.ndarray, before: Array, after: Array) -> np.ndarray:
    """`cells`, grown while the two counts of steps rise from `before` to `after`. The second counts only for runners.

    Steps to eight neighbours and to four take turns. They make an octagon, which holds the circle of that many cells.
    """
    done, wanted = np.ceil(before), np.ceil(after)
    while (done < wanted).any():
        progress = (done - before) / np.maximum(after - before, 1e-9)
        kind = int(done[0] >= wanted[0] or (done[1] < wanted[1] and progress[1] < progress[0]))
        wider = grown(cells, done[kind] % 2 == 0)
        for k in range(len(cells)):
            wider[k] = cells[k] | wider[k] & passable[k] & (running[k] if kind else passable[k])
        cells = wider
        done[kind] += 1
    return cells


@njit(cache=True)
def _holds(cells: np.ndarray, discs: Array, corner: Array, elsewhere: bool) -> np.ndarray:
    found = np.zeros(len(discs), np.bool_)
    for k in range(len(discs)):
        x, y, radius = (discs[k, 0] - corner[0]) / CELL, (discs[k, 1] - corner[1]) / CELL, max(discs[k, 2] / CELL, 1.0)
        for east, north in ((0, 0), (1, 0), (0, 1), (-1, 0), (0, -1)):
            found[k] = found[k] or is_set_at(cells, x + east * radius, y + north * radius, elsewhere)
    return found


@njit(cache=True)
def _distances(discs: Array, is_held: np.ndarray, frontier: Array) -> Array:
    """A lower bound on how far each of `discs` is from the `frontier`, or zero if it `is_held`."""
    found, x, y, distance = np.zeros(len(discs)), np.inf, np.inf, 0.0
    for k in np.flatnonzero(~is_held):
        moved = math.sqrt((discs[k, 0] - x) ** 2 + (discs[k, 1] - y) ** 2)
        if not distance - moved > _ROUGHLY * distance:
            x, y, moved, distance = discs[k, 0], discs[k, 1], 0.0, np.inf
            for other in range(len(frontier)):
                apart = math.sqrt((frontier[other, 0] - x) ** 2 + (frontier[other, 1] - y) ** 2)
                distance = min(distance, apart - frontier[other, 2])
        found[k] = max(distance - moved - discs[k, 2] - _LAG * CELL, 0.0)
    return found
