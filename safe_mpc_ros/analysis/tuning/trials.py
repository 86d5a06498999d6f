"""Drives each candidate through every scenario, and scores it."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from statistics import fmean

from safe_mpc_ros.analysis.drives import Drive, Values, summary_of
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.summary import Summary
from safe_mpc_ros.sim.workers import run_jobs

_COMFORTABLE_BRAKING = 3.0  # m/s²
_COMFORTABLE_CORNERING = 2.5  # m/s²
_AMPLE_CLEARANCE = 1.0  # m


@dataclass(frozen=True)
class Weights:
    """What comfort and clearance are worth, in shares of the time that the empty road takes."""

    comfort: float  # per m/s³ of rms jerk, and per m/s² of braking or cornering beyond the comfortable
    clearance: float  # per metre closer than is ample

    def cost(self, drive: Drive, summary: Summary) -> float:
        """Of a drive that arrived."""
        discomfort = (
            summary.rms_jerk
            + max(summary.max_braking - _COMFORTABLE_BRAKING, 0)
            + max(summary.max_cornering - _COMFORTABLE_CORNERING, 0)
        )
        closeness = 0 if summary.least_clearance is None else max(_AMPLE_CLEARANCE - summary.least_clearance, 0)
        return (summary.arrival_time or 0) / drive.empty_road + self.comfort * discomfort + self.clearance * closeness


@dataclass(frozen=True)
class Trial:
    """How one candidate did on all the drives."""

    values: Values
    score: float  # the mean cost; infinite if rejected
    rejection: str = ""
    time: float = math.nan  # s, the mean
    rms_jerk: float = math.nan  # m/s³, the mean
    max_braking: float = math.nan  # m/s²
    least_clearance: float = math.nan  # m; also NaN if there was nobody


@dataclass(frozen=True)
class Course:
    """The drives on which candidates are tried, and who drives them."""

    base: Settings
    drives: Sequence[Drive]
    weights: Weights
    workers: int | None = None
    cluster: str | None = None

    def try_out(self, candidates: Sequence[Values], on_drive: Callable[[], None] = lambda: None) -> Iterator[Trial]:
        """Yield each candidate's trial as it ends. One that fails in any drive is rejected."""
        results: dict[Values, dict[Drive, Summary | str]] = {values: {} for values in candidates}
        jobs = product(candidates, self.drives)
        for (values, drive), result in run_jobs(partial(summary_of, self.base), jobs, self.workers, self.cluster):
            results[values][drive] = result
            on_drive()
            if results[values].keys() == set(self.drives):
                yield self._trial(values, {drive: results[values][drive] for drive in self.drives})

    def _trial(self, values: Values, results: Mapping[Drive, Summary | str]) -> Trial:
        summaries = {drive: result for drive, result in results.items() if isinstance(result, Summary)}
        rejections = [
            *(result for result in results.values() if isinstance(result, str)),
            *(f"collides in {d.name}" for d, s in summaries.items() if s.collisions or s.struck_obstacle),
            *(f"does not arrive in {d.name}" for d, s in summaries.items() if s.arrival_time is None),
            *(f"runs a red light or leaves the road in {d.name}" for d, s in summaries.items() if not s.success),
        ]
        if rejections:
            return Trial(values, math.inf, rejections[0])
        runs = summaries.values()
        return Trial(
            values,
            fmean(self.weights.cost(drive, summary) for drive, summary in summaries.items()),
            time=fmean(run.arrival_time or 0 for run in runs),
            rms_jerk=fmean(run.rms_jerk for run in runs),
            max_braking=max(run.max_braking for run in runs),
            least_clearance=min((r.least_clearance for r in runs if r.least_clearance is not None), default=math.nan),
        )
