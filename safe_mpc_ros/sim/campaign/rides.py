"""Tracks of road users along a path."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from safe_mpc_ros.records import Array
from safe_mpc_ros.sim.campaign.episode import Document
from safe_mpc_ros.sim.campaign.paths import Path, pairs

DURATION = 70.0  # s
TIMES = np.arange(0, DURATION + 0.05, 0.1)
_BERTH = 0.8  # m from a road user's box to a person's centre
SIZES = {"car": (4.02, 1.71), "truck": (8.0, 2.5), "bus": (12.0, 2.5), "cyclist": (1.89, 0.5)}  # m


@dataclass(frozen=True, eq=False)
class Ride:
    """Somebody's speed at each of `TIMES`, and the s of their centre at the first."""

    kind: str  # one of `SIZES`
    path: Path
    speeds: Array
    start: float = 0.0

    @classmethod
    def steady(cls, kind: str, path: Path, speed: float) -> "Ride":
        """At one speed throughout."""
        return cls(kind, path, np.full(len(TIMES), float(speed)))

    @property
    def s(self) -> Array:
        """Of the centre, at each of `TIMES`."""
        return self.start + np.append(0, np.cumsum((self.speeds[1:] + self.speeds[:-1]) / 2 * np.diff(TIMES)))

    def changing(self, t: float, speed: float, rate: float) -> "Ride":
        """The same until `t`, from when it speeds up or brakes at `rate` to `speed`."""
        was, most = np.interp(t, TIMES, self.speeds), rate * np.maximum(TIMES - t, 0)
        return replace(self, speeds=np.where(t < TIMES, was + np.clip(speed - was, -most, most), self.speeds))

    def passing(self, t: float, s: float) -> "Ride":
        """The same speeds, with the centre at `s` at `t`."""
        return replace(self, start=self.start + s - float(np.interp(t, TIMES, self.s)))

    def runs_over(self, tracks: Sequence[Array]) -> bool:
        """Whether it comes close to any of the people with these `tracks`, whose rows are t, x and y."""
        s, (length, width) = self.s, SIZES[self.kind]
        places = np.reshape([np.interp(TIMES, t, x + 1j * y) for t, x, y in map(np.transpose, tracks)], (-1, len(s)))
        offsets = (places - self.path.at(s)) * np.exp(-1j * self.path.yaw(s))
        return bool(((abs(offsets.real) < length / 2 + _BERTH) & (abs(offsets.imag) < width / 2 + _BERTH)).any())

    def entry(self, first: float = -np.inf, last: float = np.inf) -> Document:
        """As under `traffic` in a scenario file, for as long as it is between those two s."""
        is_there = (first <= self.s) & (self.s <= last)
        s = self.s[is_there]
        rows = np.column_stack([TIMES[is_there], pairs(self.path.at(s)), self.path.yaw(s)])
        is_needed = np.pad((np.abs(np.diff(rows, 2, axis=0)) > 1e-6).any(axis=1), 1, constant_values=True)
        kind = "truck" if self.kind == "bus" else self.kind
        return {"kind": kind, "size": list(SIZES[self.kind]), "track": rows[is_needed].round(4).tolist()}
