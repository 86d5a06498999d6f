"""Prediction's control cycle: from detections to conflicts."""

import math
from dataclasses import replace

import numpy as np
import shapely

from safe_mpc_ros.prediction.detours.offering import Detours
from safe_mpc_ros.prediction.display import reachable_sets, with_hidden_traffic
from safe_mpc_ros.prediction.footprints import ALLOWANCES, HORIZON, SPACING, as_polygons
from safe_mpc_ros.prediction.gaps import gaps_to
from safe_mpc_ros.prediction.ground import are_on, walkway_strips
from safe_mpc_ros.prediction.hidden.people import HiddenPeople, HiddenReach
from safe_mpc_ros.prediction.line import Layout, Line
from safe_mpc_ros.prediction.measured import returns_of
from safe_mpc_ros.prediction.outlook import BEHIND, Outlook, Watch, nearest_people
from safe_mpc_ros.prediction.reach import sources, time_to_cover
from safe_mpc_ros.prediction.tracker import Tracker
from safe_mpc_ros.prediction.tracks import Tracker as PeopleTracker
from safe_mpc_ros.prediction.traffic.reading import Moment, Reading
from safe_mpc_ros.prediction.traffic.traffic import Traffic
from safe_mpc_ros.prediction.traffic.users import RoadUser
from safe_mpc_ros.prediction.view import OUT_OF_FIELD, OUT_OF_RANGE, Outlines, View, bin_of
from safe_mpc_ros.records import (
    Array,
    Cause,
    Command,
    Conflicts,
    Detections,
    DetourOffer,
    Engagement,
    Kind,
    ReachableSets,
    Signals,
    Status,
    VehicleState,
)
from safe_mpc_ros.records.arrays import no_points
from safe_mpc_ros.records.traffic import KIND, SPRINT, VX
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.scenario import Site

_SPARE_CELLS = 16  # are predicted beyond the lookahead, so that one frame's times serve until the next comes
_CLOCK_SKEW = 0.1  # s by which a frame's stamp may be ahead of now
_MOST_SECTORS, _MOST_ROAD_USERS = 36_000, 500
_KINDS = frozenset(Kind)
_ON_A_WALL = 0.3  # m within which a measured face is taken for a wall of the site
_PASSING = 2.5  # m/s; the shadow of a faster vehicle soon moves off the ground that it hides
_SLOW = 2.5  # m/s; only under this can the car be creeping past an occluded area, or waiting at one


class Predictor:
    """Says, for each cell of the route ahead, how soon anybody, seen or hidden, could touch the car there."""

    def __init__(self, settings: Settings, site: Site) -> None:
        self._settings, self._site, self._bounds = settings, site, settings.prediction
        self._least_radius = min(settings.lidar.least_width / 2, self._bounds.body_radius)
        self._walkways = walkway_strips(site.walkways)
        self._layout = Layout(settings, site, self._walkways)
        self._walls, self._route = self._layout.walls, Line(self._layout, no_points())
        self._traffic = Traffic(settings, site, self._route)
        self.reset()
        self._warm_up()

    def reset(self) -> None:
        """Forget all that was seen."""
        route, brisk = self._route, (self._walkways, self._route.lane)
        self._hidden = HiddenPeople(self._bounds, self._layout.touching, self._walls, brisk)
        self._tracker = PeopleTracker(self._bounds)
        self._road_users = Tracker(self._settings)
        self._traffic.reset()
        self._detours = Detours(self._layout, route, self._traffic)
        self.offer: DetourOffer | None = None  # after each step, a quicker line than that of its conflicts
        self._reported = self._vehicles = Outlines((), 0.0)
        self._covering: list[RoadUser] = []  # whose outlines `_vehicles` holds
        self._view: View | None = None
        self._frame: Detections | None = None  # that the view is of
        self._now, self._refusal = -math.inf, ""
        self._is_driven = self._is_proceeding = False

    def receive(self, record: Engagement | Command | Signals) -> None:
        """Whoever drives the car, or tells it to proceed, vouches for the ground outside its field of view."""
        if isinstance(record, Engagement):
            self._is_driven = not record.engaged
        elif isinstance(record, Signals):
            self._traffic.receive(record)
        else:
            self._is_proceeding = record.status is Status.PROCEEDING
            self._detours.follow(record.detour)

    def step(self, now: float, state: VehicleState, detections: Detections | None) -> Conflicts:
        """The conflicts from `now` on. `detections` is the newest frame, if there has been one."""
        if now < self._now:
            self.reset()
        self._detours.locate(state)
        self._now, broken, driven = now, set(), self._detours.driven
        if detections and (self._view is None or detections.stamp > self._view.stamp):
            self._refusal = _defect(detections, now)
            if not self._refusal:
                self._take_in(detections)
                driven.outlook = self._predict(driven)
                broken = driven.broken_bounds(self._tracker.tracks, detections.stamp)
                if offered := self._detours.offered:
                    offered.outlook = None
        self.offer = self._offered(state) if self._site.road is not None else None
        return self._conflicts(driven, state, broken)

    def reachable_sets(self) -> ReachableSets:
        """The sets behind the last conflicts, for display."""
        view, tracks, walkways = self._view, self._tracker.tracks, shapely.Polygon()
        if view and tracks.on_walkway.any():
            walkways = shapely.union_all(as_polygons(self._walkways.near(view.origin, view.range)), grid_size=1e-3)
        hidden = self._hidden if self._bounds.virtual_pedestrians else None
        sets = reachable_sets(self._now, view, tracks, hidden, walkways, self._bounds)
        return with_hidden_traffic(sets, self._traffic.graph, self._traffic.hidden, view)

    def _offered(self, state: VehicleState) -> DetourOffer | None:
        if self._view is None or self._is_driven or state.fault or self._fault():
            return None
        walls = [self._walls.outlines[index] for index in self._walls.near(self._view.origin, self._bounds.lookahead)]
        reported = self._reported.outlines  # a detector tells a standing vehicle from other things; a lidar cannot
        outlines = (walls, reported) if self._view.is_measured else ([*walls, *reported], ())
        seen = *outlines, self._tracker.tracks
        return self._detours.offer(
            self._now, self._view.stamp, state, seen, lambda watch: self._conflicts(watch, state, set())
        )

    def _conflicts(self, watch: Watch, state: VehicleState, broken: set[str]) -> Conflicts:
        now, line, cells = self._now, watch.line, watch.cells
        if not ((outlook := watch.outlook) and outlook.covers(cells)):
            outlook = watch.outlook = self._predict(watch)
        traffic = self._traffic.read(
            line, cells, Moment(now, state, watch.position, watch.station, self._is_proceeding)
        )
        cover = self._moving_cover(traffic) if traffic else {}
        times, seen, cause, places = outlook.merged(cells, now, traffic, cover)
        is_slow = state.speed < _SLOW
        return Conflicts(
            now,
            float(line.footprints.positions[cells.start]),
            SPACING,
            ALLOWANCES,
            times,
            cause,
            *line.seen.expected(self._tracker.tracks, cells, now),
            tuple(sorted(broken | traffic.broken if traffic else broken)),
            self._fault(),
            seen.ravel() if is_slow else np.empty(0),
            self._occlusion(outlook.hidden_in(cells)) if is_slow and self._view else "",
            places,
            tuple(traffic.junctions) if traffic else (),
            traffic.leader_speed if traffic else 0.0,
            line.knots,
            giving_way=np.array(traffic.giving_way if traffic else [], complex)[:, None].view(float),
        )

    def _moving_cover(self, traffic: Reading) -> dict[int, Cause]:
        """By the number of its outline, each road user whose shadow moves on, and what its hidden people count as."""
        first = len(self._walls.outlines) + len(self._reported.outlines)
        return {
            first + number: Cause.LEADER if user.id in traffic.leaders else Cause.BEHIND_TRAFFIC
            for number, user in enumerate(self._covering)
            if user.id in traffic.leaders or user.least_speed > _PASSING
        }

    def _take_in(self, frame: Detections) -> None:
        """Track who is seen, and carry the fields on."""
        self._frame = frame
        self._note_outlines(frame)
        origin = np.array(frame.sensor[:2], dtype=float)
        is_first = self._view is None  # whoever is in the first frame may have been in view for any time
        walls = self._walls.sides_near(origin, frame.range)
        sides = np.vstack([walls, self._beside_walls(frame), self._vehicles.sides])
        view = self._view = View(frame, sides, self._bounds.body_radius, self._least_radius)
        self._road_users.forget(self._traffic.look(view, self._detours.driven.station))
        walkways = self._walkways.near(origin, frame.range)
        lost = self._tracker.update(frame, walkways)
        people = self._tracker.tracks
        if self._bounds.virtual_pedestrians:
            # A lidar alone takes a part of a vehicle for a person, until it has followed that for long enough.
            may_be_traffic = (lost.speed > SPRINT) & view.is_measured
            self._hidden.look(view, walkways, lost, may_be_traffic, vouched=self._is_driven or self._is_proceeding)
            if (new := people.first_seen == frame.stamp).any() and not is_first:
                people.entry_speed[new], people.entry_pace[new] = self._hidden.entry_speeds(people.position[new])
            if self._hidden.lost.fields:
                self._hidden.lost.recognise(people)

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
        self._road_users.update(replace(frame, positions=no_points(), velocities=no_points(), errors=no_points()), 0.0)
        self._covering = self._traffic.take_in(self._road_users.tracks, frame.stamp)
        boxes = [user.corners(frame.stamp - user.seen_at) for user in self._covering]
        if boxes or self._vehicles.outlines:
            error, first = self._bounds.outline_error, len(self._walls.outlines) + len(outlines)
            self._vehicles = Outlines(boxes, error, first, error < self._bounds.body_radius)

    def _predict(self, watch: Watch) -> Outlook:
        line, ahead, tracks = watch.line, watch.cells, self._tracker.tracks
        cells = slice(max(ahead.start - 2, 0), min(ahead.stop + _SPARE_CELLS, len(line.footprints.positions)))
        latest = self._now + HORIZON + self._bounds.detection_timeout
        seen, gaps = line.seen.soonest(tracks, cells, latest), watch.gaps(cells, self._reported)
        if self._view and self._bounds.virtual_pedestrians:
            hidden = self._hidden.reach_times(line, cells, latest)
            # A car that may stray into an outline could touch somebody behind it, who need never come into view.
            hidden.times[gaps <= ALLOWANCES[:, None]] = self._view.stamp
        else:  # without a frame, nothing has been seen empty
            hidden = HiddenReach(np.full(seen.shape, latest if self._view else -np.inf), np.zeros((*seen.shape, 3)))
        room = self._settings.control.max_lateral_error
        if self._is_proceeding and self._frame:  # what is not yet a face or a person would count only as hidden ground
            gaps = np.minimum(gaps, gaps_to(line.footprints.rectangles[cells], returns_of(self._frame), room))
        closed = watch.closed(cells, gaps <= room)
        nearest = nearest_people(tracks.position, tracks.velocity, line.footprints.centres[cells])
        return Outlook(cells, seen, hidden, closed, nearest)

    def _occlusion(self, hidden: HiddenReach) -> str:
        """What hides the ground from which somebody could be soonest at the car, where it is or a step further on."""
        here, places = round(BEHIND / SPACING), hidden.places
        times = np.where(hidden.times < self._now + HORIZON, hidden.times, np.inf)
        cell = here + int(times[1, here : here + 4].argmin()) if times.shape[1] > here else 0
        x, y, hider = places[1 if np.isfinite(times[1, cell]) else -1, cell]
        outlines = (*self._walls.outlines, *self._reported.outlines, *self._vehicles.outlines)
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
        place = f"the {kind} with a corner at ({east:.1f}, {north:.1f}) hides the ground at ({x:.1f}, {y:.1f})"
        has_runner = self._hidden.lost.may_run_at(x, y, self._now)
        return f"{place}, where somebody who was seen running may be" if has_runner else place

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
            frame = replace(frame, road_users=np.array([[Kind.CAR, x + 9, y, yaw, 4, 2, 0, 0]], float))
            self.step(stamp, VehicleState(stamp, x, y, yaw, 0, 0, 0, 0, np.empty(0)), frame)
        time_to_cover(1.0, 0.0, 1.0, 1.0)
        bin_of(1.0, 0.0)
        are_on(self._walkways.rectangles, no_points(), np.empty(0))
        self._route.crossings.reach_times(sources(no_points(), 0.0, 0.0, 0.0, 0.0, 0.0), slice(0, 1), 0.0)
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
        frame.road_users[:, :VX],
        *frame.obstacles,
        np.array([frame.stamp, frame.range, frame.field_of_view]),
    )
    if not np.isfinite(np.concatenate(numbers, axis=None)).all():
        return "detections hold a value that is not a number"
    if frame.positions.shape != frame.velocities.shape:
        return "detections do not have one velocity for each position"
    if len(frame.road_users) > _MOST_ROAD_USERS or not set(frame.road_users[:, KIND].tolist()) <= _KINDS:
        return f"detections have a road user of an unknown kind, or more than {_MOST_ROAD_USERS} of them"
    if len(frame.free_range) > _MOST_SECTORS or (frame.free_range < 0).any():
        return f"detections have a free_range that is negative, or in more than {_MOST_SECTORS} sectors"
    if frame.stamp > now + _CLOCK_SKEW:
        return f"detections are stamped {frame.stamp - now:.1f} s in the future"
    return ""
