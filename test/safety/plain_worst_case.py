"""`safety.worst_case` in plain Python and numpy, with nothing compiled. A property test holds the two together."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from safe_mpc_ros.records import Array
from safe_mpc_ros.safety.situation import Situation
from safe_mpc_ros.safety.slope import AHEAD, BEHIND, pull
from safe_mpc_ros.settings import Settings


class Sweep(NamedTuple):
    """Of `worst_case.Sweep`, what the plan check reads where the car must be at rest."""

    nearest: Array
    farthest: Array
    until: Array


class Motion(NamedTuple):
    """One bracketing car at one instant."""

    position: float
    speed: float
    acceleration: float  # net of gravity


class PlainWorstCase:
    """Rolls stop plans out under the bounds of `settings.safety`."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._safety, self._step, self._braking = settings.safety, settings.control.step, settings.vehicle.max_braking
        self._fast = settings.vehicle.acceleration_rate * settings.safety.lag_factor
        self._slow = settings.vehicle.acceleration_rate / settings.safety.lag_factor
        latest = settings.safety.command_delay + settings.vehicle.acceleration_delay
        self.delay = math.ceil(latest / self._step - 1e-9)  # steps that a request may be late
        self._first_step = latest - (self.delay - 1) * self._step

    def sweep(self, now: Situation, requests: Sequence[float], lengths: Sequence[int]) -> Sweep:
        """The stop plans that make the first n of `requests` and then brake fully, for each n in `lengths`."""
        return self._joined(now, [self._lead_in(now, requests, lengths, side) for side in (BEHIND, AHEAD)])

    def sweep_first(self, now: Situation, requests: Sequence[float]) -> Sweep:
        """The stop plans that make one request and then brake fully, for each of `requests`."""
        sides = [[self._lead_in(now, [u], [1], side)[0] for u in requests] for side in (BEHIND, AHEAD)]
        return self._joined(now, sides)

    def _lead_in(
        self, now: Situation, requests: Sequence[float], lengths: Sequence[int], side: int
    ) -> list[list[Motion]]:
        """For each length, the motion step by step until the full braking is sure to have reached the bus."""
        state, safety, gravity = now.state, self._safety, pull(now.state, side, self._settings)
        speed = state.speed + side * max(safety.speed_error, safety.sigmas * state.speed_sigma)
        shared = [
            Motion(now.position, max(speed, 0.0), state.acceleration + side * safety.acceleration_error + gravity)
        ]
        sent = [*now.last_requests, *requests]
        worst = max if side == AHEAD else min
        for k in range(max(lengths)):
            shared.append(self._advance(shared[-1], worst(sent[k : k + self.delay + 1]), side, gravity, k))
        lead_ins = []
        for n in lengths:
            motions = shared[: n + 1]
            for k in range(n, n + self.delay):
                request = worst(-self._braking, *sent[k : n + self.delay])
                motions.append(self._advance(motions[-1], request, side, gravity, k))
            lead_ins.append(motions)
        return lead_ins

    def _target(self, request: float, side: int, gravity: float) -> float:
        return request * (self._safety.drive_strength if request * side > 0 else self._safety.brake_strength) + gravity

    def _advance(self, motion: Motion, request: float, side: int, gravity: float, k: int) -> Motion:
        s, v, a = motion
        if side == BEHIND and v > self._settings.vehicle.max_speed:
            request, a = min(request, 0.0), min(a, gravity)
        target, dt = self._target(request, side, gravity), self._step if k else self._first_step
        rate = self._fast if (target - a) * side > 0 else self._slow
        settled = -math.expm1(-rate * dt)
        following = a + (target - a) * settled
        gained = target * dt + (a - target) * settled / rate
        # Brakes do not reverse a car: one that stops early in the step still gets whatever drive follows.
        speed = max(v + gained, following * dt / 2 if side == AHEAD else 0.0, 0.0)
        # The trapezium rule is off by at most the change in acceleration times dt²/8, or half the step if it stops.
        travelled = (v + speed) / 2 * dt + side * abs(following - a) * dt**2 / 8
        return Motion(s + (travelled if side == AHEAD or speed > 0 else 0.0), speed, following)

    def _joined(self, now: Situation, sides: list[list[list[Motion]]]) -> Sweep:
        """Add the full braking, which has a closed form, to the lead-ins of the car behind and the car ahead."""
        behind, ahead = sides
        hardest, weakest = (
            self._target(-self._braking, side, pull(now.state, side, self._settings)) for side in (BEHIND, AHEAD)
        )
        braking = -weakest
        longest = max(
            len(m) * self._step + (m[-1].speed + (m[-1].acceleration + braking) / self._slow) / braking for m in ahead
        )
        steps = np.arange(max(math.ceil(longest / self._step), *map(len, ahead)) + 1)
        nearest, _, _ = self._braked(behind, steps, BEHIND, hardest)
        nearest = now.position + (nearest - now.position) / math.hypot(1, now.state.grade)  # s is measured on the map
        farthest, speed, acceleration = self._braked(ahead, steps, AHEAD, weakest)
        # While braking builds up, the speed stays under its tangent. Before that, take the whole step.
        v, v_next, a, a_next = speed[:, :-1], speed[:, 1:], acceleration[:, :-1], acceleration[:, 1:]  # (plans, steps)
        building = (a < 0) & (a_next <= a)
        time_to_rest = np.divide(v, -a, out=np.full(v.shape, np.inf), where=building)
        moving = (v > 0) | (v_next > 0)
        lasts = np.where(steps[:-1], self._step, self._first_step)
        until = np.where(moving, lasts.cumsum() - lasts + np.minimum(time_to_rest, lasts), -np.inf)
        last_roll = np.maximum(v, 0) * lasts * (v_next <= 0)  # in the step in which it comes to rest
        farthest = np.maximum(farthest[:, 1:], farthest[:, :-1] + last_roll)
        return Sweep(nearest[:, :-1], np.maximum.accumulate(farthest, axis=1), until)

    def _braked(
        self, lead_ins: list[list[Motion]], steps: np.ndarray, side: int, full: float
    ) -> tuple[Array, Array, Array]:
        """Position, speed and acceleration, (plans, instants) each: the lead-ins, then braking that tends to `full`."""
        s, v, a = np.array([motions[-1] for motions in lead_ins]).T[:, :, None]  # (plans, 1) each, as braking begins
        braking_from = np.array([[len(motions) - 1] for motions in lead_ins])
        t = (steps - braking_from).clip(0) * self._step
        rate = self._slow if side == AHEAD else self._fast
        a = np.maximum(a, full) if side == AHEAD else a
        target = np.minimum(a, full)
        settled = -np.expm1(-rate * t)
        acceleration = a + (target - a) * settled
        speed = v + target * t + (a - target) * settled / rate
        position = s + v * t + target * t**2 / 2 + (a - target) * (t - settled / rate) / rate
        for row, motions in enumerate(lead_ins):
            n = len(motions)
            position[row, :n], speed[row, :n], acceleration[row, :n] = zip(*motions, strict=True)
        return np.maximum.accumulate(position, axis=1), speed, acceleration


def plain_least_spare(sweep: Sweep, times: Array, start: float, spacing: float) -> Array:
    """The twin of `bracketing.least_spare`."""
    padded = np.concatenate([[0.0], times, [0.0]])
    first, last = (
        np.clip(np.rint((places - start) / spacing) + 1, 0, len(padded) - 1).astype(int)
        for places in (sweep.nearest, sweep.farthest)
    )
    earliest = [padded[low : high + 1].min() for low, high in zip(first.ravel(), last.ravel(), strict=True)]
    return (np.reshape(earliest, sweep.until.shape) - sweep.until).min(axis=1)
