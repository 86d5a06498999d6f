"""Occupancy grids: ours from a sight, and a sight from a team's own."""

import math
from functools import cache

import numpy as np

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.kernels import njit
from safe_mpc_ros.perception.beams import BODY_HEIGHT, LATEST_BEGINNING
from safe_mpc_ros.perception.sight import DIRECTIONS, RING_EDGES, SECTOR, SECTORS, Measurement, Sight
from safe_mpc_ros.records import Array, Grid
from safe_mpc_ros.settings.vehicle import VehicleSettings

FREE, OCCUPIED, UNKNOWN = 0, 100, -1
CELL = 0.2  # m
_HALF = 250  # cells from the sensor to each side: 50 m
_SURELY_FREE, _SURELY_OCCUPIED = 19, 65  # per cent, as map_server's thresholds
_BLIND = 2.5  # m from the car within which unknown cells are its blind zone, even between free ones


def grid_of(sight: Sight, obstacles: Array, frame: str) -> Grid:
    """A square round the sensor. A cell is free only if all of it is, and no point of `obstacles` is near."""
    distances, first, last, powers = _cells()
    least_far, greatest_near = [sight.far], [sight.near]  # row k: over 2**k sectors from each on
    for power in range(powers.max()):
        least_far.append(np.minimum(least_far[-1], np.roll(least_far[-1], -(2**power))))
        greatest_near.append(np.maximum(greatest_near[-1], np.roll(greatest_near[-1], -(2**power))))
    far, near, radius = np.array(least_far), np.array(greatest_near), CELL / math.sqrt(2)
    is_free = distances + radius < np.minimum(far[powers, first], far[powers, last])
    is_free &= distances - radius >= np.maximum(near[powers, first], near[powers, last])
    cells = np.where(is_free, np.int8(FREE), np.int8(UNKNOWN))
    local = (np.vstack([obstacles, sight.hits[sight.occupied]]) - sight.origin) @ [1, 1j] * np.exp(-1j * sight.yaw)
    ends = np.floor(local[:, None].view(float) / CELL).astype(np.intp) + _HALF
    ends = ends[((ends > 0) & (ends < 2 * _HALF - 1)).all(axis=1)]
    for east, north in np.ndindex(3, 3):
        cells[ends[:, 1] + north - 1, ends[:, 0] + east - 1] = UNKNOWN
    cells[ends[:, 1], ends[:, 0]] = OCCUPIED
    corner = complex(*sight.origin) - _HALF * CELL * (1 + 1j) * np.exp(1j * sight.yaw)
    return Grid(sight.stamp, np.array([corner.real, corner.imag, sight.yaw]), CELL, cells, frame)


@cache
def _cells() -> tuple[Array, np.ndarray, np.ndarray, np.ndarray]:
    """Each cell's distance, and two runs of 2**k sectors that cover it between them: where each begins, and k."""
    x, y = np.meshgrid(*[CELL * (np.arange(-_HALF, _HALF) + 0.5)] * 2)
    distances = np.hypot(x, y)
    bearings, half = np.arctan2(y, x), np.arcsin(np.minimum(CELL / math.sqrt(2) / distances, 1))
    first, last = (np.floor((bearings + side * half) / SECTOR).astype(np.intp) for side in (-1, 1))
    powers = np.log2(last - first + 1).astype(np.intp)
    return distances, first % SECTORS, (last + 1 - 2**powers) % SECTORS, powers


def measure_grid(grid: Grid, to_car: Array, vehicle: VehicleSettings) -> Measurement:
    """In `base_link`, the free ground in a straight line from the sensor. `to_car` is the (2, 3) pose of its frame."""
    cos, sin = math.cos(grid.corner[2]), math.sin(grid.corner[2])
    axes = grid.resolution * np.array([[cos, sin], [-sin, cos]]) @ to_car[:, :2].T  # to the next column, and row
    origin, to_cells = np.array([vehicle.sensor_offset, 0.0]), np.linalg.inv(axes)
    start = (origin - to_car @ [*grid.corner[:2], 1]) @ to_cells
    if not (0 <= start[0] < grid.cells.shape[1] and 0 <= start[1] < grid.cells.shape[0]):
        raise InputError("it does not cover the car")
    ends = np.where(DIRECTIONS > 0, [vehicle.front, vehicle.width / 2], [-vehicle.rear_overhang, -vehicle.width / 2])
    to_outline = ((ends - origin) / DIRECTIONS).min(axis=1).clip(0, None)
    step, cells = min(grid.resolution / 4, 0.05), np.require(grid.cells, np.int8, ["C", "W"])
    near, far, is_occupied = _march(cells, start, DIRECTIONS @ to_cells, to_outline, step)
    hits = np.where(is_occupied[:, None], origin + DIRECTIONS * (far + step)[:, None], np.nan)
    returns = np.column_stack([hits[is_occupied], np.full(is_occupied.sum(), BODY_HEIGHT)])
    is_free = (near[:, None] <= RING_EDGES[:-1]) & (far[:, None] >= RING_EDGES[1:])
    lowest_beam = np.where(is_free, np.float32(0), np.float32(np.inf))
    return Measurement(Sight(grid.stamp, origin, 0.0, near, far, hits), returns, lowest_beam)


@njit(cache=True)
def _march(
    cells: np.ndarray, start: Array, directions: Array, to_outline: Array, step: float
) -> tuple[Array, Array, np.ndarray]:
    """For each sector, where the free cells begin and end, and whether an occupied one ends them.

    `start` is in columns and rows, and each of `directions` is a metre in those.
    """
    near, far, is_occupied = np.zeros(SECTORS), np.zeros(SECTORS), np.zeros(SECTORS, np.bool_)
    for sector in range(SECTORS):
        distance = blind_to = to_outline[sector]
        while distance < RING_EDGES[-1]:
            distance += step
            column = start[0] + distance * directions[sector, 0]
            row = start[1] + distance * directions[sector, 1]
            is_on_grid = 0 <= row < cells.shape[0] and 0 <= column < cells.shape[1]
            value = cells[int(row), int(column)] if is_on_grid else UNKNOWN
            is_occupied[sector] = value >= _SURELY_OCCUPIED
            if 0 <= value <= _SURELY_FREE:
                continue
            has_begun = distance > max(blind_to + 1.5 * step, to_outline[sector] + _BLIND)
            if is_occupied[sector] or has_begun:
                break
            blind_to = distance
            if distance > LATEST_BEGINNING:
                distance = step
                break
        far[sector] = distance - step
        if blind_to > to_outline[sector]:  # nobody hides within the car itself
            near[sector] = min(blind_to, far[sector])
    return near, far, is_occupied
