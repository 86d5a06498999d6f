"""The cells of a line that are closed for what the sensor has not seen of it, or could not see from there."""

import numpy as np

from safe_mpc_ros.prediction.footprints import SPACING
from safe_mpc_ros.prediction.gaps import gaps_to
from safe_mpc_ros.prediction.line import Line
from safe_mpc_ros.prediction.measured import low_faces, unwatched_length
from safe_mpc_ros.prediction.outlook import BEHIND
from safe_mpc_ros.prediction.tracker import PERSON
from safe_mpc_ros.prediction.view import View
from safe_mpc_ros.records import Array, Detections
from safe_mpc_ros.settings import Settings

# Of a footprint, in halves of its length and width: the nose, and the flanks, which cut the inside of a bend.
_PLACES = np.array([1 + 1j, 1, 1 - 1j, 1j, -1j])
_BEHIND_A_LEADER = 1.0  # m by which its box may be short
_REACTION = 0.7  # s before the brakes act, at half their strength
_IN_HAND = 1.0  # m, for the errors of the state and the cells that a frame has behind the car
_INSTANT = 2e-3  # s by which the stamps of regular frames may jitter


class WayInView:
    """Hand it each frame, for one line."""

    def __init__(self, line: Line, settings: Settings) -> None:
        self._rectangles, self._farthest, self._settings = line.footprints.rectangles, line.farthest, settings
        # For some places under each footprint, the stamp since when they have been in view. It is infinite while one is
        # in a shadow, and NaN if it has not been looked for.
        self._since = np.full((len(self._rectangles), len(_PLACES)), np.nan)
        self._is_kept_from = np.zeros(len(self._rectangles), dtype=bool)

    def too_near_to_watch(self, frame: Detections | None, cells: slice, speed: float) -> np.ndarray:
        """Those of `cells` from which a low obstacle in the way lies under the beams, and cannot be seen to go.

        That is no reason to brake hard, so a cell is added only while a car at `speed` can easily stop before it.
        """
        found = np.zeros(cells.stop - cells.start, dtype=bool)
        if frame and len(frame.blind_range) and len(low := low_faces(frame)):
            is_met = gaps_to(self._rectangles[cells], low, self._farthest) <= self._settings.control.max_lateral_error
            count = round(unwatched_length(frame, self._settings) / SPACING) if is_met.any() else 0
            for cell in np.flatnonzero(is_met):
                found[max(cell - count, 0) : cell] = True
            near = round(
                (BEHIND + _IN_HAND + speed * _REACTION + speed**2 / self._settings.vehicle.max_braking) / SPACING
            )
            found[:near] &= self._is_kept_from[cells][:near]
        self._is_kept_from[cells] = found
        return found

    def unseen(self, view: View | None, cells: slice, tracks: np.ndarray) -> np.ndarray:
        """Those of `cells` that have never been seen free. An obstacle may stand there, whatever the contact speed.

        Beyond a road user who is in the way, that one answers for it.
        """
        if not (view and self._settings.prediction.virtual_pedestrians):
            return np.zeros(cells.stop - cells.start, dtype=bool)
        confirmation_time = max(view.confirmation_time, self._settings.prediction.confirmation_time)
        x, y, cos, sin, half_length, half_width = self._rectangles[cells].T[..., None]
        places = x + 1j * y + (cos + 1j * sin) * (half_length * _PLACES.real + 1j * half_width * _PLACES.imag)
        points, since = places.reshape(-1, 1).view(float), self._since[cells]
        is_shaded, is_hidden = (each(points).reshape(since.shape) for each in (view.is_in_shadow, view.is_hidden))
        confirmed = view.stamp - confirmation_time + _INSTANT  # whatever has been in view since then is reported
        is_open = ~(since <= confirmed)
        since[~is_hidden] = np.minimum(np.nan_to_num(since, nan=-np.inf, posinf=np.inf), view.stamp)[~is_hidden]
        since[is_open & is_hidden] = np.where(is_shaded, np.inf, np.nan)[is_open & is_hidden]
        beyond = since[_first_met(self._rectangles[cells], tracks[tracks["kind"] != PERSON]) :]
        beyond[beyond > confirmed] = np.nan
        return np.asarray((since > confirmed).any(axis=1))


def _first_met(rectangles: Array, users: np.ndarray) -> int:
    """The first of `rectangles` that reaches a road user ahead whose centre is in the way, or else their count."""
    x, y, cos, sin, half_length, half_width = rectangles.T
    local = ((users["position"] @ [1, 1j])[:, None] - (x + 1j * y)) * (cos - 1j * sin)
    cells = ((np.abs(local.real) < half_length) & (np.abs(local.imag) < half_width)).argmax(axis=1)
    tails = cells - (users["length"] / 2 + _BEHIND_A_LEADER) / SPACING
    return max(int(tails[cells > 0].min(initial=len(rectangles))), 0)
