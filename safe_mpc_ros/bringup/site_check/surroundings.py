"""The car on its route, among the occluders and the walkways."""

import math
from collections.abc import Iterator

import numpy as np
import shapely
from numpy.typing import NDArray

from safe_mpc_ros.bringup.site_check.findings import Finding, place_on, point_of
from safe_mpc_ros.prediction.detours.savings import savings
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.scenario import Scenario
from safe_mpc_ros.vehicle.footprint import corners

_BESIDE = 2.0  # m from the car's side, within which somebody unseen holds it up
_PLACES_TO_WIDEN = 3
_OVERHANG = 0.3  # m by which a corner may swing over the lane's edge unremarked


def check_surroundings(scenario: Scenario, settings: Settings) -> Iterator[Finding]:
    """What the car would touch, could not see, or would pass sooner with more room."""
    route = scenario.site.route
    footprints = shapely.STRtree(shapely.polygons(corners(route.x, route.y, route.yaw, settings.vehicle)))
    yield from _lane(scenario, settings)
    yield from _occluders(scenario, settings, footprints)
    yield from _obstacles(scenario, settings, footprints)
    yield from _width(scenario, settings)
    yield from _flanks(scenario, settings, footprints)


def _first_contacts(
    footprints: shapely.STRtree, shapes: list[shapely.Geometry], gap: float | list[float]
) -> dict[int, int]:
    """For each shape that the car comes within `gap` of, the first point of the route at which it does."""
    pairs: NDArray[np.int64] = footprints.query(np.array(shapes, dtype=object), "dwithin", gap)
    return dict(sorted(pairs.T.tolist(), reverse=True))


def _lane(scenario: Scenario, settings: Settings) -> Iterator[Finding]:
    entry, route, vehicle = scenario.entry.route, scenario.site.route, settings.vehicle
    if not entry.lane_width:
        return
    centre = np.array(entry.points)
    widths = np.broadcast_to(entry.lane_width, len(centre))
    pieces = shapely.STRtree(shapely.linestrings(np.stack([centre[:-1], centre[1:]], axis=1)))
    # At both ends the car reaches past the route, where the lane is not known.
    inside = np.flatnonzero((route.s > vehicle.rear_overhang) & (route.s < route.length - vehicle.front))
    if len(inside):
        points = corners(route.x[inside], route.y[inside], route.yaw[inside], vehicle).reshape(-1, 2)
        (_, piece), distance = pieces.query_nearest(shapely.points(points), return_distance=True, all_matches=False)
        over = distance - np.maximum(widths[piece], widths[piece + 1]) / 2
        if over.max() > _OVERHANG:
            index = inside[over.argmax() // 4]
            text = f"a corner of the car swings {over.max():.1f} m out of the lane {place_on(route, index)}"
            yield Finding(False, text, point_of(route, index))


def _occluders(scenario: Scenario, settings: Settings, footprints: shapely.STRtree) -> Iterator[Finding]:
    site, room = scenario.site, settings.control.max_lateral_error
    shapes = [shapely.Polygon(outline) for outline in site.occluders]
    touched = _first_contacts(footprints, shapes, 0.0)
    for occluder, index in sorted(_first_contacts(footprints, shapes, room).items(), key=lambda pair: pair[1]):
        x, y = site.occluders[occluder][0]
        name = f"the occluder with a corner at ({x:.1f}, {y:.1f})"
        if occluder in touched:
            text = f"{name} is in the lane: the car would touch it {place_on(site.route, touched[occluder])}"
            yield Finding(True, text, (float(x), float(y)))
        else:
            text = f"{name} is within {room:g} m of the car {place_on(site.route, index)}"
            yield Finding(False, text, (float(x), float(y)))


def _obstacles(scenario: Scenario, settings: Settings, footprints: shapely.STRtree) -> Iterator[Finding]:
    shapes = [shapely.Polygon(each.outline) for each in scenario.obstacles]
    for number, index in sorted(_first_contacts(footprints, shapes, settings.control.max_lateral_error).items()):
        if scenario.obstacles[number].until == math.inf:
            unless = "" if scenario.site.road is None else ", unless route.road leaves room to go round it"
            text = f"obstacles[{number}] is in the way {place_on(scenario.site.route, index)}"
            x, y = scenario.obstacles[number].outline.mean(axis=0).tolist()
            yield Finding(False, f"{text}, so the car waits there for good{unless}", (x, y))


def _width(scenario: Scenario, settings: Settings) -> Iterator[Finding]:
    site, staying = scenario.site, [each.outline for each in scenario.obstacles if each.until == math.inf]
    for rank, saving in enumerate(savings(settings, site, [*site.occluders, *staying])[:_PLACES_TO_WIDEN]):
        index = min(int(np.searchsorted(site.route.s, saving.station)), len(site.route.s) - 1)
        gain = "let the car past" if saving.seconds == math.inf else "save time" if rank else "save the most time"
        side = "left" if saving.width > 0 else "right"
        yield Finding(
            False,
            f"more width would {gain} {place_on(site.route, index)}: if the road is free for {abs(saving.width):.1f} m "
            f"to the {side} of the route there, say so in route.road",
            point_of(site.route, index),
        )


def _flanks(scenario: Scenario, settings: Settings, footprints: shapely.STRtree) -> Iterator[Finding]:
    site, vehicle = scenario.site, settings.vehicle
    behind = vehicle.sensor_offset + vehicle.rear_overhang
    needed = 2 * math.degrees(math.atan2(vehicle.width / 2 + _BESIDE, -behind))
    if scenario.sensor.fov_deg >= needed:
        return
    lines = [shapely.LineString([edge.start, edge.end]) for edge in site.walkways]
    if passed := _first_contacts(footprints, lines, [edge.width / 2 + _BESIDE for edge in site.walkways]):
        yield Finding(
            False,
            f"a field of view of {scenario.sensor.fov_deg:g}° leaves the car's flanks unseen beside walkways, first "
            f"{place_on(site.route, min(passed.values()))}; it may crawl or stay there. {needed:.0f}° would cover them",
            point_of(site.route, min(passed.values())),
        )
