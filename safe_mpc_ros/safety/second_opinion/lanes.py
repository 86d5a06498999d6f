"""Whether a course stays on the site's lanes. One that does not is about to change, as at the start of a bend."""

from collections.abc import Sequence

import numpy as np

from safe_mpc_ros.records import Array
from safe_mpc_ros.site.traffic.roads import Lane

_ALIGNED = np.cos(np.radians(45))
_NEAR = 5.0  # m beyond which a lane does not matter


class Lanes:
    """The straight pieces of the lanes' centre lines."""

    def __init__(self, lanes: Sequence[Lane], wander: float) -> None:
        self._wander = wander
        starts = np.concatenate([np.empty((0, 2)), *(lane.points[:-1] for lane in lanes)])
        ends = np.concatenate([np.empty((0, 2)), *(lane.points[1:] for lane in lanes)])
        self._centres = (starts + ends) / 2
        self._half_lengths = np.hypot(*(ends - starts).T) / 2
        self._directions = (ends - starts) / np.maximum(2 * self._half_lengths, 1e-9)[:, None]
        self._half_widths = np.repeat([lane.width / 2 for lane in lanes], [len(lane.points) - 1 for lane in lanes])

    def are_left(self, centres: Array, yaws: Array, half_length: float, half_width: float) -> bool:
        """Whether a body at these poses is on a lane at the first, and its nose is further off the lanes at a later."""
        headings = np.column_stack([np.cos(yaws), np.sin(yaws)])
        if self._beyond(centres[:1], headings[:1], half_width)[0] > self._wander:
            return False
        noses = self._beyond(centres + half_length * headings, headings, half_width)
        return bool(noses.max() > max(noses[0], 0.0) + self._wander)

    def _beyond(self, points: Array, headings: Array, half_width: float) -> Array:
        """How far the side of a body at each point is outside the nearest lane that runs its way."""
        reach = np.hypot(*(points - points[0]).T).max() + _NEAR
        near = np.hypot(*(self._centres - points[0]).T) < reach + self._half_lengths
        directions, half_lengths = self._directions[near], self._half_lengths[near]
        offsets = points[:, None] - self._centres[near]  # (points, pieces, 2)
        along = np.clip((offsets * directions).sum(axis=2), -half_lengths, half_lengths)
        distances = np.linalg.norm(offsets - along[..., None] * directions, axis=2)
        beyond = distances - np.maximum(self._half_widths[near] - half_width, 0)
        return np.asarray(np.where(headings @ directions.T > _ALIGNED, beyond, np.inf).min(axis=1, initial=np.inf))
