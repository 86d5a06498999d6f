"""A Lanelet2 map's XML: tidied, checked, and its nodes placed in the site's frame."""

import cmath
import re
from pathlib import Path

import numpy as np

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.text import read_text
from safe_mpc_ros.files.xml_text import Element, number_in, parse_xml, refusal
from safe_mpc_ros.geometry import as_complex
from safe_mpc_ros.records import Array
from safe_mpc_ros.site.geodesy import Geodesy
from safe_mpc_ros.site.maps.projector import PROJECTOR_FILE, projector_frame
from safe_mpc_ros.site.positions import Positions
from safe_mpc_ros.site.schema import MAX_COORDINATE

_WORST_FIT = 1.0  # m; if local_x and local_y agree no better with lat and lon, one of them is made up
_PROJECTOR_REACH = 500_000.0  # m; the origin of a national grid may lie this far from the site
_ID = re.compile(r"-?[0-9]{1,19}")

_Index = dict[tuple[str, str | None], Element]  # by kind and id


def read_osm(path: Path) -> Element:
    """The map's nodes, ways and relations.

    Lanelet2 would leave out what is broken, and a missing crosswalk or wall is not safe to overlook.
    """
    root = parse_xml(read_text(path), path, "osm")
    root[:] = [item for item in root if item.tag in ("node", "way", "relation") and item.get("action") != "delete"]
    if root.find("node") is None:
        raise InputError(f"{path}: the map has no nodes")
    for tag in root.iter("tag"):  # Lanelet2 takes 'road ' and 'Road' for subtypes that it does not know
        tag.set("v", tag.get("v", "").strip().lower())
    index = _index(root, path)
    for element in root:
        kind = tags_of(element).get("type")
        if kind != "regulatory_element":
            _check_references(element, index, path)
        if kind == "lanelet" and element.tag == "relation":
            _check_lanelet(element, index, path)
    return root


def tags_of(element: Element) -> dict[str, str]:
    """The tags of a node, way or relation."""
    return {tag.get("k", ""): tag.get("v", "") for tag in element.findall("tag")}


def ways_of(relation: Element, role: str) -> list[str]:
    """The ids of the ways that have `role` in a relation."""
    members = relation.findall("member")
    return [member.get("ref", "") for member in members if (member.get("type"), member.get("role")) == ("way", role)]


def node_positions(nodes: list[Element], geodesy: Geodesy | None, path: Path) -> tuple[Array, Geodesy | None]:
    """x and y of the nodes, and their frame: `geodesy`, that of Autoware's projector file, or else the map's own."""
    projector = None if geodesy else projector_frame(path)
    frame, keys = geodesy or projector, ("local_x", "local_y")
    degrees = {(node.get("lat"), node.get("lon")) for node in nodes}
    has_degrees = len(degrees) > 1 and all(map(all, degrees))  # editors leave them empty, or all at 0
    local = None
    if not (frame and has_degrees) and all(set(keys) <= tags_of(node).keys() for node in nodes):
        local = np.array([[number_in(n, key, tags_of(n)[key], MAX_COORDINATE, path) for key in keys] for n in nodes])
        if not has_degrees:
            reach = np.hypot(*(local[0] - [frame.x, frame.y])) if frame else 0.0
            if reach > _PROJECTOR_REACH:
                cause = f"local_x and local_y lie {reach / 1000:.0f} km from the origin; give it their `x` and `y` too"
                raise refusal(path, nodes[0], cause)
            return local, frame and frame.anchored_near(*local[0].tolist())

    positions = Positions.of_elements(path, nodes)
    if projector:
        x, y = projector.to_map(*positions.given[0])
        positions.refuse(
            np.array([not np.hypot(x, y) < _PROJECTOR_REACH]),
            f"is over {_PROJECTOR_REACH / 1000:g} km from the origin of {PROJECTOR_FILE}; is that file another map's?",
        )
        frame = projector.anchored_near(float(x), float(y))
    projected, frame = positions.in_map_frame(frame)
    assert frame is not None
    return (projected, frame) if local is None else (local, _fitted(frame, projected, local))


def _fitted(geodesy: Geodesy, projected: Array, local: Array) -> Geodesy | None:
    """The frame in which the nodes lie at `local`. It may be a national grid, turned against UTM's."""
    source, target = as_complex(projected), as_complex(local)  # so that one factor turns and scales
    (offset, factor), *_ = np.linalg.lstsq(np.column_stack([np.ones_like(source), source]), target, rcond=None)
    scale, rotation = cmath.polar(factor)
    if abs(scale - 1) > 0.01 or np.abs(offset + factor * source - target).max() > _WORST_FIT:
        return None
    return Geodesy(geodesy.lat, geodesy.lon, float(offset.real), float(offset.imag), rotation, scale)


def _index(root: Element, path: Path) -> _Index:
    """Of two elements with one id Lanelet2 keeps the later, and it reads an id that is no number as 0."""
    index: _Index = {}
    for element in root:
        name = element.get("id", "")
        if not _ID.fullmatch(name) or abs(int(name)) >= 2**63:
            raise refusal(path, element, f"a {element.tag}'s id should be a whole number, but is {name[:40]!r}")
        first = index.setdefault((element.tag, name), element)
        if first is not element and [part.attrib for part in first.iter()] != [part.attrib for part in element.iter()]:
            raise refusal(path, element, f"another {element.tag} has the id {name}, on line {first.sourceline}")
    return index


def _check_references(element: Element, index: _Index, path: Path) -> None:
    for part in element:
        kind = "node" if part.tag == "nd" else "way" if part.get("type") == "way" else None
        if kind and (kind, part.get("ref")) not in index:
            raise refusal(path, part, f"the map has no {kind} {part.get('ref')}")


def _check_lanelet(lanelet: Element, index: _Index, path: Path) -> None:
    """For a line that is missing, doubled or an area, Lanelet2 puts one without points."""
    left, right, centre = (ways_of(lanelet, role) for role in ("left", "right", "centerline"))
    if len(left) != 1 or len(right) != 1 or len(centre) > 1:
        raise refusal(path, lanelet, "a lanelet needs one left and one right bound, and at most one centerline")
    for way in (index["way", name] for name in left + right + centre):
        if len(way.findall("nd")) < 2 or tags_of(way).get("area") in ("yes", "true", "1"):
            raise refusal(path, way, "a lanelet's centerline or bound needs two or more nodes, and cannot be an area")
