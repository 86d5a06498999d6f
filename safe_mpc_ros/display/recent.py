"""The last few records of a drive, looked up by their stamps."""

from collections import defaultdict, deque
from collections.abc import Iterator
from math import inf
from typing import Any, TypeVar

R = TypeVar("R")

SILENCE = 0.2  # s after which a node's last record no longer speaks for it
_KEPT = 120  # records of each kind; the bridge's are the most frequent


class Recent:
    """The last few records of each kind. Unless an `age` is given, each is in force for `patience` seconds."""

    def __init__(self, patience: float = SILENCE) -> None:
        self._patience = patience
        self._records: defaultdict[type, deque[Any]] = defaultdict(lambda: deque(maxlen=_KEPT))

    def add(self, record: object) -> None:
        """Take in anything that has a stamp."""
        self._records[type(record)].append(record)

    def up_to(self, kind: type[R], stamp: float, age: float | None = None) -> Iterator[R]:
        """The records of a kind from the `age` seconds up to `stamp`, newest first."""
        oldest = stamp - (self._patience if age is None else age)
        for record in reversed(self._records[kind]):
            if record.stamp < oldest:
                return
            if record.stamp <= stamp + 1e-3:
                yield record

    def at(self, kind: type[R], stamp: float, age: float | None = None) -> R | None:
        """The record of a kind that is in force at `stamp`."""
        return next(self.up_to(kind, stamp, age), None)

    def ceased(self, kind: type, stamp: float) -> bool:
        """Whether records of a kind came once, and come no longer. One just after `stamp` shows a gap in recording."""
        return bool(self.at(kind, stamp, inf)) and not (self.at(kind, stamp) or self.at(kind, stamp + SILENCE / 2))
