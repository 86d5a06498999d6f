"""Reads the surroundings along a line: when people could touch the car in each cell, and where the way is closed."""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np
from scipy.spatial.distance import cdist

from safe_mpc_ros.prediction import seen
from safe_mpc_ros.prediction.bystanders import GHOST
from safe_mpc_ros.prediction.footprints import ALLOWANCES, HORIZON, SPACING
from safe_mpc_ros.prediction.gaps import gaps_to
from safe_mpc_ros.prediction.line import Layout, Line
from safe_mpc_ros.prediction.monitor import Monitor
from safe_mpc_ros.prediction.outlook import Outlook, Reach, deciding
from safe_mpc_ros.prediction.reach import HOLD, RADIUS, VELOCITY_ERROR, reach_times, sources
from safe_mpc_ros.prediction.surroundings import BORNE_OUT, PIECE, Surroundings
from safe_mpc_ros.prediction.tracker import speeds
from safe_mpc_ros.prediction.view import OUT_OF_RANGE
from safe_mpc_ros.prediction.way_in_view import WayInView
from safe_mpc_ros.records import Array, Cause
from safe_mpc_ros.records.traffic import LENGTH, WIDTH, X, Y

_LONGEST_PERSON = 1.3  # m; a road user that is no longer may be a runner
_NO_ACCELERATION = 1e-3  # m/s²


class Forecaster:
    """Makes an `Outlook` for any line, from whatever is `known` after the newest frame."""

    def __init__(self, layout: Layout, known: Surroundings) -> None:
        self._settings, self._bounds, self._layout = layout.settings, layout.settings.prediction, layout
        self._known = known
        self._ways: WeakKeyDictionary[Line, WayInView] = WeakKeyDictionary()

    def outlook(self, line: Line, cells: slice, latest: float) -> Outlook:
        """When people could touch the car in `cells` of `line`, `latest` at most, and where the way is closed."""
        known = self._known
        rectangles, bounds = self._rectangles(line, cells), self._bounds
        is_closed = line.off_the_road[:, cells] | self._way(line).too_near_to_watch(known.frame, cells, known.speed)
        error = known.obstacles[:, 4].max(initial=0.0)
        to_walls, to_reported = line.to_walls[cells], gaps_to(rectangles, known.obstacles, line.farthest + error)
        may_stray = np.minimum(to_walls, to_reported - error) <= ALLOWANCES[:, None]
        # In a bend, a cell's rectangle is wider than the car, and its length swings it out as far again.
        padding = 2 * rectangles[:, 5] - self._settings.vehicle.width
        gaps = np.minimum(np.minimum(to_walls, to_reported), 2 * line.farthest)
        is_left_behind = np.diff(gaps, append=0) > SPACING / 2
        is_closed |= (gaps + padding <= self._settings.control.max_lateral_error) & ~is_left_behind
        noses = rectangles[:, 0:2] + rectangles[:, 2:4] * rectangles[:, 4:5]
        closed = Reach(np.where(is_closed, -np.inf, np.inf), np.full(len(noses), np.uint8(Cause.OBSTACLE)), noses)
        narrow = replace(closed, times=np.where(may_stray, -np.inf, np.inf))
        as_measured = self._seen_sources()
        table = self._doubting_newcomers(as_measured)
        found = self._reach(table, rectangles, bounds.max_acceleration, latest)
        visible = Reach.of(*found, Cause.PERSON, table[:, :2])
        count = len(known.people)
        if (may_run := (table[:count, HOLD] > 0) & (known.people["entry_speed"] > known.people["entry_pace"])).any():
            np.minimum(
                visible.times, self._along_walkways(table[:count][may_run], line, cells, latest), out=visible.times
            )
        hidden, hiders, running = self._hidden_reach(line, cells, latest)
        if known.view and bounds.virtual_pedestrians:  # somebody behind an outline need never come into view
            hidden.times[may_stray] = known.view.stamp
        if not self._settings.safety.contact_speed:
            return Outlook(cells, closed, narrow, visible, hidden, hiders)

        along = np.minimum(self._along_walkways(table, line, cells, latest), running)
        table = seen.keep_their_course(as_measured, known.people, known.stood)
        stamp = known.view.stamp if known.view else latest
        beside = np.reshape([[*each.corners[0], each.error] for each in known.bystanders.unseen], (-1, 3))
        bystanders = sources(beside[:, :2], beside[:, 2], stamp, 0.0, 0.0, self._bounds.max_speed)
        table = np.vstack([table, seen.keep_their_course(seen.sources_of(known.eclipsed, bounds), known.eclipsed, [])])
        in_view, table = len(table), np.vstack([table, bystanders, known.hidden.vanished(rectangles)])
        times, first = self._reach(table, rectangles, _NO_ACCELERATION, latest)
        on_course = Reach.of(times, first, Cause.PERSON, table[:, :2])
        on_course.causes[deciding(first) >= in_view] = Cause.HIDDEN
        is_unseen = self._way(line).unseen(known.view, cells, known.tracker.tracks)
        times[:, is_unseen], on_course.causes[is_unseen], on_course.places[is_unseen] = (
            stamp,
            Cause.HIDDEN,
            noses[is_unseen],
        )
        is_beyond = (hiders == OUT_OF_RANGE) & (hidden.times[0] <= (known.view.stamp if known.view else np.inf))
        times[:, is_beyond], on_course.causes[is_beyond] = hidden.times[:, is_beyond], Cause.OUT_OF_RANGE
        along_walkways = Reach(np.maximum(along, np.minimum(visible.times, hidden.times)), hidden.causes, hidden.places)
        return Outlook(cells, closed, narrow, visible, hidden, hiders, along_walkways, on_course)

    def broken_bounds(self, line: Line, outlook: Outlook, monitor: Monitor) -> set[str]:
        """The assumptions that the newest frame proves violated. `outlook` is that frame's."""
        known = self._known
        assert known.view and known.frame
        # A lidar's flicker has any velocity, so there it takes a track whose positions bear out that it moves.
        is_sure = known.people["velocity_error"] < np.minimum(speeds(known.people), BORNE_OUT)
        is_borne_out = np.isfinite(known.people["moved_at"]) & is_sure
        users = known.frame.road_users
        is_borne_out &= ~_are_at(known.people, users[users[:, LENGTH] > _LONGEST_PERSON], PIECE)
        people = known.people[is_borne_out] if known.view.is_measured else known.people
        stamp, table = known.view.stamp, seen.sources_of(people, self._bounds, in_favour=True)
        predicted = np.minimum(np.minimum(outlook.seen.times[0], outlook.hidden.times[0]), stamp + HORIZON)
        rectangles, narrowest = line.footprints.rectangles[outlook.cells], self._layout.touching[:1]
        surely, first = reach_times(table, rectangles, narrowest, self._bounds.max_acceleration, stamp + HORIZON)
        return monitor.check(outlook.cells, predicted, people, np.maximum(surely[0], stamp), first[0])

    def _way(self, line: Line) -> WayInView:
        if line not in self._ways:
            self._ways[line] = WayInView(line, self._settings)
        return self._ways[line]

    def _rectangles(self, line: Line, cells: slice) -> Array:
        """The footprints, made longer by as much as the frame may be misplaced along the car's way."""
        rectangles, frame = line.footprints.rectangles[cells], self._known.frame
        blur = frame.blur_length if frame else 0.0
        return rectangles + np.array([0, 0, 0, 0, blur, 0]) if blur else rectangles

    def _seen_sources(self) -> Array:
        """A table of sources: the people who are tracked, and then the still things that may be people."""
        table, frame, lidar = seen.sources_of(self._known.people, self._bounds), self._known.frame, self._settings.lidar
        if frame and len(frame.standing):
            error, top_speed = max(lidar.position_error, self._bounds.position_error), self._bounds.max_speed
            table = np.vstack(
                [table, sources(frame.standing, error, frame.stamp, 0.0, frame.standing_speeds, top_speed)]
            )
        if frame and frame.blur_angle:
            table[:, RADIUS] += frame.blur_angle * np.hypot(*(table[:, :2] - frame.sensor[:2]).T)
        return table

    def _doubting_newcomers(self, table: Array) -> Array:
        """A lidar may take the cover for the last place of somebody who has just left it, and so give any velocity."""
        people, view = self._known.people, self._known.view
        is_new = (people["seen_at"] - people["first_seen"] < GHOST) & np.isfinite(people["entry_pace"])
        table = table.copy()
        table[np.flatnonzero(is_new & bool(view and view.is_measured)), VELOCITY_ERROR] = np.inf
        return table

    def _reach(self, table: Array, rectangles: Array, acceleration: float, latest: float) -> tuple[Array, np.ndarray]:
        return reach_times(table, rectangles, self._layout.touching, acceleration, latest)

    def _along_walkways(self, table: Array, line: Line, cells: slice, latest: float) -> Array:
        """The times of seen people if they come along the walkways, where they may run as soon as they like."""
        table = np.column_stack([table[:, :HOLD], np.zeros(len(table))])
        any_way = self._reach(table, self._rectangles(line, cells), self._bounds.max_acceleration, latest)[0]
        return np.asarray(np.maximum(line.crossings.reach_times(table, cells, latest)[0], any_way))

    def _hidden_reach(self, line: Line, cells: slice, latest: float) -> tuple[Reach, Array, Array]:
        """The reach of hidden people, `Outlook.hiders`, and the times of those alone who run along the walkways."""
        known = self._known
        view, bounds, rectangles = known.view, self._bounds, self._rectangles(line, cells)
        count = len(rectangles)
        if not (view and bounds.virtual_pedestrians):  # without a frame, nothing has been seen empty
            times = np.full((len(ALLOWANCES), count), latest if view else -np.inf)
            nobody = Reach(times, np.full(count, np.uint8(Cause.HIDDEN)), rectangles[:, :2])
            return nobody, np.full(count, float(OUT_OF_RANGE)), times
        places = known.hidden.places(line, rectangles)
        times, first = self._reach(places.table, rectangles, bounds.max_acceleration, latest)
        runners = np.flatnonzero(places.on_walkway)
        running, runner = line.crossings.reach_times(places.along_walkways(), cells, latest)
        first, times = np.where(running < times, np.append(runners, -1)[runner], first), np.minimum(times, running)
        hiders = np.append(places.hiders, np.nan)[deciding(first)]
        sources_at = np.vstack([places.table[:, :2], view.origin])[deciding(first)]
        if len(lost := known.hidden.lost()) and len(known.lost):  # their last detection still holds them too
            as_last_seen = self._reach(seen.sources_of(known.lost, bounds), rectangles, bounds.max_acceleration, latest)
            from_cover = self._reach(lost, rectangles, bounds.max_acceleration, latest)
            own = np.maximum(as_last_seen[0], from_cover[0])
            times = np.minimum(times, own)
            if self._settings.safety.contact_speed:
                to_beat = np.where(own < running, running, -np.inf)  # elsewhere they cannot be first
                along = np.maximum(own, line.crossings.reach_times(lost, cells, to_beat)[0])
                running = np.minimum(running, along)
        if self._settings.safety.contact_speed:  # nobody need come into view on a walkway that is wholly in a shadow
            rows, columns, discs = line.crossings.patches(cells)
            which = np.flatnonzero(view.is_in_shadow(discs[:, :2]))
            np.minimum.at(running, (rows[which], columns[which]), view.stamp + known.hidden.field.delays(discs[which]))
        is_beyond = np.hypot(*(rectangles[:, :2] - view.origin).T) >= view.range
        times[:, is_beyond], running[:, is_beyond], hiders[is_beyond] = view.stamp, view.stamp, OUT_OF_RANGE
        causes = np.where(hiders == OUT_OF_RANGE, np.uint8(Cause.OUT_OF_RANGE), np.uint8(Cause.HIDDEN))
        return Reach(times, causes, sources_at), hiders, running


def _are_at(tracks: np.ndarray, users: Array, margin: float) -> np.ndarray:
    """Whether each track is within `margin` of the circle round one of a table of road users."""
    radii = np.hypot(users[:, LENGTH], users[:, WIDTH]) / 2
    return np.asarray((cdist(tracks["position"], users[:, [X, Y]]) < radii + margin).any(axis=1))
