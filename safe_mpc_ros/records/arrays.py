"""The array type of every record."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def no_points() -> Array:
    """An empty table of two columns."""
    return np.empty((0, 2))
