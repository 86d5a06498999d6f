"""Where the people of a scenario are at any time."""

from collections.abc import Sequence

import numpy as np

from safe_mpc_ros.records import Array


class Script:
    """Tracks of (t, x, y): straight between rows, present from the first to the last."""

    def __init__(self, tracks: Sequence[Array]) -> None:
        self._first, self._last = (np.array([track[row, 0] for track in tracks]) for row in (0, -1))
        self._ends = np.cumsum([len(track) for track in tracks], dtype=np.intp) - 1
        self._rows = np.concatenate([np.empty((0, 3)), *tracks])
        # One rising key over all rows, so that a single search serves everybody.
        spans = self._last - self._first + 1
        self._offsets = np.cumsum(spans) - spans - self._first
        self._keys = self._rows[:, 0] + np.repeat(self._offsets, [len(track) for track in tracks])

    def present(self, t: float) -> np.ndarray:
        """Whether each track has begun and not yet ended."""
        return np.asarray((self._first <= t) & (t <= self._last))

    def at(self, t: float) -> tuple[Array, Array]:
        """The positions and velocities, each (people, 2), of those present."""
        if not len(self._ends):
            return np.empty((0, 2)), np.empty((0, 2))
        present = self.present(t)
        row = np.searchsorted(self._keys, t + self._offsets[present], side="right") - 1
        row = np.minimum(row, self._ends[present] - 1)  # at a track's last instant, its last piece still holds
        before, after = self._rows[row], self._rows[row + 1]
        change = after - before
        velocity = change[:, 1:] / np.maximum(change[:, :1], 1e-9)
        return before[:, 1:] + velocity * (t - before[:, :1]), velocity
