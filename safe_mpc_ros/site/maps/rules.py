"""A Lanelet2 map's traffic lights, stop signs and rights of way, from its XML."""

from collections import defaultdict
from dataclasses import dataclass

from safe_mpc_ros.files.xml_text import Element
from safe_mpc_ros.site.maps.osm import tags_of, ways_of

_STOP_SIGNS = {"stop_sign", "de206", "usr1-1"}  # in lower case, as `read_osm` leaves every tag
# Autoware's rules that the car does not keep, each with what a team can do about that.
UNHEEDED = {
    "speed_bump": "the car does not slow for it; give the lanelet a speed_limit",
    "no_stopping_area": "the car may wait inside it",
    "detection_area": "the car does not wait at its stop line for the area to clear",
    "virtual_traffic_light": "the car does not ask for a way through; add a stop line under `signals`",
}


@dataclass(frozen=True)
class Rule:
    """A regulatory element."""

    id: int
    kind: str  # light, stop, right_of_way, or one of `UNHEEDED`
    lanelets: frozenset[int]  # that refer to it
    stop_lines: frozenset[int]
    first: frozenset[int]  # the lanelets that have the right of way
    yielding: frozenset[int]


def rules_of(root: Element) -> tuple[Rule, ...]:
    """The map's rules. A right of way that is only a fallback for dark lights is left out: a dark light is a stop."""
    signs = {way.get("id") for way in root.findall("way") if tags_of(way).get("subtype") in _STOP_SIGNS}
    users = defaultdict(set)
    for relation in root.findall("relation"):
        for number in _members(relation, "regulatory_element"):
            users[number].add(int(relation.attrib["id"]))
    rules = []
    for relation in root.findall("relation"):
        tags, number = tags_of(relation), int(relation.attrib["id"])
        subtype = tags.get("subtype", "")
        if tags.get("type") != "regulatory_element" or tags.get("fallback") == "yes":
            continue
        lines, referring = _members(relation, "ref_line"), frozenset(users[number])
        first, yielding = _members(relation, "right_of_way"), _members(relation, "yield")
        if subtype in ("traffic_light", "right_of_way", *UNHEEDED):
            rules.append(Rule(number, subtype.removeprefix("traffic_"), referring, lines, first, yielding))
        has_stop_sign = not signs.isdisjoint(ways_of(relation, "refers")) or tags.get("sign_type") in _STOP_SIGNS
        if subtype == "all_way_stop" or (has_stop_sign and subtype in ("traffic_sign", "right_of_way")):
            rules.append(Rule(number, "stop", yielding or referring, lines, first, yielding))
    return tuple(rules)


def _members(relation: Element, role: str) -> frozenset[int]:
    names = (member.get("ref", "") for member in relation.findall(f"member[@role='{role}']"))
    return frozenset(int(name) for name in names if name.removeprefix("-").isdecimal())
