"""What one sensor has measured of the ground, in equal sectors round it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from safe_mpc_ros.files.kernels import njit
from safe_mpc_ros.geometry import runs
from safe_mpc_ros.records import Array

SECTORS = 1440
SECTOR = math.tau / SECTORS
BEARINGS = SECTOR * (np.arange(SECTORS) + 0.5)
DIRECTIONS = np.column_stack([np.cos(BEARINGS), np.sin(BEARINGS)])

RINGS, FARTHEST = 63, 100.0  # a ring's number is a bit of a word; m
RING_EDGES = np.append(0.0, np.geomspace(0.6, FARTHEST, RINGS))
RING_MIDDLES = (RING_EDGES[:-1] + RING_EDGES[1:]) / 2
_LOOKUP = 0.02  # m
_RING_AT = np.searchsorted(RING_EDGES, np.arange(0, FARTHEST, _LOOKUP), side="right").astype(np.int8) - 1

_OFF_AXIS = np.abs((BEARINGS + math.pi) % math.tau - math.pi)
_WIDE_ARC = math.radians(10)  # a narrower blind sector is only hidden ground, which prediction allows for


class Fan(NamedTuple):
    """A sight as compiled code reads it."""

    x: float
    y: float
    yaw: float
    near: Array
    far: Array
    occupied: np.ndarray


@dataclass(frozen=True, eq=False)
class Sight:
    """In each sector, the ground is proved free from `near` to `far`. Both are zero where the sensor is blind."""

    stamp: float
    origin: Array  # (2,)
    yaw: float  # of the first sector's first edge
    near: Array  # (SECTORS,)
    far: Array
    hits: Array  # (SECTORS, 2) the return that ends each sector's free ground; NaN if none does

    @cached_property
    def occupied(self) -> np.ndarray:
        """Whether something stands at the end of each sector."""
        return np.asarray(np.isfinite(self.hits[:, 0]))

    @cached_property
    def fan(self) -> Fan:
        """The same, for compiled code."""
        return Fan(self.origin.item(0), self.origin.item(1), float(self.yaw), self.near, self.far, self.occupied)

    def placed(self, pose: Array) -> "Sight":
        """The same in the map, if `pose` is the (2, 3) pose there of the frame that this is in."""
        axes, shift = pose[:, :2].T, pose[:, 2]
        yaw = self.yaw + math.atan2(pose[1, 0], pose[0, 0])
        return replace(self, origin=self.origin @ axes + shift, yaw=yaw, hits=self.hits @ axes + shift)

    def within(self, reach: float, field_of_view: float) -> "Sight":
        """The part that is in range and in the field of view."""
        far = np.minimum(self.far, reach) * (field_of_view / 2 >= _OFF_AXIS)
        hits = np.where((far == self.far)[:, None], self.hits, np.nan)
        return replace(self, near=np.minimum(self.near, far), far=far, hits=hits)

    def blind_arcs(self, field_of_view: float) -> list[str]:
        """Where in the field of view a wide sector is blind, the widest first, in words."""
        is_blind = (self.far == 0) & (field_of_view / 2 >= _OFF_AXIS)
        if is_blind.all():
            return ["in any direction"]
        start = int(is_blind.argmin())
        arcs = start + runs(np.roll(is_blind, -start))
        wide = sorted((arc for arc in arcs if np.ptp(arc) * SECTOR >= _WIDE_ARC), key=lambda arc: -np.ptp(arc))
        return [f"from {_in_words(first)} to {_in_words(end)}" for first, end in wide]

    def polar(self, points: Array) -> tuple[Array, np.ndarray]:
        """The distance and the sector of each of (..., 2) points."""
        east, north = points[..., 0] - self.origin[0], points[..., 1] - self.origin[1]
        sectors = np.floor((np.arctan2(north, east) - self.yaw) / SECTOR).astype(np.intp) % SECTORS
        return np.sqrt(east * east + north * north), sectors

    def directions(self) -> Array:
        """(SECTORS, 2) along the middle of each sector."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return np.asarray(DIRECTIONS @ np.array([[cos, sin], [-sin, cos]]))


@dataclass(frozen=True, eq=False)
class Measurement:
    """What one sweep or grid writes into the occupancy memory."""

    sight: Sight
    returns: Array  # (returns, 3): x, y and the height over the ground, of those that stand on it or hang over it
    lowest_beam: np.ndarray  # (SECTORS, RINGS): the height of the lowest beam that goes on beyond each ring

    def placed(self, pose: Array) -> "Measurement":
        """As `Sight.placed`."""
        returns = self.returns.copy()
        returns[:, :2] = returns[:, :2] @ pose[:, :2].T + pose[:, 2]
        return Measurement(self.sight.placed(pose), returns, self.lowest_beam)


def _in_words(sector: int) -> str:
    degrees = math.degrees(math.remainder(sector * SECTOR, math.tau))
    return f"{abs(degrees):.0f}° {'left' if degrees >= 0 else 'right'}"


@njit(cache=True, inline="always", error_model="numpy")
def bearing_of(x: float, y: float) -> float:
    """From 0 to 2π, to within 2e-5, in a fraction of the time of `atan2` (Abramowitz and Stegun, 4.4.47)."""
    ratio = min(abs(x), abs(y)) / max(abs(x), abs(y), 1e-12)
    squared = ratio * ratio
    series = 0.1801410 + squared * (-0.0851330 + squared * 0.0208351)
    angle = ratio * (0.9998660 + squared * (-0.3302995 + squared * series))
    angle = math.pi / 2 - angle if abs(y) > abs(x) else angle
    angle = math.pi - angle if x < 0 else angle
    return math.tau - angle if y < 0 else angle


@njit(cache=True)
def locate(fan: Fan, x: float, y: float) -> tuple[float, int]:
    """A point's distance from the origin of a sight, and its sector."""
    east, north = x - fan.x, y - fan.y
    return math.sqrt(east * east + north * north), math.floor((bearing_of(east, north) - fan.yaw) / SECTOR) % SECTORS


@njit(cache=True, inline="always")
def ring_at(distance: float) -> int:
    """The ring that holds a distance, or the last."""
    return _RING_AT[min(int(distance * (1 / _LOOKUP)), len(_RING_AT) - 1)]
