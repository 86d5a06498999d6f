"""The points that a route is to follow, with what is known at each."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from safe_mpc_ros.geometry import as_complex, stations_of
from safe_mpc_ros.records import Array
from safe_mpc_ros.site.schema import RouteEntry

MAX_LAP_GAP = 5.0  # m; a recorded lap seldom ends just where it began
_MAX_OVERLAP = 50.0  # m that a recorded lap may run on past its start
_LEAST_LAST_STEP = 0.3  # m


@dataclass(frozen=True, eq=False)
class Polyline:
    """A line as it was given, before smoothing."""

    points: Array  # (n, 2)
    limits: Array  # (n,), m/s from each point to the next; infinite where there is none
    widths: Array | None = None  # (n,), m

    @classmethod
    def of(cls, route: RouteEntry) -> Self:
        """The polyline of a route that is given as points."""
        points = np.array(route.points)
        limits = np.array([limit or np.inf for limit in route.speed_limits or [None] * len(points)])
        return cls(points, limits, np.broadcast_to(route.lane_width, len(points)) if route.lane_width else None)

    @property
    def stations(self) -> Array:
        """The distance along the line to each point."""
        return stations_of(as_complex(self.points))

    def at(self, rows: NDArray[Any]) -> "Polyline":
        """The polyline through some of the points."""
        return Polyline(self.points[rows], self.limits[rows], None if self.widths is None else self.widths[rows])

    def divided(self, spacing: float) -> "Polyline":
        """The same line, with points added so that none are more than `spacing` apart."""
        pieces = np.maximum(np.ceil(np.diff(self.stations) / spacing), 1).astype(int)
        rows = np.arange(len(self.points))
        places = np.interp(np.arange(pieces.sum() + 1), np.append(0, np.cumsum(pieces)), rows)
        points = np.column_stack([np.interp(places, rows, axis) for axis in self.points.T])
        widths = None if self.widths is None else np.interp(places, rows, self.widths)
        return Polyline(points, self.limits[places.astype(int)], widths)

    def closed(self) -> "Polyline | None":
        """Once round, back to the first point. None if the line does not come back to it."""
        line, stations = as_complex(self.points), self.stations
        if stations[-1] < 4 * MAX_LAP_GAP:
            return None
        heading = line[np.searchsorted(stations, 1.0)] - line[0]
        offset = (line - line[0]) * np.exp(-1j * np.angle(heading))
        late = stations >= max(stations[-1] - _MAX_OVERLAP, stations[-1] / 2)
        back = np.flatnonzero(late & (np.abs(offset) <= MAX_LAP_GAP))
        if not len(back):
            return None
        past = back[offset[back].real > -_LEAST_LAST_STEP]
        return self.at(np.append(np.arange(past[0] if len(past) else back[-1] + 1), 0))
