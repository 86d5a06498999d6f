"""Strips cut into thin slices, with the graph that joins them and the cells of the route that each can touch.

A person on a walkway is somewhere in one slice: known along the edge, anywhere across it. All this is built once.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from safe_mpc_ros.prediction.footprints import ALLOWANCES, HORIZON, Footprints, as_complex, as_pairs
from safe_mpc_ros.prediction.strips import Strip
from safe_mpc_ros.prediction.visibility import Occluders
from safe_mpc_ros.records import Array
from safe_mpc_ros.settings.prediction import PredictionSettings

THICKNESS = 0.1  # m of a strip to a slice, at most
_SAMPLE_SPACING = 0.3  # m across a slice; no shadow between two samples can hide a body
_SAMPLING_ERROR = THICKNESS / 2 + 0.02  # m by which a slice can be nearer to the car than its nearest sample
_INSTANT = 1e-6  # s; a sparse graph cannot hold a link that takes no time


@dataclass(frozen=True, eq=False)
class Slices:
    """Every slice of a set of strips. Slices are numbered along each strip in turn."""

    strips: tuple[Strip, ...]
    first: np.ndarray  # (strips + 1,) the number of each strip's first slice
    strip: np.ndarray  # (slices,) the strip of each
    centres: np.ndarray  # (slices,) complex
    samples: np.ndarray  # (samples,) complex: where a person's centre can be, in order of slice
    sample_slice: np.ndarray  # (samples,)
    links: sparse.csr_array  # (slices, slices) seconds from one to the next, at the strip's speed bound
    touches: np.ndarray  # (3, touches) cell, narrowest row of conflicts, slice; in that order
    entrances: np.ndarray  # (slices,) whether people may come onto the graph there: at its loose ends
    exits: np.ndarray  # (slices,) whether people who have crossed the lane are expected to walk off there
    matters: np.ndarray  # (slices,) whether anybody there could touch the car within the horizon


def cut(
    strips: Sequence[Strip], footprints: Footprints, occluders: Sequence[Occluders], bounds: PredictionSettings
) -> Slices:
    """Cut up `strips`, of which there is at least one."""
    counts = [math.ceil(strip.length / THICKNESS) for strip in strips]
    first = np.cumsum([0, *counts])
    centres = [
        strip.start + (strip.end - strip.start) * (np.arange(n) + 0.5) / n
        for strip, n in zip(strips, counts, strict=True)
    ]
    samples = [
        _samples(strip, along, occluders, bounds.body_radius) for strip, along in zip(strips, centres, strict=True)
    ]

    links, touches = [], []
    for strip, offset, count, (points, owners) in zip(strips, first[:-1], counts, samples, strict=True):
        # A walkway may run under a roof or a tree, so it is never cut. Behind a parked vehicle, the next one blocks.
        passable = np.isin(np.arange(count), owners) | (not strip.steps_out)
        behind = offset + np.flatnonzero(passable[:-1] & passable[1:])
        links.append(np.array([behind, behind + 1, np.full(len(behind), strip.length / count / strip.speed)]))
        touches.append(_touches(strip, points, owners + offset, footprints, bounds.body_radius + bounds.clearance))
    walkways = [number for number, strip in enumerate(strips) if not strip.steps_out]
    polygons = np.array([strips[number].polygon() for number in walkways], dtype=object)
    for i, j in np.array(walkways, dtype=int)[shapely.STRtree(polygons).query(polygons, "dwithin", THICKNESS).T]:
        if i < j:
            a, b, seconds = _junction(strips[i], centres[i], strips[j], centres[j])
            links.append(np.array([a + first[i], b + first[j], seconds]))

    a, b, seconds = np.concatenate(links, axis=1)
    graph = sparse.coo_array((seconds, (a.astype(np.int32), b.astype(np.int32))), shape=(first[-1], first[-1]))
    graph = (graph + graph.T).tocsr()
    touching, strip_of = np.concatenate(touches, axis=1), np.repeat(np.arange(len(strips)), counts)
    starts, ends = (np.isin(np.arange(first[-1]), end) & (np.diff(graph.indptr) <= 1) for end in (first, first - 1))
    on_walkway = np.isin(strip_of, walkways)
    crosses_lane = np.isin(strip_of, strip_of[touching[2, touching[1] == 0]])
    return Slices(
        strips=tuple(strips),
        first=first,
        strip=strip_of,
        centres=np.concatenate(centres),
        samples=np.concatenate([points for points, _ in samples]),
        sample_slice=np.concatenate([owners + offset for (_, owners), offset in zip(samples, first[:-1], strict=True)]),
        links=graph,
        touches=touching[:, np.lexsort(touching[::-1])],
        entrances=starts | (ends & on_walkway),
        exits=(ends | (starts & on_walkway)) & crosses_lane,
        matters=np.isfinite(seconds_from(graph, np.unique(touching[2]))),
    )


def seconds_from(links: sparse.csr_array, sources: np.ndarray) -> Array:
    """The time from the nearest of `sources` to each slice; infinite if it is beyond the horizon."""
    if not len(sources):
        return np.full(links.shape[0], np.inf)
    return np.asarray(dijkstra(links, indices=sources, min_only=True, limit=HORIZON + 1))


def _samples(
    strip: Strip, centres: np.ndarray, occluders: Sequence[Occluders], radius: float
) -> tuple[np.ndarray, np.ndarray]:
    """Points across each slice, wherever a body fits, and the slice of each."""
    half = 1j * strip.direction * strip.width / 2
    lines = shapely.linestrings(as_pairs(np.column_stack([centres - half, centres + half])))
    solid = np.concatenate([group.near(strip.polygon(), radius) for group in occluders])
    if len(solid):
        lines = shapely.difference(lines, shapely.union_all(solid).buffer(radius, quad_segs=4))
    points, owners = shapely.get_coordinates(shapely.segmentize(lines, _SAMPLE_SPACING), return_index=True)
    return as_complex(points), owners


def _touches(strip: Strip, points: np.ndarray, owners: np.ndarray, footprints: Footprints, radius: float) -> np.ndarray:
    """Each cell that a body in each slice can touch, and the narrowest row in which it does."""
    reaches = ALLOWANCES + radius + _SAMPLING_ERROR
    cells = footprints.near(strip.polygon(), reaches[-1])
    if not len(cells) or not len(points):
        return np.empty((3, 0), dtype=np.int32)
    slices, starts = np.unique(owners, return_index=True)
    rows = np.searchsorted(reaches, np.minimum.reduceat(footprints.distances(points, cells), starts))
    which_slice, which_cell = np.nonzero(rows < len(reaches))
    return np.array([cells[which_cell], rows[which_slice, which_cell], slices[which_slice]], dtype=np.int32)


def _junction(
    one: Strip, centres: np.ndarray, other: Strip, other_centres: np.ndarray
) -> tuple[np.ndarray, np.ndarray, Array]:
    """The pairs of slices of two strips that meet, and the least time to step from the one to the other."""
    turn = other.direction / one.direction
    sine, cosine = abs(turn.imag), abs(turn.real)
    offsets = other_centres - centres[:, None]
    meet, along = np.ones(offsets.shape, dtype=bool), []
    for this, that in ((one, other), (other, one)):  # two rectangles meet unless an axis of either parts them
        local = offsets * this.direction.conjugate()
        along.append(np.abs(local.real) - that.width / 2 * sine)
        meet &= along[-1] <= 1.5 * THICKNESS
        meet &= np.abs(local.imag) <= (this.width + that.width * cosine) / 2 + THICKNESS
    a, b = np.nonzero(meet)
    return a, b, np.maximum(np.minimum(*along)[a, b] / max(one.speed, other.speed), _INSTANT)
