"""Where the car moves sideways through its own lane, and so across any cyclist who is beside it there."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from safe_mpc_ros.geometry import runs
from safe_mpc_ros.prediction.footprints import SPACING, Footprints
from safe_mpc_ros.prediction.traffic.lanes import LaneGraph
from safe_mpc_ros.records import Array
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.route import Route
from safe_mpc_ros.site.route.offsets import beside

AROUND = 6.0  # m from where a lane is entered or left, within which a lesser overlap counts too
DEEPER = 0.1  # m across a lane, under which the car keeps its place in it
NEARBY = 60.0  # m of route
LEAST_STEP = 0.2 * SPACING  # m across a lane that a cell counts for, at least
_BICYCLE = 0.5  # m wide
_TURN = 0.2  # rad
_LEAST_DRIFT = 0.01 * SPACING  # as `LEAST_STEP`, within a lane
_SLAB = 0.55  # m of lane before and after a station that it stands for
_PARALLEL = 0.87  # a cosine


@dataclass(frozen=True, eq=False)
class Sidestep:
    """One move to one side."""

    positions: Array  # the s of each cell
    steps: Array  # m sideways from the cell before
    start: float  # the s from which the car edges
    entered: float  # the s from which the car leaves a cyclist no way past
    end: float

    def beside(self, detour: Route) -> "Sidestep":
        """The same one of the route, along a detour."""
        places = beside(detour, np.array([self.start, self.entered, self.end])).tolist()
        return Sidestep(beside(detour, self.positions), self.steps, *places)


def leaving(
    graph: LaneGraph, footprints: Footprints, stations: np.ndarray, followed: np.ndarray, start: float, end: float
) -> Sidestep | None:
    """Out of a lane that goes on by `stations`, which the car overlaps from the s `start` to `end`.

    It came by the stations `followed`. None if it is the lane that turns off, or if no bicycle fits beside the car.
    """
    if not graph.users[1, stations].any():
        return None
    way = _turning(graph, footprints, stations, start, end) or _veering(
        graph, footprints, stations, followed, start, end
    )
    if not way:
        return None
    s, across = way
    room = (graph.half_width[stations] * graph.users[1, stations]).max() - footprints.rectangles[0, 5]
    if room - min(across[0], 0) < _BICYCLE:
        return None
    across = np.maximum.accumulate(across)
    return Sidestep(s, _steps(across), float(s[0]), float(np.interp(room, across, s)), end)


def closing_ramps(footprints: Footprints, shape: Array, front: float, room: Array) -> list[Sidestep]:
    """Where a detour, whose `offsets` are `shape`, closes a gap beside the car in which a bicycle fits.

    `room` is (2, cells): what the car's own lane leaves to the right and left of a car on the route.
    """
    shift, slope, bend = shape
    nose, middle, found = shift + slope * front, shift + slope * footprints.rectangles[:, 4], []
    moves_over = (shift * slope > 0) | ((slope + bend * front) * slope > 0)  # on a way back, until the nose swings back
    for sign, spare in zip((-1, 1), room, strict=True):
        gaps = spare - sign * middle
        for first, end in runs((sign * slope > 0) & moves_over & (gaps > 0)):
            if gaps[first] > _BICYCLE:
                s = footprints.positions[first:end]
                found.append(Sidestep(s, _steps(sign * nose[first:end]), float(s[0]), float(s[-1]), float(s[-1])))
    return found


def drifts(graph: LaneGraph, route: Route, footprints: Footprints, settings: Settings) -> list[Sidestep]:
    """Where the route drifts within its lane, or the nose swings wide in a bend, too fast for a cyclist beside the car.

    That is by more than the room that they leave it, in the time for which they can no longer stop gently.
    """
    s, front, bounds = footprints.positions, settings.vehicle.front, settings.traffic
    (x, y, yaws), (x_ahead, y_ahead, yaws_ahead) = route.pose(s), route.pose(s + front)
    axles, forwards = x + 1j * y, np.exp(1j * yaws)
    axle = np.cumsum(_slopes(graph, axles, forwards) * footprints.are_on_route) * SPACING
    swing = ((axles + front * forwards - x_ahead - 1j * y_ahead) / np.exp(1j * yaws_ahead)).imag
    nose = np.interp(s + front, s, axle) + swing
    lags = np.ceil(np.interp(s, route.s, route.speed) * bounds.cyclist_warning / SPACING).astype(int)
    since, found = np.maximum(np.arange(len(s)) - lags, 0), []
    for side in (-np.minimum(axle, nose), np.maximum(axle, nose)):
        gained = side - [side[first : cell + 1].min() for cell, first in enumerate(since)]
        for low, high in runs((gained > max(bounds.passing_room, DEEPER)) & footprints.are_on_route):
            cells, (start, end) = slice(since[low:high].min(), high), s[[low, high - 1]].tolist()
            found.append(Sidestep(s[cells], _steps(side[cells], _LEAST_DRIFT), start, end, end))
    return found


def _turning(
    graph: LaneGraph, footprints: Footprints, stations: np.ndarray, start: float, end: float
) -> tuple[Array, Array] | None:
    """Each s at which the car turns out of its lane, and how far its nose has come across; None if it does not."""
    s, yaws, noses = _poses(footprints, start - AROUND, end)
    turn, ahead = yaws[-1] - yaws[0], np.exp(1j * yaws[0])
    if np.abs(np.angle(graph.directions[stations] / ahead)).max() >= abs(turn) - _TURN:
        return None
    across, at = ((noses - noses[0]) / ahead).imag * np.sign(turn), np.searchsorted(s, start)
    nearest = stations[np.abs(graph.centres[stations] - noses[at]).argmin()]
    off_centre = ((noses[at] - graph.centres[nearest]) / graph.directions[nearest]).imag * np.sign(turn)
    return s, across + min(off_centre - across[at], 0)  # from the lane's centre, if the car keeps to the far side


def _veering(
    graph: LaneGraph, footprints: Footprints, stations: np.ndarray, followed: np.ndarray, start: float, end: float
) -> tuple[Array, Array] | None:
    """Each s at which the car leaves its lane at a shallow angle, and how far its nose is from the lane's centre.

    None if it stays in the lane, or if that turns off by `stations` at a fork.
    """
    upstream, distances = graph.upstream_of(stations, np.empty(0, np.intp))
    lane = np.union1d(stations, np.intersect1d(upstream, followed))
    s, yaws, noses = _poses(footprints, start - NEARBY, end)
    nearest = lane[np.abs(noses[:, None] - graph.centres[lane]).argmin(axis=1)]
    across = ((noses - graph.centres[nearest]) / graph.directions[nearest]).imag
    across *= np.sign(across[-1])
    is_out = np.abs(noses - graph.centres[nearest]) > graph.half_width[nearest]
    is_steady = across - across[np.maximum(np.arange(len(s)) - int(AROUND / SPACING), 0)] < DEEPER
    begin = np.flatnonzero((is_steady | is_out) & (s <= start - AROUND)).max(initial=0)
    since = np.intersect1d(lane, upstream[distances < start - s[begin] + AROUND])
    forks = any(len(graph.following(station)) > 1 for station in since.tolist())
    bends = np.abs(np.angle(graph.directions[stations] / np.exp(1j * yaws[begin]))).max()
    turns_off = forks and bends > np.abs(yaws[begin:] - yaws[begin]).max()
    return None if turns_off or across[-1] < graph.half_width[nearest[-1]] else (s[begin:], across[begin:])


def _slopes(graph: LaneGraph, places: np.ndarray, forwards: np.ndarray) -> Array:
    """The sine between each pose and the lane for cyclists under it that runs most nearly its way; 0 without any."""
    poses, reach = KDTree(places[:, None].view(float)), float(graph.half_width.max()) + _SLAB
    pairs = graph.index.sparse_distance_matrix(poses, reach, output_type="ndarray")
    station, pose = pairs["i"], pairs["j"]
    place, turn = np.array([places[pose] - graph.centres[station], forwards[pose]]) / graph.directions[station]
    is_under = (np.abs(place.real) < _SLAB) & (np.abs(place.imag) < graph.half_width[station])
    is_under &= (turn.real > _PARALLEL) & graph.is_drawn[station] & graph.users[1, station]
    order = np.flatnonzero(is_under)[np.argsort(-turn.real[is_under])]
    on_a_lane, best = np.unique(pose[order], return_index=True)
    slopes = np.zeros(len(places))
    slopes[on_a_lane] = turn.imag[order[best]]
    return slopes


def _poses(footprints: Footprints, start: float, end: float) -> tuple[Array, Array, np.ndarray]:
    """For the cells from the s `start` to `end`: the s, the unwrapped yaw and the middle of the front as x + iy."""
    cells = slice(*np.searchsorted(footprints.positions, [start, end]))
    cars = footprints.rectangles[cells]
    noses = (cars[:, :2] + cars[:, 2:4] * cars[:, 4:5]) @ [1, 1j]
    return footprints.positions[cells], np.unwrap(np.arctan2(cars[:, 3], cars[:, 2])), noses


def _steps(across: Array, least: float = LEAST_STEP) -> Array:
    """`Sidestep.steps`, of a side of the car that is at `across` in each cell."""
    return np.maximum(np.diff(across, prepend=across[0]), least)
