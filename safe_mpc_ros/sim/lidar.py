"""A lidar whose beams are cast at the ground, at outlines with heights, and at people."""

import math
from collections.abc import Sequence

import numpy as np
from numba import njit

from safe_mpc_ros.records import Array, Sweep, TrueState, VehicleState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.settings.simulation import SimulationSettings
from safe_mpc_ros.site.scenario import Scenario
from safe_mpc_ros.vehicle.mounting import lidar_pose

_STEEPEST, _FLATTEST, _UPWARD = -40.0, -1.2, (0.0, 4.0)  # degrees; as in most lidars, beams crowd at the horizon
_REACH = 100.0  # m


class SimulatedLidar:
    """It sits where the `lidar` settings say. The car casts no shadow, as if it had lidars on every side."""

    def __init__(self, settings: Settings, flaws: SimulationSettings, scenario: Scenario, seed: int) -> None:
        self._flaws, self._pose, self._random = flaws, lidar_pose(settings.lidar), np.random.default_rng([seed, 4])
        downward = np.geomspace(_STEEPEST, _FLATTEST, flaws.lidar_beams - len(_UPWARD))
        self._climbs = np.tan(np.radians([*downward, *_UPWARD]))
        bearings = math.tau * (np.arange(flaws.lidar_columns) + 0.5) / flaws.lidar_columns
        self._level = np.column_stack([np.cos(bearings), np.sin(bearings)])
        beams = np.broadcast_arrays(self._level[:, :1], self._level[:, 1:], self._climbs)
        self._beams = (np.stack(beams, axis=-1) @ self._pose[:3, :3]).astype(np.float32)  # for a metre of level range
        obstacles, site = scenario.obstacles, scenario.site
        things = [(o.outline, o.height, o.since, o.until) for o in obstacles]
        things += [(*wall, -math.inf, math.inf) for wall in zip(site.occluders, scenario.heights, strict=True)]
        self._sides = _sides(things)

    def sweep(
        self, car: TrueState | VehicleState, t: float, people: Array, traffic: Sequence[tuple[Array, float]] = ()
    ) -> Sweep:
        """The returns at the scenario's time `t`, in the lidar's frame. `traffic` has outlines and their heights."""
        flaws, cos, sin = self._flaws, math.cos(car.yaw), math.sin(car.yaw)
        axes, (ahead, left, height) = np.array([[cos, -sin], [sin, cos]]), self._pose[:3, 3]
        origin = np.array([car.x, car.y]) + axes @ [ahead, left]
        sides = self._sides[(self._sides[:, 6] <= t) & (t <= self._sides[:, 7])]
        moving = _sides([(*solid, t, t) for solid in traffic])
        moving[:, 5] += len(self._sides)
        sides = np.vstack([sides, moving])
        sides = np.column_stack([(sides[:, 0:2] - origin) @ axes, (sides[:, 2:4] - origin) @ axes, sides[:, 4:6]])
        bodies = (people - origin) @ axes, flaws.person_width / 2, flaws.person_height
        ranges = _cast(self._level, self._climbs, float(height), sides, *bodies)
        ranges += np.float32(flaws.lidar_noise) * self._random.standard_normal(ranges.shape, np.float32)
        ranges[self._random.random(ranges.shape, np.float32) < flaws.lidar_dropout] = np.nan
        return Sweep(car.stamp, (self._beams * ranges[..., None]).reshape(-1, 3))


def _sides(things: Sequence[tuple[Array, float, float, float]]) -> Array:
    """(sides, 8): both ends, the height, the outline's number, and from when until when it is there."""
    rows = [
        np.column_stack([outline, np.roll(outline, 1, axis=0), np.tile([height, number, *times], (len(outline), 1))])
        for number, (outline, height, *times) in enumerate(things)
    ]
    return np.concatenate([np.empty((0, 8)), *rows])


@njit(cache=True, error_model="numpy")
def _cast(
    level: Array, climbs: Array, height: float, sides: Array, people: Array, radius: float, body_height: float
) -> np.ndarray:
    """(columns, beams): the level range of each beam's return, or NaN. Everything is relative to the lidar."""
    ranges = np.empty((len(level), len(climbs)), np.float32)
    near = np.hypot(sides[:, 0], sides[:, 1]) < _REACH + np.hypot(sides[:, 2] - sides[:, 0], sides[:, 3] - sides[:, 1])
    sides, spans = sides[near], np.empty((near.sum() + len(people), 3))  # where a column enters and leaves, and the top
    for column in range(len(level)):
        cos, sin, count, owner = level[column, 0], level[column, 1], 0, -1.0
        for i in range(len(sides)):
            a, b = cos * sides[i, 1] - sin * sides[i, 0], cos * sides[i, 3] - sin * sides[i, 2]
            if (a > 0) == (b > 0):
                continue
            hit = (sides[i, 0] * sides[i, 3] - sides[i, 1] * sides[i, 2]) / (b - a)
            if hit > 0:
                if sides[i, 5] != owner:
                    spans[count, 0], spans[count, 1], spans[count, 2] = hit, hit, sides[i, 4]
                    count, owner = count + 1, sides[i, 5]
                spans[count - 1, 0], spans[count - 1, 1] = min(spans[count - 1, 0], hit), max(spans[count - 1, 1], hit)
        for i in range(len(people)):
            along, across = cos * people[i, 0] + sin * people[i, 1], cos * people[i, 1] - sin * people[i, 0]
            if abs(across) < radius and along > 0:
                half = min(math.sqrt(radius * radius - across * across), along)
                spans[count, 0], spans[count, 1], spans[count, 2] = along - half, along + half, body_height
                count += 1
        for beam in range(len(climbs)):
            climb = climbs[beam]
            first = -height / climb if climb < 0 else np.inf
            for i in range(count):
                if height + climb * spans[i, 0] <= spans[i, 2]:
                    first = min(first, spans[i, 0])
                elif height + climb * spans[i, 1] <= spans[i, 2]:  # it comes down on top
                    first = min(first, (spans[i, 2] - height) / climb)
            ranges[column, beam] = first if first <= _REACH else np.nan
    return ranges
