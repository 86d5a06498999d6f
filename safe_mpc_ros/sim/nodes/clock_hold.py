"""Holds the simulated clock while a node is still at work, so that a drive does not depend on the machine's speed."""

import math
import time

_PATIENCE = 5.0  # s of wall time, after which a node counts as gone until it is heard again
_FIRST_PATIENCE = 0.1  # s before the start: a node that has yet to find its inputs ticks only if the clock moves


class Awaited:
    """One node's output, of which one is due in each `period` of the clock."""

    def __init__(self, period: float, start_time: float, end_time: float = math.inf) -> None:
        """It may be silent before `start_time`, and is not waited for from `end_time` on."""
        self._period, self._start_time, self.end_time = period, start_time, end_time
        self._stamp, self._gone = -math.inf, False
        self._held_since: float | None = None

    def hear(self, stamp: float) -> None:
        """Note an output."""
        self._stamp, self._gone = stamp, False

    def has_come(self, now: float) -> bool:
        """Whether the output of the period that holds `now` has been heard."""
        return self._stamp >= math.floor(now / self._period + 1e-6) * self._period - 1e-6

    def holds(self, now: float, grace: float = 0.0) -> bool:
        """Whether the clock must stay at `now`, if the output is due `grace` after its period begins."""
        if not self.has_come(now - grace) and now < self.end_time:
            self._held_since = self._held_since or time.monotonic()
            patience = _FIRST_PATIENCE if now < self._start_time else 0.0 if self._gone else _PATIENCE
            if time.monotonic() - self._held_since < patience:
                return True
            self._gone = now >= self._start_time
        self._held_since = None
        return False
