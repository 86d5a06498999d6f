"""How soon a road user who follows no lane can touch the car.

It moves only along its heading, and may reverse once it has stopped. Its turn starts from the one that was measured,
and tightens no faster than steering and cornering can change. Speeding up and cornering share one bound. So at each
time its box lies behind a half-plane in every direction, and one such half-plane between it and a footprint keeps them
apart.
"""

import cmath
import math
from functools import lru_cache

import numpy as np

from safe_mpc_ros.files.kernels import njit
from safe_mpc_ros.prediction.footprints import ALLOWANCES
from safe_mpc_ros.prediction.traffic.users import RoadUser
from safe_mpc_ros.records import Array
from safe_mpc_ros.settings.traffic import TrafficSettings

_DIRECTIONS = np.exp(1j * np.linspace(0, math.tau, 32, endpoint=False))  # from its heading
_OPPOSITE = np.roll(np.arange(len(_DIRECTIONS)), len(_DIRECTIONS) // 2)
_CORNERS = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])
_MOST_USERS = 100  # whose extents are kept, for the further cycles and lines of one frame
_TIMES = np.append(np.arange(0, 1, 0.04), np.geomspace(1, 30, 60))  # s from its detection
_SHORTEST = 1.0  # m, of whatever has wheels
_WHEELBASE, _TURNING_RADIUS = 0.6, 1.5  # of a road user's length, at least
_LONG_AGO = 100.0  # s, after which a measured turn says nothing


def reach_times(user: RoadUser, bounds: TrafficSettings, rectangles: Array, soonest: Array, latest: Array) -> Array:
    """(rows, cells): the stamp from which each footprint can be touched.

    The car is in a cell at `soonest` at best, so whoever must have left it by then is no conflict. A stamp after the
    cell's `latest` may be given as infinite.
    """
    stamps, allowances = user.seen_at + _TIMES, ALLOWANCES + user.position_error
    extents, heading = _extents_of(user, bounds), user.heading[0]
    return np.asarray(_times(extents, stamps, user.position, heading, rectangles, allowances, soonest, latest))


@lru_cache(maxsize=_MOST_USERS)
def _extents_of(user: RoadUser, bounds: TrafficSettings) -> Array:
    """As `_extents`. One who is not seen to move may set off either end first."""
    (heading, error), motion = user.heading, user.motion(bounds, bounds.speed_limit)
    corners = user.axis / heading * (_CORNERS.real * user.length + 1j * _CORNERS.imag * user.width) / 2
    length, (curvature, age) = max(user.length, _SHORTEST), user.turn
    radius = min(bounds.turning_radius, _TURNING_RADIUS * length)
    curvature_rate = bounds.steering_rate / (_WHEELBASE * length)
    speeds = user.least_speed, motion.speed, motion.top_speed, motion.acceleration, bounds.max_braking
    turning = abs(curvature), min(age, _LONG_AGO), radius, curvature_rate, bounds.cornering_rate
    extents: Array = _extents(corners, error, speeds, turning)
    return extents if user.is_moving else np.maximum(extents, extents[:, _OPPOSITE])


@njit("(c16, c16)", cache=True)
def _best_cosine(direction: complex, turn: complex) -> float:
    """The greatest cosine between `direction` and the x axis, if either may be turned by up to the angle of `turn`."""
    return 1.0 if direction.real >= turn.real else direction.real * turn.real + abs(direction.imag) * turn.imag


@njit("(f8, f8, f8, f8)", cache=True)
def _turn_rate(curvature: float, cornering: float, slowest: float, fastest: float) -> float:
    """The quickest turn under both bounds at any speed in a range: that is where the two meet, or as near as may be."""
    speed = max(min(max(math.sqrt(cornering / curvature), slowest), fastest), 1e-9)
    return min(speed * curvature, cornering / speed)


@njit("(c16[:], f8, UniTuple(f8, 5), UniTuple(f8, 5))", cache=True)
def _extents(corners: np.ndarray, heading_error: float, speeds: tuple[float, ...], turning: tuple[float, ...]) -> Array:
    """(times, directions): how far any part of the box can be from where its centre is now."""
    least_speed, speed, top_speed, acceleration, braking = speeds
    curvature, age, radius, curvature_rate, cornering_rate = turning
    extents = np.empty((len(_TIMES), len(_DIRECTIONS)))
    advance, velocities, ceilings = np.zeros(len(_DIRECTIONS)), np.zeros(len(_DIRECTIONS)), np.zeros(len(_DIRECTIONS))
    turned = turn_rate = 0.0
    lengths = np.abs(corners)
    bearings = np.conj(corners) / np.maximum(lengths, 1e-9)
    for k, time in enumerate(_TIMES):
        step = time - _TIMES[max(k - 1, 0)]
        slowest, fastest = max(least_speed - braking * time, 0.0), min(speed + acceleration * time, top_speed)
        steered = curvature * fastest + (age + time) * _turn_rate(curvature_rate, cornering_rate, slowest, fastest)
        rate_before, turn_rate = turn_rate, min(steered, _turn_rate(1 / radius, acceleration, slowest, fastest))
        turned += step * (rate_before + turn_rate) / 2
        cornering = curvature * fastest**2 + (age + time) * cornering_rate
        box_turn, turn = cmath.rect(1.0, min(turned, math.pi)), cmath.rect(1.0, min(turned + heading_error, math.pi))
        reversing = min(acceleration * (time - least_speed / braking), top_speed)
        for n, direction in enumerate(_DIRECTIONS):
            cosine = _best_cosine(direction, turn)
            velocity = cosine * (fastest if cosine > 0 else slowest)
            # Its velocity in a direction grows only by speeding up or cornering: braking brings it no nearer.
            gain = min(acceleration * max(cosine, 0.0) + cornering, acceleration)
            ceilings[n] = ceilings[n] + gain * step if k else max(velocity, 0.0)
            velocity = min(velocity, ceilings[n])
            if reversing > 0:
                velocity = max(velocity, _best_cosine(-direction, turn) * reversing)
            advance[n] += step * (velocities[n] + velocity) / 2
            velocities[n], box = velocity, 0.0
            for corner in range(len(corners)):
                box = max(box, lengths[corner] * _best_cosine(direction * bearings[corner], box_turn))
            extents[k, n] = advance[n] + box
    return extents


@njit("(f8[:, :], i8, f8[:], f8)", cache=True)
def _share(extents: Array, k: int, distances: Array, allowance: float) -> float:
    """How far into the step from time `k` the box may come within `allowance` of a footprint; infinite if it cannot."""
    share = 0.0
    for n in range(len(distances)):
        missing = distances[n] - allowance - extents[k, n]
        if missing > 0:
            gained = extents[k + 1, n] - extents[k, n]
            if missing > gained:
                return math.inf
            share = max(share, missing / gained)
    return share


@njit("(f8[:, :], f8[:], c16, c16, f8[:, :], f8[:], f8[:], f8[:])", cache=True)
def _times(
    extents: Array,
    stamps: Array,
    position: complex,
    heading: complex,
    rectangles: Array,
    allowances: Array,
    soonest: Array,
    latest: Array,
) -> Array:
    times, distances = np.full((len(allowances), len(rectangles)), np.inf), np.empty(len(_DIRECTIONS))
    farthest, steps = np.zeros(len(stamps)), len(stamps) - 1
    for k in range(len(stamps)):
        farthest[k] = max(farthest[k - 1] if k else 0.0, extents[k].max())
    for cell in range(len(rectangles)):
        place = (complex(rectangles[cell, 0], rectangles[cell, 1]) - position) * heading.conjugate()
        unturn = complex(rectangles[cell, 2], -rectangles[cell, 3]) * heading
        half_length, half_width = rectangles[cell, 4], rectangles[cell, 5]
        least = abs(place) * _DIRECTIONS[1].real - half_length - half_width - allowances[-1]
        k = max(np.searchsorted(farthest, least) - 1, 0)
        if stamps[k] > latest[cell]:
            continue
        for n, direction in enumerate(_DIRECTIONS):
            along = direction * unturn
            reach = half_length * abs(along.real) + half_width * abs(along.imag)
            distances[n] = (place * direction.conjugate()).real - reach
        car_comes = min(max(np.searchsorted(stamps, soonest[cell]) - 1, 0), steps - 1)
        for row in range(len(allowances) - 1, -1, -1):
            if k < car_comes and _share(extents, car_comes, distances, allowances[row]) == math.inf:
                k = car_comes
            while k < steps and stamps[k] <= latest[cell]:
                share = _share(extents, k, distances, allowances[row])
                if share < math.inf:
                    times[row, cell] = stamps[k] + share * (stamps[k + 1] - stamps[k])
                    break
                k += 1
    return times
