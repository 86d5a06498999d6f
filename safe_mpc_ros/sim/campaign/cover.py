"""Empty sites for the search: a short route past one kind of cover."""

import math
from typing import Any

import numpy as np
import shapely

from safe_mpc_ros.records import Array

KINDS = ("row", "van", "kiosk", "hedge", "bend", "building")
_RUN_OUT = 7.0  # m of route beyond the cover


def covered_site(kind: str, random: np.random.Generator, nearest: float, more: float = 0.0) -> dict[str, Any]:
    """The content of a scenario file. No cover is nearer than `nearest` to the route, but for the wall of a bend.

    The route runs on for `more` than it needs to.
    """
    speed = random.uniform(6, 12)
    begin = 8 + 1.6 * speed + speed**2 / 7  # beyond a gentle stop, with room for somebody to come to meet the car
    face = nearest + random.uniform(0, 1.5) ** 2
    outlines, walkways, radius = [], [], math.inf
    if kind == "row":
        end = begin
        for _ in range(random.integers(2, 4)):
            start, end = end + random.uniform(0.62, 1.6), end + random.uniform(5, 6.2)
            outlines.append(_box(start, end, face + random.uniform(0, 0.2), random.uniform(1.6, 2)))
    elif kind == "bend":
        end, radius = begin + random.uniform(8, 16), random.uniform(14, 45)
        along = np.linspace(begin - 10, end, 14)
        outlines.append(np.column_stack([[*along, *along[::-1]], np.repeat([nearest, nearest + 6], len(along))]))
    else:
        lengths, depths = {"van": ((5, 9), (1, 2.5)), "kiosk": ((1, 4), (1, 4)), "hedge": ((4, 12), (0.2, 0.8))}.get(
            kind, ((6, 12), (6, 12))
        )
        end = begin + random.uniform(*lengths)
        outlines.append(_box(begin, end, face, random.uniform(*depths)))
    if kind != "bend" and random.random() < (0.6 if kind == "building" else 0.15):
        width = random.uniform(2, 3.5)
        middle = end + random.uniform(0.2, 1.2) + width / 2
        outlines = [outline + np.array([0, 0.5]) for outline in outlines]  # people run there
        walkways.append((np.array([[middle, 16], [middle, -8]]), width))

    bearing, side = random.uniform(-math.pi, math.pi), random.choice([-1, 1])

    def placed(points: Array) -> list[list[float]]:
        """From distances along the route and towards the cover, to the map. The route bends round the cover."""
        along, inward = points.T
        turned = np.maximum(along - (begin - 10), 0) / radius
        straight = np.minimum(along, begin - 10) if math.isfinite(radius) else along
        bent = -1j * (radius - inward) * np.exp(1j * turned) + 1j * radius if math.isfinite(radius) else 1j * inward
        on_map = (straight + bent.real + 1j * side * bent.imag) * np.exp(1j * bearing)
        return [[round(point.real, 3), round(point.imag, 3)] for point in on_map.tolist()]

    if kind == "row" and random.random() < 0.25:  # perception merges a row into one outline
        outlines = [shapely.get_coordinates(shapely.multipoints(np.vstack(outlines)).convex_hull)[:-1]]
    line = np.arange(0, end + _RUN_OUT + more)
    is_mapped = kind in ("bend", "building") or random.random() < 0.5
    # A reported outline has its error to allow for.
    cover = [placed(outline + np.array([0, 0 if is_mapped else 0.15])) for outline in outlines]
    return {
        "route": {"points": placed(np.column_stack([line, 0 * line])), "speed": speed},
        "start": {"speed": speed if kind != "bend" else min(speed, math.sqrt(3 * radius))},
        "walkways": [{"points": placed(points), "width": width} for points, width in walkways],
    } | ({"occluders": cover} if is_mapped else {"obstacles": [{"outline": outline} for outline in cover]})


def _box(start: float, end: float, face: float, depth: float) -> Array:
    return np.array([[start, face], [end, face], [end, face + depth], [start, face + depth]])
