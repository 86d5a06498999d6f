"""Why the car does what it does, put the same way in RViz, the report and the animation."""

from enum import StrEnum

from safe_mpc_ros.display.recent import Recent
from safe_mpc_ros.records import Array, Cause, Conflicts, Decision, Engagement, Status, VehicleState
from safe_mpc_ros.safety.rows import reach_times

UNDECIDED = "no decision yet"


class Limit(StrEnum):
    """What limits the car. Each has one colour wherever it is shown."""

    FREE = "free"
    PERSON = "person"
    HIDDEN = "hidden"
    OBSTACLE = "obstacle"
    TRAFFIC = "traffic"
    FALLBACK = "fallback"
    ALARM = "alarm"
    IDLE = "idle"


_SEEN = {
    Cause.NOTHING: Limit.FREE,
    Cause.PERSON: Limit.PERSON,
    Cause.OBSTACLE: Limit.OBSTACLE,
    **dict.fromkeys((Cause.TRAFFIC, Cause.LEADER, Cause.SIGNAL), Limit.TRAFFIC),
}
LIMITS: dict[int, Limit] = {cause: _SEEN.get(cause, Limit.HIDDEN) for cause in Cause}


def explain(recent: Recent, now: float) -> tuple[Limit, str]:
    """What limits the car, and the words for it. A node that is silent comes before what follows from that."""
    decision, engagement = recent.at(Decision, now), recent.at(Engagement, now)
    if engagement and not engagement.engaged:
        return Limit.IDLE, f"disengaged: {engagement.reason}"
    for kind, node in ((VehicleState, "localization"), (Decision, "the controller"), (Engagement, "the CAN bridge")):
        if recent.ceased(kind, now):
            return Limit.ALARM, f"{node} is silent"
    if engagement and engagement.reason:
        return Limit.ALARM, f"halted by the bridge: {engagement.reason}"
    if decision is None:
        return Limit.IDLE, UNDECIDED
    status, reason = decision.command.status, decision.command.reason
    words = f"{status}: {reason}" if reason else str(status)
    if status in (Status.EMERGENCY, Status.STOPPING) or decision.command.why.is_latched:
        return Limit.ALARM, words
    if status in (Status.FALLBACK, Status.PROCEEDING):
        return Limit.FALLBACK, words
    return LIMITS[decision.command.why.cause], words


def way_ahead(conflicts: Conflicts, decision: Decision | None) -> Array:
    """For each cell, the seconds until it can be reached, with the allowance that the plan check used."""
    allowance = min(decision.allowance, conflicts.allowances[-1]) if decision else 0.0
    return reach_times(conflicts, allowance, conflicts.stamp)
