"""Safe MPC as a planner: it solves a problem for each mode, and proposes the plans, cheapest first."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from safe_mpc_ros.control.feedforward import Feedforward
from safe_mpc_ros.control.modes import Mode
from safe_mpc_ros.control.ocp.cost_terms import CostTerms
from safe_mpc_ros.control.slope_modes import SlopeModes
from safe_mpc_ros.control.solving import ModeSolver, Plan
from safe_mpc_ros.records import Cause, Conflicts, Decision, ModeOutcome, Reason, Status, Why
from safe_mpc_ros.safety.proposals import Planner, Proposal
from safe_mpc_ros.safety.rows import source_at
from safe_mpc_ros.safety.situation import DRAWING_UP, Situation
from safe_mpc_ros.safety.stop_steering import StopSteering
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.route import Route
from safe_mpc_ros.site.route.offsets import stations_at
from safe_mpc_ros.site.scenario import Site

_SPARE_ALLOWANCE = 0.02  # m that the modes allow beyond what the last stop plan needed
_ALLOWANCE_DECAY = 0.1  # m/s at which they give up more than that
_NEARLY_THERE = 1.0  # m from the place to wait
_AT_THE_END = 2.0  # m
_SAME_PLACE = 0.1  # m


class ModelPredictivePlanner(Planner):
    """The planner of the paper."""

    def __init__(self, settings: Settings, site: Site, cost_terms: CostTerms | None = None) -> None:
        self._settings = settings
        self._line = site.route
        self._modes = self._modes_of_the_route = SlopeModes(settings, site)
        self._solver = ModeSolver(settings, site.route, cost_terms)
        self._steering = StopSteering(settings, site.route)
        self.reset()

    def reset(self) -> None:
        self._mode: Mode | None = None  # in force
        self._allowance = 0.0
        self._feedforward = Feedforward(self._settings)
        self._modes_behind: dict[Proposal, Mode] = {}  # each of this tick's proposals
        self._plans: list[Plan] = []  # of this tick
        self.last_plans: list[Plan] = []  # of the last that has ended
        self._solver.start_from(None)

    def propose(self, now: Situation, line: Route, conflicts: Conflicts, deadline: float | None) -> Iterator[Proposal]:
        self._follow(line, now)
        now = replace(now, steady_request=self._feedforward.request(now.state))
        spare = _SPARE_ALLOWANCE * min(max(now.state.speed, 0.2), 1.0)  # it changes slowly at a crawl
        allowance = min(max(self._allowance, self._steering.allowance(now)) + spare, conflicts.allowances[-1])
        modes = self._modes.reachable(now, conflicts, allowance, self._mode)
        has_a_way = any(mode.wait.position - now.position > mode.wait.worth_moving for mode in modes)
        if now.state.speed <= DRAWING_UP and not has_a_way:
            yield self._holding(now, modes, conflicts)
        self._plans = self._solver.plans(now, modes, deadline)
        for plan in self._plans:
            if not plan.solution.failure:
                waiting_for = _waiting_for(now, plan.mode)
                proposal = Proposal(plan.requests, plan.setpoint, plan.mode.why, waiting_for)
                self._modes_behind[proposal] = plan.mode
                yield proposal

    def conclude(self, now: Situation, applied: Proposal | None, decision: Decision) -> tuple[ModeOutcome, ...]:
        mode = self._modes_behind.get(applied) if applied else None
        plans = self._plans
        rank = next((rank for rank, plan in enumerate(plans) if plan.mode is mode), len(plans))
        is_following = rank < len(plans)
        self._solver.start_from(plans[rank] if is_following else None)
        self._mode = None if decision.command.status is Status.EMERGENCY else mode or self._mode
        self._allowance = max(decision.allowance, self._allowance - _ALLOWANCE_DECAY * self._settings.control.step)
        self._feedforward.learn(now.state, float(decision.command.accelerations[0]), is_following and now.is_engaged)
        self.last_plans, self._plans, self._modes_behind = plans, [], {}
        verdicts = ["unsafe"] * rank + ["applied"] + ["dearer"] * len(plans)
        return tuple(self._solver.outcome(now, plan, verdict) for plan, verdict in zip(plans, verdicts, strict=False))

    def close(self) -> None:
        self._solver.close()

    def _follow(self, line: Route, now: Situation) -> None:
        """Plan along `line` from now on. The mode in force is kept if s means the same on both lines."""
        if line is self._line:
            return
        before, after = (stations_at(each, np.array(now.position)) for each in (self._line, line))
        if abs(after - before) > _SAME_PLACE:
            self._mode = None
        if now.is_at_rest:
            self._allowance = 0.0  # that was for its offset from the other line
        self._line = line
        self._modes = self._modes_of_the_route.along(line)
        self._solver.follow(line)

    def _holding(self, now: Situation, modes: list[Mode], conflicts: Conflicts) -> Proposal:
        """The proposal to hold the brake and the wheel."""
        if modes:
            cause, subject = modes[0].wait.cause, modes[0].why.subject
        else:
            cell = int(np.abs(conflicts.positions - now.position).argmin())
            cause, subject = Cause(conflicts.cause[cell]), source_at(conflicts.sources, cell)
            for each in conflicts.junctions:
                if each.enter_by <= 0 and each.first[-1] < now.position + _NEARLY_THERE:
                    cause = Cause.TRAFFIC if each.cause == Cause.TRAFFIC else Cause.HIDDEN_TRAFFIC
        has_arrived = now.position > self._line.length - _AT_THE_END and cause == Cause.NOTHING
        why = Why(Reason.ARRIVED) if has_arrived else Why(Reason.YIELDING, cause, subject)
        proposal = Proposal(np.empty(0), why=why, waiting_for=cause)
        if modes:
            self._modes_behind[proposal] = modes[0]
        return proposal


def _waiting_for(now: Situation, mode: Mode) -> Cause:
    """What holds the car where it is, if anything does. A crawl that gets nowhere is a wait too."""
    if mode.wait.position < now.position + _NEARLY_THERE:
        return mode.wait.cause
    return mode.cause_here if mode.speeds[0] < DRAWING_UP else Cause.NOTHING
