"""The part of a line that has never been seen free. An obstacle may stand there, which no contact speed excuses."""

import numpy as np

from safe_mpc_ros.prediction.footprints import SPACING
from safe_mpc_ros.prediction.view import View
from safe_mpc_ros.records import Array

# Of a footprint, in halves of its length and width: the nose, and the flanks, which cut the inside of a bend.
_PLACES = np.array([1 + 1j, 1, 1 - 1j, 1j, -1j])
_BEHIND_A_LEADER = 1.0  # m by which its box may be short
_INSTANT = 2e-3  # s by which the stamps of regular frames may jitter


class UnseenWay:
    """Remembers, for some places under each footprint of a line, since when they have been in view."""

    def __init__(self, rectangles: Array) -> None:
        self._rectangles = rectangles
        # It is infinite while a place is in a shadow, and NaN if it has not been looked for.
        self._since = np.full((len(rectangles), len(_PLACES)), np.nan)

    def look(self, view: View, cells: slice, users: np.ndarray, confirmation_time: float) -> np.ndarray:
        """Whether each of `cells` is unseen. Beyond any of the tracks `users` that is in the way, that one answers."""
        x, y, cos, sin, half_length, half_width = self._rectangles[cells].T[..., None]
        places = x + 1j * y + (cos + 1j * sin) * (half_length * _PLACES.real + 1j * half_width * _PLACES.imag)
        points, since = places.reshape(-1, 1).view(float), self._since[cells]
        is_shaded, is_hidden = (each(points).reshape(since.shape) for each in (view.is_in_shadow, view.is_hidden))
        confirmed = view.stamp - confirmation_time + _INSTANT  # whatever has been in view since then is reported
        is_open = ~(since <= confirmed)
        since[~is_hidden] = np.minimum(np.nan_to_num(since, nan=-np.inf, posinf=np.inf), view.stamp)[~is_hidden]
        since[is_open & is_hidden] = np.where(is_shaded, np.inf, np.nan)[is_open & is_hidden]
        beyond = since[_first_met(self._rectangles[cells], users) :]
        beyond[beyond > confirmed] = np.nan
        return np.asarray((since > confirmed).any(axis=1))


def _first_met(rectangles: Array, users: np.ndarray) -> int:
    """The first of `rectangles` that reaches a road user ahead whose centre is in the way, or else their count."""
    x, y, cos, sin, half_length, half_width = rectangles.T
    local = ((users["position"] @ [1, 1j])[:, None] - (x + 1j * y)) * (cos - 1j * sin)
    cells = ((np.abs(local.real) < half_length) & (np.abs(local.imag) < half_width)).argmax(axis=1)
    tails = cells - (users["length"] / 2 + _BEHIND_A_LEADER) / SPACING
    return max(int(tails[cells > 0].min(initial=len(rectangles))), 0)
