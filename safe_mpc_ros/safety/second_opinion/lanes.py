"""Whether a course stays in its lane. One that does not is about to change, as at the start of a bend."""

from collections.abc import Sequence

import numpy as np
import shapely

from safe_mpc_ros.records import Array
from safe_mpc_ros.site.traffic.roads import Lane

_ALIGNED = np.cos(np.radians(45))
_NEAR = 5.0  # m beyond which a lane does not matter
_CHORD = 1.0  # m before and behind a place, over which the lane's heading is taken
_JOINED = 1.0  # m from the end of a lane to the start of one that it leads to


class Lanes:
    """The straight pieces of the lanes' centre lines."""

    def __init__(self, lanes: Sequence[Lane], wander: float) -> None:
        self._wander, self._points = wander, [lane.points for lane in lanes]
        starts = np.concatenate([np.empty((0, 2)), *(lane.points[:-1] for lane in lanes)])
        ends = np.concatenate([np.empty((0, 2)), *(lane.points[1:] for lane in lanes)])
        self._centres = (starts + ends) / 2
        self._half_lengths = np.hypot(*(ends - starts).T) / 2
        self._directions = (ends - starts) / np.maximum(2 * self._half_lengths, 1e-9)[:, None]
        self._lane_of = np.repeat(np.arange(len(lanes)), np.array([len(lane.points) - 1 for lane in lanes], int))
        self._half_widths = np.array([lane.width / 2 for lane in lanes])[self._lane_of]
        self._firsts = np.reshape([lane.points[0] for lane in lanes], (-1, 2))
        self._lasts = np.reshape([lane.points[-1] for lane in lanes], (-1, 2))

    def are_left(self, centres: Array, yaws: Array, half_length: float, half_width: float, is_alongside: bool) -> bool:
        """Whether a body at these poses is on a lane at the first, and later leaves it and all that it leads to.

        One that `is_alongside` can meet the car only by moving sideways, so any such move counts as leaving.
        """
        headings = np.column_stack([np.cos(yaws), np.sin(yaws)])
        reach = np.hypot(*(centres - centres[0]).T).max() + half_length + _NEAR
        near = np.flatnonzero(np.hypot(*(self._centres - centres[0]).T) < reach + self._half_lengths)
        under = near[self._beyond(near, centres[:1], headings[:1], half_width)[0] <= self._wander]
        if not len(under):
            return False
        onward = self._led_to(set(self._lane_of[under]), np.unique(self._lane_of[near]))
        own = near[np.isin(self._lane_of[near], list(onward))]
        noses = self._beyond(own, centres + half_length * headings, headings, half_width).min(axis=1)
        farthest = noses[0] + self._wander / 2 if is_alongside else max(noses[0], 0.0) + self._wander
        crosses_it = np.ptp(noses) > 2 * self._wander  # as a turn does that is kept up after its bend
        return bool(noses.max() > farthest or crosses_it)

    def followed(self, position: Array, velocity: Array, distances: Array) -> Array:
        """(distances, 3): the poses of a body that keeps its place across its lane. NaN from a fork or an end."""
        heading = velocity / np.hypot(*velocity)
        near = np.flatnonzero(np.hypot(*(self._centres - position).T) < _NEAR + self._half_lengths)
        under = self._beyond(near, position[None], heading[None], 0.0)[0]
        lanes = np.unique(self._lane_of[near[under <= 0]])
        if len(lanes) != 1:
            return np.full((len(distances), 3), np.nan)
        lane, points = int(lanes[0]), self._points[int(lanes[0])]
        start = shapely.LineString(points).project(shapely.Point(position))
        while (line := shapely.LineString(points)).length < start + distances.max(initial=0) + _CHORD:
            onward = np.flatnonzero(np.hypot(*(self._firsts - self._lasts[lane]).T) < _JOINED)
            if len(onward) != 1 or onward[0] == lane:
                break
            lane = int(onward[0])
            points = np.vstack([points, self._points[lane]])
        along = np.maximum(start + np.append(0, distances)[:, None] + [-_CHORD, 0, _CHORD], 0)
        behind, centres, ahead = (shapely.get_coordinates(line.interpolate(each)) @ [1, 1j] for each in along.T)
        turns = np.exp(1j * (np.angle(ahead - behind) - np.angle(ahead[0] - behind[0])))
        places = centres + (complex(*position) - centres[0]) * turns
        poses = np.column_stack([places.real, places.imag, np.angle(ahead - behind)])
        return np.where(along[:, 1:2] < line.length, poses, np.nan)[1:]

    def _led_to(self, lanes: set[int], among: np.ndarray) -> set[int]:
        """`lanes`, and all of `among` that they lead to."""
        gaps = np.linalg.norm(self._firsts[among, None] - self._lasts[list(lanes)], axis=2).min(axis=1)
        more = lanes | set(among[gaps < _JOINED])
        return lanes if more == lanes else self._led_to(more, among)

    def _beyond(self, pieces: np.ndarray, points: Array, headings: Array, half_width: float) -> Array:
        """(points, pieces): how far the side of a body is outside each piece; infinite unless that runs its way."""
        directions, half_lengths = self._directions[pieces], self._half_lengths[pieces]
        offsets = points[:, None] - self._centres[pieces]
        along = np.clip((offsets * directions).sum(axis=2), -half_lengths, half_lengths)
        distances = np.linalg.norm(offsets - along[..., None] * directions, axis=2)
        beyond = distances - np.maximum(self._half_widths[pieces] - half_width, 0)
        return np.where(headings @ directions.T > _ALIGNED, beyond, np.inf)
