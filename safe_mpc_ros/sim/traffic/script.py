"""Where the road users of a scenario are at any time."""

from collections.abc import Sequence

import numpy as np

from safe_mpc_ros.records import Array
from safe_mpc_ros.records.traffic import COLUMNS, LENGTH, WIDTH, YAW, X, Y
from safe_mpc_ros.site.traffic.roads import ScriptedUser

_TURNING = 0.2  # s in which a body turns to the heading of its track's next piece, at most


class TrafficScript:
    """Each is present from the first row of its track to the last, and goes straight between rows."""

    def __init__(self, users: Sequence[ScriptedUser]) -> None:
        self.users = users
        self._first, self._last = (np.array([user.track[row, 0] for user in users]) for row in (0, -1))

    def at(self, t: float) -> tuple[np.ndarray, Array]:
        """The numbers of those present, and their table of road users. Before t = 0, they come up as they start."""
        shown = max(t, 0.0)
        numbers = np.flatnonzero((self._first <= shown) & (shown <= self._last))
        table = np.empty((len(numbers), COLUMNS))
        for row, user in enumerate(self.users[number] for number in numbers.tolist()):
            piece = min(int(np.searchsorted(user.track[:, 0], shown, side="right")), len(user.track) - 1)
            (t0, x0, y0), (t1, x1, y1) = user.track[piece - 1 : piece + 1].tolist()
            vx, vy, since = (x1 - x0) / (t1 - t0), (y1 - y0) / (t1 - t0), (t if t > -np.inf else 0.0) - t0
            yaw = np.interp(shown, [max(t0, t1 - _TURNING), t1], user.yaws[piece - 1 : piece + 1])
            table[row] = user.kind, x0 + vx * since, y0 + vy * since, yaw, user.length, user.width, vx, vy
        return numbers, table


def rims(table: Array, along: Sequence[float], across: Sequence[float]) -> Array:
    """(road users, points, 2): points of each box, given as shares of its half length and its half width."""
    points = table[:, LENGTH, None] * np.array(along) + 1j * table[:, WIDTH, None] * np.array(across)
    points = table[:, X, None] + 1j * table[:, Y, None] + points / 2 * np.exp(1j * table[:, YAW, None])
    return np.stack([points.real, points.imag], axis=-1)


def boxes(table: Array) -> Array:
    """(road users, 4, 2): the corners of each."""
    return rims(table, [1, -1, -1, 1], [1, 1, -1, -1])
