"""How near the car's footprints come to outlines."""

import math

import numpy as np

from safe_mpc_ros.files.kernels import njit
from safe_mpc_ros.records import Array

_NUMBER = 5  # the column of `Outlines.sides` that says whose side it is


@njit("(f8, f8, f8, f8, f8, f8)", cache=True)
def _side_gap(ax: float, ay: float, bx: float, by: float, half_length: float, half_width: float) -> float:
    """From a side to a rectangle, in that rectangle's frame."""
    dx, dy = bx - ax, by - ay
    overlaps = min(ax, bx) <= half_length and max(ax, bx) >= -half_length
    overlaps &= min(ay, by) <= half_width and max(ay, by) >= -half_width
    if overlaps and abs(ax * dy - ay * dx) <= half_length * abs(dy) + half_width * abs(dx):
        return 0.0
    squared = np.inf
    for x, y in ((ax, ay), (bx, by)):
        squared = min(squared, max(abs(x) - half_length, 0.0) ** 2 + max(abs(y) - half_width, 0.0) ** 2)
    for east in (half_length - ax, -half_length - ax):
        for north in (half_width - ay, -half_width - ay):
            share = min(max((east * dx + north * dy) / (dx * dx + dy * dy + 1e-18), 0.0), 1.0)
            squared = min(squared, (east - share * dx) ** 2 + (north - share * dy) ** 2)
    return math.sqrt(squared)


@njit("(f8[:, :], i8, f8[:, :])", cache=True)
def _outline_gap(rectangles: Array, cell: int, sides: Array) -> float:
    x, y, cos, sin = rectangles[cell, 0], rectangles[cell, 1], rectangles[cell, 2], rectangles[cell, 3]
    gap, is_inside = np.inf, False
    for i in range(len(sides)):
        a, b = (complex(sides[i, 0] - x, sides[i, 1] - y), complex(sides[i, 2] - x, sides[i, 3] - y))
        a, b = a * complex(cos, -sin), b * complex(cos, -sin)
        gap = min(gap, _side_gap(a.real, a.imag, b.real, b.imag, rectangles[cell, 4], rectangles[cell, 5]))
        is_inside ^= (a.imag <= 0) != (b.imag <= 0) and (a.real * b.imag > a.imag * b.real) == (b.imag > a.imag)
    return 0.0 if is_inside else gap


@njit("(f8[:, :], f8[:, :], f8)", cache=True)
def gaps_to(rectangles: Array, sides: Array, farthest: float) -> Array:
    """From each of a line's `rectangles` to the nearest outline. Beyond `farthest`, it may be given as infinite."""
    gaps, stride, first = np.full(len(rectangles), np.inf), 1e-9, 0
    for cell in range(1, len(rectangles) if len(sides) else 0):  # the most that any point moves from cell to cell
        moved = turned = grown = 0.0
        for axis in range(2):
            moved += abs(rectangles[cell, axis] - rectangles[cell - 1, axis])
            turned += abs(rectangles[cell, 2 + axis] - rectangles[cell - 1, 2 + axis])
            grown += abs(rectangles[cell, 4 + axis] - rectangles[cell - 1, 4 + axis])
        stride = max(stride, moved + turned * (rectangles[cell, 4] + rectangles[cell, 5]) + grown)
    for end in range(1, len(sides) + 1):
        if end < len(sides) and sides[end, _NUMBER] == sides[first, _NUMBER]:
            continue
        cell = 0
        while cell < len(rectangles):
            gap = _outline_gap(rectangles, cell, sides[first:end])
            if gap <= farthest:
                gaps[cell] = min(gaps[cell], gap)
            cell += max(int(min((gap - farthest) / stride, len(rectangles))), 1)
        first = end
    return gaps
