"""Strips of ground, each a line with a width, made from the shapes that maps draw."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import shapely

from safe_mpc_ros.geometry import ends_of, points_along
from safe_mpc_ros.records import Array

_NARROWEST, _WIDEST = 1.0, 10.0  # m between the two painted lines of a crossing
_OUTLINE_SPACING = 1.0  # m
_STRAIGHTNESS = 0.4  # m that a strip may stray from an area's middle
_DOORSTEP = 1.0  # m; a crossing that ends this near an area leads into it


@dataclass(frozen=True, eq=False)
class Strip:
    """A walkway."""

    points: Array  # (n, 2)
    width: float  # m


def strip_between(left: shapely.LineString, right: shapely.LineString) -> Strip:
    """The strip that covers the ground between two lines, whichever way each is drawn."""
    shares = np.linspace(0, 1, max(int(left.length), 2) + 1)
    a, b = (points_along(side, shares, normalized=True) for side in (left, right))
    if (a[-1] - a[0]) @ (b[-1] - b[0]) < 0:
        b = b[::-1]
    middle = shapely.LineString((a + b) / 2).simplify(0.05)
    # Across the strip, not from end to end: a skewed crossing is no wider for being skewed.
    halves = [shapely.distance(shapely.points(side[1:-1]), middle) for side in (a, b)]
    return Strip(shapely.get_coordinates(middle), float(np.median(halves[0] + halves[1])))


def are_a_pair(one: shapely.LineString, other: shapely.LineString) -> bool:
    """Whether two lines run side by side as the edges of a crossing do."""
    (start, end), ends = ends_of(one), ends_of(other)
    if start == end or ends[0] == ends[1]:
        return False
    length = abs(end - start)
    turned = (ends - start) / (end - start) * length
    along, across = turned.real, turned.imag  # (2,) each: the ends of `other`, in the frame of `one`
    overlap = min(along.max(), length) - max(along.min(), 0)
    parallel = np.ptp(across) < 0.35 * np.ptp(along)
    apart = _NARROWEST <= abs(across.mean()) <= _WIDEST
    return bool(parallel and apart and overlap > 0.5 * min(one.length, other.length))


def strips_within(area: shapely.Polygon, entrances: Sequence[Array]) -> list[Strip]:
    """Strips along an area's middle, joined to the `entrances` at its edge. None spills over onto the road."""
    middle = _medial_axis(area)
    strips = [
        Strip(np.array(ends), 2 * area.boundary.distance(shapely.LineString(ends)))
        for line in shapely.get_parts(middle)
        for ends in pairwise(shapely.get_coordinates(line))
    ]
    for entrance in shapely.points(np.reshape(entrances, (-1, 2))):
        if strips and area.distance(entrance) <= _DOORSTEP:
            strips.append(Strip(shapely.get_coordinates(shapely.shortest_line(entrance, middle)), _NARROWEST))
    return strips


def _medial_axis(area: shapely.Polygon) -> shapely.Geometry:
    """The lines that are equally far from two sides, less the twigs that only lead into corners."""
    outline = shapely.segmentize(area.boundary.simplify(0.05), _OUTLINE_SPACING)
    ridges = shapely.get_parts(shapely.voronoi_polygons(outline, tolerance=0.01, only_edges=True))
    shapely.prepare(area)
    neighbours: dict[tuple[float, ...], set[tuple[float, ...]]] = defaultdict(set)
    for ridge in ridges[shapely.contains_properly(area, ridges)]:
        a, b = (tuple(end) for end in shapely.get_coordinates(ridge).round(6).tolist())
        if a != b:
            neighbours[a].add(b)
            neighbours[b].add(a)
    room = {node: outline.distance(shapely.Point(node)) for node in neighbours}

    # Along a twig the room shrinks about as fast as the twig grows; along a pavement it stays.
    tips = sorted((node for node in neighbours if len(neighbours[node]) == 1), key=room.__getitem__)
    for tip in tips:
        if len(neighbours[tip]) == 1:
            (stem,) = neighbours[tip]
            length = math.dist(tip, stem)
            if len(neighbours[stem]) > 1 and (room[stem] - room[tip] > 0.3 * length or length < 0.1):
                neighbours[tip].clear()
                neighbours[stem].remove(tip)
                tips.append(stem)
    pieces = sorted((a, b) for a in neighbours for b in neighbours[a] if a < b)
    return shapely.line_merge(shapely.MultiLineString(pieces)).simplify(_STRAIGHTNESS)
