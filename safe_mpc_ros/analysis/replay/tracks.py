"""People and obstacles for a scenario, put together from frames of perception, which have no track ids."""

from dataclasses import dataclass, field

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from safe_mpc_ros.records import Array, Detections
from safe_mpc_ros.site.schema import ObstacleEntry, PedestrianEntry

MEMORY = 1.0  # s for which something that is missed may still be the same
_NOISE = 0.5  # m between two detections of one thing at rest
_RUNNING = 4.0  # m/s
_SMOOTHING = 9  # frames; unsmoothed noise would look like people who break the bound on acceleration
_FRAMES_PER_ROW = 4
_FRAME = 0.05  # s for which something that was seen once is there


@dataclass
class _Track:
    outline: Array | None
    rows: list[tuple[float, float, float]] = field(default_factory=list)  # t, x, y


class _Tracker:
    """Gives each detection to the nearest track that could have moved there."""

    def __init__(self, speed: float) -> None:
        self.tracks: list[_Track] = []
        self._live: list[_Track] = []
        self._speed = speed

    def add(self, t: float, points: Array, outlines: tuple[Array, ...] = ()) -> None:
        self._live = [track for track in self._live if t - track.rows[-1][0] <= MEMORY]
        anchor = -1 if self._speed else 0  # what should stand still must not creep away from its outline
        last = np.array([track.rows[anchor] for track in self._live]).reshape(-1, 3)
        distances = cdist(points, last[:, 1:])
        possible = distances <= _NOISE + self._speed * (t - last[:, 0])
        pairs = zip(*linear_sum_assignment(np.where(possible, distances**2, 1e6)), strict=True)
        matches = {point: self._live[track] for point, track in pairs if possible[point, track]}
        for index, (x, y) in enumerate(points.tolist()):
            if index not in matches:
                matches[index] = _Track(outlines[index] if outlines else None)
                self.tracks.append(matches[index])
                self._live.append(matches[index])
            matches[index].rows.append((t, x, y))


class SeenWorld:
    """What perception saw. Nothing is known of anybody before they are first seen, or after they are last."""

    def __init__(self, start_time: float) -> None:
        self._start_time, self._t = start_time, -MEMORY
        self._people = _Tracker(_RUNNING)
        self._obstacles = _Tracker(0.0)  # one that moves becomes a series of them

    def add(self, frame: Detections) -> None:
        """Take the next frame. One that is out of order, or from before the start, is ignored."""
        t = round(frame.stamp - self._start_time, 6)
        if t <= self._t:
            return
        self._t = t
        self._people.add(t, frame.positions[np.isfinite(frame.positions).all(axis=1)])
        outlines = tuple(outline for outline in frame.obstacles if np.isfinite(outline).all() and len(outline) > 1)
        self._obstacles.add(t, np.array([outline.mean(axis=0) for outline in outlines]).reshape(-1, 2), outlines)

    def pedestrians(self) -> list[PedestrianEntry]:
        """Each person's smoothed track."""
        return [PedestrianEntry(track=smoothed(np.array(track.rows)).tolist()) for track in self._people.tracks]

    def obstacles(self) -> list[ObstacleEntry]:
        """Each outline as it was first seen."""
        return [
            ObstacleEntry(outline=track.outline.tolist(), since=track.rows[0][0], until=track.rows[-1][0] + _FRAME)
            for track in self._obstacles.tracks
            if track.outline is not None
        ]


def smoothed(rows: Array) -> Array:
    """A track with less noise and fewer rows. The first column is the time."""
    if len(rows) == 1:
        return np.vstack([rows, [rows[0, 0] + _FRAME, *rows[0, 1:]]])
    # The times are averaged too, which keeps a steady walk steady at both ends.
    smooth = uniform_filter1d(rows, _SMOOTHING, axis=0, mode="nearest")
    return np.vstack([smooth[:-1:_FRAMES_PER_ROW], smooth[-1]]).round(4)
