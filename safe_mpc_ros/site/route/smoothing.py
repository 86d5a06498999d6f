"""Moves a line as little as it takes for the car to steer along it.

Gauss-Newton steps lower a sum of squares over a chain of knots: the distance from the given points, the change of
curvature, and whatever exceeds the tolerance, the steering limit or the lane.
"""

from dataclasses import dataclass

import numpy as np

from safe_mpc_ros.geometry import Points, curvature_of, stations_of, tangents
from safe_mpc_ros.records import Array
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.settings.vehicle import VehicleSettings
from safe_mpc_ros.site.route.knots import REACH, Term, cost_of, gauss_newton_step

_KNOT_SPACING = 1.0  # m
_LONGEST_CHORD = 1.3 * _KNOT_SPACING  # a longer one could hide a sharp corner in a low curvature
_SECTION = 500  # knots that are fitted at a time, so that one hard bend does not hold up a long route
_OVERLAP = 100  # knots that are fitted again with the next section; a knot's pull dies out well within this

# Weights of the residuals, against 1 for a metre between a knot and its given point. A weight of L³ on the change of
# curvature irons out wiggles shorter than 2πL.
_CURVATURE_CHANGE = 4.5**3
_BEYOND_TOLERANCE = 8.0
_ALONG = 2.0
_UNEVEN_SPACING = 60.0
_OUT_OF_LANE = 15.0
_OVER_STEERING = (100.0, 1e3, *[1e4] * 10)  # for each stage; a stiff penalty from afar allows only tiny steps

_NOISE_BAND = 4.0  # standard deviations of the given points that are taken for noise, not shape
_MAX_STEPS = 60  # for each stage
_SETTLED = 1e-3  # m


@dataclass(frozen=True)
class Smoothed:
    """A steerable line, knot by knot beside the points that it stands for."""

    knots: Points
    given: Points
    along: Array  # m along the given line, of each of `given`
    tolerance: float  # m; wider than the setting's if the points are noisy


def smooth(corners: Points, lane_width: Array | None, settings: Settings) -> Smoothed:
    """The steerable line along `corners`, with the same ends. `lane_width` has a value for each corner."""
    stations = stations_of(corners)
    places = _evenly_spaced(stations[-1])
    given = np.interp(places, stations, corners)
    tolerance = max(settings.route.tolerance, _NOISE_BAND * _noise(given))
    guess, vehicle = _first_guess(given), settings.vehicle
    limit = np.tan(settings.route.steering_share * vehicle.max_steering) / vehicle.wheelbase

    def fitted(knots: Points, along: Array, pinned: int) -> tuple[Points, Array]:
        """One section, of which the first `pinned` knots and the last stay. It may gain knots."""
        for over_steering in _OVER_STEERING:
            if _is_stretched(knots):  # opening a bend out takes more knots than it was given
                reached = stations_of(knots)
                even = reached[pinned - 1] + _evenly_spaced(reached[-1] - reached[pinned - 1])
                even = np.append(reached[: pinned - 1], even)
                knots, along = np.interp(even, reached, knots), np.interp(even, reached, along)
            widths = None if lane_width is None else np.interp(along, stations, lane_width)
            fit = _Fit(np.interp(along, stations, corners), widths, vehicle, tolerance, limit, over_steering)
            knots = _descend(knots, fit, pinned)
            if np.abs(curvature_of(knots)).max() <= limit * 1.005 and not _is_stretched(knots):
                break
        return knots, along

    finished: list[tuple[Points, Array]] = []
    knots, along = guess[:0], places[:0]  # the section in hand, and where on the given line each knot belongs
    for start in range(0, len(places), _SECTION):
        knots = np.append(knots, guess[start : start + _SECTION])
        along = np.append(along, places[start : start + _SECTION])
        # Three knots hand position, heading and curvature on from the section before.
        knots, along = fitted(knots, along, pinned=3 if start else 1)
        finished.append((knots[:-_OVERLAP], along[:-_OVERLAP]))
        knots, along = knots[-_OVERLAP:], along[-_OVERLAP:]
    knots, along = (np.concatenate(parts) for parts in zip(*finished, (knots, along), strict=True))
    return Smoothed(knots, np.interp(along, stations, corners), along, tolerance)


@dataclass(frozen=True)
class _Fit:
    """The sum of squares."""

    given: Points
    lane_width: Array | None  # m, at each given point
    vehicle: VehicleSettings
    tolerance: float  # m
    curvature_limit: float  # 1/m
    over_steering: float

    def terms(self, knots: Points, tangent: Points) -> list[Term]:
        """The residuals at `knots`, with distances split along and across `tangent`."""
        offset = (knots - self.given) / tangent
        along, across = Term(offset.real, tangent[:, None]), Term(offset.imag, 1j * tangent[:, None])

        chords = np.diff(knots)
        direction = np.outer(chords / np.abs(chords), [-1, 1])
        length = Term(np.abs(chords), direction)
        span = length.combined(0.5, 0.5)
        turn = Term(np.angle(chords), 1j * direction / length.value[:, None]).combined(-1, 1)
        bend = curvature_of(knots)
        curvature = Term(bend, (turn.gradient - bend[:, None] * span.gradient) / span.value[:, None])
        stretch = Term(np.log(length.value), direction / length.value[:, None]).combined(-1, 1)
        return [
            across,
            across.beyond(self.tolerance) * _BEYOND_TOLERANCE,
            along * _ALONG,
            stretch * _UNEVEN_SPACING,
            length.beyond(_LONGEST_CHORD) * self.over_steering,
            curvature.combined(-1, 1) * (_CURVATURE_CHANGE / _KNOT_SPACING),
            curvature.beyond(self.curvature_limit) * self.over_steering,
            *(self._out_of_lane(knots, self.lane_width) if self.lane_width is not None else ()),
        ]

    def _out_of_lane(self, knots: Points, lane_width: Array) -> list[Term]:
        """How far the car's middle line strays, at the rear axle and the front bumper, beyond the room beside it."""
        chord = knots[2:] - knots[:-2]
        heading = chord / np.abs(chord)
        terms = []
        for ahead in (0.0, self.vehicle.front):
            point = knots[1:-1] + ahead * heading
            window = np.arange(1, len(point) + 1)[:, None] + round(ahead / _KNOT_SPACING) + np.arange(-2, 3)
            window = window.clip(0, len(knots) - 1)  # of the given points that may be nearest to each `point`
            nearest = window[np.arange(len(point)), np.abs(self.given[window] - point[:, None]).argmin(axis=1)]
            tangent = tangents(self.given)[nearest]
            # A car that stands across the lane reaches less far to its side.
            alignment = (heading / tangent).real  # the cosine between the car and the lane
            room = (lane_width[nearest] - self.vehicle.width * np.abs(alignment)) / 2
            swing = ahead * alignment * 1j * heading / np.abs(chord)  # a neighbour moves `point` by turning the car
            offset = ((point - self.given[nearest]) / tangent).imag
            left = Term(offset, np.column_stack([-swing, 1j * tangent, swing]))
            terms.append(left.beyond(np.maximum(room, self.tolerance)) * _OUT_OF_LANE)
        return terms


def _evenly_spaced(length: float) -> Array:
    return np.linspace(0, length, max(round(length / _KNOT_SPACING), REACH) + 1)


def _is_stretched(knots: Points) -> bool:
    return bool(np.abs(np.diff(knots)).max() >= _LONGEST_CHORD)


def _noise(given: Points) -> float:
    """The standard deviation of the points across the line. Bends are few or smooth, so the median passes over them."""
    if len(given) < 20:
        return 0.0
    # Fourth differences over two knots leave out arcs and clothoids, and have 70 times the variance of white noise.
    fourth = given[8:] - 4 * given[6:-2] + 6 * given[4:-4] - 4 * given[2:-6] + given[:-8]
    across = (fourth * np.exp(-1j * np.angle(given[8:] - given[:-8]))).imag
    return float(np.median(np.abs(across)) / (0.6745 * np.sqrt(70)))


def _first_guess(given: Points) -> Points:
    """The given points with their corners rounded. The sideways nudge tells a dead reversal which way to turn."""
    knots = given.copy()
    knots[1:-1] += 1e-6j * np.diff(given)[1:] * (np.abs(given[2:] - given[:-2]) < 0.5 * _KNOT_SPACING)
    for _ in range(2):
        knots[1:-1] = (knots[:-2] + 2 * knots[1:-1] + knots[2:]) / 4
    return knots


def _descend(knots: Points, fit: _Fit, pinned: int) -> Points:
    for _ in range(_MAX_STEPS):
        tangent = tangents(knots)
        terms = fit.terms(knots, tangent)
        step, cost = gauss_newton_step(terms, len(knots), pinned), cost_of(terms)
        while np.abs(step).max() > _SETTLED and not cost_of(fit.terms(knots + step, tangent)) < cost:
            step /= 2
        knots = knots + step
        if np.abs(step).max() <= _SETTLED:
            break
    return knots
