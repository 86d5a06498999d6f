"""Rows of JSON over time, within a budget of bytes however long the drive."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np

from safe_mpc_ros.records import Array

FARTHEST = 1e9  # a larger number is taken for garbage, like one that is not finite

to_json = json.JSONEncoder(separators=(",", ":"), allow_nan=False, check_circular=False).encode


class Series:
    """Takes a row at most once a period. When the budget is spent, every other row goes and the period doubles."""

    def __init__(self, period: float, budget: int) -> None:
        self._period, self._budget = period, budget
        self._rows: list[tuple[float, str]] = []
        self._size = 0

    def add(self, t: float, row: Callable[[], list[Any]]) -> None:
        """Offer a row, which is made only if it is due."""
        if self._rows and t < self._rows[-1][0] + 0.9 * self._period:
            return
        self._rows.append((t, to_json([round(t, 3), *row()])))
        self._size += len(self._rows[-1][1]) + 1
        while self._size > self._budget and len(self._rows) > 1:
            self._rows = self._rows[::2]
            self._size = sum(len(text) + 1 for _, text in self._rows)
            self._period *= 2

    def text(self) -> str:
        """The series as a JSON object."""
        return f'{{"period":{self._period},"rows":[{",".join(text for _, text in self._rows)}]}}'


def rounded(digits: int, *values: float) -> list[float | None]:
    """Short numbers, with None for garbage."""
    return [round(float(value), digits) if abs(value) < FARTHEST else None for value in values]


def differences(table: Array, unit: float) -> list[int]:
    """Rows in whole `unit`s, each less the row before, flattened. Small numbers that repeat compress well."""
    if not (sound := np.abs(table) < FARTHEST).all():
        table = table[sound.all(axis=1)]
    whole = np.rint(table / unit).astype(np.int64)
    whole[1:] = whole[1:] - whole[:-1]
    return whole.ravel().tolist()
