"""A trip along some edges of a SUMO network: its line, its signals, and who gives way to it."""

import cmath
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import shapely
from scipy.ndimage import uniform_filter1d

from safe_mpc_ros.records import Array
from safe_mpc_ros.settings.vehicle import VehicleSettings
from safe_mpc_ros.site.route.polyline import Polyline
from safe_mpc_ros.site.schema import SignalEntry
from safe_mpc_ros.site.sumo.files import phases

CAR = "passenger"  # SUMO's class for it
GREEN = "Gg"  # the letters of a phase, with and without priority
END_GAP = 1.0  # m from the bumper at the goal to the end of the last edge, as SUMO's drivers leave at a stop line
ALL_WAY_STOP = "w"  # the state of a connection there
_STOP_SIGNS = "s" + ALL_WAY_STOP
_OFF_CENTRE = 0.25  # m, at most; it doubles the speed at which the car may pass somebody at the kerb
_TO_THE_MARKING = 0.4  # m that this leaves beside the car
_EASING = 9  # m over which it begins and ends
_BEND = 0.03  # 1/m
_LANE_CHANGE = 30.0  # m
_OPPOSITE = 0.5  # m by which the edges of two lanes that lie side by side may be apart


class TripError(ValueError):
    """The edges are no way for a car."""


class Trip:
    """It changes lanes as seldom as it can, and otherwise keeps to the outermost. The network's SUMO must be loaded."""

    def __init__(self, net: Any, names: Sequence[str]) -> None:
        self._net = net
        for name in names:
            if not net.hasEdge(name) or net.getEdge(name).getFunction():
                raise TripError(f"the network has no edge {name}")
            if not net.getEdge(name).allows(CAR):
                raise TripError(f"edge {name} has no lane for cars")
        self.edges = [net.getEdge(name) for name in names]
        self.first_lane, self._links = self._lanes_taken()
        self.last_lane = self._links[-1].getToLane() if self._links else self.first_lane
        self.lights = {number: link for number, link in enumerate(self._links, 1) if _has_light(link)}
        self.giving_way = {theirs.getViaLaneID() for ours in self._links for theirs in _giving_way_to(ours)}

    def inside(self, link: Any) -> list[Any]:
        """The lanes by which a connection goes through its junction."""
        if not link.getViaLaneID():
            return []
        lane = self._net.getLane(link.getViaLaneID())
        return [lane, *self.inside(lane.getOutgoing()[0])]

    def polyline(self, vehicle: VehicleSettings) -> tuple[Polyline, Array]:
        """The rear axle's line, with the whole car on the edges, and (points, 2) the road to its right and left.

        It trails a point halfway to the bumper that keeps to the lanes, so the nose swings little in a turn. But on
        leaving a junction it cuts no corner towards the lane beside it, in which others wait.
        """
        rows = np.vstack(list(self._rows()))
        stations = Polyline(rows[:, :2], rows[:, 2]).stations
        first, last = vehicle.rear_overhang, stations[-1] - vehicle.front - END_GAP
        if last < first + 1:
            raise TripError(f"these edges are {stations[-1]:.1f} m long, which leaves the car no room to drive")
        places = np.linspace(first, last, int(last - first) + 1)
        known = rows[np.searchsorted(stations, places, side="right") - 1]
        limits, widths, road = known[:, 2], known[:, 3], known[:, 4:6]
        centres, lead = rows[:, :2] @ [1, 1j], vehicle.front / 2
        axles = [np.interp(first, stations, centres)]
        for ahead in np.interp(places[1:] + lead, stations, centres):
            axles.append(ahead - cmath.rect(lead, cmath.phase(ahead - axles[-1])))
        headings = np.unwrap(np.angle(np.gradient(axles)))
        is_tight = (known[:, 6] > 0) | (np.abs(np.gradient(headings)) > _BEND)
        side = (road > widths[:, None] / 2 + _OPPOSITE) @ [-1.0, 1.0]  # of the only other lane; 1 is the left
        cut = ((axles - np.interp(places, stations, centres)) / np.exp(1j * headings)).imag
        left = _away_from_the_kerb(is_tight, widths, side, vehicle.width)
        is_leaving = np.interp(places + vehicle.front, places, known[:, 6]) < 1  # with its nose
        left -= cut * np.maximum(uniform_filter1d(side * is_leaving, _EASING) * np.sign(cut), 0)
        line = axles + 1j * np.exp(1j * headings) * left
        points = np.column_stack([line.real, line.imag])
        return Polyline(points.round(3), limits, widths), (road + left[:, None] * [1, -1]).round(2)

    def signals(self) -> list[SignalEntry]:
        """The lights and stop signs. Each has the number of its junction along the trip, from 1, as its id."""
        signals = []
        for number, link in enumerate(self._links, 1):
            if number in self.lights or link.getState() in _STOP_SIGNS:
                before, end = (complex(*point) for point in link.getFromLane().getShape()[-2:])
                heading = cmath.phase(end - before)
                side = 1j * cmath.rect(link.getFromLane().getWidth() / 2, heading)
                line = [[round(point.real, 3), round(point.imag, 3)] for point in (end - side, end + side)]
                kind: dict[str, Any] = {"phases": []} if number in self.lights else {"kind": "stop"}
                signals.append(SignalEntry(id=number, stop_line=line, heading=round(heading, 3), **kind))
        return signals

    def _lanes_taken(self) -> tuple[Any, list[Any]]:
        """The first lane, and the connection at each junction."""
        # For each lane by which an edge is entered, the cheapest way there: its cost, first lane and connections.
        ways: dict[Any, tuple[float, Any, list[Any]]]
        ways = {lane: (lane.getIndex(), lane, []) for lane in self.edges[0].getLanes() if lane.allows(CAR)}
        for edge, following in pairwise(self.edges):
            links = [each for each in edge.getConnections(following) if _is_for(each, CAR)]
            if not links:
                raise TripError(f"no lane for cars leads from edge {edge.getID()} to edge {following.getID()}")
            if not links[0].getViaLaneID():
                raise TripError("the network has no lanes inside its junctions; build it without --no-internal-links")
            options = [
                (cost + link.getToLane().getIndex() + _cost_of_change(lane, link.getFromLane()), first, [*taken, link])
                for lane, (cost, first, taken) in ways.items()
                for link in links
            ]
            ways = {way[2][-1].getToLane(): way for way in sorted(options, key=lambda way: -way[0])}
        return min(ways.values(), key=lambda way: way[0])[1:]

    def _rows(self) -> Iterator[Array]:
        """The `_table` of each lane."""
        lane = self.first_lane
        for link in self._links:
            yield from self._along(lane, link.getFromLane())
            lane = link.getToLane()
            road = np.minimum(self._road_of(link.getFromLane()), self._road_of(lane))
            yield from (_table(each.getShape(), each, road) for each in self.inside(link))
        yield from self._along(lane, lane)

    def _along(self, entered: Any, left: Any) -> Iterator[Array]:
        """A change of lanes begins at once, before the queue at the next junction."""
        if entered is left:
            yield _table(left.getShape(), left, self._road_of(left))
            return
        lines = [shapely.LineString(lane.getShape()) for lane in (entered, left)]
        shares = np.linspace(0, 1, int(lines[0].length) + 2)
        old, new = (shapely.get_coordinates(line.interpolate(shares, normalized=True)) for line in lines)
        needed = _LANE_CHANGE * abs(entered.getIndex() - left.getIndex())
        moved = (1 - np.cos(np.pi * np.minimum(shares * max(lines[0].length / needed, 1), 1))) / 2
        yield _table(old + moved[:, None] * (new - old), left, np.minimum(self._road_of(entered), self._road_of(left)))

    def _road_of(self, lane: Any) -> list[float]:
        """To the right and to the left: the lane's own half, and a lane for cars that lies beside it."""
        edge, road = lane.getEdge(), [lane.getWidth() / 2] * 2
        line = shapely.LineString(lane.getShape())
        before, middle = (complex(*line.interpolate(line.length / 2 - back).coords[0]) for back in (0.05, 0))
        back = [each for each in edge.getToNode().getOutgoing() if each.getToNode() is edge.getFromNode()]
        for other in (other for each in (edge, *back) for other in each.getLanes() if other.allows(CAR)):
            nearest = shapely.LineString(other.getShape()).interpolate(0.5, normalized=True)
            left = ((complex(*nearest.coords[0]) - middle) / cmath.rect(1, cmath.phase(middle - before))).imag
            if abs(abs(left) - (lane.getWidth() + other.getWidth()) / 2) < _OPPOSITE:
                road[left > 0] = lane.getWidth() / 2 + other.getWidth()
        return road


def _away_from_the_kerb(is_tight: np.ndarray, widths: Array, side: Array, car_width: float) -> Array:
    """For each metre, how far to the left the car keeps: towards the `side` of the only other lane for cars.

    It does so into the mouth of a bend or a junction, where people wait to cross. On the way out it does not, for its
    nose swings there, and others wait in that lane.
    """
    room = np.clip((widths - car_width) / 2 - _TO_THE_MARKING, 0, _OFF_CENTRE)
    is_straight = np.convolve(is_tight, np.arange(_EASING + 1) >= _EASING // 2)[: len(is_tight)] == 0
    return np.asarray(uniform_filter1d(room * is_straight * side, _EASING))


def _table(points: Any, lane: Any, road: Any) -> Array:
    """Rows of x, y, the speed limit, the lane's width, the road to right and left, and 1 inside a junction."""
    known = [lane.getSpeed(), lane.getWidth(), *road, bool(lane.getEdge().getFunction())]
    return np.column_stack([points, np.tile(known, (len(points), 1))])


def _cost_of_change(lane: Any, other: Any) -> float:
    """More than any choice of lanes costs, and the more the shorter the edge is."""
    return float(abs(lane.getIndex() - other.getIndex()) * (100 + 10_000 / lane.getLength()))


def _is_for(link: Any, vehicle_class: str) -> bool:
    return all(each.allows(vehicle_class) for each in (link.getFromLane(), link, link.getToLane()))


def _has_light(link: Any) -> bool:
    """A light that is switched off, or only blinks, is none."""
    return bool(link.getTLSID()) and any(state[link.getTLLinkIndex()] in GREEN for state in phases(link.getTLSID()))


def _giving_way_to(ours: Any) -> Iterator[Any]:
    """The connections of its junction that yield to it, leave the same lane, or never have green with it."""
    node = ours.getJunction()
    has_rules = node.hasFoes()  # an unregulated junction has no table of them
    states = phases(ours.getTLSID()) if _has_light(ours) else []
    lanes = (lane for edge in node.getIncoming() if not edge.getFunction() for lane in edge.getLanes())
    for theirs in (link for lane in lanes for link in lane.getOutgoing() if link.getViaLaneID()):
        yields = has_rules and node.forbids(ours, theirs) and not node.forbids(theirs, ours)
        if states and theirs.getTLSID() == ours.getTLSID():
            shown = {state[ours.getTLLinkIndex()] + state[theirs.getTLLinkIndex()] for state in states}
            yields = not shown & {"GG", "gG"} and (yields or "gg" not in shown)
        if yields or theirs.getFromLane() is ours.getFromLane():
            yield theirs
