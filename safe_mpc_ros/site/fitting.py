"""From the points that a user gives to a route, and to the stretches where the two had to part."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from safe_mpc_ros.records import Array
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.route import Route
from safe_mpc_ros.site.smoothing import KNOT_SPACING, Points, curvature_of, smooth, tangents
from safe_mpc_ros.site.speed_profile import speed_profile

_GRID_SPACING = 0.25  # m, at most
_SAME_DETOUR = 15.0  # m; places that are nearer each other are reported as one


@dataclass(frozen=True)
class Detour:
    """A stretch that cannot be steered as given, so that the route leaves it by more than `route.max_deviation`."""

    start: float  # m along the route
    end: float
    x: float  # the given point that is missed by most
    y: float
    deviation: float  # m

    def __str__(self) -> str:
        place = f"from {self.start:.0f} to {self.end:.0f} m" if self.end - self.start > 2 else f"at {self.start:.0f} m"
        return (
            f"the route cannot be steered as given {place}; "
            f"the car would pass {self.deviation:.1f} m from ({self.x:.1f}, {self.y:.1f})"
        )


def fit_route(
    points: Array, lane_width: Array | None, speed: float, settings: Settings
) -> tuple[Route, tuple[Detour, ...]]:
    """The steerable route along `points`, (n, 2), driven at up to `speed`. `lane_width` is (n,) or (1,)."""
    origin = complex(*points[0])  # UTM-sized coordinates would cost the fit its precision
    corners = points[:, 0] + 1j * points[:, 1] - origin
    stations = _stations(corners)
    even = np.linspace(0, stations[-1], max(round(stations[-1] / KNOT_SPACING), 4) + 1)
    given = np.interp(even, stations, corners)
    if lane_width is not None:
        lane_width = np.interp(even, stations, np.broadcast_to(lane_width, stations.shape))
    knots, tolerance = smooth(given, lane_width, settings)
    route = _route_through(knots + origin, speed, settings)
    deviation = np.abs(((given - knots) / tangents(knots)).imag)
    # Between fixed ends that are close together, a bend may have no room to open out.
    too_tight = (
        np.arctan(settings.vehicle.wheelbase * np.abs(curvature_of(knots))) > settings.vehicle.max_steering + 0.01
    )
    unsteerable = (deviation > max(settings.route.max_deviation, tolerance)) | np.pad(too_tight, 1)
    return route, _detours(np.flatnonzero(unsteerable), _stations(knots), given + origin, deviation)


def _stations(points: Points) -> Array:
    return np.concatenate([[0.0], np.cumsum(np.abs(np.diff(points)))])


def _route_through(knots: Points, speed: float, settings: Settings) -> Route:
    chords, curvature = np.diff(knots), np.pad(curvature_of(knots), 1, mode="edge")
    # An arc is longer than its chord, and leaves it at half the angle that it turns through.
    turn = np.abs(chords) * (curvature[:-1] + curvature[1:]) / 2
    arcs = np.abs(chords) * (1 + turn**2 / 24)
    stations = np.concatenate([[0.0], np.cumsum(arcs)])
    heading = np.unwrap(np.angle(chords))
    yaw = np.append(heading - arcs * curvature[:-1] / 2, heading[-1] + arcs[-1] * curvature[-1] / 2)

    s = np.linspace(0, stations[-1], int(np.ceil(stations[-1] / _GRID_SPACING - 1e-6)) + 1)
    chord = np.minimum(np.searchsorted(stations, s, side="right") - 1, len(chords) - 1)
    share = (s - stations[chord]) / arcs[chord]
    points = knots[chord] + chords[chord] * (share - 0.5j * turn[chord] * share * (1 - share))
    points[-1] = knots[-1]
    curvature = np.interp(s, stations, curvature)
    speeds = speed_profile(s, curvature, speed, settings)
    return Route(s, points.real.copy(), points.imag.copy(), np.interp(s, stations, yaw), curvature, speeds)


def _detours(far: NDArray[np.intp], stations: Array, given: Points, deviation: Array) -> tuple[Detour, ...]:
    detours = []
    for stretch in np.split(far, np.flatnonzero(np.diff(stations[far]) > _SAME_DETOUR) + 1) if len(far) else ():
        worst = stretch[deviation[stretch].argmax()]
        detours.append(
            Detour(stations[stretch[0]], stations[stretch[-1]], given[worst].real, given[worst].imag, deviation[worst])
        )
    return tuple(detours)
