"""Perception of scripted people. Its geometry is shapely's, and shares nothing with prediction's."""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from safe_mpc_ros.records import Array, Detections, TruePeople, VehicleState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.chasers import Chaser
from safe_mpc_ros.sim.script import Script
from safe_mpc_ros.site.scenario import Scenario


class ScriptedPeople:
    """Detects each person whose centre is in range, in the field of view and not behind an outline."""

    def __init__(
        self, settings: Settings, scenario: Scenario, seed: int, start_time: float = 0.0, chasers: Sequence[Chaser] = ()
    ) -> None:
        self._noise = settings.changed({f"simulation.{k}": v for k, v in scenario.simulation.items()}).simulation
        self._scenario, self._start_time, self._offset = scenario, start_time, settings.vehicle.sensor_offset
        self._script, self._chasers = Script(scenario.pedestrians), chasers
        self._occluders = shapely.STRtree([shapely.Polygon(outline) for outline in scenario.site.occluders])
        self._obstacles = [(obstacle, shapely.Polygon(obstacle.outline)) for obstacle in scenario.obstacles]
        self._cease_at = min((fault.at for fault in scenario.faults if fault.kind == "detections"), default=math.inf)
        self._random = np.random.default_rng([seed, 1])

    def step(self, state: VehicleState) -> tuple[Detections | None, TruePeople]:
        """What a sensor on the car at `state` reports, and where everybody really is."""
        t = state.stamp - self._start_time
        # In the lead-in, people wait where the scenario begins: they do not appear out of nowhere at t = 0.
        shown = max(t, 0.0) if math.isfinite(t) else t
        positions, velocities = self._script.at(shown)
        if self._chasers:
            moved = np.array([chaser.step(shown, state) for chaser in self._chasers])
            positions, velocities = np.vstack([positions, moved[:, :2]]), np.vstack([velocities, moved[:, 2:]])
        if t < 0:
            positions = positions + velocities * t
        truth = TruePeople(state.stamp, positions)
        if t >= self._cease_at:
            return None, truth

        sensor, field_of_view = self._scenario.sensor, math.radians(self._scenario.sensor.fov_deg)
        origin = np.array([state.x + self._offset * math.cos(state.yaw), state.y + self._offset * math.sin(state.yaw)])
        obstacles = [
            (obstacle.outline, polygon)
            for obstacle, polygon in self._obstacles
            if obstacle.since <= shown <= obstacle.until
            and shapely.dwithin(polygon, shapely.Point(origin), sensor.range)
        ]
        offsets = positions - origin
        bearings = (np.arctan2(offsets[:, 1], offsets[:, 0]) - state.yaw + math.pi) % math.tau - math.pi
        seen = np.flatnonzero((np.hypot(*offsets.T) <= sensor.range) & (np.abs(bearings) <= field_of_view / 2))
        if len(seen):
            sights = shapely.linestrings(np.stack([np.broadcast_to(origin, (len(seen), 2)), positions[seen]], axis=1))
            clear = self._random.random(len(seen)) >= self._noise.detection_dropout
            clear[self._occluders.query(sights, predicate="intersects")[0]] = False
            for _, polygon in obstacles:
                clear &= ~shapely.intersects(polygon, sights)
            seen = seen[clear]
        detections = Detections(
            state.stamp,
            np.append(origin, state.yaw),
            sensor.range,
            field_of_view,
            positions[seen] + self._within(self._noise.detection_noise, len(seen)),
            velocities[seen] + self._within(self._noise.detection_velocity_noise, len(seen)),
            tuple(outline for outline, _ in obstacles),
        )
        return detections, truth

    def _within(self, radius: float, count: int) -> Array:
        """Errors spread evenly over a disc."""
        size, turn = self._random.random((2, count))
        errors = radius * np.sqrt(size) * np.exp(2j * np.pi * turn)
        return np.column_stack([errors.real, errors.imag])
