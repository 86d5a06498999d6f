"""The stretch of a line that lies ahead of the car, and what the newest frame says of it."""

import math
from dataclasses import dataclass

import numpy as np
from numba import njit

from safe_mpc_ros.prediction.footprints import ALLOWANCES, HORIZON, SPACING
from safe_mpc_ros.prediction.hidden.people import HiddenReach
from safe_mpc_ros.prediction.line import Line
from safe_mpc_ros.prediction.monitor import Monitor
from safe_mpc_ros.prediction.tracks import Tracks
from safe_mpc_ros.prediction.traffic.reading import CAUSE_ROW, Reading
from safe_mpc_ros.prediction.view import OUT_OF_RANGE, Outlines
from safe_mpc_ros.records import Array, Cause, VehicleState
from safe_mpc_ros.settings.prediction import PredictionSettings
from safe_mpc_ros.site.route.offsets import stations_at

BEHIND = 2.0  # m of cells behind the car
_COARSE = 8  # cells to which one person is put down, for display
_NO_TRAFFIC = Reading.empty(np.empty(0))


@dataclass(frozen=True, eq=False)
class Outlook:
    """When people can touch the car in a stretch of cells. Times are stamps."""

    cells: slice
    seen: Array  # (rows, cells)
    hidden: HiddenReach
    closed: tuple[np.ndarray, Array]  # (rows, cells) whether an outline or the road's edge is in the way; and where
    people: Array  # (cells, 2) where the person is who is seen and could be first

    def covers(self, cells: slice) -> bool:
        """Whether it has all of `cells`."""
        return bool(self.cells.start <= cells.start <= cells.stop <= self.cells.stop)

    def hidden_in(self, cells: slice) -> HiddenReach:
        """A part of `hidden`."""
        part = slice(cells.start - self.cells.start, cells.stop - self.cells.start)
        return HiddenReach(self.hidden.times[:, part], self.hidden.places[:, part])

    def merged(
        self, cells: slice, now: float, traffic: Reading | None, cover: dict[int, Cause]
    ) -> tuple[Array, Array, np.ndarray, Array]:
        """For `cells`, seconds from `now`, with and without hidden people; and each one's cause, and its place.

        `cover` gives the cause for people who are hidden by some of the outlines, by their numbers.
        """
        wheeled = traffic or _NO_TRAFFIC
        times, seen, cause, sources, hiders = _merged(
            (cells.start - self.cells.start, cells.stop - cells.start),
            float(now),
            (self.seen, self.people),
            (self.hidden.times, self.hidden.places),
            self.closed,
            (wheeled.times, wheeled.cause, wheeled.sources),
        )
        for number, counted_as in cover.items():
            cause[hiders == number] = counted_as
        if traffic:
            sources = np.where(np.isnan(traffic.junction_sources), sources, traffic.junction_sources)
        return times, seen, cause, sources


class Watch:
    """Follows the car along one line."""

    def __init__(self, line: Line, bounds: PredictionSettings, near: float | None = None) -> None:
        """`near` is the s at which to look for the car first."""
        self.line, self._bounds, self._monitor = line, bounds, Monitor(bounds, len(line.footprints.positions))
        self.position = self.station = 0.0  # the car's s on the line, and on the route
        self.cells = slice(0, 0)
        self.outlook: Outlook | None = None
        self._near = near
        self._reported: tuple[Outlines, Array] | None = None  # and the gaps with them

    def locate(self, state: VehicleState) -> None:
        """Find the car, and the cells ahead of it."""
        route, footprints = self.line.route, self.line.footprints
        position, lateral = route.project(state.x, state.y, self._near, state.yaw)
        self._near = position if abs(lateral) < ALLOWANCES[-1] and not state.fault else None
        self.position = position if math.isfinite(position) else 0.0
        self.station = float(stations_at(route, np.array(self.position)))
        count = len(footprints.positions)
        first = min(footprints.cell_at(self.position - BEHIND), count - 8)
        self.cells = slice(first, min(first + round((self._bounds.lookahead + BEHIND) / SPACING), count))

    def gaps(self, cells: slice, reported: Outlines) -> Array:
        """From the footprint in each of `cells` to the nearest wall, or outline that is `reported`."""
        if self._reported is None or self._reported[0] is not reported:
            self._reported = reported, np.minimum(self.line.to_walls, self.line.gaps_to(reported))
        return self._reported[1][cells]

    def closed(self, cells: slice, is_obstructed: np.ndarray) -> tuple[np.ndarray, Array]:
        """As in `Outlook`."""
        closed, rectangles = self.line.off_the_road[:, cells] | is_obstructed, self.line.footprints.rectangles[cells]
        return closed, rectangles[:, 0:2] + rectangles[:, 2:4] * rectangles[:, 4:5]  # it is at the nose, at first

    def broken_bounds(self, people: Tracks, stamp: float) -> set[str]:
        """The assumptions that the outlook of the frame at `stamp` proves violated."""
        assert self.outlook
        known = self.outlook
        predicted = np.minimum(np.minimum(known.seen[0], known.hidden.times[0]), stamp + HORIZON)
        surely, first = self.line.seen.surely(people, known.cells, stamp + HORIZON)
        return self._monitor.check(known.cells, predicted, people, np.maximum(surely, stamp), first)


@njit("(f8[:, :], f8[:, :], f8[:, :])", cache=True)
def nearest_people(positions: Array, velocities: Array, centres: Array) -> Array:
    """For each cell, where the person is who will be nearest to its centre in half a second. It is only for display."""
    found = np.full(centres.shape, np.nan)
    for first in range(0, len(centres), _COARSE):
        least = np.inf
        for person in range(len(positions)):
            x, y = positions[person, 0], positions[person, 1]
            east = x + velocities[person, 0] / 2 - centres[first, 0]
            north = y + velocities[person, 1] / 2 - centres[first, 1]
            if east * east + north * north < least:
                least = east * east + north * north
                for cell in range(first, min(first + _COARSE, len(centres))):
                    found[cell, 0], found[cell, 1] = x, y
    return found


@njit(cache=True)
def _seconds(stamp: float, now: float) -> float:
    return max(stamp - now, 0.0) if stamp < now + HORIZON else np.inf


@njit(cache=True)
def _merged(
    part: tuple[int, int],
    now: float,
    seen: tuple[Array, Array],
    hidden: tuple[Array, Array],
    closed: tuple[np.ndarray, Array],
    wheeled: tuple[Array, np.ndarray, Array],
) -> tuple[Array, Array, np.ndarray, Array, Array]:
    """What `Outlook.merged` returns, and what hides whoever is first. `part` is the first column and their count.

    Each kind of conflict is given by its times and its places. Traffic has only the columns of the part, or none.
    """
    (first, count), rows, has_traffic = part, len(seen[0]), len(wheeled[1]) > 0
    times, visible = np.empty((rows, count)), np.empty((rows, count))
    for row in range(rows):
        for cell in range(count):
            seconds = 0.0 if closed[0][row, first + cell] else _seconds(seen[0][row, first + cell], now)
            visible[row, cell] = min(seconds, _seconds(wheeled[0][row, cell], now)) if has_traffic else seconds
            times[row, cell] = min(visible[row, cell], _seconds(hidden[0][row, first + cell], now))

    causes, sources, hiders = np.empty(count, np.uint8), np.empty((count, 2)), np.full(count, np.nan)
    for cell in range(count):
        row, column = CAUSE_ROW if times[CAUSE_ROW, cell] < np.inf else rows - 1, first + cell
        least = times[row, cell]
        if closed[0][row, column]:
            cause, x, y = Cause.OBSTACLE.value, closed[1][column, 0], closed[1][column, 1]
        elif least == np.inf:
            cause, x, y = Cause.NOTHING.value, np.nan, np.nan
        elif has_traffic and _seconds(wheeled[0][row, cell], now) == least and wheeled[1][cell] != Cause.NOTHING.value:
            cause, x, y = int(wheeled[1][cell]), wheeled[2][cell, 0], wheeled[2][cell, 1]
        elif _seconds(seen[0][row, column], now) == least:
            cause, x, y = Cause.PERSON.value, seen[1][column, 0], seen[1][column, 1]
        else:
            x, y, hiders[cell] = hidden[1][row, column, 0], hidden[1][row, column, 1], hidden[1][row, column, 2]
            cause = Cause.OUT_OF_RANGE.value if hiders[cell] == OUT_OF_RANGE else Cause.HIDDEN.value
        causes[cell], sources[cell, 0], sources[cell, 1] = cause, x, y
    return times, visible, causes, sources, hiders
