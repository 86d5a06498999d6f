"""Lanelet2 maps, loaded in the site's frame."""

import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.xml_text import Element, refusal
from safe_mpc_ros.geometry import ends_of, points_along
from safe_mpc_ros.records import Array
from safe_mpc_ros.site.geodesy import Geodesy
from safe_mpc_ros.site.maps.osm import node_positions, read_osm, tags_of, ways_of
from safe_mpc_ros.site.maps.rules import Rule, rules_of
from safe_mpc_ros.site.maps.speed_limits import SpeedLimits, speed_limits_of

ON_FOOT = {"crosswalk", "walkway", "shared_walkway", "stairs"}  # subtypes, as are the next two
FOR_CYCLISTS = {"bicycle_lane", "bikelane"}
NOT_FOR_CARS = ON_FOOT | FOR_CYCLISTS | {"pedestrian_lane", "bus_lane", "emergency_lane", "rail"}


class Way:
    """A lanelet seen from above, in one direction."""

    def __init__(self, lanelet: Any) -> None:
        self.lanelet, self.id = lanelet, lanelet.id
        self.left, self.right = line_string(lanelet.leftBound), line_string(lanelet.rightBound)
        # Lanelet2 turns a lanelet's bounds the way of the traffic, but leaves a drawn centre line as it is.
        centre = line_string(lanelet.centerline)
        ends, bound = ends_of(centre), ends_of(self.left)
        self.centre = (
            centre.reverse() if np.linalg.norm(ends[::-1] - bound) < np.linalg.norm(ends - bound) / 2 else centre
        )

    def headings(self, points: np.ndarray) -> Array:
        """The heading of the centre line beside each of these shapely points."""
        along = self.centre.project(points).clip(0.25, None)
        return np.angle((points_along(self.centre, along + 0.25) - points_along(self.centre, along - 0.25)) @ [1, 1j])

    def under(self, points: shapely.STRtree, yaws: Array) -> tuple[np.ndarray, Array]:
        """Which of a line's points lie on it, and the cosine between the two directions at each of those."""
        rows = points.query(shapely.Polygon([*self.left.coords, *self.right.reverse().coords]).buffer(0.01), "contains")
        return rows, np.cos(self.headings(points.geometries[rows]) - yaws[rows])


@dataclass(frozen=True)
class SkippedArea:
    """An area that Lanelet2 leaves out, since its outline is open, crosses itself or has several rings."""

    subtype: str
    line: int  # of the file
    outline: shapely.MultiLineString


@dataclass(frozen=True)
class SiteMap:
    """A loaded map."""

    path: Path
    layers: Any  # lanelet2.core.LaneletMap, in the map frame
    skipped_areas: tuple[SkippedArea, ...]
    geodesy: Geodesy | None
    speed_limits: SpeedLimits
    rules: tuple[Rule, ...]


def read_map(path: Path, geodesy: Geodesy | None) -> SiteMap:
    """The map in the frame of `geodesy`; without one, in its own."""
    root = read_osm(path)
    points, geodesy = node_positions(root.findall("node"), geodesy, path)
    layers = _load(root, points, path)
    return SiteMap(path, layers, _skipped_areas(root, layers), geodesy, speed_limits_of(root), rules_of(root))


def rules_for(participant: str) -> Any:
    """Lanelet2's traffic rules for `vehicle:car`, `bicycle` or `pedestrian`."""
    from lanelet2 import traffic_rules

    # Germany's are the only rules that Lanelet2 has. They decide who may use a lanelet, not on which side.
    return traffic_rules.create(traffic_rules.Locations.Germany, participant)


def by_id(layer: Any) -> list[Any]:
    """The primitives of a layer, in the order of their ids. Layers are hash tables, whose order is not the file's."""
    return sorted(layer, key=lambda primitive: primitive.id)


def tag(primitive: Any, key: str) -> str:
    """An attribute of a lanelet, area or line; empty if it has none."""
    return str(primitive.attributes[key]) if key in primitive.attributes else ""


def flag(primitive: Any, key: str) -> bool | None:
    """An attribute that Lanelet2 reads as yes or no; None if it has none."""
    return tag(primitive, key) in ("yes", "true", "1") if key in primitive.attributes else None


def line_string(points: Any) -> shapely.LineString:
    """A Lanelet2 line, seen from above. A single point becomes a line of no length."""
    corners = [(point.x, point.y) for point in points]
    return shapely.LineString(corners * 2 if len(corners) == 1 else corners)


def ring_of(polygon: Any) -> shapely.LineString:
    """The closed outline of a Lanelet2 polygon, which does not repeat its first point."""
    return line_string([*polygon, polygon[0]])


def _load(root: Element, points: Array, path: Path) -> Any:
    """Lanelet2 reads only degrees, and only from a file, so it is handed a copy about a stand-in origin."""
    try:
        from lanelet2 import io, projection
    except ImportError:
        raise InputError(f"{path}: reading a map needs the lanelet2 package, which is not installed") from None

    stand_in, centre = Geodesy(), points.mean(axis=0)
    if stand_in.is_out_of_reach(*(degrees := stand_in.to_wgs84(*(points - centre).T))).any():
        far = root.findall("node")[abs(points - centre).max(axis=1).argmax()]
        raise refusal(path, far, "the node lies hundreds of kilometres from the rest of the map")
    for node, lat, lon in zip(root.findall("node"), *degrees, strict=True):
        node.attrib.update({"lat": f"{lat:.13f}", "lon": f"{lon:.13f}"})
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / "map.osm"
        root.getroottree().write(copy, encoding="utf-8")
        try:
            # What it still reports are skipped areas, and regulatory elements, which are read from the XML.
            layers, _ = io.loadRobust(str(copy), projection.UtmProjector(io.Origin(stand_in.lat, stand_in.lon)))
        except RuntimeError as error:
            raise InputError(f"{path}: Lanelet2 cannot read this map: {error}") from None
    # Centre lines are worked out on first use, so they follow.
    for point in layers.pointLayer:
        point.x, point.y = point.x + centre[0], point.y + centre[1]
    return layers


def _skipped_areas(root: Element, layers: Any) -> tuple[SkippedArea, ...]:
    areas = []
    for relation in root.findall("relation"):
        tags = tags_of(relation)
        if tags.get("type") in ("multipolygon", "area") and not layers.areaLayer.exists(int(relation.get("id"))):
            ids = [int(name) for name in ways_of(relation, "outer")]
            lines = [line_string(layers.lineStringLayer[i]) for i in ids if layers.lineStringLayer.exists(i)]
            lines += [ring_of(layers.polygonLayer[i]) for i in ids if layers.polygonLayer.exists(i)]
            areas.append(SkippedArea(tags.get("subtype", ""), relation.sourceline, shapely.MultiLineString(lines)))
    return tuple(areas)
