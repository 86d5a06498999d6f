"""Real sweeps against their data sets' labels. `pytest -s` prints the figures of docs/perception.md."""

import csv

import numpy as np
import pytest
from lidar_scenes import changed
from scipy.ndimage import minimum_filter1d

from safe_mpc_ros.analysis.mounting import mounting_doubts
from safe_mpc_ros.files.point_clouds import read_cloud
from safe_mpc_ros.perception.grids import FREE, grid_of
from safe_mpc_ros.perception.sweeps import swept
from safe_mpc_ros.records import Sweep
from safe_mpc_ros.vehicle.mounting import lidar_pose

AHEAD = 1.3  # m from the rear axle to a lidar on the middle of the roof
NO_ROAD_USERS = {"BOLLARD", "CONSTRUCTION_CONE", "Cones"}


def freeness(points, height):
    """A function that says whether places, from the lidar, are in a free cell."""
    settings = changed(lidar__x=AHEAD, lidar__z=height)
    assert not mounting_doubts(points, lidar_pose(settings.lidar))
    measured = swept(Sweep(0.0, points), lidar_pose(settings.lidar), settings)
    grid = grid_of(measured.sight, measured.returns[measured.returns[:, 2] < 2.2, :2], "base_link")

    def is_free(places):
        column, row = ((places[:, :2] + [AHEAD, 0] - grid.corner[:2]) // grid.resolution).astype(int).T
        return grid.cells[row, column] == FREE

    return is_free


def in_box(points, label, shrunk=0.0):
    x, y, z, length, width, height, yaw = (float(label[key]) for key in list(label)[1:8])
    offset = (points[:, 0] - x + 1j * (points[:, 1] - y)) * np.exp(-1j * yaw)
    over = (np.abs(offset.real) < length / 2 - shrunk) & (np.abs(offset.imag) < width / 2 - shrunk)
    return over & (z - height / 2 + 0.3 < points[:, 2]) & (points[:, 2] < z + height / 2)


def open_road(points, height):
    """Returns from the ground, 5 to 25 m away, with nothing standing before them within half a degree."""
    ranges, above = np.hypot(points[:, 0], points[:, 1]), points[:, 2] + height
    directions = (np.degrees(np.arctan2(points[:, 1], points[:, 0])) * 4 % 1440).astype(int) % 1440
    stands, nearest = (above > 0.4) & (above < 2.2) & (ranges > 2), np.full(1440, np.inf)
    np.minimum.at(nearest, directions[stands], ranges[stands])
    is_ground = (np.abs(above) < 0.2) & (ranges > 5) & (ranges < 25)
    return points[is_ground & (ranges < minimum_filter1d(nearest, 5, mode="wrap")[directions])], points[is_ground]


@pytest.mark.parametrize("name", ["pandaset", "av2"])
def test_no_labelled_road_user_stands_on_free_ground_and_the_open_road_is_free(shared, name):
    folder, shares, users, empty, returns, low = shared / "data/lidar" / name, [], 0, 0, 0, 0
    for sweep in csv.DictReader((folder / "sweeps.csv").read_text().splitlines()):
        points, height = read_cloud(folder / f"{sweep['name']}.pcd").points, float(sweep["height"])
        is_free = freeness(points, height)
        shares.append([is_free(road).mean() for road in open_road(points, height)])
        for label in csv.DictReader((folder / f"{sweep['name']}.boxes.csv").read_text().splitlines()):
            centre = np.array([[float(label["x"]), float(label["y"])]])
            if label["label"] in NO_ROAD_USERS or np.hypot(*centre[0]) > 40:
                continue
            users += 1
            near = points[(np.abs(points[:, 0] - centre[0, 0]) < 7) & (np.abs(points[:, 1] - centre[0, 1]) < 7)]
            own = near[in_box(near, label)]
            returns, low = returns + len(own), low + is_free(own).sum()
            missed = is_free(own[own[:, 2] + height > 0.4])  # a few that graze a large body's edge look like rain
            assert missed.sum() <= min(4, len(missed) // 100), label
            if is_free(centre)[0]:  # then the box must be empty: beams go through its middle and reach the ground
                ground = points[points[:, 2] + height < 0.2]
                assert (
                    sum(in_box(share * ground, label, shrunk=0.3) for share in (0.5, 0.6, 0.7, 0.8)).astype(bool).sum()
                    > 100
                )
                empty += 1
    print(
        f"\n{name}: {users} road users, {empty} empty boxes, {low} of {returns} returns; open road, all ground",
        np.min(shares, 0),
        np.max(shares, 0),
    )
    assert users > 50
    assert empty <= 2
    assert np.min(shares, axis=0)[0] > 0.8


def test_the_same_by_the_classes_of_semantickitti(shared):
    folder = shared / "data/lidar/semantickitti"
    points, classes = read_cloud(folder / "000000.bin").points, np.fromfile(folder / "000000.label", "<u4") & 0xFFFF
    is_free, ranges = freeness(points, 1.76), np.hypot(points[:, 0], points[:, 1])
    road = points[np.isin(classes, (40, 60)) & (ranges > 5) & (ranges < 25)]
    users = points[np.isin(classes, (10, 255)) & (ranges < 40)]
    on_free, ground = users[is_free(users)], points[np.isin(classes, (40, 44, 48, 72))]
    print(f"\nsemantickitti: road {is_free(road).mean():.3f}; {len(on_free)} of {len(users)} returns on free ground")
    assert is_free(road).mean() > 0.8
    for x, y, z in on_free:  # the labels take in some of the ground beside the wheels
        assert z - ground[np.hypot(ground[:, 0] - x, ground[:, 1] - y).argmin(), 2] < 0.15
