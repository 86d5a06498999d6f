"""The walkway graph: straight edges that share an end wherever walkways meet."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

import numpy as np
import shapely
from numpy.typing import NDArray

from safe_mpc_ros.records import Array
from safe_mpc_ros.site.strips import Strip

MAX_EDGE_LENGTH = 20.0  # m
_STRAIGHTNESS = 0.15  # m that an edge may stray from its walkway; it is widened to make up for it
_SAME_PLACE = 0.1  # m; nodes that are closer are one
_DUPLICATE = 0.5  # m; walkways that are closer are the same, or at least meet
_LINK_WIDTH = 1.0  # m, at most, so that a link does not reach into the road
_BATCH = 16  # pieces


@dataclass(frozen=True, eq=False)
class Edge:
    """A straight piece of walkway, walked both ways. Edges that meet have exactly the same end."""

    start: Array  # (2,)
    end: Array  # (2,)
    width: float  # m


def walkway_graph(walkways: Sequence[Strip]) -> tuple[Edge, ...]:
    """The edges that cover `walkways`."""
    edges = [edge for walkway in walkways for edge in _straightened(walkway)]
    if not edges:
        return ()
    edges = _without_duplicates(edges)
    return tuple(
        Edge(start, end, edge.width)
        for edge in _joined(edges + _links(edges))
        for start, end in pairwise(np.linspace(edge.start, edge.end, math.ceil(_length(edge) / MAX_EDGE_LENGTH) + 1))
    )


def meet_more_than(limit: int, walkways: Sequence[list[list[float]]]) -> bool:
    """Whether more than `limit` pairs of straight pieces cross or touch. The graph grows with that number."""
    corners = [shapely.get_coordinates(shapely.LineString(points).simplify(_STRAIGHTNESS)) for points in walkways]
    if not corners:
        return False
    pieces = np.asarray(shapely.linestrings([ends for line in corners for ends in pairwise(line)]))
    tree = shapely.STRtree(pieces)
    # A few at a time, since all the pairs at once are what would not fit in memory.
    batches = (pieces[start : start + _BATCH] for start in range(0, len(pieces), _BATCH))
    counts = (tree.query(batch, "dwithin", _DUPLICATE).shape[1] - len(batch) for batch in batches)
    return any(twice > 2 * limit for twice in accumulate(counts))


def _length(edge: Edge) -> float:
    return math.dist(edge.start, edge.end)


def _lines(edges: list[Edge]) -> NDArray[np.object_]:
    return np.asarray(shapely.linestrings([[edge.start, edge.end] for edge in edges]))


def _ends(edges: list[Edge]) -> NDArray[np.object_]:
    """Edge i starts at 2i and ends at 2i + 1."""
    return np.asarray(shapely.points([end for edge in edges for end in (edge.start, edge.end)]))


def _straightened(walkway: Strip) -> list[Edge]:
    simple = shapely.LineString(walkway.points).simplify(_STRAIGHTNESS)
    pieces = [Edge(start, end, walkway.width) for start, end in pairwise(shapely.get_coordinates(simple))]
    (_, piece), distance = shapely.STRtree(_lines(pieces)).query_nearest(
        shapely.points(walkway.points), return_distance=True
    )
    strayed = np.zeros(len(pieces))
    np.maximum.at(strayed, piece, distance.round(3))
    widened = (replace(edge, width=edge.width + 2 * float(by)) for edge, by in zip(pieces, strayed, strict=True))
    return [edge for edge in widened if _length(edge) > 0]


def _without_duplicates(edges: list[Edge]) -> list[Edge]:
    """Drop each edge that runs along a longer one, as when both the file and the map give a crosswalk."""
    edges = sorted(edges, key=_length, reverse=True)
    lines, ends = _lines(edges), _ends(edges).reshape(-1, 2)
    widths = {index: edge.width for index, edge in enumerate(edges)}
    for short, long in sorted(shapely.STRtree(lines).query(lines, "dwithin", _DUPLICATE).T.tolist()):
        if long < short and long in widths and short in widths:
            offset = float(shapely.distance(ends[short], lines[long]).max())
            needed = widths[short] + 2 * round(offset, 3)
            # A short, wide piece must not widen a whole pavement into the road.
            alike = needed <= widths[long] or _length(edges[short]) > 0.7 * _length(edges[long])
            if offset <= min(_DUPLICATE, 0.2 * _length(edges[short])) and alike:
                widths[long] = max(widths[long], needed)
                del widths[short]
    return [replace(edges[index], width=width) for index, width in widths.items()]


def _links(edges: list[Edge]) -> list[Edge]:
    """Short edges from each dead end to the walkways on which it lies: a crosswalk ends at a pavement's edge."""
    lines, ends = _lines(edges), _ends(edges)
    tree = shapely.STRtree(lines)
    dead = np.flatnonzero(np.bincount(tree.query(ends, "dwithin", _SAME_PLACE)[0], minlength=len(ends)) == 1)
    reach = np.array([edge.width / 2 + _DUPLICATE for edge in edges])
    links = []
    for other, index in shapely.STRtree(ends[dead]).query(lines, "dwithin", reach).T:
        own = dead[index] // 2
        if not shapely.dwithin(lines[own], lines[other], _SAME_PLACE):
            start, end = shapely.get_coordinates(shapely.shortest_line(ends[dead[index]], lines[other]))
            links.append(Edge(start, end, min(edges[own].width, edges[other].width, _LINK_WIDTH)))
    return links


def _joined(edges: list[Edge]) -> list[Edge]:
    """Split edges where they cross or where one ends on another, and keep one of those that then coincide."""
    lines, ends = _lines(edges), _ends(edges)
    tree = shapely.STRtree(lines)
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
        if start == end and len(on_edge[index]) == 1:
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
