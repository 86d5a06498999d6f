"""A Lanelet2 map's lanes, who has priority on them, its signals, and the width that the route may use."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from safe_mpc_ros.records import Array
from safe_mpc_ros.site.maps.loading import SiteMap, flag, line_string, rules_for, tag
from safe_mpc_ros.site.maps.routing import OF_OTHERS, running_with
from safe_mpc_ros.site.maps.rules import UNHEEDED, Rule
from safe_mpc_ros.site.schema import MAX_WIDTH, LaneEntry, SignalEntry

_ON_FOOT = {"crosswalk", "walkway", "shared_walkway", "stairs", "pedestrian_lane", "road_shoulder", "parking"}
_FOR_CYCLISTS = {"bicycle_lane", "bikelane"}
_ALIGNED = 0.8  # the cosine above which the route follows a lane
_REACHING = 0.9  # m by which a stop line may miss the route and still be taken as drawn
_JUNCTION = 40.0  # m beyond a lanelet that yields, in which it still does


@dataclass(frozen=True, eq=False)
class _Way:
    """A lanelet, in a direction in which it is used."""

    lanelet: Any
    centre: shapely.LineString
    left: shapely.LineString
    right: shapely.LineString
    users: list[Any]

    def headings(self, points: np.ndarray) -> Array:
        along = shapely.line_locate_point(self.centre, points).clip(0.25, None)
        back, on = (
            shapely.get_coordinates(shapely.line_interpolate_point(self.centre, along + d)) for d in (-0.25, 0.25)
        )
        return np.asarray(np.angle((on - back) @ [1, 1j]))

    def across(self, line: shapely.LineString) -> shapely.LineString:
        """A line from one of its bounds to the other, abreast of `line`."""
        middle = shapely.Point(shapely.shortest_line(self.centre, line).coords[0])
        return shapely.LineString([bound.interpolate(bound.project(middle)) for bound in (self.left, self.right)])


class MapLanes:
    """The lanelets that reach into a region, and those of them that a route follows."""

    def __init__(self, site_map: SiteMap, region: shapely.Geometry, route: Array) -> None:
        """The points of `route` are a metre apart at most."""
        self._map, self._ways = site_map, list(_ways_of(site_map, region))
        self._points = np.asarray(shapely.points(route))
        yaws, tree = np.angle(np.gradient(route @ [1, 1j])), shapely.STRtree(self._points)
        self._way_of, misfit = np.full(len(route), -1), np.full(len(route), np.inf)  # for each point of the route
        for number, way in enumerate(self._ways):
            rows = tree.query(shapely.Polygon([*way.left.coords, *way.right.reverse().coords]).buffer(0.01), "contains")
            cosines = np.cos(way.headings(self._points[rows]) - yaws[rows]) if len(rows) else np.empty(0)
            off = shapely.distance(way.centre, self._points[rows]) + 5 * (1 - cosines)
            better = (cosines > _ALIGNED) & (off < misfit[rows]) & ("car" in way.users)
            self._way_of[rows[better]], misfit[rows[better]] = number, off[better]
        # Where lanelets fork or join they overlap, and a point or two may fall to the wrong one.
        numbers, counts = np.unique(self._way_of[self._way_of >= 0], return_counts=True)
        ways = [(self._ways[number], count) for number, count in zip(numbers, counts, strict=True)]
        self._followed = [way for way, count in ways if count >= min(way.centre.length / 2, 15)]
        self._near = [way for way, _ in ways]

    def lanes(self) -> list[LaneEntry]:
        """One for each direction of each lanelet."""
        priorities, lanes = self._priorities(), []
        for way in self._ways:
            middles = shapely.line_interpolate_point(way.centre, [0.2, 0.5, 0.8], normalized=True)
            width = float(np.max(shapely.distance(middles, way.left) + shapely.distance(middles, way.right)))
            limit = self._map.speed_limits.stated.get(way.lanelet.id)
            lane = LaneEntry(
                points=shapely.get_coordinates(way.centre.simplify(0.03)).round(3).tolist(),
                width=min(max(round(width, 2), 0.5), MAX_WIDTH),
                speed=limit and min(round(limit, 3), 70),
                users=way.users,
                priority=priorities.get(way.lanelet.id),
                light=self._light_of(way),
            )
            lanes.append(lane)
        return lanes

    def signals(self) -> list[SignalEntry]:
        """The lights and stop signs of the lanelets that the route is on."""
        signals = {}
        for way in self._near:
            for rule in self._map.rules:
                if way.lanelet.id not in rule.lanelets or rule.kind not in ("light", "stop"):
                    continue
                line = self._stop_line(way, rule)
                if way in self._followed and shapely.distance(line, self._points).min() > _REACHING:
                    line = way.across(line)  # it is drawn across another lane that the rule is for
                points = shapely.get_coordinates(line).round(3).tolist()
                heading = round(float(way.headings(np.array([line.centroid]))[0]), 3)
                if points[0] != points[-1]:
                    signals[rule.id, str(points)] = SignalEntry(
                        stop_line=points, id=rule.id, kind="light" if rule.kind == "light" else "stop", heading=heading
                    )
        return list(signals.values())

    def unheeded(self) -> list[str]:
        """In words, each rule on the route that the car does not keep."""
        ours = {way.lanelet.id for way in self._followed}
        return [
            f"lanelet {min(ours & rule.lanelets)} has the {rule.kind} {rule.id}: {UNHEEDED[rule.kind]}"
            for rule in self._map.rules
            if rule.kind in UNHEEDED and ours & rule.lanelets
        ]

    def forbidden(self) -> list[int]:
        """The lanelets on the route that are tagged as not to be driven by an automated car."""
        return [way.lanelet.id for way in self._followed if flag(way.lanelet, "no_drivable_lane")]

    def road(self) -> Array:
        """(points, 2): right and left, the route's own lane, and the next where the marking may be crossed."""
        road, across = np.zeros((len(self._points), 2)), defaultdict(list)
        for way in (way for way in self._ways if "car" in way.users and not flag(way.lanelet, "no_drivable_lane")):
            across[way.lanelet.leftBound.id].append((way, way.right))
            across[way.lanelet.rightBound.id].append((way, way.left))
        for number in np.unique(self._way_of[self._way_of >= 0]):
            way, rows = self._ways[number], self._way_of == number
            for side, (bound, line) in enumerate(
                [(way.lanelet.rightBound, way.right), (way.lanelet.leftBound, way.left)]
            ):
                beyond = [far for other, far in across[bound.id] if other.lanelet.id != way.lanelet.id]
                edges = beyond if beyond and _may_be_crossed(bound, to_the_left=bool(side)) else [line]
                road[rows, side] = np.min([shapely.distance(self._points[rows], edge) for edge in edges], axis=0)
        return road.clip(0, MAX_WIDTH)

    def _stop_line(self, way: _Way, rule: Rule) -> shapely.LineString:
        """The lanelet's end stands in for one that is missing."""
        layer = self._map.layers.lineStringLayer
        lines = [line_string(layer[number]) for number in rule.stop_lines if layer.exists(number)]
        line = min(lines, key=way.centre.distance, default=None)
        return line if line and line.length else shapely.LineString([way.left.coords[-1], way.right.coords[-1]])

    def _light_of(self, way: _Way) -> list[float] | None:
        """The point of its centre that is nearest to its traffic light's stop line."""
        for rule in self._map.rules:
            if rule.kind == "light" and way.lanelet.id in rule.lanelets:
                return [
                    round(value, 3) for value in shapely.shortest_line(way.centre, self._stop_line(way, rule)).coords[0]
                ]
        return None

    def _priorities(self) -> dict[int, bool]:
        """By lanelet. A lanelet that only those who yield lead into yields too, as far as a junction goes."""
        ours = {way.lanelet.id for way in self._followed}
        stated: dict[int, bool] = {}
        rules = [rule for rule in self._map.rules if rule.kind == "right_of_way"]
        for rule in (rule for rule in rules if ours & rule.first):
            stated |= dict.fromkeys(rule.yielding - ours, False)
        for rule in (rule for rule in rules if ours & rule.yielding):
            stated |= dict.fromkeys(rule.first - ours, True)
        feeding = defaultdict(list)
        for way in self._ways:
            feeding[way.left.coords[-1], way.right.coords[-1]].append(way)
        beyond = dict.fromkeys(stated, 0.0)  # m from a stated lanelet to the end of each
        while True:
            count = len(stated)
            for way in (way for way in self._ways if way.lanelet.id not in stated):
                before = [other.lanelet.id for other in feeding[way.left.coords[0], way.right.coords[0]]]
                marks = {stated[number] if beyond.get(number, math.inf) < _JUNCTION else None for number in before}
                if True in marks or marks == {False}:
                    stated[way.lanelet.id] = True in marks
                    beyond[way.lanelet.id] = min(beyond.get(number, math.inf) for number in before) + way.centre.length
            if len(stated) == count:
                return stated


def _ways_of(site_map: SiteMap, region: shapely.Geometry) -> Iterator[_Way]:
    by_car, by_bicycle = rules_for("vehicle:car"), rules_for("bicycle")
    for lanelet in sorted(site_map.layers.laneletLayer, key=lambda lanelet: lanelet.id):
        subtype = tag(lanelet, "subtype")
        if subtype in _ON_FOOT or not region.intersects(line_string(lanelet.leftBound)):
            continue
        # Lanelet2 closes a subtype that it does not know, but that may be a team's own word for a road.
        is_closed = not (by_car.canPass(lanelet) or by_bicycle.canPass(lanelet))
        assumed = ["cyclist"] if subtype in _FOR_CYCLISTS else ["car"] if subtype in OF_OTHERS else ["car", "cyclist"]
        if is_closed and rules_for("pedestrian").canPass(lanelet):
            continue
        for way in (lanelet, lanelet.invert()):
            users = [user for user, rules in (("car", by_car), ("cyclist", by_bicycle)) if rules.canPass(way)]
            users = assumed if is_closed and way is lanelet else users
            # To Lanelet2, one participant that is named shuts out all others. Autoware's maps name only vehicles.
            if users == ["car"] and subtype != "highway" and flag(lanelet, "participant:bicycle") is not False:
                users = ["car", "cyclist"]
            left, right = line_string(way.leftBound), line_string(way.rightBound)
            centre = running_with(line_string(way.centerline), left)
            if users and centre.length > 0.01:
                yield _Way(way, centre, left, right, users)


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
