"""The stretch of a line that lies ahead of the car, and what the newest frame says of it."""

import math
from dataclasses import dataclass

import numpy as np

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


@dataclass(frozen=True, eq=False)
class Outlook:
    """When people can touch the car in a stretch of cells. Times are stamps."""

    cells: slice
    seen: Array  # (rows, cells)
    hidden: HiddenReach
    closed: tuple[np.ndarray, Array]  # (rows, cells) whether an outline or the road's edge is in the way; and where
    people: Array  # (cells, 2) where the person is who is seen and could be first

    def of(self, cells: slice) -> "Outlook":
        """A part of it."""
        part = slice(cells.start - self.cells.start, cells.stop - self.cells.start)
        hidden = HiddenReach(self.hidden.times[:, part], self.hidden.places[:, part])
        closed = self.closed[0][:, part], self.closed[1][part]
        return Outlook(cells, self.seen[:, part], hidden, closed, self.people[part])

    def merged(
        self, now: float, traffic: Reading | None, cover: dict[int, Cause]
    ) -> tuple[Array, Array, np.ndarray, Array]:
        """Seconds from `now`, with and without hidden people; and each cell's cause, and its place.

        `cover` gives the cause for people who are hidden by some of the outlines, by their numbers.
        """
        seen, hidden, (closed, obstacles) = _seconds(self.seen, now), _seconds(self.hidden.times, now), self.closed
        seen[closed] = 0
        wheeled = _seconds(traffic.times, now) if traffic else seen
        times = np.minimum(np.minimum(seen, hidden), wheeled)
        row, cell = np.where(np.isfinite(times[CAUSE_ROW]), CAUSE_ROW, -1), np.arange(times.shape[1])
        least, places = times[row, cell], self.hidden.places[row, cell]
        cause = np.where(places[:, 2] == OUT_OF_RANGE, np.uint8(Cause.OUT_OF_RANGE), np.uint8(Cause.HIDDEN))
        for number, counted_as in cover.items():
            cause[places[:, 2] == number] = counted_as
        by_person, sources = seen[row, cell] == least, places[:, :2]
        cause[by_person], sources[by_person] = Cause.PERSON, self.people[by_person]
        if traffic:
            first = (wheeled[row, cell] == least) & (traffic.cause != Cause.NOTHING)
            cause[first], sources[first] = traffic.cause[first], traffic.sources[first]
        is_free, is_closed = np.isinf(least), closed[row, cell]
        cause[is_free], sources[is_free] = Cause.NOTHING, np.nan
        cause[is_closed], sources[is_closed] = Cause.OBSTACLE, obstacles[is_closed]
        if traffic:
            sources = np.where(np.isnan(traffic.junction_sources), sources, traffic.junction_sources)
        return times, np.minimum(seen, wheeled), cause, sources


class Watch:
    """Follows the car along one line."""

    def __init__(self, line: Line, bounds: PredictionSettings, near: float | None = None) -> None:
        """`near` is the s at which to look for the car first."""
        self.line, self._bounds, self._monitor = line, bounds, Monitor(bounds, len(line.footprints.positions))
        self.position = self.station = 0.0  # the car's s on the line, and on the route
        self.cells = slice(0, 0)
        self.outlook: Outlook | None = None
        self._near = near
        self._reported: tuple[Outlines, np.ndarray] | None = None  # and the cells that they close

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

    def outlook_ahead(self) -> Outlook | None:
        """The outlook for `cells`, if the last one still covers them."""
        known, cells = self.outlook, self.cells
        return known.of(cells) if known and known.cells.start <= cells.start <= cells.stop <= known.cells.stop else None

    def closed(self, cells: slice, reported: Outlines, room: float) -> tuple[np.ndarray, Array]:
        """As in `Outlook`, with what is `reported` within `room` of the footprint."""
        footprints = self.line.footprints
        if self._reported is None or self._reported[0] is not reported:
            self._reported = (
                reported,
                footprints.within(reported.polygons, room) if reported.outlines else np.empty(0, int),
            )
        closed, columns = self.line.closed[:, cells].copy(), self._reported[1] - cells.start
        closed[:, columns[(columns >= 0) & (columns < closed.shape[1])]] = True
        rectangles = footprints.rectangles[cells]
        return closed, rectangles[:, 0:2] + rectangles[:, 2:4] * rectangles[:, 4:5]  # it is at the nose, at first

    def broken_bounds(self, people: Tracks, stamp: float) -> set[str]:
        """The assumptions that the outlook of the frame at `stamp` proves violated."""
        assert self.outlook
        known = self.outlook
        predicted = np.minimum(np.minimum(known.seen[0], known.hidden.times[0]), stamp + HORIZON)
        surely, first = self.line.seen.surely(people, known.cells, stamp + HORIZON)
        return self._monitor.check(known.cells, predicted, people, np.maximum(surely, stamp), first)


def nearest_people(people: Tracks, centres: Array) -> Array:
    """For each cell, where the person is who will be nearest to its centre in half a second. It is only for display."""
    if not len(people):
        return np.full(centres.shape, np.nan)
    soon = (people.position + people.velocity / 2) @ [1, 1j]
    nearest = np.abs((centres[::_COARSE] @ [1, 1j])[:, None] - soon).argmin(axis=1)
    return np.asarray(people.position[np.repeat(nearest, _COARSE)[: len(centres)]])


def _seconds(stamps: Array, now: float) -> Array:
    return np.where(stamps < now + HORIZON, np.maximum(stamps - now, 0), np.inf)
