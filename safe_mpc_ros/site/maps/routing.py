"""The route through a Lanelet2 map."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.records import Array
from safe_mpc_ros.site.maps.loading import SiteMap, flag, line_string, rules_for, tag
from safe_mpc_ros.site.route.course import Course

_CENTRE_SPACING = 1.0  # m, at most, so that the lane's width is known all along
OF_OTHERS = {"crosswalk", "walkway", "shared_walkway", "stairs", "pedestrian_lane", "bicycle_lane", "bikelane"}
OF_OTHERS |= {"bus_lane", "emergency_lane", "rail"}
_ALIGNED = 0.7  # the cosine above which a line follows a lanelet, rather than crosses it


class RoutingError(Exception):
    """The lanelets asked for give no route. The scenario file, not the map, is the place to blame."""


def route_through(site_map: SiteMap, ids: Sequence[int], as_circuit: bool) -> tuple[Course, list[int]]:
    """The centre line from the first of `ids` by way of the rest, and if `as_circuit` back to it; and its lanelets."""
    centres: list[Array] = []
    widths, limits = [], []
    lanelets = _lanelets_through(site_map, ids, as_circuit)
    for lanelet in lanelets:
        left, right = line_string(lanelet.leftBound), line_string(lanelet.rightBound)
        middle = running_with(line_string(lanelet.centerline), left)
        centre = shapely.get_coordinates(shapely.segmentize(middle, _CENTRE_SPACING))
        limits += [site_map.speed_limits.stated.get(lanelet.id, np.inf)] * (len(centre) - 1)
        centre = centre[1:] if centres else centre
        centres.append(centre)
        widths.append(2 * shapely.distance(shapely.points(centre), shapely.MultiLineString([left, right])))
    course = Course(np.concatenate(centres), np.array([*limits, np.inf]), np.concatenate(widths))
    return course, [lanelet.id for lanelet in lanelets]


def limited_by(site_map: SiteMap, course: Course) -> tuple[Course, list[int]]:
    """A drawn or recorded `course` under the limits of the lanelets that it follows; and those lanelets."""
    known, layer = site_map.speed_limits, site_map.layers.laneletLayer
    fine = course.divided(_CENTRE_SPACING)
    steps, middles = (
        np.diff(fine.points @ [1, 1j]),
        np.asarray(shapely.points((fine.points[:-1] + fine.points[1:]) / 2)),
    )
    tree, limits, followed = shapely.STRtree(middles), fine.limits.copy(), []
    for number in sorted(filter(layer.exists, {*known.stated, *known.unreadable})):
        lanelet = layer[number]
        left, right = line_string(lanelet.leftBound), line_string(lanelet.rightBound)
        rows = tree.query(shapely.Polygon([*left.coords, *right.reverse().coords]).buffer(0.01), "contains")
        if len(rows) and tag(lanelet, "subtype") not in OF_OTHERS:
            along = shapely.line_locate_point(left, middles[rows]).clip(0.5, None)
            behind, ahead = (
                shapely.get_coordinates(shapely.line_interpolate_point(left, along + d)) for d in (-0.5, 0.5)
            )
            rows = rows[np.abs(np.cos(np.angle((ahead - behind) @ [1, 1j]) - np.angle(steps[rows]))) > _ALIGNED]
            limits[rows] = np.minimum(limits[rows], known.stated.get(number, np.inf))
            followed += [number] if len(rows) else []
    return (course if np.array_equal(limits, fine.limits) else Course(fine.points, limits, fine.widths)), followed


def running_with(line: shapely.LineString, bound: shapely.LineString) -> shapely.LineString:
    """Lanelet2 turns a lanelet's bounds the way of the traffic, but leaves a drawn centre line as it is."""
    ends, bound_ends = (shapely.get_coordinates(each)[[0, -1]] for each in (line, bound))
    backwards = np.linalg.norm(ends[::-1] - bound_ends) < np.linalg.norm(ends - bound_ends) / 2
    return line.reverse() if backwards else line


def _lanelets_through(site_map: SiteMap, ids: Sequence[int], as_circuit: bool) -> list[Any]:
    from lanelet2 import core, routing

    layers, path, rules = site_map.layers, site_map.path, rules_for("vehicle:car")
    stops = []
    for lanelet_id in ids:
        if not layers.laneletLayer.exists(lanelet_id):
            raise RoutingError(f"{path} has no lanelet {lanelet_id}")
        lanelet = layers.laneletLayer[lanelet_id]
        subtype = tag(lanelet, "subtype")
        if not rules.canPass(lanelet):
            _open_subtype(layers, subtype)
        if not rules.canPass(lanelet):
            raise RoutingError(f"lanelet {lanelet_id} ({subtype}) is closed to cars")
        if flag(lanelet, "no_drivable_lane"):
            raise RoutingError(f"lanelet {lanelet_id} is tagged no_drivable_lane")
        stops.append([way for way in (lanelet, lanelet.invert()) if rules.canPass(way)])
    drivable = [lanelet for lanelet in layers.laneletLayer if not flag(lanelet, "no_drivable_lane")]
    has_closed = len(drivable) < len(layers.laneletLayer)
    try:
        graph = routing.RoutingGraph(core.createMapFromLanelets(drivable) if has_closed else layers, rules)
    except RuntimeError as error:
        raise InputError(f"{path}: Lanelet2 cannot route on this map: {error}") from None

    chains = [[way] for way in stops[0]]
    for ways in stops[1:]:
        legs = [(chain, graph.shortestPath(chain[-1], way, 0, False)) for chain in chains for way in ways]
        longer = [chain + list(leg)[1:] for chain, leg in legs if leg]
        if not longer:
            needs_change = any(graph.shortestPath(chain[-1], way, 0, True) for chain in chains for way in ways)
            how = " without a lane change" if needs_change else " that avoids no_drivable_lane" * has_closed
            raise RoutingError(f"no route from lanelet {chains[0][-1].id} to {ways[0].id}{how} in {path}")
        chains = sorted(longer, key=_length)[:2]
    if as_circuit:
        circuits = [circuit for chain in chains for circuit in _circuits(graph, chain)]
        if not circuits:
            raise RoutingError(f"no lap, since no route leads from lanelet {ids[-1]} back to {ids[0]} in {path}")
        return min(circuits, key=_length)
    return chains[0]


def _open_subtype(layers: Any, subtype: str) -> None:
    """Lanelet2 closes a subtype that it does not know. One that a route names is the team's word for a road."""
    if subtype not in OF_OTHERS:
        for lanelet in layers.laneletLayer:
            if tag(lanelet, "subtype") == subtype:
                lanelet.attributes["subtype"] = "road"


def _circuits(graph: Any, chain: list[Any]) -> list[list[Any]]:
    """The ways to continue `chain` up to the start of its first lanelet."""
    if len(chain) > 1 and chain[-1].id == chain[0].id:
        return [chain[:-1]]
    ways_back = (graph.shortestPath(following, chain[0], 0, False) for following in graph.following(chain[-1], False))
    return [chain + list(way)[:-1] for way in ways_back if way]


def _length(chain: list[Any]) -> float:
    return sum(line_string(part.centerline).length for part in chain)
