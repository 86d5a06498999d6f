"""Finds the overlaps of a line, from the gap between each of its footprints and each station of the lanes."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components
from scipy.spatial import KDTree

from safe_mpc_ros.prediction.footprints import ALLOWANCES, SPACING, Footprints
from safe_mpc_ros.prediction.traffic.lanes import LaneGraph
from safe_mpc_ros.prediction.traffic.overlaps.lights import Facing, with_lights
from safe_mpc_ros.prediction.traffic.overlaps.overlap import (
    ACROSS,
    APPROACH,
    JUNCTION,
    NO_STATIONS,
    SLAB,
    Overlap,
    box_gaps,
    depths_along,
    touch_table,
)
from safe_mpc_ros.prediction.traffic.overlaps.sidesteps import AROUND, DEEPER, LEAST_STEP, NEARBY, leaving
from safe_mpc_ros.prediction.traffic.overlaps.wide_vehicles import HALF_A_TRUCK, clear_of, grazed, swept
from safe_mpc_ros.records import Array

_PARALLEL = 0.87  # a cosine
_OURS = 1.2  # m between the route and the centre of a lane that it follows
_HALF_A_CAR = 0.9  # m; a parallel lane is entered only if the footprint comes this near its centre
_NO_GAP = 1.5  # m of lane beside the footprint that no vehicle fits through
_ANOTHER_PASS = 40  # cells between two overlaps with one station
_LOOPED = 3.5  # rad through which the line turns before it can cross itself
_LAY_BY = 8.0  # m of route on no lane, after which those on the lane that it has left are behind the car no more
_LEAD_IN = 4.0  # m before the route's start
_FASTEST_LANE = 17.0  # m/s; the highest limit of a lane into which the car edges before hidden vehicles
_FASTEST_ONCOMING = 9.0  # m/s; the same if a detour then takes it along that lane towards them
_SHARED = 30  # stations along which the route meets a lane head on, for the two to be one road


class Overlaps:
    """`shift` is each cell's offset from the route, and `lights` holds each light's id, s and heading."""

    def __init__(self, graph: LaneGraph, footprints: Footprints, shift: Array, lights: list[Facing]) -> None:
        self._graph, self._footprints, self._positions = graph, footprints, footprints.positions
        self._yaws = np.unwrap(np.arctan2(footprints.rectangles[:, 3], footprints.rectangles[:, 2]))
        reach = footprints.radius + float(graph.half_width.max()) + ALLOWANCES[-1]
        pairs = graph.index.sparse_distance_matrix(KDTree(footprints.centres), reach, output_type="ndarray")
        # The lane in which the car starts is its own, under its tail too.
        leads_in = (self._positions < 0) & (self._positions > -_LEAD_IN)
        pairs = pairs[graph.is_drawn[pairs["i"]] & (footprints.are_on_route | leads_in)[pairs["j"]]]
        pairs = pairs[np.lexsort((pairs["j"], pairs["i"]))]
        station, cell = pairs["i"], pairs["j"]

        cars, half_width = footprints.rectangles[cell], graph.half_width[station]
        forward, onward = cars[:, 2:4] @ [1, 1j], graph.headings[station] @ [1, 1j]
        apart, turn = (graph.points[station] - cars[:, :2]) @ [1, 1j], onward / forward
        from_car, from_lane, cos, sin = apart / forward, apart / onward, np.abs(turn.real), np.abs(turn.imag)
        outside = np.abs(from_lane.imag) - half_width - cars[:, 4] * sin - cars[:, 5] * cos
        gap = box_gaps(from_car, turn, SLAB, half_width, cars)
        followed = (turn.real > _PARALLEL) & (np.abs(from_car.imag + shift[cell]) < _OURS) & (np.abs(from_car.real) < 2)
        visit = np.cumsum((np.diff(station, prepend=-1) != 0) | (np.diff(cell, prepend=0) > _ANOTHER_PASS))
        is_ours = np.isin(visit, visit[followed])
        order = np.argsort(cell[followed], kind="stable")
        self._ours, self._ours_at = station[followed][order], self._positions[cell[followed]][order]

        is_met = (turn.real < -_PARALLEL) & (np.abs(from_car.imag) < _OURS) & (np.abs(from_car.real) < 2)
        self._met = np.unique(station[is_met & (np.abs(from_car.imag + shift[cell]) < _OURS)])

        steered_in = shift[cell] * (from_car.imag + shift[cell]) > 0.1
        is_deep = (gap < 0) & ((cos < _PARALLEL) | steered_in | (-outside > np.maximum(half_width - _HALF_A_CAR, 0)))
        spare = np.maximum(half_width - _NO_GAP, 0)
        blocks = (np.abs(from_car.real) + spare * sin < cars[:, 4] - ALLOWANCES[4]) & (
            np.abs(from_car.imag) + spare * cos < cars[:, 5] - ALLOWANCES[0]
        )
        near = ~is_ours & (gap <= ALLOWANCES[-1]) & footprints.are_on_route[cell]
        self._station, self._cell, self._gap, self._blocks = station[near], cell[near], gap[near], blocks[near]
        is_next = (np.diff(station, prepend=-1) == 0) & (np.diff(cell, prepend=0) == 1)
        self._inward = (-np.diff(outside, prepend=0) * is_next)[near]  # m towards the lane, from the cell before
        self._along = (np.sign(turn.real) * (steered_in & (cos > _PARALLEL)))[near]  # ±1 where a detour runs in it
        self._is_met = is_met[near]
        self._inside = np.where((turn.real > _PARALLEL) & ~steered_in, -outside, np.inf)[near]  # m, of a lane alongside
        self.all = with_lights(graph, sorted(self._found(is_deep[near]), key=lambda overlap: overlap.first[0]), lights)
        beside = np.maximum(gap, outside + half_width - HALF_A_TRUCK)
        grazes = near & (turn.real < -_PARALLEL) & (beside <= ALLOWANCES[0])
        grazes &= clear_of(self.all, self._positions[cell])
        sweeping = [replace(each, is_swept=True) for each in grazed(graph, swept(graph, footprints, self.all))]
        self.all += grazed(graph, touch_table(station[grazes], self._positions[cell[grazes]], beside[grazes]))
        self.all += sweeping
        # The stations of the lanes on which others can meet the car head on.
        faces = near & (turn.real < -_PARALLEL) & (gap <= ALLOWANCES[0])
        shared = (each.stations for each in self.all if each.shared is not None)
        self.head_on = np.unique(np.concatenate([station[faces], *shared]))
        self._spans = np.reshape([(each.first[-1], each.end + AROUND) for each in self.all], (-1, 2))

    def between(self, start: float, end: float) -> list[Overlap]:
        """Those that reach into a stretch of the line."""
        return [self.all[i] for i in np.flatnonzero((self._spans[:, 0] <= end) & (self._spans[:, 1] >= start))]

    def own_lane(self, position: float) -> np.ndarray:
        """The stations that the route follows near `position`, but for those from which somebody can cross its way."""
        near = [each for each in self.between(position, position + NEARBY) if not each.is_left]
        ours = self._followed(position - NEARBY, position + NEARBY)
        return np.setdiff1d(ours, np.concatenate([each.upstream for each in near])) if near else ours

    def _followed(self, start: float, end: float) -> np.ndarray:
        """The stations of the lanes that a stretch of the route follows."""
        return np.asarray(self._ours[slice(*np.searchsorted(self._ours_at, [start, end]))])

    def _pass_start(self, position: float) -> float:
        """The s from which the line comes to `position` without turning back on itself, but no farther than nearby."""
        first, here = np.searchsorted(self._positions, [position - NEARBY, position]).clip(0, len(self._yaws) - 1)
        turned = np.flatnonzero(np.abs(self._yaws[first:here] - self._yaws[here]) > _LOOPED)
        return float(self._positions[first + turned.max(initial=0)])

    def _found(self, is_deep: np.ndarray) -> list[Overlap]:
        graph, touches = self._graph, self._gap <= ALLOWANCES[0]
        lane = self._connected(graph.edges[np.isin(graph.edges, self._station[touches]).all(axis=1)])
        found = []
        for number in np.unique(lane[self._station[is_deep]]):
            in_lane = np.flatnonzero(lane[self._station] == number)
            deep = in_lane[is_deep[in_lane]]
            deep = deep[np.argsort(self._cell[deep])]
            stays = self._stays_in(deep)
            kept, deep = self._cell[deep[stays]], deep[~stays]
            passages = np.split(deep, np.flatnonzero(np.diff(self._cell[deep]) > _ANOTHER_PASS) + 1)
            for passage in filter(len, passages):
                low, high = self._cell[passage[[0, -1]]] + np.array([-2, 2]) * _ANOTHER_PASS
                pairs = in_lane[(self._cell[in_lane] >= low) & (self._cell[in_lane] <= high)]
                touched = np.unique(self._station[pairs[touches[pairs]]])
                off = KDTree(graph.points[np.unique(self._station[passage])]).query(graph.points[touched])[0]
                stations = touched[off <= AROUND]
                joins = self._cell[passage[-1]] + _ANOTHER_PASS in kept
                found += self._overlap(pairs[np.isin(self._station[pairs], stations)], stations, touched, joins)
        return found

    def _stays_in(self, deep: np.ndarray) -> np.ndarray:
        """For each pair, whether the car runs along the lane no deeper than a little before, or than at its start."""
        cells, depths = self._cell[deep], np.full(len(self._positions), -np.inf)
        np.maximum.at(depths, cells, self._inside[deep])
        before = depths[np.maximum(cells - _ANOTHER_PASS, np.searchsorted(self._positions, 0))]
        return np.asarray(np.isfinite(before) & (self._inside[deep] < before + DEEPER))

    def _overlap(
        self,
        pairs: np.ndarray,
        stations: np.ndarray,
        touched: np.ndarray,
        joins: bool,
        apart: tuple[int, ...] = (),
        is_side_road: bool = False,
    ) -> list[Overlap]:
        """Those with the lane of `stations`. The car `joins` one that it then stays partly in.

        Who comes by the stations `apart` has another overlap.
        """
        graph, s, gap = self._graph, self._positions[self._cell[pairs]], self._gap[pairs]
        first = np.array([s[gap <= allowance].min() for allowance in ALLOWANCES]) - SPACING / 2
        last = np.array([s[gap <= allowance].max() for allowance in ALLOWANCES]) + SPACING / 2
        # Whoever comes by the route's own lane is ahead or behind. Another pass of it may be any lane of others.
        ours = np.setdiff1d(self._followed(self._pass_start(first[0]), last[0] + AROUND), touched)
        end, onward = float(last[0]), graph.edges[np.isin(graph.edges[:, 0], touched), 1]
        joins |= bool(np.isin(onward, ours).any())
        left_at = self._ours_at[self._ours_at < first[0]].max(initial=-np.inf)
        if first[0] - left_at > _LAY_BY and np.isin(onward, self._followed(first[0], end + AROUND)).any():
            ours = np.setdiff1d(ours, self._followed(-np.inf, first[0]))  # it comes back to a lane that it has left
        ours = np.union1d(ours, np.array(apart, np.intp))
        upstream, distances = graph.upstream_of(stations, ours)
        if np.isin(upstream, stations if joins else touched).all():
            followed = self._followed(first[0] - NEARBY, end)
            sidestep = leaving(graph, self._footprints, stations, followed, float(first[0]), end)
            return [Overlap.of(sidestep, stations)] if sidestep else []
        if len(shared := self._before_fork(upstream, distances, float(first[0]), end)):
            ours = np.union1d(np.setdiff1d(ours, shared), np.array(apart, np.intp))
            upstream, distances = graph.upstream_of(stations, ours)
        entered = float(s[self._blocks[pairs]].min(initial=end))
        limit = float(graph.limit[upstream[distances < NEARBY]].max())
        along = float(self._along[pairs[gap < 0]].mean())
        is_borrowed, is_slow = abs(along) > 1 / 2, limit <= (_FASTEST_ONCOMING if along < -1 / 2 else _FASTEST_LANE)
        is_whole = is_borrowed and not is_side_road
        if not is_whole and (branches := self._branches(stations, ours)):
            found = []
            for kept, others in branches:
                own = pairs[np.isin(self._station[pairs], kept)]
                if (self._gap[own] < 0).any():
                    found += self._overlap(own, kept, touched, joins, apart + others, is_side_road)
            return found
        has_priority = is_borrowed or bool(graph.has_priority[stations].any())
        last = last + np.inf if joins else last
        overlap = Overlap(
            first,
            entered,
            last,
            end,
            stations,
            upstream,
            distances,
            limit,
            has_priority,
            self._inwards(pairs),
            is_slow,
            is_borrowed,
            is_side_road,
            is_bypass=len(shared) > 0,
            oncoming=touch_table(self._station[pairs], s, gap) if along < -1 / 2 else None,
        )
        if len(stops := upstream[graph.has_stop[upstream]]):
            past_stop, distances = graph.upstream_of(stations, np.union1d(stops, ours))
            stops = np.intersect1d(stops, graph.edges[np.isin(graph.edges[:, 1], past_stop), 0])
            if len(stops) and distances.max() < JUNCTION:
                overlap = replace(overlap, past_stop=past_stop, stops=stops)
        if np.isin(stations, self._met).sum() < _SHARED or not self._is_met[pairs].any():
            found = [overlap]
            for side_road in self._side_roads(stations, ours, self._station[pairs[s.argmin()]]) if is_whole else ():
                own = pairs[np.isin(self._station[pairs], side_road)]
                if (self._gap[own] < 0).any():
                    found += self._overlap(own, side_road, side_road, False, apart, is_side_road=True)
            return found
        # Where the car comes into a shared road from the side, that is a junction like any other.
        mouth = pairs[s < s[self._is_met[pairs]].min() - SLAB]
        entered_by = np.unique(self._station[mouth[self._gap[mouth] < 0]])
        junction = (
            self._overlap(mouth[np.isin(self._station[mouth], entered_by)], entered_by, touched, False)
            if len(entered_by)
            else []
        )
        return [*junction, replace(overlap, shared=touch_table(self._station[pairs], s, gap))]

    def _before_fork(self, upstream: np.ndarray, distances: Array, first: float, end: float) -> np.ndarray:
        """The route's stations up to where the lane of `upstream` parts from it, if it is the car that turns aside.

        The car is back in that lane, or across it, from the s `first` to `end`.
        """
        graph, start, found = self._graph, self._pass_start(first), NO_STATIONS
        parting = np.isin(graph.edges[:, 0], np.setdiff1d(self._followed(start, first), upstream))
        for own, other in graph.edges[parting & np.isin(graph.edges[:, 1], upstream[distances > 0])].tolist():
            fork = float(self._ours_at[(self._ours == own) & (self._ours_at < first)].max())
            way = upstream[graph.in_line_with(np.array([other]), 0.0, distances[upstream == other][0])[upstream]]
            yaws = self._yaws[slice(*np.searchsorted(self._positions, [fork, end]))]
            if np.ptp(yaws) > np.abs(np.angle(graph.directions[way] / graph.directions[own])).max():
                found = np.union1d(found, self._followed(start, fork + SPACING))
        return found

    def _branches(self, stations: np.ndarray, closed: np.ndarray) -> list[tuple[np.ndarray, tuple[int, ...]]]:
        """For each branch of a fork or merge in `stations`: those left without the others, and where those merge from.

        To be in one branch is not to be in the next, so each has an overlap of its own.
        """
        edges = self._graph.edges
        edges = edges[np.isin(edges, stations).all(axis=1) & ~np.isin(edges[:, 0], closed)]
        for side in (1, 0):  # edges share their end at a merge, and their start at a fork
            for joint in np.flatnonzero(np.bincount(edges[:, side]) > 1):
                ends, branches = edges[edges[:, side] == joint, 1 - side], []
                part = self._connected(edges[(edges != joint).all(axis=1)])
                for end in ends:
                    others = ends[ends != end]
                    is_theirs = np.isin(part[stations], part[others]) & (part[stations] != part[end])
                    kept = np.setdiff1d(stations[~is_theirs], others)
                    branches.append((kept, tuple(others.tolist()) if side else ()))
                return branches
        return []

    def _side_roads(self, stations: np.ndarray, closed: np.ndarray, first: int) -> list[np.ndarray]:
        """Those of the `stations` of a borrowed lane that belong to each side road, up to where that merges.

        A car that blocks the lane at its station `first` is not in their way, so each has an overlap of its own too.
        """
        graph, centres = self._graph, self._footprints.centres @ [1, 1j]
        inner, ways_in = graph.forwards[stations][:, stations], []
        has_junction = any((inner > 0).sum(axis=axis).max() > 1 for axis in (0, 1))
        cosines = (graph.directions / graph.directions[first]).real
        for entry in np.flatnonzero(inner.sum(axis=0) == 0):
            upstream, distances = graph.upstream_of(stations[[entry]], closed)
            approach = upstream[(distances > APPROACH[0]) & (distances < APPROACH[1])]
            if len(approach):
                onward = stations[breadth_first_order(inner, entry, return_predecessors=False)]
                offset = float(np.abs(graph.centres[approach, None] - centres).min())
                ways_in.append((offset, onward, has_junction and cosines[approach].max() < ACROSS))
        beside = min((offset for offset, *_ in ways_in), default=0.0) + _OURS  # the lane itself comes along the line
        lane = [station for offset, onward, _ in ways_in if offset < beside for station in onward]
        found = [np.setdiff1d(onward, lane) for offset, onward, _ in ways_in if offset >= beside]
        # So does a side road into which the route turns.
        turning = (np.sort(onward) for offset, onward, turns in ways_in if offset < beside and turns)
        return found + [each[cosines[each] < _PARALLEL] for each in turning]

    def _connected(self, edges: np.ndarray) -> np.ndarray:
        """A number for each station, which it shares with those that `edges` join it to."""
        joined = csr_array((np.ones(len(edges)), edges.T), (len(self._graph),) * 2)
        return np.asarray(connected_components(joined, directed=False)[1])

    def _inwards(self, pairs: np.ndarray) -> Array:
        """`Overlap.depths`. Of the stations beside a cell, the one counts towards which the footprint moves most."""
        cells = self._cell[pairs]
        first, last = cells.min(), cells.max()
        steps = np.full(last - first + 1, LEAST_STEP)
        np.maximum.at(steps, cells - first, self._inward[pairs])
        return depths_along(self._positions[first : last + 1], steps)
