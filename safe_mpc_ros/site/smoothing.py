"""Moves a line as little as it takes for the car to steer along it.

The line is a chain of knots, held as complex numbers x + iy. Gauss-Newton steps lower a sum of squares: the distance
from the given points, the change of curvature, and whatever exceeds the tolerance, the steering limit or the lane.
Each term ties only neighbouring knots together, so a step is one banded solve, in time linear in the length.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solveh_banded

from safe_mpc_ros.records import Array
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.settings.vehicle import VehicleSettings

Points = NDArray[np.complex128]

KNOT_SPACING = 1.0  # m
_REACH = 4  # knots that one term can tie together

# Weights of the residuals, against 1 for a metre between a knot and its given point. A weight of L³ on the change of
# curvature irons out wiggles shorter than 2πL.
_CURVATURE_CHANGE = 4.5**3
_BEYOND_TOLERANCE = 8.0
_ALONG = 2.0
_UNEVEN_SPACING = 60.0
_OUT_OF_LANE = 15.0
_OVER_STEERING = (100.0, 1e3, 1e4)  # raised in stages, since a stiff penalty from afar allows only tiny steps

_NOISE_BAND = 4.0  # standard deviations of the given points that are taken for noise, not shape
_MAX_STEPS = 60  # for each stage
_SETTLED = 1e-3  # m


@dataclass(frozen=True)
class _Term:
    """Residuals, of which the i-th depends on the knots from the i-th on."""

    value: Array  # (rows,)
    gradient: Points  # (rows, knots); d value / dx + i d value / dy

    def __mul__(self, weight: float) -> "_Term":
        return _Term(self.value * weight, self.gradient * weight)

    def beyond(self, bound: float | Array) -> "_Term":
        """The part of each residual that lies outside ±`bound`."""
        excess = self.value - np.clip(self.value, -bound, bound)
        return _Term(excess, self.gradient * (excess != 0)[:, None])

    def combined(self, this: float | Array, following: float | Array) -> "_Term":
        """A weighted sum of each residual and the next."""
        gradient = np.zeros((len(self.value) - 1, self.gradient.shape[1] + 1), dtype=np.complex128)
        gradient[:, :-1] = np.reshape(this, (-1, 1)) * self.gradient[:-1]
        gradient[:, 1:] += np.reshape(following, (-1, 1)) * self.gradient[1:]
        return _Term(this * self.value[:-1] + following * self.value[1:], gradient)


def smooth(given: Points, lane_width: Array | None, settings: Settings) -> tuple[Points, float]:
    """A knot for each of the evenly spaced points `given`, on a steerable line with the same ends.

    Also returns the tolerance that was used, which is wider than the setting's if the points are noisy.
    """
    vehicle = settings.vehicle
    limit = np.tan(settings.route.steering_share * vehicle.max_steering) / vehicle.wheelbase
    fit = _Fit(given, lane_width, vehicle, max(settings.route.tolerance, _NOISE_BAND * _noise(given)), limit)
    knots = _first_guess(given)
    for over_steering in _OVER_STEERING:
        knots = _descend(knots, replace(fit, over_steering=over_steering))
        if np.abs(curvature_of(knots)).max() <= limit:
            break
    return knots, fit.tolerance


def tangents(points: Points) -> Points:
    """The direction of a line at each of its points, as unit numbers."""
    return np.exp(1j * np.angle(np.gradient(points)))


def curvature_of(knots: Points) -> Array:
    """The curvature at each knot but the first and the last."""
    chords = np.diff(knots)
    return 2 * np.angle(chords[1:] / chords[:-1]) / (np.abs(chords[1:]) + np.abs(chords[:-1]))


@dataclass(frozen=True)
class _Fit:
    """The sum of squares."""

    given: Points
    lane_width: Array | None  # m, at each given point
    vehicle: VehicleSettings
    tolerance: float  # m
    curvature_limit: float  # 1/m
    over_steering: float = 0.0

    def terms(self, knots: Points, tangent: Points) -> list[_Term]:
        """The residuals at `knots`, with distances split along and across `tangent`."""
        offset = (knots - self.given) / tangent
        along, across = _Term(offset.real, tangent[:, None]), _Term(offset.imag, 1j * tangent[:, None])

        chords = np.diff(knots)
        direction = np.outer(chords / np.abs(chords), [-1, 1])
        length = _Term(np.abs(chords), direction)
        span = length.combined(0.5, 0.5)
        turn = _Term(np.angle(chords), 1j * direction / length.value[:, None]).combined(-1, 1)
        bend = curvature_of(knots)
        curvature = _Term(bend, (turn.gradient - bend[:, None] * span.gradient) / span.value[:, None])
        stretch = _Term(np.log(length.value), direction / length.value[:, None]).combined(-1, 1)
        return [
            across,
            across.beyond(self.tolerance) * _BEYOND_TOLERANCE,
            along * _ALONG,
            stretch * _UNEVEN_SPACING,
            curvature.combined(-1, 1) * (_CURVATURE_CHANGE / KNOT_SPACING),
            curvature.beyond(self.curvature_limit) * self.over_steering,
            *(self._out_of_lane(knots, self.lane_width) if self.lane_width is not None else ()),
        ]

    def _out_of_lane(self, knots: Points, lane_width: Array) -> list[_Term]:
        """How far the car's middle line strays, at the rear axle and the front bumper, beyond the room beside it."""
        chord = knots[2:] - knots[:-2]
        heading = chord / np.abs(chord)
        terms = []
        for ahead in (0.0, self.vehicle.front):
            point = knots[1:-1] + ahead * heading
            nearest, tangent = self._nearest_given(point, round(ahead / KNOT_SPACING))
            # A car that stands across the lane reaches less far to its side.
            room = (lane_width[nearest] - self.vehicle.width * np.abs((heading / tangent).real)) / 2
            swing = ahead * (heading / tangent).real * 1j * heading / np.abs(chord)
            left = _Term(((point - self.given[nearest]) / tangent).imag, np.column_stack([-swing, 1j * tangent, swing]))
            terms.append(left.beyond(np.maximum(room, self.tolerance)) * _OUT_OF_LANE)
        return terms

    def _nearest_given(self, points: Points, shift: int) -> tuple[NDArray[np.int64], Points]:
        """The given point nearest to each inner knot's `points`, about `shift` knots on, and the direction there."""
        window = np.arange(1, len(points) + 1)[:, None] + shift + np.arange(-2, 3)
        window = np.clip(window, 0, len(self.given) - 1)
        nearest = window[np.arange(len(points)), np.abs(self.given[window] - points[:, None]).argmin(axis=1)]
        return nearest, tangents(self.given)[nearest]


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
    knots[1:-1] += 1e-6j * np.diff(given)[1:] * (np.abs(given[2:] - given[:-2]) < 0.5 * KNOT_SPACING)
    for _ in range(2):
        knots[1:-1] = (knots[:-2] + 2 * knots[1:-1] + knots[2:]) / 4
    return knots


def _descend(knots: Points, fit: _Fit) -> Points:
    for _ in range(_MAX_STEPS):
        tangent = tangents(knots)
        terms = fit.terms(knots, tangent)
        step, cost = _gauss_newton_step(terms, len(knots)), _cost(terms)
        while np.abs(step).max() > _SETTLED and not _cost(fit.terms(knots + step, tangent)) < cost:
            step /= 2
        knots = knots + step
        if np.abs(step).max() <= _SETTLED:
            break
    return knots


def _cost(terms: list[_Term]) -> float:
    return sum(float(np.square(term.value).sum()) for term in terms)


def _gauss_newton_step(terms: list[_Term], knots: int) -> Points:
    """Solve JᵀJ step = -Jᵀr, for unknowns ordered x₀, y₀, x₁, y₁, …"""
    bands, slope = np.zeros((2 * _REACH, 2 * knots)), np.zeros(2 * knots)
    for term in terms:
        jacobian = np.ascontiguousarray(term.gradient).view(np.float64).T
        for column, entries in enumerate(jacobian):
            unknowns = slice(column, 2 * len(entries) + column, 2)
            slope[unknowns] += entries * term.value
            bands[: len(jacobian) - column, unknowns] += entries * jacobian[column:]
    # The first and the last knot stay, so they are left out.
    return np.pad(solveh_banded(bands[:, 2:-2], -slope[2:-2], lower=True).view(np.complex128), 1)
