"""What limits the car in a mode, in words."""

import numpy as np

from safe_mpc_ros.control.yielding import Yield
from safe_mpc_ros.records import Array, Cause, Conflicts
from safe_mpc_ros.safety.situation import Situation

CAUSES = {
    Cause.NOTHING: "the end of what is predicted",
    Cause.PERSON: "a person",
    Cause.HIDDEN: "hidden ground",
    Cause.OBSTACLE: "an obstacle",
    Cause.OUT_OF_RANGE: "the sensor's range",
    Cause.TRAFFIC: "traffic",
    Cause.LEADER: "the traffic ahead",
    Cause.HIDDEN_TRAFFIC: "hidden traffic",
    Cause.SIGNAL: "a signal",
}
_NOTICE = 0.7  # s before the reference falls at which the car begins to brake
_SLOWER = 0.1  # m/s that count as a difference
_GENTLE = 1.3  # m/s²; a stop that needs less braking than this is not yet what limits the car
_WALKING = 2.5  # m/s


def describe(
    now: Situation, ahead: Conflicts, reach_time: Array, empty_road: Array, speeds: Array, wait: Yield
) -> tuple[str, str]:
    """The name and the reason of a mode whose reference is `speeds`."""
    soon = min(int(now.state.speed * _NOTICE / ahead.spacing) + 1, len(speeds) - 1)
    stopping = wait.position - now.position < speeds[0] ** 2 / (2 * _GENTLE) + speeds[0] * _NOTICE + 1
    held_back = speeds[soon] < empty_road[soon] - _SLOWER
    falling = empty_road[soon] < empty_road[0] - _SLOWER
    if stopping and wait.cause == Cause.NOTHING:
        return "follow", "arriving"
    if not held_back:
        return "follow", "slowing for a bend" if falling else "following the route"
    if stopping and wait.cause != Cause.OUT_OF_RANGE:
        return "yield", f"yielding to {CAUSES[wait.cause]}"
    limiting = np.argmin(reach_time + (ahead.positions - now.position) / max(speeds[0], _WALKING) / 2)
    return "creep", f"held back by {CAUSES[Cause(ahead.cause[limiting])]}"
