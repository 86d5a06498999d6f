"""The site's lanes as a graph of stations, a metre apart at most."""

import math
from collections.abc import Sequence

import numpy as np
from numba import njit
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from safe_mpc_ros.records import Array
from safe_mpc_ros.site.traffic.roads import Lane

SPACING = 1.0  # m
_JOINED = 0.75  # m between the end of one lane and the start of the next
_RUN_IN = 150  # m for which a lane that nothing leads into is taken to come straight from afar
_FARTHEST = 250.0  # m up a lane from which nobody matters yet
_BESIDE = 0.3  # m by which somebody's centre may be outside a lane that they follow
_ALONG = 0.8  # the cosine of their heading to it, at least


class LaneGraph:
    """Each array has an entry for each station."""

    def __init__(self, lanes: Sequence[Lane]) -> None:
        lines = [_stations(lane.points @ [1, 1j]) for lane in lanes]
        starts, ends = (np.array([line[end] for line in lines]) for end in (0, -1))
        links = KDTree(_xy(ends)).sparse_distance_matrix(KDTree(_xy(starts)), _JOINED, output_type="ndarray")
        joins = [
            (a, b)
            for a, b, _ in links.tolist()
            if ((lines[a][-1] - lines[a][-2]) / (lines[b][1] - lines[b][0])).real > 0 and (a != b or len(lines[a]) > 8)
        ]
        added = np.full(len(lines), _RUN_IN)
        added[[b for _, b in joins]] = 0
        for number, line in enumerate(lines):
            backwards = (line[0] - line[1]) / abs(line[0] - line[1])
            lines[number] = np.append(line[0] + backwards * np.arange(added[number], 0, -1), line)
        counts = np.array([len(line) for line in lines])
        first, owner = np.cumsum(counts) - counts, np.repeat(np.arange(len(lines)), counts)
        points, tangents = np.concatenate(lines), np.concatenate([np.gradient(line) for line in lines])

        self.points, self.headings = _xy(points), _xy(np.exp(1j * np.angle(tangents)))
        self.is_drawn = np.arange(len(points)) - first[owner] >= added[owner]
        self.half_width = np.array([lane.width / 2 for lane in lanes])[owner]
        self.limit = np.array([lane.speed for lane in lanes])[owner]
        self.users = np.array([(lane.has_vehicles, lane.has_cyclists) for lane in lanes])[owner].T  # (2, stations)
        self.has_priority = np.array([lane.has_priority for lane in lanes])[owner]
        self.has_light = np.zeros(len(points), dtype=bool)
        for number, lane in enumerate(lanes):
            if lane.light is not None:
                drawn = np.flatnonzero((owner == number) & self.is_drawn)
                self.has_light[drawn[np.abs(points[drawn] - complex(*lane.light)).argmin()]] = True
        within = np.flatnonzero(owner[:-1] == owner[1:])
        between = np.array([(first[a] + counts[a] - 1, first[b]) for a, b in joins], dtype=np.intp).reshape(-1, 2)
        self.edges = np.vstack([np.column_stack([within, within + 1]), between])  # (edges, 2): from, to
        self.lengths = np.abs(np.diff(points[self.edges], axis=1))[:, 0] + 1e-6
        self.index = KDTree(self.points)
        self.following: list[list[int]] = [[] for _ in points]  # the stations that each leads to
        for start, end in self.edges.tolist():
            self.following[start].append(end)

    def __len__(self) -> int:
        return len(self.points)

    def upstream_of(self, stations: np.ndarray, closed: np.ndarray) -> tuple[np.ndarray, Array]:
        """The stations from which `stations` can be reached without passing one that is `closed`, and how far."""
        usable = ~np.isin(self.edges[:, 0], closed)
        backwards = csr_array((self.lengths[usable], self.edges[usable, ::-1].T), (len(self), len(self)))
        distance = dijkstra(backwards, indices=stations, limit=_FARTHEST, min_only=True)
        found = np.flatnonzero(np.isfinite(distance))
        return found, distance[found]

    def fits(self, centres: Array, headings: Array, either_way: np.ndarray) -> tuple[np.ndarray, np.ndarray, Array]:
        """Pairs of a road user and a station that they may be following, and (pairs, 2) their place from it."""
        pairs, places = _fits(self.points, self.headings, self.half_width, centres, headings, either_way)
        return pairs[0], pairs[1], places


@njit("(f8[:, :], f8[:, :], f8[:], f8[:, :], f8[:, :], b1[:])", cache=True)
def _fits(
    points: Array, axes: Array, half_width: Array, centres: Array, headings: Array, either_way: np.ndarray
) -> tuple[np.ndarray, Array]:
    most = len(points) * len(centres)  # memory that is not written costs nothing
    pairs, places, count = np.empty((2, most), np.intp), np.empty((most, 2)), 0
    for user in range(len(centres)):
        for station in range(len(points)):
            east, north = centres[user, 0] - points[station, 0], centres[user, 1] - points[station, 1]
            cos, sin = axes[station, 0], axes[station, 1]
            ahead, left = east * cos + north * sin, north * cos - east * sin
            if abs(ahead) <= SPACING and abs(left) <= half_width[station] + _BESIDE:
                cosine = headings[user, 0] * cos + headings[user, 1] * sin
                if (abs(cosine) if either_way[user] else cosine) >= _ALONG:
                    pairs[0, count], pairs[1, count], places[count, 0], places[count, 1] = user, station, ahead, left
                    count += 1
    return pairs[:, :count], places[:count]


def _stations(line: np.ndarray) -> np.ndarray:
    along = np.append(0, np.cumsum(np.abs(np.diff(line))))
    return np.asarray(np.interp(np.linspace(0, along[-1], math.ceil(along[-1] / SPACING) + 1), along, line))


def _xy(points: np.ndarray) -> Array:
    return np.column_stack([points.real, points.imag])
