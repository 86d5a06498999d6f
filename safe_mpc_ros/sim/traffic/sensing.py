"""Perception of scripted traffic."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import shapely

from safe_mpc_ros.records import Array, Kind, Signals, TrueState, VehicleState
from safe_mpc_ros.records.traffic import KIND, VX, VY, X, Y
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.settings.simulation import SimulationSettings
from safe_mpc_ros.sim.traffic.script import TrafficScript, boxes, rims
from safe_mpc_ros.site.scenario import Scenario
from safe_mpc_ros.vehicle.footprint import corners

HEIGHTS = {Kind.CAR: 1.5, Kind.TRUCK: 3.2, Kind.CYCLIST: 1.8}  # m
# Just outside the box, so that it does not hide them itself.
_ALONG = 1.001 * np.array([1, 1, 1, 0.5, 0, -0.5, -1, -1, -1, -0.5, 0, 0.5])
_ACROSS = 1.001 * np.array([-1, 0, 1, 1, 1, 1, 1, 0, -1, -1, -1, -1])
_DENT = 0.15  # m
_INSTANT = 1e-4  # s


class ScriptedTraffic:
    """A road user is detected if any part of it is in view. One that has run into the car is taken off the road."""

    def __init__(self, settings: Settings, flaws: SimulationSettings, scenario: Scenario, seed: int) -> None:
        self._vehicle, self._flaws, self._script = settings.vehicle, flaws, TrafficScript(scenario.traffic)
        self._lights = [signal for signal in scenario.site.signals if signal.phases]
        self._random = np.random.default_rng([seed, 5])
        self._is_gone = np.zeros(len(scenario.traffic), dtype=bool)
        self._in_view_since = np.full(len(scenario.traffic), -np.inf)
        self._numbers, self.table = self._script.at(-math.inf)
        self.outlines = boxes(self.table)

    def move(self, t: float, car: TrueState | VehicleState) -> None:
        """Put `table` and `outlines` at the scenario's time `t`."""
        if not len(self._is_gone):
            return
        numbers, table = self._script.at(t)
        if (near := np.hypot(table[:, X] - car.x, table[:, Y] - car.y) < 4 * self._vehicle.length).any():
            footprint = shapely.polygons(
                corners(np.array([car.x]), np.array([car.y]), np.array([car.yaw]), self._vehicle)
            )[0]
            within = shapely.buffer(footprint, -_DENT, join_style="mitre")
            self._is_gone[numbers[near]] |= shapely.intersects(within, shapely.polygons(boxes(table[near])))
        self._numbers, self.table = numbers[~self._is_gone[numbers]], table[~self._is_gone[numbers]]
        self.outlines = boxes(self.table)

    def detected(self, stamp: float, in_view: Callable[[Array], np.ndarray]) -> Array:
        """The table of those who are reported. `in_view` says whether the sensor sees each of some points."""
        flaws, numbers, table = self._flaws, self._numbers, self.table
        if not len(self._is_gone):
            return table
        seen = (
            in_view(rims(table, _ALONG.tolist(), _ACROSS.tolist()).reshape(-1, 2)).reshape(-1, len(_ALONG)).any(axis=1)
        )
        since = np.full(len(self._is_gone), np.inf)
        since[numbers] = np.where(seen, np.minimum(self._in_view_since[numbers], stamp), np.inf)
        self._in_view_since = since
        seen = since[numbers] + flaws.detection_confirmation <= stamp + _INSTANT
        table = table[seen & (self._random.random(len(seen)) >= flaws.detection_dropout)]
        size, turn = self._random.random((2, 2, len(table)))
        errors = np.sqrt(size) * np.exp(2j * np.pi * turn) * [[flaws.detection_noise], [flaws.detection_velocity_noise]]
        table[:, [X, VX]] += errors.real.T
        table[:, [Y, VY]] += errors.imag.T
        if not flaws.detection_velocities:
            table[:, VX : VY + 1] = np.nan
        return table

    def cover(self) -> Sequence[shapely.Polygon]:
        """The outlines of those who hide others from a detector. It sees past a cyclist, as it does past a person."""
        hides = self.table[:, KIND] != Kind.CYCLIST.value
        return list(shapely.polygons(self.outlines[hides])) if hides.any() else []

    def solids(self) -> list[tuple[Array, float]]:
        """The outline and the height of each."""
        return [
            (outline, HEIGHTS[Kind(int(kind))])
            for outline, kind in zip(self.outlines, self.table[:, KIND], strict=True)
        ]

    def signals(self, stamp: float, t: float) -> Signals | None:
        """What the lights show, if any has phases."""
        if not self._lights:
            return None
        ids = np.array([signal.id for signal in self._lights], np.int64)
        return Signals(stamp, ids, np.array([signal.light_at(max(t, 0.0)) for signal in self._lights], np.uint8))
