"""How fast the plan check would let the car go, and how hard it could be touched. Nothing that drives reads this."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from safe_mpc_ros.records import Array, Cause, Conflicts, Reason, VehicleState, Why
from safe_mpc_ros.records.arrays import no_points
from safe_mpc_ros.safety.plan_check import PlanCheck, spare_times
from safe_mpc_ros.safety.rows import promised
from safe_mpc_ros.safety.situation import Situation, locate
from safe_mpc_ros.safety.slope import too_steep
from safe_mpc_ros.safety.worst_case import WorstCase
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.route import Route
from safe_mpc_ros.vehicle.slope import climbing

RESOLUTION = 0.05  # m/s, to which the allowed speed is rounded down
_AT_REST = 0.02  # m/s


@dataclass(frozen=True, eq=False)
class AllowedSpeed:
    """The greatest steady speed at which a stop plan would pass, and why no more would."""

    speed: float
    cause: Cause = Cause.NOTHING
    sources: Array = field(default_factory=no_points)  # (1, 2) where the cause is; empty if nowhere
    fault: Why | None = None  # what limits the speed, if that is no conflict


class SpeedCheck:
    """Puts the plan check's question for other speeds than the car's, along one line."""

    def __init__(self, settings: Settings, route: Route) -> None:
        self._settings, self.route = settings, route
        self._check = PlanCheck(settings, route)
        self._delay = WorstCase(settings).delay

    def situation(self, state: VehicleState, near: float | None, sent: Sequence[float] = ()) -> Situation:
        """The car on this line. `sent` has the last requests, oldest first; without them, it keeps its speed."""
        steady, delay = climbing(state.grade), self._delay
        requests = (*(steady,) * delay, *sent)[-delay:]
        return Situation(state, *locate(self.route, state, near), state.pending_steering, state.steering, requests)

    def allowed_speed(self, now: Situation, conflicts: Conflicts | None) -> AllowedSpeed:
        """The greatest speed, up to `vehicle.max_speed`, that the car could hold here and still stop safely.

        Where somebody can be passed before they arrive, a fast car may be safe though a slower one is not. So the
        search starts from the car's own speed, which is allowed exactly if a stop plan passes at it.
        """
        if conflicts is None:
            return AllowedSpeed(0.0, fault=Why(Reason.STALE_CONFLICTS))
        if now.state.fault:
            return AllowedSpeed(0.0, fault=Why(Reason.STATE_FAULT, fault=now.state.fault))
        if conflicts.fault:
            return AllowedSpeed(0.0, fault=Why(Reason.PREDICTION_FAULT, fault=conflicts.fault))
        if fault := too_steep(now.state, self._settings):
            return AllowedSpeed(0.0, fault=fault)
        top = self._settings.vehicle.max_speed
        passing, failing = 0, math.ceil(top / RESOLUTION) + 1  # in steps of the resolution
        trial = min(max(math.ceil(now.state.speed / RESOLUTION), 1), failing - 1)
        while failing - passing > 1:
            if self._passes(now, min(trial * RESOLUTION, top), conflicts):
                passing = trial
            else:
                failing = trial
            trial = (passing + failing) // 2
        if passing * RESOLUTION >= top:
            return AllowedSpeed(top)
        return self._limited(passing * RESOLUTION, now.keeping(failing * RESOLUTION), conflicts)

    def contact_speed(self, now: Situation, requests: Sequence[float], conflicts: Conflicts | None) -> float:
        """The car's greatest speed while anybody can touch it, if it makes `requests` and then brakes fully."""
        state = now.state
        if state.speed < _AT_REST and max(requests, default=0.0) <= climbing(state.grade):
            return 0.0
        if conflicts is None or conflicts.fault or state.fault:
            return abs(state.speed)
        stop = self._check.judge(now, requests, None, None)
        sweep, anybody = stop.sweep, promised(conflicts, 0.0)[0]
        spare = spare_times(sweep, conflicts, stop.allowance, state.stamp, anybody).min(axis=1)
        until = sweep.until[0]
        spare = np.where(sweep.farthest[0] > conflicts.positions[-1], -until, spare)  # nothing is known beyond
        steps = np.flatnonzero(spare <= 0)
        touched_from = np.maximum(until[steps] + spare[steps], sweep.times[steps])
        return float(np.interp([touched_from, until[steps]], sweep.times, sweep.speeds[0]).max(initial=0.0))

    def _passes(self, now: Situation, speed: float, conflicts: Conflicts) -> bool:
        steady = now.keeping(speed)
        requests = np.full(self._settings.control.horizon, steady.last_requests[-1])
        return self._check.stop_plan(steady, requests, steady.last_steering, conflicts) is not None

    def _limited(self, speed: float, too_fast: Situation, conflicts: Conflicts) -> AllowedSpeed:
        """`speed`, with the conflict that a car which is only just `too_fast` misses by most."""
        stop = self._check.judge(too_fast, too_fast.last_requests[-1:], too_fast.last_steering, None)
        if stop.allowance > conflicts.allowances[-1]:
            return AllowedSpeed(speed, fault=Why(Reason.OFF_ROUTE, amount=stop.allowance))
        cause, source = self._check.culprit(too_fast, stop, conflicts)
        return AllowedSpeed(speed, cause or Cause.OUT_OF_RANGE, source.reshape(-1, 2))
