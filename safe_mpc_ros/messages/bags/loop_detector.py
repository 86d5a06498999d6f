"""Notices a bag whose stamps pass the same time twice."""

from collections import deque

_RUN = 5  # stamps on each side of a jump, so that one stray stamp is none
_LEAST_JUMP = 0.5  # s
_LEAST_REPEATS = 20


class LoopDetector:
    """Takes the stamps of one steady topic, in the order of the bag."""

    def __init__(self) -> None:
        self._last: deque[float] = deque(maxlen=2 * _RUN)
        self._first = 0.0
        self._count = self._repeats = 0
        self._jump = ""  # the first, in words

    def add(self, stamp: float) -> None:
        """Take the next stamp."""
        last = self._last
        if not last:
            self._first = stamp
        self._count += 1
        self._repeats += stamp in last
        last.append(stamp)
        if not self._jump and len(last) == 2 * _RUN and (back := last[_RUN - 1] - last[_RUN]) > _LEAST_JUMP:
            stamps = list(last)
            if max(stamps[_RUN:]) < min(stamps[:_RUN]):
                self._jump = (
                    f"the clock jumps back by {back:.1f} s after {last[_RUN - 1] - self._first:.1f} s, as when a bag "
                    "is played in a loop. A replay or a report holds only up to there; record each pass by itself"
                )

    def note(self) -> str:
        """What to tell of the stamps so far; empty if nothing."""
        # Recorded by the looping clock itself, the passes are read side by side.
        if self._jump or self._repeats < max(_LEAST_REPEATS, self._count / 10):
            return self._jump
        return (
            "many stamps come more than once, as when the clock ran in a loop. "
            "The passes cannot be told apart; record each by itself"
        )
