"""Lanes as a graph of stations, a metre apart at most."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from safe_mpc_ros.prediction.traffic.users import VAGUEST_HEADING, RoadUser
from safe_mpc_ros.records import Array
from safe_mpc_ros.site.scenario import Site
from safe_mpc_ros.site.traffic.roads import Lane

SPACING = 1.0  # m
_JOINED = 0.75  # m between the end of one lane and the start of the next
_RUN_IN = 150  # m for which a lane that nothing leads into is taken to come straight from afar
_RUN_OUT = 50  # m for which a lane that leads into nothing is taken to run straight on
_FARTHEST = 250.0  # m up a lane from which nobody matters yet
_BESIDE = 0.3  # m by which somebody's centre may be outside a lane that they follow, or their box if they stand
_ALONG = 0.8  # the cosine of their heading to it, at least
_TURNED_BACK = 2.0  # rad
_FORK = 8  # stations beyond a fork at which its branches are told apart
_PARTING = 30.0  # m beyond a fork, within which somebody on one branch may still be in the other


@dataclass(frozen=True, eq=False)
class Fit:
    """The stations beside a road user, of the lanes that it may be following."""

    stations: np.ndarray
    places: np.ndarray  # of its centre from each: ahead + i left
    cosines: Array  # of its heading to each

    def __len__(self) -> int:
        return len(self.stations)

    def nearest(self, station: int, count: int) -> "Fit":
        """The `count` of them whose numbers are nearest to `station`."""
        kept = np.argsort(np.abs(self.stations - station))[:count]
        return Fit(self.stations[kept], self.places[kept], self.cosines[kept])

    @property
    def best(self) -> int:
        """The station whose lane runs most nearly its way."""
        return int(self.stations[self.cosines.argmax()])


NO_FIT = Fit(np.empty(0, np.intp), np.empty(0, complex), np.empty(0))


class LaneGraph:
    """Each array has an entry for each station."""

    def __init__(self, lanes: Sequence[Lane]) -> None:
        lines = [_stations(lane.points @ [1, 1j]) for lane in lanes]
        joins = _joins(lines)
        before, after = np.full(len(lines), _RUN_IN), np.full(len(lines), _RUN_OUT)
        after[joins[:, 0]] = before[joins[:, 1]] = 0
        lines = [_extended(*each) for each in zip(lines, before, after, strict=True)]
        counts = np.array([len(line) for line in lines])
        first, owner = np.cumsum(counts) - counts, np.repeat(np.arange(len(lines)), counts)
        numbers = np.arange(len(owner)) - first[owner]

        self.centres = np.concatenate(lines)  # x + iy
        self.directions = np.exp(1j * np.angle(np.concatenate([np.gradient(line) for line in lines])))
        self.points, self.headings = _xy(self.centres), _xy(self.directions)
        self.is_drawn = (numbers >= before[owner]) & (numbers < (counts - after)[owner])
        self.half_width = np.array([lane.width / 2 for lane in lanes])[owner]
        self.limit = np.array([lane.speed for lane in lanes])[owner]
        self.users = np.array([(lane.has_vehicles, lane.has_cyclists) for lane in lanes])[owner].T  # (2, stations)
        self.has_priority = np.array([lane.has_priority for lane in lanes])[owner]
        self.has_light, self.has_stop = np.zeros((2, len(owner)), dtype=bool)
        for number, lane in enumerate(lanes):
            for marks, place in ((self.has_light, lane.light), (self.has_stop, lane.stop)):
                if place is not None:
                    drawn = np.flatnonzero((owner == number) & self.is_drawn)
                    marks[drawn[np.abs(self.centres[drawn] - complex(*place)).argmin()]] = True
        within = np.flatnonzero(owner[:-1] == owner[1:])
        between = np.column_stack([(first + counts - 1)[joins[:, 0]], first[joins[:, 1]]])
        self.edges = np.vstack([np.column_stack([within, within + 1]), between])  # (edges, 2): from, to
        self.lengths = np.abs(np.diff(self.centres[self.edges], axis=1))[:, 0] + 1e-6
        self.forwards = csr_array((self.lengths, self.edges.T), (len(self), len(self)))
        self.index = KDTree(self.points)
        self._widest = float(self.half_width.max())
        self._to_fork, self.from_fork = np.full((2, len(self)), np.inf)
        self._next_fork = np.full(len(self), -1)
        if len(forks := np.flatnonzero(np.diff(self.forwards.indptr) > 1)):
            self.from_fork = dijkstra(self.forwards, indices=forks, limit=_PARTING, min_only=True)
            self._to_fork, _, self._next_fork = dijkstra(
                self.forwards.T, indices=forks, return_predecessors=True, limit=_FARTHEST, min_only=True
            )

    def __len__(self) -> int:
        return len(self.points)

    def following(self, station: int) -> list[int]:
        """The stations that one leads to."""
        return list(self.forwards.indices[self.forwards.indptr[station] : self.forwards.indptr[station + 1]].tolist())

    def straight_on(self, station: int) -> int:
        """The next station of somebody who takes the straightest branch at a fork; the same, at a lane's end."""
        branches, heading = self.following(station) or [station], self.directions[station]
        return branches[0] if len(branches) == 1 else max(branches, key=lambda branch: self._keeps(branch, heading))

    def upstream_of(self, stations: np.ndarray, closed: np.ndarray) -> tuple[np.ndarray, Array]:
        """The stations from which `stations` can be reached without passing one that is `closed`, and how far."""
        usable = ~np.isin(self.edges[:, 0], closed)
        backwards = csr_array((self.lengths[usable], self.edges[usable, ::-1].T), (len(self), len(self)))
        distance = dijkstra(backwards, indices=stations, limit=_FARTHEST, min_only=True)
        found = np.flatnonzero(np.isfinite(distance))
        return found, distance[found]

    def in_line_with(self, stations: np.ndarray, behind: Array | float, ahead: float) -> np.ndarray:
        """For each station, whether it leads to one of `stations` within `behind`, or from one within `ahead`."""
        to_them = dijkstra(self.forwards.T, indices=stations, limit=np.max(behind), min_only=True)
        from_them = dijkstra(self.forwards, indices=stations, limit=ahead, min_only=True)
        return np.asarray((to_them <= behind) | (from_them <= ahead))

    def fit(self, user: RoadUser) -> Fit:
        """The lanes that hold `user` and run its way.

        One that stands must be wholly inside. It may face either way, unless it has only paused.
        """
        heading, error = user.heading
        radius = self._widest + _BESIDE + SPACING
        near = self.index.query_ball_point([user.position.real, user.position.imag], radius, return_sorted=True)
        if not near or error > VAGUEST_HEADING:
            return NO_FIT
        stations = np.array(near, np.intp)
        places = (user.position - self.centres[stations]) / self.directions[stations]
        cosines = (heading / self.directions[stations]).real
        room = self.half_width[stations] + _BESIDE
        if not user.is_moving:
            room -= user.width / 2
            cosines = cosines if user.went and not user.is_parked else np.abs(cosines)
        fits = (np.abs(places.real) <= SPACING) & (np.abs(places.imag) <= room) & (cosines >= _ALONG)
        return Fit(stations[fits], places[fits], cosines[fits])

    def turning_off(self, fit: Fit, width: float) -> tuple[int, float]:
        """The first fork at which a vehicle may leave its lane, and how far its centre is from there; infinite if none.

        Beyond a fork, it may while it is inside two branches. The distance is then negative, and the station −1.
        """
        is_inside = np.abs(fit.places.imag) <= self.half_width[fit.stations] + _BESIDE - width / 2
        parting = set(fit.stations[is_inside & np.isfinite(self.from_fork[fit.stations])].tolist())
        if len(parting - {after for station in parting for after in self.following(station)}) > 1:
            return -1, -float(self.from_fork[list(parting)].max())
        distances = self._to_fork[fit.stations] - fit.places.real
        return int(self._next_fork[fit.stations[distances.argmin()]]), float(distances.min())

    def stays_in(self, fit: Fit) -> np.ndarray:
        """For each station of a fit, whether its lane is the best one, joins that or has just parted from it.

        Any other is only being crossed.
        """
        best = fit.best
        stays = (np.abs(fit.stations - best) <= 2) | np.isfinite(self.from_fork[fit.stations] + self.from_fork[best])
        for row in np.flatnonzero(~stays):
            stays[row] = not self.way_on(int(fit.stations[row])).isdisjoint(self.way_on(best))
        return np.asarray(stays)

    def holds(self, fit: Fit) -> bool:
        """Whether a fit is to a lane where that is drawn, and not only to its run-in or run-out."""
        return bool(self.is_drawn[fit.stations].any())

    def way_on(self, station: int, distance: float = _PARTING) -> set[int]:
        """The next stations of somebody who goes straight on."""
        way = [station]
        for _ in range(int(distance / SPACING)):
            way.append(self.straight_on(way[-1]))
        return set(way)

    def _keeps(self, station: int, heading: complex) -> float:
        """The cosine between `heading` and the lane a little beyond `station`."""
        for _ in range(_FORK):
            station = (self.following(station) or [station])[0]
        return float((self.directions[station] / heading).real)


class RouteLane(LaneGraph):
    """The route, as a lane."""

    def __init__(self, site: Site, limit: float) -> None:
        super().__init__(
            [Lane(np.column_stack([site.route.x, site.route.y]), site.lane_width, limit, True, True, False)]
        )
        along = np.append(0, np.cumsum(np.abs(np.diff(self.centres))))
        self._s, self._yaws = along - along[self.is_drawn.argmax()], np.unwrap(np.angle(self.directions))

    def own_pass(self, s: float, behind: float, ahead: float) -> tuple[int, int, int]:
        """The station at `s`, and the first and last of the stretch around it that does not turn back towards it."""
        first, here, last = np.searchsorted(self._s, [s - behind, s, s + ahead]).clip(0, len(self) - 1).tolist()
        turned = first + np.flatnonzero(np.abs(self._yaws[first : last + 1] - self._yaws[here]) > _TURNED_BACK)
        return here, int(turned[turned < here].max(initial=first)), int(turned[turned > here].min(initial=last))


def _stations(line: np.ndarray) -> np.ndarray:
    along = np.append(0, np.cumsum(np.abs(np.diff(line))))
    return np.asarray(np.interp(np.linspace(0, along[-1], math.ceil(along[-1] / SPACING) + 1), along, line))


def _joins(lines: list[np.ndarray]) -> np.ndarray:
    """(joins, 2): the number of a lane, and of one that it leads into."""
    starts, ends = (KDTree(_xy(np.array([line[end] for line in lines]))) for end in (0, -1))
    joins = [
        (a, b)
        for a, b, _ in ends.sparse_distance_matrix(starts, _JOINED, output_type="ndarray").tolist()
        if ((lines[a][-1] - lines[a][-2]) / (lines[b][1] - lines[b][0])).real > 0 and (a != b or len(lines[a]) > 8)
    ]
    return np.array(joins, np.intp).reshape(-1, 2)


def _extended(line: np.ndarray, before: int, after: int) -> np.ndarray:
    """`line`, with so many metres straight on at each end."""
    backwards, forwards = np.exp(1j * np.angle([line[0] - line[1], line[-1] - line[-2]]))
    return np.concatenate(
        [line[0] + backwards * np.arange(before, 0, -1), line, line[-1] + forwards * np.arange(1, after + 1)]
    )


def _xy(points: np.ndarray) -> Array:
    return np.column_stack([points.real, points.imag])
