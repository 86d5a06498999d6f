"""What the sensor sees: the occluders near it, its range and its field of view."""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from safe_mpc_ros.prediction.footprints import as_complex, as_pairs
from safe_mpc_ros.records import Array, Detections

_BINS = 1440
_WIDTH = math.tau / _BINS  # a quarter of a degree: a body's radius at 69 m


class Occluders:
    """Outlines that block the view and cannot be walked through."""

    def __init__(self, outlines: Sequence[Array]) -> None:
        self.outlines = tuple(outlines)
        self.polygons = np.array([shapely.make_valid(shapely.Polygon(outline)) for outline in outlines], dtype=object)
        self._index = shapely.STRtree(self.polygons)
        rings = [as_complex(outline) for outline in outlines]
        self._sides = np.concatenate(
            [np.empty((0, 2)), *(np.column_stack([ring, np.roll(ring, -1)]) for ring in rings)]
        )
        self._side_index = shapely.STRtree(shapely.linestrings(as_pairs(self._sides)) if rings else [])

    def sides_near(self, point: complex, distance: float) -> np.ndarray:
        """(sides, 2): both ends of every side that may be within `distance`."""
        box = shapely.box(point.real - distance, point.imag - distance, point.real + distance, point.imag + distance)
        return self._sides[self._side_index.query(box)]

    def near(self, geometry: shapely.Geometry, distance: float) -> np.ndarray:
        """The polygons within `distance`."""
        return self.polygons[self._index.query(geometry, predicate="dwithin", distance=distance)]

    def within(self, points: np.ndarray, distance: float) -> np.ndarray:
        """Whether each point is within `distance` of an occluder."""
        inside = np.zeros(len(points), dtype=bool)
        if len(points):
            x, y = points.real, points.imag
            for polygon in self.near(shapely.box(x.min(), y.min(), x.max(), y.max()), distance):
                inside |= shapely.contains_xy(polygon.buffer(distance, quad_segs=2), x, y)
        return inside


class View:
    """How far the sensor sees in each direction. It never claims ground that is hidden."""

    def __init__(self, detections: Detections, occluders: Sequence[Occluders]) -> None:
        x, y, yaw = detections.sensor
        self.origin, self.range, self.stamp = complex(x, y), detections.range, detections.stamp
        self.heading = complex(math.cos(yaw), math.sin(yaw))
        self._depth = np.full(_BINS, self.range)
        if detections.field_of_view < math.tau - 1e-6:
            off_axis = np.abs((_WIDTH * (np.arange(_BINS) + 0.5) - yaw + math.pi) % math.tau - math.pi)
            self._depth[off_axis > (detections.field_of_view - _WIDTH) / 2] = 0
        for group in occluders:
            if group.outlines:
                self._shade(group.sides_near(self.origin, self.range) - self.origin)

    def sees(self, points: np.ndarray) -> np.ndarray:
        """Whether each point is in view."""
        offsets = points - self.origin
        bins = (np.arctan2(offsets.imag, offsets.real) * (1 / _WIDTH) + _BINS).astype(np.intp) % _BINS
        return np.asarray(np.abs(offsets) < self._depth[bins])

    def outline(self) -> Array:
        """The ground in view, for display."""
        rim = self.origin + self._depth * np.exp(1j * _WIDTH * (np.arange(_BINS) + 0.5))
        return np.asarray(
            shapely.get_coordinates(shapely.simplify(shapely.linestrings(as_pairs(rim)), 0.15, preserve_topology=False))
        )

    def _shade(self, sides: np.ndarray) -> None:
        """Lower the depth of each bin to the nearest point of any side within it."""
        a, b = sides.T
        swept = np.angle(b * a.conj())
        first = np.angle(np.where(swept >= 0, a, b))
        last = first + np.abs(swept)
        direction = np.exp(1j * np.angle(b - a))
        foot = 1j * direction * (a * direction.conj()).imag  # the nearest point of the side's line
        towards_foot = first + (np.angle(foot) - first + math.pi) % math.tau - math.pi
        lowest = np.floor(first / _WIDTH).astype(np.intp)
        counts = np.floor(last / _WIDTH).astype(np.intp) - lowest + 1
        side = np.repeat(np.arange(len(sides)), counts)
        bins = np.arange(len(side)) + np.repeat(lowest - (np.cumsum(counts) - counts), counts)
        bearing = np.clip(np.clip(towards_foot[side], bins * _WIDTH, (bins + 1) * _WIDTH), first[side], last[side])
        depth = np.abs(foot)[side] / np.maximum(np.cos(bearing - towards_foot[side]), 1e-9)
        # A side seen exactly edge on has no foot. It is still no nearer than its nearer end.
        edge_on = np.abs(foot) < 1e-6
        depth = np.where(edge_on[side], np.minimum(np.abs(a), np.abs(b))[side], depth)
        np.minimum.at(self._depth, bins % _BINS, depth)
