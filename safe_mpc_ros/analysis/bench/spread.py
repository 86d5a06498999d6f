"""How a sample of times is summed up."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

HEADINGS = ("median", "p99", "worst")


@dataclass(frozen=True)
class Spread:
    """A sample of times, in ms."""

    median: float
    p99: float
    worst: float

    @classmethod
    def of(cls, seconds: Iterable[float]) -> Self:
        """All three are NaN for an empty sample."""
        return cls(*(1e3 * np.percentile(list(seconds) or [math.nan], [50, 99, 100])).tolist())

    @property
    def cells(self) -> list[str]:
        """The figures as text, under `HEADINGS`."""
        return [f"{ms:.2f}" for ms in (self.median, self.p99, self.worst)]
