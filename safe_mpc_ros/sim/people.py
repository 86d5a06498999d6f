"""Perception of scripted people."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np
import shapely

from safe_mpc_ros.files.kernels import njit
from safe_mpc_ros.records import Array, Detections, Signals, Sweep, TruePeople, TrueState, VehicleState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.chasers import Chaser
from safe_mpc_ros.sim.lidar import SimulatedLidar
from safe_mpc_ros.sim.script import Script
from safe_mpc_ros.sim.sight import are_hidden, sides_of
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
        self._outlines = [shapely.Polygon(obstacle.outline) for obstacle in scenario.obstacles]
        self._extents = [(outline.exterior.coords[0], outline.length / 2) for outline in self._outlines]
        self._reported: list[int] = []  # the obstacles that `_sides` holds, beside the occluders
        self._sides = self._walls = sides_of(scenario.site.occluders)
        self._cease_at = min((fault.at for fault in scenario.faults if fault.kind == "detections"), default=math.inf)
        self._random = np.random.default_rng([seed, 1])
        is_lidar = scenario.sensor.kind == "lidar"
        self._rate = min(self._flaws.detection_rate, self._flaws.lidar_rate if is_lidar else math.inf)
        self._slack = min(settings.control.step, 1 / self._rate) / 2  # states do not come on the dot
        self.latency = self._flaws.detection_latency
        self._frame_number: int | None = None
        # Perception has been running before the first frame, so whoever is in view then is already confirmed.
        self._in_view_since = dict.fromkeys(range(len(scenario.pedestrians) + len(chasers)), -math.inf)
        self._ghosts = np.empty((0, 5))  # x, y, the velocity, and the frames that each has left
        self._under_way: deque[Detections | Sweep] = deque()
        self._traffic = ScriptedTraffic(settings, self._flaws, scenario, seed)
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
        frame_number = math.floor((state.stamp + self._slack) * self._rate)
        if frame_number != self._frame_number and t < self._cease_at:
            self._frame_number = frame_number
            self._under_way.append(
                self._lidar.sweep(truth or state, shown, positions, velocities, self._traffic.table)
                if self._lidar
                else self._frame(state, shown, positions, velocities)
            )
        arrived = None
        while self._under_way and self._under_way[0].stamp + self.latency <= state.stamp + _INSTANT:
            arrived = self._under_way.popleft()
        return arrived, TruePeople(state.stamp, positions, self._traffic.table)

    def signals(self, stamp: float) -> Signals | None:
        """What the scripted traffic lights show, if there are any."""
        return self._traffic.signals(stamp, stamp - self._start_time)

    def _frame(self, state: VehicleState, t: float, positions: Array, velocities: Array) -> Detections:
        sensor, flaws = self._scenario.sensor, self._flaws
        origin = state.x + self._offset * math.cos(state.yaw), state.y + self._offset * math.sin(state.yaw)
        field = np.array([*origin, state.yaw]), sensor.range, math.radians(sensor.fov_deg)
        outlines = self._obstacles_near(origin, t)
        if len(ghosts := self._next_ghosts(field[0][:2])):
            positions, velocities = np.vstack([positions, ghosts[:, :2]]), np.vstack([velocities, ghosts[:, 2:4]])
        sides = np.concatenate([self._sides, cover]) if len(cover := self._traffic.cover()) else self._sides
        seen = self._reports(state.stamp, t, are_hidden(positions, sides, *field).tolist())
        velocities = self._moved(velocities.take(seen, axis=0), flaws.detection_velocity_noise)
        return Detections(
            state.stamp,
            *field,
            self._moved(positions.take(seen, axis=0), flaws.detection_noise),
            velocities if flaws.detection_velocities else np.full(velocities.shape, np.nan),
            tuple(self._moved(outline, flaws.outline_noise) for outline in outlines),
            road_users=self._traffic.detected(state.stamp, lambda points: are_hidden(points, sides, *field)),
        )

    def _obstacles_near(self, origin: tuple[float, float], t: float) -> list[Array]:
        """The outlines of those that are there and in range, which from now on block the view."""
        obstacles, reach, near = self._scenario.obstacles, self._scenario.sensor.range, []
        for number, (obstacle, (corner, size)) in enumerate(zip(obstacles, self._extents, strict=True)):
            beyond = math.dist(origin, corner) - reach
            if obstacle.since <= t <= obstacle.until and beyond <= size:
                near += [number] if beyond <= 0 or self._outlines[number].dwithin(shapely.Point(origin), reach) else []
        outlines = [obstacles[number].outline for number in near]
        if near != self._reported:
            self._reported, self._sides = near, np.concatenate([self._walls, sides_of(outlines)])
        return outlines

    def _reports(self, stamp: float, t: float, are_unseen: list[bool]) -> list[int]:
        """Which of those present are confirmed and not missed, and which of the ghosts after them are in view."""
        flaws, scripted = self._flaws, len(self._scenario.pedestrians)
        who = [*self._script.present(t), *range(scripted, scripted + len(self._chasers))]
        in_view = [number for number, is_unseen in zip(who, are_unseen, strict=False) if not is_unseen]
        since = self._in_view_since = {number: self._in_view_since.get(number, stamp) for number in in_view}
        reports = [
            index
            for index, (number, chance) in enumerate(zip(who, self._random.random(len(who)).tolist(), strict=True))
            if since.get(number, math.inf) + flaws.detection_confirmation <= stamp + _INSTANT
            and chance >= flaws.detection_dropout
        ]
        return reports + [index for index in range(len(who), len(are_unseen)) if not are_unseen[index]]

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
