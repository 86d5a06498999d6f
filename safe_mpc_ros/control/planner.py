"""Turns modes into plans: warm start, solve, price."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from safe_mpc_ros.control.modes import Mode
from safe_mpc_ros.control.ocp import indices as at
from safe_mpc_ros.control.ocp.problem import Problem, Problems
from safe_mpc_ros.control.ocp.solver import Solution, Solvers
from safe_mpc_ros.control.ocp.structure import structure_of
from safe_mpc_ros.records import Array, ModeOutcome
from safe_mpc_ros.safety.situation import Situation
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.route import Route

_ROUNDING = 0.05  # how far outside a bound the QP's tolerance can leave an input


@dataclass(frozen=True, eq=False)
class Plan:
    """A mode and its solution."""

    mode: Mode
    solution: Solution
    cost: float
    requests: Array  # one for every step
    setpoint: float  # the steering to send now


class Planner:
    """Solves one problem for each mode, from the last plan that was applied."""

    def __init__(self, settings: Settings, route: Route) -> None:
        self._structure = structure = structure_of(settings)
        self._settings, self._route, self._times = settings, route, structure.times
        self._problems, self._solvers = Problems(settings, structure, route), Solvers(settings, structure)
        self._node_of_step = np.repeat(
            np.arange(len(self._times) - 1), np.rint(np.diff(self._times) / settings.control.step).astype(int)
        )
        # Shifting a plan by one step is the same linear map on every tick.
        later = self._times + settings.control.step
        self._shift = np.array([np.interp(later, self._times, column) for column in np.eye(len(later))]).T
        self._input_shift = self._shift[:-1] @ np.eye(len(later) - 1)[[*range(len(later) - 1), -1]]  # the last is held
        self._last: Solution | None = None

    def plans(self, now: Situation, modes: Sequence[Mode], deadline: float | None) -> list[Plan]:
        """A plan for each mode, the cheapest first, with the mode in force favoured."""
        problems = self._problems.pose(now, modes, *self._guess(now))
        solutions = self._solvers.solve(problems, deadline)
        plans = [self._plan(now, *parts) for parts in zip(modes, problems, solutions, strict=True)]
        favour = self._settings.control.switch_margin
        return sorted(plans, key=lambda plan: plan.cost * (1 - favour) - favour if plan.mode.in_force else plan.cost)

    def follow(self, route: Route) -> None:
        """Plan along another route from now on."""
        if route is not self._route:
            self._route, self._problems = route, Problems(self._settings, self._structure, route)

    def start_from(self, plan: Plan | None) -> None:
        """Warm-start the next tick from `plan`, or start it cold."""
        self._last = plan.solution if plan else None

    def outcome(self, now: Situation, plan: Plan, verdict: str) -> ModeOutcome:
        """`plan` in the map's frame, for display."""
        solution, path = plan.solution, np.empty((0, 6))
        if math.isfinite(plan.cost):
            s, lateral = now.position + solution.states[:, at.S], solution.states[:, at.LATERAL]
            x, y, yaw = self._route.pose(s)
            x, y, yaw = x - lateral * np.sin(yaw), y + lateral * np.cos(yaw), yaw + solution.states[:, at.HEADING]
            path = np.array([self._times, s, x, y, yaw, np.maximum(solution.states[:, at.SPEED], 0)]).T.copy()
        verdict = solution.failure or verdict
        return ModeOutcome(plan.mode.name, verdict, plan.cost, solution.solve_ms, solution.iterations, path)

    def close(self) -> None:
        """Free the solvers."""
        self._solvers.close()

    def _guess(self, now: Situation) -> tuple[Array, Array]:
        state = now.state
        if self._last:
            states = self._shift.dot(self._last.states)
            states[:, at.S] -= states[0, at.S]
            inputs = self._input_shift.dot(self._last.inputs)
        else:  # along the route at the present speed, then evenly to rest
            states, inputs = np.zeros((len(self._times), at.STATES)), np.zeros((len(self._times) - 1, at.INPUTS))
            held = self._times[self._settings.control.cost_horizon]
            states[:, at.SPEED] = np.interp(self._times, [held, self._times[-1]], [state.speed, 0])
            states[1:, at.S] = np.cumsum(states[:-1, at.SPEED] * np.diff(self._times))
            curvature = np.interp(now.position + states[:, at.S], self._route.s, self._route.curvature)
            states[:, at.STEERING] = np.arctan(self._settings.vehicle.wheelbase * curvature)
            inputs[:, at.SETPOINT] = states[:-1, at.STEERING]
        acceleration = now.net_acceleration if state.speed > 0 else max(now.net_acceleration, 0.0)
        states[0] = (
            0,
            now.lateral_error,
            now.heading_error,
            state.steering,
            state.steering_rate,
            state.speed,
            acceleration,
        )
        return states, inputs

    def _plan(self, now: Situation, mode: Mode, problem: Problem, solution: Solution) -> Plan:
        vehicle, steady = self._settings.vehicle, np.zeros(at.INPUTS)
        steady[at.REQUEST] = now.steady_request  # the problem's requests count from it
        lower, upper = problem.input_bounds[0], problem.input_bounds[1]
        inputs, inside = solution.inputs + steady, np.minimum(np.maximum(solution.inputs, lower), upper) + steady
        inside[:, at.REQUEST] = np.minimum(
            np.maximum(inside[:, at.REQUEST], -vehicle.max_braking), vehicle.max_acceleration
        )
        inputs = np.where(np.abs(inside - inputs) < _ROUNDING, inside, inputs)
        cost = np.inf if solution.failure else self._problems.cost(now, problem, solution.states, inputs - steady)
        setpoint = float(inputs[len(now.pending_steering), at.SETPOINT])
        return Plan(
            mode, solution, cost if math.isfinite(cost) else np.inf, inputs[self._node_of_step, at.REQUEST], setpoint
        )
