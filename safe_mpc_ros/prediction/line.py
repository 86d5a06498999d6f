"""A line that the car may drive, with all that is worked out for it beforehand: the route, or a stretch of a detour."""

import numpy as np

from safe_mpc_ros.prediction.crossings import Crossings
from safe_mpc_ros.prediction.footprints import ALLOWANCES, Footprints
from safe_mpc_ros.prediction.gaps import gaps_to
from safe_mpc_ros.prediction.ground import lane_strips, walkway_strips
from safe_mpc_ros.prediction.view import Outlines
from safe_mpc_ros.records import Array
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.settings.vehicle import VehicleSettings
from safe_mpc_ros.site.route.offsets import beside, offsets, shifted, stations_at
from safe_mpc_ros.site.scenario import Site

_SHIFTED = 0.02  # m


class Layout:
    """What every line of a site shares."""

    def __init__(self, settings: Settings, site: Site) -> None:
        bounds = settings.prediction
        self.settings, self.site, self.walkways = settings, site, walkway_strips(site.walkways)
        self.walls = Outlines(site.occluders, 0.0)
        self.touching = ALLOWANCES + bounds.body_radius + bounds.clearance


class Line:
    """Each array has a column for each cell of `footprints`. A detour has cells only beside a `span` of the route."""

    def __init__(self, layout: Layout, knots: Array, span: tuple[float, float] | None = None) -> None:
        settings, site = layout.settings, layout.site
        self.knots, self.route = knots, shifted(site.route, knots)
        if span:
            start, end = beside(self.route, np.array(span))
            span = start, end
        self.footprints = footprints = Footprints(self.route, settings.vehicle, span)
        self.crossings = Crossings(layout.walkways, footprints, layout.touching)
        self.lane = lane_strips(footprints, settings.control.max_lateral_error)
        self.stations = stations_at(self.route, footprints.positions)
        shift, slope, _ = offsets(knots, self.stations)
        self.farthest = max(ALLOWANCES[-1], settings.control.max_lateral_error)  # m at which an outline matters
        self.to_walls = gaps_to(footprints.rectangles, layout.walls.sides, self.farthest)
        to_the_edge = room_to_the_edge(site, settings.vehicle, self.stations, shift, slope).min(axis=0)
        self.off_the_road = ALLOWANCES[:, None] > to_the_edge


def room_to_the_edge(site: Site, vehicle: VehicleSettings, stations: Array, shift: Array, slope: Array) -> Array:
    """(2, stations): to the right and to the left. It is infinite where a detour is no nearer than the route."""
    if site.road is None:
        return np.full((2, len(stations)), np.inf)
    curvature, sides = np.interp(stations, site.route.s, site.route.curvature), np.array([[-1], [1]])
    reach, on_route = (sides * extents(vehicle, *line, curvature) for line in ((shift, slope), (0 * shift, 0 * slope)))
    road = np.array([np.interp(stations, site.route.s, side) for side in site.road])
    return np.where(reach > on_route + _SHIFTED, road - reach, np.inf)


def extents(vehicle: VehicleSettings, shift: Array, slope: Array, curvature: Array) -> Array:
    """(2, ...): how far to the left of the route the footprint's right and left sides reach. The nose swings wide."""
    nose, tail = (arm * slope - curvature * arm**2 / 2 for arm in (vehicle.front, -vehicle.rear_overhang))
    right, left = np.minimum(np.minimum(nose, tail), 0), np.maximum(np.maximum(nose, tail), 0)
    return np.array([shift + right - vehicle.width / 2, shift + left + vehicle.width / 2])
