"""Which settings to try next."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import qmc

from safe_mpc_ros.analysis.tuning.space import Axis, Choice
from safe_mpc_ros.errors import InputError

Candidate = tuple[Any, ...]  # a value for each axis
Judge = Callable[[list[Candidate]], list[float]]  # scores candidates side by side; lower is better, inf is rejected

MAX_CANDIDATES = 10_000
_ROUNDS = ((0.5, 1.0), (0.25, 0.4), (0.25, 0.15))  # the share of the trials, and of each range around the best so far


@dataclass(frozen=True)
class Search:
    """A sweep of every combination if all axes are lists; otherwise `trials` samples that close in on the best.

    The candidates depend on the seed and the scores alone, not on how many workers there are.
    """

    axes: Sequence[Axis]
    trials: int
    seed: int = 0

    def __post_init__(self) -> None:
        if self.size > MAX_CANDIDATES:
            raise InputError(f"--vary: {self.size:,} candidates are more than the limit of {MAX_CANDIDATES:,}")

    @property
    def size(self) -> int:
        """How many candidates it proposes, repeats included."""
        return math.prod(map(len, self._lists)) if self._lists else self.trials

    def run(self, judge: Judge) -> None:
        """Hand the candidates to `judge`, a round at a time."""
        if self._lists:
            judge(list(itertools.product(*self._lists)))
            return
        sampler = qmc.LatinHypercube(len(self.axes), seed=self.seed)
        best, centre, done, due = math.inf, np.full(len(self.axes), 0.5), 0, 0.0
        for share, narrowed in _ROUNDS:
            due += share * self.trials
            if not (count := math.ceil(due) - done):
                continue
            done += count
            width = narrowed if math.isfinite(best) else 1.0
            points = np.clip(centre - width / 2, 0, 1 - width) + width * sampler.random(count)
            scores = judge([tuple(a.at(u) for a, u in zip(self.axes, row, strict=True)) for row in points.tolist()])
            if min(scores) < best:
                best, centre = min(scores), points[np.argmin(scores)]

    @property
    def _lists(self) -> list[tuple[Any, ...]]:
        lists = [axis.values for axis in self.axes if isinstance(axis, Choice)]
        return lists if len(lists) == len(self.axes) else []
