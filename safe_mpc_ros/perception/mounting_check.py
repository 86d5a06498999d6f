"""Notices a lidar that is turned against its stated mounting, from how the world goes by as the car drives."""

import numpy as np

from safe_mpc_ros.perception.motion import IN_PLACE, statuses
from safe_mpc_ros.perception.sight import Sight
from safe_mpc_ros.records import Array

_TURNS = {90: 1j, 180: -1 + 0j, 270: -1j}  # degrees, as the frames of drivers and brackets differ
_APPARENT_SPEED = 3.0  # m/s at which the world must seem to go by, so that no walker is taken for it
_SAMPLES, _LEAST_RETURNS = 100, 4
_EXPLAINED, _BETTER = 0.8, 0.2  # shares of the returns that a turn must explain, and by which it must do better
_LANE = 3.5  # m across
_SWEEPS = 6  # in a row that must agree


class MountingCheck:
    """Hand it each sight with an earlier one. It ends when the mounting has been shown right, or wrong."""

    def __init__(self) -> None:
        self.error: int | None = None  # degrees by which the lidar is turned anticlockwise; None until that is known
        self._suspected, self._count = 0, 0

    def compare(self, sight: Sight, earlier: Sight) -> None:
        """If the lidar is turned, what stands still seems to move, by an amount that follows from the car's own way."""
        hits, way = sight.hits[sight.occupied], complex(*(sight.origin - earlier.origin))
        if self.error is not None or len(hits) < _LEAST_RETURNS:
            return
        hits = np.ascontiguousarray(hits[:: len(hits) // _SAMPLES + 1])
        shifts = {degrees: way - way / turn for degrees, turn in _TURNS.items()}
        least = _APPARENT_SPEED * (sight.stamp - earlier.stamp)
        shifts = {0: 0j} | {degrees: shift for degrees, shift in shifts.items() if abs(shift) > least}
        fits = {
            degrees: statuses(earlier.fan, hits - [shift.real, shift.imag]) == IN_PLACE
            for degrees, shift in shifts.items()
        }
        best, *others = sorted(fits, key=lambda degrees: -fits[degrees].mean())
        is_clear = others and fits[best].mean() >= max(_EXPLAINED, fits[others[0]].mean() + _BETTER)
        if is_clear and not (best == 180 and _lie_in_one_lane(hits[fits[best]], shifts[best])):
            self._count = self._count + 1 if best == self._suspected else 1
            self._suspected = best
            self.error = best if self._count >= _SWEEPS else None
        else:
            self._count = 0


def _lie_in_one_lane(points: Array, way: complex) -> bool:
    """If so, they may be traffic that really goes that `way`, at twice the car's speed."""
    return bool(np.ptp((points @ [1, 1j] / way).imag) * abs(way) < _LANE)
