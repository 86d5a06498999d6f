"""From the points that a user gives to a route, and to the stretches where the two had to part."""

from dataclasses import dataclass

import numpy as np

from safe_mpc_ros.geometry import Points, as_complex, curvature_of, stations_of, tangents
from safe_mpc_ros.records import Array
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.route import Route
from safe_mpc_ros.site.route.polyline import Polyline
from safe_mpc_ros.site.route.smoothing import Smoothed, smooth
from safe_mpc_ros.site.route.speed_profile import speed_profile

_GRID_SPACING = 0.25  # m, at most
_SLIDE = 4.0  # m
_SAME_DEVIATION = 15.0  # m; places that are nearer each other are reported as one


@dataclass(frozen=True)
class Deviation:
    """A stretch that cannot be steered as given, so that the route leaves it by more than `route.max_deviation`."""

    start: float  # m along the route
    end: float
    x: float  # the given point that is missed by most
    y: float
    distance: float  # m
    wgs84: tuple[float, float] | None = None  # lat and lon of that point, if the site has an origin

    def __str__(self) -> str:
        place = f"from {self.start:.0f} to {self.end:.0f} m" if self.end - self.start > 2 else f"at {self.start:.0f} m"
        degrees = f", at lat {self.wgs84[0]:.6f}, lon {self.wgs84[1]:.6f}" if self.wgs84 else ""
        return (
            f"the route cannot be steered as given {place}; "
            f"the car would pass {self.distance:.1f} m from ({self.x:.1f}, {self.y:.1f}){degrees}. "
            "Redraw it, or raise route.max_deviation if there is room"
        )


def fit_route(polyline: Polyline, speed: float, settings: Settings) -> tuple[Route, tuple[Deviation, ...]]:
    """The steerable route along `polyline`, driven at up to `speed`."""
    origin = complex(*polyline.points[0])  # UTM-sized coordinates would cost the fit its precision
    line = smooth(as_complex(polyline.points) - origin, polyline.widths, settings)
    limits = np.minimum(_lowest_between(line.along, polyline), speed)
    return _route_through(line.knots + origin, limits, settings), _deviations(line, origin, settings)


def _lowest_between(places: Array, polyline: Polyline) -> Array:
    """The lowest limit from each of `places` along the polyline to the next."""
    rows = np.clip(np.searchsorted(polyline.stations, places, side="right") - 1, 0, len(polyline.limits) - 2)
    return np.minimum(np.minimum.reduceat(polyline.limits, rows)[:-1], polyline.limits[rows[1:]])


def _route_through(knots: Points, limits: Array, settings: Settings) -> Route:
    """`limits` has a speed for each chord between two knots."""
    chords, curvature = np.diff(knots), np.pad(curvature_of(knots), 1, mode="edge")
    # An arc is longer than its chord, and leaves it at half the angle that it turns through.
    turn = np.abs(chords) * (curvature[:-1] + curvature[1:]) / 2
    arcs = np.abs(chords) * (1 + turn**2 / 24)
    stations = np.append(0.0, np.cumsum(arcs))
    heading = np.unwrap(np.angle(chords))
    yaw = np.append(heading - arcs * curvature[:-1] / 2, heading[-1] + arcs[-1] * curvature[-1] / 2)

    s = np.linspace(0, stations[-1], int(np.ceil(stations[-1] / _GRID_SPACING - 1e-6)) + 1)
    chord = np.minimum(np.searchsorted(stations, s, side="right") - 1, len(chords) - 1)
    share = (s - stations[chord]) / arcs[chord]
    bulge = 0.5j * turn[chord] * share * (1 - share)  # of the arc from its chord, in chords; 1j is to the left
    points = knots[chord] + chords[chord] * (share - bulge)
    points[-1] = knots[-1]
    curvature = np.interp(s, stations, curvature)
    speeds = speed_profile(s, curvature, limits[chord], settings)
    return Route(s, points.real.copy(), points.imag.copy(), np.interp(s, stations, yaw), curvature, speeds)


def _deviations(line: Smoothed, origin: complex, settings: Settings) -> tuple[Deviation, ...]:
    offset = (line.given - line.knots) / tangents(line.knots)
    # A knot may slide a little along the line without leaving it. Farther, and it has cut something off.
    distances = np.where(np.abs(offset.real) > _SLIDE, np.abs(offset), np.abs(offset.imag))
    steering = np.pad(np.arctan(settings.vehicle.wheelbase * np.abs(curvature_of(line.knots))), 1)
    too_tight = steering > 1.02 * settings.vehicle.max_steering  # where the fit found no way round
    far = np.flatnonzero((distances > max(settings.route.max_deviation, line.tolerance)) | too_tight)
    stations = stations_of(line.knots)
    deviations = []
    for stretch in np.split(far, np.flatnonzero(np.diff(stations[far]) > _SAME_DEVIATION) + 1) if len(far) else ():
        worst = stretch[distances[stretch].argmax()]
        missed = line.given[worst] + origin
        deviations.append(
            Deviation(stations[stretch[0]], stations[stretch[-1]], missed.real, missed.imag, distances[worst])
        )
    return tuple(deviations)
