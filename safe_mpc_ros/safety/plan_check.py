"""The plan check: whether a plan leaves a way to stop that keeps the promise, under the worst case."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from safe_mpc_ros.records import Array, Cause, Conflicts, Junction
from safe_mpc_ros.safety.bracketing import least_spare, roll_out
from safe_mpc_ros.safety.rate_limits import most_drive
from safe_mpc_ros.safety.rows import Table, promised, reach_times, row_of, source_at
from safe_mpc_ros.safety.situation import Situation
from safe_mpc_ros.safety.stop_steering import StopSteering
from safe_mpc_ros.safety.worst_case import Sweep, WorstCase
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.route import Route

_LONGEST_LEAD_IN = 3.5  # s of a plan that a stop plan may follow before it brakes
_TRIALS = 3  # of the shortest lead-ins that may do; after those, only every `_STRIDE`th is tried
_STRIDE = 4


@dataclass(frozen=True, eq=False)
class StopPlan:
    """The fail-safe trajectory: a few requests, then full braking to rest, with steering."""

    requests: tuple[float, ...]
    steerings: Array  # one for every step up to rest
    allowance: float  # how far the footprint may stray from the route on the way
    path: Array  # (3, steps): s, ey and eψ of the model's car
    sweep: Sweep  # where along the route any car within the bounds may be
    margin: float  # seconds to spare on anybody who could touch the car too soon; it is safe if this is positive

    @property
    def end(self) -> float:
        """The farthest s at which the car comes to rest."""
        return float(self.sweep.farthest[0, -1])


class PlanCheck:
    """Finds the stop plans of a plan, and tests them against every conflict."""

    def __init__(self, settings: Settings, route: Route) -> None:
        self._settings, self._vehicle = settings, settings.vehicle
        self._step = settings.control.step
        self._contact_speed = settings.safety.contact_speed
        self._worst_case = WorstCase(settings)
        self.steering = StopSteering(settings, route, roll_out)

    def stop_plan(self, now: Situation, requests: Array, setpoint: float, conflicts: Conflicts) -> StopPlan | None:
        """The plan's first input, as few more of its `requests` as are needed, then braking; None if none is safe."""
        return next(self.stop_plans(now, requests, setpoint, conflicts), None)

    def stop_plans(self, now: Situation, requests: Array, setpoint: float, conflicts: Conflicts) -> Iterator[StopPlan]:
        """Safe stop plans that follow ever more of `requests`."""
        planned = requests[: round(_LONGEST_LEAD_IN / self._step)].tolist()
        if not self._is_sensible(planned, setpoint):
            return
        _, *planned = accumulate(planned, self._as_gated, initial=now.last_requests[-1])
        shortest = self.judge(now, planned[:1], setpoint, conflicts)
        if shortest.margin > 0:
            yield shortest
        lengths = np.arange(2, len(planned) + 1, 2)
        if not len(lengths):
            return
        sweep = self._worst_case.sweep(now, planned, lengths.tolist())
        promising = lengths[margins(sweep, conflicts, shortest.allowance, now.state.stamp, self._contact_speed) > 0]
        for length in (*promising[:_TRIALS], *promising[_TRIALS::_STRIDE]):
            longer = self.judge(now, planned[:length], setpoint, conflicts)  # afresh, since it may stray further
            if longer.margin > 0:
                yield longer

    def judge(
        self, now: Situation, requests: Sequence[float], setpoint: float | None, conflicts: Conflicts | None
    ) -> StopPlan:
        """The stop plan that begins with `requests`, safe or not. With no conflicts, nothing is known to be safe."""
        steerings, allowance, path = self.steering.roll(now, requests, setpoint)
        sweep = self._worst_case.sweep(now, requests, [len(requests)])
        margin = margins(sweep, conflicts, allowance, now.state.stamp, self._contact_speed)[0] if conflicts else -np.inf
        return StopPlan(tuple(requests), steerings, allowance, path, sweep, float(margin))

    def culprit(self, now: Situation, stop: StopPlan, conflicts: Conflicts) -> tuple[Cause, Array]:
        """What leaves `stop` the least time to spare, and where that is."""
        stamp, suspects = now.state.stamp, []
        for table in promised(conflicts, self._contact_speed):
            spare = spare_times(stop.sweep, conflicts, stop.allowance, stamp, table).min(axis=0)
            cell = int(spare.argmin())
            suspects.append((spare[cell], table.cause[cell], source_at(table.sources, cell)))
        for junction in conflicts.junctions:
            cell = int(np.searchsorted(conflicts.positions, junction.entered)) - 1
            spare = _at_junction(stop.sweep, conflicts, stop.allowance, stamp, junction)
            suspects.append((spare[0], junction.cause, source_at(conflicts.sources, cell)))
        least, cause, source = min(suspects, key=lambda suspect: suspect[0])
        return (Cause(cause), source) if least <= 0 else (Cause.NOTHING, np.empty(0))

    def _as_gated(self, before: float, request: float) -> float:
        return min(request, most_drive(before, self._settings, self._step))

    def _is_sensible(self, requests: list[float], setpoint: float) -> bool:
        """Whether there are inputs, and they are within the car's limits. A NaN is not."""
        vehicle = self._vehicle
        return (
            len(requests) > 0
            and all(-vehicle.max_braking <= request <= vehicle.max_acceleration for request in requests)
            and abs(setpoint) <= vehicle.max_steering
        )


def margins(sweep: Sweep, conflicts: Conflicts, allowance: float, stamp: float, contact_speed: float) -> Array:
    """For each stop plan, the least time between the car being too fast in a cell and somebody reaching that cell."""
    spare = np.full(len(sweep.until), np.inf)
    foreseen = conflicts.horizon - (stamp - conflicts.stamp)  # anybody may be anywhere after that
    for table in promised(conflicts, contact_speed):
        times = np.minimum(reach_times(conflicts, allowance, stamp, table), foreseen, dtype=float)
        too_fast = sweep.faster_until(table.speed)
        in_cells = least_spare(sweep.nearest, sweep.farthest, too_fast, times, conflicts.start, conflicts.spacing)
        spare = np.minimum(spare, in_cells)
    for junction in conflicts.junctions:
        spare = np.minimum(spare, _at_junction(sweep, conflicts, allowance, stamp, junction))
    return spare


def spare_times(sweep: Sweep, conflicts: Conflicts, allowance: float, stamp: float, table: Table) -> Array:
    """(steps, cells): what `margins` takes the least of, for one table and the first stop plan. It only explains."""
    nearest, farthest = sweep.nearest[0, :, None], sweep.farthest[0, :, None]
    half = conflicts.spacing / 2
    is_there = (conflicts.positions >= nearest - half) & (conflicts.positions <= farthest + half)
    too_fast = sweep.faster_until(table.speed)[0, :, None]
    return np.where(is_there, reach_times(conflicts, allowance, stamp, table) - too_fast, np.inf)


def _at_junction(sweep: Sweep, conflicts: Conflicts, allowance: float, stamp: float, junction: Junction) -> Array:
    """To stand still is not safe here. The car enters while the others can stop gently, or is out before they come."""
    row = row_of(conflicts, allowance)
    entering = (sweep.farthest >= junction.first[row]) & (sweep.nearest <= junction.entered)
    not_out = sweep.nearest <= junction.last[row]
    entered_at, out_at = (np.where(steps, sweep.until, -np.inf).max(axis=1) for steps in (entering, not_out))
    with np.errstate(invalid="ignore"):  # a time that is no number fails the check
        clearing = np.where(not_out[:, -1], -np.inf, junction.clear_by - out_at)
        return np.asarray(np.maximum(junction.enter_by - entered_at, clearing) - (stamp - conflicts.stamp))
