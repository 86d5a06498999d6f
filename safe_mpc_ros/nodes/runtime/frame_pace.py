"""Whether frames of detections keep step with the ticks."""

import math
from collections import deque
from statistics import median

_NEXT_TICK = 1.25  # ticks from one stamp to the next, at most
_INTERVALS = 9  # the pace is their median, so that a frame that was dropped does not delay those after it


class FramePace:
    """Tells a perception that answers every state, and is worth waiting for, from one that is slower."""

    def __init__(self, step: float) -> None:
        self._longest = _NEXT_TICK * step
        self._newest = math.nan
        self._intervals: deque[float] = deque(maxlen=_INTERVALS)

    def note(self, stamp: float) -> None:
        """Take in the stamp of a frame that has come."""
        if stamp > self._newest:
            self._intervals.append(stamp - self._newest)
        self._newest = stamp

    def is_due(self, stamp: float) -> bool:
        """Whether a frame is about to follow the state of `stamp`. Until the first has come, it may be."""
        is_slow = bool(self._intervals) and median(self._intervals) > self._longest
        return not (is_slow or stamp - self._newest > self._longest)
