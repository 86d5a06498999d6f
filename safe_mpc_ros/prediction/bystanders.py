"""What stood still as it left the field of view. It is taken to be there until the sensor looks that way again."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from safe_mpc_ros.prediction.view import View
from safe_mpc_ros.records import Array
from safe_mpc_ros.settings import Settings

GHOST = 0.25  # s for which a false detection may last


@dataclass(frozen=True, eq=False)
class Sighting:
    """Somebody or something that stands, as last detected."""

    corners: Array  # (corners, 2); a person has only their centre
    error: float
    first_seen: float
    seen_at: float


class Bystanders:
    """Hand it each frame once. `unseen` then holds those who are missed, and may be outside the field of view."""

    def __init__(self, settings: Settings) -> None:
        self._body_radius = settings.prediction.body_radius
        self._same_place = settings.lidar.least_width  # no two bodies are this close
        self._reach = settings.prediction.lookahead
        self._kept: list[Sighting] = []
        self._stamp = -np.inf
        self.unseen: list[Sighting] = []

    def follow(self, view: View, standing: list[Sighting], moving: Array, coast_time: float) -> None:
        """Take in what is `standing` in a frame, and the places of what is `moving`.

        Their last detection may be well inside the field: it has an error, a body at the edge is seen only in part, and
        the next ones may be missed for `coast_time` while the edge moves on.
        """
        kept, places = self._kept, _centres(self._kept)
        is_same = cdist(places, np.vstack([_centres(standing), moving])) < self._same_place
        first_seen = np.where(is_same, np.array([each.first_seen for each in kept])[:, None], np.inf)
        standing = [
            replace(each, first_seen=min(each.first_seen, earlier))
            for each, earlier in zip(standing, first_seen.min(axis=0, initial=np.inf), strict=False)
        ]
        is_missed = ~is_same.any(axis=1) & (np.hypot(*(places - view.origin).T) < self._reach)
        is_outside = view.reach_out_of_field(places, np.array([each.error + self._body_radius for each in kept]))
        is_outside &= np.array([each.seen_at - each.first_seen > GHOST for each in kept], bool)
        is_recent = np.array([self._stamp - each.seen_at <= coast_time for each in kept], bool)
        self.unseen = [kept[index] for index in np.flatnonzero(is_missed & is_outside)]
        self._kept = [*(kept[index] for index in np.flatnonzero(is_missed & (is_outside | is_recent))), *standing]
        self._stamp = view.stamp


def _centres(sightings: list[Sighting]) -> Array:
    return np.reshape([each.corners.mean(axis=0) for each in sightings], (-1, 2))
