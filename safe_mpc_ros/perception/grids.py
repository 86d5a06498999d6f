"""Occupancy grids: ours from a sight, and a sight from a team's own."""

import math
from functools import cache

import numpy as np
from scipy.ndimage import binary_dilation

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.perception.sight import DIRECTIONS, SECTOR, SECTORS, Sight
from safe_mpc_ros.records import Array, Grid
from safe_mpc_ros.settings import Settings

FREE, OCCUPIED, UNKNOWN = 0, 100, -1
CELL = 0.2  # m
_HALF = 250  # cells from the sensor to each side: 50 m
_SURELY_FREE, _SURELY_OCCUPIED = 19, 65  # per cent, as map_server's thresholds


def grid_of(sight: Sight, frame: str) -> Grid:
    """A square round the sensor. A cell is free only if all of it is."""
    distances, first, last, powers = _cells()
    least_far, greatest_near = [sight.far], [sight.near]  # row k: over 2**k sectors from each on
    for power in range(powers.max()):
        least_far.append(np.minimum(least_far[-1], np.roll(least_far[-1], -(2**power))))
        greatest_near.append(np.maximum(greatest_near[-1], np.roll(greatest_near[-1], -(2**power))))
    far, near, radius = np.array(least_far), np.array(greatest_near), CELL / math.sqrt(2)
    is_free = distances + radius < np.minimum(far[powers, first], far[powers, last])
    is_free &= distances - radius >= np.maximum(near[powers, first], near[powers, last])
    cells = np.where(is_free, np.int8(FREE), np.int8(UNKNOWN))
    ends = np.floor((DIRECTIONS * sight.far[:, None])[sight.occupied] / CELL).astype(np.intp) + _HALF
    ends = ends[((ends >= 0) & (ends < 2 * _HALF)).all(axis=1)]
    cells[ends[:, 1], ends[:, 0]] = OCCUPIED
    corner = complex(*sight.origin) - _HALF * CELL * (1 + 1j) * np.exp(1j * sight.yaw)
    return Grid(sight.stamp, np.array([corner.real, corner.imag, sight.yaw]), CELL, cells, frame)


@cache
def _cells() -> tuple[Array, np.ndarray, np.ndarray, np.ndarray]:
    """Each cell's distance, and two runs of 2**k sectors that cover it between them: where each begins, and k."""
    x, y = np.meshgrid(*[CELL * (np.arange(-_HALF, _HALF) + 0.5)] * 2)
    distances = np.hypot(x, y)
    first, last = _sectors_over(np.arctan2(y, x), distances, CELL / math.sqrt(2))
    powers = np.log2(last - first + 1).astype(np.intp)
    return distances, first % SECTORS, (last + 1 - 2**powers) % SECTORS, powers


def _sectors_over(bearings: Array, distances: Array, radius: float) -> tuple[np.ndarray, np.ndarray]:
    """The first and the last sector that each disc reaches into, not yet wrapped."""
    half = np.arcsin(radius / np.maximum(distances, radius))
    return np.floor((bearings - half) / SECTOR).astype(np.intp), np.floor((bearings + half) / SECTOR).astype(np.intp)


def sight_in(grid: Grid, to_car: Array, settings: Settings, begin_by: Array) -> Sight:
    """In `base_link`, the free ground in a straight line from the sensor. `to_car` is the (2, 3) pose of its frame.

    Unknown cells are passed over in the blind zone, which in each sector reaches out to `begin_by`.
    """
    vehicle, size, origin = settings.vehicle, grid.resolution, np.array([settings.vehicle.sensor_offset, 0.0])
    cos, sin = math.cos(grid.corner[2]), math.sin(grid.corner[2])
    axes = size * np.array([[cos, sin], [-sin, cos]]) @ to_car[:, :2].T  # a step to the next column, and the next row
    first_cell = to_car @ [*grid.corner[:2], 1] - axes.sum(axis=0) / 2  # of the grid with a rim of unknown cells
    cells = np.pad(grid.cells, 1, constant_values=UNKNOWN)
    column, row = np.linalg.solve(axes.T, origin - first_cell)
    if not (1 <= column < cells.shape[1] - 2 and 1 <= row < cells.shape[0] - 2):
        raise InputError("it does not cover the car")

    def centres(rows: np.ndarray, columns: np.ndarray) -> Array:
        return np.asarray(first_cell + columns[..., None] * axes[0] + rows[..., None] * axes[1])

    is_free, reach = (cells >= 0) & (cells <= _SURELY_FREE), begin_by.max() / size + 1
    around = tuple(
        slice(max(int(middle - reach), 1), min(int(middle + reach) + 1, count - 1))
        for middle, count in zip((row, column), cells.shape, strict=True)
    )
    x, y = np.moveaxis(centres(*np.mgrid[around]), -1, 0)
    is_car = (-vehicle.rear_overhang < x) & (x < vehicle.front) & (np.abs(y) < vehicle.width / 2)
    limits = begin_by[np.floor(np.arctan2(y, x - origin[0]) / SECTOR).astype(np.intp)]
    is_free[around] |= is_car | ((cells[around] < 0) & (np.hypot(x - origin[0], y) < limits))

    rows, columns = np.nonzero(binary_dilation(is_free, np.ones((3, 3), bool)) & ~is_free)
    x, y = (centres(rows, columns) - origin).T
    distances, radius = np.hypot(x, y), size / math.sqrt(2)
    first, last = _sectors_over(np.arctan2(y, x), distances, radius)
    counts = last - first + 1
    cell = np.repeat(np.arange(len(rows)), counts)
    sectors = (first[cell] + np.arange(len(cell)) - (np.cumsum(counts) - counts)[cell]) % SECTORS
    any_cell, occupied_cell = np.full((2, SECTORS), np.inf)
    np.minimum.at(any_cell, sectors, distances[cell])
    stands = cells[rows, columns][cell] >= _SURELY_OCCUPIED
    np.minimum.at(occupied_cell, sectors[stands], distances[cell[stands]])
    occupied = np.isfinite(occupied_cell) & (occupied_cell <= any_cell + 2 * size)
    is_sighted = np.isfinite(any_cell) & (occupied | (any_cell > begin_by + 2 * size))
    far = np.where(is_sighted, np.maximum(any_cell - radius, size / 2), 0.0)
    hits = origin + DIRECTIONS * np.where(occupied, occupied_cell - size / 2, np.nan)[:, None]
    return Sight(grid.stamp, origin, 0.0, np.zeros(SECTORS), far, occupied, hits)
