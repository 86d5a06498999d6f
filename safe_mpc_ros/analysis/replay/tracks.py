"""People, traffic, obstacles and lights for a scenario, put together from what was recorded."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import shapely
from scipy.ndimage import uniform_filter1d
from scipy.spatial.distance import cdist

from safe_mpc_ros.prediction.tracker import PERSON, Tracker
from safe_mpc_ros.records import Array, Detections, Kind, Light, Signals
from safe_mpc_ros.records.traffic import KIND, VX
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.schema import MAX_DURATION, MAX_USER_SIZE, Colour

Entry = dict[str, Any]  # of a scenario file

_MEMORY = 1.0  # s for which something that is missed may still be the same
_NOISE = 0.5  # m between two detections of one thing at rest
_STANDING = 1.5  # s for which something has not moved, to be standing still
_SMOOTHING = 9  # frames; unsmoothed noise would look like people who break the bound on acceleration
_FRAMES_PER_ROW = 4
_FRAME = 0.05  # s for which something that was seen once is there


class _StillThings:
    """Shapes, each as it was first seen. One that moves becomes a series of them."""

    def __init__(self) -> None:
        self._shapes: list[Array] = []
        self._centres, self._since, self._until = np.empty((0, 2)), np.empty(0), np.empty(0)

    def add(self, t: float, shapes: list[Array]) -> None:
        shapes = [shape for shape in shapes if np.isfinite(shape).all()]
        centres = np.array([shape.mean(axis=0) for shape in shapes]).reshape(-1, 2)
        known = np.flatnonzero(t - self._until <= _MEMORY)
        is_same = cdist(centres, self._centres[known]) <= _NOISE
        self._until[known[is_same.any(axis=0)]] = t
        new = np.flatnonzero(~is_same.any(axis=1))
        self._shapes += [shapes[index] for index in new]
        self._centres = np.vstack([self._centres, centres[new]])
        self._since, self._until = (np.append(times, [t] * len(new)) for times in (self._since, self._until))

    def spans(self, first: float) -> Iterator[tuple[Any, float, float]]:
        """Each shape, from when and until when it is there. One that was seen at `first` was there before."""
        since, until = np.where(self._since == first, -_MEMORY, self._since), self._until + _FRAME
        return zip((shape.round(3).tolist() for shape in self._shapes), since.tolist(), until.tolist(), strict=True)


class SeenWorld:
    """What perception saw. Nothing is known of anybody before they are first seen, or after they are last."""

    def __init__(self, start_time: float, settings: Settings) -> None:
        self._start_time, self._t, self._tracker = start_time, -_MEMORY, Tracker(settings)
        self._rows: defaultdict[int, list[tuple[float, ...]]] = defaultdict(list)  # t, x, y, yaw, length, width
        self._first = math.inf  # the first frame's time. Whoever is in it was there before, and did not appear
        self._kinds: dict[int, int] = {}
        self._outlines, self._standing = _StillThings(), _StillThings()

    def add(self, frame: Detections) -> None:
        """Take the next frame. One that is out of order, or from before the start, is ignored."""
        t = round(frame.stamp - self._start_time, 6)
        if t <= self._t or frame.fault:
            return
        self._t, self._first = t, min(self._first, t)
        self._tracker.update(_sound(frame), _MEMORY)
        for track in self._tracker.tracks[self._tracker.tracks["seen_at"] == frame.stamp]:
            self._rows[track["id"]].append((t, *track["position"], track["yaw"], track["length"], track["width"]))
            self._kinds[track["id"]] = track["kind"]
        self._outlines.add(t, [each for each in frame.obstacles if len(each) and np.ptp(each, axis=0).any()])
        self._standing.add(t, list(frame.standing[:, None]))

    def pedestrians(self) -> list[Entry]:
        """Each person's smoothed track. Whatever stood still and may have been somebody is a person too."""
        tracks = (np.array(rows)[:, :3] for number, rows in self._rows.items() if self._kinds[number] == PERSON)
        standing = ([[since, *place], [until, *place]] for (place,), since, until in self._standing.spans(self._first))
        return [{"track": track} for track in (*(self._whole(each).tolist() for each in tracks), *standing)]

    def traffic(self) -> list[Entry]:
        """Each road user's smoothed track, with their usual size."""
        entries = []
        for number in (number for number, kind in self._kinds.items() if kind != PERSON):
            kind = Kind(self._kinds[number]).name.lower()
            rows = np.array(self._rows[number])
            size = np.median(rows[:, 4:], axis=0).clip(None, MAX_USER_SIZE).round(2)
            track = self._whole(_facing_forwards(rows[:, :4]))
            entries.append({"kind": kind, "size": size.tolist(), "track": track.tolist()})
        return entries

    def obstacles(self) -> list[Entry]:
        """Each outline, for as long as it was seen."""
        spans = self._outlines.spans(self._first)
        return [{"outline": outline, "since": since, "until": until} for outline, since, until in spans]

    def _whole(self, rows: Array) -> Array:
        """The smoothed track. One that is in the first frame is drawn back to before the start."""
        track = _smoothed(rows)
        if rows[0, 0] > self._first:
            return track
        rates = (track[1] - track[0]) / (track[1, 0] - track[0, 0])
        return np.vstack([(track[0] - rates * (track[0, 0] + _MEMORY)).round(4), track])


def keep_still_things(file: Entry, way: shapely.Geometry) -> None:
    """Let whatever stood still beside the `way` when it was last seen stay for good, for a car that comes later."""
    for obstacle in file["obstacles"]:
        if obstacle["until"] - obstacle["since"] >= _STANDING and way.disjoint(
            shapely.linestrings(obstacle["outline"])
        ):
            del obstacle["until"]
    for entry in (*file["pedestrians"], *file["traffic"]):
        track = np.array(entry["track"])
        earlier = track[track[:, 0] <= track[-1, 0] - _STANDING, 1:3]
        is_still = len(earlier) and math.dist(earlier[-1], track[-1, 1:3]) <= _NOISE
        if is_still and not way.dwithin(shapely.Point(track[-1, 1:3]), min(entry.get("size", [0])) / 2):
            entry["track"].append([MAX_DURATION, *entry["track"][-1][1:]])


def _sound(frame: Detections) -> Detections:
    """The frame without whatever is not a number."""
    people, users = np.isfinite(frame.positions).all(axis=1), frame.road_users
    traffic = np.isfinite(users[:, :VX]).all(axis=1) & np.isin(users[:, KIND], list(Kind))
    if people.all() and traffic.all():
        return frame
    blank = Detections(frame.stamp, frame.sensor, 0, 0, frame.positions[people], frame.velocities[people])
    return replace(blank, road_users=users[traffic])


def _smoothed(rows: Array) -> Array:
    """A track with less noise and fewer rows. The first column is the time."""
    if len(rows) == 1:
        return np.vstack([rows, [rows[0, 0] + _FRAME, *rows[0, 1:]]])
    # The times are averaged too, which keeps a steady walk steady at both ends.
    smooth = uniform_filter1d(rows, _SMOOTHING, axis=0, mode="nearest")
    return np.vstack([smooth[:-1:_FRAMES_PER_ROW], smooth[-1]]).round(4)


def phases_of(reports: Iterable[Signals], start_time: float, timeout: float) -> dict[int, list[tuple[float, Colour]]]:
    """By id, when each light changed to what. One that was not reported for `timeout` was unknown."""
    phases: dict[int, list[tuple[float, Any]]] = defaultdict(list)
    reported_at: dict[int, float] = defaultdict(lambda: -math.inf)
    for report in (report for report in reports if len(report.ids) == len(report.lights)):
        t = round(report.stamp - start_time, 6)
        for number in (number for number in np.unique(report.ids).tolist() if t > reported_at[number]):
            light, own = int(report.lights[report.ids == number].min()), phases[number]
            colour = Light(light if light <= Light.GREEN else Light.UNKNOWN).name.lower()
            if own and own[-1][1] != "unknown" and t > (lapsed := round(reported_at[number] + timeout, 6)):
                own.append((lapsed, "unknown"))
            if not own or own[-1][1] != colour:
                own.append((t, colour))
            reported_at[number] = t
    return dict(phases)


def _facing_forwards(rows: Array) -> Array:
    """A box that stands may face either way from frame to frame."""
    rows[:, 3] = np.unwrap(rows[:, 3], period=math.pi)
    forwards = (np.diff(rows[:, 1:3], axis=0) @ [1, 1j] / np.exp(1j * rows[1:, 3])).real.sum()
    rows[:, 3] += math.pi * (forwards < 0)
    return rows
