"""One passage of the car through a lane of others, and the measures that all kinds of them share."""

from dataclasses import dataclass

import numpy as np

from safe_mpc_ros.prediction.footprints import ALLOWANCES
from safe_mpc_ros.prediction.traffic.overlaps.sidesteps import Sidestep
from safe_mpc_ros.records import Array

SWEPT = 10.0  # m of the line around an overlap that a long vehicle may sweep as it goes through
SLAB = 0.6  # m of lane before and after a station that it stands for
JUNCTION = 60.0  # m across a junction with traffic lights, at most
APART = 20.0  # m of route in no other lane, after which the car has left a junction
ACROSS = 0.6  # a cosine; lanes that come in from the side have red while we have green
APPROACH = (15.0, 25.0)  # m up a lane, where it has not yet begun to turn
NO_STATIONS = np.empty(0, np.intp)

TOUCH = np.dtype([("station", "i8"), ("position", "f8"), ("gap", "f8")])


@dataclass(frozen=True, eq=False)
class Overlap:
    """One passage through a lane. `first`, `entered` and `last` are as in `records.Junction`."""

    first: Array
    entered: float
    last: Array
    end: float  # the s at which the overlap ends, even if the route then joins the lane
    stations: np.ndarray  # of the lane, under the car's way
    upstream: np.ndarray  # the stations that lead there, rising
    distances: Array  # from each of those
    limit: float  # m/s, the highest on the way there
    has_priority: bool  # unless a light says otherwise
    depths: Array  # (2, cells): each s near the lane, and how far the footprint has moved across it by then, at most
    is_slow: bool = False  # enough to edge into before hidden vehicles
    is_borrowed: bool = False  # a detour leads along it, so it has priority whatever the site or a light says
    is_side_road: bool = False  # it merges into a borrowed lane, whose overlap holds its stations too
    is_bypass: bool = False  # it has forked from the car's own lane, so whoever follows the car may come by it
    is_left: bool = False  # the car moves sideways through its own lane, across any cyclist beside it in that
    light: int | None = None  # the car's own traffic light, if this lane has red while that lets the car in
    past_light: np.ndarray | None = None  # the stations of `upstream` beyond their own light, if its place is known
    past_stop: np.ndarray | None = None  # likewise beyond where its vehicles halt, if all ways to it have such a place
    stops: np.ndarray | None = None  # the stations of those places
    shared: np.ndarray | None = None  # on a road that both ways share, a `TOUCH` for each station and cell near it
    oncoming: np.ndarray | None = None  # the same, where a detour leads along it against its traffic
    is_swept: bool = False  # it is shared only with the ends of a truck in a bend, which needs time to stop for the car

    @classmethod
    def of(cls, sidestep: Sidestep, stations: np.ndarray = NO_STATIONS) -> "Overlap":
        """That with the car's own lane, whose `stations` are given if the car leaves it."""
        places = sidestep.start - ALLOWANCES, sidestep.entered, sidestep.end + ALLOWANCES, sidestep.end
        depths = depths_along(sidestep.positions, sidestep.steps)
        return cls(*places, stations, stations, np.zeros(len(stations)), 0.0, True, depths, is_left=True)

    @property
    def is_junction(self) -> bool:
        """Whether others come to it by a lane of their own."""
        return self.shared is None and not self.is_left

    def distance_from(self, stations: np.ndarray) -> Array:
        """Infinite for a station that does not lead here."""
        rows = np.searchsorted(self.upstream, stations).clip(0, len(self.upstream) - 1)
        return np.where(self.upstream[rows] == stations, self.distances[rows], np.inf)


def box_gaps(places: np.ndarray, turns: np.ndarray, length: float, width: Array | float, cars: Array) -> Array:
    """From boxes at `places` and `turns` in the frames of `cars` to those, along their best axis. Sizes are halves."""
    from_box, cos, sin = places / turns, np.abs(turns.real), np.abs(turns.imag)
    gaps = [
        np.abs(from_box.imag) - width - cars[:, 4] * sin - cars[:, 5] * cos,
        np.abs(from_box.real) - length - cars[:, 4] * cos - cars[:, 5] * sin,
        np.abs(places.real) - cars[:, 4] - length * cos - width * sin,
        np.abs(places.imag) - cars[:, 5] - length * sin - width * cos,
    ]
    return np.asarray(np.maximum.reduce(gaps))


def depths_along(positions: Array, steps: Array) -> Array:
    """`Overlap.depths`, for a footprint that moves by `steps` across the lane at `positions`."""
    return np.hstack([[[positions[0] - SWEPT], [steps[0] - SWEPT]], [positions, steps.cumsum()]])


def touch_table(stations: np.ndarray, positions: Array, gaps: Array) -> np.ndarray:
    """A table of `TOUCH`, in order along the line."""
    touches = np.empty(len(stations), TOUCH)
    touches["station"], touches["position"], touches["gap"] = stations, positions, gaps
    return np.sort(touches, order="position")
