"""Everywhere along the route that a car within the stated bounds can be while it follows requests, then brakes.

Two cars bracket all the others: one that is as far ahead as the bounds allow, and one as far behind.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from safe_mpc_ros.records import Array
from safe_mpc_ros.safety.bracketing import Car, faster_until, sweep
from safe_mpc_ros.safety.situation import Situation
from safe_mpc_ros.safety.slope import AHEAD, BEHIND, pull
from safe_mpc_ros.settings import Settings


@dataclass(frozen=True, eq=False)
class Sweep:
    """For each of several stop plans (rows) and each step (columns), where the car may be during that step."""

    nearest: Array
    farthest: Array
    times: Array  # (steps + 1,) at which the steps begin and end
    speeds: Array  # (plans, steps + 1) the greatest at each of those times
    accelerations: Array  # likewise

    @cached_property
    def until(self) -> Array:
        """The last instant of each step at which the car may be moving; minus infinity if it is at rest."""
        return faster_until(self.times, self.speeds, self.accelerations, 0.0)

    def faster_until(self, speed: float) -> Array:
        """The same for being faster than `speed`."""
        return faster_until(self.times, self.speeds, self.accelerations, speed) if speed else self.until


class WorstCase:
    """Rolls stop plans out under the bounds of `settings.safety`."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._safety = settings, settings.safety
        vehicle, safety, step = settings.vehicle, settings.safety, settings.control.step
        latest = safety.command_delay + vehicle.acceleration_delay  # a request acts at any time up to this
        self.delay = math.ceil(latest / step - 1e-9)  # steps
        rates = vehicle.acceleration_rate * safety.lag_factor, vehicle.acceleration_rate / safety.lag_factor
        timing = step, self.delay, latest - (self.delay - 1) * step
        self._bounds = (safety.drive_strength, safety.brake_strength, *rates, -vehicle.max_braking, *timing)
        standing = Car(AHEAD, 0.0, 0.0, 0.0, 0.0, math.inf, *self._bounds)
        sweep(standing, standing, np.zeros((1, 1)), np.zeros(1, np.int64), 0.0)  # compiled before the drive

    def sweep(self, now: Situation, requests: Sequence[float], lengths: Sequence[int]) -> Sweep:
        """The stop plans that make the first n of `requests` and then brake fully, for each n in `lengths`."""
        sent = np.array([*now.last_requests, *requests], dtype=float)
        return self._swept(now, sent[None].repeat(len(lengths), axis=0), lengths)

    def sweep_first(self, now: Situation, requests: Sequence[float]) -> Sweep:
        """The stop plans that make one request and then brake fully, for each of `requests`."""
        sent = np.array([(*now.last_requests, request) for request in requests], dtype=float)
        return self._swept(now, sent, [1] * len(requests))

    def _swept(self, now: Situation, sent: Array, lengths: Sequence[int]) -> Sweep:
        if max(lengths) > sent.shape[1]:  # compiled code checks no index
            raise ValueError("a stop plan is longer than its requests")
        behind, ahead = self._car(now, BEHIND), self._car(now, AHEAD)
        return Sweep(*sweep(behind, ahead, sent, np.array(lengths, dtype=np.int64), float(now.state.grade)))

    def _car(self, now: Situation, side: int) -> Car:
        state, safety, gravity = now.state, self._safety, pull(now.state, side, self._settings)
        speed = state.speed + side * max(safety.speed_error, safety.sigmas * state.speed_sigma)
        acceleration = state.acceleration + side * safety.acceleration_error + gravity
        top_speed = self._settings.vehicle.max_speed if side == BEHIND else math.inf
        return Car(side, float(now.position), max(speed, 0.0), acceleration, gravity, top_speed, *self._bounds)
