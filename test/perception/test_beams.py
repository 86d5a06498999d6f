"""Which ground one sweep proves free."""

import numpy as np
import pytest
from lidar_scenes import box, changed, is_free, sweep_of

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.perception.sweeps import swept
from safe_mpc_ros.records import Scan, Sweep
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.vehicle.mounting import lidar_pose

LEAST = changed(simulation__person_height=1.0, simulation__person_width=0.3)
DENSE = changed(simulation__lidar_beams=48)
LIDAR = np.array([3.7, 0, 1.8])


def sight(sweep, settings=None):
    settings = settings or Settings()
    return swept(sweep, lidar_pose(settings.lidar), settings).sight


def with_returns(sweep, places):
    return Sweep(sweep.stamp, np.vstack([sweep.points, np.array(places) - LIDAR]).astype("f4"))


def ring_of_people(count=40):
    bearings, ranges = np.linspace(-2.6, 2.6, count), np.random.default_rng(0).uniform(2, 55, count)
    return LIDAR[:2] + ranges[:, None] * np.column_stack([np.cos(bearings), np.sin(bearings)])


def test_open_ground_is_free_all_round_but_for_what_is_under_the_lowest_beam():
    seen = sight(sweep_of())
    assert not seen.occupied.any()
    assert np.percentile(seen.far, 5) > 55
    assert np.median(seen.near) == pytest.approx(0.8 / np.tan(np.radians(40)), abs=0.1)


@pytest.mark.parametrize(("beams", "columns"), [(16, 1800), (5, 1800), (32, 512)])
@pytest.mark.parametrize("returns_nothing", [False, True])
def test_the_least_body_never_stands_on_free_ground(beams, columns, returns_nothing):
    settings = LEAST.changed({"simulation.lidar_beams": beams, "simulation.lidar_columns": columns})
    people = ring_of_people()
    sweep = sweep_of(people=people, settings=settings)
    if returns_nothing:
        sweep.points[sweep.points[:, 2] > -1.78] = np.nan
    seen = sight(sweep)
    assert not any(is_free(seen, *people))
    assert is_free(seen, (-6, 0.1)) == [True]


@pytest.mark.parametrize(
    "terrain",
    [
        lambda x, y: 0.15 * (np.abs(y) > 4),  # kerbs
        lambda x, y: -0.04 * np.abs(y),  # camber
        lambda x, y: 0.1 * np.clip(x - 6, 0, None),  # the foot of a hill
        lambda x, y: -0.05 * np.clip(x - 6, 0, None),  # its brow
        lambda x, y: 0.03 * x,  # a car that dives as it brakes
    ],
)
def test_uneven_ground_is_free_and_a_child_on_it_is_not(terrain):
    sweep = sweep_of(people=[[20, -7]], settings=DENSE)
    sweep.points[:, 2] += terrain(sweep.points[:, 0], sweep.points[:, 1])
    assert is_free(sight(sweep), (25, 0.1), (15, 9), (18, -6.1), (20, -7), (22, -7.9)) == [True] * 3 + [False] * 2


def test_the_ground_beyond_a_low_obstacle_is_unknown_though_the_beams_reach_it():
    assert is_free(sight(sweep_of(box(10, 10.5, -1, 1, height=0.6))), (9.5, 0), (11, 0), (25, 0)) == [
        True,
        False,
        False,
    ]


def test_branches_the_cars_own_roof_and_lone_returns_are_not_obstacles():
    random = np.random.default_rng(0)
    branches, roof = (
        random.uniform([10, -2, 2.6], [12, 2, 4], (500, 3)),
        random.uniform([0, -0.9, 1.4], [3, 0.9, 1.5], (500, 3)),
    )
    dust = [[3.7 + 6 * np.cos(bearing), 6 * np.sin(bearing), 1.0] for bearing in np.linspace(-2, 2, 20)]
    assert not sight(with_returns(sweep_of(), [*branches, *roof, *dust])).occupied.any()
    assert is_free(sight(with_returns(sweep_of(), random.uniform([10, -2, 0.6], [11, 2, 1], (2000, 3)))), (15, 0)) == [
        False
    ]


@pytest.mark.parametrize(("drops", "returns"), [(30, 2), (300, 1)], ids=["dual returns", "heavy"])
def test_rain_ends_no_free_ground(drops, returns):
    points, random = sweep_of().points, np.random.default_rng(1)
    reach = np.linalg.norm(points, axis=1)
    rows = random.choice(np.flatnonzero(reach > 8), drops, replace=False)
    points[rows] *= (random.uniform(1.5, 7, drops) / reach[rows])[:, None]
    measured = swept(Sweep(1.0, np.repeat(points, returns, axis=0)), lidar_pose(Settings().lidar), Settings())
    assert not measured.sight.occupied.any()
    assert len(measured.returns) < drops / 50


def test_what_floats_beside_the_cars_body_travels_with_it():
    outrigger = np.random.default_rng(0).uniform([3, 1.1, 1.5], [3.6, 2.2, 1.7], (300, 3))
    assert not len(swept(with_returns(sweep_of(), outrigger), lidar_pose(Settings().lidar), Settings()).returns)


def test_a_tilted_and_turned_lidar_sees_the_same():
    askew = changed(lidar__roll=3.0, lidar__pitch=0.3, lidar__yaw=1.0)
    level, turned = (sight(sweep_of(people=[[12, 3]], settings=each), each) for each in (Settings(), askew))
    assert np.mean(np.abs(level.far - turned.far) < 0.01) > 0.98
    assert turned.occupied.any()


def test_a_cloud_that_has_been_moved_into_base_link_is_traced_from_the_lidar():
    sweep = sweep_of(people=[[12, 3]])
    moved = swept(Sweep(1.0, sweep.points + LIDAR.astype("f4"), "base_link"), np.eye(4), Settings()).sight
    assert np.mean(np.abs(moved.far - sight(sweep).far) < 0.01) > 0.98


@pytest.mark.parametrize("value", [np.nan, np.inf, 0, 3e38])
def test_a_cloud_without_a_real_return_proves_nothing(value):
    assert not sight(Sweep(1.0, np.full((1000, 3), value, "f4"))).far.any()


def test_a_planar_scanner_proves_the_ground_up_to_its_returns_and_only_if_it_is_low_enough():
    ranges = np.full(1080, 20.0, "f4")
    ranges[:400], ranges[535:545] = np.nan, 5
    scan = Scan(1.0, -np.radians(135), np.radians(0.25), ranges)
    assert is_free(sight(scan, changed(lidar__z=0.5)), (3.7, 19), (3.7, -5), (8, 0), (10, 0)) == [
        True,
        False,
        True,
        False,
    ]
    with pytest.raises(InputError, match=r"1\.80 m over the ground"):
        sight(scan)
