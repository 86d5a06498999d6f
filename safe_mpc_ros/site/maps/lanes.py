"""A Lanelet2 map's lanes, who has priority on them, its signals, and the width that the route may use."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, cast

import numpy as np
import shapely

from safe_mpc_ros.geometry import as_complex
from safe_mpc_ros.records import Array
from safe_mpc_ros.site.maps.loading import (
    FOR_CYCLISTS,
    NOT_FOR_CARS,
    ON_FOOT,
    SiteMap,
    Way,
    by_id,
    flag,
    line_string,
    rules_for,
    tag,
)
from safe_mpc_ros.site.maps.rules import UNHEEDED, Rule
from safe_mpc_ros.site.schema import MAX_WIDTH, LaneEntry, SignalEntry

_NO_LANES = ON_FOOT | {"pedestrian_lane", "road_shoulder", "parking"}  # subtypes
_ALIGNED = 0.8  # the cosine above which the route follows a lane
_REACHING = 0.9  # m by which a stop line may miss the route and still be taken as drawn
_JUNCTION = 40.0  # m beyond a lanelet that yields, in which it still does


class MapLanes:
    """The lanelets that reach into a region, and those of them that a route follows."""

    def __init__(self, site_map: SiteMap, region: shapely.Geometry, route: Array) -> None:
        """The points of `route` are a metre apart at most."""
        self._map, self._users = site_map, dict(_ways_of(site_map, region))
        self._points = shapely.points(route)
        yaws, tree = np.angle(np.gradient(as_complex(route))), shapely.STRtree(self._points)
        self._roads = [way for way, users in self._users.items() if "car" in users]
        way_at, misfit = np.full(len(route), None), np.full(len(route), np.inf)  # for each point of the route
        for way in self._roads:
            rows, cosines = way.under(tree, yaws)
            off = way.centre.distance(self._points[rows]) + 5 * (1 - cosines)
            better = (cosines > _ALIGNED) & (off < misfit[rows])
            way_at[rows[better]], misfit[rows[better]] = way, off[better]
        rows_of = defaultdict(list)
        for row, way in enumerate(way_at):
            rows_of[way].append(row)
        self._rows = {way: rows_of[way] for way in self._roads if way in rows_of}  # of the route's points on each
        # Where lanelets fork or join they overlap, and a point or two may fall to the wrong one.
        self._followed = [way for way, rows in self._rows.items() if len(rows) >= min(way.centre.length / 2, 15)]
        self._ours = {way.id for way in self._followed}

    def lanes(self) -> list[LaneEntry]:
        """A lane for each direction of each lanelet."""
        priorities, lanes = self._priorities(), []
        for way, users in self._users.items():
            middles = way.centre.interpolate([0.2, 0.5, 0.8], normalized=True)
            width = float(np.max(way.left.distance(middles) + way.right.distance(middles)))
            limit = self._map.speed_limits.stated.get(way.id)
            lights = (_nearest(way, self._stop_line(way, rule)) for rule in self._rules(way, "light"))
            lane = LaneEntry(
                points=shapely.get_coordinates(way.centre.simplify(0.03)).round(3).tolist(),
                width=min(max(round(width, 2), 0.5), MAX_WIDTH),
                speed=limit and min(round(limit, 3), 70),
                users=users,
                priority=priorities.get(way.id),
                light=next((np.round(light.coords[0], 3).tolist() for light in lights), None),
            )
            lanes.append(lane)
        return lanes

    def signals(self) -> list[SignalEntry]:
        """The lights and stop signs of the lanelets that the route is on."""
        signals = {}
        for way in self._rows:
            for rule in self._rules(way, "light", "stop"):
                line = self._stop_line(way, rule)
                if way in self._followed and line.distance(self._points).min() > _REACHING:
                    middle = _nearest(way, line)  # it is drawn across another lane that the rule is for
                    line = shapely.LineString(
                        [side.interpolate(side.project(middle)) for side in (way.left, way.right)]
                    )
                points = shapely.get_coordinates(line).round(3).tolist()
                heading = round(way.headings(np.array([line.centroid])).item(), 3)
                if points[0] != points[-1]:
                    signals[rule.id, str(points)] = SignalEntry(
                        stop_line=points, id=rule.id, kind=cast(Any, rule.kind), heading=heading
                    )
        return list(signals.values())

    def unheeded(self) -> list[str]:
        """In words, each rule on the route that the car does not keep."""
        return [
            f"lanelet {min(self._ours & rule.lanelets)} has the {rule.kind} {rule.id}: {UNHEEDED[rule.kind]}"
            for rule in self._map.rules
            if rule.kind in UNHEEDED and self._ours & rule.lanelets
        ]

    def forbidden(self) -> list[int]:
        """The lanelets on the route that are tagged as not to be driven by an automated car."""
        return [way.id for way in self._followed if flag(way.lanelet, "no_drivable_lane")]

    def road(self) -> Array:
        """(points, 2): right and left, the route's own lane, and the next where the marking may be crossed."""
        road = np.zeros((len(self._points), 2))
        across = defaultdict(list)  # by a bound's id, the lanelets that have it, each with its other bound
        for way in self._roads:
            if not flag(way.lanelet, "no_drivable_lane"):
                across[way.lanelet.leftBound.id].append((way.id, way.right))
                across[way.lanelet.rightBound.id].append((way.id, way.left))
        for way, rows in self._rows.items():
            for side, bound in enumerate((way.lanelet.rightBound, way.lanelet.leftBound)):
                is_open = _may_be_crossed(bound, to_the_left=bool(side))
                edges = [far for other, far in across[bound.id] if is_open and other != way.id]
                road[rows, side] = shapely.MultiLineString(edges or [line_string(bound)]).distance(self._points[rows])
        return road.clip(0, MAX_WIDTH)

    def _rules(self, way: Way, *kinds: str) -> list[Rule]:
        return [rule for rule in self._map.rules if rule.kind in kinds and way.id in rule.lanelets]

    def _stop_line(self, way: Way, rule: Rule) -> shapely.LineString:
        """The lanelet's end stands in for one that is missing."""
        layer = self._map.layers.lineStringLayer
        lines = [line_string(layer[number]) for number in rule.stop_lines if layer.exists(number)]
        line = min(lines, key=way.centre.distance, default=None)
        return line if line and line.length else shapely.LineString([way.left.coords[-1], way.right.coords[-1]])

    def _priorities(self) -> dict[int, bool]:
        """By lanelet. A lanelet that only those who yield lead into yields too, as far as a junction goes."""
        ours, rules = self._ours, [rule for rule in self._map.rules if rule.kind == "right_of_way"]
        stated = {other: False for rule in rules if ours & rule.first for other in rule.yielding - ours}
        stated |= {other: True for rule in rules if ours & rule.yielding for other in rule.first - ours}
        feeding = defaultdict(list)
        for way in self._users:
            feeding[way.left.coords[-1], way.right.coords[-1]].append(way.id)
        beyond = defaultdict(lambda: math.inf, dict.fromkeys(stated, 0.0))  # m from a stated lanelet to each one's end
        count = 0
        while count < len(stated):
            count = len(stated)
            for way in self._users:
                before = feeding[way.left.coords[0], way.right.coords[0]]
                marks = {stated[number] if beyond[number] < _JUNCTION else None for number in before}
                if way.id not in stated and (True in marks or marks == {False}):
                    stated[way.id] = True in marks
                    beyond[way.id] = min(beyond[number] for number in before) + way.centre.length
        return stated


def _nearest(way: Way, line: shapely.LineString) -> shapely.Point:
    """The point of a way's centre that is nearest to `line`."""
    return shapely.get_point(shapely.shortest_line(way.centre, line), 0)


def _ways_of(site_map: SiteMap, region: shapely.Geometry) -> Iterator[tuple[Way, list[Any]]]:
    """Each lanelet in each direction in which it is used, and by whom."""
    by_car, by_bicycle = rules_for("vehicle:car"), rules_for("bicycle")
    for lanelet in by_id(site_map.layers.laneletLayer):
        subtype = tag(lanelet, "subtype")
        if subtype in _NO_LANES or not region.intersects(line_string(lanelet.leftBound)):
            continue
        # Lanelet2 closes a subtype that it does not know, but that may be a team's own word for a road.
        is_closed = not (by_car.canPass(lanelet) or by_bicycle.canPass(lanelet))
        assumed = ["cyclist"] if subtype in FOR_CYCLISTS else ["car"] if subtype in NOT_FOR_CARS else ["car", "cyclist"]
        if is_closed and rules_for("pedestrian").canPass(lanelet):
            continue
        for direction in (lanelet, lanelet.invert()):
            users = [user for user, rules in (("car", by_car), ("cyclist", by_bicycle)) if rules.canPass(direction)]
            users = assumed if is_closed and direction is lanelet else users
            # To Lanelet2, one participant that is named shuts out all others. Autoware's maps name only vehicles.
            if users == ["car"] and subtype != "highway" and flag(lanelet, "participant:bicycle") is not False:
                users = ["car", "cyclist"]
            if users and (way := Way(direction)).centre.length > 0.01:
                yield way, users


def _may_be_crossed(bound: Any, to_the_left: bool) -> bool:
    """Tags and double lines name the sides as seen along the line in the file."""
    from_its_right = to_the_left != bound.inverted()
    both, leftwards, rightwards = (flag(bound, f"lane_change{side}") for side in ("", ":left", ":right"))
    if both is not None:
        return both
    if (leftwards, rightwards) != (None, None):
        return bool(leftwards if from_its_right else rightwards)
    dashed = ("dashed", "solid_dashed" if from_its_right else "dashed_solid")
    return tag(bound, "type") in ("line_thin", "line_thick") and tag(bound, "subtype") in dashed
