"""The ground that the car covers in each cell of the route, worked out once."""

import numpy as np
import shapely

from safe_mpc_ros.records import Array
from safe_mpc_ros.settings.vehicle import VehicleSettings
from safe_mpc_ros.site.route import Route

SPACING = 0.25  # m of route to a cell
HORIZON = 8.0  # s; longer than any stop plan, so what takes longer to arrive is no conflict
ALLOWANCES = np.array([0.15, 0.17, 0.21, 0.28, 0.4, 0.6, 0.9, 1.4, 2.2])  # m that the footprint may stray, by row
_LEAD_IN, _RUN_OUT = 40.0, 40.0  # m of cells before the route's start and after its end


class Footprints:
    """For each cell, a rectangle that holds the footprint wherever in the cell the rear axle is.

    A row of `rectangles` is the centre's x and y, the heading's cosine and sine, half the length and half the width.
    """

    def __init__(self, route: Route, vehicle: VehicleSettings, span: tuple[float, float] | None = None) -> None:
        """With a `span` of s, there are cells only within it."""
        start, end = span or (-_LEAD_IN, np.inf)
        self.positions = np.arange(round(start / SPACING) * SPACING, min(end, route.length + _RUN_OUT), SPACING)
        self.are_on_route = (self.positions >= -SPACING) & (self.positions <= route.length + 1)
        x, y, yaw = route.pose(self.positions)
        headings = np.column_stack([np.cos(yaw), np.sin(yaw)])
        self.centres = np.column_stack([x, y]) + (vehicle.front - vehicle.length / 2) * headings
        turn = np.abs(np.interp(self.positions, route.s, route.curvature)) * SPACING / 2
        half_lengths = vehicle.length / 2 + SPACING / 2 + turn * vehicle.width / 2
        half_widths = vehicle.width / 2 + turn * vehicle.front
        self.rectangles = np.column_stack([self.centres, headings, half_lengths, half_widths])
        self.radius = float(np.hypot(half_lengths, half_widths).max())
        self._index = shapely.STRtree(shapely.points(self.centres))

    def cell_at(self, position: float) -> int:
        """The cell that holds the s `position`, or the nearest."""
        return min(max(round((position - self.positions.item(0)) / SPACING), 0), len(self.positions) - 1)

    def near(self, geometry: shapely.Geometry, distance: float) -> np.ndarray:
        """The cells, in order, whose rectangles may be within `distance` of `geometry`."""
        return np.sort(self._index.query(geometry, predicate="dwithin", distance=distance + self.radius))


def as_polygons(rectangles: Array) -> np.ndarray:
    """Rows like those of `Footprints.rectangles`, for shapely."""
    centres, forward = rectangles[:, None, 0:2], rectangles[:, None, 2:4]
    leftward = forward[..., ::-1] * [-1, 1]
    along = rectangles[:, None, 4:5] * [[1], [-1], [-1], [1]]  # (rectangles, 4, 1)
    across = rectangles[:, None, 5:6] * [[1], [1], [-1], [-1]]
    return np.asarray(shapely.polygons(centres + along * forward + across * leftward))
