"""The controller's problem written the plain way with acados_template, to compare against."""

import time
from pathlib import Path

import numpy as np

from safe_mpc_ros.control.ocp import indices as at
from safe_mpc_ros.control.ocp.codegen import least_squares_ocp, plain_solver, set_bounds
from safe_mpc_ros.control.ocp.problem import Problem, Problems
from safe_mpc_ros.control.ocp.structure import structure_of
from safe_mpc_ros.control.solving import Plan
from safe_mpc_ros.records import Array
from safe_mpc_ros.safety.situation import Situation
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.route import Route

_SUBSTEPS = 5


class Baseline:
    """A node for every step, the delay as states, and each stage set and read by a call of its own.

    It has the controller's weights, bounds and merged set rows. Posing its problems is not counted against it.
    """

    def __init__(self, settings: Settings, route: Route, folder: Path) -> None:
        import casadi

        from safe_mpc_ros.vehicle.model import derivative, runge_kutta

        self._coarse_times, self._delay = at.node_times(settings.control), settings.delay_steps
        settings = settings.changed({"control.tail_stride": 1})
        structure = structure_of(settings)
        self._times, self._problems = structure.times, Problems(settings, structure, route)

        x, u = casadi.SX.sym("x", at.STATES + self._delay), casadi.SX.sym("u", at.INPUTS)
        curvature, setpoints = casadi.SX.sym("p"), [*casadi.vertsplit(x)[at.STATES :], u[at.SETPOINT]]
        following = runge_kutta(
            lambda state, _: derivative(state, u[at.REQUEST], setpoints[0], curvature, settings.vehicle),
            x[: at.STATES],
            settings.control.step,
            _SUBSTEPS,
        )
        following = casadi.vertcat(following, *setpoints[1:])
        ocp = least_squares_ocp("baseline", x, u, curvature, following, len(structure.weights))
        rows = np.pad(structure.rows, ((0, 0), (0, self._delay)))
        set_bounds(ocp, rows, structure.linear_penalty, structure.quadratic_penalty)
        self._solver = plain_solver(ocp, folder)
        own = [*range(at.STATES), -2, -1]  # the delay states carry no cost
        for node, weights in enumerate(structure.weights):
            padded = 1e-6 * np.eye(at.STATES + self._delay + at.INPUTS)
            padded[np.ix_(own, own)] += weights
            self._solver.cost_set(node, "W", padded)

    def solve(self, now: Situation, plans: list[Plan]) -> tuple[float, list[Array]]:
        """The ms that the modes of `plans` take one after another, warm-started from them, and the states found."""
        problems = [self._pose(now, plan) for plan in plans]
        began = time.perf_counter()
        solutions = [self._iterate(*problem) for problem in problems]
        return 1e3 * (time.perf_counter() - began), solutions

    def _pose(self, now: Situation, plan: Plan) -> tuple[Problem, Array, Array, Array]:
        """The problem, with its guess and references laid out for a model in which the delay is states."""
        solution, delay = plan.solution, self._delay
        states = np.array([np.interp(self._times, self._coarse_times, column) for column in solution.states.T]).T
        inputs = solution.inputs[np.searchsorted(self._coarse_times, self._times[:-1] + 1e-9) - 1]
        (problem,) = self._problems.pose(now, [plan.mode], states, inputs)
        acting = np.pad(np.append(now.pending_steering, inputs[delay:, at.SETPOINT]), (0, delay + 1), mode="edge")
        states = np.column_stack([states, *(acting[k : k + len(states)] for k in range(delay))])
        inputs = np.column_stack([inputs[:, at.REQUEST], acting[delay:-1]])
        references = np.insert(problem.references, [at.STATES] * delay, 0, axis=1)
        references[:, -1] = np.pad(references[delay:, -1], (0, delay), mode="edge")
        return problem, states, inputs, references

    def _iterate(self, problem: Problem, states: Array, inputs: Array, references: Array) -> Array:
        solver = self._solver
        for node, guess in enumerate(states):
            lower, upper = problem.state_bounds[:, node] if node else (guess, guess)
            solver.set(node, "x", guess)
            solver.set(node, "lbx", lower)
            solver.set(node, "ubx", upper)
        for node, guess in enumerate(inputs):
            solver.set(node, "u", guess)
            solver.set(node, "p", problem.parameters[node, [at.CURVATURE]])
            solver.set(node, "yref", references[node])
            solver.set(node, "lbu", problem.input_bounds[0, node])
            solver.set(node, "ubu", problem.input_bounds[1, node])
            solver.constraints_set(node, "lg", problem.set_bounds[0, node])
            solver.constraints_set(node, "ug", problem.set_bounds[1, node])
        failed = solver.solve() != 0
        for node in range(len(inputs)):
            inputs[node] = solver.get(node, "u")
        solution = np.array([solver.get(node, "x") for node in range(len(states))])
        if failed:
            solver.reset()
        return solution
