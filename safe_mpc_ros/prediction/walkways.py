"""People on the walkway graph: the hidden set that is carried from tick to tick, and those who are seen."""

import numpy as np
import shapely

from safe_mpc_ros.prediction.footprints import ALLOWANCES, HORIZON, SPACING, Footprints, as_pairs
from safe_mpc_ros.prediction.slices import THICKNESS, Slices, seconds_from
from safe_mpc_ros.prediction.strips import StripTable
from safe_mpc_ros.prediction.visibility import View
from safe_mpc_ros.records import Array
from safe_mpc_ros.settings.prediction import PredictionSettings

_STRIDE = 80  # cells that the car drives before the slices in play are chosen again
_CORNERS = np.array([-1 - 1j, -1 + 1j, 1 + 1j, 1 - 1j])


class Walkways:
    """Keeps, for each slice near the route ahead, the time from which somebody unseen could be in it.

    That time never moves earlier, so the hidden set nests by construction, and it holds what a set of whole slices
    would round away: how far into a slice somebody may have got.
    """

    def __init__(self, slices: Slices, footprints: Footprints, bounds: PredictionSettings) -> None:
        self._slices, self._footprints, self._span = slices, footprints, round(bounds.lookahead / SPACING) + 2 * _STRIDE
        self._bounds = bounds
        self._index = shapely.STRtree([strip.polygon() for strip in slices.strips])
        self._first_sample = np.searchsorted(slices.sample_slice, np.arange(len(slices.centres) + 1))
        self._reach = HORIZON * max(strip.speed for strip in slices.strips)
        self._anchor: int | None = None
        self._live = np.empty(0, dtype=np.intp)
        self.entry = np.empty(0)  # for each slice in play
        self.hiding = np.empty(0, dtype=complex)  # the centres of those that somebody unseen may be in

    def follow(self, cell: int) -> None:
        """Keep the slices in play that can matter from `cell` on. The work of a tick depends only on these."""
        if cell // _STRIDE == self._anchor:
            return
        self._anchor, slices = cell // _STRIDE, self._slices
        cells = slice(self._anchor * _STRIDE, self._anchor * _STRIDE + self._span)
        way = shapely.multipoints(as_pairs(self._footprints.centres[cells][::8]))
        reach = self._reach + self._footprints.radius + ALLOWANCES[-1] + 2
        self._near = np.sort(self._index.query(way, predicate="dwithin", distance=reach))
        self.table = StripTable.of([slices.strips[number] for number in self._near])
        live = _ranges(slices.first[self._near], slices.first[self._near + 1])
        live = live[slices.matters[live]]

        entry = np.full(len(live), -np.inf)
        _, kept, former = np.intersect1d(live, self._live, assume_unique=True, return_indices=True)
        entry[kept] = self.entry[former]
        self._live, self.entry, self._links = live, entry, slices.links[live][:, live]
        self._strip = np.searchsorted(self._near, slices.strip[live])
        self._crossing = THICKNESS / self.table.speed[self._strip]
        self._sample_start, self._sample_stop = self._first_sample[live], self._first_sample[live + 1]
        # People come onto the graph at its loose ends, and from the slices that are out of play.
        cut_off = np.diff(self._links.indptr) < np.diff(slices.links.indptr)[live]
        self._entrances = np.flatnonzero(slices.entrances[live] | cut_off)
        soonest = self._bounds.entrance_time + seconds_from(self._links, self._entrances)
        self._from_entrances = np.minimum(soonest, HORIZON + 1)
        self._occupied = np.array([-1])
        self._exits = np.flatnonzero(slices.exits[live])
        self._exit_distances = self._footprints.distances(slices.centres[live[self._exits]], cells)
        self._exit_distances -= self.table.width[self._strip[self._exits], None] / 2 + self._bounds.position_error

        low, high = np.searchsorted(slices.touches[0], np.array([cells.start, cells.stop], dtype=np.int32))
        touched, rows, touching = slices.touches[:, low:high]
        self._touching = np.searchsorted(live, touching)
        keys, self._groups = np.unique((touched - cells.start) * len(ALLOWANCES) + rows, return_index=True)
        self._group_cells, self._group_rows = np.divmod(keys, len(ALLOWANCES))

    def look(self, view: View) -> None:
        """Grow the hidden set at the speed bound, and take away what is seen."""
        # Nobody new is expected from behind a parked vehicle that the car is already going by.
        ahead = ((self.table.start - view.origin) * view.heading.conjugate()).real > 0
        entrances = self._entrances[(ahead | np.logical_not(self.table.steps_out))[self._strip[self._entrances]]]
        possible = self.entry <= view.stamp
        possible[entrances] = True
        # One sample settles most slices. Only those in which it is seen need the rest.
        asked = np.flatnonzero(possible & (self._sample_stop > self._sample_start))
        asked = asked[view.sees(self._slices.samples[self._sample_start[asked]])]
        if len(asked):
            starts, stops = self._sample_start[asked], self._sample_stop[asked]
            seen = view.sees(self._slices.samples[_ranges(starts, stops)])
            possible[asked] = ~np.logical_and.reduceat(seen, np.cumsum(stops - starts) - (stops - starts))
        occupied = np.flatnonzero(possible)
        if not np.array_equal(occupied, self._occupied):
            self._occupied, self.hiding = occupied, self._slices.centres[self._live[occupied]]
            self._seconds = np.minimum(seconds_from(self._links, occupied), self._from_entrances)
        self.entry = np.maximum(self.entry, view.stamp + self._seconds - self._crossing)

    def hide(self, arrival: Array) -> None:
        """Add to the hidden set somebody who was lost, and who can be in each slice from `arrival`."""
        self.entry = np.minimum(self.entry, arrival)

    def arrival(self, positions: np.ndarray, error: float) -> Array:
        """Seconds until anybody within `error` of `positions` can be in each slice, at the strips' speed bounds."""
        if not len(self._live):
            return np.empty(0)
        _, strips, local = self.table.locate(positions, error)
        first, count = self._slices.first[self._near[strips]], np.diff(self._slices.first)[self._near[strips]]
        numbers = first + np.clip((local.real / self.table.length[strips] * count).astype(np.intp), 0, count - 1)
        sources = np.searchsorted(self._live, numbers).clip(0, len(self._live) - 1)
        seconds = seconds_from(self._links, sources[self._live[sources] == numbers])
        return np.asarray(seconds - self._crossing * (1 + error / THICKNESS))

    def reach_times(self, arrival: Array, cells: slice) -> Array:
        """(rows, cells): when each cell can be touched by people who can be in each slice from `arrival`."""
        times = np.full((len(ALLOWANCES), self._span), np.inf)
        if len(self._groups):
            times[self._group_rows, self._group_cells] = np.minimum.reduceat(arrival[self._touching], self._groups)
        offset = cells.start % _STRIDE
        return np.minimum.accumulate(times[:, offset : offset + cells.stop - cells.start])

    def exit_times(self, arrival: Array, speed: float, cells: slice) -> Array:
        """Like `reach_times`, for those who walk off the end of a crossing and then go any way at `speed`."""
        offset, bounds = cells.start % _STRIDE, self._bounds
        distances = self._exit_distances[:, offset : offset + cells.stop - cells.start]
        times = (arrival[self._exits, None] + distances / speed).min(axis=0, initial=np.inf)
        return np.asarray(times - (ALLOWANCES[:, None] + bounds.body_radius + bounds.clearance) / speed)

    def hidden_reach_times(self, cells: slice) -> Array:
        """`reach_times` of the hidden set. Whoever steps out from behind a vehicle may go any way once across."""
        times = self.reach_times(self.entry, cells)
        if self.table.steps_out.any():
            stepping_out = np.where(self.table.steps_out[self._strip], self.entry, np.inf)
            times = np.minimum(times, self.exit_times(stepping_out, self._bounds.max_speed, cells))
        return times

    def outlines(self, inside: np.ndarray) -> list[Array]:
        """The boxes that the slices marked `inside` make up, for display."""
        if not inside.any():
            return []
        numbers, strips = self._live[inside], self._strip[inside]
        lasts = np.append(np.flatnonzero((np.diff(numbers) > 1) | (np.diff(strips) > 0)), len(numbers) - 1)
        firsts = np.append(0, lasts[:-1] + 1)
        ends = self._slices.centres[numbers[np.column_stack([firsts, firsts, lasts, lasts])]]
        strip = strips[firsts, None]
        corners = (_CORNERS.real * THICKNESS + 1j * _CORNERS.imag * self.table.width[strip]) / 2
        return list(as_pairs(ends + corners * self.table.direction[strip]))


def _ranges(starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """The numbers of every range(start, stop), joined."""
    counts = stops - starts
    return np.arange(counts.sum()) + np.repeat(starts - (np.cumsum(counts) - counts), counts)
