"""Waiting at an occluded area that leaves no way on, and the operator's permission to creep past it."""

import math
from dataclasses import replace

import numpy as np

from safe_mpc_ros.records import Cause, Conflicts
from safe_mpc_ros.safety.situation import Situation
from safe_mpc_ros.safety.worst_case import WorstCase
from safe_mpc_ros.settings import Settings

UNSEEN = (Cause.HIDDEN, Cause.HIDDEN_TRAFFIC, Cause.OUT_OF_RANGE)
_UNSEEN_PEOPLE = (Cause.HIDDEN, Cause.OUT_OF_RANGE)
_PLACE = 7.0  # m of occluded area that one permission covers, once the car's own length has gone by
_PROGRESS = 0.3  # m; a car that gains less than this is still waiting
_LET_GO = 1.0  # s without a reason to wait that end a wait
_SPENT = 1.0  # m from the end of the permission within which a car that has to wait again needs a new one


class Proceeding:
    """With permission, hidden people do not count on a short stretch, where the car keeps to walking pace."""

    def __init__(self, settings: Settings) -> None:
        self._length = settings.vehicle.length + _PLACE
        self._speed = settings.control.proceed_speed
        self._worst_case = WorstCase(settings)
        self.reset()

    def reset(self) -> None:
        """Withdraw the permission, and forget the wait."""
        self._until = -math.inf  # the s at which the permission ends
        self._waiting: Situation | None = None  # as it was when the wait began
        self._held_at = -math.inf  # the last stamp at which the car had to wait

    @property
    def is_active(self) -> bool:
        """Whether the car has permission."""
        return math.isfinite(self._until)

    def grant(self) -> bool:
        """Give permission for the place at which the car waits. Returns whether there is such a place."""
        if self.is_active or self._waiting is None:
            return False
        self._until = self._waiting.position + self._length
        self._waiting = None
        return True

    def applied_to(self, now: Situation, conflicts: Conflicts) -> Conflicts:
        """`conflicts`, without the hidden people on the stretch that the permission covers.

        On that stretch everybody who is seen counts as with no contact speed.
        """
        shape = conflicts.reach_time.shape
        if now.position > self._until or conflicts.seen_reach_time.size != conflicts.reach_time.size:
            self._until = -math.inf
            return conflicts
        # With this reach time the plan check itself holds the car to walking pace, on whatever slope.
        walking = now.keeping(self._speed)
        walking_time = float(self._worst_case.sweep(walking, walking.last_requests[-1:], [1]).until.max())
        covered = conflicts.positions <= self._until
        seen = conflicts.seen_reach_time.reshape(shape)
        by_person = covered & (seen[0] < walking_time) & np.isin(conflicts.cause, _UNSEEN_PEOPLE)
        cause = np.where(by_person, np.uint8(Cause.PERSON), conflicts.cause)
        tables = {
            name: np.where(covered, np.minimum(seen, walking_time), table.reshape(shape))
            for name in ("reach_time", "walkway_reach_time", "course_reach_time")
            if (table := getattr(conflicts, name)).size
        }
        if len(conflicts.course_cause):
            tables["course_cause"] = np.where(covered, cause, conflicts.course_cause)
        return replace(conflicts, cause=cause, **tables)  # type: ignore[arg-type]

    def waited(self, now: Situation, is_waiting: bool) -> float:
        """Follow the wait from tick to tick. Returns for how many seconds the car has waited at this place."""
        if not is_waiting:
            # At the edge of what a crawl needs, noise frees the car for a tick or two, in which it gets nowhere.
            if now.state.stamp - self._held_at >= _LET_GO:
                self._waiting = None
            return 0.0
        self._held_at = now.state.stamp
        if now.position > self._until - _SPENT:
            self._until = -math.inf
        if self._waiting is None or now.position > self._waiting.position + _PROGRESS:
            self._waiting = now
        return now.state.stamp - self._waiting.state.stamp
