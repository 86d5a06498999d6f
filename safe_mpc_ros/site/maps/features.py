"""Where a Lanelet2 map expects people, and what in it hides them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.geometry import corners_of
from safe_mpc_ros.records import Array
from safe_mpc_ros.site.maps.loading import ON_FOOT, SiteMap, by_id, line_string, ring_of, rules_for, tag
from safe_mpc_ros.site.strips import Strip, are_a_pair, strip_between, strips_within

_CROSSING_LINES = {"zebra", "zebra_marking", "pedestrian_marking"}
_WALLS = {"wall", "building"}
_LOW_WALL = 1.0  # m; a wall that is tagged as lower hides nobody
WALL_THICKNESS = 0.1  # m, given to a line that hides people


def walkways_of(site_map: SiteMap, region: shapely.Geometry) -> list[Strip]:
    """The crosswalks and walkways that reach into `region`, be they lanelets, pairs of painted lines or areas."""
    layers = site_map.layers
    on_foot, by_car = rules_for("pedestrian"), rules_for("vehicle:car")
    strips, covered = [], []
    for lanelet in by_id(layers.laneletLayer):
        # `participant:` tags overrule the subtype, so a footpath may be called a road.
        if tag(lanelet, "subtype") in ON_FOOT or (on_foot.canPass(lanelet) and not by_car.canPass(lanelet)):
            left, right = line_string(lanelet.leftBound), line_string(lanelet.rightBound)
            if region.intersects(left) or region.intersects(right):
                strips.append(strip_between(left, right))
                covered += [left, right]

    painted = [line_string(line) for line in by_id(layers.lineStringLayer) if tag(line, "type") in _CROSSING_LINES]
    mapped = shapely.MultiLineString(covered).buffer(0.5)
    loose = [line for line in painted if region.intersects(line) and not mapped.covers(line)]
    strips += [strip_between(*pair) for pair in _pairs(loose)]

    entrances = [strip.points[end] for strip in strips for end in (0, -1)]
    for area in _areas(site_map, ON_FOOT | {"exit"}, region):  # an exit is the pavement in front of a driveway
        strips += strips_within(area, entrances)
    return [strip for strip in strips if strip.width > 0 and np.ptp(strip.points, axis=0).any()]


def occluders_of(site_map: SiteMap, region: shapely.Geometry) -> list[Array]:
    """The outlines of the buildings and walls that reach into `region`. Fences and kerbs are seen through or over."""
    layers = site_map.layers
    buildings = _areas(site_map, {"building"}, region)
    built_up = shapely.union_all(buildings).buffer(WALL_THICKNESS)
    outlines = [corners_of(building.simplify(0.02)) for building in buildings]
    walls = [line_string(line) for line in by_id(layers.lineStringLayer) if _is_high_wall(line)]
    walls += [ring_of(polygon) for polygon in by_id(layers.polygonLayer) if _is_high_wall(polygon)]
    for wall in walls:
        if region.intersects(wall) and not built_up.covers(wall):
            # One polygon for each straight piece: a wall around a yard does not fill the yard.
            corners = shapely.get_coordinates(wall.simplify(0.02))
            pieces = shapely.linestrings(np.stack([corners[:-1], corners[1:]], axis=1))
            outlines += map(
                corners_of, shapely.buffer(pieces[~built_up.covers(pieces)], WALL_THICKNESS / 2, cap_style="square")
            )
    return outlines


def _is_high_wall(line: Any) -> bool:
    if tag(line, "type") not in _WALLS:
        return False
    try:
        return not float(tag(line, "height")) < _LOW_WALL
    except ValueError:
        return True


def _areas(site_map: SiteMap, kinds: set[str], region: shapely.Geometry) -> list[shapely.Polygon]:
    layers = site_map.layers
    rings = [area.outerBoundPolygon() for area in by_id(layers.areaLayer) if tag(area, "subtype") in kinds]
    rings += [ring for ring in by_id(layers.polygonLayer) if {tag(ring, "type"), tag(ring, "subtype")} & kinds]
    shapes = [shapely.make_valid(shapely.Polygon(line_string(r).coords)).buffer(0) for r in rings if len(r) >= 3]
    for area in site_map.skipped_areas:
        if area.subtype in kinds and region.intersects(area.outline):
            enclosed = shapely.polygonize([shapely.node(area.outline)])
            if not enclosed.buffer(WALL_THICKNESS).covers(area.outline):
                raise InputError(f"{site_map.path}, line {area.line}: the outline of this {area.subtype} is not closed")
            shapes.append(enclosed)
    return [part for shape in shapes for part in shapely.get_parts(shape) if part.area > 0 and region.intersects(part)]


def _pairs(painted: list[shapely.LineString]) -> Iterator[tuple[shapely.LineString, shapely.LineString]]:
    """The two sides of each crossing, nearest pairs first. A side is often drawn in pieces, one for each lane."""
    lines = shapely.get_parts(shapely.line_merge(shapely.MultiLineString(painted)))
    near = shapely.STRtree(lines).query(lines, "dwithin", 10.0).T if len(lines) else []
    unpaired = set(range(len(lines)))
    for _, a, b in sorted((lines[a].distance(lines[b]), a, b) for a, b in near if a < b):
        if {a, b} <= unpaired and are_a_pair(lines[a], lines[b]):
            unpaired -= {a, b}
            yield lines[a], lines[b]
