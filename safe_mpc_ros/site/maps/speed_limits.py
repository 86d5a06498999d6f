"""The speed limits that a Lanelet2 map states. Those that Lanelet2 infers from the kind of road are Germany's."""

import math
import re
from dataclasses import dataclass

from safe_mpc_ros.files.xml_text import Element
from safe_mpc_ros.site.columns import SPEED_UNITS
from safe_mpc_ros.site.maps.osm import tags_of, ways_of

_TAGS = ("speed_limit:vehicle:car", "speed_limit:vehicle", "speed_limit")  # the first that is there holds
_UNSET = ("", "none")
_SIGNS = {"de274": "30", "de274_1": "30", "de310": "50"}  # German signs whose code has no number
_SPEED = re.compile(r"(?:de274-|[a-z][\w-]*-(?=\d+ ?[km]))?(\d+(?:\.\d*)?) ?([a-z/]*)")  # `30`, `20 mph`, `de274-30`


@dataclass(frozen=True)
class SpeedLimits:
    """The speed limits of a map, by the id of the lanelet."""

    stated: dict[int, float]  # m/s
    unreadable: dict[int, str]  # the line and the cause
    is_blanket: bool  # every lanelet has one and the same limit, even the crosswalks, so it tells of no place


def speed_limits_of(root: Element) -> SpeedLimits:
    """The limits in a map's XML. Of a lanelet's own tag and its regulatory elements, the lowest holds."""
    ways, relations = ({item.get("id"): item for item in root.findall(kind)} for kind in ("way", "relation"))
    lanelets = [relation for relation in relations.values() if tags_of(relation).get("type") == "lanelet"]
    stated: dict[int, float] = {}
    unreadable = {}
    for lanelet in lanelets:
        number, tags = int(lanelet.attrib["id"]), tags_of(lanelet)
        texts = [(lanelet, tags[key]) for key in _TAGS if key in tags][:1]
        for member in lanelet.findall("member[@type='relation']"):
            rule = relations.get(member.get("ref"))
            if rule is not None and tags_of(rule).get("subtype") == "speed_limit":
                signs = [tags_of(ways[name]).get("subtype") for name in ways_of(rule, "refers") if name in ways]
                texts.append((rule, next(filter(None, [*signs, tags_of(rule).get("sign_type")]), "")))
        for element, text in texts:
            if speed := _speed(text):
                stated[number] = min(speed, stated.get(number, math.inf))
            elif text not in _UNSET:
                unreadable[number] = f"line {element.sourceline}: the speed limit {text[:40]!r} is no positive speed"
    has_crosswalk = any(tags_of(lanelet).get("subtype") == "crosswalk" for lanelet in lanelets)
    is_blanket = has_crosswalk and len(stated) == len(lanelets) and len(set(stated.values())) == 1
    return SpeedLimits(stated, unreadable, is_blanket)


def _speed(text: str) -> float | None:
    """In m/s. As in Lanelet2, a bare number is in km/h."""
    match = _SPEED.fullmatch(_SIGNS.get(text, text))
    factor = match and SPEED_UNITS.get(match[2].replace("/", "") or "kmh")
    return float(match[1]) * factor if match and factor else None
