"""When the people who are seen could touch the car."""

import numpy as np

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
        count = cells.stop - cells.start
        walking = people.speed > np.maximum(_WALKING, people.velocity_error / 2)
        if not walking.any():
            return np.full(count, np.inf), np.full(count, -np.inf)
        rectangles = self._footprints.rectangles[np.arange(cells.start, cells.stop, _COARSE)]
        centres, forward = rectangles[:, 0:2], rectangles[:, 2:4]
        velocity = people.velocity[walking]
        position = people.position[walking] + velocity * (now - people.seen_at[walking, None])
        room = self._touching[0] + self._bounds.position_error + _IN_THE_WAY
        enter, leave = np.array(-np.inf), np.array(np.inf)  # (walkers, rectangles)
        for axis, half in ((forward, rectangles[:, 4]), (forward[:, ::-1] * [-1, 1], rectangles[:, 5])):
            offset, rate = position @ axis.T - (centres * axis).sum(axis=1), velocity @ axis.T + 1e-9
            centred, within = -offset / rate, (half + room) / np.abs(rate)
            enter, leave = np.maximum(enter, centred - within), np.minimum(leave, centred + within)
        # Somebody who walks along the lane is crept past or followed. Waiting for them would not clear the way.
        crossing = (enter < leave) & (leave > 0) & (enter < HORIZON) & (np.abs(rate) > _WALKING)
        since, until = np.where(crossing, enter, np.inf).min(axis=0), np.where(crossing, leave, -np.inf).max(axis=0)
        return np.repeat(since, _COARSE)[:count], np.repeat(until, _COARSE)[:count]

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
