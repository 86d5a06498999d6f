"""Prediction's control cycle: from detections to conflicts."""

import math
from dataclasses import replace

import numpy as np

from safe_mpc_ros.prediction import seen
from safe_mpc_ros.prediction.detours.offering import Detours
from safe_mpc_ros.prediction.display import reachable_sets, with_hidden_traffic
from safe_mpc_ros.prediction.footprints import ALLOWANCES, HORIZON, SPACING
from safe_mpc_ros.prediction.forecast import Forecaster
from safe_mpc_ros.prediction.line import Layout, Line
from safe_mpc_ros.prediction.outlook import BEHIND, Outlook, Reach, Watch, soonest
from safe_mpc_ros.prediction.surroundings import AT_REST, Surroundings
from safe_mpc_ros.prediction.traffic.reading import Moment, Reading
from safe_mpc_ros.prediction.traffic.traffic import Traffic
from safe_mpc_ros.prediction.view import A_RETURN, BLIND, OUT_OF_FIELD, OUT_OF_RANGE
from safe_mpc_ros.records import (
    Cause,
    Command,
    Conflicts,
    Detections,
    DetourOffer,
    Engagement,
    Hider,
    Kind,
    Occlusion,
    ReachableSets,
    Signals,
    Status,
    VehicleState,
)
from safe_mpc_ros.records.arrays import no_points
from safe_mpc_ros.records.traffic import KIND, VX
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.scenario import Site

_SPARE_CELLS = 16  # are predicted beyond the lookahead, so that one frame's times serve until the next comes
_CLOCK_SKEW = 0.1  # s by which a frame's stamp may be ahead of now
_MOST_SECTORS, _MOST_ROAD_USERS = 36_000, 500
_KINDS = frozenset(Kind)
_PASSING = 2.5  # m/s; the shadow of a faster vehicle soon moves off the ground that it hides
_SLOW = 2.5  # m/s; only under this can the car be creeping past an occluded area, or waiting at one
_HIDERS = {OUT_OF_RANGE: Hider.RANGE, OUT_OF_FIELD: Hider.FIELD_OF_VIEW, BLIND: Hider.FIELD_OF_VIEW}


class Predictor:
    """Says, for each cell of the route ahead, how soon anybody, seen or hidden, could touch the car there."""

    def __init__(self, settings: Settings, site: Site) -> None:
        self._settings, self._site, self._bounds = settings, site, settings.prediction
        self._layout = Layout(settings, site)
        self._route = Line(self._layout, no_points())
        self._traffic = Traffic(settings, site, self._route)
        self.reset()
        self._warm_up()

    def reset(self) -> None:
        """Forget all that was seen."""
        self._traffic.reset()
        self._known = Surroundings(self._layout, self._route, self._traffic)
        self._forecaster = Forecaster(self._layout, self._known)
        self._detours = Detours(self._layout, self._route, self._traffic)
        self.offer: DetourOffer | None = None  # after each step, a quicker line than that of its conflicts
        self._now, self._refusal = -math.inf, ""
        self._is_driven = self._is_proceeding = False
        self._engaged_since = math.inf
        self._engaged_again_at = self._vouched_until = -math.inf

    def receive(self, record: Engagement | Command | Signals) -> None:
        """Whoever drives or engages the car, or tells it to proceed, vouches for the ground that it cannot see."""
        if isinstance(record, Engagement):
            self._is_driven = not record.engaged
            if record.since > self._engaged_since:  # a car that a fault holds has never disengaged
                self._engaged_again_at = record.since
            self._engaged_since = record.since if record.engaged else math.inf
        elif isinstance(record, Signals):
            self._traffic.receive(record)
        else:
            self._is_proceeding = record.status is Status.PROCEEDING
            self._detours.follow(record.detour)
            self._traffic.follow(record)

    def step(self, now: float, state: VehicleState, detections: Detections | None) -> Conflicts:
        """The conflicts from `now` on. `detections` is the newest frame, if there has been one."""
        if now < self._now:
            self.reset()
        self._detours.locate(state)
        self._now, broken, driven, known = now, set(), self._detours.driven, self._known
        if detections and (known.view is None or detections.stamp > known.view.stamp):
            self._refusal = _defect(detections, now)
            if not self._refusal:
                known.take_in(
                    detections, state, driven.station, self._is_vouched(detections, state), self._is_proceeding
                )
                driven.outlook = self._predict(driven)
                broken = self._forecaster.broken_bounds(driven.line, driven.outlook, driven.monitor)
                if offered := self._detours.offered:
                    offered.outlook = None
        self.offer = self._offered(state)
        return self._conflicts(driven, state, broken)

    def reachable_sets(self) -> ReachableSets:
        """The sets behind the last conflicts, for display."""
        known = self._known
        hidden = known.hidden if self._bounds.virtual_pedestrians else None
        sets = reachable_sets(self._now, known.view, known.people, hidden, self._bounds)
        return with_hidden_traffic(sets, self._traffic.graph, self._traffic.hidden, known.view)

    def _is_vouched(self, frame: Detections, state: VehicleState) -> bool:
        """A request to engage a car at rest vouches for as long as the frames from before it still count."""
        bounds, view = self._bounds, self._known.view
        if self._now - self._engaged_again_at <= bounds.detection_timeout and abs(state.speed) < AT_REST:
            self._vouched_until = frame.stamp + max(frame.confirmation_time, bounds.confirmation_time)
        self._engaged_again_at = -math.inf
        is_requested = bool(view and max(view.stamp, frame.stamp - bounds.detection_timeout) < self._vouched_until)
        return self._is_driven or is_requested

    def _predict(self, watch: Watch) -> Outlook:
        line, ahead = watch.line, watch.cells
        cells = slice(max(ahead.start - 2, 0), min(ahead.stop + _SPARE_CELLS, len(line.footprints.positions)))
        return self._forecaster.outlook(line, cells, self._now + HORIZON + self._bounds.detection_timeout)

    def _offered(self, state: VehicleState) -> DetourOffer | None:
        if self._is_driven or state.fault or self._fault():
            return None
        return self._detours.offer(self._now, state, self._known, lambda watch: self._conflicts(watch, state, set()))

    def _conflicts(self, watch: Watch, state: VehicleState, broken: set[str]) -> Conflicts:
        now, line, cells = self._now, watch.line, watch.cells
        if not (watch.outlook and watch.outlook.covers(cells)):
            watch.outlook = self._predict(watch)
        outlook, rectangles = watch.outlook.within(cells), line.footprints.rectangles[cells]
        moment = Moment(now, state, watch.position, watch.station, self._is_proceeding)
        traffic = self._traffic.read(line, cells, moment) or Reading.empty(line.footprints.positions[cells])
        visible = [outlook.closed, Reach(traffic.times, traffic.cause, traffic.sources), outlook.seen]
        anybody = soonest([*visible, self._behind_traffic(outlook, traffic)], now, outlook.narrow)
        is_slow = state.speed < _SLOW
        may_proceed = is_slow and not self._known.has_just_lost_somebody  # a permission ends without its table
        expected_from, expected_until = seen.expected(self._known.people, rectangles, self._layout.touching[0], now)
        conflicts = Conflicts(
            stamp=now,
            start=float(line.footprints.positions[cells.start]),
            spacing=SPACING,
            allowances=ALLOWANCES,
            reach_time=anybody.times,
            cause=anybody.causes,
            expected_from=expected_from,
            expected_until=expected_until,
            broken_bounds=tuple(sorted(broken | traffic.broken)),
            fault=self._fault(),
            seen_reach_time=soonest(visible, now, outlook.narrow).times.ravel() if may_proceed else np.empty(0),
            sources=np.where(np.isnan(traffic.junction_sources), anybody.places, traffic.junction_sources),
            junctions=tuple(traffic.junctions),
            leader_speed=traffic.leader_speed,
            detour=line.knots,
            horizon=HORIZON,
            giving_way=np.array(traffic.giving_way, complex)[:, None].view(float),
            cover=self._cover(outlook) if is_slow else Occlusion(),
        )
        if not (outlook.along_walkways and outlook.on_course):
            return conflicts
        wheeled = Reach(traffic.course_times, traffic.cause, traffic.sources)
        on_course = soonest([outlook.closed, wheeled, outlook.on_course], now, outlook.narrow)
        return replace(
            conflicts,
            walkway_reach_time=soonest([outlook.along_walkways], now).times,
            course_reach_time=on_course.times,
            course_cause=on_course.causes,
            course_sources=on_course.places,
        )

    def _behind_traffic(self, outlook: Outlook, traffic: Reading) -> Reach:
        """The hidden people. Those behind a road user whose shadow moves on have a cause that says so."""
        covering, causes = self._known.covering, outlook.hidden.causes.copy()
        for number, user in enumerate(covering, start=len(self._known.outlines) - len(covering) if covering else 0):
            if user.id in traffic.leaders or user.least_speed > _PASSING:
                causes[outlook.hiders == number] = Cause.LEADER if user.id in traffic.leaders else Cause.BEHIND_TRAFFIC
        return replace(outlook.hidden, causes=causes)

    def _cover(self, outlook: Outlook) -> Occlusion:
        """What hides the ground from which somebody could be soonest at the car, where it is or a step further on."""
        here, times = round(BEHIND / SPACING), outlook.hidden.times
        cell = here + int(times[1, here : here + 4].argmin()) if times.shape[1] > here else 0
        place, hider = outlook.hidden.places[cell], outlook.hiders[cell]
        if not self._known.view or np.isnan(hider) or times[-1, cell] >= self._now + HORIZON:
            return Occlusion()
        lost = self._known.hidden.lost_field
        has_runner = bool(lost and lost.holds(np.array([[*place, 0.0]]))[0])
        if hider == A_RETURN or hider >= len(outlines := self._known.outlines):
            return Occlusion(Hider.OBSTACLE, place, place, has_runner)
        if hider < 0:
            return Occlusion(_HIDERS.get(hider, Hider.UNPROVED), place, has_runner=has_runner)
        corners, is_wall = outlines[int(hider)], hider < len(self._layout.walls.outlines)
        corner = corners[np.hypot(*(corners - place).T).argmin()]
        return Occlusion(Hider.OCCLUDER if is_wall else Hider.OBSTACLE, place, corner, has_runner)

    def _fault(self) -> str:
        view = self._known.view
        if view and self._now - view.stamp <= self._bounds.detection_timeout:
            return ""
        return self._refusal or ("detections have ceased" if view else "no detections yet")

    def _warm_up(self) -> None:
        """Run the compiled functions once, so that none is compiled or loaded while the car drives."""
        x, y, yaw = (float(value) for value in self._site.route.pose(0.0))
        person, car = np.array([[x + 5, y]]), np.array([[Kind.CAR, x + 9, y, yaw, 4, 2, 0, 0]], float)
        listed = Detections(0.0, np.array([x, y, yaw]), 20.0, math.pi, person, np.zeros((1, 2)), road_users=car)
        measured = replace(listed, positions=no_points(), velocities=no_points(), free_range=np.full(1, 4, np.float32))
        self._is_driven = True
        for number, frame in enumerate((listed, listed, measured, measured)):
            self._is_driven = number < 2
            stamp = 0.3 * number
            self.step(stamp, VehicleState(stamp, x, y, yaw, 0, 0, 0, 0, np.empty(0)), replace(frame, stamp=stamp))
        self.reachable_sets()
        self.reset()


def _defect(frame: Detections, now: float) -> str:
    """Why a frame cannot be used, if it cannot."""
    if frame.fault:
        return frame.fault
    ranges, errors = (frame.free_range, frame.blind_range, frame.filled_range), (frame.errors, frame.road_user_errors)
    bounds = np.array([frame.confirmation_time, frame.outline_error, frame.blur_length, frame.blur_angle])
    sizes: np.ndarray = np.concatenate((*ranges, *errors, bounds, frame.standing_speeds), axis=None)
    places = frame.sensor, frame.positions, frame.standing, frame.road_users[:, :VX], *frame.obstacles
    if not np.isfinite(np.concatenate((*places, sizes, [frame.stamp, frame.range, frame.field_of_view]), None)).all():
        return "detections hold a value that is not a number"
    if frame.positions.shape != frame.velocities.shape or len(frame.standing) != len(frame.standing_speeds):
        return "detections do not have one velocity for each position"
    if any(len(each) not in (0, len(of)) for each, of in zip(errors, (frame.positions, frame.road_users), strict=True)):
        return "detections have errors, but not for each person and road user"
    if len(frame.road_users) > _MOST_ROAD_USERS or not set(frame.road_users[:, KIND].tolist()) <= _KINDS:
        return f"detections have a road user of an unknown kind, or more than {_MOST_ROAD_USERS} of them"
    if len(frame.free_range) > _MOST_SECTORS or (sizes < 0).any():
        return f"detections have a free_range or an error that is negative, or more than {_MOST_SECTORS} sectors"
    if len(frame.filled_range) and {len(each) for each in (frame.filled_range, frame.occupied)} != {len(ranges[0])}:
        return "detections have a filled_range, but not one of it and of occupied for each sector of free_range"
    if frame.stamp > now + _CLOCK_SKEW:
        return f"detections are stamped {frame.stamp - now:.1f} s in the future"
    return ""
