"""A line through a car that stands off its own. Until it has one, it needs room for that offset on both sides."""

import math
from collections.abc import Iterator

import numpy as np

from safe_mpc_ros.prediction.footprints import ALLOWANCES
from safe_mpc_ros.prediction.outlook import Watch
from safe_mpc_ros.prediction.traffic.seen import TRACK_LENGTH
from safe_mpc_ros.records import Array, Cause, Conflicts, VehicleState
from safe_mpc_ros.safety.rows import promised, row_of
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.vehicle.footprint import doubt_about

_AT_REST = 0.05  # m/s
_OFF_THE_LINE = 0.1  # m
_SETTING_OFF = 1.0  # m, and s for which nobody must be able to touch the car there
_LEVELLING = 10.0  # m in which the car comes parallel to the line
_WAYS_BACK = 3.5, 2.3, 7.0  # lengths of the ramp back, for each metre of the offset and 3 more


class Rejoining:
    """For a car in `state`, which drives the line of `watch`."""

    def __init__(self, settings: Settings, watch: Watch, state: VehicleState) -> None:
        self._watch, vehicle = watch, settings.vehicle
        self._slope = math.tan(state.yaw - float(watch.line.route.pose(watch.position)[2]))
        stray = max(abs(watch.lateral + arm * self._slope) for arm in (vehicle.front, -vehicle.rear_overhang))
        doubt = doubt_about(state, settings)
        self.may_help = abs(state.speed) < _AT_REST and max(_OFF_THE_LINE, doubt) < stray < ALLOWANCES[-1]
        self._allowances = settings.safety.tracking_error + doubt + np.array([0, stray])

    def lines(self) -> Iterator[Array]:
        """The knots of some that leave the car's pose and come back to its line. They move out far behind the car."""
        here, change = self._watch.station, self._slope * _LEVELLING
        before, after = self._watch.lateral - change / 2, self._watch.lateral + change / 2
        out = [[here - 3 * TRACK_LENGTH, 0], [here - 2 * TRACK_LENGTH, before]]
        through = [[here - _LEVELLING, before], [here + _LEVELLING, after]]
        for length in _WAYS_BACK:
            back = [[here, after], [here + length * (3 + abs(after)), 0]]
            yield np.vstack([self._watch.line.knots, out, through, back])

    def is_held(self, conflicts: Conflicts) -> bool:
        """Whether the car cannot set off along the line that it drives."""
        return self._spare(conflicts, self._watch.position, self._allowances[1]) < _SETTING_OFF

    def is_freed(self, driven: Conflicts, watch: Watch, conflicts: Conflicts) -> bool:
        """Whether the line of `watch` leaves it more time for that, and meets no obstacle sooner."""
        before = self._spare(driven, self._watch.position, self._allowances[1])
        is_open = _open_for(conflicts, watch.position) >= _open_for(driven, self._watch.position) - _SETTING_OFF
        return is_open and self._spare(conflicts, watch.position, self._allowances[0]) > before

    @staticmethod
    def _spare(conflicts: Conflicts, position: float, allowance: float) -> float:
        """The seconds for which the car may move, where it is and just ahead."""
        times = promised(conflicts, 0.0)[-1].reach_time[row_of(conflicts, allowance)]
        is_next = np.abs(conflicts.positions - position - _SETTING_OFF / 2) < _SETTING_OFF / 2 + conflicts.spacing / 2
        return float(times[is_next].min(initial=math.inf))


def _open_for(conflicts: Conflicts, position: float) -> float:
    """The metres from `position` to the first cell that an obstacle closes to any car."""
    is_closed = (conflicts.positions >= position) & (conflicts.cause == Cause.OBSTACLE) & (conflicts.reach_time[0] <= 0)
    return float(conflicts.positions[is_closed].min(initial=math.inf) - position)
