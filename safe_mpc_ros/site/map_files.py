"""Lanelet2 maps: loading one in the site's frame, and finding a route through it."""

import cmath
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import shapely

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.text import read_text
from safe_mpc_ros.files.xml_text import line_of, number_in, parse_xml
from safe_mpc_ros.records import Array
from safe_mpc_ros.site.geodesy import MAX_LATITUDE, MAX_REACH, MIN_LATITUDE, Geodesy
from safe_mpc_ros.site.schema import MAX_COORDINATE

_CENTRE_SPACING = 1.0  # m, at most, so that the lane's width is known all along
_WORST_FIT = 1.0  # m; if local_x and local_y agree no better with lat and lon, one of them is made up


class RoutingError(Exception):
    """The lanelets asked for give no route. The scenario file, not the map, is the place to blame."""


@dataclass(frozen=True)
class SiteMap:
    """A loaded map."""

    path: Path
    layers: Any  # lanelet2.core.LaneletMap, in the map frame
    geodesy: Geodesy | None

    def route(self, ids: Sequence[int]) -> tuple[Array, Array]:
        """The centre line, (n, 2), and the lane's width, (n,), from the first of `ids` by way of the rest."""
        centres, widths = [], []
        for lanelet in self._lanelets_through(ids):
            centre = shapely.get_coordinates(shapely.segmentize(line_string(lanelet.centerline), _CENTRE_SPACING))
            centre = centre[1:] if centres else centre
            bounds = shapely.MultiLineString([line_string(lanelet.leftBound), line_string(lanelet.rightBound)])
            centres.append(centre)
            widths.append(2 * shapely.distance(shapely.points(centre), bounds))
        return np.concatenate(centres), np.concatenate(widths)

    def _lanelets_through(self, ids: Sequence[int]) -> list[Any]:
        from lanelet2 import routing, traffic_rules

        # Germany's are the only rules that Lanelet2 has. They decide who may use a lanelet, not on which side.
        rules = traffic_rules.create(traffic_rules.Locations.Germany, traffic_rules.Participants.Vehicle)
        stops = []
        for lanelet_id in ids:
            if not self.layers.laneletLayer.exists(lanelet_id):
                raise RoutingError(f"{self.path} has no lanelet {lanelet_id}")
            lanelet = self.layers.laneletLayer[lanelet_id]
            if not rules.canPass(lanelet):
                raise RoutingError(f"lanelet {lanelet_id} ({tag(lanelet, 'subtype')}) is closed to cars")
            stops.append([way for way in (lanelet, lanelet.invert()) if rules.canPass(way)])
        try:
            graph = routing.RoutingGraph(self.layers, rules)
        except RuntimeError as error:
            raise InputError(f"{self.path}: Lanelet2 cannot route on this map: {error}") from None

        chains = [[way] for way in stops[0]]
        for ways in stops[1:]:
            legs = [(chain, graph.shortestPath(chain[-1], way, 0, False)) for chain in chains for way in ways]
            longer = [chain + list(leg)[1:] for chain, leg in legs if leg]
            if not longer:
                needs_change = any(graph.shortestPath(chain[-1], way, 0, True) for chain in chains for way in ways)
                how = " without a lane change" if needs_change else ""
                raise RoutingError(f"no route from lanelet {chains[0][-1].id} to {ways[0].id}{how} in {self.path}")
            chains = sorted(longer, key=lambda chain: sum(line_string(part.centerline).length for part in chain))[:2]
        return chains[0]


def read_map(path: Path, geodesy: Geodesy | None) -> SiteMap:
    """The map in the frame of `geodesy`; without one, in its own local_x and local_y, or else about its first node."""
    root = parse_xml(read_text(path), path, "osm")
    _drop_deleted(root)
    nodes = root.findall("node")
    if not nodes:
        raise InputError(f"{path}: the map has no nodes")
    _check_references(root, path)
    points, geodesy = _positions(nodes, geodesy, path)
    return SiteMap(path, _load(root, nodes, points, path), geodesy)


def tag(primitive: Any, key: str) -> str:
    """An attribute of a lanelet, area or line; empty if it has none."""
    return str(primitive.attributes[key]) if key in primitive.attributes else ""


def line_string(points: Any) -> shapely.LineString:
    """A Lanelet2 line, seen from above. A single point becomes a line of no length."""
    corners = [(point.x, point.y) for point in points]
    return shapely.LineString(corners * 2 if len(corners) == 1 else corners)


def _drop_deleted(root: ElementTree.Element) -> None:
    root[:] = [element for element in root if element.get("action") != "delete"]


def _check_references(root: ElementTree.Element, path: Path) -> None:
    """Lanelet2 would leave out what is broken, and a missing crosswalk or wall is not safe to overlook."""
    known = {(element.tag, element.get("id")): element for element in root}
    for element in root:
        tags = {(t.get("k"), t.get("v")) for t in element.findall("tag")}
        if ("type", "regulatory_element") in tags:
            continue
        parts = [("node", part) for part in element.findall("nd")]
        parts += [("way", part) for part in element.findall("member") if part.get("type") == "way"]
        for kind, part in parts:
            if (kind, part.get("ref")) not in known:
                raise InputError(f"{path}, line {line_of(part)}: the map has no {kind} {part.get('ref')}")
        if ("type", "lanelet") in tags:
            for side in ("left", "right"):
                bounds = [known[kind, part.get("ref")] for kind, part in parts if part.get("role") == side]
                if len(bounds) != 1:
                    raise InputError(f"{path}, line {line_of(element)}: a lanelet needs one left and one right bound")
                if len(bounds[0].findall("nd")) < 2:
                    raise InputError(f"{path}, line {line_of(bounds[0])}: a lanelet's bound needs two or more nodes")


def _positions(nodes: list[ElementTree.Element], geodesy: Geodesy | None, path: Path) -> tuple[Array, Geodesy | None]:
    tags = [{t.get("k"): t.get("v") for t in node.findall("tag")} for node in nodes]
    local = None
    if geodesy is None and all("local_x" in given and "local_y" in given for given in tags):
        local = np.array(
            [
                [number_in(node, key, given[key], MAX_COORDINATE, path) for key in ("local_x", "local_y")]
                for node, given in zip(nodes, tags, strict=True)
            ]
        )
        if not all(node.get("lat") and node.get("lon") for node in nodes):  # Autoware's editor may leave them empty
            return local, None

    lat, lon = np.array([[number_in(n, key, n.get(key), 180, path) for key in ("lat", "lon")] for n in nodes]).T
    if not MIN_LATITUDE <= lat[0] <= MAX_LATITUDE:
        raise InputError(f"{path}, line {line_of(nodes[0])}: lat {lat[0]:g} is outside UTM's range")
    geodesy = geodesy or Geodesy(float(lat[0]), float(lon[0]))
    if (far := geodesy.is_out_of_reach(lat, lon)).any():
        i = far.argmax()
        raise InputError(
            f"{path}, line {line_of(nodes[i])}: the node at ({lat[i]:.9g}, {lon[i]:.9g}) is over "
            f"{MAX_REACH / 1000:g} km from the origin ({geodesy.lat:.9g}, {geodesy.lon:.9g}); an origin is [lat, lon]"
        )
    projected = np.column_stack(geodesy.to_map(lat, lon))
    return (projected, geodesy) if local is None else (local, _fitted(geodesy, projected, local))


def _fitted(geodesy: Geodesy, projected: Array, local: Array) -> Geodesy | None:
    """The frame in which the nodes lie at `local`. It may be a national grid, turned against UTM's."""
    source, target = projected @ [1, 1j], local @ [1, 1j]
    (offset, factor), *_ = np.linalg.lstsq(np.column_stack([np.ones_like(source), source]), target, rcond=None)
    scale, rotation = cmath.polar(factor)
    if abs(scale - 1) > 0.01 or np.abs(offset + factor * source - target).max() > _WORST_FIT:
        return None
    return Geodesy(geodesy.lat, geodesy.lon, float(offset.real), float(offset.imag), rotation, scale)


def _load(root: ElementTree.Element, nodes: list[ElementTree.Element], points: Array, path: Path) -> Any:
    """Hand Lanelet2 a tidy copy. It reads only degrees, only from a file, and takes `'road '` for another subtype."""
    try:
        from lanelet2 import io, projection
    except ImportError:
        raise InputError(f"{path}: reading a map needs the lanelet2 package, which is not installed") from None

    stand_in, centre = Geodesy(), points.mean(axis=0)
    for node, lat, lon in zip(nodes, *stand_in.to_wgs84(*(points - centre).T), strict=True):
        node.attrib.update(lat=f"{lat:.13f}", lon=f"{lon:.13f}")
    for element in root.iter("tag"):
        element.set("v", element.get("v", "").strip())
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / "map.osm"
        ElementTree.ElementTree(root).write(copy, encoding="utf-8")
        try:
            # What is still reported concerns regulatory elements, such as Autoware's own, which are not used here.
            layers, _ = io.loadRobust(str(copy), projection.UtmProjector(io.Origin(stand_in.lat, stand_in.lon)))
        except RuntimeError as error:
            raise InputError(f"{path}: Lanelet2 cannot read this map: {error}") from None
    # Centre lines are worked out on first use, so they follow.
    for point in layers.pointLayer:
        point.x, point.y = point.x + centre[0], point.y + centre[1]
    return layers
