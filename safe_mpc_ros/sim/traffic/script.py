"""Where the road users of a scenario are at any time."""

import math
from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from safe_mpc_ros.files.kernels import njit
from safe_mpc_ros.records import Array, TrueState, VehicleState
from safe_mpc_ros.records.traffic import COLUMNS, LENGTH, WIDTH, YAW, X, Y
from safe_mpc_ros.settings.vehicle import VehicleSettings
from safe_mpc_ros.site.traffic.roads import ScriptedUser

_TURNING = 0.2  # s in which a body turns to the heading of its track's next piece, at most
_CORNERS = np.array([[1.0, 1], [-1, 1], [-1, -1], [1, -1]])


class TrafficScript:
    """Each is present from the first row of its track to the last, and goes straight between rows."""

    def __init__(self, users: Sequence[ScriptedUser]) -> None:
        self.users = users
        self._tracks = [(user.track[:, 0].tolist(), user.track.tolist(), user.yaws.tolist()) for user in users]

    def at(self, t: float) -> tuple[np.ndarray, Array]:
        """The numbers of those present, and their table of road users. Before t = 0, they come up as they start."""
        shown, numbers, rows = max(t, 0.0), [], []
        for number, (user, (times, track, yaws)) in enumerate(zip(self.users, self._tracks, strict=True)):
            if times[0] <= shown <= times[-1]:
                piece = min(bisect_right(times, shown), len(times) - 1)
                (t0, x0, y0), (t1, x1, y1), before, after = track[piece - 1], track[piece], yaws[piece - 1], yaws[piece]
                vx, vy, since = (x1 - x0) / (t1 - t0), (y1 - y0) / (t1 - t0), (t if t > -math.inf else 0.0) - t0
                turns_at = max(t0, t1 - _TURNING)
                yaw = (after - before) / (t1 - turns_at) * max(shown - turns_at, 0.0) + before
                numbers.append(number)
                rows.append((user.kind.value, x0 + vx * since, y0 + vy * since, yaw, user.length, user.width, vx, vy))
        return np.array(numbers, np.intp), np.array(rows, float).reshape(-1, COLUMNS)


@njit("(f8[:, :], f8[:, :])", cache=True)
def rims(table: Array, shares: Array) -> Array:
    """(road users, points, 2): points of each box, given as (points, 2) shares of its half length and half width."""
    points = np.empty((len(table), len(shares), 2))
    for row in range(len(table)):
        cos, sin = math.cos(table[row, YAW]), math.sin(table[row, YAW])
        for k in range(len(shares)):
            along, across = table[row, LENGTH] * shares[k, 0] / 2, table[row, WIDTH] * shares[k, 1] / 2
            points[row, k, 0] = table[row, X] + (along * cos - across * sin)
            points[row, k, 1] = table[row, Y] + (along * sin + across * cos)
    return points


def boxes(table: Array) -> Array:
    """(road users, 4, 2): the corners of each."""
    return rims(table, _CORNERS)


def least_gap(row: Sequence[float], car: TrueState | VehicleState, vehicle: VehicleSettings) -> float:
    """A distance that the box in a `row` of the table surely keeps from the car: the gap along the car's axes."""
    cos, sin, turn = math.cos(car.yaw), math.sin(car.yaw), row[YAW] - car.yaw
    east, north, along, across = row[X] - car.x, row[Y] - car.y, abs(math.cos(turn)), abs(math.sin(turn))
    ahead, left = east * cos + north * sin + vehicle.rear_overhang - vehicle.length / 2, north * cos - east * sin
    lengthwise = abs(ahead) - (vehicle.length + row[LENGTH] * along + row[WIDTH] * across) / 2
    sideways = abs(left) - (vehicle.width + row[LENGTH] * across + row[WIDTH] * along) / 2
    return math.hypot(max(lengthwise, 0.0), max(sideways, 0.0))
