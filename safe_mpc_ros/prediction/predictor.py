"""Prediction's control cycle: from detections to conflicts."""

import math
from dataclasses import dataclass, replace

import numpy as np
import shapely

from safe_mpc_ros.prediction.crossings import Crossings
from safe_mpc_ros.prediction.display import reachable_sets
from safe_mpc_ros.prediction.footprints import ALLOWANCES, HORIZON, SPACING, Footprints, as_polygons
from safe_mpc_ros.prediction.ground import Strips, lane_strips, walkway_strips
from safe_mpc_ros.prediction.hidden.people import HiddenPeople, HiddenReach
from safe_mpc_ros.prediction.monitor import Monitor
from safe_mpc_ros.prediction.seen import SeenPeople
from safe_mpc_ros.prediction.tracks import Tracker
from safe_mpc_ros.prediction.view import OUT_OF_FIELD, OUT_OF_RANGE, Outlines, View
from safe_mpc_ros.records import (
    Array,
    Cause,
    Command,
    Conflicts,
    Detections,
    Engagement,
    ReachableSets,
    Status,
    VehicleState,
)
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.scenario import Site

_BEHIND = 2.0  # m of cells behind the car
_SPARE_CELLS = 16  # are predicted beyond the lookahead, so that one frame's times serve until the next comes
_CLOCK_SKEW = 0.1  # s by which a frame's stamp may be ahead of now
_MOST_SECTORS = 36_000
_ON_A_WALL = 0.3  # m within which a measured face is taken for a wall of the site
_SLOW = 2.5  # m/s; only under this can the car be creeping past an occluded area, or waiting at one
_CAUSE_ROW = 4  # the allowance of a car in a bend


@dataclass(frozen=True, eq=False)
class _Prediction:
    """What one frame says of a stretch of cells. Times are stamps."""

    cells: slice
    seen: Array  # (rows, cells)
    hidden: HiddenReach
    blocked: np.ndarray  # (cells,) whether an outline reaches into the lane


class Predictor:
    """Says, for each cell of the route ahead, how soon anybody, seen or hidden, could touch the car there."""

    def __init__(self, settings: Settings, site: Site) -> None:
        self._settings, self._site, self._bounds = settings, site, settings.prediction
        bounds, footprints = self._bounds, Footprints(site.route, settings.vehicle)
        self._footprints, self._touching = footprints, ALLOWANCES + bounds.body_radius + bounds.clearance
        self._least_radius = min(settings.lidar.least_width / 2, bounds.body_radius)
        self._walls, self._walkways = Outlines(site.occluders, 0.0), walkway_strips(site.walkways)
        self._lane = lane_strips(footprints, settings.control.max_lateral_error)
        widened = Strips(self._walkways.rectangles + np.array([0, 0, 0, 0, 2, 2]) * bounds.position_error)
        self._crossings, wider = (
            Crossings(site.walkways, strips, footprints, self._touching) for strips in (self._walkways, widened)
        )
        self._seen = SeenPeople(bounds, footprints, (self._crossings, wider), self._touching)
        self._always_blocked = np.zeros(len(footprints.positions), dtype=bool)
        self._always_blocked[footprints.within(self._walls.polygons, settings.control.max_lateral_error)] = True
        self.reset()
        self._warm_up()

    def reset(self) -> None:
        """Forget all that was seen."""
        brisk = (self._walkways, self._lane)
        parts = (self._footprints, self._touching, self._walls, brisk, self._crossings, self._seen)
        self._hidden, self._tracker = HiddenPeople(self._bounds, *parts), Tracker(self._bounds)
        self._monitor = Monitor(self._bounds, len(self._footprints.positions))
        self._reported, self._blocked_now = Outlines((), 0.0), np.empty(0, dtype=np.intp)
        self._view: View | None = None
        self._prediction: _Prediction | None = None
        self._position: float | None = None
        self._now, self._refusal = -math.inf, ""
        self._is_driven = self._is_proceeding = False

    def receive(self, record: Engagement | Command) -> None:
        """Whoever drives the car, or tells it to proceed, vouches for the ground outside its field of view."""
        if isinstance(record, Engagement):
            self._is_driven = not record.engaged
        else:
            self._is_proceeding = record.status is Status.PROCEEDING

    def step(self, now: float, state: VehicleState, detections: Detections | None) -> Conflicts:
        """The conflicts from `now` on. `detections` is the newest frame, if there has been one."""
        if now < self._now:
            self.reset()
        self._now, broken = now, set()
        cells = self._cells_ahead(state)
        if detections and (self._view is None or detections.stamp > self._view.stamp):
            self._refusal = _defect(detections, now)
            if not self._refusal:
                broken = self._take_in(detections, cells)
        known = self._prediction
        if known is None or not known.cells.start <= cells.start <= cells.stop <= known.cells.stop:
            known = self._prediction = self._predict(cells)

        part = slice(cells.start - known.cells.start, cells.stop - known.cells.start)
        seen, hidden = (self._seconds(stamps[:, part]) for stamps in (known.seen, known.hidden.times))
        places, blocked = known.hidden.places[:, part], known.blocked[part]
        seen[:, blocked] = 0
        times = np.minimum(seen, hidden)
        row, cell = np.where(np.isfinite(times[_CAUSE_ROW]), _CAUSE_ROW, -1), np.arange(times.shape[1])
        cause = np.where(places[row, cell, 2] == OUT_OF_RANGE, Cause.OUT_OF_RANGE, Cause.HIDDEN)
        cause[seen[row, cell] <= hidden[row, cell]] = Cause.PERSON
        cause[np.isinf(times[-1])], cause[blocked] = Cause.NOTHING, Cause.OBSTACLE
        is_slow = state.speed < _SLOW
        return Conflicts(
            now,
            float(self._footprints.positions[cells.start]),
            SPACING,
            ALLOWANCES,
            times,
            cause.astype(np.uint8),
            *self._seen.expected(self._tracker.tracks, cells, now),
            tuple(sorted(broken)),
            self._fault(),
            seen.ravel() if is_slow else np.empty(0),
            self._occlusion(hidden, places) if is_slow and self._view else "",
        )

    def reachable_sets(self) -> ReachableSets:
        """The sets behind the last conflicts, for display."""
        view, tracks, walkways = self._view, self._tracker.tracks, shapely.Polygon()
        if view and tracks.on_walkway.any():
            walkways = shapely.union_all(as_polygons(self._walkways.near(view.origin, view.range)), grid_size=1e-3)
        hidden = self._hidden if self._bounds.virtual_pedestrians else None
        return reachable_sets(self._now, view, tracks, hidden, walkways, self._bounds)

    def _cells_ahead(self, state: VehicleState) -> slice:
        position, lateral = self._site.route.project(state.x, state.y, self._position, state.yaw)
        self._position = position if abs(lateral) < ALLOWANCES[-1] and not state.fault else None
        count = len(self._footprints.positions)
        first = min(self._footprints.cell_at(np.nan_to_num(position) - _BEHIND), count - 8)
        return slice(first, min(first + round((self._bounds.lookahead + _BEHIND) / SPACING), count))

    def _take_in(self, frame: Detections, cells: slice) -> set[str]:
        """Track who is seen, carry the field on, and predict afresh. Returns the violated assumptions."""
        self._note_outlines(frame)
        origin = np.array(frame.sensor[:2], dtype=float)
        is_first = self._view is None  # whoever is in the first frame may have been in view for any time
        sides = np.vstack([self._walls.sides_near(origin, frame.range), self._beside_walls(frame)])
        view = self._view = View(frame, sides, self._bounds.body_radius, self._least_radius)
        walkways = self._walkways.near(origin, frame.range)
        lost = self._tracker.update(frame, walkways)
        people = self._tracker.tracks
        if self._bounds.virtual_pedestrians:
            self._hidden.look(view, walkways, lost, vouched=self._is_driven or self._is_proceeding)
            if (new := people.first_seen == frame.stamp).any() and not is_first:
                people.entry_speed[new], people.entry_pace[new] = self._hidden.entry_speeds(people.position[new])
            if self._hidden.lost.fields:
                self._hidden.lost.recognise(people)
        known = self._prediction = self._predict(cells)
        predicted = np.minimum(np.minimum(known.seen[0], known.hidden.times[0]), frame.stamp + HORIZON)
        surely, first = self._seen.surely(people, known.cells, frame.stamp + HORIZON)
        return self._monitor.check(known.cells, predicted, people, np.maximum(surely, frame.stamp), first)

    def _beside_walls(self, frame: Detections) -> Array:
        """The reported sides. The site knows better than a measured face where its walls have gaps."""
        sides, walls = self._reported.sides, self._walls
        if not (len(frame.free_range) and len(sides) and walls.outlines):
            return sides
        on_walls = len(walls.outlines) + walls.touching(self._reported.polygons, _ON_A_WALL)
        return np.asarray(sides[~np.isin(sides[:, 5], on_walls)])

    def _note_outlines(self, frame: Detections) -> None:
        outlines = tuple(np.resize(outline, (max(len(outline), 3), 2)) for outline in frame.obstacles if len(outline))
        known = self._reported.outlines
        if len(outlines) != len(known) or not all(map(np.array_equal, outlines, known)):
            # The ground before a measured face is free, and the real face is behind it, so no error can make more room.
            are_faces = len(frame.free_range) > 0 and all(len(outline) == 2 for outline in frame.obstacles)
            error = 0.0 if are_faces else self._bounds.outline_error
            self._reported = Outlines(outlines, error, len(self._walls.outlines), error < self._bounds.body_radius)
            self._blocked_now = self._footprints.within(
                self._reported.polygons, self._settings.control.max_lateral_error
            )

    def _predict(self, ahead: slice) -> _Prediction:
        cells = slice(max(ahead.start - 2, 0), min(ahead.stop + _SPARE_CELLS, len(self._footprints.positions)))
        latest = self._now + HORIZON + self._bounds.detection_timeout
        seen = self._seen.soonest(self._tracker.tracks, cells, latest)
        if self._view and self._bounds.virtual_pedestrians:
            hidden = self._hidden.reach_times(cells, latest)
        else:  # without a frame, nothing has been seen empty
            hidden = HiddenReach(np.full(seen.shape, latest if self._view else -np.inf), np.zeros((*seen.shape, 3)))
        blocked, reported = self._always_blocked[cells].copy(), self._blocked_now - cells.start
        blocked[reported[(reported >= 0) & (reported < len(blocked))]] = True
        return _Prediction(cells, seen, hidden, blocked)

    def _seconds(self, stamps: Array) -> Array:
        return np.where(stamps < self._now + HORIZON, np.maximum(stamps - self._now, 0), np.inf)

    def _occlusion(self, times: Array, places: Array) -> str:
        """What hides the ground from which somebody could be soonest at the car, where it is or a step further on."""
        here = round(_BEHIND / SPACING)
        cell = here + int(times[1, here : here + 4].argmin()) if times.shape[1] > here else 0
        x, y, hider = places[1 if np.isfinite(times[1, cell]) else -1, cell]
        outlines = (*self._walls.outlines, *self._reported.outlines)
        if np.isinf(times[-1, cell]) or hider >= len(outlines):
            return ""
        if hider < 0:
            where = {OUT_OF_RANGE: "out of range", OUT_OF_FIELD: "outside the field of view"}.get(
                hider, "not seen free"
            )
            return f"the ground at ({x:.1f}, {y:.1f}) is {where}"
        corners = outlines[int(hider)]
        east, north = corners[np.hypot(*(corners - [x, y]).T).argmin()]
        kind = "occluder" if hider < len(self._walls.outlines) else "obstacle"
        return f"the {kind} with a corner at ({east:.1f}, {north:.1f}) hides the ground at ({x:.1f}, {y:.1f})"

    def _fault(self) -> str:
        if self._view and self._now - self._view.stamp <= self._bounds.detection_timeout:
            return ""
        return self._refusal or ("detections have ceased" if self._view else "no detections yet")

    def _warm_up(self) -> None:
        """Run the compiled functions once, so that none is compiled or loaded while the car drives."""
        x, y, yaw = (float(value) for value in self._site.route.pose(0.0))
        self._is_driven = True
        for stamp in (0.0, 1.0):
            frame = Detections(stamp, np.array([x, y, yaw]), 20.0, math.pi, np.array([[x + 5, y]]), np.zeros((1, 2)))
            self.step(stamp, VehicleState(stamp, x, y, yaw, 0, 0, 0, 0, np.empty(0)), frame)
        View(replace(frame, free_range=np.ones(1, np.float32)), self._walls.sides)
        self.reset()


def _defect(frame: Detections, now: float) -> str:
    """Why a frame cannot be used, if it cannot."""
    if frame.fault:
        return frame.fault
    numbers: tuple[np.ndarray, ...] = (
        frame.sensor,
        frame.free_range,
        frame.positions,
        *frame.obstacles,
        np.array([frame.stamp, frame.range, frame.field_of_view]),
    )
    if not all(np.isfinite(array).all() for array in numbers):
        return "detections hold a value that is not a number"
    if frame.positions.shape != frame.velocities.shape:
        return "detections do not have one velocity for each position"
    if len(frame.free_range) > _MOST_SECTORS or (frame.free_range < 0).any():
        return f"detections have a free_range that is negative, or in more than {_MOST_SECTORS} sectors"
    if frame.stamp > now + _CLOCK_SKEW:
        return f"detections are stamped {frame.stamp - now:.1f} s in the future"
    return ""
