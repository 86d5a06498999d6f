"""How the car edges into a lane with priority, where it cannot show that everybody on it could stop in time.

Whoever could still stop gently for the car either does so, or passes it with `traffic.passing_room` to spare. So the
ground within that room of where the car was, when everybody last could, is the car's for good. And once its nose has
been in the lane since then, whoever is still hidden stops for it.
"""

import math
from bisect import bisect_right
from collections import deque
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from safe_mpc_ros.prediction.traffic.overlaps import Overlap
from safe_mpc_ros.prediction.traffic.reading import Moment
from safe_mpc_ros.settings import Settings

_MEMORY = 15.0  # s; longer than any gentle stop on a lane that is edged into
_IN_THE_LANE = 0.4  # m across it from where the footprint may first touch it, at which the nose surely does


@dataclass
class _Progress:
    limit: float = -math.inf  # the s up to which the ground is the car's
    noticed_at: float = math.inf


class Edging:
    """Remembers where the car has been, and what it has gained at each overlap."""

    def __init__(self, settings: Settings) -> None:
        self._room = settings.traffic.passing_room
        self._trail: deque[tuple[float, float]] = deque(maxlen=round(_MEMORY / settings.control.step))  # stamp, station
        self._progress: WeakKeyDictionary[Overlap, _Progress] = WeakKeyDictionary()

    def follow(self, at: Moment) -> None:
        """Note where the car is."""
        if not self._trail or at.now > self._trail[-1][0]:
            self._trail.append((at.now, at.station))

    def noticed_at(self, overlap: Overlap, could_stop_at: float, at: Moment) -> float:
        """The stamp from which hidden traffic stops for the car, if it could stop gently at `could_stop_at`."""
        progress, edge = self._progress_at(overlap, at), np.interp(overlap.first[0], *overlap.depths)
        if self._room and self._depth(overlap, could_stop_at, at) >= edge + _IN_THE_LANE:
            progress.noticed_at = min(progress.noticed_at, at.now)
        return progress.noticed_at

    def limit(self, overlap: Overlap, could_stop_at: float, at: Moment) -> float:
        """The s up to which the car may go, if everybody on the lane could stop gently at `could_stop_at`."""
        progress, (positions, depths) = self._progress_at(overlap, at), overlap.depths
        depth = self._depth(overlap, could_stop_at, at) + self._room
        progress.limit = max(progress.limit, float(np.interp(depth, depths, positions, left=-math.inf)))
        return progress.limit

    def _progress_at(self, overlap: Overlap, at: Moment) -> _Progress:
        if at.position < overlap.first[-1]:
            self._progress[overlap] = _Progress()
        return self._progress.setdefault(overlap, _Progress())

    def _depth(self, overlap: Overlap, stamp: float, at: Moment) -> float:
        """The entry of `overlap.depths` for where the car was at `stamp`; minus infinity if it was not near yet."""
        if not (earlier := bisect_right(self._trail, (stamp, math.inf))):
            return -math.inf
        position = at.position - (at.station - self._trail[earlier - 1][1])
        return float(np.interp(position, *overlap.depths, left=-math.inf))
