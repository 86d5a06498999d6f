"""Walkways that are probably not where their author meant them."""

from collections.abc import Iterator, Sequence

import numpy as np
import shapely

from safe_mpc_ros.records import Array
from safe_mpc_ros.site.geodesy import Geodesy
from safe_mpc_ros.site.schema import WalkwayEntry

_SPECK = 0.05  # the length of a walkway of up to 5 km, if it is given in degrees
_APART = 10.0  # m from the route; anything nearer may be a pavement
_FAR = 50.0  # m
_SHORT = 4.0  # m before the car's side


def walkway_doubts(
    walkways: Sequence[WalkwayEntry], own: int, route: Array, half_width: float, geodesy: Geodesy | None
) -> Iterator[str]:
    """A note for each of the first `own` walkways that is in doubt. The rest are a map's. `half_width` is the car's."""
    if not own:
        return
    line = shapely.LineString(route)
    shapely.prepare(line)
    lines = np.array([shapely.LineString(walkway.points) for walkway in walkways])
    tree = shapely.STRtree(lines)
    reaches = np.array([walkway.width / 2 for walkway in walkways])

    def joined(shape: shapely.Geometry, number: int) -> list[int]:
        near = tree.query(shape, "dwithin", reaches.max())
        return [other for other in near if other != number and shape.dwithin(lines[other], reaches[other])]

    # A walkway that leads to one near the route is in its place, however far away it is.
    placed = {int(number) for number in np.flatnonzero(shapely.dwithin(line, lines, _APART))}
    waiting = list(placed)
    while waiting:
        number = waiting.pop()
        found = set(joined(lines[number], number)) - placed
        placed |= found
        waiting += found

    for number, walkway in enumerate(walkways[:own]):
        points, shape = np.array(walkway.points), lines[number]
        name = f"walkways[{number}], from ({points[0, 0]:g}, {points[0, 1]:g}),"
        if shape.length < _SPECK and np.abs(points).max() <= 180:
            yield f"{name} seems to be in latitude and longitude; give it in metres{_in_metres(points[0], geodesy)}"
        elif number not in placed:
            distance = shape.distance(line)
            if line.dwithin(shapely.LineString(points[:, ::-1]), half_width):
                yield f"{name} is {distance:.0f} m from the route, but would meet it with x and y swapped"
            elif distance > _FAR:
                yield f"{name} is {distance:.0f} m from the route; is it in the route's frame, and in metres?"
        elif not line.dwithin(shape, half_width):
            for end, before in (shapely.get_coordinates(shape.simplify(0.1))[rows] for rows in ([0, 1], [-1, -2])):
                ahead = end + (end - before) * (half_width + _SHORT) / max(np.hypot(*(end - before)), 1e-9)
                if line.intersects(shapely.LineString([end, ahead])) and not joined(shapely.Point(end), number):
                    gap = line.distance(shapely.Point(end))
                    yield f"{name} ends {gap:.1f} m short of the route; if people cross there, draw it right across"


def _in_metres(point: Array, geodesy: Geodesy | None) -> str:
    for lat, lon in (point, point[::-1]):
        if geodesy and abs(lat) <= 90 and not geodesy.is_out_of_reach(lat, lon):
            x, y = geodesy.to_map(lat, lon)
            return f", in which that point is ({x:.1f}, {y:.1f})"
    return ""
