"""The walkway graph: straight edges that share an end wherever walkways meet."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import shapely

from safe_mpc_ros.records import Array

MAX_EDGE_LENGTH = 20.0  # m
_STRAIGHTNESS = 0.15  # m that an edge may stray from its walkway; it is widened to make up for it
_SAME_PLACE = 0.3  # m; nodes that are closer are one


@dataclass(frozen=True, eq=False)
class Edge:
    """A straight piece of walkway, walked both ways. Edges that meet have exactly the same end."""

    start: Array  # (2,)
    end: Array  # (2,)
    width: float  # m


def walkway_graph(walkways: Sequence[tuple[Array, float]]) -> tuple[Edge, ...]:
    """The edges of walkways that are each given as points, (n, 2), and a width."""
    pieces = _joined([edge for points, width in walkways for edge in _straightened(points, width)])
    return tuple(
        Edge(start, end, piece.width)
        for piece in pieces
        for start, end in pairwise(
            np.linspace(piece.start, piece.end, int(np.ceil(_length(piece) / MAX_EDGE_LENGTH)) + 1)
        )
    )


def _length(edge: Edge) -> float:
    return float(np.hypot(*(edge.end - edge.start)))


def _straightened(points: Array, width: float) -> list[Edge]:
    line = shapely.LineString(points)
    simple = line.simplify(_STRAIGHTNESS)
    strayed = float(shapely.distance(shapely.points(points), simple).max())
    corners = shapely.get_coordinates(simple)
    edges = (Edge(start, end, width + 2 * round(strayed, 3)) for start, end in pairwise(corners))
    return [edge for edge in edges if _length(edge) > 0]


def _joined(edges: list[Edge]) -> list[Edge]:
    """Split edges where they cross or where one ends on another, and keep one of those that then coincide."""
    if not edges:
        return []
    lines = shapely.linestrings([[edge.start, edge.end] for edge in edges])
    tree = shapely.STRtree(lines)
    ends = shapely.points([end for edge in edges for end in (edge.start, edge.end)])
    first, second = tree.query(lines, predicate="crosses")
    places = np.concatenate([ends, shapely.centroid(shapely.intersection(lines[first], lines[second])[first < second])])

    # Each place moves to the first place near it that has not itself moved.
    node = np.arange(len(places))
    for place, neighbour in sorted(shapely.STRtree(places).query(places, "dwithin", _SAME_PLACE).T.tolist()):
        if neighbour < place and node[place] == place and node[neighbour] == neighbour:
            node[place] = neighbour
    position = shapely.get_coordinates(places)

    nodes = np.unique(node)
    on_edge: list[list[int]] = [[] for _ in edges]
    for index, line in tree.query(places[nodes], "dwithin", _SAME_PLACE).T:
        on_edge[line].append(nodes[index])

    widths: dict[tuple[int, int], float] = {}
    for index, edge in enumerate(edges):
        start, end = node[2 * index], node[2 * index + 1]
        if start == end and _length(edge) > 0 and len(on_edge[index]) == 1:
            end = 2 * index + 1  # shorter than the joining distance, yet ground on which somebody may be
        direction = (edge.end - edge.start) / _length(edge)
        along = {n: float((position[n] - edge.start) @ direction) for n in on_edge[index] if n not in (start, end)}
        chain = [start, *sorted((n for n in along if 0 < along[n] < _length(edge)), key=along.__getitem__), end]
        offset = position[chain] - edge.start
        moved = np.abs(offset[:, 0] * direction[1] - offset[:, 1] * direction[0])
        for (a, b), shift in zip(pairwise(chain), np.maximum(moved[:-1], moved[1:]), strict=True):
            if a != b:
                key = (b, a) if (b, a) in widths else (a, b)
                widths[key] = max(widths.get(key, 0.0), edge.width + 2 * round(float(shift), 3))
    return [Edge(position[a], position[b], width) for (a, b), width in widths.items()]
