"""Why the car does what it does, put the same way in RViz, the report and the animation."""

from enum import StrEnum

from safe_mpc_ros.control.check import reach_times
from safe_mpc_ros.records import Array, Conflicts, Decision, Engagement, Status


class Limit(StrEnum):
    """What limits the car. Each has one colour wherever it is shown."""

    FREE = "free"
    PERSON = "person"
    HIDDEN = "hidden"
    OBSTACLE = "obstacle"
    FALLBACK = "fallback"
    ALARM = "alarm"
    IDLE = "idle"


def explain(decision: Decision | None, engagement: Engagement | None) -> tuple[Limit, str]:
    """What limits the car, and the words for it. None stands for a record that has stopped arriving."""
    if engagement and not engagement.engaged:
        return Limit.IDLE, f"disengaged: {engagement.reason}"
    if engagement and engagement.reason:
        return Limit.ALARM, f"halted by the bridge: {engagement.reason}"
    if decision is None:
        return Limit.ALARM, "no decision from the controller"
    status, reason = decision.command.status, decision.command.reason
    words = f"{status}: {reason}" if reason else str(status)
    if status in (Status.EMERGENCY, Status.STOPPING):
        return Limit.ALARM, words
    if status is Status.FALLBACK:
        return Limit.FALLBACK, words
    causes = (Limit.HIDDEN, Limit.PERSON, Limit.OBSTACLE)
    return next((cause for cause in causes if cause in reason), Limit.FREE), words


def way_ahead(conflicts: Conflicts, decision: Decision | None) -> Array:
    """For each cell, the seconds until it can be reached, with the allowance that the plan check used."""
    allowance = min(decision.allowance, conflicts.allowances[-1]) if decision else 0.0
    return reach_times(conflicts, allowance, conflicts.stamp)
