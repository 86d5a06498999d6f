"""The map that a site is drawn on."""

from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
import shapely

from safe_mpc_ros.files.documents import Document
from safe_mpc_ros.records import Array
from safe_mpc_ros.site.geodesy import Geodesy
from safe_mpc_ros.site.maps.features import occluders_of, walkways_of
from safe_mpc_ros.site.maps.loading import line_string, read_map, rules_for, tag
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
    }
    return Backdrop(drawing, site_map.geodesy)


def points(table: Array) -> list[list[float]]:
    """Rows of numbers for the page, to the centimetre."""
    return np.round(table, 2).tolist()


def _line(line: Any) -> list[list[float]]:
    return points(shapely.get_coordinates(line_string(line).simplify(_DETAIL)))
