"""Least squares for a model that is linear in its gains, with standard errors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from safe_mpc_ros.records import Array


@dataclass(frozen=True, eq=False)
class Fit:
    """measured ≈ regressors(constants) @ gains. A standard error is huge where the data say nothing."""

    constants: Array
    errors: Array
    gains: Array
    gain_errors: Array
    residual: float  # root mean square


def fit(
    regressors: Callable[[Array], Array],
    measured: Array,
    guesses: Sequence[Sequence[float]],
    bounds: tuple[Sequence[float], Sequence[float]],
    resolution: float,
) -> Fit:
    """The best fit from any of `guesses`. No sensor is believed beyond `resolution`, however well it fits."""

    def solve(columns: Array) -> Array:
        return np.asarray(np.linalg.lstsq(columns, measured, rcond=1e-9)[0], dtype=np.float64)

    def misfit(constants: Array) -> Array:
        columns = regressors(constants)
        return (columns @ solve(columns) - measured) / resolution

    results = [least_squares(misfit, guess, bounds=bounds, x_scale="jac", max_nfev=60) for guess in guesses]
    best = min(results, key=lambda result: result.cost)
    columns, spread = regressors(best.x), float(np.sqrt(np.mean(best.fun**2)))
    noise = max(spread, 1.0) * np.sqrt(_correlation_length(best.fun))
    return Fit(
        constants=best.x,
        errors=noise * _sensitivity(best.jac),
        gains=solve(columns),
        gain_errors=noise * resolution * _sensitivity(columns),
        residual=resolution * spread,
    )


def _sensitivity(jacobian: Array) -> Array:
    """√diag((JᵀJ)⁻¹), also where J is singular."""
    _, strengths, directions = np.linalg.svd(jacobian, full_matrices=False)
    return np.linalg.norm(directions / np.maximum(strengths, 1e-9)[:, None], axis=0)


def _correlation_length(residuals: Array) -> float:
    """How many neighbouring residuals count as one, taking them for a first-order process."""
    likeness = float(np.clip(residuals[1:] @ residuals[:-1] / (residuals @ residuals + 1e-30), 0.0, 0.99))
    return (1 + likeness) / (1 - likeness)
