"""What traffic adds to the conflicts along one line."""

import math
from dataclasses import dataclass, field

import numpy as np

from safe_mpc_ros.prediction.footprints import ALLOWANCES
from safe_mpc_ros.records import Array, Cause, Junction, VehicleState

CAUSE_ROW = 4  # the allowance of a car in a bend
RELEVANT = 5.0  # s; a bound that is broken by somebody who is farther away than this is not reported
_STOP_LINE = 3.0  # m of cells that a stop line closes


@dataclass(frozen=True)
class Moment:
    """The car, now."""

    now: float
    state: VehicleState
    position: float  # s on the line
    station: float  # s on the route
    is_proceeding: bool


@dataclass(eq=False)
class Reading:
    """Times are stamps. Each array has a column, or an entry, for each cell."""

    positions: Array
    times: Array
    course_times: Array  # the same, if those who follow no lane keep their course, or go on standing
    cause: np.ndarray
    sources: Array
    junction_sources: Array  # where whoever could be first at a junction is, for the cells in which the car enters it
    junctions: list[Junction] = field(default_factory=list)
    leaders: dict[int, tuple[float, float]] = field(default_factory=dict)  # by track: the s that it closes, its speed
    giving_way: list[complex] = field(default_factory=list)  # where those are who are expected to stop for the car
    broken: set[str] = field(default_factory=set)

    @classmethod
    def empty(cls, positions: Array) -> "Reading":
        """With nobody about."""
        count = len(positions)
        times, course_times = np.full((2, len(ALLOWANCES), count), np.inf)
        return cls(positions, times, course_times, np.zeros(count, np.uint8), *np.full((2, count, 2), np.nan))

    @property
    def leader_speed(self) -> float:
        """The speed at which the nearest leader is expected to go on."""
        return min(self.leaders.values(), default=(math.inf, 0.0))[1]

    def lower(self, times: Array, cause: Cause, place: complex, is_on_course: bool = True) -> None:
        """Add one source of conflicts. A cell's cause is what is first in a middle row, or else in the widest."""
        is_first = times[CAUSE_ROW] < self.times[CAUSE_ROW]
        is_first |= np.isinf(self.times[CAUSE_ROW]) & (times[-1] < self.times[-1])
        self.cause[is_first], self.sources[is_first] = cause, (place.real, place.imag)
        np.minimum(self.times, times, out=self.times)
        if is_on_course:
            np.minimum(self.course_times, times, out=self.course_times)

    def close(self, position: float, now: float, place: complex) -> None:
        """Add a stop line."""
        closed = (self.positions >= position) & (self.positions < position + _STOP_LINE)
        self.lower(np.broadcast_to(np.where(closed, now, np.inf), self.times.shape), Cause.SIGNAL, place)
