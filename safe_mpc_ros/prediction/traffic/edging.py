"""How the car edges into a lane with priority, where it cannot show that everybody on it could stop in time.

Whoever could still stop gently for the car either does so, or passes it with `traffic.passing_room` to spare. So the
ground within that room of where the car was, when everybody last could, is the car's for good. And once its nose has
been in the lane since then, whoever is out of range, and so has it in plain view, stops for it. Those who wait leave
it more room.
"""

import math
from bisect import bisect_right
from collections import deque
from dataclasses import dataclass, replace
from enum import Enum, auto
from weakref import WeakKeyDictionary

import numpy as np

from safe_mpc_ros.prediction.traffic.arrivals import Arrival
from safe_mpc_ros.prediction.traffic.overlaps.overlap import Overlap
from safe_mpc_ros.prediction.traffic.reading import Moment
from safe_mpc_ros.settings import Settings

_MEMORY = 15.0  # s; longer than any gentle stop on a lane that is edged into
_MEAN_BRAKING = 0.55  # of full braking, over a stop from a crawl
_IN_THE_LANE = 0.4  # m across it from where the footprint may first touch it, at which the nose surely does


def creeping_time(settings: Settings, room: float) -> float:
    """The seconds that a stop within `room` metres takes."""
    return math.sqrt(2 * room / (settings.vehicle.max_braking * _MEAN_BRAKING))


class Who(Enum):
    """Those for whom a limit holds."""

    ANYBODY = auto()
    MOVING = auto()  # and seen
    WAITING = auto()


@dataclass
class _Progress:
    limits: dict[Who, float]  # the s up to which the ground is the car's
    noticed_at: float  # the stamp from which hidden traffic stops for it


class Edging:
    """Remembers where the car has been, and what it has gained at each overlap."""

    def __init__(self, settings: Settings) -> None:
        self._room, self._waiting_room = settings.traffic.passing_room, settings.traffic.setting_off_room
        self._sigmas = settings.safety.sigmas
        self._trail: deque[tuple[float, float]] = deque(maxlen=round(_MEMORY / settings.control.step))  # stamp, station
        self._progress: WeakKeyDictionary[Overlap, _Progress] = WeakKeyDictionary()

    def follow(self, at: Moment) -> None:
        """Note where the car is."""
        if not self._trail or at.now > self._trail[-1][0]:
            self._trail.append((at.now, at.station))

    def once_noticed(
        self, overlap: Overlap, seen: list[Arrival], hidden: list[Arrival], at: Moment
    ) -> tuple[list[Arrival], list[Arrival]]:
        """The arrivals. The car need only be at rest before those come who have noticed it while they were hidden."""
        progress, (positions, depths) = self._progress_at(overlap, at), overlap.depths
        in_the_lane = np.interp(overlap.first[0], positions, depths) + _IN_THE_LANE
        in_the_lane += self._sigmas * at.state.position_sigma
        watching = [each for each in hidden if each.sees_the_car]
        if self._room and watching and self._depth(overlap, hidden, at) >= in_the_lane:
            progress.noticed_at = min(progress.noticed_at, at.now)
        if progress.noticed_at > at.now:
            return seen, hidden
        since = progress.noticed_at if all(each.sees_the_car or each.enter_by > at.now for each in hidden) else math.inf
        are_new = [bool(each.placed and each.placed.user.first_seen > since) for each in seen]
        seen = [replace(each, enter_by=each.earliest) if new else each for each, new in zip(seen, are_new, strict=True)]
        noticing = [replace(each, enter_by=each.earliest, could_stop_at=at.now) for each in watching]
        return seen, noticing + [each for each in hidden if not each.sees_the_car]

    def limit(self, overlap: Overlap, arrivals: list[Arrival], who: Who, at: Moment) -> float:
        """The s up to which the car may go before `arrivals`. It never moves back."""
        limits, (positions, depths) = self._progress_at(overlap, at).limits, overlap.depths
        depth = self._depth(overlap, arrivals, at) + (self._waiting_room if who is Who.WAITING else self._room)
        limits[who] = max(limits.get(who, -math.inf), float(np.interp(depth, depths, positions, left=-math.inf)))
        return limits[who]

    def _progress_at(self, overlap: Overlap, at: Moment) -> _Progress:
        if overlap not in self._progress or at.position < overlap.depths[0, 0]:
            self._progress[overlap] = _Progress({}, math.inf)
        return self._progress[overlap]

    def _depth(self, overlap: Overlap, arrivals: list[Arrival], at: Moment) -> float:
        """The car's entry of `overlap.depths` when all of `arrivals` last could stop; minus infinity if it was far."""
        stamp = min((each.could_stop_at for each in arrivals), default=at.now)
        if not (earlier := bisect_right(self._trail, (stamp, math.inf))):
            return -math.inf
        position = at.position - (at.station - self._trail[earlier - 1][1])
        return float(np.interp(position, overlap.depths[0], overlap.depths[1], left=-math.inf))
