"""When the people who are seen could touch the car, whichever way they go."""

from dataclasses import dataclass

import numpy as np

from safe_mpc_ros.prediction.footprints import ALLOWANCES, HORIZON, Footprints
from safe_mpc_ros.prediction.reach import time_to_cover
from safe_mpc_ros.prediction.tracks import Tracks
from safe_mpc_ros.records import Array
from safe_mpc_ros.settings.prediction import PredictionSettings

_WALKING = 0.35  # m/s; somebody slower is not expected to go anywhere
_IN_THE_WAY = 0.4  # m beyond a touch within which a walker is in the car's way
_BLOCK = 8  # cells that are ruled out together


@dataclass(frozen=True, eq=False)
class Approaches:
    """The pairs of a person and a cell that may matter, in order of cell."""

    person: np.ndarray
    cell: np.ndarray
    distance: Array  # from the detection to the cell's rectangle
    speed: Array  # the detection's, towards it


class SeenPeople:
    """Reach times from the bounds on speed and acceleration, allowing for the errors of detection."""

    def __init__(self, bounds: PredictionSettings, footprints: Footprints) -> None:
        self._bounds, self._footprints = bounds, footprints
        self._reaches = (ALLOWANCES + bounds.body_radius + bounds.clearance + bounds.position_error)[:, None]

    def reach_times(self, people: Tracks, cells: slice) -> tuple[Array, Array, np.ndarray]:
        """For each cell: the stamp from which it can be touched, in each row; the stamp from which the narrowest
        row can be touched even if every error is in the car's favour; and who could do that first."""
        bounds, count = self._bounds, cells.stop - cells.start
        times, certain = np.full((len(ALLOWANCES), count), np.inf), np.full(count, np.inf)
        first = np.zeros(count, dtype=np.intp)
        pairs = self._approaches(people, cells)
        if not len(pairs.cell):
            return times, certain, first
        starts = np.flatnonzero(np.diff(pairs.cell, prepend=-1))
        touched, seen_at, error = pairs.cell[starts], people.seen_at[pairs.person], people.velocity_error[pairs.person]
        top_speed = people.top_speed(bounds)[pairs.person]
        soonest = time_to_cover(pairs.distance - self._reaches, pairs.speed + error, top_speed, bounds.max_acceleration)
        times[:, touched] = np.minimum.reduceat(seen_at + soonest, starts, axis=1)

        measured = np.maximum(np.abs(people.velocity) - bounds.velocity_error, bounds.max_speed)[pairs.person]
        farthest = pairs.distance - ALLOWANCES[0] - bounds.body_radius + bounds.position_error
        slowest = np.maximum(pairs.speed - error, -measured)
        latest = seen_at + time_to_cover(farthest, slowest, measured, bounds.max_acceleration)
        certain[touched] = np.minimum.reduceat(latest, starts)
        winners = latest == certain[pairs.cell]
        first[pairs.cell[winners]] = pairs.person[winners]
        return times, certain, first

    def expected(self, people: Tracks, cells: slice, now: float) -> tuple[Array, Array]:
        """For each cell, the seconds from and until which somebody who walks straight on is in the car's way."""
        footprints, count = self._footprints, cells.stop - cells.start
        since, until = np.full(count, np.inf), np.full(count, -np.inf)
        walking = np.abs(people.velocity) > _WALKING
        if not walking.any():
            return since, until
        # This only shapes the drive, so every fourth cell will do.
        coarse = slice(cells.start + 2, cells.stop, 4)
        velocity = people.velocity[walking, None]
        position = people.position[walking, None] + velocity * (now - people.seen_at[walking, None])
        turn, room = footprints.headings[coarse].conj(), self._reaches[0, 0] + _IN_THE_WAY
        local, moving = (position - footprints.centres[coarse]) * turn, velocity * turn + (1e-9 + 1e-9j)
        along, across = (
            (footprints.half_lengths[coarse] + room) / np.abs(moving.real),
            (footprints.half_widths[coarse] + room) / np.abs(moving.imag),
        )
        abreast, centred = -local.real / moving.real, -local.imag / moving.imag
        enter, leave = np.maximum(abreast - along, centred - across), np.minimum(abreast + along, centred + across)
        # Somebody who walks along the lane is crept past or followed. Waiting for them would not clear the way.
        crossing = (enter < leave) & (leave > 0) & (enter < HORIZON) & (np.abs(moving.imag) > _WALKING)
        spread_since = np.repeat(np.where(crossing, enter, np.inf).min(axis=0), 4)[:count]
        since[: len(spread_since)] = spread_since
        until[: len(spread_since)] = np.repeat(np.where(crossing, leave, -np.inf).max(axis=0), 4)[:count]
        return since, until

    def _approaches(self, people: Tracks, cells: slice) -> Approaches:
        """Rule out, block by block, those who cannot arrive within the horizon or before somebody else could."""
        footprints, bounds = self._footprints, self._bounds
        middles = np.arange(cells.start, cells.stop, _BLOCK) + _BLOCK // 2
        middles = np.minimum(middles, cells.stop - 1)
        distance = footprints.distances(people.position, middles).T
        top_speed, age = people.top_speed(bounds), people.seen_at.max() - people.seen_at
        swing = 2.0  # m that any part of the footprint moves within half a block, in the tightest turn
        earliest = (distance - swing - self._reaches[-1, 0]) / top_speed - age
        turning = (top_speed + np.abs(people.velocity)) ** 2 / (2 * bounds.max_acceleration * top_speed)
        latest = ((distance + swing) / top_speed + turning).min(axis=1, keepdims=True)
        block, person = np.nonzero(earliest < np.minimum(latest, HORIZON))
        cell = (block[:, None] * _BLOCK + np.arange(_BLOCK)).ravel()
        order = np.argsort(cell, kind="stable")
        order = order[cell[order] < cells.stop - cells.start]
        cell, person = cell[order], person[order // _BLOCK]
        along, across = footprints.gaps(people.position[person], cell + cells.start)
        gap = np.sqrt(along * along + across * across)
        velocity = people.velocity[person] * footprints.headings[cell + cells.start].conj()
        return Approaches(person, cell, gap, (velocity.real * along + velocity.imag * across) / np.maximum(gap, 1e-9))
