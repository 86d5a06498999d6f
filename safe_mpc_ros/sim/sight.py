"""What a simulated sensor can see, by true geometry. It shares nothing with prediction's view."""

import math
from collections.abc import Iterable

import numpy as np

from safe_mpc_ros.files.kernels import njit
from safe_mpc_ros.records import Array

_ENDS = np.array([0, 1, 1, 2, 2, 3, 3, 0])


def sides_of(outlines: Iterable[Array]) -> Array:
    """(sides, 4): x and y of both ends."""
    sides = (np.hstack([outline, outline[np.arange(-1, len(outline) - 1)]]) for outline in outlines)
    return np.concatenate([np.empty((0, 4)), *sides])


def sides_of_boxes(corners: Array) -> Array:
    """The same for (boxes, 4, 2)."""
    return corners.take(_ENDS, axis=1).reshape(-1, 4)


@njit("(f8[:, :], f8[:, :], f8[:], f8, f8)", cache=True)
def are_hidden(points: Array, sides: Array, sensor: Array, reach: float, field_of_view: float) -> np.ndarray:
    """Whether each point is beyond `reach`, outside the field of view, or behind one of `sides`."""
    x, y, yaw = sensor[0], sensor[1], sensor[2]
    cos, sin = math.cos(yaw), math.sin(yaw)
    least_cos = math.cos(field_of_view / 2) if field_of_view < math.tau else -2.0  # of a bearing that is in view
    ends, count = np.empty((len(sides), 4)), 0
    for side in range(len(sides)):
        ax, ay, bx, by = sides[side, 0] - x, sides[side, 1] - y, sides[side, 2] - x, sides[side, 3] - y
        if math.sqrt(ax * ax + ay * ay) < reach + abs(bx - ax) + abs(by - ay):
            ends[count, 0], ends[count, 1], ends[count, 2], ends[count, 3] = ax, ay, bx, by
            count += 1
    hidden = np.zeros(len(points), dtype=np.bool_)
    for i in range(len(points)):
        east, north = points[i, 0] - x, points[i, 1] - y
        distance = math.sqrt(east * east + north * north)
        hidden[i] = not distance <= reach or east * cos + north * sin < distance * least_cos
        for side in range(0 if hidden[i] else count):
            ax, ay, bx, by = ends[side, 0], ends[side, 1], ends[side, 2], ends[side, 3]
            meets_line = (east * ay - north * ax) * (east * by - north * bx) <= 0  # a corner blocks the sight too
            if meets_line and (ax * by - ay * bx) * ((ax - east) * (by - north) - (ay - north) * (bx - east)) < 0:
                hidden[i] = True
                break
    return hidden
