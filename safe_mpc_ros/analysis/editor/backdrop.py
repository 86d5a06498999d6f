"""The map that a site is drawn on."""

from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any

import shapely

from safe_mpc_ros.analysis.pages.scene import points
from safe_mpc_ros.files.documents import Document
from safe_mpc_ros.site.geodesy import Geodesy
from safe_mpc_ros.site.maps.features import occluders_of, walkways_of
from safe_mpc_ros.site.maps.loading import line_string, read_map, rules_for, tag
from safe_mpc_ros.site.maps.rules import Rule
from safe_mpc_ros.site.schema import MAX_COORDINATE, OriginEntry

_DETAIL = 0.03  # m


@dataclass(frozen=True)
class Backdrop:
    """What the page draws of a map, and the map's frame."""

    drawing: dict[str, Any] | None  # as JSON; None without a map
    geodesy: Geodesy | None


def stated_geodesy(document: Document) -> Geodesy | None:
    """The frame that the file itself states."""
    origin = document.values.get("origin") or (document.values.get("map") or {}).get("origin")
    known = {k: v for k, v in origin.items() if k in OriginEntry.model_fields} if isinstance(origin, dict) else origin
    return Geodesy(**OriginEntry.model_validate(known).model_dump()) if origin else None


def backdrop_of(document: Document, folder: Path) -> Backdrop:
    """The whole of the file's map, in the frame in which the site will be read."""
    if not (entry := document.values.get("map")):
        return Backdrop(None, None)
    site_map = read_map(folder / PureWindowsPath(entry["file"]).as_posix(), stated_geodesy(document))
    everywhere = shapely.box(-MAX_COORDINATE, -MAX_COORDINATE, MAX_COORDINATE, MAX_COORDINATE)
    by_car, on_foot = rules_for("vehicle:car"), rules_for("pedestrian")
    lanelets = [
        {
            "id": str(lanelet.id),
            "subtype": tag(lanelet, "subtype"),
            "outline": _line(lanelet.leftBound) + _line(lanelet.rightBound)[::-1],
            "centre": _line(lanelet.centerline),
            "oneWay": not by_car.canPass(lanelet.invert()),
            "forCars": by_car.canPass(lanelet),
        }
        for lanelet in site_map.layers.laneletLayer
        if by_car.canPass(lanelet) or not on_foot.canPass(lanelet)
    ]
    drawing = {
        "lanelets": lanelets,
        "walkways": [{"points": points(s.points), "width": s.width} for s in walkways_of(site_map, everywhere)],
        "occluders": [points(outline) for outline in occluders_of(site_map, everywhere)],
        "signals": [
            {"id": str(rule.id), "line": line, "isLight": rule.kind == "light"}
            for rule in site_map.rules
            if rule.kind in ("light", "stop")
            for line in _stop_lines(rule, site_map.layers)
        ],
    }
    return Backdrop(drawing, site_map.geodesy)


def _stop_lines(rule: Rule, layers: Any) -> list[list[list[float]]]:
    """The stop lines of a light or a sign. If it names none, they are the ends of its lanelets."""
    lines = [layers.lineStringLayer[number] for number in rule.stop_lines if number in layers.lineStringLayer]
    lanelets = [layers.laneletLayer[number] for number in rule.lanelets if number in layers.laneletLayer]
    return list(map(_line, lines or [[each.leftBound[-1], each.rightBound[-1]] for each in lanelets]))


def _line(line: Any) -> list[list[float]]:
    return points(shapely.get_coordinates(line_string(line).simplify(_DETAIL)))
