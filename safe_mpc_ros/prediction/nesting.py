"""Keeps each tick's conflicts inside the last tick's, and says which bound broke when they cannot be."""

from dataclasses import dataclass

import numpy as np

from safe_mpc_ros.prediction.footprints import HORIZON
from safe_mpc_ros.prediction.tracks import Tracks
from safe_mpc_ros.records import Array
from safe_mpc_ros.settings.prediction import PredictionSettings

_TOLERANCE = 0.05  # s


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the detections prove about the narrowest row, with every error in the car's favour."""

    people: Tracks
    reach_time: Array  # (cells,) a stamp by which somebody can surely be there
    first: np.ndarray  # (cells,) which of `people`


class Nesting:
    """While the bounds hold, the last tick's reach times and this tick's are both true, so the later one counts.

    That is the intersection of the new detections with what was predicted, and it needs no track ids. If the
    detections prove the last tick wrong, only they count.
    """

    def __init__(self, bounds: PredictionSettings) -> None:
        self._bounds = bounds
        self._last: tuple[slice, Array] | None = None

    def forget(self) -> None:
        """Start afresh, because there are places to hide that the last tick did not know of."""
        self._last = None

    def nest(self, now: float, cells: slice, times: Array, evidence: list[Evidence]) -> tuple[Array, tuple[str, ...]]:
        """The reach times, as stamps, and the names of the bounds that were broken."""
        times, broken = np.minimum(times, now + HORIZON), set()
        if self._last:
            last_cells, last_times = self._last
            promised = np.full(times.shape, -np.inf)
            low, high = max(cells.start, last_cells.start), min(cells.stop, last_cells.stop)
            if low < high:
                promised[:, low - cells.start : high - cells.start] = last_times[
                    :, low - last_cells.start : high - last_cells.start
                ]
            for proof in evidence:
                too_soon = np.maximum(proof.reach_time, now) < promised[0] - _TOLERANCE
                if too_soon.any():
                    broken |= {self._name(proof.people, person) for person in np.unique(proof.first[too_soon])}
            if not broken:
                times = np.maximum(times, promised)
        self._last = cells, times
        return times, tuple(sorted(broken))

    def _name(self, people: Tracks, person: int) -> str:
        if people.seen_at[person] - people.first_seen[person] <= self._bounds.coast_time / 5:
            return "appeared"
        if people.was_on_graph[person] and not people.on_graph[person]:
            return "left_walkway"
        if abs(people.velocity[person]) > self._bounds.max_speed:
            return "speed"
        return "acceleration"
