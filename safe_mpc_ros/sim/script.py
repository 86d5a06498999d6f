"""Where the people of a scenario are at any time."""

from collections.abc import Sequence

import numpy as np

from safe_mpc_ros.files.kernels import njit
from safe_mpc_ros.records import Array


class Script:
    """Tracks of (t, x, y): straight between rows, present from the first to the last."""

    def __init__(self, tracks: Sequence[Array]) -> None:
        self._spans = [(float(track[0, 0]), float(track[-1, 0])) for track in tracks]
        self._ends = np.cumsum([len(track) for track in tracks], dtype=np.intp)
        self._rows = np.concatenate([np.empty((0, 3)), *tracks])

    def present(self, t: float) -> list[int]:
        """The numbers of the tracks that have begun and not yet ended."""
        return [number for number, (first, last) in enumerate(self._spans) if first <= t <= last]

    def at(self, t: float) -> tuple[Array, Array]:
        """The positions and velocities, each (people, 2), of those present."""
        return _at(self._rows, self._ends, t)


@njit("(f8[:, :], i8[:], f8)", cache=True)
def _at(rows: Array, ends: np.ndarray, t: float) -> tuple[Array, Array]:
    positions, velocities, count, start = np.empty((len(ends), 2)), np.empty((len(ends), 2)), 0, 0
    for end in ends:
        before, after, start = start, end - 1, end
        if rows[before, 0] <= t <= rows[after, 0]:
            while after - before > 1:  # at a track's last instant, its last piece still holds
                middle = (before + after) // 2
                before, after = (middle, after) if rows[middle, 0] <= t else (before, middle)
            for axis in range(2):
                speed = (rows[after, 1 + axis] - rows[before, 1 + axis]) / max(rows[after, 0] - rows[before, 0], 1e-9)
                velocities[count, axis] = speed
                positions[count, axis] = rows[before, 1 + axis] + speed * (t - rows[before, 0])
            count += 1
    return positions[:count], velocities[:count]
