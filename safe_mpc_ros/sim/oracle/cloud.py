"""A cloud of people who keep the bounds and have been hidden in every frame so far."""

import math

import numpy as np
import shapely
from scipy.spatial import KDTree

from safe_mpc_ros.files.kernels import njit
from safe_mpc_ros.records import Array
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.oracle.view import Frame
from safe_mpc_ros.sim.oracle.world import World

_SCATTER = 6  # people for each metre of route who stand within `_NEAR` of it at the start
_NEAR = 14.0  # m
_WALL_SPACING = 0.12  # m between those who stand against the outlines
_BY_THE_LANE = 6.0  # m within which they do
_WALKERS = 400
_LIFE = 2.5  # s for which a walker lasts on average, before making room for another
_SQUARE = 0.4  # m; walkers branch off evenly from the squares of this size that hold anybody
_SQUARES = 256  # to a side of the grid in which they are counted, which wraps round
_LONGEST_STEP = 0.5  # m; no step leads through a wall


class Cloud:
    """Some stand still from the start. The others branch off from whoever is hidden, and walk as fast as they may."""

    def __init__(self, settings: Settings, world: World, random: np.random.Generator) -> None:
        self._bounds, self._random = settings.prediction, random
        self._line = shapely.get_coordinates(shapely.segmentize(world.line, 0.5))
        count = round(_SCATTER * world.line.length)
        scattered = self._line[random.integers(len(self._line), size=count)] + random.uniform(-_NEAR, _NEAR, (count, 2))
        by_walls = world.along_walls(_WALL_SPACING)
        people = np.vstack([scattered, by_walls[KDTree(self._line).query(by_walls)[0] < _BY_THE_LANE]])
        self._never_near = people[world.fits(people)]
        self._standing, self._walking, self._bearings = np.empty((0, 2)), np.empty((0, 2)), np.empty(0)
        self._stamp: float | None = None

    def follow(self, world: World, frame: Frame, vouched: bool) -> Array:
        """(people, 2) who are hidden in `frame`. If somebody has `vouched` for it, nobody is in the blind zone."""
        elapsed, self._stamp = frame.stamp - (frame.stamp if self._stamp is None else self._stamp), frame.stamp
        sensor = frame.detections.sensor
        self._branch(sensor, elapsed)
        standing, coming = self._standing, _distances(self._never_near, sensor) < frame.detections.range + 2
        if coming.any():
            standing, self._never_near = np.concatenate([standing, self._never_near[coming]]), self._never_near[~coming]

        def is_unseen(people: Array) -> np.ndarray:
            unseen = world.view.is_hidden(people, frame) & (frame.ahead(people) > -2 * _NEAR)
            return np.asarray(unseen & ~world.view.is_blind(people, frame) if vouched else unseen)

        # Whoever would be seen, or would walk into something, stays and turns another way.
        stepped = self._stepped(world, elapsed)
        goes = is_unseen(stepped) & world.fits(stepped)
        walking = np.where(goes[:, None], stepped, self._walking)
        self._bearings[~goes] = self._random.uniform(0, math.tau, int((~goes).sum()))
        goes[~goes] = is_unseen(walking[~goes])
        self._standing, self._walking = standing.compress(is_unseen(standing), 0), walking.compress(goes, 0)
        self._bearings = self._bearings[goes]
        return np.concatenate([self._standing, self._walking])

    def _stepped(self, world: World, seconds: float) -> Array:
        """Each walker after a step at full speed."""
        people, direction = self._walking, np.column_stack([np.cos(self._bearings), np.sin(self._bearings)])
        fast, slow = self._bounds.max_speed, min(self._bounds.step_out_speed, self._bounds.max_speed)
        run, walk = (people + direction * min(speed * seconds, _LONGEST_STEP) for speed in (fast, slow))
        runs = world.may_run_at(people)
        runs[runs] = world.may_run_at(run[runs])
        return np.where(runs[:, None], run, walk)

    def _branch(self, sensor: Array, seconds: float) -> None:
        """Replace a few walkers by copies of others, most of them near the lane and the car."""
        random, everybody = self._random, np.concatenate([self._walking, self._standing])
        if not len(everybody):
            return
        stay = random.random(len(self._walking)) > seconds / _LIFE
        count = _WALKERS - np.count_nonzero(stay)
        shares = _shares(everybody, self._line, sensor)
        parents = everybody.take(shares.searchsorted(random.random(count) * shares[-1]), 0)
        self._walking = np.concatenate([self._walking.compress(stay, 0), parents])
        self._bearings = np.concatenate([self._bearings[stay], random.uniform(0, math.tau, count)])


def _distances(points: Array, sensor: Array) -> Array:
    return np.asarray(np.sqrt(np.square(points[:, 0] - sensor[0]) + np.square(points[:, 1] - sensor[1])))


@njit(cache=True)
def _shares(people: Array, line: Array, sensor: Array) -> Array:
    """The running sum of each person's chance to be copied. Those in one square share the chance of one."""
    xs, ys, squared = people[:, 0].copy(), people[:, 1].copy(), np.full(len(people), np.inf)
    for k in range(0, len(line), 2):
        x, y = line[k, 0], line[k, 1]
        for i in range(len(people)):
            squared[i] = min(squared[i], (xs[i] - x) ** 2 + (ys[i] - y) ** 2)
    squares, crowds = np.empty(len(people), np.int64), np.zeros(_SQUARES * _SQUARES, np.int16)
    for i in range(len(people)):
        squares[i] = math.floor(xs[i] / _SQUARE) % _SQUARES * _SQUARES + math.floor(ys[i] / _SQUARE) % _SQUARES
        crowds[squares[i]] += 1
    shares, total = np.empty(len(people)), 0.0
    for i in range(len(people)):
        remoteness = math.sqrt(squared[i]) + 0.15 * math.sqrt((xs[i] - sensor[0]) ** 2 + (ys[i] - sensor[1]) ** 2)
        shares[i] = total = total + 1 / (max(remoteness, 2.0) ** 4 * crowds[squares[i]])
    return shares
