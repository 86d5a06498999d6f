"""The stretch of a line that lies ahead of the car, and what the newest frame says of it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from safe_mpc_ros.files.kernels import njit
from safe_mpc_ros.prediction.footprints import ALLOWANCES, HORIZON, SPACING
from safe_mpc_ros.prediction.line import Line
from safe_mpc_ros.prediction.monitor import Monitor
from safe_mpc_ros.prediction.traffic.reading import CAUSE_ROW
from safe_mpc_ros.records import Array, Cause, VehicleState
from safe_mpc_ros.settings.prediction import PredictionSettings
from safe_mpc_ros.site.route.offsets import stations_at

BEHIND = 2.0  # m of cells behind the car


@dataclass(frozen=True, eq=False)
class Reach:
    """When one kind of conflict can touch the car in each of some cells, and what is first there."""

    times: Array  # (rows, cells) stamps
    causes: np.ndarray  # (cells,) a `Cause`
    places: Array  # (cells, 2) where that is now

    @classmethod
    def of(cls, times: Array, first: np.ndarray, causes: np.ndarray | Cause, places: Array) -> "Reach":
        """From the (rows, cells) numbers of the sources that are `first`, or −1, and each source's cause and place."""
        number = deciding(first)
        if not len(places):
            return cls(times, np.zeros(len(number), np.uint8), np.full((len(number), 2), np.nan))
        return cls(times, np.broadcast_to(np.uint8(causes), len(places))[number], places[number])

    def part(self, cells: slice) -> "Reach":
        """Some of its cells."""
        return Reach(self.times[:, cells], self.causes[cells], self.places[cells])


def deciding(first: np.ndarray) -> np.ndarray:
    """For each cell, the source that is first in a middle row, or else in the widest."""
    return np.asarray(np.where(first[CAUSE_ROW] >= 0, first[CAUSE_ROW], first[-1]))


def soonest(parts: list[Reach], now: float, narrow: Reach | None = None) -> Reach:
    """All `parts` in one, with times in seconds from `now`. In a tie, the earlier part is the cause.

    What is too `narrow` closes only rows that the car is seldom in, so it is the cause only where there is no other.
    """
    count = len(parts[0].causes)
    merged = Reach(np.full((len(ALLOWANCES), count), np.inf), np.zeros(count, np.uint8), np.full((count, 2), np.nan))
    for part in parts:
        _merge(merged.times, merged.causes, merged.places, part.times, part.causes, part.places, float(now))
    if narrow:
        is_cause = (merged.causes == Cause.NOTHING) & (narrow.times[-1] < now)
        merged.causes[is_cause], merged.places[is_cause] = narrow.causes[is_cause], narrow.places[is_cause]
        merged.times[narrow.times < now] = 0.0
    return merged


@dataclass(frozen=True, eq=False)
class Outlook:
    """What the newest frame says of people and obstacles in a stretch of cells."""

    cells: slice
    closed: Reach  # by an outline, or by the road's edge
    narrow: Reach  # closed to a car that may stray as far as an outline
    seen: Reach
    hidden: Reach
    hiders: Array  # (cells,) what hides the place in `hidden`, as in `View.edge`
    # The two tighter tables, which only a contact speed needs.
    along_walkways: Reach | None = None
    on_course: Reach | None = None

    def covers(self, cells: slice) -> bool:
        """Whether it has all of `cells`."""
        return bool(self.cells.start <= cells.start <= cells.stop <= self.cells.stop)

    def within(self, cells: slice) -> "Outlook":
        """The same for some of its cells."""
        part = slice(cells.start - self.cells.start, cells.stop - self.cells.start)
        parts = {name: value.part(part) for name, value in vars(self).items() if isinstance(value, Reach)}
        return replace(self, cells=cells, hiders=self.hiders[part], **parts)


class Watch:
    """Follows the car along one line."""

    def __init__(self, line: Line, bounds: PredictionSettings, near: float | None = None) -> None:
        """`near` is the s at which to look for the car first."""
        self.line, self._bounds = line, bounds
        self.monitor = Monitor(bounds, len(line.footprints.positions))
        self.position = self.station = 0.0  # the car's s on the line, and on the route
        self.lateral = 0.0  # m to the left of the line
        self.cells = slice(0, 0)
        self.outlook: Outlook | None = None
        self._near = near

    def locate(self, state: VehicleState) -> None:
        """Find the car, and the cells ahead of it."""
        route, footprints = self.line.route, self.line.footprints
        position, self.lateral = route.project(state.x, state.y, self._near, state.yaw)
        self._near = position if abs(self.lateral) < ALLOWANCES[-1] and not state.fault else None
        self.position = position if math.isfinite(position) else 0.0
        self.station = float(stations_at(route, np.array(self.position)))
        count = len(footprints.positions)
        first = min(footprints.cell_at(self.position - BEHIND), count - 8)
        self.cells = slice(first, min(first + round((self._bounds.lookahead + BEHIND) / SPACING), count))


@njit("(f8[:, :], u1[:], f8[:, :], f8[:, :], u1[:], f8[:, :], f8)", cache=True)
def _merge(
    times: Array, causes: np.ndarray, places: Array, stamps: Array, their_causes: np.ndarray, theirs: Array, now: float
) -> None:
    for cell in range(len(causes)):
        is_first = False
        for row in range(len(times)):
            seconds = max(stamps[row, cell] - now, 0.0) if stamps[row, cell] < now + HORIZON else np.inf
            decides = row == CAUSE_ROW or (row == len(times) - 1 and times[CAUSE_ROW, cell] == np.inf)
            is_first |= decides and seconds < times[row, cell]
            times[row, cell] = min(times[row, cell], seconds)
        if is_first and their_causes[cell] != Cause.NOTHING.value:
            causes[cell], places[cell, 0], places[cell, 1] = their_causes[cell], theirs[cell, 0], theirs[cell, 1]
