"""The plan check's loops, compiled. Tests hold each to a twin in plain Python."""

import math
from typing import NamedTuple

import numpy as np
from numba import float64, typeof, types
from numba.extending import register_jitable

from safe_mpc_ros.files.kernels import njit
from safe_mpc_ros.records import Array
from safe_mpc_ros.safety import stop_steering
from safe_mpc_ros.safety.slope import AHEAD
from safe_mpc_ros.vehicle import limits

# The bridge runs this very function uncompiled, since it does without numba.
register_jitable(stop_steering.stray)
register_jitable(limits.limit_at)
_MODEL = typeof(stop_steering.Model._make([0.0] * len(stop_steering.Model._fields)))
roll_out = njit((_MODEL, types.UniTuple(float64, 8), types.boolean, *[float64[:]] * 3), cache=True)(
    stop_steering.roll_out
)


class Car(NamedTuple):
    """One bracketing car: how it starts, and its bounds."""

    side: int
    position: float
    speed: float
    acceleration: float  # net of gravity
    gravity: float
    top_speed: float  # from which the bridge's gate may cut its drive
    strongest: float  # shares of a request
    weakest: float
    fast: float  # 1/s, of the lag
    slow: float
    braking: float  # the request of full braking, which is negative
    step: float
    delay: int  # steps, rounded up
    first_step: float  # is shorter by as much as `delay` was rounded up, so that each request acts by a step's end


@njit(cache=True)
def sweep(
    behind: Car, ahead: Car, sent: Array, lengths: np.ndarray, grade: float
) -> tuple[Array, Array, Array, Array, Array]:
    """The arrays of a `Sweep`. A row of `sent` has the requests that may not have acted yet, and then a plan's."""
    dt, braking, steps = ahead.step, -_target(ahead, ahead.braking), 0
    for plan in range(len(lengths)):
        instants = lengths[plan] + ahead.delay + 1
        _, speed, acceleration = _motion(ahead, sent[plan], lengths[plan], instants)
        longest = instants * dt + (speed[-1] + (acceleration[-1] + braking) / ahead.slow) / braking
        steps = max(steps, instants, math.ceil(longest / dt))
    slant = math.hypot(1, grade)
    nearest, farthest = np.empty((len(lengths), steps)), np.empty((len(lengths), steps))
    speeds, accelerations = np.empty((len(lengths), steps + 1)), np.empty((len(lengths), steps + 1))
    times = ahead.first_step + dt * np.arange(-1.0, steps)
    times[0] = 0.0
    for plan in range(len(lengths)):
        rear, _, _ = _motion(behind, sent[plan], lengths[plan], steps + 1)
        front, speed, acceleration = _motion(ahead, sent[plan], lengths[plan], steps + 1)
        reached = -np.inf
        for k in range(steps + 1):
            speeds[plan, k], accelerations[plan, k] = speed[k], acceleration[k]
        for k in range(steps):
            nearest[plan, k] = behind.position + (rear[k] - behind.position) / slant  # s is measured on the map
            comes_to_rest = speed[k + 1] <= 0
            last_roll = max(speed[k], 0.0) * (times[k + 1] - times[k]) if comes_to_rest else 0.0
            farthest[plan, k] = reached = max(reached, front[k + 1], front[k] + last_roll)
    return nearest, farthest, times, speeds, accelerations


@njit("(f8[:], f8[:, :], f8[:, :], f8)", cache=True)
def faster_until(times: Array, speeds: Array, accelerations: Array, limit: float) -> Array:
    """For each plan and step of a `Sweep`, the last instant at which the car may be faster than `limit`, if any."""
    until = np.full((len(speeds), len(times) - 1), -np.inf)
    for plan in range(len(speeds)):
        for k in range(len(times) - 1):
            v, a, lasts = speeds[plan, k], accelerations[plan, k], times[k + 1] - times[k]
            peak = v + max(a, 0.0) * lasts if v > 0 else 0.0  # it may be inside the step
            if not max(peak, speeds[plan, k + 1]) <= limit:
                # While braking builds up, the speed stays under its tangent. Before that, take the whole step.
                is_building = a < 0 and accelerations[plan, k + 1] <= a
                until[plan, k] = times[k] + (min((v - limit) / -a, lasts) if is_building else lasts)
    return until


@njit(cache=True)
def _within(cell: float, count: int) -> int:
    return int(min(cell, count)) if cell > 0 else 0


@njit("(f8[:, :], f8[:, :], f8[:, :], f8[:], f8, f8)", cache=True, error_model="numpy")
def least_spare(nearest: Array, farthest: Array, until: Array, times: Array, start: float, spacing: float) -> Array:
    """For each plan of a `Sweep`, the least time between the car's `until` in a cell and that cell's entry of `times`.

    Nothing is known of the route outside the cells, so somebody is there now. A NaN comes through, and fails.
    """
    spare = np.full(len(until), np.inf)
    for plan in range(len(until)):
        for k in range(until.shape[1]):
            first, last = np.rint((nearest[plan, k] - start) / spacing), np.rint((farthest[plan, k] - start) / spacing)
            earliest = np.inf if 0 <= first <= last < len(times) else 0.0
            for cell in range(_within(first, len(times)), _within(last + 1, len(times))):
                earliest = np.minimum(earliest, times[cell])
            spare[plan] = np.minimum(spare[plan], earliest - until[plan, k])
    return spare


@njit(cache=True)
def _motion(car: Car, sent: Array, length: int, instants: int) -> tuple[Array, Array, Array]:
    """The farthest position so far, the speed and the acceleration, under `length` requests and then full braking."""
    position, speed, acceleration = np.empty(instants), np.empty(instants), np.empty(instants)
    s, v, a, braking_from = car.position, car.speed, car.acceleration, length + car.delay
    position[0], speed[0], acceleration[0] = s, v, a
    first, later = _step_of(car, car.first_step), _step_of(car, car.step)
    # Step by step until the full braking is sure to have reached the bus, under the worst request that may be on it.
    for k in range(braking_from):
        request = sent[k] if k < length else car.braking
        for late in range(k, min(k + car.delay + 1, braking_from, len(sent))):
            request = max(request, sent[late]) if car.side == AHEAD else min(request, sent[late])
        s, v, a = _advance(car, s, v, a, request, later if k else first)
        position[k + 1], speed[k + 1], acceleration[k + 1] = max(s, position[k]), v, a
    # The full braking has a closed form.
    full, rate = _target(car, car.braking), car.slow if car.side == AHEAD else car.fast
    a = max(a, full) if car.side == AHEAD else a
    target, settled, per_step = min(a, full), 0.0, -math.expm1(-rate * car.step)
    for k in range(braking_from + 1, instants):
        t = (k - braking_from) * car.step
        settled += (1 - settled) * per_step
        acceleration[k] = a + (target - a) * settled
        speed[k] = v + target * t + (a - target) * settled / rate
        position[k] = max(s + v * t + target * t**2 / 2 + (a - target) * (t - settled / rate) / rate, position[k - 1])
    return position, speed, acceleration


@njit(cache=True)
def _target(car: Car, request: float) -> float:
    return request * (car.strongest if request * car.side > 0 else car.weakest) + car.gravity


@njit(cache=True)
def _step_of(car: Car, dt: float) -> tuple[float, ...]:
    """`dt`, and the shares of its way that the acceleration goes in that time under the fast lag and the slow one."""
    return dt, -math.expm1(-car.fast * dt), -math.expm1(-car.slow * dt)


@njit(cache=True)
def _advance(car: Car, s: float, v: float, a: float, request: float, step: tuple[float, ...]) -> tuple[float, ...]:
    dt, when_fast, when_slow = step
    if v > car.top_speed:
        request, a = min(request, 0.0), min(a, car.gravity)
    target = _target(car, request)
    rate, settled = (car.fast, when_fast) if (target - a) * car.side > 0 else (car.slow, when_slow)
    following = a + (target - a) * settled
    gained = target * dt + (a - target) * settled / rate
    # Brakes do not reverse a car: one that stops early in the step still gets whatever drive follows.
    speed = max(v + gained, following * dt / 2 if car.side == AHEAD else 0.0, 0.0)
    # The trapezium rule is off by at most the change in acceleration times dt²/8, or half the step if it stops.
    travelled = (v + speed) / 2 * dt + car.side * abs(following - a) * dt**2 / 8
    return s + (travelled if car.side == AHEAD or speed > 0 else 0.0), speed, following
