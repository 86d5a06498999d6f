"""Perception of a simulated world."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from safe_mpc_ros.files.kernels import njit
from safe_mpc_ros.records import Array, Detections, Signals, Sweep, TruePeople, TrueState, VehicleState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.darters import Darter
from safe_mpc_ros.sim.lidar import SimulatedLidar
from safe_mpc_ros.sim.sight import are_hidden, sides_of
from safe_mpc_ros.sim.traffic.sensing import Reporting, TrafficDetector, cover_of
from safe_mpc_ros.sim.world import Scene, world_of
from safe_mpc_ros.site.scenario import Scenario

_INSTANT = 1e-4  # s; stamps that are closer are the same
_RIM = 0.25  # m between the points of an obstacle that may be in the field of view
_GHOST_RANGE, _GHOST_SPEED, _GHOST_FRAMES = 30.0, 1.5, 3  # m, m/s and frames, each at most


class ScriptedPeople:
    """Detects each person whose centre is in range, in the field of view and not behind an outline.

    The `simulation` settings add what real perception adds: delay, confirmation, misses, noise and ghosts.
    If the scenario's sensor is a lidar, each frame is a sweep of that instead.
    """

    def __init__(
        self, settings: Settings, scenario: Scenario, seed: int, start_time: float = 0.0, darters: Sequence[Darter] = ()
    ) -> None:
        self._flaws = scenario.simulated_with(settings).simulation
        self._scenario, self._offset = scenario, settings.vehicle.sensor_offset
        self.start_time = start_time  # the stamp of the scenario's t = 0
        self._world = world_of(settings, scenario, seed, darters)
        self.signals: Signals | None = None  # what the lights showed at the last step, if there are any
        rims = shapely.segmentize([shapely.LinearRing(each.outline) for each in scenario.obstacles], _RIM)
        self._rims, self._owners = shapely.get_coordinates(rims, return_index=True)
        self._reported: list[int] = []  # the obstacles that `_sides` holds, beside the occluders
        self._sides = self._walls = sides_of(scenario.site.occluders)
        self._cease_at = min((fault.at for fault in scenario.faults if fault.kind == "detections"), default=math.inf)
        self._random = np.random.default_rng([seed, 1])
        is_lidar = scenario.sensor.kind == "lidar"
        self._rate = min(self._flaws.detection_rate, self._flaws.lidar_rate if is_lidar else math.inf)
        self._slack = min(settings.control.step, 1 / self._rate) / 2  # states do not come on the dot
        self.latency = self._flaws.detection_latency
        self._frame_number: int | None = None
        self._reporting = Reporting(self._flaws, self._random)
        self._ghosts = np.empty((0, 5))  # x, y, the velocity, and the frames that each has left
        self._under_way: deque[Detections | Sweep] = deque()
        self._traffic = TrafficDetector(self._flaws, seed)
        self._lidar = SimulatedLidar(settings, self._flaws, scenario, seed) if is_lidar else None

    def warm_up(self) -> None:
        """Compile or load the lidar's beams before the clock starts."""
        if self._lidar:
            self._lidar.sweep(TrueState(0, 0, 0, 0, 0, 0, 0, 0), 0.0, np.empty((0, 2)))

    def step(self, state: VehicleState, truth: TrueState | None = None) -> tuple[Detections | Sweep | None, TruePeople]:
        """The frame that arrives at the stamp of `state`, if one does, and where everybody really is.

        A lidar's beams are cast from `truth`, if that is given.
        """
        t = state.stamp - self.start_time
        scene = self._world.step(t, truth or state)
        others = replace(scene.truth, stamp=state.stamp)
        if scene.lights:
            ids, lights = zip(*scene.lights.items(), strict=True)
            self.signals = Signals(state.stamp, np.array(ids, np.int64), np.array(lights, np.uint8))
        shown = max(t, 0.0) if math.isfinite(t) else t
        frame_number = math.floor((state.stamp + self._slack) * self._rate)
        if frame_number != self._frame_number and t < self._cease_at:
            self._frame_number = frame_number
            self._under_way.append(
                self._lidar.sweep(truth or state, shown, others.positions, scene.velocities, others.road_users)
                if self._lidar
                else self._frame(state, shown, replace(scene, truth=others))
            )
        arrived = None
        while self._under_way and self._under_way[0].stamp + self.latency <= state.stamp + _INSTANT:
            arrived = self._under_way.popleft()
        return arrived, others

    def _frame(self, state: VehicleState, t: float, scene: Scene) -> Detections:
        positions, velocities = scene.truth.positions, scene.velocities
        sensor, flaws = self._scenario.sensor, self._flaws
        origin = state.x + self._offset * math.cos(state.yaw), state.y + self._offset * math.sin(state.yaw)
        field = np.array([*origin, state.yaw]), sensor.range, math.radians(sensor.fov_deg)
        outlines = self._obstacles_in(field, t)
        if len(ghosts := self._next_ghosts(field[0][:2])):
            positions, velocities = np.vstack([positions, ghosts[:, :2]]), np.vstack([velocities, ghosts[:, 2:4]])
        sides = np.concatenate([self._sides, cover_of(scene.truth.road_users)])
        unseen = are_hidden(positions, sides, *field).tolist()
        seen = self._reporting.rows(state.stamp, scene.people, unseen)
        seen += [ghost for ghost in range(len(scene.people), len(unseen)) if not unseen[ghost]]
        velocities = self._moved(velocities.take(seen, axis=0), flaws.detection_velocity_noise)
        return Detections(
            state.stamp,
            *field,
            self._moved(positions.take(seen, axis=0), flaws.detection_noise),
            velocities if flaws.detection_velocities else np.full(velocities.shape, np.nan),
            tuple(self._moved(outline, flaws.outline_noise) for outline in outlines),
            road_users=self._traffic.detected(scene.truth, lambda points: are_hidden(points, sides, *field)),
        )

    def _obstacles_in(self, field: tuple[Array, float, float], t: float) -> list[Array]:
        """The outlines of those that are there and reach into the sensor's field, which from now on block the view."""
        obstacles, owners = self._scenario.obstacles, self._owners[~are_hidden(self._rims, self._walls[:0], *field)]
        near = [each for each in np.unique(owners).tolist() if obstacles[each].since <= t <= obstacles[each].until]
        outlines = [obstacles[number].outline for number in near]
        if near != self._reported:
            self._reported, self._sides = near, np.concatenate([self._walls, sides_of(outlines)])
        return outlines

    def _next_ghosts(self, origin: Array) -> Array:
        """The false people of this frame."""
        period = 1 / self._flaws.detection_rate
        if len(self._ghosts):
            self._ghosts = self._ghosts[self._ghosts[:, 4] > 1]
            self._ghosts[:, :2] += self._ghosts[:, 2:4] * period
            self._ghosts[:, 4] -= 1
        if self._flaws.ghosts and (count := self._random.poisson(self._flaws.ghosts * period)):
            frames, still = self._random.integers(1, _GHOST_FRAMES + 1, count), np.zeros((count, 2))
            new = [origin + self._moved(still, _GHOST_RANGE), self._moved(still, _GHOST_SPEED), frames]
            self._ghosts = np.vstack([self._ghosts, np.column_stack(new)])
        return self._ghosts

    def _moved(self, points: Array, radius: float) -> Array:
        """(points, 2), each with an error that is spread evenly over a disc."""
        return _moved_by(points, radius, self._random.random((2, len(points)))) if len(points) else points


@njit("(f8[:, :], f8, f8[:, :])", cache=True)
def _moved_by(points: Array, radius: float, draws: Array) -> Array:
    moved = np.empty(points.shape)
    for i in range(len(points)):
        size, turn = radius * math.sqrt(draws[0, i]), math.tau * draws[1, i]
        moved[i, 0], moved[i, 1] = points[i, 0] + size * math.cos(turn), points[i, 1] + size * math.sin(turn)
    return moved
