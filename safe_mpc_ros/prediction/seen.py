"""When the people who are seen could touch the car."""

import math

import numpy as np
from numba import njit

from safe_mpc_ros.prediction.crossings import Crossings
from safe_mpc_ros.prediction.footprints import HORIZON, Footprints
from safe_mpc_ros.prediction.reach import HOLD, PACE, TOP_SPEED, reach_times, sources
from safe_mpc_ros.prediction.tracks import Tracks
from safe_mpc_ros.records import Array
from safe_mpc_ros.settings.prediction import PredictionSettings

_WALKING = 0.35  # m/s; somebody slower is not expected to go anywhere
_IN_THE_WAY = 0.55  # m beyond a touch within which a walker is in the car's way
_COARSE = 4  # cells; what only shapes the drive is worked out for one in this many


class SeenPeople:
    """Everybody is held to the bounds on speed and acceleration, and those who follow a walkway to it as well."""

    def __init__(
        self,
        bounds: PredictionSettings,
        footprints: Footprints,
        crossings: tuple[Crossings, Crossings],
        touching: Array,
    ) -> None:
        """`crossings` are those of the walkways, and of the walkways widened for somebody who is near an edge."""
        self._bounds, self._footprints, self._crossings, self._touching = bounds, footprints, crossings, touching

    def soonest(self, people: Tracks, cells: slice, latest: float) -> Array:
        """(rows, cells): the stamp from which each cell can be touched, with every error against the car."""
        if not len(people):
            return np.full((len(self._touching), cells.stop - cells.start), latest)
        bounds = self._bounds
        motion = (people.velocity, people.velocity_error, people.top_speed(bounds))
        table = sources(people.position, bounds.position_error, people.seen_at, *motion)
        return self._reach_times(people, table, people.near_the_edge, cells, self._touching, latest)[0]

    def surely(self, people: Tracks, cells: slice, latest: float) -> tuple[Array, np.ndarray]:
        """(cells,): the same for the narrowest row with every error in the car's favour, and who is first."""
        if not len(people):
            return np.full(cells.stop - cells.start, latest), np.full(cells.stop - cells.start, -1)
        bounds = self._bounds
        motion = (people.velocity, -people.velocity_error, np.maximum(people.least_speed, bounds.max_speed))
        table = sources(people.position, -bounds.position_error - bounds.clearance, people.seen_at, *motion)
        nobody = np.zeros(len(people), dtype=bool)
        times, first = self._reach_times(people, table, nobody, cells, self._touching[:1], latest)
        return times[0], first[0]

    def expected(self, people: Tracks, cells: slice, now: float) -> tuple[Array, Array]:
        """For each cell, the seconds from and until which somebody who walks straight on is in the car's way."""
        room = self._touching.item(0) + self._bounds.position_error + _IN_THE_WAY
        motion = people.position, people.velocity, people.velocity_error, now - people.seen_at
        return _in_the_way(*motion, self._footprints.rectangles[cells], room)

    def _reach_times(
        self, people: Tracks, table: Array, beside: np.ndarray, cells: slice, touching: Array, latest: float
    ) -> tuple[Array, np.ndarray]:
        """`table` has a row for each of `people`, and says nothing yet of stepping out.

        Those who may be `beside` their walkway keep to the widened ones.
        """
        bounds, rectangles = self._bounds, self._footprints.rectangles[cells]
        table[:, PACE] = np.minimum(np.maximum(people.speed, bounds.step_out_speed), table[:, TOP_SPEED])
        time_left = np.maximum(people.first_seen + bounds.step_out_time - people.seen_at, 0)
        hold_off_walkways, hold_on_them = (
            time_left * (np.maximum(bound, people.least_speed) <= bounds.step_out_speed)
            for bound in (people.entry_pace, people.entry_speed)
        )
        # Somebody who has just come out on a walkway may still run along it, whichever way they seem to go.
        free = np.flatnonzero(~people.on_walkway)
        following = np.flatnonzero(people.on_walkway | (hold_off_walkways > hold_on_them))
        table[:, HOLD] = hold_off_walkways
        times, first = reach_times(table[free], rectangles, touching, bounds.max_acceleration, latest)
        first = np.append(free, -1)[first]
        if len(following):
            table[:, HOLD] = hold_on_them
            any_way, leader = reach_times(table[following], rectangles, touching, bounds.max_acceleration, latest)
            exact, widened = self._crossings
            along = exact.reach_times(table[following], cells, latest)[0]
            along = np.minimum(along, exact.exit_times(table[following], cells, latest))
            if beside[following].any():
                along = np.minimum(along, widened.reach_times(table[following[beside[following]]], cells, latest)[0])
            soonest = np.maximum(any_way, along[: len(touching)])
            times, first = np.minimum(times, soonest), np.where(soonest < times, following[leader], first)
        return times, first


@njit("(f8[:, :], f8[:, :], f8[:], f8[:], f8[:, :], f8)", cache=True, error_model="numpy")
def _in_the_way(
    positions: Array, velocities: Array, errors: Array, ages: Array, rectangles: Array, room: float
) -> tuple[Array, Array]:
    since, until = np.full(len(rectangles), np.inf), np.full(len(rectangles), -np.inf)
    for person in range(len(positions)):
        vx, vy = velocities[person, 0], velocities[person, 1]
        is_walking = math.hypot(vx, vy) > max(_WALKING, errors[person] / 2)
        x, y = positions[person, 0] + vx * ages[person], positions[person, 1] + vy * ages[person]
        for first in range(0, len(rectangles) if is_walking else 0, _COARSE):
            east, north = x - rectangles[first, 0], y - rectangles[first, 1]
            cos, sin, enter, leave = rectangles[first, 2], rectangles[first, 3], -np.inf, np.inf
            for dx, dy, half in ((cos, sin, rectangles[first, 4]), (-sin, cos, rectangles[first, 5])):
                rate = vx * dx + vy * dy + 1e-9
                centred, within = -(east * dx + north * dy) / rate, (half + room) / abs(rate)
                enter, leave = max(enter, centred - within), min(leave, centred + within)
            # Somebody who walks along the lane is crept past or followed. Waiting for them would not clear the way.
            if enter < leave and leave > 0 and enter < HORIZON and abs(rate) > _WALKING:
                for cell in range(first, min(first + _COARSE, len(rectangles))):
                    since[cell], until[cell] = min(since[cell], enter), max(until[cell], leave)
    return since, until
