"""Tracks of road users who go straight."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from safe_mpc_ros.records import Array

DURATION = 70.0  # s
TIMES = np.arange(0, DURATION + 0.05, 0.1)
_LENGTHS = {"car": 4.02, "truck": 8.0, "cyclist": 1.89}


@dataclass(frozen=True, eq=False)
class Ride:
    """How far somebody's nose is past a place on their lane, at each of `TIMES`."""

    kind: str
    distances: Array

    @classmethod
    def of(cls, kind: str, speed: float, changes: Sequence[tuple[float, float, float]] = ()) -> "Ride":
        """Each of `changes` is a time, a new speed, and the acceleration or braking that leads to it."""
        speeds = np.full(len(TIMES), float(speed))
        for t, wanted, rate in changes:
            was, most = np.interp(t, TIMES, speeds), rate * np.maximum(TIMES - t, 0)
            speeds = np.where(t < TIMES, was + np.clip(wanted - was, -most, most), speeds)
        return cls(kind, np.append(0, np.cumsum((speeds[1:] + speeds[:-1]) / 2 * np.diff(TIMES))))

    def passing(self, t: float, distance: float = 0.0) -> "Ride":
        """The same ride, with the nose at `distance` at `t`."""
        return Ride(self.kind, self.distances - np.interp(t, TIMES, self.distances) + distance)

    def entry(self, place: complex, direction: complex) -> dict[str, Any]:
        """As under `traffic` in a scenario file."""
        centres = place + direction * (self.distances - _LENGTHS[self.kind] / 2)
        rows = np.column_stack([TIMES, centres.real, centres.imag, np.full(len(TIMES), np.angle(direction))])
        needed = np.pad(np.abs(np.diff(self.distances, 2)) > 1e-6, 1, constant_values=True)
        return {"kind": self.kind, "track": rows[needed].round(4).tolist()}


def lane(place: complex, direction: complex, speed: float, **rest: Any) -> dict[str, Any]:
    """A straight lane through `place`, as under `lanes`."""
    ends = [place + 150 * direction * side for side in (-1, 1)]
    return {"points": [[round(end.real, 3), round(end.imag, 3)] for end in ends], "speed": speed} | rest


def turning(straight: float, radius: float, beyond: float) -> list[list[float]]:
    """A route that runs east for `straight`, and then takes a quarter turn: to the left, if `radius` is positive."""
    side, angles = np.sign(radius), np.linspace(0, np.pi / 2, 12)
    arc = straight + abs(radius) * np.sin(angles) + 1j * radius * (1 - np.cos(angles))
    return [
        [round(point.real, 3), round(point.imag, 3)]
        for point in np.array([0, *arc, arc[-1] + 1j * side * beyond]).tolist()
    ]
