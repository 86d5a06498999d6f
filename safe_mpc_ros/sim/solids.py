"""The things of a scenario as a lidar meets them: upright prisms, each of one surface.

An outline is given the shape that its size suggests. See `prisms_of`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np
import shapely

from safe_mpc_ros.records import Array, Kind
from safe_mpc_ros.records.traffic import KIND, LENGTH, VX, VY, WIDTH, YAW, X, Y
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.ground import route_line, walkway_strips
from safe_mpc_ros.site.scenario import Scenario, Site

_HEIGHTS = {Kind.CAR: 1.5, Kind.TRUCK: 3.2, Kind.CYCLIST: 1.8}  # m
_CAR_SIZES = ((3.3, 5.6), (1.5, 2.2), (1.2, 2.0))  # m: the least and greatest length, width and height
_TRUCK_SIZES = ((4.5, 19.0), (1.7, 2.7), (2.0, 4.2))
_HEDGE_SIZES = ((2.0, math.inf), (0.5, 1.4), (0.8, 3.0))
_KERB_GAP = 1.2  # m; a walkway that comes nearer to the route is a crossing, and is level with the road
_OWN_ROOF, _OWN_BONNET, _MAST = 1.5, 0.9, 0.3  # m: the car's heights, and the least from its roof to the lidar
_CIRCLE = np.exp(1j * math.tau * np.arange(12) / 12)
_BOX = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])


class Surface(IntEnum):
    """What becomes of a beam that meets a prism's side."""

    HARD = 0
    GLASS = 1  # mostly no return
    LEAVES = 2  # a return from some way inside
    SPOKES = 3  # mostly passes through


@dataclass(frozen=True, eq=False)
class Prism:
    """An outline between two heights over the ground. Points are x + iy."""

    outline: np.ndarray
    bottom: float
    top: float
    surface: Surface = Surface.HARD
    velocity: complex = 0j
    since: float = -math.inf
    until: float = math.inf


def standing_prisms(scenario: Scenario, kerb_height: float) -> list[Prism]:
    """Those of the occluders, the obstacles and the pavements."""
    prisms = _pavements(scenario.site, kerb_height) if kerb_height else []
    for outline, height in zip(scenario.site.occluders, scenario.heights, strict=True):
        prisms += prisms_of(outline, height)
    for each in scenario.obstacles:
        prisms += [replace(part, since=each.since, until=each.until) for part in prisms_of(each.outline, each.height)]
    return prisms


def prisms_of(outline: Array, height: float) -> list[Prism]:
    """A rectangle of a car's or a truck's size is one, a strip of a hedge's size is one, and all else is a wall."""
    points = outline @ np.array([1, 1j])
    if len(points) == 4 and abs(points[0] + points[2] - points[1] - points[3]) < 0.2:
        along, across = sorted(np.diff(points[:3]).tolist(), key=abs, reverse=True)
        size = abs(along), abs(across), height
        is_car, is_truck, is_hedge = (
            all(least <= value <= most for value, (least, most) in zip(size, sizes, strict=True))
            for sizes in (_CAR_SIZES, _TRUCK_SIZES, _HEDGE_SIZES)
        )
        if is_car or is_truck:
            return _placed(_vehicle(*size), points.mean(), along / abs(along))
        if is_hedge:
            return [Prism(points, -math.inf, height, Surface.LEAVES)]
    return [Prism(points, -math.inf, height)]


def road_user_prisms(table: Array) -> list[Prism]:
    """Those of a table of road users."""
    prisms = []
    for row in table.tolist():
        kind = Kind(int(row[KIND]))
        parts = (_cyclist if kind is Kind.CYCLIST else _vehicle)(row[LENGTH], row[WIDTH], _HEIGHTS[kind])
        prisms += _placed(parts, complex(row[X], row[Y]), np.exp(1j * row[YAW]), complex(row[VX], row[VY]))
    return prisms


def person_prism(position: complex, velocity: complex, width: float, height: float) -> Prism:
    """A cylinder."""
    return Prism(position + width / 2 * _CIRCLE, -math.inf, height, velocity=velocity)


def own_prisms(settings: Settings) -> list[Prism]:
    """The car's own body, in `base_link`. A lidar that is not over the roof has none, as if there were several."""
    vehicle, lidar = settings.vehicle, settings.lidar
    roof = min(_OWN_ROOF, lidar.z - _MAST)
    if not (0 <= lidar.x <= vehicle.wheelbase and abs(lidar.y) < vehicle.width / 2 and roof > _OWN_BONNET):
        return []
    middle = vehicle.length / 2 - vehicle.rear_overhang
    body = middle + _rounded(vehicle.length, 0.92 * vehicle.width)
    cabin = middle - 0.08 * vehicle.length + _rounded(0.45 * vehicle.length, 0.7 * vehicle.width)
    return [Prism(body, -math.inf, _OWN_BONNET), Prism(cabin, -math.inf, roof)]


def _vehicle(length: float, width: float, height: float) -> list[Prism]:
    """A body on four wheels. A car's upper part is a cabin of glass."""
    is_car = height <= _CAR_SIZES[2][1]
    gap = 0.18 if is_car else 0.35
    hubs = _scaled(_BOX, 0.6 * length, width - 0.25)
    wheels = [Prism(hub + _scaled(_BOX, 0.45, 0.22), -math.inf, gap) for hub in hubs]
    if not is_car:
        return [*wheels, Prism(_rounded(length, width, 0.1), gap, height)]
    waist = 0.62 * height
    cabin = _rounded(0.55 * length, 0.85 * width) - 0.08 * length
    return [*wheels, Prism(_rounded(length, width), gap, waist), Prism(cabin, waist, height, Surface.GLASS)]


def _cyclist(length: float, width: float, height: float) -> list[Prism]:
    return [Prism(_scaled(_BOX, length, 0.1), -math.inf, 0.9, Surface.SPOKES), Prism(width / 2 * _CIRCLE, 0.2, height)]


def _pavements(site: Site, height: float) -> list[Prism]:
    route, strips = route_line(site), walkway_strips(site)
    shapely.prepare(route)
    raised = strips[~shapely.dwithin(route, strips, _KERB_GAP) & ~shapely.is_empty(strips)]
    return [Prism(shapely.get_coordinates(strip)[:-1] @ np.array([1, 1j]), -math.inf, height) for strip in raised]


def _rounded(length: float, width: float, corner: float = 0.3) -> np.ndarray:
    """A rectangle about the origin, less `corner` metres at each corner."""
    corner = min(corner, length / 4, width / 4)
    front, left = length / 2, width / 2
    half = [(front, left - corner), (front - corner, left), (corner - front, left), (-front, left - corner)]
    return np.array([side * complex(*point) for side in (1, -1) for point in half])


def _scaled(box: np.ndarray, length: float, width: float) -> np.ndarray:
    return np.asarray(box.real * length / 2 + 1j * box.imag * width / 2)


def _placed(parts: Sequence[Prism], centre: complex, heading: complex, velocity: complex = 0j) -> list[Prism]:
    return [Prism(centre + heading * part.outline, part.bottom, part.top, part.surface, velocity) for part in parts]
