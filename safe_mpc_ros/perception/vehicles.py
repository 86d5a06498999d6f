"""Finds vehicles and cyclists with no detector, by their motion, and follows each from sight to sight.

Something is a road user once it has been followed at more than a runner's speed, or at more than a walk if it is longer
than a person and has no dents. It stays one for as long as it is followed. Until then it is structure or people.
"""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from safe_mpc_ros.perception.boxes import axes_of, ends_of, longest_face, outside, speed_of
from safe_mpc_ros.perception.shapes import LINK, SMOOTH, dents
from safe_mpc_ros.perception.sight import Sight
from safe_mpc_ros.records import Array
from safe_mpc_ros.records.traffic import COLUMNS, LENGTH, SPRINT, YAW, Kind, X, Y

_WALK, _PEDALLING, _FASTEST = 2.0, 12.0, 35.0  # m/s
_LONG, _DENTED = 1.3, 0.08  # m, more than two people abreast; the share of dented returns that a car may have
_DENTS_SHOW = 30.0  # m; a person is four sectors wide there
_NARROW, _SHORT = 1.1, 2.3  # m; a cycle is less wide, or less long
_TRUCK = (6.5, 2.45)  # m; a car is less long and less wide
_LEAST = {Kind.CYCLIST: (1.9, 0.6), Kind.CAR: (4.8, 1.9), Kind.TRUCK: (8.0, 2.5)}  # m
_SINCE = 0.19  # s between the two sights that show something to have moved
_ON_TRIAL, _COASTING = 1.0, 0.5  # s for which a track is kept unconfirmed, and unseen
_GATE, _SLOW_GATE = 0.35, 0.2  # m round the expected box; somebody who leans on a waiting car stands out farther
_WINDOWS = (0.31, 0.41, 0.61)  # s of ends from which a speed is fitted; the shortest that is good enough is used
_SURE_WAY, _WAY_SIGMA = 2.0, 0.15  # m that show a heading, and their standard deviation sideways
_SIGMAS = 2.5  # standard deviations that count as the greatest error
_CURVATURE, _SIDEWAYS = 0.1, 3.0  # 1/m and m/s² of a brisk turn
_FIRST_YAW_SIGMA = 0.3  # rad
_MOST_SWING = 0.25  # m; a box that is wider still would reach into the next lane
_MOST_TRACKS = 32


@dataclass(frozen=True, eq=False)
class _Clusters:
    """A sight's returns in the order of their bearings, in runs that no body can pass through."""

    sight: Sight
    points: Array  # (returns, 2) in the map
    numbers: np.ndarray  # (returns,) of the cluster
    centres: Array  # (clusters, 2)
    counts: np.ndarray

    @classmethod
    def of(cls, sight: Sight) -> "_Clusters":
        points = sight.hits[np.isfinite(sight.hits[:, 0])]
        gaps = np.hypot(*(points - np.roll(points, 1, axis=0)).T)
        first = int(gaps.argmax()) if len(gaps) else 0
        points, begins = np.roll(points, -first, axis=0), np.roll(gaps > LINK, -first)
        begins[:1] = True
        numbers = np.cumsum(begins) - 1
        counts = np.bincount(numbers)
        return cls(sight, points, numbers, np.add.reduceat(points, np.flatnonzero(begins)) / counts[:, None], counts)


class _Track:
    """One thing that moves. Its speed comes from those of its two ends that no shadow cuts."""

    def __init__(self, points: Array, velocity: Array, sight: Sight) -> None:
        self.first_seen = self.seen_at = sight.stamp
        self.is_confirmed, self.returns = False, len(points)
        self._dents: list[float] = []  # the share in each sight that was near enough to tell
        self._yaw, self._yaw_variance = math.atan2(velocity[1], velocity[0]), _FIRST_YAW_SIGMA**2
        local = points @ axes_of(self._yaw).T
        self._centre, self._size = (
            (local.min(axis=0) + local.max(axis=0)) / 2 @ axes_of(self._yaw),
            np.ptp(local, axis=0),
        )
        self._speed, self._speed_error, self._top_speed = float(np.hypot(*velocity)), SPRINT, 0.0
        self._seen, self._whole = [0.0, 0.0], [math.inf, math.inf]  # its size: at least, and from end to end
        self._ends: deque[tuple[float, int, float, float, float]] = deque()  # stamp, which end, x, y and sigma

    def row(self, velocity_error: float) -> list[float]:
        """As `records.traffic` lays it out."""
        error = max(self._speed_error, abs(self._speed) * math.sqrt(self._yaw_variance))
        speed = self._speed if error <= velocity_error else math.nan
        kind = Kind.CAR if self._build is Kind.CYCLIST and self._top_speed > _PEDALLING else self._build
        length, width = self._size
        width += self.is_fast * 2 * min(length * math.sqrt(self._yaw_variance), _MOST_SWING)  # of its far end
        return [kind, *self._centre, self._yaw, length, width, speed * math.cos(self._yaw), speed * math.sin(self._yaw)]

    @property
    def is_fast(self) -> bool:
        """Whether nobody can be standing against it."""
        return abs(self._speed) > _WALK

    def goes_on(self, now: float) -> bool:
        """Whether it is still worth following."""
        is_promising = self.seen_at == now and self._speed > _WALK and now - self.first_seen <= _ON_TRIAL
        return self.is_confirmed or is_promising

    def follow(self, clusters: _Clusters, unclaimed: np.ndarray, velocity_error: float) -> None:
        """Take those of the `unclaimed` returns that are its own."""
        sight, age, axes = clusters.sight, clusters.sight.stamp - self.seen_at, axes_of(self._yaw)
        expected = self._centre + self._speed * age * axes[0]
        along, across = (np.abs((clusters.points - expected) @ axes.T) - self._size / 2).T
        gate = _GATE if self.is_fast else _SLOW_GATE
        in_line = unclaimed & (across < gate)
        own = in_line & (along < gate + min(self._speed_error, SPRINT) * age * self.is_fast)
        if self.is_fast:  # more of it may have come into view
            is_touched = np.bincount(clusters.numbers[own], minlength=len(clusters.counts)) > 0
            own = in_line & is_touched[clusters.numbers]
        if np.count_nonzero(own) < 2:
            return
        points = clusters.points[own] - sight.origin
        self._turn(points, age)
        axes = axes_of(self._yaw)
        ends, sigmas = (table.tolist() for table in ends_of(points, self._yaw, sight))
        places = (axes @ (expected - sight.origin)).tolist()
        middle = [self._fit(axis, ends[axis], sigmas[axis], places[axis]) for axis in (0, 1)]
        self._centre = sight.origin + middle @ axes
        self.seen_at, unclaimed[own] = sight.stamp, False
        self.returns, across = len(points), sum(ends[1]) / 2 if max(sigmas[1]) < math.inf else middle[1]
        for end in (0, 1):
            if sigmas[0][end] < math.inf:
                x, y = (sight.origin + [ends[0][end], across] @ axes).tolist()
                self._ends.append((sight.stamp, end, x, y, sigmas[0][end]))
        while self._ends and self._ends[0][0] < sight.stamp - _WINDOWS[-1]:
            self._ends.popleft()
        self._find_speed(velocity_error)
        least_speed = self._speed - self._speed_error
        self._top_speed = max(self._top_speed, least_speed)
        if not self.is_confirmed:
            if math.hypot(*middle) < _DENTS_SHOW:
                self._dents.append(np.count_nonzero(dents(points) > SMOOTH) / len(points))
            is_a_body = max(self._seen) > _LONG and sum(self._dents) < _DENTED * len(self._dents)
            self.is_confirmed = least_speed > (_WALK if is_a_body else SPRINT)

    @property
    def _build(self) -> Kind:
        """By its size. In doubt it is a car."""
        length, width = self._whole
        if (width < _NARROW if width < math.inf else length < _SHORT) and self._seen[0] < _LEAST[Kind.CAR][0]:
            return Kind.CYCLIST
        return Kind.TRUCK if self._seen[0] > _TRUCK[0] or self._seen[1] > _TRUCK[1] else Kind.CAR

    def _turn(self, points: Array, age: float) -> None:
        """A Kalman filter of its heading, from its longest face and from the way that an end has just gone."""
        speed = abs(self._speed)
        curvature = min(_CURVATURE, _SIDEWAYS / max(speed, 1) ** 2)
        self._yaw_variance += (curvature * speed * age) ** 2
        east = north = 0.0
        for _, end, x, y, _ in reversed(self._ends):
            if end == self._ends[-1][1] and math.hypot(east, north) < _SURE_WAY:
                east, north = self._ends[-1][2] - x, self._ends[-1][3] - y
        way = math.hypot(east, north) + 1e-9
        course = math.atan2(north, east), math.hypot(_WAY_SIGMA / way, curvature * way / 2)
        for direction, sigma in (longest_face(points), course):
            gain = self._yaw_variance / (self._yaw_variance + sigma * sigma)
            self._yaw += gain * math.remainder(direction - self._yaw, math.pi / 2)
            self._yaw_variance *= 1 - gain

    def _fit(self, axis: int, ends: list[float], sigmas: list[float], expected: float) -> float:
        """The box's middle along one of its axes. What is not seen of it is taken to lie beyond what is."""
        (low, high), has_low, has_high = ends, sigmas[0] < math.inf, sigmas[1] < math.inf
        if self.is_fast:  # a slow one could grow over somebody beside it
            self._seen[axis] = max(self._seen[axis], high - low)
            if has_low and has_high:
                self._whole[axis] = self._seen[axis] = (self._seen[axis] + high - low) / 2
            build = self._build
            is_known = axis == 0 and self._whole[0] < math.inf and build is not Kind.CYCLIST
            self._size[axis] = max(self._seen[axis], 0 if is_known else _LEAST[build][axis])
        from_low, from_high = low + self._size[axis] / 2, high - self._size[axis] / 2
        if has_low and has_high:
            return from_low if low > 0 else from_high if high < 0 else (low + high) / 2
        return from_low if has_low else from_high if has_high else min(max(expected, from_high), from_low)

    def _find_speed(self, good_enough: float) -> None:
        self._speed_error = math.inf
        if self._ends and self._ends[-1][0] == self.seen_at:
            ends = np.array(self._ends)
            for window in _WINDOWS:
                speed, sigma = speed_of(ends, self._yaw, window)
                if good_enough < self._speed_error > _SIGMAS * sigma:
                    self._speed, self._speed_error = speed, _SIGMAS * sigma


class Vehicles:
    """Hand it each sight once, in the map frame."""

    def __init__(self, velocity_error: float) -> None:
        """A velocity that may be further off than `velocity_error` is left out."""
        self._velocity_error = velocity_error
        self._earlier: deque[_Clusters] = deque()
        self._tracks: list[_Track] = []

    def find(self, sight: Sight) -> tuple[Array, np.ndarray]:
        """The table of the road users in `sight`, and whether each is too fast for anybody to stand against it."""
        clusters, now = _Clusters.of(sight), sight.stamp
        unclaimed = np.ones(len(clusters.points), dtype=bool)
        self._tracks = [track for track in self._tracks if 0 < now - track.seen_at <= _COASTING]
        self._tracks.sort(key=lambda track: (not track.is_confirmed, -track.returns))
        for track in self._tracks:
            track.follow(clusters, unclaimed, self._velocity_error)
        self._tracks = [track for track in self._tracks if track.goes_on(now)]
        self._earlier.append(clusters)
        while len(self._earlier) > 1 and self._earlier[1].sight.stamp <= now - _SINCE:
            self._earlier.popleft()
        if _SINCE <= now - self._earlier[0].sight.stamp <= _COASTING:
            self._begin_tracks(self._earlier[0], clusters, unclaimed)
        seen = [track for track in self._tracks if track.is_confirmed and track.seen_at == now]
        seen.sort(key=lambda track: -track.returns)
        table = np.array([track.row(self._velocity_error) for track in seen]).reshape(-1, COLUMNS)
        # Two tracks may have begun on two parts of one vehicle. The lesser ends, and the other takes its returns.
        to_end = table[:, [LENGTH]] / 3 * np.column_stack([np.cos(table[:, YAW]), np.sin(table[:, YAW])])
        depths = np.minimum(outside(table[:, [X, Y]] + to_end, table), outside(table[:, [X, Y]] - to_end, table))
        is_false = np.tril(depths < 0, -1).any(axis=1)
        is_false |= sight.is_free(table[:, [X, Y]])  # nor is a vehicle where the beams go through
        for index in np.flatnonzero(is_false):
            self._tracks.remove(seen[index])
        return table[~is_false], np.array([track.is_fast for track in seen], dtype=bool)[~is_false]

    def _begin_tracks(self, old: _Clusters, new: _Clusters, unclaimed: np.ndarray) -> None:
        """One for each cluster that has moved from an old one, and stands on ground that was free or has freed some."""
        age, distances = new.sight.stamp - old.sight.stamp, cdist(old.centres, new.centres)
        is_near = distances < 0.9 * _WALK * age
        is_new = ~is_near.any(axis=0) & (new.counts > 1) & (np.bincount(new.numbers, ~unclaimed) == 0)
        is_gone = ~is_near.any(axis=1) & (old.counts > 1)
        if not (is_new.any() and is_gone.any()):
            return
        has_come, has_left = _on_free_ground(new, is_new, old.sight), _on_free_ground(old, is_gone, new.sight)
        distances[~is_gone] = np.inf
        for number in np.flatnonzero(is_new):
            source = distances[:, number].argmin()
            is_mutual = np.where(is_new, distances[source], np.inf).argmin() == number
            if not (is_mutual and (has_come[number] or has_left[source])) or len(self._tracks) >= _MOST_TRACKS:
                continue
            points, speed = new.points[new.numbers == number], distances[source, number] / age
            is_worth_it = speed > 0.8 * SPRINT or math.dist(points[0], points[-1]) > _LONG
            if is_worth_it and speed < _FASTEST and unclaimed[new.numbers == number].all():
                self._tracks.append(_Track(points, (new.centres[number] - old.centres[source]) / age, new.sight))
                self._tracks[-1].follow(new, unclaimed, self._velocity_error)


def _on_free_ground(clusters: _Clusters, which: np.ndarray, sight: Sight) -> np.ndarray:
    """Whether any return of each of the clusters `which` lies well within the free ground of another sight."""
    asked = which[clusters.numbers]
    return np.bincount(clusters.numbers[asked], sight.is_well_free(clusters.points[asked]), len(which)) > 0


def warm_up(sight: Sight) -> None:
    """Run the compiled functions once."""
    ends_of(sight.hits, longest_face(sight.hits)[0], sight)
    speed_of(np.ones((1, 5)), 0.0, 1.0)
    dents(sight.hits)
