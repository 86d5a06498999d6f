"""The short cuts of the compiled loops, each against a way of working it out that takes none."""

import math

import numpy as np
import pytest
import shapely

from safe_mpc_ros.prediction.footprints import as_polygons
from safe_mpc_ros.prediction.gaps import gaps_to
from safe_mpc_ros.prediction.ground import Strips
from safe_mpc_ros.prediction.hidden.field import Field, Ground
from safe_mpc_ros.prediction.reach import reach_times, sources
from safe_mpc_ros.prediction.view import BIN_WIDTH, BINS, Outlines, View
from safe_mpc_ros.records import Detections

NOBODY, NOTHING = np.empty((0, 2)), Outlines((), 0.0)


def view_from(pose, reach):
    return View(Detections(0.0, pose, reach, math.tau, NOBODY, NOBODY), NOTHING.sides)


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
def test_the_field_holds_all_hidden_ground_and_none_that_is_well_in_view(seed):
    random = np.random.default_rng(seed)
    view = view_from(random.uniform(-900, 900, 3), 50.0)
    for first in random.integers(BINS, size=12):
        view.sure_depth[np.arange(first - random.integers(1, 90), first)] = random.uniform(3, 50)
    ground = Ground(NOTHING, (), 0.3)
    field = Field(ground, 1.5, 2.5, is_open=True)
    field.advance(0.0, 0.0, ground.look(view, np.empty((0, 6))), np.empty((0, 3)), is_vouched=False)
    offsets = random.uniform(-70, 70, (200_000, 2))
    bins, distance = (np.arctan2(*offsets.T[::-1]) // BIN_WIDTH).astype(int), np.hypot(*offsets.T)
    is_held = field.holds(np.column_stack([view.origin + offsets, 0 * distance]))
    assert is_held[distance >= view.sure_depth[bins]].all()
    least_around = np.min([np.roll(view.sure_depth, shift) for shift in range(-15, 16)], axis=0)
    assert not is_held[(distance > 12) & (distance + 0.45 < least_around[bins])].any()


@pytest.mark.parametrize("period", [0.05, 0.1, 0.37])
@pytest.mark.parametrize(("may_run", "speed"), [(False, 1.5), (True, 2.5)])
def test_the_field_spreads_as_fast_as_people_and_little_faster_but_not_through_a_wall(may_run, speed, period):
    everywhere = Strips(np.array([[0.0, 0, 1, 0, 60, 60]])[: int(may_run)])
    ground = Ground(Outlines([np.array([[3.0, -40], [3.1, -40], [3.1, 40], [3, 40]])], 0.0), (everywhere,), 0.3)
    field, stamps = Field(ground, 1.5, 2.5, is_open=False), np.arange(0, 4, period)
    for stamp in stamps:  # the sensor drives off, and sees nothing
        shift = ground.look(view_from(np.array([5 * stamp, 30, 0]), 0.01), np.empty((0, 6)))
        field.advance(stamp, stamp, shift, np.array([[0.0, 0, 0]])[: int(stamp == 0)], is_vouched=False)
    ways = np.exp(1j * np.linspace(np.pi / 2, 3 * np.pi / 2, 90))

    def holds(points):
        return field.holds(np.column_stack([points.real, points.imag, 0 * points.real]))

    assert holds(ways * speed * stamps[-1]).all()
    assert not holds(ways * (1.13 * speed * stamps[-1] + 0.6)).any()
    assert holds(np.array([2.5 + 0j, 3.6 + 0j])).tolist() == [True, False]
    later = ways * speed * (stamps[-1] + 6)
    delays = field.delays(np.column_stack([later.real, later.imag, 0 * later.real]), 0 if may_run else np.inf)
    assert (delays > 3.5).all() and (delays <= 6).all()


def test_nobody_is_left_on_ground_that_a_vehicle_has_driven_over():
    ground = Ground(NOTHING, (), 0.3)
    field = Field(ground, 1.5, 2.5, is_open=True)
    for stamp in np.arange(0, 1, 0.1):
        shift = ground.look(view_from(np.array([0, 30.0, 0]), 0.01), np.array([[10 * stamp, 0, 1, 0, 2.5, 1.2]]))
        field.advance(stamp, stamp - 0.3, shift, np.empty((0, 3)), is_vouched=False)
    assert field.holds(np.array([[6.2, 0, 0], [6.2, 1.2, 0], [0, 0, 0]])).tolist() == [False, True, True]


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
