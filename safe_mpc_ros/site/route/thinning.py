"""Clears a recorded line of what the car did not drive: standing still, jitter and stray fixes."""

import numpy as np
from numpy.typing import NDArray

from safe_mpc_ros.geometry import Points, as_complex
from safe_mpc_ros.records import Array

_LEAST_RADIUS, _GREATEST_RADIUS = 0.6, 3.0  # m, of a cluster of fixes that counts as one point
_DENSE = 5.0  # m; with points farther apart, shape cannot be told from noise
_LONGEST_STRAY = 8.0  # m
_PASSES = 3  # few, or a real dead end would be eaten away from its tip, and go unreported


def thinned(points: Array) -> tuple[Array, NDArray[np.int64]]:
    """`points`, (n, 2), with each cluster of fixes replaced by its mean, and without short doublings back.

    Also gives the row of `points` at which each cluster begins.
    """
    given = as_complex(points)
    rows = np.flatnonzero(np.append(True, np.diff(given) != 0))
    if _is_dense(given[rows]):
        rows = np.delete(rows, _spikes(given[rows]))
    fixes = given[rows]
    bounds = np.array([0, *_cluster_starts(fixes, _radius(fixes)), len(fixes)])
    line = np.asarray(np.add.reduceat(fixes, bounds[:-1]) / np.diff(bounds), dtype=complex)
    # The ends stay as given, unless the car stood there.
    if not _stood(fixes[: bounds[1]]):
        line[0] = fixes[0]
    if not _stood(fixes[bounds[-2] :]):
        line[-1] = fixes[-1]
    rows = rows[bounds[:-1]]
    for _ in range(_PASSES):
        strays = _doublings_back(line)
        line, rows = np.delete(line, strays), np.delete(rows, strays)
    return np.column_stack([line.real, line.imag]), rows


def _is_dense(fixes: Points) -> bool:
    return len(fixes) >= 20 and bool(np.median(np.abs(np.diff(fixes))) <= _DENSE)


def _spikes(fixes: Points) -> list[int]:
    """Single fixes that lie far from both neighbours, which are themselves close together."""
    legs, gap = np.abs(np.diff(fixes)), np.abs(fixes[2:] - fixes[:-2])
    far = np.minimum(legs[:-1], legs[1:]) > np.maximum(2 * gap, _GREATEST_RADIUS)
    return (np.flatnonzero(far & (gap < 2 * _DENSE)) + 1).tolist()


def _radius(fixes: Points) -> float:
    """Four standard deviations of the noise, which shows in third differences where driving does not."""
    if not _is_dense(fixes):
        return _LEAST_RADIUS
    # A third difference has 20 times the variance, and the median of a 2-D normal's length is 1.177 σ.
    sigma = np.median(np.abs(np.diff(fixes, 3))) / (1.177 * np.sqrt(20))
    return float(np.clip(4 * sigma, _LEAST_RADIUS, _GREATEST_RADIUS))


def _cluster_starts(fixes: Points, radius: float) -> list[int]:
    starts, mean, count = [], complex(fixes[0]), 0
    for index, fix in enumerate(fixes.tolist()):
        if abs(fix - mean) > radius:
            starts.append(index)
            count = 0
        count += 1
        mean += (fix - mean) / count
    return starts


def _stood(cluster: Points) -> bool:
    return bool(np.abs(np.diff(cluster)).sum() > 2 * abs(cluster[-1] - cluster[0]))


def _doublings_back(line: Points) -> list[int]:
    """Points at which the line turns by over 100° with a short leg; of neighbours, the one that costs most way."""
    before, after = np.diff(line)[:-1], np.diff(line)[1:]
    legs = np.abs([before, after])
    sharp = np.abs(np.angle(after * before.conj())) > np.radians(100)
    is_stray = (legs.min(axis=0) < _GREATEST_RADIUS) | (legs.max(axis=0) < _LONGEST_STRAY)
    extra_way = legs.sum(axis=0) - np.abs(before + after)
    cost = np.pad(extra_way * (sharp & is_stray), 1)
    worst = (cost[1:-1] > cost[:-2]) & (cost[1:-1] >= cost[2:])
    return (np.flatnonzero(worst) + 1).tolist()
