"""Waiting at an occluded area that leaves no way on, and leave to creep past it."""

import math
from dataclasses import replace

import numpy as np

from safe_mpc_ros.control.speed_envelope import Envelope
from safe_mpc_ros.records import Cause, Conflicts
from safe_mpc_ros.safety.situation import Situation
from safe_mpc_ros.settings import Settings

_PLACE = 7.0  # m of occluded area that one call covers, once the car's own length has gone by
_PROGRESS = 0.3  # m; a car that gains less than this is still waiting
_PATIENCE = 2.0  # s of waiting after which the reason says what hides what
_LET_GO = 1.0  # s without a reason to wait that end a wait
_SPENT = 1.0  # m from the end of the leave within which a car that has to wait again needs a new one
_UNSEEN = (Cause.HIDDEN, Cause.OUT_OF_RANGE)
_UNCERTAIN = 0.25  # m of position error from which that is named as a cause


class Proceeding:
    """While the car has leave, hidden people do not count on a short stretch, where it keeps to walking pace."""

    def __init__(self, settings: Settings) -> None:
        self._control, self._sigmas = settings.control, settings.safety.sigmas
        self._length = settings.vehicle.length + _PLACE
        # With this reach time the plan check itself holds the car to walking pace.
        self._walking_time = float(Envelope(settings).stopping_time(settings.control.proceed_speed))
        self.reset()

    def reset(self) -> None:
        """Withdraw the leave, and forget the wait."""
        self._until = -math.inf  # the s at which the leave ends
        self._waiting: Situation | None = None  # as it was when the wait began
        self._held_at = -math.inf  # the last stamp at which the car had to wait

    @property
    def is_active(self) -> bool:
        """Whether the car has leave."""
        return math.isfinite(self._until)

    def grant(self) -> str:
        """Give leave for the place at which the car waits. Returns why not, or nothing."""
        if self.is_active:
            return "the car is already proceeding"
        if self._waiting is None:
            return "the car is not waiting at an occluded area"
        self._until, self._waiting = self._waiting.position + self._length, None
        return ""

    def applied_to(self, now: Situation, conflicts: Conflicts) -> Conflicts:
        """`conflicts`, without the hidden people on the stretch that the leave covers."""
        if now.position > self._until or conflicts.seen_reach_time.size != conflicts.reach_time.size:
            self._until = -math.inf
            return conflicts
        covered = conflicts.positions <= self._until
        seen = conflicts.seen_reach_time.reshape(conflicts.reach_time.shape)
        times = np.where(covered, np.minimum(seen, self._walking_time), conflicts.reach_time)
        by_person = covered & (seen[0] < self._walking_time) & np.isin(conflicts.cause, _UNSEEN)
        return replace(conflicts, reach_time=times, cause=np.where(by_person, np.uint8(Cause.PERSON), conflicts.cause))

    def note(self, now: Situation, is_waiting: bool, occlusion: str) -> str:
        """Follow the wait from tick to tick. Returns what to add to the reason, once it has lasted."""
        self._held_at = now.state.stamp if is_waiting else self._held_at
        if not is_waiting:
            # At the edge of what a crawl needs, noise frees the car for a tick or two, in which it gets nowhere.
            self._waiting = self._waiting if now.state.stamp - self._held_at < _LET_GO else None
            return ""
        if now.position > self._until - _SPENT:
            self._until = -math.inf
        if self._waiting is None or now.position > self._waiting.position + _PROGRESS:
            self._waiting = now
        waited = now.state.stamp - self._waiting.state.stamp
        if 0 < self._control.proceed_after <= waited:
            self.grant()
        if waited < _PATIENCE:
            return ""
        error = self._sigmas * now.state.position_sigma
        causes = [occlusion, f"the position is uncertain by {error:.1f} m" if error > _UNCERTAIN else ""]
        return ": " + ", and ".join(filter(None, causes)) if any(causes) else ""
