"""From the ground that a sensor has proven free of every part of a body, to where no body's centre can be."""

import math

import numpy as np

from safe_mpc_ros.files.kernels import njit
from safe_mpc_ros.records import Array, Detections
from safe_mpc_ros.settings import Settings

_OWN_FRONT = 0.6  # m before a reported centre within which the free ground ends because of that person
_PASSED_OVER = 0.5  # m of free ground beyond a face, which show that it is lower than the beams
_DEEP = 1.0  # m
_AHEAD = math.radians(15)  # to either side
_MOST_UNWATCHED = 4.0  # m
_MOST_BINS = 32  # to either side, from which a bin is lengthened


def centre_depth(frame: Detections, bins: int, body_radius: float, least_radius: float) -> Array:
    """For each of `bins` round the sensor, from east, how far nobody's centre is but for those who are reported.

    A centre is at least `least_radius` from the free ground, and `body_radius` more from anybody else's.
    """
    x, y, yaw = frame.sensor
    free = in_bins(frame.free_range, yaw, bins).min(axis=0)
    return _widened(free, np.ascontiguousarray(frame.positions - [x, y], float), body_radius, least_radius)


def in_bins(values: np.ndarray, yaw: float, bins: int) -> Array:
    """(several, bins): for each of `bins` from east, the `values` of all those sectors from `yaw` that it overlaps."""
    edges = (np.arange(bins + 1) / bins - yaw / math.tau) * len(values)
    first, last = np.floor(edges[:-1] + 1e-9).astype(np.intp), np.floor(edges[1:] - 1e-9).astype(np.intp)
    spanned = np.minimum(first + np.arange((last - first).max() + 1)[:, None], last)
    return values.take(spanned, mode="wrap").astype(float)


def unreported_returns(frame: Detections) -> Array:
    """Each place at which something ends the free ground that the frame does not say more of yet.

    Each is an outline of one side, like those of `Outlines.sides`.
    """
    if not len(frame.filled_range):
        return np.empty((0, 7))
    sectors, (x, y, yaw) = np.flatnonzero(frame.occupied & (frame.filled_range <= frame.free_range)), frame.sensor
    bearings, ranges = yaw + math.tau * (sectors + 0.5) / len(frame.free_range), frame.free_range[sectors]
    ends = x + ranges * np.cos(bearings), y + ranges * np.sin(bearings)
    return np.column_stack([*ends, *ends, 0 * bearings, -1 - sectors, 0 * bearings])


def are_free(frame: Detections, points: Array, beyond: float) -> np.ndarray:
    """Whether the free ground reaches more than so many metres `beyond` each of (points, 2)."""
    local = (points @ [1, 1j] - complex(*frame.sensor[:2])) * np.exp(-1j * frame.sensor[2])
    sectors = np.floor(np.angle(local) / math.tau * len(frame.free_range)).astype(np.intp)
    return np.asarray(np.abs(local) + beyond < frame.free_range[sectors])


def are_filled(frame: Detections, points: Array, errors: Array) -> np.ndarray:
    """Whether each of (points, 2) lies, with its error, in something solid that is deeper than any body."""
    if not len(frame.filled_range):
        return np.zeros(len(points), dtype=bool)
    local = (points @ [1, 1j] - complex(*frame.sensor[:2])) * np.exp(-1j * frame.sensor[2])
    bearings = np.angle(local) + np.array([[-1], [0], [1]]) * np.arctan2(errors, np.abs(local))
    sectors = np.floor(bearings / math.tau * len(frame.free_range)).astype(np.intp) % len(frame.free_range)
    is_within = (frame.free_range[sectors] < np.abs(local)) & (np.abs(local) + _DEEP < frame.filled_range[sectors])
    return np.asarray(is_within.all(axis=0))


def low_faces(frame: Detections) -> Array:
    """Like `unreported_returns`, the faces of a frame that do not end the free ground."""
    faces = np.reshape([each for each in frame.obstacles if len(each) == 2], (-1, 4))
    low = faces[are_free(frame, (faces[:, :2] + faces[:, 2:]) / 2, _PASSED_OVER)]
    sides = np.hstack([low, low[:, [2, 3, 0, 1]]]).reshape(-1, 4)  # there and back, so that they enclose nothing
    return np.column_stack([sides, np.zeros(len(sides)), np.arange(len(sides)) // 2, np.zeros(len(sides))])


def unwatched_length(frame: Detections, settings: Settings) -> float:
    """How far before the bumper the lowest beam meets the ground. At the blind zone's rim it is as high as a body."""
    lidar, spread = settings.lidar, int(_AHEAD / math.tau * len(frame.blind_range))
    blind = float(np.median(frame.blind_range.take(np.arange(-spread, spread + 1), mode="wrap")))
    reach = blind * lidar.z / (lidar.z - lidar.least_height) if lidar.z > lidar.least_height else blind
    return min(max(lidar.x + reach - settings.vehicle.front, 0.0), _MOST_UNWATCHED)


@njit(cache=True)
def _widened(free: Array, people: Array, body_radius: float, least_radius: float) -> Array:
    bins, width = len(free), math.tau / len(free)
    for east, north in people:
        distance, bearing = math.hypot(east, north), math.atan2(north, east)
        half = math.asin(body_radius / max(distance, body_radius))
        for number in range(math.floor((bearing - half) / width), math.floor((bearing + half) / width) + 1):
            off = abs((number + 0.5) * width - bearing)
            behind = distance * math.cos(off) + math.sqrt(max(body_radius**2 - (distance * math.sin(off)) ** 2, 0.0))
            if 0 < free[number % bins] > distance - _OWN_FRONT:
                free[number % bins] = max(free[number % bins], behind)

    depth = free.copy()
    for apart in range(_MOST_BINS):
        angle = (apart + 1) * width  # from anywhere in the one bin to anywhere in the other
        sin, cos = math.sin(angle), math.cos(angle)
        for this in range(bins):
            reach = max(free[this - apart], free[(this + apart) % bins])
            if free[this] > 0 and reach * sin < least_radius:
                depth[this] = max(depth[this], reach * cos + math.sqrt(least_radius**2 - (reach * sin) ** 2))
            elif free[this] > 0:
                depth[this] = max(depth[this], least_radius / sin)
    return depth
