"""A square of cells that travels with the car: what is known of the ground in each, and when it was last hidden."""

import math

import numpy as np
from numba import njit

from safe_mpc_ros.prediction.ground import Strips
from safe_mpc_ros.prediction.reach import gap_to
from safe_mpc_ros.prediction.view import BIN_WIDTH, BINS, OUT_OF_FIELD, Outlines, View, bin_of
from safe_mpc_ros.records import Array

CELL = 0.4  # m. The raster only says *whether* somebody can be at the view's edge, which is known far more finely
CELL_RADIUS = CELL / math.sqrt(2)
SIZE = 352  # cells to a side: 64 m at least in every direction
OPEN, BRISK, SOLID = range(3)  # kinds of ground; people hurry on brisk ground
_STRIDE = 16  # cells by which the square moves
_BLOCK = 8  # cells to the side of a block that is tested against the view at once
_LEVELS = BINS.bit_length()  # lengths of a run of bins: 1, 2, 4 and so on


class Raster:
    """Its arrays are (SIZE, SIZE), with x along the first axis."""

    def __init__(self, walls: Outlines, brisk: tuple[Strips, ...], body_radius: float) -> None:
        self._walls, self._brisk, self._body_radius = walls, brisk, body_radius
        self._first = np.full(2, 1 << 40)  # the number of the first cell, counted from the map's origin
        self.corner = self._first * CELL
        _paint_wall(np.zeros((SIZE, SIZE), dtype=np.uint8), np.zeros(2), np.eye(2))  # compiled now, not on the road
        self.kind = np.zeros((SIZE, SIZE), dtype=np.uint8)
        self._hidden_at = np.zeros((SIZE, SIZE))
        self._unread: list[View] = []

    @property
    def hidden_at(self) -> Array:
        """The stamp of the last frame in which any of a cell was hidden, of those that still matter."""
        for view in self._unread:
            _note_hidden(self._hidden_at, self.corner - view.origin, view.sure_depth, view.stamp)
        self._unread.clear()
        return self._hidden_at

    def follow(self, view: View) -> np.ndarray | None:
        """Keep the sensor near the middle. If the square moves, the shift in cells is returned, for `shifted`."""
        point = view.origin
        wanted = np.floor(point / CELL).astype(np.int64) - SIZE // 2
        if np.abs(wanted - self._first).max() < _STRIDE:
            return None
        shift = wanted - self._first
        self._hidden_at = shifted(self.hidden_at, shift, view.stamp)
        self._first, self.corner = wanted, wanted * CELL
        self.kind = np.zeros((SIZE, SIZE), dtype=np.uint8)
        reach = CELL * SIZE / 2 + 1
        for strips in self._brisk:
            _paint_strips(self.kind, self.corner, strips.near(point, reach))
        if self._body_radius >= CELL_RADIUS:  # or a body's centre might fit in a cell whose own centre is in a wall
            for index in self._walls.near(point, reach):
                _paint_wall(self.kind, self.corner, self._walls.outlines[index])
        return shift

    def look(self, view: View, since: float) -> None:
        """Take in a view. Those before `since` no longer matter, so most never have their cells worked out."""
        self._unread = [*(each for each in self._unread if each.stamp >= since), view]

    def cells_of(self, points: Array) -> tuple[np.ndarray, np.ndarray]:
        """The cell of each point, or the nearest."""
        indices = ((points - self.corner) / CELL).astype(np.intp).clip(0, SIZE - 1)
        return indices[:, 0], indices[:, 1]

    def around(self, point: Array, distance: float) -> tuple[tuple[slice, slice], Array]:
        """The cells that may be within `distance` of `point`, and how near to it each comes."""
        (west, east), (south, north) = self.cells_of(np.array([point - distance, point + distance]))
        dx = self.corner[0] + CELL * (np.arange(west, east + 1) + 0.5) - point[0]
        dy = self.corner[1] + CELL * (np.arange(south, north + 1) + 0.5) - point[1]
        nearest = np.sqrt(dx[:, None] ** 2 + dy**2) - CELL_RADIUS
        return (slice(west, east + 1), slice(south, north + 1)), nearest

    def out_of_field(self, view: View) -> np.ndarray:
        """Whether each cell is in range, and any of it outside the field of view."""
        blind = np.full((SIZE, SIZE), -np.inf)
        _note_hidden(blind, self.corner - view.origin, np.where(view.ended_by == OUT_OF_FIELD, 0.0, np.inf), 0.0)
        east, north = (self.corner - view.origin)[:, None] + CELL * (np.arange(SIZE) + 0.5)
        return np.asarray((blind == 0) & (east[:, None] ** 2 + north**2 < view.range**2))


def shifted(values: Array, shift: np.ndarray, fill: float) -> Array:
    """`values` after the square has moved by `shift`, with `fill` on the new ground."""
    moved = np.full_like(values, fill)
    if np.abs(shift).max() < SIZE:
        into = tuple(slice(max(-cells, 0), SIZE - max(cells, 0)) for cells in shift)
        moved[into] = values[tuple(slice(max(cells, 0), SIZE - max(-cells, 0)) for cells in shift)]
    return moved


@njit(cache=True)
def span(low: float, high: float) -> range:
    """The cells along one axis between two distances from the raster's corner."""
    return range(max(math.floor(low / CELL), 0), min(math.floor(high / CELL) + 1, SIZE))


@njit(cache=True)
def _paint_strips(kind: np.ndarray, corner: Array, rectangles: Array) -> None:
    for index in range(len(rectangles)):
        x, y, cos, sin, half_length, half_width = rectangles[index]
        wide = abs(cos) * half_length + abs(sin) * half_width + CELL
        tall = abs(sin) * half_length + abs(cos) * half_width + CELL
        for i in span(x - corner[0] - wide, x - corner[0] + wide):
            for j in span(y - corner[1] - tall, y - corner[1] + tall):
                along, across = gap_to(rectangles, index, corner[0] + CELL * (i + 0.5), corner[1] + CELL * (j + 0.5))
                if along * along + across * across <= CELL_RADIUS**2:
                    kind[i, j] = BRISK


@njit(cache=True)
def _paint_wall(kind: np.ndarray, corner: Array, outline: Array) -> None:
    """Each cell whose centre is inside: between every other crossing of the outline with its column."""
    xs, ys = outline[:, 0] - corner[0], outline[:, 1] - corner[1]
    for i in span(xs.min(), xs.max()):
        x = CELL * (i + 0.5)
        crossed = [k for k in range(len(xs)) if (xs[k - 1] <= x) != (xs[k] <= x)]
        crossings = sorted([ys[k] + (x - xs[k]) * (ys[k - 1] - ys[k]) / (xs[k - 1] - xs[k]) for k in crossed])
        for k in range(0, len(crossings), 2):
            for j in span(crossings[k] + CELL / 2, crossings[k + 1] - CELL / 2):
                kind[i, j] = SOLID


@njit(cache=True)
def _extremes(depth: Array) -> tuple[Array, Array]:
    """The least and the greatest of each run of 2^k bins, by k and the run's first bin. Runs wrap round."""
    least, greatest = np.empty((_LEVELS, BINS)), np.empty((_LEVELS, BINS))
    for first in range(BINS):
        least[0, first] = greatest[0, first] = depth[first]
    for k in range(1, _LEVELS):
        for first in range(BINS):
            second = first + (1 << (k - 1)) - BINS  # a negative index counts from the end
            least[k, first] = min(least[k - 1, first], least[k - 1, second])
            greatest[k, first] = max(greatest[k - 1, first], greatest[k - 1, second])
    return least, greatest


@njit(cache=True, error_model="numpy")
def _runs_across(east: float, north: float, distance: float, radius: float) -> tuple[int, int, int]:
    """k, and the first bins of two runs of 2^k that together are the directions which a disc covers."""
    bins = BINS // 2 if distance <= radius else int(math.asin(radius / distance) / BIN_WIDTH) + 1
    middle, k = bin_of(east, north), 1
    while 2 << k <= 2 * bins + 1:
        k += 1
    return k, middle - bins, (middle + bins + 1 - (1 << k)) % BINS


@njit(cache=True)
def _note_hidden(hidden_at: Array, corner: Array, depth: Array, stamp: float) -> None:
    """`corner` is from the sensor. Only the blocks that the view's edge runs through are tested cell by cell."""
    leasts, greatests = _extremes(depth)
    top, radius, corner_x, corner_y = _LEVELS - 1, _BLOCK * CELL_RADIUS, corner[0], corner[1]
    nearest, farthest = min(leasts[top, 0], leasts[top, BINS // 2]), max(greatests[top, 0], greatests[top, BINS // 2])
    for west in range(0, SIZE, _BLOCK):
        for south in range(0, SIZE, _BLOCK):
            x, y = corner_x + CELL * (west + _BLOCK / 2), corner_y + CELL * (south + _BLOCK / 2)
            distance, least, greatest = math.sqrt(x * x + y * y), nearest, farthest
            if distance - radius < farthest and distance + radius >= nearest:
                k, one, other = _runs_across(x, y, distance, radius)
                least, greatest = min(leasts[k, one], leasts[k, other]), max(greatests[k, one], greatests[k, other])
            if distance + radius < least:
                continue
            for i in range(west, west + _BLOCK):
                if distance - radius >= greatest:
                    for j in range(_BLOCK):
                        hidden_at[np.uintp(i), np.uintp(south + j)] = stamp  # unsigned, so that it is one wide store
                    continue
                for j in range(south, south + _BLOCK):
                    x, y = corner_x + CELL * (i + 0.5), corner_y + CELL * (j + 0.5)
                    centre = math.sqrt(x * x + y * y)
                    if centre + CELL_RADIUS >= greatest:
                        hidden_at[i, j] = stamp
                    elif centre + CELL_RADIUS >= least:
                        k, one, other = _runs_across(x, y, centre, CELL_RADIUS)
                        if centre + CELL_RADIUS >= min(leasts[k, one], leasts[k, other]):
                            hidden_at[i, j] = stamp
