"""The strips of ground that people are expected on: the walkways' edges, and one past each parked vehicle."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
import shapely

from safe_mpc_ros.prediction.footprints import Footprints, as_complex, as_pairs
from safe_mpc_ros.prediction.visibility import Occluders
from safe_mpc_ros.records import Array
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.walkways import Edge

_VEHICLE_LENGTHS, _VEHICLE_WIDTHS = (2.4, 19.0), (1.2, 3.2)  # m, from a microcar to an articulated bus
_BESIDE_LANE = 3.0  # m from the car's side within which a vehicle counts as parked beside the lane
_STEP_OUT_GROUND = (0.5, 2.0)  # m beyond its far end
_STEP_OUT_DEPTH = 9.0  # m from its near side, so that a look through a gap holds while the car goes by
_PAST_LANE = 3.0  # m beyond the route's line at which the strip ends


@dataclass(frozen=True)
class Strip:
    """A rectangle along which people walk both ways."""

    start: complex
    end: complex
    width: float
    speed: float  # the bound on the people on it
    steps_out: bool = False  # it is beyond a parked vehicle: only those who come out of hiding there are held to it

    @cached_property
    def length(self) -> float:
        """In metres."""
        return abs(self.end - self.start)

    @cached_property
    def direction(self) -> complex:
        """A unit vector from start to end."""
        return (self.end - self.start) / self.length

    def polygon(self) -> shapely.Polygon:
        """Its ground."""
        line = shapely.LineString([(self.start.real, self.start.imag), (self.end.real, self.end.imag)])
        return line.buffer(self.width / 2, cap_style="flat")


@dataclass(frozen=True, eq=False)
class StripTable:
    """Several strips, as one array for each of their fields."""

    start: np.ndarray
    direction: np.ndarray
    length: Array
    width: Array
    speed: Array
    steps_out: np.ndarray

    @classmethod
    def of(cls, strips: Sequence[Strip]) -> "StripTable":
        """The table of `strips`."""
        return cls(*(np.array([getattr(strip, field.name) for strip in strips]) for field in fields(cls)))

    def locate(self, positions: np.ndarray, error: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each pair of a position and a strip that it is within `error` of, and the position in that strip's frame."""
        local = (positions[:, None] - self.start) * self.direction.conj()
        along = np.abs(local.real - self.length / 2) <= self.length / 2 + error
        position, strip = np.nonzero(along & (np.abs(local.imag) <= self.width / 2 + error))
        return position, strip, local[position, strip]


def walkway_strips(edges: Sequence[Edge], speed: float) -> list[Strip]:
    """A strip for each edge, drawn out at its nodes so that no wedge is left at the outside of a corner."""
    ends = [(complex(*edge.start), complex(*edge.end), edge.width) for edge in edges]
    leaving = defaultdict(list)
    for start, end, width in ends:
        leaving[start].append((end - start, width))
        leaving[end].append((start - end, width))

    def drawn_out(node: complex, other: complex, width: float) -> complex:
        onward = (node - other) / abs(node - other)
        turns = ((abs(np.angle(way / onward)), min(width, wide)) for way, wide in leaving[node] if way != other - node)
        return node + onward * max((wide / 2 * math.tan(min(turn, math.pi / 2) / 2) for turn, wide in turns), default=0)

    return [Strip(drawn_out(a, b, width), drawn_out(b, a, width), width, speed) for a, b, width in ends if a != b]


def step_out_strips(
    outline: shapely.Geometry, occluders: Sequence[Occluders], footprints: Footprints, settings: Settings
) -> list[Strip]:
    """If `outline` is a vehicle parked beside the lane, a strip over the ground beyond its far end, for each pass."""
    bounds, box = settings.prediction, as_complex(shapely.get_coordinates(shapely.oriented_envelope(outline)))
    if not bounds.parked_vehicles or len(box) < 5:
        return []
    width, length = sorted(np.abs(np.diff(box[:3])))
    if not (_VEHICLE_LENGTHS[0] <= length <= _VEHICLE_LENGTHS[1] and _VEHICLE_WIDTHS[0] <= width <= _VEHICLE_WIDTHS[1]):
        return []
    cells = footprints.near(outline, _BESIDE_LANE)
    neighbours = np.concatenate([group.near(outline, _STEP_OUT_GROUND[1] + 1) for group in occluders])
    strips = []
    for one_pass in np.split(cells, np.flatnonzero(np.diff(cells) > 1) + 1):
        if not len(one_pass) or not 0 < shapely.distance(outline, footprints.polygons(one_pass)).min() <= _BESIDE_LANE:
            continue
        abreast = one_pass[np.abs(box[:4, None] - footprints.centres[one_pass]).argmin(axis=1).max()]
        centre, heading = footprints.centres[abreast], footprints.headings[abreast]
        local = (box[:4] - centre) / heading
        far_end, side, near_side = local.real.max(), np.sign(local.imag.mean()), np.abs(local.imag).min()
        first, last = (far_end + beyond for beyond in _STEP_OUT_GROUND)
        # Whatever stands across the ground, such as the next vehicle, leaves only the gap before it.
        across = centre + heading * (np.array([first, last + bounds.body_radius]) + 1j * local.imag.mean())
        cut = shapely.get_coordinates(shapely.intersection(neighbours, shapely.linestrings(as_pairs(across))))
        last = (((as_complex(cut) - centre) / heading).real - bounds.body_radius).min(initial=last)
        if last > first:
            ends = (
                centre + heading * complex((first + last) / 2, side * y)
                for y in (near_side + _STEP_OUT_DEPTH, -_PAST_LANE)
            )
            strips.append(Strip(next(ends), next(ends), float(last - first), bounds.step_out_speed, steps_out=True))
    return strips
