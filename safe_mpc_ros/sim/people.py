"""Perception of scripted people. Its geometry is shapely's, and shares nothing with prediction's."""

import math
from collections import deque
from collections.abc import Sequence
from functools import partial

import numpy as np
import shapely

from safe_mpc_ros.records import Array, Detections, Signals, Sweep, TruePeople, TrueState, VehicleState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.chasers import Chaser
from safe_mpc_ros.sim.lidar import SimulatedLidar
from safe_mpc_ros.sim.script import Script
from safe_mpc_ros.sim.traffic.sensing import ScriptedTraffic
from safe_mpc_ros.site.scenario import Scenario

_INSTANT = 1e-4  # s; stamps that are closer are the same
_GHOST_RANGE, _GHOST_SPEED, _GHOST_FRAMES = 30.0, 1.5, 3  # m, m/s and frames, each at most


class ScriptedPeople:
    """Detects each person whose centre is in range, in the field of view and not behind an outline.

    The `simulation` settings add what real perception adds: delay, confirmation, misses, noise and ghosts.
    If the scenario's sensor is a lidar, each frame is a sweep of that instead.
    """

    def __init__(
        self, settings: Settings, scenario: Scenario, seed: int, start_time: float = 0.0, chasers: Sequence[Chaser] = ()
    ) -> None:
        self._flaws = scenario.simulated_with(settings).simulation
        self._scenario, self._start_time, self._offset = scenario, start_time, settings.vehicle.sensor_offset
        self._script, self._chasers = Script(scenario.pedestrians), chasers
        self._occluders = shapely.STRtree([shapely.Polygon(outline) for outline in scenario.site.occluders])
        self._outlines = np.array([shapely.Polygon(obstacle.outline) for obstacle in scenario.obstacles], dtype=object)
        self._cease_at = min((fault.at for fault in scenario.faults if fault.kind == "detections"), default=math.inf)
        self._random = np.random.default_rng([seed, 1])
        self._slack = min(settings.control.step, 1 / self._flaws.detection_rate) / 2  # states do not come on the dot
        self.latency = self._flaws.detection_latency
        self._frame_number: int | None = None
        # Perception has been running before the first frame, so whoever is in view then is already confirmed.
        self._in_view_since = np.full(len(scenario.pedestrians) + len(chasers), -np.inf)
        self._ghosts = np.empty((0, 5))  # x, y, the velocity, and the frames that each has left
        self._under_way: deque[Detections | Sweep] = deque()
        self._traffic = ScriptedTraffic(settings, self._flaws, scenario, seed)
        is_lidar = scenario.sensor.kind == "lidar"
        self._lidar = SimulatedLidar(settings, self._flaws, scenario, seed) if is_lidar else None

    def warm_up(self) -> None:
        """Compile or load the lidar's beams before the clock starts."""
        if self._lidar:
            self._lidar.sweep(TrueState(0, 0, 0, 0, 0, 0, 0, 0), 0.0, np.empty((0, 2)))

    def step(self, state: VehicleState, truth: TrueState | None = None) -> tuple[Detections | Sweep | None, TruePeople]:
        """The frame that arrives at the stamp of `state`, if one does, and where everybody really is.

        A lidar's beams are cast from `truth`, if that is given.
        """
        t = state.stamp - self._start_time
        # In the lead-in, people wait where the scenario begins: they do not appear out of nowhere at t = 0.
        shown = max(t, 0.0) if math.isfinite(t) else t
        positions, velocities = self._script.at(shown)
        if self._chasers:
            moved = np.array([chaser.step(shown, state) for chaser in self._chasers])
            positions, velocities = np.vstack([positions, moved[:, :2]]), np.vstack([velocities, moved[:, 2:]])
        if t < 0:
            positions = positions + velocities * t
        self._traffic.move(t, truth or state)
        frame_number = math.floor((state.stamp + self._slack) * self._flaws.detection_rate)
        if frame_number != self._frame_number and t < self._cease_at:
            self._frame_number = frame_number
            present = np.append(self._script.present(shown), np.ones(len(self._chasers), dtype=bool))
            self._under_way.append(
                self._lidar.sweep(truth or state, shown, positions, self._traffic.solids())
                if self._lidar
                else self._frame(state, shown, np.flatnonzero(present), positions, velocities)
            )
        arrived = None
        while self._under_way and self._under_way[0].stamp + self.latency <= state.stamp + _INSTANT:
            arrived = self._under_way.popleft()
        return arrived, TruePeople(state.stamp, positions, self._traffic.table)

    def signals(self, stamp: float) -> Signals | None:
        """What the scripted traffic lights show, if there are any."""
        return self._traffic.signals(stamp, stamp - self._start_time)

    def _frame(self, state: VehicleState, t: float, who: np.ndarray, positions: Array, velocities: Array) -> Detections:
        sensor, flaws = self._scenario.sensor, self._flaws
        origin = np.array([state.x + self._offset * math.cos(state.yaw), state.y + self._offset * math.sin(state.yaw)])
        near = shapely.dwithin(self._outlines, shapely.points(origin), sensor.range) if len(self._outlines) else ()
        obstacles = [
            (obstacle.outline, polygon)
            for obstacle, polygon, is_near in zip(self._scenario.obstacles, self._outlines, near, strict=True)
            if is_near and obstacle.since <= t <= obstacle.until
        ]
        ghosts = self._next_ghosts(origin)
        if len(ghosts):
            positions, velocities = np.vstack([positions, ghosts[:, :2]]), np.vstack([velocities, ghosts[:, 2:4]])
        cover = [*(polygon for _, polygon in obstacles), *self._traffic.cover()]
        in_view = partial(self._in_view, origin, state.yaw, cover)
        seen = in_view(positions)

        since = np.full(len(self._in_view_since), np.inf)
        since[who] = np.where(seen[: len(who)], np.minimum(self._in_view_since[who], state.stamp), np.inf)
        self._in_view_since = since
        confirmed = since[who] + flaws.detection_confirmation <= state.stamp + _INSTANT
        seen[: len(who)] = confirmed & (self._random.random(len(who)) >= flaws.detection_dropout)

        count = int(seen.sum())
        velocities = velocities[seen] + self._within(flaws.detection_velocity_noise, count)
        return Detections(
            state.stamp,
            np.append(origin, state.yaw),
            sensor.range,
            math.radians(sensor.fov_deg),
            positions[seen] + self._within(flaws.detection_noise, count),
            velocities if flaws.detection_velocities else np.full((count, 2), np.nan),
            tuple(outline + self._within(flaws.outline_noise, len(outline)) for outline, _ in obstacles),
            road_users=self._traffic.detected(state.stamp, in_view),
        )

    def _in_view(self, origin: Array, yaw: float, obstacles: list[shapely.Polygon], positions: Array) -> np.ndarray:
        if not len(positions):
            return np.empty(0, dtype=bool)
        sensor, offsets = self._scenario.sensor, positions - origin
        bearings = (np.arctan2(offsets[:, 1], offsets[:, 0]) - yaw + math.pi) % math.tau - math.pi
        seen = (np.hypot(*offsets.T) <= sensor.range) & (np.abs(bearings) <= math.radians(sensor.fov_deg) / 2)
        if seen.any() and (obstacles or len(self._occluders)):
            sights = shapely.linestrings(np.stack([np.broadcast_to(origin, positions.shape), positions], axis=1))
            if len(self._occluders):
                seen[self._occluders.query(sights, predicate="intersects")[0]] = False
            if obstacles:
                seen &= ~shapely.intersects(sights[:, None], obstacles).any(axis=1)
        return np.asarray(seen)

    def _next_ghosts(self, origin: Array) -> Array:
        """The false people of this frame."""
        if self._flaws.ghosts:
            period, ghosts = 1 / self._flaws.detection_rate, self._ghosts[self._ghosts[:, 4] > 1]
            ghosts[:, :2] += ghosts[:, 2:4] * period
            ghosts[:, 4] -= 1
            count = self._random.poisson(self._flaws.ghosts * period)
            frames = self._random.integers(1, _GHOST_FRAMES + 1, count)
            new = [origin + self._within(_GHOST_RANGE, count), self._within(_GHOST_SPEED, count), frames]
            self._ghosts = np.vstack([ghosts, np.column_stack(new)])
        return self._ghosts

    def _within(self, radius: float, count: int) -> Array:
        """(count, 2) errors, spread evenly over a disc."""
        if not count:
            return np.empty((0, 2))
        size, turn = self._random.random((2, count))
        errors = radius * np.sqrt(size) * np.exp(2j * np.pi * turn)
        return np.column_stack([errors.real, errors.imag])
