"""What limits the car in a mode."""

from dataclasses import dataclass

import numpy as np

from safe_mpc_ros.control.speed_envelope import Envelope
from safe_mpc_ros.control.yielding import Yield
from safe_mpc_ros.records import Array, Cause, Conflicts, Reason, Why
from safe_mpc_ros.safety.rows import source_at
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
) -> tuple[str, Why]:
    """The name of a mode whose reference is `speeds`, and what limits it."""
    empty_road = limits.empty_road
    soon = min(int(now.state.speed * _NOTICE / ahead.spacing) + 1, len(speeds) - 1)
    stopping = wait.position - now.position < _gentle_stop(speeds[0])
    if (
        wait.position - now.position < _gentle_stop(min(speeds[0], now.state.speed))
        and wait.cause == Cause.NOTHING
        and speeds[soon] > min(empty_road[soon], limits.waiting[soon]) - _SLOWER
    ):
        return "follow", Why(Reason.ARRIVING)
    # The cell that binds is the one for which the car is braking already.
    cell = soon + envelope.braking_for(np.minimum(limits.safe, limits.waiting)[soon:], ahead.spacing)
    if speeds[soon] > empty_road[soon] - _SLOWER or min(limits.safe[cell], limits.waiting[cell]) >= empty_road[cell]:
        falling = empty_road[soon] < empty_road[0] - _SLOWER
        reason = Reason.ARRIVING if empty_road[-1] == 0 and (np.diff(empty_road) <= 0).all() else Reason.BEND
        return "follow", Why(reason if falling else Reason.FOLLOWING)
    if limits.waiting[cell] < limits.safe[cell]:
        cell = wait.cell
    elif limits.safe[cell] == limits.steady[0]:
        cause = limits.steady[1]
        return "creep", Why(Reason.HELD_BACK, cause, source_at(ahead.sources, int((ahead.cause == cause).argmax())))
    else:
        cell += envelope.limited_by(limits.reach_time[cell:], ahead.spacing)
    cause = wait.cause if cell == wait.cell else Cause(ahead.cause[cell])
    if cause == Cause.NOTHING:
        return "follow", Why(Reason.ARRIVING)
    if stopping and cause == wait.cause != Cause.OUT_OF_RANGE:
        return "yield", Why(Reason.YIELDING, cause, source_at(ahead.sources, wait.cell))
    return "creep", Why(Reason.HELD_BACK, cause, source_at(ahead.sources, cell))


def _gentle_stop(speed: float) -> float:
    return speed**2 / (2 * _GENTLE) + speed * _NOTICE + 1
