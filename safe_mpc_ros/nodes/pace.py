"""Holds the simulated clock while a node is still at work, so that a drive does not depend on the machine's speed."""

import math
import time

_PATIENCE = 5.0  # s of wall time, after which a node counts as gone
_FIRST_PATIENCE = 0.1  # s for a node not heard yet, which may need several ticks to find its inputs


class Awaited:
    """One node's output, of which one is due in each `period` of the clock."""

    def __init__(self, period: float, start_time: float, end_time: float = math.inf) -> None:
        """It may be silent before `start_time`, and is not waited for from `end_time` on."""
        self._period, self._start_time, self.end_time = period, start_time, end_time
        self._stamp: float | None = None
        self._held_since: float | None = None

    def hear(self, stamp: float) -> None:
        """Note an output."""
        self._stamp = stamp

    def holds(self, now: float) -> bool:
        """Whether the clock must stay at `now`."""
        due = math.floor(now / self._period + 1e-6) * self._period - 1e-6
        if self._stamp is None:
            patience = _FIRST_PATIENCE if now < self._start_time else 0.0
        else:
            patience = _PATIENCE if self._stamp < due and now < self.end_time else 0.0
        if self._held_since is None:
            self._held_since = time.monotonic()
        if time.monotonic() - self._held_since < patience:
            return True
        if patience == _PATIENCE:
            self.end_time = now
        self._held_since = None
        return False
