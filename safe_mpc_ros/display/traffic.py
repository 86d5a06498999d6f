"""Road users, traffic lights and detours, as every view shows them."""

import math

import numpy as np
import shapely

from safe_mpc_ros.records import Array, Junction, Light, Signals
from safe_mpc_ros.records.traffic import LENGTH, WIDTH, YAW, X, Y
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.route import Route
from safe_mpc_ros.site.route.offsets import are_ramps, beside, shifted
from safe_mpc_ros.site.scenario import Site
from safe_mpc_ros.site.traffic.roads import Signal

_CORNERS = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]) / 2
_DETAIL = 0.03  # m


def sound(users: Array) -> Array:
    """The rows of a table of road users that can be drawn."""
    return np.asarray(users[np.isfinite(users[:, [X, Y, YAW, LENGTH, WIDTH]]).all(axis=1)])


def boxes(users: Array) -> Array:
    """(users, 4, 2): the corners of each road user that can be drawn, anticlockwise from the front left."""
    x, y, yaw, length, width = sound(users)[:, [X, Y, YAW, LENGTH, WIDTH]].T[..., None]
    corners = x + 1j * y + np.exp(1j * yaw) * (length * _CORNERS.real + 1j * width * _CORNERS.imag)
    return np.stack([corners.real, corners.imag], axis=-1)


def junction_stretch(junction: Junction, settings: Settings) -> tuple[float, float] | None:
    """The s from which and up to which the route lies in the other lane. Where it joins that, a car's length."""
    if not (len(junction.first) and len(junction.last) and math.isfinite(junction.first[0])):
        return None
    start, end = junction.first[0] + settings.vehicle.front, junction.last[0] - settings.vehicle.rear_overhang
    return float(start), float(max(end, start + 1) if math.isfinite(end) else start + settings.vehicle.length)


def detour_stretch(line: Route, knots: Array) -> tuple[float, float]:
    """The s on a detour's `line` of its first knot and its last."""
    start, end = beside(line, np.array([knots[:, 0].min(), knots[:, 0].max()]))
    return float(start), float(end)


def road_edges(site: Site) -> list[Array]:
    """The right and left edges of the road within which the car may take a detour; none if it keeps to its route."""
    if site.road is None:
        return []
    centre, left = site.route.x + 1j * site.route.y, 1j * np.exp(1j * site.route.yaw)
    edges = centre - left * site.road[0], centre + left * site.road[1]
    return [shapely.get_coordinates(shapely.linestrings(edge.real, edge.imag).simplify(_DETAIL)) for edge in edges]


class Lights:
    """What each traffic light shows. One message need not report them all."""

    def __init__(self, settings: Settings) -> None:
        self._timeout = settings.traffic.signal_timeout
        self._reported: dict[int, tuple[float, int]] = {}

    def add(self, signals: Signals) -> None:
        """Take in a report."""
        for number, light in zip(signals.ids.tolist(), signals.lights.tolist(), strict=False):
            self._reported[number] = signals.stamp, light

    def of(self, signal: Signal, now: float) -> Light:
        """A stop sign is always red."""
        stamp, light = self._reported.get(signal.id, (-math.inf, Light.UNKNOWN))
        is_known = abs(now - stamp) <= self._timeout and light in tuple(Light)
        return Light.RED if not signal.is_light else Light(light) if is_known else Light.UNKNOWN


class DrivenLine:
    """The route along which positions count: the site's, or the detour that is in force."""

    def __init__(self, route: Route) -> None:
        self._route, self._knots, self._line = route, np.empty((0, 2)), route

    def along(self, knots: Array) -> Route:
        """The line for a `Command.detour`. Knots that make no detour give the route itself."""
        if not np.array_equal(knots, self._knots):
            is_sound = are_ramps(knots) and ((knots[1::2, 0] > 0) & (knots[::2, 0] < self._route.length)).any()
            self._knots, self._line = knots, shifted(self._route, knots) if is_sound else self._route
        return self._line
