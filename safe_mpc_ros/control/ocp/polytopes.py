"""Invariant sets of linear systems. A set is the array of rows H in {x : H x ≤ 1}."""

from collections.abc import Callable, Sequence

import numpy as np

from safe_mpc_ros.records import Array

_MAX_ROUNDS = 300


def invariant_set(rows: Array, closed_loops: Sequence[Array]) -> Array:
    """The largest part of a set that no sequence of the maps x⁺ = A x leaves."""
    return _fixed_point(rows, lambda H: np.vstack([H @ A for A in closed_loops]))


def control_invariant_set(rows: Array, A: Array, B: Array, lowest: float, highest: float) -> Array:
    """The largest part of a set in which x⁺ = A x + B u can be kept by some u in [lowest, highest]."""

    def predecessors(H: Array) -> Array:
        on_state = np.vstack([H @ A, np.zeros((2, len(A)))])
        on_input = np.concatenate([H @ B[:, 0], [1 / lowest, 1 / highest]])
        # Fourier-Motzkin: each lower bound on u must lie under each upper bound.
        pairs = [
            (on_state[j] * on_input[i] - on_state[i] * on_input[j]) / (on_input[i] - on_input[j])
            for i in np.flatnonzero(on_input >= 0)
            for j in np.flatnonzero(on_input < 0)
        ]
        return np.array(pairs)

    return _fixed_point(rows, predecessors)


def _fixed_point(rows: Array, predecessors: Callable[[Array], Array]) -> Array:
    from scipy.spatial import ConvexHull  # slow to import, which a warm cache never pays

    for _ in range(_MAX_ROUNDS):
        # The rows that matter are the corners of the rows' hull, and its facets are the set's corners.
        hull = ConvexHull(rows)
        rows = rows[np.sort(hull.vertices)]
        corners = hull.equations[:, :-1] / -hull.equations[:, -1:]
        candidates = predecessors(rows)
        cutting = (candidates @ corners.T).max(axis=1) > 1 + 1e-9
        if not cutting.any():
            return rows
        rows = np.vstack([rows, candidates[cutting]])
    raise ArithmeticError("the invariant set does not converge")
