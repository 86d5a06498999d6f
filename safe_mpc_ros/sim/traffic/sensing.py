"""What a simulated detector reports of the traffic."""

import math
from collections.abc import Callable

import numpy as np

from safe_mpc_ros.records import Array, Kind, TruePeople
from safe_mpc_ros.records.traffic import KIND, VX, X
from safe_mpc_ros.settings.simulation import SimulationSettings
from safe_mpc_ros.sim.sight import sides_of_boxes
from safe_mpc_ros.sim.traffic.script import boxes, rims

# Just outside the box, so that it does not hide them itself.
_RIM = 1.001 * np.column_stack(
    [[1, 1, 1, 0.5, 0, -0.5, -1, -1, -1, -0.5, 0, 0.5], [-1, 0, 1, 1, 1, 1, 1, 0, -1, -1, -1, -1]]
)
_INSTANT = 1e-4  # s


class Reporting:
    """Who of those in view is confirmed, and not missed. Perception has been running before the first frame."""

    def __init__(self, flaws: SimulationSettings, random: np.random.Generator) -> None:
        self._flaws, self._random = flaws, random
        self._in_view_since: dict[int, float] = {}
        self._is_first = True

    def rows(self, stamp: float, numbers: list[int], are_hidden: list[bool]) -> list[int]:
        """The places in `numbers` of those whom the frame at `stamp` reports."""
        first_seen, self._is_first = -math.inf if self._is_first else stamp, False
        in_view = [number for number, is_hidden in zip(numbers, are_hidden, strict=False) if not is_hidden]
        since = self._in_view_since = {number: self._in_view_since.get(number, first_seen) for number in in_view}
        return [
            row
            for row, chance in enumerate(self._random.random(len(numbers)).tolist())
            if since.get(numbers[row], math.inf) + self._flaws.detection_confirmation <= stamp + _INSTANT
            and chance >= self._flaws.detection_dropout
        ]


class TrafficDetector:
    """A road user is detected if any part of it is in view."""

    def __init__(self, flaws: SimulationSettings, seed: int) -> None:
        self._random = np.random.default_rng([seed, 5])
        self._reporting = Reporting(flaws, self._random)
        self._noises = flaws.detection_noise, flaws.detection_velocity_noise if flaws.detection_velocities else math.nan

    def detected(self, truth: TruePeople, is_hidden: Callable[[Array], np.ndarray]) -> Array:
        """The table of those who are reported. `is_hidden` says of some points whether the sensor cannot see each."""
        hidden = is_hidden(rims(truth.road_users, _RIM).reshape(-1, 2)).reshape(-1, len(_RIM))
        table = truth.road_users[
            self._reporting.rows(truth.stamp, truth.numbers.tolist(), [*map(all, hidden.tolist())])
        ]
        sizes, turns = self._random.random((2, 2, len(table)))
        for column, noise, size, turn in zip((X, VX), self._noises, sizes, turns, strict=True) if len(table) else ():
            error = np.sqrt(size) * np.exp(1j * math.tau * turn) * noise
            table[:, column] += error.real
            table[:, column + 1] += error.imag
        return table


def cover_of(table: Array) -> Array:
    """The sides of the road users who hide others from a detector. It sees past a cyclist, as it does past a person."""
    return sides_of_boxes(boxes(table[table[:, KIND] != Kind.CYCLIST.value]))
