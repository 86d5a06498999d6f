"""The plan check: the solver proposes, and this decides. It shares no code with the solver."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from safe_mpc_ros.records import Array, Conflicts, Junction
from safe_mpc_ros.safety.bracketing import least_spare, roll_out
from safe_mpc_ros.safety.rows import reach_times, row_of
from safe_mpc_ros.safety.situation import Situation
from safe_mpc_ros.safety.stop_steering import StopSteering
from safe_mpc_ros.safety.worst_case import Sweep, WorstCase
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.route import Route

_LONGEST_LEAD_IN = 3.5  # s of a plan that a stop plan may follow before it brakes
_SETPOINT_LEAD = 8  # ticks of the greatest steering rate; a setpoint that reverses the wheel needs about five


@dataclass(frozen=True, eq=False)
class StopPlan:
    """The fail-safe trajectory: a few requests, then full braking to rest, with steering."""

    requests: tuple[float, ...]
    steerings: Array  # one for every step up to rest
    allowance: float  # how far the footprint may stray from the route on the way
    end: float  # the farthest s at which the car comes to rest
    margin: float  # seconds to spare on anybody who could touch the moving car; it is safe if this is positive


class PlanCheck:
    """Finds the stop plan of a plan, under the worst case, and tests it against every conflict."""

    def __init__(self, settings: Settings, route: Route) -> None:
        self._vehicle, self._step = settings.vehicle, settings.control.step
        self._worst_case, self._steering = WorstCase(settings), StopSteering(settings, route, roll_out)

    def stop_plan(self, now: Situation, requests: Array, setpoint: float, conflicts: Conflicts) -> StopPlan | None:
        """The plan's first input, as few more of its `requests` as are needed, then braking; None if none is safe."""
        planned = requests[: round(_LONGEST_LEAD_IN / self._step)].tolist()
        if not self._is_sensible(now, planned, setpoint):
            return None
        shortest = self.judge(now, planned[:1], setpoint, conflicts)
        if shortest.margin > 0:
            return shortest
        lengths = range(2, len(planned) + 1, 2)
        if not lengths:
            return None
        spare = margins(self._worst_case.sweep(now, planned, lengths), conflicts, shortest.allowance, now.state.stamp)
        for index in np.flatnonzero(spare > 0)[:3]:  # a longer one may stray further, so each is judged afresh
            longer = self.judge(now, planned[: lengths[index]], setpoint, conflicts)
            if longer.margin > 0:
                return longer
        return None

    def judge(
        self, now: Situation, requests: Sequence[float], setpoint: float | None, conflicts: Conflicts | None
    ) -> StopPlan:
        """The stop plan that begins with `requests`, safe or not. With no conflicts, nothing is known to be safe."""
        steerings, allowance = self._steering.follow(now, requests, setpoint)
        sweep = self._worst_case.sweep(now, requests, [len(requests)])
        margin = margins(sweep, conflicts, allowance, now.state.stamp)[0] if conflicts else -np.inf
        return StopPlan(tuple(requests), steerings, allowance, float(sweep.farthest[0, -1]), float(margin))

    def _is_sensible(self, now: Situation, requests: list[float], setpoint: float) -> bool:
        """Whether the inputs are within the car's limits. A NaN is not."""
        vehicle, least, most = self._vehicle, -self._vehicle.max_braking, self._vehicle.max_acceleration
        return (
            all(least <= request <= most for request in requests)
            and abs(setpoint) <= vehicle.max_steering
            and abs(setpoint - now.last_steering) <= _SETPOINT_LEAD * vehicle.max_steering_rate * self._step
        )


def margins(sweep: Sweep, conflicts: Conflicts, allowance: float, stamp: float) -> Array:
    """For each stop plan, the least time between the car being on the move in a cell and anybody reaching that cell."""
    times = np.asarray(reach_times(conflicts, allowance, stamp), dtype=float)
    spare = least_spare(sweep.nearest, sweep.farthest, sweep.until, times, conflicts.start, conflicts.spacing)
    for junction in conflicts.junctions:
        spare = np.minimum(
            spare, _at_junction(sweep, junction, row_of(conflicts, allowance)) - (stamp - conflicts.stamp)
        )
    return np.asarray(spare)


def _at_junction(sweep: Sweep, junction: Junction, row: int) -> Array:
    """To stand still is not safe here. The car enters while the others can stop gently, or is out before they come."""
    entering = (sweep.farthest >= junction.first[row]) & (sweep.nearest <= junction.entered)
    not_out = sweep.nearest <= junction.last[row]
    entered_at, out_at = (np.where(steps, sweep.until, -np.inf).max(axis=1) for steps in (entering, not_out))
    with np.errstate(invalid="ignore"):  # a time that is no number fails the check
        clearing = np.where(not_out[:, -1], -np.inf, junction.clear_by - out_at)
        return np.asarray(np.maximum(junction.enter_by - entered_at, clearing))
