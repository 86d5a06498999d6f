"""The parts of the optimal control problem that stay the same from tick to tick."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from safe_mpc_ros.control.ocp.cost_terms import Residuals
from safe_mpc_ros.control.ocp.indices import ACCELERATION, LATERAL, SOFT, SPEED, STATES, node_times
from safe_mpc_ros.control.ocp.terminal import terminal_ingredients
from safe_mpc_ros.records import Array
from safe_mpc_ros.settings import Settings

FREE = 1e3  # stands for "no bound"; acados has no infinite ones
_TAIL_SHARE = 0.002  # the paper's tail is free of cost; a trace of it makes the solution unique
_SAME_ROW = 2e-3  # rows of the stabilizing set that differ by less are posed once


@dataclass(frozen=True, eq=False)
class Structure:
    """Weights on (x, u) less their reference, and the stabilizing set as lower ≤ rows (x − reference) ≤ upper."""

    times: Array  # (nodes + 1,)
    weights: Array  # (nodes, 9, 9), and as many more rows and columns as there are `residuals`
    rows: Array  # (rows, 7)
    lower: Array  # (rows,)
    upper: Array  # (rows,)
    linear_penalty: Array  # on the slack of each softly bounded state, then of each row
    quadratic_penalty: Array
    residuals: Residuals | None = None  # a researcher's own terms of the cost


def structure_of(settings: Settings, residuals: Residuals | None = None) -> Structure:
    """The stage cost up to N, the terminal cost at N, and the sets and penalties."""
    control, terminal = settings.control, terminal_ingredients(settings)
    times = node_times(control)
    lateral = (control.lateral_weight, control.heading_weight, control.steering_weight, control.steering_rate_weight)
    longitudinal = (control.speed_weight, control.acceleration_weight)
    extra = np.ones(residuals.count if residuals else 0)
    stage = np.diag([0.0, *lateral, *longitudinal, control.request_weight, control.setpoint_weight, *extra])
    weights = stage * np.diff(times)[:, None, None] / control.step
    weights[control.cost_horizon :] *= _TAIL_SHARE
    weights[control.cost_horizon, :STATES, :STATES] += block_diag(0, terminal.P_lat, terminal.P_lon)

    H = np.zeros((len(terminal.b_lat) + len(terminal.b_lon), STATES))
    H[: len(terminal.b_lat), LATERAL:SPEED] = terminal.H_lat
    H[len(terminal.b_lat) :, SPEED : ACCELERATION + 1] = terminal.H_lon
    rows, lower, upper = _two_sided(H, np.concatenate([terminal.b_lat, terminal.b_lon]))

    # Conflict bounds and limits are exact penalties. The set is only a quadratic one: no real junction fits in it.
    linear = np.concatenate([np.full(len(SOFT), control.penalty), np.zeros(len(rows))])
    quadratic = np.concatenate([np.full(len(SOFT), 100.0), np.full(len(rows), 10.0)])
    return Structure(times, weights, rows, lower, upper, linear, quadratic, residuals)


def _two_sided(H: Array, b: Array) -> tuple[Array, Array, Array]:
    """H e ≤ b with equal and opposite rows joined, which halves the solver's work."""
    alike = np.abs(H[:, None] - H).max(axis=2) < _SAME_ROW  # (rows, rows)
    opposite = np.abs(H[:, None] + H).max(axis=2) < _SAME_ROW
    first = ~np.tril(alike | opposite, -1).any(axis=1)  # (rows,) whether no earlier row stands for it
    upper = np.where(alike, b, FREE).min(axis=1)
    lower = -np.where(opposite, b, FREE).min(axis=1)
    return H[first], lower[first], upper[first]
