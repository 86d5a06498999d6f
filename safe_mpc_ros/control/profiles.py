"""Speeds and times along the cells ahead. Every mode needs several of these, so their loops are compiled.

Each states its types. It is then compiled on import, for arrays of any layout, and never while the car drives.
"""

import math

import numpy as np

from safe_mpc_ros.files.kernels import njit
from safe_mpc_ros.records import Array

SPEEDS, TIMES, DISTANCES = range(3)  # the rows of a table of stops; each rises
_CREEPING = 0.3  # m/s; stands in for slower speeds in arrival times


@njit("(f8, f8[:], f8[:])", cache=True)
def lookup(x: float, xs: Array, ys: Array) -> float:
    """`np.interp` for one number."""
    low, high = 0, len(xs) - 1
    if x >= xs[high] or x <= xs[low]:
        return float(ys[high if x >= xs[high] else low])
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if xs[middle] <= x else (low, middle)
    return float((ys[high] - ys[low]) / (xs[high] - xs[low]) * (x - xs[low]) + ys[low])


@njit("(f8[:, :], f8[:], f8[:], f8)", cache=True)
def safe_speeds(stops: Array, reach_time: Array, empty_road: Array, spacing: float) -> Array:
    """Each cell limits those before it, to the speed that stops in time or else short of it."""
    speeds, fastest = empty_road.copy(), 0.0
    for speed in speeds:
        fastest = max(fastest, speed)
    stops_short = np.empty(int(lookup(fastest, stops[SPEEDS], stops[DISTANCES]) / spacing) + 2)
    for back in range(len(stops_short)):
        stops_short[back] = lookup(spacing * (back - 1), stops[DISTANCES], stops[SPEEDS])
    for cell in range(len(speeds)):
        in_time = lookup(reach_time[cell], stops[TIMES], stops[SPEEDS])
        if in_time < fastest:
            for back in range(min(len(stops_short), cell + 1)):
                speeds[cell - back] = min(speeds[cell - back], max(in_time, stops_short[back]))
    return speeds


@njit("(f8[:, :], f8[:], f8, f8)", cache=True)
def first_speed(stops: Array, reach_time: Array, spacing: float, braking: float) -> tuple[float, int]:
    """`safe_speeds` at the first cell, and the cell that sets it.

    It is no higher than what `braking` would bring down in time, unless that is infinite.
    """
    least, binding = np.inf, 0
    for cell in range(len(reach_time)):
        in_time = lookup(reach_time[cell], stops[TIMES], stops[SPEEDS])
        if in_time < least:
            speed = max(in_time, lookup(spacing * (cell - 1), stops[DISTANCES], stops[SPEEDS]))
            if braking < np.inf:
                speed = min(speed, math.sqrt(in_time**2 + 2 * braking * (spacing * cell)))
            if speed < least:
                least, binding = speed, cell
    return least, binding


@njit("(f8[:, :], f8[:], b1[:], f8[:], f8[:], f8)", cache=True)
def keep_crawling(
    stops: Array, speeds: Array, is_hidden: np.ndarray, empty_road: Array, to_goal: Array, crawl: float
) -> None:
    """Raise `speeds` to a `crawl` along the hidden cells that the car is in, unless it must stop at its goal."""
    for cell in range(len(speeds)):
        if not is_hidden[cell]:
            break
        stops_at_goal = lookup(to_goal[cell], stops[DISTANCES], stops[SPEEDS])
        speeds[cell] = max(speeds[cell], min(crawl, empty_road[cell], stops_at_goal))


@njit("(f8[:], f8, f8)", cache=True)
def eased(speeds: Array, fall: float, rise: float) -> Array:
    """`speeds`, lowered until their squares fall and rise by no more than this from cell to cell."""
    squared = speeds * speeds
    for cell in range(len(squared) - 2, -1, -1):
        squared[cell] = min(squared[cell], squared[cell + 1] + fall)
    for cell in range(1, len(squared)):
        squared[cell] = min(squared[cell], squared[cell - 1] + rise)
    return np.sqrt(squared)


@njit("(f8[:], f8[:], f8, f8, f8, f8, f8)", cache=True)
def arrivals(
    positions: Array, speeds: Array, start: float, speed: float, settled: float, acceleration: float, lag: float
) -> Array:
    """When a car at `start` and `speed` gets to each cell. It speeds up from `settled`, but keeps under `speeds`."""
    times, driven, lagging, before = np.empty(len(positions)), 0.0, 0.0, 0.0
    for cell in range(len(positions)):
        distance = max(positions[cell] - start, 0.0)
        reached = max(min(speeds[cell], math.sqrt(settled**2 + 2 * acceleration * distance)), _CREEPING)
        driven, lagging = driven + (distance - before) / reached, max(lagging, lag * (1 - speed / reached))
        times[cell], before = driven + lagging, distance
    return times


@njit("(f8[:], f8[:], f8[:], f8[:], f8)", cache=True, boundscheck=True)  # their lengths come from a message
def crossed(reach_time: Array, expected_from: Array, expected_until: Array, arrivals: Array, gap: float) -> np.ndarray:
    """Whether a walker will be in each cell within `gap` after the car's arrival, or within half of that before."""
    found = np.empty(len(arrivals), np.bool_)
    for cell, arrival in enumerate(arrivals):
        is_expected = expected_from[cell] < arrival + gap and expected_until[cell] > arrival - gap / 2
        found[cell] = is_expected and math.isfinite(reach_time[cell])
    return found
