"""What limits the car in a mode, in words."""

from dataclasses import dataclass

import numpy as np

from safe_mpc_ros.control.causes import CAUSES
from safe_mpc_ros.control.speed_envelope import Envelope
from safe_mpc_ros.control.yielding import Yield
from safe_mpc_ros.records import Array, Cause, Conflicts
from safe_mpc_ros.records.arrays import no_points
from safe_mpc_ros.safety.situation import Situation

_NOTICE = 0.7  # s before the reference falls at which the car begins to brake
_SLOWER = 0.1  # m/s that count as a difference
_GENTLE = 1.3  # m/s²; a stop that needs less braking than this is not yet what limits the car


@dataclass(frozen=True, eq=False)
class Limits:
    """The speeds of which a mode's reference is the least, before it is eased. Arrays have an entry for each cell."""

    empty_road: Array
    steady: tuple[float, Cause]  # behind something that moves on with the car
    safe: Array  # the least of those two, and of what `reach_time` allows
    waiting: Array  # to stop at the place to wait
    reach_time: Array


def describe(
    now: Situation, ahead: Conflicts, limits: Limits, envelope: Envelope, speeds: Array, wait: Yield
) -> tuple[str, str, Array]:
    """The name and the reason of a mode whose reference is `speeds`, and where what limits it is."""
    empty_road = limits.empty_road
    soon = min(int(now.state.speed * _NOTICE / ahead.spacing) + 1, len(speeds) - 1)
    stopping = wait.position - now.position < _gentle_stop(speeds[0])
    if (
        wait.position - now.position < _gentle_stop(min(speeds[0], now.state.speed))
        and wait.cause == Cause.NOTHING
        and speeds[soon] > min(empty_road[soon], limits.waiting[soon]) - _SLOWER
    ):
        return "follow", "arriving", no_points()
    # The cell that binds is the one for which the car is braking already.
    cell = soon + envelope.braking_for(np.minimum(limits.safe, limits.waiting)[soon:], ahead.spacing)
    if speeds[soon] > empty_road[soon] - _SLOWER or min(limits.safe[cell], limits.waiting[cell]) >= empty_road[cell]:
        falling = empty_road[soon] < empty_road[0] - _SLOWER
        reason = "arriving" if empty_road[-1] == 0 and (np.diff(empty_road) <= 0).all() else "slowing for a bend"
        return "follow", reason if falling else "following the route", no_points()
    if limits.waiting[cell] < limits.safe[cell]:
        cell = wait.cell
    elif limits.safe[cell] == limits.steady[0]:
        cause = limits.steady[1]
        return "creep", f"held back by {CAUSES[cause]}", source_at(ahead, int((ahead.cause == cause).argmax()))
    else:
        cell += envelope.limited_by(limits.reach_time[cell:], ahead.spacing)
    cause = wait.cause if cell == wait.cell else Cause(ahead.cause[cell])
    if cause == Cause.NOTHING:
        return "follow", "arriving", no_points()
    if stopping and cause == wait.cause != Cause.OUT_OF_RANGE:
        return "yield", f"yielding to {CAUSES[cause]}", source_at(ahead, wait.cell)
    return "creep", f"held back by {CAUSES[cause]}", source_at(ahead, cell)


def _gentle_stop(speed: float) -> float:
    return speed**2 / (2 * _GENTLE) + speed * _NOTICE + 1


def source_at(conflicts: Conflicts, cell: int) -> Array:
    """(1, 2): where a cell's cause is, or nothing if the conflicts do not say."""
    source = conflicts.sources[cell : cell + 1]
    return source if np.isfinite(source).all() else no_points()
