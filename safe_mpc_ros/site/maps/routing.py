"""The route through a Lanelet2 map."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.geometry import as_complex
from safe_mpc_ros.site.maps.loading import NOT_FOR_CARS, SiteMap, Way, flag, line_string, rules_for, tag
from safe_mpc_ros.site.route.polyline import Polyline

_CENTRE_SPACING = 1.0  # m, at most, so that the lane's width is known all along
_ALIGNED = 0.7  # the cosine above which a line follows a lanelet, rather than crosses it


class RoutingError(Exception):
    """The lanelets asked for give no route. The scenario file, not the map, is the place to blame."""


def route_through(site_map: SiteMap, ids: Sequence[int], as_circuit: bool) -> tuple[Polyline, list[int]]:
    """The centre line from the first of `ids` by way of the rest, and if `as_circuit` back to it; and its lanelets."""
    ways = list(map(Way, _lanelets_through(site_map, ids, as_circuit)))
    centres, widths, limits = [], [], []
    for way in ways:
        centre = shapely.get_coordinates(way.centre.segmentize(_CENTRE_SPACING))
        limits += [site_map.speed_limits.stated.get(way.id, np.inf)] * (len(centre) - 1)
        centres.append(centre if way is ways[0] else centre[1:])
        widths.append(2 * shapely.MultiLineString([way.left, way.right]).distance(shapely.points(centres[-1])))
    return Polyline(np.concatenate(centres), np.array([*limits, np.inf]), np.concatenate(widths)), [
        way.id for way in ways
    ]


def limited_by(site_map: SiteMap, polyline: Polyline) -> tuple[Polyline, list[int]]:
    """A drawn or recorded `polyline` under the limits of the lanelets that it follows; and those lanelets."""
    known, layer = site_map.speed_limits, site_map.layers.laneletLayer
    fine = polyline.divided(_CENTRE_SPACING)
    middles = shapely.STRtree(shapely.points((fine.points[:-1] + fine.points[1:]) / 2))
    yaws = np.angle(np.diff(as_complex(fine.points)))
    limits, followed = fine.limits.copy(), []
    for number in sorted(filter(layer.exists, {*known.stated, *known.unreadable})):
        rows, cosines = Way(layer[number]).under(middles, yaws)
        rows = rows[np.abs(cosines) > _ALIGNED]
        if len(rows) and tag(layer[number], "subtype") not in NOT_FOR_CARS:
            limits[rows] = np.minimum(limits[rows], known.stated.get(number, np.inf))
            followed.append(number)
    return (polyline if np.array_equal(limits, fine.limits) else replace(fine, limits=limits)), followed


def _lanelets_through(site_map: SiteMap, ids: Sequence[int], as_circuit: bool) -> list[Any]:
    from lanelet2 import core, routing

    layers, path, rules = site_map.layers, site_map.path, rules_for("vehicle:car")
    stops = [_directions(site_map, number, rules) for number in ids]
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


def _directions(site_map: SiteMap, number: int, rules: Any) -> list[Any]:
    """A lanelet that a route names, once for each direction in which a car may drive it."""
    layer = site_map.layers.laneletLayer
    if not layer.exists(number):
        raise RoutingError(f"{site_map.path} has no lanelet {number}")
    lanelet = layer[number]
    subtype = tag(lanelet, "subtype")
    # Lanelet2 closes a subtype that it does not know. One that a route names is the team's word for a road.
    if not rules.canPass(lanelet) and subtype not in NOT_FOR_CARS:
        for other in layer:
            if tag(other, "subtype") == subtype:
                other.attributes["subtype"] = "road"
    if not rules.canPass(lanelet):
        raise RoutingError(f"lanelet {number} ({subtype}) is closed to cars")
    if flag(lanelet, "no_drivable_lane"):
        raise RoutingError(f"lanelet {number} is tagged no_drivable_lane")
    return list(filter(rules.canPass, (lanelet, lanelet.invert())))


def _circuits(graph: Any, chain: list[Any]) -> list[list[Any]]:
    """The ways to continue `chain` up to the start of its first lanelet."""
    if len(chain) > 1 and chain[-1].id == chain[0].id:
        return [chain[:-1]]
    ways_back = (graph.shortestPath(following, chain[0], 0, False) for following in graph.following(chain[-1], False))
    return [chain + list(way)[:-1] for way in ways_back if way]


def _length(chain: list[Any]) -> float:
    return sum(line_string(part.centerline).length for part in chain)
