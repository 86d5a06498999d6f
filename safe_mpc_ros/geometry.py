"""Geometry in the plane that several parts share.

A line is an array (n, 2), a shapely line, or complex numbers x + iy. Dividing by a unit number turns a vector into that
direction's frame: its real part is then along, and its imaginary part to the left.
"""

import math

import numpy as np
from numpy.typing import NDArray

from safe_mpc_ros.records import Array

Points = NDArray[np.complex128]


def greatest_variance(covariance: Array) -> float:
    """The variance along the least certain direction, from a covariance whose first two rows are x and y."""
    (xx, xy), (_, yy) = covariance[:2, :2].tolist()
    return (xx + yy) / 2 + math.hypot((xx - yy) / 2, xy)
