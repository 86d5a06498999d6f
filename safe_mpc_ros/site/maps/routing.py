"""The route through a Lanelet2 map."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.records import Array
from safe_mpc_ros.site.maps.loading import SiteMap, line_string, rules_for, tag

_CENTRE_SPACING = 1.0  # m, at most, so that the lane's width is known all along


class RoutingError(Exception):
    """The lanelets asked for give no route. The scenario file, not the map, is the place to blame."""


def route_through(site_map: SiteMap, ids: Sequence[int]) -> tuple[Array, Array]:
    """The centre line, (n, 2), and the lane's width, (n,), from the first of `ids` by way of the rest."""
    centres: list[Array] = []
    widths = []
    for lanelet in _lanelets_through(site_map, ids):
        left, right = line_string(lanelet.leftBound), line_string(lanelet.rightBound)
        middle = _running_with(line_string(lanelet.centerline), left)
        centre = shapely.get_coordinates(shapely.segmentize(middle, _CENTRE_SPACING))
        centre = centre[1:] if centres else centre
        centres.append(centre)
        widths.append(2 * shapely.distance(shapely.points(centre), shapely.MultiLineString([left, right])))
    return np.concatenate(centres), np.concatenate(widths)


def _running_with(line: shapely.LineString, bound: shapely.LineString) -> shapely.LineString:
    """Lanelet2 turns a lanelet's bounds the way of the traffic, but leaves a drawn centre line as it is."""
    ends, bound_ends = (shapely.get_coordinates(each)[[0, -1]] for each in (line, bound))
    backwards = np.linalg.norm(ends[::-1] - bound_ends) < np.linalg.norm(ends - bound_ends) / 2
    return line.reverse() if backwards else line


def _lanelets_through(site_map: SiteMap, ids: Sequence[int]) -> list[Any]:
    from lanelet2 import routing

    layers, path, rules = site_map.layers, site_map.path, rules_for("vehicle:car")
    stops = []
    for lanelet_id in ids:
        if not layers.laneletLayer.exists(lanelet_id):
            raise RoutingError(f"{path} has no lanelet {lanelet_id}")
        lanelet = layers.laneletLayer[lanelet_id]
        if not rules.canPass(lanelet):
            raise RoutingError(f"lanelet {lanelet_id} ({tag(lanelet, 'subtype')}) is closed to cars")
        stops.append([way for way in (lanelet, lanelet.invert()) if rules.canPass(way)])
    try:
        graph = routing.RoutingGraph(layers, rules)
    except RuntimeError as error:
        raise InputError(f"{path}: Lanelet2 cannot route on this map: {error}") from None

    chains = [[way] for way in stops[0]]
    for ways in stops[1:]:
        legs = [(chain, graph.shortestPath(chain[-1], way, 0, False)) for chain in chains for way in ways]
        longer = [chain + list(leg)[1:] for chain, leg in legs if leg]
        if not longer:
            needs_change = any(graph.shortestPath(chain[-1], way, 0, True) for chain in chains for way in ways)
            how = " without a lane change" if needs_change else ""
            raise RoutingError(f"no route from lanelet {chains[0][-1].id} to {ways[0].id}{how} in {path}")
        chains = sorted(longer, key=lambda chain: sum(line_string(part.centerline).length for part in chain))[:2]
    return chains[0]
