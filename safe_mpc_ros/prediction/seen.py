"""When the people who are seen could touch the car."""

import math

import numpy as np
from numba import njit

from safe_mpc_ros.prediction.crossings import Crossings
from safe_mpc_ros.prediction.footprints import HORIZON, Footprints
from safe_mpc_ros.prediction.reach import HOLD, PACE, START, TOP_SPEED, VX, VY, reach_times, sources
from safe_mpc_ros.prediction.tracks import Tracks
from safe_mpc_ros.records import Array
from safe_mpc_ros.settings.prediction import PredictionSettings

_AGAINST, _IN_FAVOUR = 1.0, -1.0  # the sign of a measurement's error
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
        return self._reach_times(people, _AGAINST, cells, self._touching, latest)[0]

    def surely(self, people: Tracks, cells: slice, latest: float) -> tuple[Array, np.ndarray]:
        """(cells,): the same for the narrowest row with every error in the car's favour, and who is first."""
        if not len(people):
            return np.full(cells.stop - cells.start, latest), np.full(cells.stop - cells.start, -1)
        times, first = self._reach_times(people, _IN_FAVOUR, cells, self._touching[:1], latest)
        return times[0], first[0]

    def expected(self, people: Tracks, cells: slice, now: float) -> tuple[Array, Array]:
        """For each cell, the seconds from and until which somebody who walks straight on is in the car's way."""
        room = self._touching.item(0) + self._bounds.position_error + _IN_THE_WAY
        motion = people.position, people.velocity, people.velocity_error, now - people.seen_at
        return _in_the_way(*motion, self._footprints.rectangles[cells], room)

    def _reach_times(
        self, people: Tracks, errors: float, cells: slice, touching: Array, latest: float
    ) -> tuple[Array, np.ndarray]:
        """With the `errors` against the car or in its favour. Against it, some keep only to the widened walkways."""
        bounds, rectangles = self._bounds, self._footprints.rectangles[cells]
        if errors == _AGAINST:
            radius, top_speed = bounds.position_error, people.top_speed(bounds)
        else:
            radius, top_speed = (
                -bounds.position_error - bounds.clearance,
                np.maximum(people.least_speed, bounds.max_speed),
            )
        table = sources(
            people.position, radius, people.seen_at, people.velocity, errors * people.velocity_error, top_speed
        )
        known = people.velocity_error, people.first_seen, people.entry_pace, people.entry_speed, people.on_walkway
        free, off_walkways, following, on_them = _stepping_out(
            table, *known, bounds.step_out_speed, bounds.step_out_time
        )
        times, first = reach_times(off_walkways, rectangles, touching, bounds.max_acceleration, latest)
        first = free[first]
        if len(following):
            any_way, leader = reach_times(on_them, rectangles, touching, bounds.max_acceleration, latest)
            exact, widened = self._crossings
            along = np.minimum(exact.reach_times(on_them, cells, latest)[0], exact.exit_times(on_them, cells, latest))
            if errors == _AGAINST and len(beside := on_them[people.near_the_edge[following]]):
                along = np.minimum(along, widened.reach_times(beside, cells, latest)[0])
            soonest = np.maximum(any_way, along[: len(touching)])
            times, first = np.minimum(times, soonest), np.where(soonest < times, following[leader], first)
        return times, first


@njit("(f8[:, :], f8[:], f8[:], f8[:], f8[:], b1[:], f8, f8)", cache=True)
def _stepping_out(
    table: Array,
    velocity_error: Array,
    first_seen: Array,
    entry_pace: Array,
    entry_speed: Array,
    on_walkway: np.ndarray,
    walk: float,
    step_out_time: float,
) -> tuple[np.ndarray, Array, np.ndarray, Array]:
    """The numbers and the sources of those who may go any way, and of those who may follow a walkway.

    Whoever has just left cover at a `walk` is held to it. The first numbers end in −1, which stands for nobody.
    """
    free, following = np.empty(len(table) + 1, np.intp), np.empty(len(table), np.intp)
    off_walkways, on_them, frees, followers = np.empty(table.shape), np.empty(table.shape), 0, 0
    for i in range(len(table)):
        speed = math.hypot(table[i, VX], table[i, VY])
        table[i, PACE] = min(max(speed, walk), table[i, TOP_SPEED])
        time_left = max(first_seen[i] + step_out_time - table[i, START], 0.0) * (speed - velocity_error[i] <= walk)
        for column in range(HOLD):
            off_walkways[frees, column] = on_them[followers, column] = table[i, column]
        off_walkways[frees, HOLD] = hold_off_walkways = time_left * (entry_pace[i] <= walk)
        on_them[followers, HOLD] = hold_on_them = time_left * (entry_speed[i] <= walk)
        free[frees] = following[followers] = i
        frees += not on_walkway[i]
        # Somebody who has just come out on a walkway may still run along it, whichever way they seem to go.
        followers += on_walkway[i] or hold_off_walkways > hold_on_them
    free[frees] = -1
    return free[: frees + 1], off_walkways[:frees], following[:followers], on_them[:followers]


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
