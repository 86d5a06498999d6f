"""Perception of scripted traffic."""

import cmath
import math
from collections.abc import Callable

import numpy as np
import shapely

from safe_mpc_ros.records import Array, Kind, Signals, TrueState, VehicleState
from safe_mpc_ros.records.traffic import COLUMNS, KIND, VX, X
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.settings.simulation import SimulationSettings
from safe_mpc_ros.sim.sight import sides_of, sides_of_boxes
from safe_mpc_ros.sim.traffic.script import TrafficScript, boxes, least_gap, rims
from safe_mpc_ros.site.scenario import Scenario
from safe_mpc_ros.vehicle.footprint import corners

# Just outside the box, so that it does not hide them itself.
_RIM = 1.001 * np.column_stack(
    [[1, 1, 1, 0.5, 0, -0.5, -1, -1, -1, -0.5, 0, 0.5], [-1, 0, 1, 1, 1, 1, 1, 0, -1, -1, -1, -1]]
)
_DENT = 0.15  # m
_INSTANT = 1e-4  # s
_NO_SIDES = sides_of(())


class ScriptedTraffic:
    """A road user is detected if any part of it is in view. One that has run into the car is taken off the road."""

    def __init__(self, settings: Settings, flaws: SimulationSettings, scenario: Scenario, seed: int) -> None:
        self._vehicle, self._flaws, self._script = settings.vehicle, flaws, TrafficScript(scenario.traffic)
        self._lights = [signal for signal in scenario.site.signals if signal.phases]
        self._random = np.random.default_rng([seed, 5])
        self._noises = flaws.detection_noise, flaws.detection_velocity_noise if flaws.detection_velocities else math.nan
        self._gone: set[int] = set()
        self._in_view_since = dict.fromkeys(range(len(scenario.traffic)), -math.inf)  # of those who are in view
        self._numbers, self.table = self._script.at(-math.inf)

    def move(self, t: float, car: TrueState | VehicleState) -> None:
        """Put `table` at the scenario's time `t`."""
        if not self._script.users:
            return
        numbers, table = self._script.at(t)
        for number, row in zip(numbers.tolist(), table.tolist(), strict=True):
            if number not in self._gone and not least_gap(row, car, self._vehicle):
                footprint = shapely.Polygon(corners(car.x, car.y, car.yaw, self._vehicle))
                if footprint.buffer(-_DENT, join_style="mitre").intersects(shapely.Polygon(boxes(np.array([row]))[0])):
                    self._gone.add(number)
        if self._gone:
            stays = [number not in self._gone for number in numbers.tolist()]
            numbers, table = numbers[stays], table[stays]
        self._numbers, self.table = numbers, table

    def detected(self, stamp: float, is_hidden: Callable[[Array], np.ndarray]) -> Array:
        """The table of those who are reported. `is_hidden` says of some points whether the sensor cannot see each."""
        flaws, numbers, table = self._flaws, self._numbers.tolist(), self.table
        if not self._script.users:
            return table
        hidden = is_hidden(rims(table, _RIM).reshape(-1, 2)).reshape(-1, len(_RIM)).tolist()
        in_view = [number for number, points in zip(numbers, hidden, strict=True) if not all(points)]
        since = self._in_view_since = {number: self._in_view_since.get(number, stamp) for number in in_view}
        chances, rows = self._random.random(len(numbers)).tolist(), []
        for number, chance, row in zip(numbers, chances, table.tolist(), strict=True):
            is_confirmed = since.get(number, math.inf) + flaws.detection_confirmation <= stamp + _INSTANT
            rows += [row] if is_confirmed and chance >= flaws.detection_dropout else []
        sizes, turns = self._random.random((2, 2, len(rows))).tolist()
        for column, noise, size, turn in zip((X, VX), self._noises, sizes, turns, strict=True):
            for k, row in enumerate(rows):
                error = cmath.rect(math.sqrt(size[k]), math.tau * turn[k]) * noise
                row[column], row[column + 1] = row[column] + error.real, row[column + 1] + error.imag
        return np.array(rows, float).reshape(-1, COLUMNS)

    def cover(self) -> Array:
        """The sides of those who hide others from a detector. It sees past a cyclist, as it does past a person."""
        table = self.table
        return sides_of_boxes(boxes(table[table[:, KIND] != Kind.CYCLIST.value])) if len(table) else _NO_SIDES

    def signals(self, stamp: float, t: float) -> Signals | None:
        """What the lights show, if any has phases."""
        if not self._lights:
            return None
        ids = np.array([signal.id for signal in self._lights], np.int64)
        return Signals(stamp, ids, np.array([signal.light_at(max(t, 0.0)) for signal in self._lights], np.uint8))
