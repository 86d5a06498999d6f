"""Detours: the route with a smooth lateral offset, and the width that they may use.

A detour is a table of knots (s, offset to the left). Each two in a row make a ramp, and the ramps add up. So a new one
may begin before the last has ended, and the curvature is still continuous.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import minimum_filter1d

from safe_mpc_ros.records import Array
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.route.geometry import Route
from safe_mpc_ros.site.route.polyline import Polyline
from safe_mpc_ros.site.route.speed_profile import speed_profile

_BRAKING_ROOM = 80.0  # m before and after a detour in which it can change the speed
_DOUBT = 2.0  # m along the route by which a width may be misplaced


@dataclass(frozen=True, eq=False)
class Shifted(Route):
    """A route beside another. Its s is its own length, and equals the other's up to the first knot."""

    station: Array  # the other's s


def are_ramps(knots: Array) -> bool:
    """Whether `knots` can be read as a detour."""
    return len(knots) % 2 == 0 and bool(np.isfinite(knots).all() and (knots[1::2, 0] > knots[::2, 0]).all())


def offsets(knots: Array, stations: Array) -> Array:
    """(3, stations): the offset, and its first two derivatives along the route. A ramp's curvature is a sine."""
    found = np.zeros((3, len(stations)))
    for (start, before), (end, after) in knots.reshape(-1, 2, 2).tolist():
        length, change = end - start, after - before
        phase = math.tau * np.minimum(np.maximum((stations - start) / length, 0), 1)
        sin = np.sin(phase)
        found += change * np.array([(phase - sin) / math.tau, (1 - np.cos(phase)) / length, math.tau * sin / length**2])
    return found


def bends(route: Route, stations: Array) -> tuple[Array, Array]:
    """The route's curvature at each of `stations`, and its derivative."""
    curvature = np.interp(stations, route.s, route.curvature)
    return curvature, np.gradient(curvature, stations)


def bending(shape: Array, curvature: Array, tightening: Array) -> tuple[Array, Array]:
    """A detour's curvature, and its length for a metre of route, from its `offsets` and the route's `bends`."""
    offset, slope, bend = shape
    onward = _onward(curvature, offset)
    stretch, shrinking = np.hypot(onward, slope), tightening * offset + curvature * slope
    return (curvature + (onward * bend + slope * shrinking) / stretch**2) / stretch, stretch


def poses(route: Route, knots: Array, stations: Array) -> tuple[Array, Array, Array, Array, Array]:
    """The detour's x, y and yaw beside each of `stations`, and its `bending`."""
    (x, y, yaw), shape, (curvature, tightening) = route.pose(stations), offsets(knots, stations), bends(route, stations)
    offset, slope, _ = shape
    heading = yaw + np.arctan2(slope, _onward(curvature, offset))
    return x - offset * np.sin(yaw), y + offset * np.cos(yaw), heading, *bending(shape, curvature, tightening)


def _onward(curvature: Array, offset: Array) -> Array:
    return np.maximum(1 - curvature * offset, 0.05)  # less only beyond the centre of a bend, where nothing can steer


def shifted(route: Route, knots: Array, settings: Settings | None = None) -> Route:
    """The detour as a route of its own. With `settings`, its speed is lowered to what its bends allow."""
    if not len(knots):
        return route
    first, end = np.searchsorted(route.s, [knots[:, 0].min() - _BRAKING_ROOM, knots[:, 0].max() + _BRAKING_ROOM])
    part, table = slice(first, end), np.array([route.x, route.y, route.yaw, route.curvature, np.ones(len(route.s))])
    table[:, part] = poses(route, knots, route.s[part])
    spacing = float(route.s[1])
    along = np.append(0, np.cumsum(table[4, 1:] + table[4, :-1])) * spacing / 2
    s = spacing * np.arange(int(along[-1] / spacing + 1e-6) + 1, dtype=np.float64)
    x, y, yaw, curvature, speed, station = (
        np.interp(s, along, values) for values in (*table[:4], route.speed, route.s)
    )
    if settings:
        part = slice(first, int(np.searchsorted(station, route.s[end - 1])) + 1)
        speed[part] = speed_profile(s[part], curvature[part], speed[part], settings, stops=False)
    speed[-1] = 0
    return Shifted(s, x, y, yaw, curvature, speed, station)


def stations_at(route: Route, s: Array) -> Array:
    """The places on the site's route that are beside `s` on `route`, which may be a detour."""
    return s + np.interp(s, route.s, route.station - route.s) if isinstance(route, Shifted) else s


def beside(route: Route, stations: Array) -> Array:
    """The inverse of `stations_at`."""
    return (
        stations + np.interp(stations, route.station, route.s - route.station)
        if isinstance(route, Shifted)
        else stations
    )


def road_along(route: Route, polyline: Polyline, road: Array) -> Array:
    """(2, n) on the route's grid, from one [right, left] or one for each point of its `polyline`."""
    places, road = (
        polyline.stations * route.length / polyline.stations[-1],
        np.broadcast_to(road, polyline.points.shape),
    )
    east, north = (
        np.interp(route.s, places, given) - fitted
        for given, fitted in zip(polyline.points.T, (route.x, route.y), strict=True)
    )
    moved = north * np.cos(route.yaw) - east * np.sin(route.yaw)  # the polyline is this far to the left of the route
    widths = np.array([np.interp(route.s, places, side) for side in road.T]) + np.array([-moved, moved])
    return minimum_filter1d(widths, 2 * round(_DOUBT / route.s[1]) + 1)
