"""Rows of JSON over time, within a budget of bytes however long the drive."""

import zlib
from collections.abc import Callable
from typing import Any

from safe_mpc_ros.analysis.pages import to_json


class Series:
    """Takes a row at most once a period. When the budget is spent, every other row goes and the period doubles."""

    def __init__(self, period: float, megabytes: float) -> None:
        """The budget is for the rows when each is compressed by itself. Together they take less."""
        self._period, self._budget = period, megabytes * 1e6
        self._rows: list[bytes] = []
        self._size = 0
        self._due = 0.0

    def add(self, t: float, row: Callable[[], dict[str, Any]]) -> None:
        """Offer a row, which is made only if it is due."""
        if t < self._due:
            return
        self._rows.append(zlib.compress(to_json({"t": t} | row()).encode(), 1))
        self._size += len(self._rows[-1])
        if self._size > self._budget:
            del self._rows[1::2]
            self._size = sum(map(len, self._rows))
            self._period *= 2
        self._due = t + 0.9 * self._period

    def text(self) -> str:
        """The series as a JSON object."""
        return f'{{"period":{self._period},"rows":[{b",".join(map(zlib.decompress, self._rows)).decode()}]}}'
