"""The map that a site is drawn on."""

from pathlib import Path, PureWindowsPath
from typing import Any

import shapely

from safe_mpc_ros.display.shapes import Shape, arrows, simplified, strips
from safe_mpc_ros.files.documents import Document
from safe_mpc_ros.records import Array
from safe_mpc_ros.site.geodesy import Geodesy
from safe_mpc_ros.site.maps.features import occluders_of, walkways_of
from safe_mpc_ros.site.maps.loading import line_string, read_map, rules_for, tag
from safe_mpc_ros.site.maps.rules import Rule
from safe_mpc_ros.site.schema import MAX_COORDINATE, OriginEntry

_EVERYWHERE = shapely.Point(0, 0).buffer(2 * MAX_COORDINATE)
_SPACING = 1.5  # m between the points of a centre line, by which the page tells the lanelets of a junction apart


def stated_geodesy(document: Document) -> Geodesy | None:
    """The frame that the file itself states."""
    origin = document.values.get("origin") or (document.values.get("map") or {}).get("origin")
    known = {k: v for k, v in origin.items() if k in OriginEntry.model_fields} if isinstance(origin, dict) else origin
    return Geodesy(**OriginEntry.model_validate(known).model_dump()) if origin else None


def backdrop_of(document: Document, folder: Path) -> tuple[dict[str, Any] | None, Geodesy | None]:
    """What the page draws of the file's map, and the frame in which the site will be read; if there is a map."""
    if not (entry := document.values.get("map")):
        return None, None
    site_map = read_map(folder / PureWindowsPath(entry["file"]).as_posix(), stated_geodesy(document))
    by_car, on_foot = rules_for("vehicle:car"), rules_for("pedestrian")
    shown = [each for each in site_map.layers.laneletLayer if by_car.canPass(each) or not on_foot.canPass(each)]
    lanelets = [
        {
            "id": str(lanelet.id),
            "subtype": tag(lanelet, "subtype"),
            "outline": [*_line(lanelet.leftBound), *_line(lanelet.rightBound)[::-1]],
            "centre": shapely.get_coordinates(line_string(lanelet.centerline).segmentize(_SPACING)),
            "forCars": by_car.canPass(lanelet),
        }
        for lanelet in shown
    ]
    shapes = [
        arrows(_line(each.centerline) for each in shown if by_car.canPass(each) and not by_car.canPass(each.invert())),
        *strips("walkways", "walkway", ((each.points, each.width) for each in walkways_of(site_map, _EVERYWHERE))),
        Shape("occluders", "occluder", occluders_of(site_map, _EVERYWHERE)),
    ]
    signals = [
        {"id": str(rule.id), "points": _line(line), "isLight": rule.kind == "light"}
        for rule in site_map.rules
        if rule.kind in ("light", "stop")
        for line in _stop_lines(rule, site_map.layers)
    ]
    return {"lanelets": lanelets, "shapes": shapes, "signals": signals}, site_map.geodesy


def _stop_lines(rule: Rule, layers: Any) -> list[Any]:
    """The stop lines of a light or a sign. If it names none, they are the ends of its lanelets."""
    lines = [layers.lineStringLayer[number] for number in rule.stop_lines if number in layers.lineStringLayer]
    lanelets = [layers.laneletLayer[number] for number in rule.lanelets if number in layers.laneletLayer]
    return lines or [[each.leftBound[-1], each.rightBound[-1]] for each in lanelets]


def _line(line: Any) -> Array:
    return simplified(line_string(line))
