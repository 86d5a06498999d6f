"""The lanes and walkways of a SUMO network that lie around a trip."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from safe_mpc_ros.site.schema import LaneEntry, RoadUser, WalkwayEntry
from safe_mpc_ros.site.sumo.files import libsumo
from safe_mpc_ros.site.sumo.trip import ALL_WAY_STOP, Trip

_MOTOR_VEHICLES = {"passenger", "private", "taxi", "bus", "coach", "delivery", "truck", "tram", "motorcycle", "moped"}
_STRIPE = 0.64  # m of pavement that a walker of SUMO's takes up
_SPECK = 0.05  # m
_FASTEST = 70.0  # m/s


def lanes_of(net: Any, trip: Trip, region: shapely.Geometry) -> Iterator[LaneEntry]:
    """Each lane that reaches into `region`, and each way through a junction, with its own priority over the trip."""
    for lane in _near(net, region):
        if lane.getEdge().getFunction() or not _users(lane):
            continue
        links = [link for link in lane.getOutgoing() if link.getViaLaneID()]
        end = list(lane.getShape()[-1])
        light = end if any(link.getTLSID() for link in links) else None
        stop = end if links and all(link.getState() == ALL_WAY_STOP for link in links) else None
        yield from _lane([lane], lane.getSpeed(), priority=True, light=light, stop=stop)
        for link in links:  # the speed of a lane inside a junction is that of its bend, and no limit
            limit = max(lane.getSpeed(), link.getToLane().getSpeed())
            yield from _lane(trip.inside(link), limit, priority=link.getViaLaneID() not in trip.giving_way)


def walkways_of(net: Any, region: shapely.Geometry) -> Iterator[WalkwayEntry]:
    """The pavements and crossings that reach into `region`, and the ways between them over each walking area."""
    for lane in _near(net, region):
        lines, width = [lane.getShape()], lane.getWidth()
        if lane.getEdge().getFunction() == "walkingarea":  # its shape is an outline
            area, meeting = shapely.MultiPoint(lane.getShape()), [*lane.getIncoming(), *lane.getOutgoingLanes()]
            tips = [shapely.points(other.getShape())[[0, -1]] for other in meeting]
            ends = shapely.get_coordinates([min(both, key=area.distance) for both in tips])
            lines, width = [[end, ends.mean(axis=0)] for end in ends], min(each.getWidth() for each in [lane, *meeting])
        elif not lane.allows("pedestrian") or lane.getPermissions() & _MOTOR_VEHICLES:
            continue
        if lane.getEdge().getFunction() != "crossing":  # a walkway holds people's centres, and a kerb their bodies
            width = max(width - _STRIPE, width / 2)
        yield from (WalkwayEntry(points=points, width=width) for points in map(_points, lines) if points)


def buildings_in(region: shapely.Geometry) -> Iterator[list[list[float]]]:
    """The outline of each polygon of the loaded SUMO that reaches into `region`, and whose type is a building."""
    polygons = libsumo.polygon
    for name in polygons.getIDList():
        if "building" in polygons.getType(name).lower() and len(shape := polygons.getShape(name)) > 1:
            yield from filter(None, [region.intersects(shapely.MultiPoint(shape).convex_hull) and _points(shape)])


def _near(net: Any, region: shapely.Geometry) -> list[Any]:
    lanes = [lane for edge in net.getEdges() for lane in edge.getLanes() if len(lane.getShape()) > 1]
    return [lane for lane in lanes if region.intersects(shapely.LineString(lane.getShape()))]


def _lane(pieces: list[Any], limit: float, **rules: Any) -> Iterator[LaneEntry]:
    if (users := _users(pieces[0])) and (points := _points([point for each in pieces for point in each.getShape()])):
        yield LaneEntry(points=points, width=pieces[0].getWidth(), speed=min(limit, _FASTEST), users=users, **rules)


def _users(lane: Any) -> list[RoadUser]:
    """A pavement that cyclists may share is a lane too."""
    allowed: dict[RoadUser, Any] = {"car": lane.getPermissions() & _MOTOR_VEHICLES, "cyclist": lane.allows("bicycle")}
    return [user for user, is_allowed in allowed.items() if is_allowed]


def _points(shape: Any) -> list[list[float]]:
    """A line without repeated points, or none if it is a mere speck."""
    line = shapely.LineString(np.round(shape, 3)).simplify(0.01)
    return shapely.get_coordinates(line).tolist() if line.length > _SPECK else []
