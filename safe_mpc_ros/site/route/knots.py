"""Least squares over a chain of knots in the plane.

Each residual ties only neighbouring knots together, so a Gauss-Newton step is one banded solve.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solveh_banded

from safe_mpc_ros.geometry import Points
from safe_mpc_ros.records import Array

REACH = 4  # knots that one residual can tie together


@dataclass(frozen=True)
class Term:
    """Residuals, of which the i-th depends on the knots from the i-th on."""

    value: Array  # (rows,)
    gradient: Points  # (rows, knots); d value / dx + i d value / dy

    def __mul__(self, weight: float) -> "Term":
        return Term(self.value * weight, self.gradient * weight)

    def beyond(self, bound: float | Array) -> "Term":
        """The part of each residual that lies outside ±`bound`."""
        excess = self.value - np.clip(self.value, -bound, bound)
        return Term(excess, self.gradient * (excess != 0)[:, None])

    def combined(self, this: float | Array, following: float | Array) -> "Term":
        """A weighted sum of each residual and the next."""
        gradient = np.zeros((len(self.value) - 1, self.gradient.shape[1] + 1), dtype=np.complex128)
        gradient[:, :-1] = np.reshape(this, (-1, 1)) * self.gradient[:-1]
        gradient[:, 1:] += np.reshape(following, (-1, 1)) * self.gradient[1:]
        return Term(this * self.value[:-1] + following * self.value[1:], gradient)


def cost_of(terms: list[Term]) -> float:
    """The sum of squares."""
    return sum(float(np.square(term.value).sum()) for term in terms)


def gauss_newton_step(terms: list[Term], knots: int, pinned: int) -> Points:
    """Solve JᵀJ step = -Jᵀr, for unknowns ordered x₀, y₀, x₁, y₁, … The first `pinned` knots and the last stay."""
    bands, slope = np.zeros((2 * REACH, 2 * knots)), np.zeros(2 * knots)
    for term in terms:
        jacobian = np.ascontiguousarray(term.gradient).view(np.float64).T  # (x and y of each knot, rows)
        for column, entries in enumerate(jacobian):
            unknowns = slice(column, 2 * len(entries) + column, 2)
            slope[unknowns] += entries * term.value
            bands[: len(jacobian) - column, unknowns] += entries * jacobian[column:]
    free = slice(2 * pinned, -2)
    moves = solveh_banded(bands[:, free], -slope[free], lower=True).view(np.complex128)  # (free knots,)
    return np.pad(moves, (pinned, 1))
