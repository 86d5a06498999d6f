"""Tells a queue from a parked vehicle, by how long it stands when it could go."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from safe_mpc_ros.prediction.traffic.traffic import Traffic

_PARKED = 20.0  # s of standing with no reason; a queue of 40 m is on the move in about 12 s
_HELD_UP = 1 / 6  # of that rate, while there may be a reason: no queue stands for two minutes without a red light
_SAME_PLACE = 1.5  # m along the route
_NEXT_IN_LINE = 15.0  # m from one vehicle's centre to that of the next, for which it may be waiting
_MISSED = 2.0  # s after which something that is not seen to stand has gone


@dataclass
class _Standing:
    station: float
    seen_at: float
    idle: float = 0.0  # s for which it could have gone


class Queues:
    """Follows what stands in the lane before a junction or a stop line. It goes by place, as outlines have no ids."""

    def __init__(self, traffic: Traffic) -> None:
        self._traffic = traffic
        self._standing: list[_Standing] = []

    def nearest(self, now: float, stations: Sequence[float], moving: Sequence[complex]) -> float:
        """The first of `stations` at which something waits, or infinity. `moving` is where anybody is on the move."""
        known = [each for each in self._standing if now - each.seen_at < _MISSED]
        queue = math.inf
        for station in sorted(stations, reverse=True):
            same = min(known, key=lambda each: abs(each.station - station), default=None)
            if same is None or abs(same.station - station) > _SAME_PLACE:
                known.append(same := _Standing(station, now))
            if not self._traffic.has_red_ahead(station):
                is_in_line = _SAME_PLACE < queue - station < _NEXT_IN_LINE
                is_held_up = is_in_line or self._traffic.is_busy_ahead(station, moving)
                same.idle += (now - same.seen_at) * (_HELD_UP if is_held_up else 1.0)
            same.seen_at = now
            if same.idle < _PARKED:
                queue = station
            else:
                same.station = station  # an outline shifts as the car goes round it
        self._standing = known
        return queue
