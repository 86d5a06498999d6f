"""What perception carries from one sight to the next."""

from collections import deque

import numpy as np
from scipy.spatial.distance import cdist

from safe_mpc_ros.perception.shapes import SMOOTH, standing
from safe_mpc_ros.perception.sight import Sight
from safe_mpc_ros.records import Array

_MOVED_SINCE = 0.4  # s; what stands well within ground that was free then is no structure
_A_STEP = 0.6  # m that somebody's report moves from one frame to the next, at most
_ONE_BODY = 0.5  # m across
_LEVEL, _CORNER, _FACE_LIFE = 8.0, 0.3, 5.0  # m from a face's line to the sensor; m between ends that meet; s


class Memory:
    """Hand it each sight once, in the map frame, through each of its methods in turn."""

    def __init__(self) -> None:
        self._sights: deque[Sight] = deque()
        self._people = np.empty((0, 2))
        self._faces, self._seen_at = np.empty((0, 2, 2)), np.empty(0)

    def moved(self, sight: Sight) -> np.ndarray:
        """Whether the return in each sector stands well within ground that was free a moment ago."""
        earlier, moved = self._sights, np.isfinite(sight.hits[:, 0])
        earlier.append(sight)
        while len(earlier) > 1 and earlier[1].stamp <= sight.stamp - _MOVED_SINCE:
            earlier.popleft()
        moved[moved] = earlier[0].is_well_free(sight.hits[moved])
        return moved

    def faces(self, seen: Array, sight: Sight, smooth: float = SMOOTH) -> Array:
        """What of `seen` was there a moment ago, and each face that has turned away while its corner is still seen.

        Without the latter, somebody could suddenly be hidden in the corner of a parked car as the sensor draws level.
        """
        seen = standing(seen, self._sights[0].hits, smooth)
        old, along = self._faces - sight.origin, self._faces[:, 1] - self._faces[:, 0]
        off_line = np.abs(old[:, 0, 0] * old[:, 1, 1] - old[:, 0, 1] * old[:, 1, 0]) / np.hypot(*along.T)
        kept = (off_line < _LEVEL) & (sight.stamp - self._seen_at < _FACE_LIFE)
        for index in np.flatnonzero(kept):
            face, others = self._faces[index], seen[:, 1] - seen[:, 0]
            meets = (cdist(seen.reshape(-1, 2), face) < _CORNER).reshape(-1, 4).any(axis=1)
            is_itself = others @ along[index] > 0.7 * np.hypot(*others.T) * np.hypot(*along[index])
            kept[index] = meets.any() and not (meets & is_itself).any()
        self._faces = np.concatenate([seen, self._faces[kept]])
        self._seen_at = np.append(np.full(len(seen), sight.stamp), self._seen_at[kept])
        return self._faces

    def people(self, seen: Array, sight: Sight, to_outline: Array) -> Array:
        """`seen`, and whoever has gone into the blind zone. They stay where they were until somebody comes out.

        `to_outline` is the distance to the car's outline in each sector.
        """
        rim = np.maximum(sight.near, to_outline) + _A_STEP

        def within(points: Array, ranges: Array) -> Array:
            distances, sectors = sight.polar(points)
            return np.asarray(points[distances < ranges[sectors]])

        before, now = within(self._people, rim), within(seen, rim)
        is_out = cdist(before, seen).min(axis=1, initial=np.inf) <= _A_STEP
        for new in now[cdist(now, self._people).min(axis=1, initial=np.inf) > _A_STEP][: np.count_nonzero(~is_out)]:
            is_out[np.where(is_out, np.inf, np.hypot(*(before - new).T)).argmin()] = True
        # A body that the blind zone cuts gives several reports as it goes in, and they all come out with it.
        gone = before[cdist(before, before[is_out]).min(axis=1, initial=np.inf) > _ONE_BODY]
        self._people = np.vstack([seen, within(gone, rim - _A_STEP / 2)])
        return self._people
