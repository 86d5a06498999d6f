"""Turns modes into plans: warm start, solve, price."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from safe_mpc_ros.control.modes import Mode
from safe_mpc_ros.control.ocp import indices as at
from safe_mpc_ros.control.ocp.cost_terms import CostTerms, Residuals
from safe_mpc_ros.control.ocp.problem import Problem, Problems
from safe_mpc_ros.control.ocp.solver import Solution, Solvers
from safe_mpc_ros.control.ocp.structure import structure_of
from safe_mpc_ros.control.profiles import lookup
from safe_mpc_ros.files.kernels import njit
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
    requests: Array  # one for every step, from the one to send now
    setpoint: float  # the steering to send now


class ModeSolver:
    """Solves one problem for each mode, from the last plan that was applied."""

    def __init__(self, settings: Settings, route: Route, cost_terms: CostTerms | None = None) -> None:
        residuals = Residuals(cost_terms, settings) if cost_terms else None
        self._structure = structure = structure_of(settings, residuals)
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
            route = self._route
            path = _path(self._times, now.position, solution.states, route.s, route.x, route.y, route.yaw)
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
        inputs = _rounded(solution.inputs, problem.input_bounds, steady, -vehicle.max_braking, vehicle.max_acceleration)
        cost = np.inf if solution.failure else self._problems.cost(now, problem, solution.states, inputs - steady)
        setpoint = float(inputs[len(now.pending_steering), at.SETPOINT])
        requests = inputs[self._node_of_step[self._settings.dead_steps :], at.REQUEST]
        return Plan(mode, solution, cost if math.isfinite(cost) else np.inf, requests, setpoint)


@njit("(f8[:, :], f8[:, :, :], f8[:], f8, f8)", cache=True)
def _rounded(inputs: Array, bounds: Array, steady: Array, least: float, most: float) -> Array:
    """`inputs` plus `steady`. Those that are only just outside their `bounds`, or the car's limits, are put on them."""
    rounded = np.empty(inputs.shape)
    for k in range(len(inputs)):
        for i in range(at.INPUTS):
            given, inside = inputs[k, i], min(max(inputs[k, i], bounds[0, k, i]), bounds[1, k, i])
            given, inside = given + steady[i], inside + steady[i]
            inside = min(max(inside, least), most) if i == at.REQUEST else inside
            rounded[k, i] = inside if abs(inside - given) < _ROUNDING else given
    return rounded


@njit("(f8[:], f8, f8[:, :], f8[:], f8[:], f8[:], f8[:])", cache=True)
def _path(times: Array, start: float, states: Array, s: Array, x: Array, y: Array, yaw: Array) -> Array:
    """(nodes, 6): the time, s, x, y, yaw and speed of `states`, along a route that goes straight on at both ends."""
    path = np.empty((len(times), 6))
    for k in range(len(times)):
        along, left = start + states[k, at.S], states[k, at.LATERAL]
        beyond, heading = along - min(max(along, 0.0), s[-1]), lookup(along, s, yaw)
        cos, sin = math.cos(heading), math.sin(heading)
        east, north = lookup(along, s, x) + beyond * cos - left * sin, lookup(along, s, y) + beyond * sin + left * cos
        path[k] = times[k], along, east, north, heading + states[k, at.HEADING], max(states[k, at.SPEED], 0.0)
    return path
