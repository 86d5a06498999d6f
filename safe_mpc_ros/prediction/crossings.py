"""How soon people who keep to the walkways can touch the car: only where a walkway comes near the route."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import shapely
from numba import njit

from safe_mpc_ros.prediction.footprints import Footprints, as_polygons
from safe_mpc_ros.prediction.ground import Strips
from safe_mpc_ros.prediction.reach import RADIUS, START, TOP_SPEED, X, Y, reach_times, sources
from safe_mpc_ros.records import Array
from safe_mpc_ros.site.walkways import Edge

_ARC_PIECES = 4  # to a quarter of a circle
_ARC_GROWTH = 1 / np.cos(np.pi / 4 / _ARC_PIECES)  # so that the pieces lie outside the circle


class Crossings:
    """For each cell and row, the convex patches of walkway from which a body touches the car, worked out once.

    A way along the walkways is no shorter than the straight line to the nearest patch.
    """

    def __init__(self, edges: Sequence[Edge], walkways: Strips, footprints: Footprints, touching: Array) -> None:
        self._footprints, self._touching = footprints, touching
        near = np.unique(footprints.within(walkways.polygons, touching[-1]))
        cars = as_polygons(footprints.rectangles[near])[:, None]
        zones = shapely.buffer(cars, touching * _ARC_GROWTH, quad_segs=_ARC_PIECES).ravel()  # cell by cell, row by row
        zone, strip = shapely.STRtree(walkways.polygons).query(zones, predicate="intersects")
        patches = shapely.convex_hull(shapely.intersection(zones[zone], walkways.polygons[strip]))
        zone, strip, patches = (values[~shapely.is_empty(patches)] for values in (zone, strip, patches))
        self._cells, self._rows = near[zone // len(touching)], zone % len(touching)
        self._corners, owners = shapely.get_coordinates(shapely.orient_polygons(patches), return_index=True)
        self._first_corners = np.searchsorted(owners, np.arange(len(patches) + 1))

        # People are expected to walk off the loose ends of a crossing, and may then go any way.
        degrees = Counter(tuple(node) for edge in edges for node in (edge.start, edge.end))
        loose = [[*node, edge.width / 2] for edge in edges for node in (edge.start, edge.end) if degrees[(*node,)] == 1]
        ends = np.reshape(loose, (-1, 3))
        crossing = shapely.STRtree(walkways.polygons[np.unique(strip[self._rows == 0])])
        self._exits = ends[np.unique(crossing.query(shapely.points(ends[:, :2]), "dwithin", 0.01)[0])]
        self._exit_cells = [footprints.near(shapely.Point(x, y), 30.0) for x, y, _ in self._exits]
        self._exit_spans = np.reshape([(c[0], c[-1]) if len(c) else (0, -1) for c in self._exit_cells], (-1, 2))

    def reach_times(self, table: Array, cells: slice, latest: float) -> tuple[Array, np.ndarray]:
        """Like `reach.reach_times`, for sources that keep to the walkways, at their top speed."""
        shape = (len(self._touching), cells.stop - cells.start)
        times, first = np.full(shape, latest), np.full(shape, -1)
        low, high = np.searchsorted(self._cells, [cells.start, cells.stop])
        rows, columns = self._rows[low:high], self._cells[low:high] - cells.start
        _lower_to_patches(times, first, table, rows, columns, self._corners, self._first_corners[low : high + 1])
        return times, first

    def exit_times(self, table: Array, cells: slice, latest: float) -> Array:
        """The reach times of those sources if they walk off the end of a crossing."""
        exits = self._exits[(self._exit_spans[:, 0] < cells.stop) & (self._exit_spans[:, 1] >= cells.start)]
        distance = np.hypot(exits[:, :1] - table[:, X], exits[:, 1:2] - table[:, Y]) - exits[:, 2:] - table[:, RADIUS]
        arrival = (table[:, START] + np.maximum(distance, 0) / table[:, TOP_SPEED]).min(axis=1)
        leaving = sources(exits[:, :2], exits[:, 2], arrival, 0.0, np.inf, table[:, TOP_SPEED].max())
        return reach_times(leaving, self._footprints.rectangles[cells], self._touching, 1.0, latest)[0]


@njit(cache=True)
def _lower_to_patches(
    times: Array,
    first: np.ndarray,
    table: Array,
    rows: np.ndarray,
    columns: np.ndarray,
    corners: Array,
    first_corners: np.ndarray,
) -> None:
    best = 0  # the source that was first at the last patch is tried first, since it rules most others out
    for patch in range(len(rows) if len(table) else 0):
        row, column, ring = rows[patch], columns[patch], corners[first_corners[patch] : first_corners[patch + 1]]
        west, east, south, north = ring[:, 0].min(), ring[:, 0].max(), ring[:, 1].min(), ring[:, 1].max()
        favourite = best
        for turn in range(-1, len(table)):
            i = favourite if turn < 0 else turn
            x, y = table[i, X], table[i, Y]
            to_beat = (times[row, column] - table[i, START]) * table[i, TOP_SPEED] + table[i, RADIUS]
            if to_beat <= 0 or max(west - x, x - east, 0) ** 2 + max(south - y, y - north, 0) ** 2 >= to_beat**2:
                continue
            time = table[i, START] + max(_distance(ring, x, y) - table[i, RADIUS], 0) / table[i, TOP_SPEED]
            if time < times[row, column]:
                times[row, column], first[row, column], best = time, i, i


@njit(cache=True)
def _distance(ring: Array, x: float, y: float) -> float:
    """From a point to a convex polygon whose ring is closed and anticlockwise, or to a line or a point."""
    squared, inside = (x - ring[0, 0]) ** 2 + (y - ring[0, 1]) ** 2, len(ring) > 3
    for k in range(len(ring) - 1):
        east, north = x - ring[k, 0], y - ring[k, 1]
        dx, dy = ring[k + 1, 0] - ring[k, 0], ring[k + 1, 1] - ring[k, 1]
        inside &= dx * north >= dy * east
        share = min(max((east * dx + north * dy) / (dx * dx + dy * dy + 1e-18), 0.0), 1.0)
        squared = min(squared, (east - share * dx) ** 2 + (north - share * dy) ** 2)
    return 0.0 if inside else squared**0.5
