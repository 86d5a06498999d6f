"""The ground that the car covers in each cell of the route, worked out once."""

import numpy as np
import shapely

from safe_mpc_ros.records import Array
from safe_mpc_ros.settings.vehicle import VehicleSettings
from safe_mpc_ros.site.route import Route

SPACING = 0.25  # m of route to a cell
HORIZON = 8.0  # s; longer than any stop plan, so what takes longer to arrive is no conflict
ALLOWANCES = np.array([0.2, 0.28, 0.4, 0.6, 0.9, 1.4, 2.2])  # m that the footprint may stray, in each row of conflicts
_LEAD_IN, _RUN_OUT = 40.0, 40.0  # m of cells before the route's start and after its end


class Footprints:
    """For each cell, a rectangle that holds the footprint wherever in the cell the rear axle is.

    Points of the plane are complex numbers here, so that a turn into a rectangle's frame is one product.
    """

    def __init__(self, route: Route, vehicle: VehicleSettings) -> None:
        self.positions = np.arange(-_LEAD_IN, route.length + _RUN_OUT, SPACING)
        x, y, yaw = route.pose(self.positions)
        self.headings = np.exp(1j * yaw)
        self.centres = x + 1j * y + (vehicle.front - vehicle.length / 2) * self.headings
        self.bumpers = x + 1j * y + vehicle.front * self.headings
        turn = np.abs(np.interp(self.positions, route.s, route.curvature)) * SPACING / 2
        self.half_lengths = vehicle.length / 2 + SPACING / 2 + turn * vehicle.width / 2
        self.half_widths = vehicle.width / 2 + turn * vehicle.front
        self.radius = float(np.hypot(self.half_lengths, self.half_widths).max())
        self._index = shapely.STRtree(shapely.points(self.centres.real, self.centres.imag))

    def cell_at(self, position: float) -> int:
        """The cell that holds the s `position`, or the nearest."""
        return min(max(round((position + _LEAD_IN) / SPACING), 0), len(self.positions) - 1)

    def near(self, geometry: shapely.Geometry, distance: float) -> np.ndarray:
        """The cells, in order, whose rectangles may be within `distance` of `geometry`."""
        return np.sort(self._index.query(geometry, predicate="dwithin", distance=distance + self.radius))

    def gaps(self, points: np.ndarray, cells: np.ndarray | slice) -> tuple[Array, Array]:
        """From each point to the nearest part of each cell's rectangle, along and across it. The arrays broadcast."""
        local = (points - self.centres[cells]) * self.headings[cells].conj()
        length, width = self.half_lengths[cells], self.half_widths[cells]
        along, across = local.real, local.imag
        return np.minimum(np.maximum(along, -length), length) - along, np.minimum(
            np.maximum(across, -width), width
        ) - across

    def distances(self, points: np.ndarray, cells: np.ndarray | slice) -> Array:
        """(points, cells): how far each point is from each cell's rectangle."""
        along, across = self.gaps(points[:, None], cells)
        return np.sqrt(along * along + across * across)

    def polygons(self, cells: np.ndarray | slice) -> np.ndarray:
        """The cells' rectangles, for shapely."""
        local = self.half_lengths[cells, None] * [1, -1, -1, 1] + 1j * self.half_widths[cells, None] * [1, 1, -1, -1]
        return np.asarray(shapely.polygons(as_pairs(self.centres[cells, None] + self.headings[cells, None] * local)))


def as_complex(pairs: Array) -> np.ndarray:
    """(..., 2) coordinates as complex numbers."""
    return pairs[..., 0] + 1j * pairs[..., 1]


def as_pairs(points: np.ndarray) -> Array:
    """Complex numbers as (..., 2) coordinates."""
    return np.stack([points.real, points.imag], axis=-1)
