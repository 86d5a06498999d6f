"""Times a scripted person or vehicle so that they cross the route just as the car gets there."""

from dataclasses import dataclass

import numpy as np
import shapely

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.records import Array
from safe_mpc_ros.site.route import Route

_ROW = 0.2  # s between the rows of a start from rest; a jump in speed would violate the bound on acceleration
_DETAIL = 0.05  # m


@dataclass(frozen=True)
class Crossing:
    """Where a path first meets the route."""

    path: shapely.LineString
    along: float  # m from the path's start
    s: float


def crossing_of(points: Array, route: Route, reach: float) -> Crossing:
    """Where the line through `points` crosses the route, or else comes nearest to it, if that is within `reach`."""
    path, line = shapely.linestrings(points).simplify(_DETAIL), shapely.linestrings(route.x, route.y)
    if not path.length or not path.dwithin(line, reach):
        raise InputError("this track does not cross the route, so it cannot meet the car: draw it across")
    common = shapely.get_coordinates(path.intersection(line) or shapely.shortest_line(path, line))
    first = shapely.Point(common[shapely.line_locate_point(path, shapely.points(common)).argmin()])
    return Crossing(path, path.project(first), line.project(first))


def timed(crossing: Crossing, at: float, speed: float, acceleration: float) -> Array:
    """Rows of t, x, y that are at the crossing at the time `at`.

    They stand at the path's start until it is time to go. If there is no time for that, they are under way at t = 0.
    """
    path = crossing.path
    times = np.linspace(0, speed / acceleration, int(np.ceil(speed / acceleration / _ROW)) + 1)
    distances = acceleration * times**2 / 2
    corners = np.cumsum(np.hypot(*np.diff(shapely.get_coordinates(path), axis=0).T))
    # Beyond the last of these rows the speed is steady.
    times, distances = (
        np.append(times, times[-1] + path.length / speed),
        np.append(distances, distances[-1] + path.length),
    )
    times += at - np.interp(crossing.along, distances, times)
    rows = np.concatenate([[0.0], times[distances < path.length], np.interp(corners, distances, times)])
    rows = np.unique(rows[rows >= 0].round(2))
    places = shapely.line_interpolate_point(path, np.interp(rows, times, distances))
    return np.column_stack([rows, shapely.get_coordinates(places).round(3)])
