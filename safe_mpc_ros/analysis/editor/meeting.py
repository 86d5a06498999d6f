"""Times a scripted person or vehicle so that they cross the route just as the car gets there."""

import numpy as np
import shapely

from safe_mpc_ros.display.shapes import simplified
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.geometry import points_along
from safe_mpc_ros.records import Array
from safe_mpc_ros.site.route import Route

_ROW = 0.2  # s between the rows of a start from rest; a jump in speed would violate the bound on acceleration


class Crossing:
    """Where a path first crosses the route, or else comes nearest to it: at `s` on the route."""

    def __init__(self, points: Array, route: Route, reach: float) -> None:
        """Raises `InputError` unless the path through `points` comes within `reach` of the route."""
        path, line = shapely.linestrings(simplified(points)), shapely.linestrings(route.x, route.y)
        if not path.length or not path.dwithin(line, reach):
            raise InputError("this track does not cross the route, so it cannot meet the car: draw it across")
        common = shapely.points(shapely.get_coordinates(path.intersection(line) or shapely.shortest_line(path, line)))
        first = min(common, key=path.project)
        self._path, self._along, self.s = path, path.project(first), line.project(first)

    def track(self, at: float, speed: float, acceleration: float) -> Array:
        """Rows of t, x, y that are at the crossing at the time `at`.

        They stand at the path's start until it is time to go. With no time for that, they are under way at t = 0.
        """
        path = self._path
        times = np.linspace(0, speed / acceleration, int(np.ceil(speed / acceleration / _ROW)) + 1)
        distances = acceleration * times**2 / 2
        distances = np.append(distances, distances[-1] + path.length)  # a last row, up to which the speed is steady
        times = np.append(times, times[-1] + path.length / speed)
        times += at - np.interp(self._along, distances, times)
        corners = np.cumsum(np.hypot(*np.diff(path.xy)))
        rows = np.concatenate([[0.0], times[distances < path.length], np.interp(corners, distances, times)])
        rows = np.unique(rows[rows >= 0].round(2))
        return np.column_stack([rows, points_along(path, np.interp(rows, times, distances))])
