"""A sight against what the site's `sensor` promises."""

import math

import numpy as np

from safe_mpc_ros.perception.sight import BEARINGS, SECTOR, Sight
from safe_mpc_ros.records import Array
from safe_mpc_ros.site.schema import Sensor

_LOST = math.radians(10)  # a narrower blind sector is only unknown ground, which prediction allows for
_OFF_AXIS = (BEARINGS + math.pi) % math.tau - math.pi


def covered(sight: Sight, begin_by: Array, sensor: Sensor) -> Sight:
    """The part that is in range and in the field of view, and whose proof begins by the range `begin_by`."""
    is_sighted = (sight.near <= begin_by) & _promised(sensor)
    occupied = sight.occupied & is_sighted & (sight.far < sensor.range)
    far, hits = np.minimum(sight.far, sensor.range) * is_sighted, np.where(occupied[:, None], sight.hits, np.nan)
    return Sight(sight.stamp, sight.origin, sight.yaw, np.minimum(sight.near, far), far, occupied, hits)


def blind_arcs(sight: Sight, sensor: Sensor) -> list[str]:
    """Where in the field of view a wide sector is blind, the widest first, in words."""
    is_blind = (sight.far == 0) & _promised(sensor)
    if is_blind.all():
        return ["in any direction"]
    start = int(is_blind.argmin())
    edges = start + np.flatnonzero(np.diff(np.roll(is_blind, -start), prepend=False, append=False)).reshape(-1, 2)
    wide = sorted((arc for arc in edges if np.ptp(arc) * SECTOR >= _LOST), key=lambda arc: -np.ptp(arc))
    return [f"from {_bearing(first)} to {_bearing(end)}" for first, end in wide]


def _promised(sensor: Sensor) -> np.ndarray:
    return np.asarray(np.abs(_OFF_AXIS) <= math.radians(sensor.fov_deg) / 2)


def _bearing(sector: int) -> str:
    degrees = math.degrees(math.remainder(sector * SECTOR, math.tau))
    return f"{abs(degrees):.0f}° {'left' if degrees >= 0 else 'right'}"
