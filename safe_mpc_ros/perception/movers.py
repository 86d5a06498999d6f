"""Finds what moves: whatever stands on ground that was free a moment ago, or has left ground that is free now.

A mover gets the loosest bounds that its size and its speed allow: a person's, a road user's, or both.
"""

import math
from typing import NamedTuple

import numpy as np

from safe_mpc_ros.perception import clusters
from safe_mpc_ros.perception.clusters import CYCLE, NARROW, ONE_PERSON, TURNING
from safe_mpc_ros.perception.motion import ON_FREE_GROUND, UNSEEN, shift_of, statuses
from safe_mpc_ros.perception.occupancy import Occupancy, Trait
from safe_mpc_ros.perception.returns import Returns
from safe_mpc_ros.perception.sight import Sight
from safe_mpc_ros.records import Array, Kind
from safe_mpc_ros.records.traffic import LENGTH, WIDTH, YAW, X, Y
from safe_mpc_ros.settings import Settings

BASELINE = 0.29  # s between the two sights that show what has moved

_ON_FOOT, _ON_WHEELS = 8.0, 30.0  # m/s up to which something of a person's size, or larger, is followed
_ASIDE = 0.3  # m round the returns that have arrived beside a wall, which are taken with them
_A_STEP = 0.6  # m; a body that has gone no farther still overlaps the ground, or the shadow, that it has left
_A_FACE = 8  # returns on free ground that show a long thing to have moved, however many others slide along themselves
_LEAST_CAR, _TRUCK = 1.5, 6.5  # m: the width of the narrowest car, and a length that no car has
_SMOOTH = 0.65  # share of a wide mover's returns that lie on faces if it is a vehicle, and no crowd


class _Velocity(NamedTuple):
    """The mean since the earlier sight, and its greatest error, which is infinite if it is not known."""

    east: float
    north: float
    error: float

    @property
    def speed(self) -> float:
        return math.hypot(self.east, self.north)

    @property
    def is_proved(self) -> bool:
        return self.speed > 2 * self.error


class Movers:
    """The movers among the `returns` of a sight, as rows of `Things.people` and `Things.road_users`."""

    def __init__(
        self, returns: Returns, sight: Sight, earlier: Sight | None, memory: Occupancy, settings: Settings
    ) -> None:
        self.people: list[list[float]] = []
        self.road_users: list[list[float]] = []
        self.moves = np.zeros(len(returns.points), dtype=bool)  # whether each return is a mover's
        if not earlier:
            return
        self._returns, self._sight, self._earlier, self._memory, self._settings = (
            returns,
            sight,
            earlier,
            memory,
            settings,
        )
        self._age = sight.stamp - earlier.stamp
        self._has_moved, self._has_lasted = returns.have(Trait.MOVED), returns.have(Trait.LASTING)
        self._is_low_clutter = returns.have(Trait.LOW) & self._has_lasted & ~self._has_moved
        self._may_have_left = self._vacated()
        self._find()
        memory.note_bodies(returns.points[self.moves], self.moves[self.moves])
        if self.people:
            people = np.array(self.people)
            self.people = people[~self.are_in_vehicles(people[:, :2])].tolist()

    def are_in_vehicles(self, points: Array) -> np.ndarray:
        """Whether each is within a vehicle. Beams that go through its windows, or over its sill, cut pieces off it."""
        boxes = np.array([each for each in self.road_users if min(each[LENGTH], each[WIDTH]) >= _LEAST_CAR])
        if not len(boxes):
            return np.zeros(len(points), dtype=bool)
        local = (points @ [1, 1j] - boxes[:, [X]] - 1j * boxes[:, [Y]]) * np.exp(-1j * boxes[:, [YAW]])
        is_within = (2 * np.abs(local.real) < boxes[:, [LENGTH]]) & (2 * np.abs(local.imag) < boxes[:, [WIDTH]])
        return np.asarray(is_within.any(axis=0))

    def _vacated(self) -> np.ndarray:
        """For each sector of the earlier sight, whether what stood there is gone, or is hidden and had not lasted."""
        found, hits = self._earlier.occupied.copy(), self._earlier.hits[self._earlier.occupied]
        now, has_lasted = statuses(self._sight.fan, hits), self._memory.traits(hits) & Trait.LASTING.value > 0
        found[self._earlier.occupied] = (now == ON_FREE_GROUND) | ((now == UNSEEN) & ~has_lasted)
        return found

    def _find(self) -> None:
        """Try each cluster that stirs as a whole, and then those parts of it that may be somebody beside a wall."""
        returns = self._returns
        stirs = returns.has_arrived | self._has_moved
        stirring, elsewhere = returns.count(stirs), returns.count(~returns.was_there)
        is_most, is_small = 2 * np.maximum(stirring, elsewhere) > returns.counts, returns.sizes < ONE_PERSON
        stands_out = stirs & ~returns.on_face
        for number in np.flatnonzero(
            (returns.counts > 1) & np.where(is_small, is_most | (stirring > 0), elsewhere + stirring > 1)
        ):
            whole = returns.cluster(number)
            if is_small[number]:
                self._try(whole)
                continue
            points = returns.points[whole] @ [1, 1j]
            runs = _runs(~returns.was_there[whole])
            has_new_face = (np.abs(points[runs[:, 1] - 1] - points[runs[:, 0]]) > ONE_PERSON).any()
            if ((is_most[number] or has_new_face) and self._try(whole)) or stands_out[whole].sum() < 2:
                continue
            for run in _runs(np.abs(points[:, None] - points[stands_out[whole]]).min(axis=1) < _ASIDE):
                self._try(slice(*(whole.start + run)))

    def _try(self, part: slice) -> bool:
        """Report the returns `part` if they move, or have moved, and say whether they do."""
        returns, points = self._returns, self._returns.points[part]
        count, is_elsewhere = len(points), ~returns.was_there[part]
        if 2 * np.count_nonzero(self._is_low_clutter[part]) > count:
            return False
        low, high = points.min(axis=0), points.max(axis=0)
        size, arrived = math.dist(low, high), np.count_nonzero(returns.has_arrived[part])
        is_near = (np.abs(self._earlier.hits - (low + high) / 2) < (high - low) / 2 + 2 * _ASIDE).all(axis=1)
        velocity = self._velocity(points, is_elsewhere, self._may_have_left | is_near, size)
        has_moved = bool(2 * np.count_nonzero(self._has_moved[part]) > count)
        is_new_in_blind_zone = 2 * np.count_nonzero(returns.is_blind[part] & ~self._has_lasted[part]) > count
        moves = np.bool_(has_moved or arrived >= max(2, count / 5))
        moves |= is_new_in_blind_zone and size >= self._settings.lidar.least_width / 2
        if velocity.is_proved:
            came_from = statuses(self._sight.fan, points[is_elsewhere] - self._age * np.array(velocity[:2]))
            moves |= len(came_from) > 1 and bool((came_from == ON_FREE_GROUND).mean() > 0.5)
            moves |= size < ONE_PERSON and velocity.speed < _A_STEP / self._age and 2 * is_elsewhere.sum() > count
            moves |= size > CYCLE and arrived > _A_FACE
        if moves:
            self.moves[part] = True
            self._report(part, velocity, has_moved)
            if velocity.is_proved:
                self._memory.note_moved(points[is_elsewhere])
        return bool(moves)

    def _velocity(self, points: Array, is_elsewhere: np.ndarray, is_source: np.ndarray, size: float) -> _Velocity:
        """By the least shift that puts `points` back onto those of the earlier returns that `is_source`."""
        before, sources = self._earlier.fan._replace(occupied=is_source), self._earlier.hits[is_source]
        for speed in (_ON_FOOT,) if size < ONE_PERSON else (_ON_FOOT, _ON_WHEELS):
            east, north, error = shift_of(points, is_elsewhere, before, sources, speed * self._age)
            if error < math.inf:
                break
        return _Velocity(east / self._age, north / self._age, error / self._age)

    def _report(self, part: slice, velocity: _Velocity, has_moved: bool) -> None:
        people, points = self._settings.prediction, self._returns.points[part]
        box, bulges = clusters.box_round(points), self._returns.bulges[part]
        length, bulges = box[3], np.abs(bulges[np.isfinite(bulges)])
        is_fast = velocity.speed - velocity.error > people.max_speed + people.speed_headroom
        is_smooth = length > _LEAST_CAR and np.count_nonzero(bulges < clusters.BULGE) > _SMOOTH * len(bulges)
        if length <= ONE_PERSON or not (is_fast or is_smooth):
            error = velocity.error + people.max_acceleration * self._age / 2
            known = velocity[:2] if error < people.max_speed else (math.nan, math.nan)
            centres = clusters.body_centres(points, np.zeros(len(points), dtype=bool), self._sight.origin)
            self.people += [[*each, *known, self._settings.lidar.position_error, error] for each in centres.tolist()]
        if is_fast or is_smooth or (length > ONE_PERSON and (has_moved or velocity.is_proved)):
            self.road_users.append(self._road_user(*box, velocity))

    def _road_user(
        self, x: float, y: float, yaw: float, length: float, width: float, velocity: _Velocity
    ) -> list[float]:
        """The row for a box round what is seen of a mover."""
        yaw_error = TURNING if length > CYCLE else math.pi / 2
        if velocity.is_proved:
            course = math.atan2(velocity.north, velocity.east)
            if abs(math.remainder(course - yaw, math.pi)) > math.pi / 4:
                yaw, length, width = yaw + math.pi / 2, width, length
            off_course = abs(math.remainder(course - yaw, math.pi)) + math.asin(velocity.error / velocity.speed)
            yaw_error = min(off_course, yaw_error)
        if length > CYCLE and width < _LEAST_CAR:  # the rest of it is behind the side that is seen
            away = np.array([-math.sin(yaw), math.cos(yaw)]) * (_LEAST_CAR - width) / 2
            (x, y), width = (x, y) + away * np.sign(away @ ((x, y) - self._sight.origin)), _LEAST_CAR
        is_cycle = length <= CYCLE and width < NARROW and velocity.is_proved
        kind = Kind.CYCLIST if is_cycle else Kind.TRUCK if length > _TRUCK else Kind.CAR
        known = velocity[:2] if velocity.error < math.inf else (math.nan, math.nan)
        error = velocity.error + self._settings.traffic.max_braking * self._age / 2
        return [kind, x, y, yaw, length, width, *known, self._settings.lidar.position_error, error, yaw_error]


def _runs(flags: np.ndarray) -> np.ndarray:
    """(runs, 2): where each run of true `flags` begins, and where it has ended."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
