"""The array type of every record."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
