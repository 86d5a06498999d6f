"""The short cuts of the compiled loops, each against a way of working it out that takes none."""

import math

import numpy as np
import pytest
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from safe_mpc_ros.prediction.footprints import as_polygons
from safe_mpc_ros.prediction.gaps import gaps_to
from safe_mpc_ros.prediction.hidden.field import Field
from safe_mpc_ros.prediction.hidden.raster import BRISK, CELL, CELL_RADIUS, SIZE, SOLID, Raster
from safe_mpc_ros.prediction.reach import reach_times, sources
from safe_mpc_ros.prediction.view import BIN_WIDTH, BINS, Outlines, View
from safe_mpc_ros.records import Detections

NOBODY = np.empty((0, 2))


@pytest.mark.parametrize("seed", range(4))
def test_many_sources_are_as_soon_as_the_soonest_of_them_alone(seed):
    random, count = np.random.default_rng(seed), 150
    along = np.linspace(0, 1, 61)
    centres, headings = 20 * np.column_stack([np.sin(along), 1 - np.cos(along)]), [np.cos(along), np.sin(along)]
    rectangles = np.column_stack([centres, *headings, np.full(61, 2.6), np.full(61, 0.95)])
    places = np.array([8, -7]) + random.normal(0, 0.4, (count, 2)).cumsum(axis=0)
    radius, start, error, pace, hold = random.uniform(0, 1, (5, count))
    velocities, top_speed = random.normal(0, 1, (count, 2)), random.uniform(1.5, 4, count)
    table = sources(places, radius, start, velocities, error, top_speed, 0.5 + pace, hold)
    rest = (rectangles, np.array([0.5, 0.9, 2.5]), 3.0, 6.0)
    alone = np.array([reach_times(table[i : i + 1], *rest)[0] for i in range(count)])
    times, first = reach_times(table, *rest)
    assert (first >= 0).mean() > 0.5
    np.testing.assert_array_equal(times, alone.min(axis=0))
    np.testing.assert_array_equal(np.take_along_axis(alone, first[None], axis=0)[0], times)


@pytest.mark.parametrize("seed", range(3))
def test_a_cell_is_hidden_if_any_of_it_is_and_not_if_it_is_well_in_view(seed):
    random, nothing = np.random.default_rng(seed), Outlines((), 0.0)
    view = View(Detections(7.0, random.uniform(-9, 9, 3), 50.0, math.tau, NOBODY, NOBODY), nothing.sides)
    for first in random.integers(BINS, size=12):
        view.sure_depth[np.arange(first - random.integers(1, 90), first)] = random.uniform(3, 50)
    raster = Raster(nothing, (), 0.3)
    raster.follow(view)
    raster.hidden_at[:] = 0
    raster.look(view, view.stamp)
    offsets = random.uniform(-60, 60, (200_000, 2))
    bins, distance = (np.arctan2(*offsets.T[::-1]) // BIN_WIDTH).astype(int), np.hypot(*offsets.T)
    marked = raster.hidden_at[raster.cells_of(view.origin + offsets)] == 7
    assert marked[distance >= view.sure_depth[bins]].all()
    least_around = np.min([np.roll(view.sure_depth, shift) for shift in range(-15, 16)], axis=0)
    assert not marked[(distance > 12) & (distance + 2 * CELL_RADIUS < least_around[bins])].any()


def test_the_field_spreads_as_scipys_dijkstra_does_up_to_the_rasters_border():
    random, raster, side = np.random.default_rng(0), Raster(Outlines((), 0.0), (), 0.3), 40
    raster.kind[:] = SOLID
    kind = raster.kind[:side, -side:] = random.choice(3, (side, side), p=[0.5, 0.3, 0.2])
    kind[20, 20] = raster.kind[20, SIZE - side + 20] = BRISK
    field = Field(raster, 1.5, 2.5, 5.0, np.inf)
    field.times[20, SIZE - side + 20] = raster.hidden_at[20, SIZE - side + 20] = 10.0
    assert field.spread(10.0)

    i, j = np.indices((side, side)).reshape(2, -1)
    moves = []
    for east, north in ((a, b) for a in range(-2, 3) for b in range(-2, 3) if math.gcd(a, b) == 1):
        k, m = (i + east) % side, (j + north) % side
        possible = (k == i + east) & (m == j + north) & (kind[k, m] != SOLID)
        speed = np.where((kind[i, j] == BRISK) | (kind[k, m] == BRISK), 2.5, 1.5)
        moves.append(np.array([CELL * math.hypot(east, north) / 1.03 / speed, i * side + j, k * side + m])[:, possible])
    seconds, *ends = np.hstack(moves)
    soonest = dijkstra(coo_array((seconds, np.array(ends, dtype=np.int32)), (side**2, side**2)), indices=20 * side + 20)
    expected = 10 + np.minimum(soonest, 5).reshape(side, side) - 2 * CELL_RADIUS / 1.5
    expected[20, 20] = 10
    np.testing.assert_allclose(field.times[:side, -side:], expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("seed", range(20))
def test_the_gaps_to_outlines_are_shapelys(seed):
    random, turn = np.random.default_rng(seed), np.linspace(0, 5, 200)
    centres = 10 * np.column_stack([np.sin(turn), 1 - np.cos(turn)])
    rectangles = np.column_stack([centres, np.cos(turn), np.sin(turn), np.full(200, 2.6), np.full(200, 0.95)])
    outlines = []
    for size, corners in ((0.3, 3), (2, 7), (9, 4)):  # within a footprint, not convex, and round a whole footprint
        rim = random.uniform(0.5, 1, corners) * np.exp(1j * (np.linspace(0, math.tau, corners + 1)[1:] + seed))
        outlines.append(random.choice(centres) + random.normal(0, 2, 2) + size * np.column_stack([rim.real, rim.imag]))
    true = shapely.distance(as_polygons(rectangles)[:, None], list(map(shapely.Polygon, outlines))).min(axis=1)
    found = gaps_to(rectangles, Outlines(outlines, 0.0).sides, 2.2)
    np.testing.assert_allclose(np.minimum(found, 2.2), np.minimum(true, 2.2), rtol=0, atol=1e-9)
