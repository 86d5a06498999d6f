"""Geometry in the plane that several parts share.

A line is an array (n, 2), a shapely line, or complex numbers x + iy. Dividing by a unit number turns a vector into that
direction's frame: its real part is then along, and its imaginary part to the left.
"""

import math

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from safe_mpc_ros.records import Array

Points = NDArray[np.complex128]


def as_complex(points: Array) -> Points:
    """(n, 2) as x + iy."""
    return np.asarray(points @ [1, 1j], complex)


def least_distances(points: Array, others: Array) -> Array:
    """For each of (n, 2) points, the distance to the nearest of (m, 2) others. It is infinite if there are none."""
    return np.asarray(cdist(points, others).min(axis=1, initial=np.inf))


def stations_of(points: Points) -> Array:
    """The distance along a line to each of its points."""
    return np.append(0.0, np.cumsum(np.abs(np.diff(points))))


def tangents(points: Points) -> Points:
    """The direction of a line at each of its points, as unit numbers."""
    return np.exp(1j * np.angle(np.gradient(points)))


def curvature_of(points: Points) -> Array:
    """The curvature of a line at each of its points but the first and the last."""
    chords = np.diff(points)
    return 2 * np.angle(chords[1:] / chords[:-1]) / (np.abs(chords[1:]) + np.abs(chords[:-1]))


def points_along(line: shapely.LineString, distances: Array, normalized: bool = False) -> Array:
    """(n, 2): the points at these distances along a line, or at these shares of its length."""
    return shapely.get_coordinates(line.interpolate(distances, normalized=normalized))


def ends_of(line: shapely.LineString) -> Points:
    """The first point of a line, and its last."""
    return as_complex(shapely.get_coordinates(line)[[0, -1]])


def corners_of(polygon: shapely.Polygon) -> Array:
    """(n, 2): a polygon's outline, whose first corner is not repeated."""
    return shapely.get_coordinates(polygon.exterior)[:-1]


def runs(flags: np.ndarray) -> np.ndarray:
    """(runs, 2): where each run of true `flags` along a line begins, and one past where it ends."""
    padded = np.concatenate([[False], flags, [False]])
    return np.asarray((padded[1:] != padded[:-1]).nonzero()[0].reshape(-1, 2))


def greatest_variance(covariance: Array) -> float:
    """The variance along the least certain direction, from a covariance whose first two rows are x and y."""
    (xx, xy), (_, yy) = covariance[:2, :2].tolist()
    return (xx + yy) / 2 + math.hypot((xx - yy) / 2, xy)
