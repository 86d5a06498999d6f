"""The ground on which people are expected to hurry: the walkways, and the lane."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import shapely

from safe_mpc_ros.files.kernels import njit
from safe_mpc_ros.prediction.footprints import Footprints, as_polygons
from safe_mpc_ros.records import Array
from safe_mpc_ros.site.walkways import Edge

_LANE_STRIDE = 8  # cells from one rectangle of the lane to the next; they overlap by over half


class Strips:
    """Rectangles of ground, as rows like those of `Footprints.rectangles`."""

    def __init__(self, rectangles: Array) -> None:
        self.rectangles, self.polygons = rectangles, as_polygons(rectangles)
        self._index, self._boxes = shapely.STRtree(self.polygons), shapely.bounds(self.polygons)

    def near(self, point: Array, distance: float) -> Array:
        """The rectangles that may be within `distance`."""
        return self.rectangles.take(boxes_near(self._boxes, point.item(0), point.item(1), float(distance)), axis=0)

    def pairs(self, points: Array, distance: float) -> np.ndarray:
        """(2, pairs): each of `points`, in order, and each rectangle that is within `distance` of it."""
        return np.asarray(self._index.query(shapely.points(points), predicate="dwithin", distance=distance))


def lane_strips(footprints: Footprints, spare_width: float) -> Strips:
    """The ground that the car may cover, with `spare_width` to either side."""
    return Strips(footprints.rectangles[::_LANE_STRIDE] + np.array([0, 0, 0, 0, 0, spare_width]))


def walkway_strips(edges: Sequence[Edge]) -> Strips:
    """A strip for each edge, drawn out at its nodes so that no wedge is left at the outside of a corner."""
    edges = [edge for edge in edges if (edge.start != edge.end).any()]
    leaving = defaultdict(list)  # for each node, the edges that meet there, and the direction of each
    for edge in edges:
        direction = (edge.end - edge.start) / math.dist(edge.start, edge.end)
        leaving[tuple(edge.start)].append((edge, direction))
        leaving[tuple(edge.end)].append((edge, -direction))

    def drawn_out(edge: Edge, node: Array, onward: Array) -> Array:
        others = [(other, direction) for other, direction in leaving[tuple(node)] if other is not edge]
        turns = [(math.acos(np.clip(direction @ onward, 0, 1)), other.width) for other, direction in others]
        return node + onward * max((min(edge.width, wide) / 2 * math.tan(turn / 2) for turn, wide in turns), default=0)

    rows = []
    for edge in edges:
        direction = (edge.end - edge.start) / math.dist(edge.start, edge.end)
        start, end = drawn_out(edge, edge.start, -direction), drawn_out(edge, edge.end, direction)
        rows.append([*(start + end) / 2, *direction, math.dist(start, end) / 2, edge.width / 2])
    return Strips(np.reshape(rows, (-1, 6)).astype(float))


@njit(cache=True)
def boxes_near(boxes: Array, x: float, y: float, distance: float) -> np.ndarray:
    """The indices of those `boxes` (west, south, east, north) that are within `distance` of a point on both axes."""
    found, count = np.empty(len(boxes), np.intp), 0
    for i in range(len(boxes)):
        found[count] = i
        count += max(boxes[i, 0] - x, boxes[i, 1] - y, x - boxes[i, 2], y - boxes[i, 3]) <= distance
    return found[:count]


@njit(cache=True)
def distances_to(rectangles: Array, points: Array) -> Array:
    """From each of `points`, whose first columns are x and y, to the nearest of `rectangles`."""
    squared, xs, ys = np.full(len(points), np.inf), points[:, 0].copy(), points[:, 1].copy()
    for index in range(len(rectangles)):
        x, y, cos, sin, half_length, half_width = rectangles[index]
        for i in range(len(points)):
            along = max(abs((xs[i] - x) * cos + (ys[i] - y) * sin) - half_length, 0.0)
            across = max(abs((ys[i] - y) * cos - (xs[i] - x) * sin) - half_width, 0.0)
            squared[i] = min(squared[i], along * along + across * across)
    return np.sqrt(squared)
