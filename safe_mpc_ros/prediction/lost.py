"""People who went out of sight off the walkways: the ground that they may be on, carried from tick to tick."""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from safe_mpc_ros.prediction.footprints import ALLOWANCES, HORIZON, Footprints
from safe_mpc_ros.prediction.reach import time_to_cover
from safe_mpc_ros.prediction.visibility import Occluders, View
from safe_mpc_ros.records import Array
from safe_mpc_ros.settings.prediction import PredictionSettings

_SQUARE = 0.25  # m; the ground is a grid of squares
_ROW = 1 << 26  # a square's key is its column times this, plus its row
_NEIGHBOURS = np.array([_ROW, -_ROW, 1, -1, _ROW + 1, _ROW - 1, 1 - _ROW, -1 - _ROW])
_FROM_ROUTE = 15.0  # m beyond which somebody lost is like anybody else who was never seen


class LostPeople:
    """Grows at the speed bound, and loses what is seen.

    After `lost_time` a square stops spreading and its people count as waiting there: they step out at
    `step_out_speed`, or from rest once the sensor has gone by. Without that, the set would refill each shadow behind
    the sensor, and a car could never pull clear of an occluder beside its lane.
    """

    def __init__(self, bounds: PredictionSettings, footprints: Footprints) -> None:
        self._bounds, self._footprints, self._origin = bounds, footprints, footprints.centres[0]
        self._keys, self._spreads_until = np.empty(0, dtype=np.int64), np.empty(0)
        self._stamp, self._speed = -math.inf, bounds.max_speed
        self._rim = self._gone_by = np.empty(0, dtype=bool)
        self._times: tuple[slice, Array] | None = None

    def __bool__(self) -> bool:
        return len(self._keys) > 0

    def add(self, position: complex, seen_at: float, top_speed: float, now: float) -> None:
        """Add somebody who was last seen at `position`."""
        if not self:
            self._stamp, self._speed = now, self._bounds.max_speed
        self._speed = max(self._speed, top_speed)
        radius = (self._bounds.position_error + top_speed * (now - seen_at)) / _SQUARE + 1
        steps = np.arange(-math.ceil(radius), math.ceil(radius) + 1)
        column, row = np.meshgrid(steps, steps)
        inside, centre = np.hypot(column, row) <= radius, (position - self._origin) / _SQUARE
        keys = (column[inside] + round(centre.real)) * _ROW + row[inside] + round(centre.imag)
        self._join(keys, np.full(len(keys), seen_at + self._bounds.lost_time))
        self._rim = np.empty(0, dtype=bool)

    def look(self, view: View, occluders: Sequence[Occluders], cells: slice) -> None:
        """Spread the set by the whole squares that can have been crossed, and take away what `view` sees."""
        squares = (view.stamp - self._stamp) * self._speed / _SQUARE
        if not self or (squares < 0.99 and len(self._rim)):
            return
        fresh = np.ones(len(self._keys), dtype=bool) if not len(self._rim) else np.zeros(len(self._keys), dtype=bool)
        unchecked = [self._keys[fresh]]
        for _ in range(min(math.ceil(squares - 1e-6), 40)):
            spreading = self._spreads_until >= self._stamp
            if len(self._rim) == len(self._keys):
                spreading &= self._rim
            keys = (self._keys[spreading, None] + _NEIGHBOURS).ravel()
            unchecked.append(keys[~self._holds(keys)])
            self._join(keys, np.repeat(self._spreads_until[spreading], len(_NEIGHBOURS)))
        points = self._points(self._keys)
        kept = ~view.sees(points) & (np.abs(points - view.origin) < view.range)
        new = np.flatnonzero(kept & np.isin(self._keys, np.concatenate(unchecked)))
        way = self._footprints.centres[cells][::16]
        kept[new] = np.abs(points[new, None] - way).min(axis=1, initial=np.inf) < _FROM_ROUTE
        for group in occluders:
            kept[new] &= ~group.within(points[new], max(self._bounds.body_radius - _SQUARE / 2, 0))
        self._keys, self._spreads_until, self._stamp = self._keys[kept], self._spreads_until[kept], view.stamp
        self._rim = ~np.all(self._holds((self._keys[:, None] + _NEIGHBOURS[:4]).ravel()).reshape(-1, 4), axis=1)
        self._gone_by = ((points[kept] - view.origin) * view.heading.conjugate()).real < 0
        self._times = None

    def reach_times(self, cells: slice) -> Array:
        """(rows, cells): the stamp from which each cell can be touched."""
        if self._times is None or not self._times[0].start <= cells.start <= cells.stop <= self._times[0].stop:
            wider = slice(cells.start, min(cells.stop + 16, len(self._footprints.positions)))
            self._times = wider, self._reach_times(wider)
        known, times = self._times
        return times[:, cells.start - known.start : cells.stop - known.start]

    def outlines(self) -> list[Array]:
        """The set's parts, for display."""
        corners = np.unique(np.round(self._points(self._keys) * 2) / 2)
        boxes = shapely.box(corners.real - 0.25, corners.imag - 0.25, corners.real + 0.25, corners.imag + 0.25)
        parts = shapely.get_parts(shapely.simplify(shapely.union_all(boxes), 0.4))
        return [shapely.get_coordinates(part.exterior)[:-1] for part in parts]

    def _reach_times(self, cells: slice) -> Array:
        bounds = self._bounds
        times = np.full((len(ALLOWANCES), cells.stop - cells.start), np.inf)
        reaches = (ALLOWANCES + bounds.body_radius + bounds.clearance + _SQUARE / math.sqrt(2))[:, None]
        spreading = self._spreads_until >= self._stamp
        kinds = (
            (spreading, self._speed, self._speed),
            (~spreading & ~self._gone_by, bounds.step_out_speed, bounds.step_out_speed),
            (~spreading & self._gone_by, 0.0, bounds.max_speed),
        )
        for which, first_speed, speed in kinds:
            points = self._points(self._keys[which & self._rim])
            if len(points):
                middle = points.mean()
                around = np.abs(points - middle).max() + HORIZON * speed + self._footprints.radius + reaches[-1, 0]
                near = np.flatnonzero(np.abs(self._footprints.centres[cells] - middle) < around)
                distance = self._footprints.distances(points, near + cells.start).min(axis=0)
                seconds = time_to_cover(distance - reaches, np.array(first_speed), speed, bounds.max_acceleration)
                times[:, near] = np.minimum(times[:, near], self._stamp + seconds)
        return times

    def _join(self, keys: np.ndarray, spreads_until: Array) -> None:
        self._keys, which = np.unique(np.concatenate([self._keys, keys]), return_inverse=True)
        joined = np.full(len(self._keys), -np.inf)
        np.maximum.at(joined, which, np.concatenate([self._spreads_until, spreads_until]))
        self._spreads_until = joined

    def _holds(self, keys: np.ndarray) -> np.ndarray:
        return np.asarray(self._keys[np.searchsorted(self._keys, keys) % max(len(self._keys), 1)] == keys)

    def _points(self, keys: np.ndarray) -> np.ndarray:
        column, row = np.divmod(keys + _ROW // 2, _ROW)
        return np.asarray(self._origin + _SQUARE * (column + 1j * (row - _ROW // 2)))
