"""Why the car does what it does, put the same way in RViz, the report and the animation."""

from enum import StrEnum
from typing import Any, TypeVar

from safe_mpc_ros.records import Array, Cause, Conflicts, Decision, Engagement, Record, Status, VehicleState
from safe_mpc_ros.safety.rows import reach_times

R = TypeVar("R")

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
LIMITS = {cause: _SEEN.get(cause, Limit.HIDDEN) for cause in Cause}


class Newest:
    """The newest record of each kind. One that is more than `patience` seconds old no longer counts."""

    def __init__(self, patience: float) -> None:
        self._patience = patience
        self._records: dict[type, Any] = {}

    def add(self, record: Record) -> None:
        """Take in any record."""
        self._records[type(record)] = record

    def fresh(self, kind: type[R], now: float) -> R | None:
        """The record of this kind that is in force, if there is one."""
        record = self._records.get(kind)
        return record if record and abs(now - record.stamp) <= self._patience else None

    def ceased(self, kind: type, now: float) -> bool:
        """Whether records of this kind came once, and come no longer."""
        return kind in self._records and not self.fresh(kind, now)


def explain(newest: Newest, now: float) -> tuple[Limit, str]:
    """What limits the car, and the words for it. A node that is silent comes before what follows from that."""
    decision, engagement = newest.fresh(Decision, now), newest.fresh(Engagement, now)
    if engagement and not engagement.engaged:
        return Limit.IDLE, f"disengaged: {engagement.reason}"
    for kind, node in ((VehicleState, "localization"), (Decision, "the controller"), (Engagement, "the CAN bridge")):
        if newest.ceased(kind, now):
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
