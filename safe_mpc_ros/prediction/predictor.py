"""Prediction's tick: from detections to conflicts."""

import math
from dataclasses import replace

import numpy as np

from safe_mpc_ros.prediction.display import reachable_sets
from safe_mpc_ros.prediction.footprints import ALLOWANCES, HORIZON, SPACING, Footprints
from safe_mpc_ros.prediction.lost import LostPeople
from safe_mpc_ros.prediction.nesting import Evidence, Nesting
from safe_mpc_ros.prediction.seen import SeenPeople
from safe_mpc_ros.prediction.slices import THICKNESS
from safe_mpc_ros.prediction.surroundings import Surroundings
from safe_mpc_ros.prediction.tracks import Tracker, Tracks
from safe_mpc_ros.prediction.visibility import View
from safe_mpc_ros.records import Array, Cause, Conflicts, Detections, ReachableSets, VehicleState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.scenario import Site

_BEHIND = 2.0  # m of cells behind the car
_OWN_GROUND = 1.5  # m ahead of the bumper that was seen on the way there, or is under the sensor's nose
_CAUSES = np.array([Cause.PERSON, Cause.HIDDEN, Cause.OUT_OF_RANGE])
_CLOCK_SKEW = 0.1  # s by which a frame's stamp may be ahead of now


class Predictor:
    """Says, for each cell of the route ahead, how soon anybody, seen or hidden, could touch the car there."""

    def __init__(self, settings: Settings, site: Site) -> None:
        self._settings, self._site, self._bounds = settings, site, settings.prediction
        self._footprints = Footprints(site.route, settings.vehicle)
        self._seen = SeenPeople(self._bounds, self._footprints)
        self.reset()

    def reset(self) -> None:
        """Forget all that was seen."""
        self._surroundings = Surroundings(self._settings, self._site, self._footprints)
        self._tracker, self._lost = Tracker(self._bounds), LostPeople(self._bounds, self._footprints)
        self._nesting = Nesting(self._bounds)
        self._view: View | None = None
        self._position: float | None = None
        self._now, self._refusal = -math.inf, ""

    def step(self, now: float, state: VehicleState, detections: Detections | None) -> Conflicts:
        """The conflicts from `now` on. `detections` is the newest frame, if there has been one."""
        if now < self._now:
            self.reset()
        self._now = now
        cells = self._cells_ahead(state)
        for walkways in self._surroundings.walkways:
            walkways.follow(cells.start)
        if detections and (self._view is None or detections.stamp > self._view.stamp):
            self._refusal = _defect(detections, now)
            if not self._refusal:
                self._take_in(detections, cells)

        seen, evidence = self._seen_reach_times(cells)
        sources = np.stack([seen, self._hidden_reach_times(cells), self._out_of_range_reach_times(cells)])
        times, broken = self._nesting.nest(now, cells, sources.min(axis=0), evidence)
        times = np.where(times < now + HORIZON, np.maximum(times - now, 0), np.inf)
        row = 2  # the allowance of a car in a bend
        cause = _CAUSES[sources[:, row].argmin(axis=0)] * np.isfinite(times[row])
        blocked = self._surroundings.blocked(cells)
        times[:, blocked], cause[blocked] = 0, Cause.OBSTACLE
        start, expected = self._footprints.positions[cells.start], self._seen.expected(self._tracker.tracks, cells, now)
        return Conflicts(
            now, float(start), SPACING, ALLOWANCES, times, cause.astype(np.uint8), *expected, broken, self._fault()
        )

    def reachable_sets(self) -> ReachableSets:
        """The sets behind the last conflicts, for display."""
        walkways = self._surroundings.walkways
        return reachable_sets(self._now, self._view, self._tracker.tracks, walkways, self._lost, self._bounds)

    def _cells_ahead(self, state: VehicleState) -> slice:
        position, lateral = self._site.route.project(state.x, state.y, self._position, state.yaw)
        self._position = position if abs(lateral) < ALLOWANCES[-1] and not state.fault else None
        count = len(self._footprints.positions)
        first = min(self._footprints.cell_at(np.nan_to_num(position) - _BEHIND), count - 8)
        return slice(first, min(first + round((self._bounds.lookahead + _BEHIND) / SPACING), count))

    def _take_in(self, frame: Detections, cells: slice) -> None:
        """Track who is seen, and carry the hidden sets on."""
        bounds, surroundings = self._bounds, self._surroundings
        frame = replace(
            frame, obstacles=tuple(np.resize(outline, (max(len(outline), 3), 2)) for outline in frame.obstacles)
        )
        if surroundings.update(frame.obstacles):
            self._nesting.forget()
            for walkways in surroundings.walkways:
                walkways.follow(cells.start)
        self._view = View(frame, surroundings.occluders)
        hiding = np.concatenate([np.empty(0), *(walkways.hiding for walkways in surroundings.walkways)])
        lost = self._tracker.update(frame, [walkways.table for walkways in surroundings.walkways], hiding)
        if not bounds.virtual_pedestrians:
            return
        for person, (position, seen_at) in enumerate(zip(lost.position, lost.seen_at, strict=True)):
            if lost.on_graph[person]:
                for walkways in surroundings.walkways:
                    walkways.hide(seen_at + walkways.arrival(np.array([position]), bounds.position_error))
            else:
                self._lost.add(position, seen_at, lost.top_speed(bounds)[person], frame.stamp)
        for walkways in surroundings.walkways:
            walkways.look(self._view)
        self._lost.look(self._view, surroundings.occluders, cells)

    def _seen_reach_times(self, cells: slice) -> tuple[Array, list[Evidence]]:
        """Anybody is held to the bounds on speed and acceleration, and those on the graph to its edges as well."""
        times, evidence = np.full((len(ALLOWANCES), cells.stop - cells.start), np.inf), []
        tracks = self._tracker.tracks
        for on_graph in np.unique(tracks.on_graph):
            people = tracks[tracks.on_graph == on_graph]
            soonest, certain, first = self._seen.reach_times(people, cells)
            if on_graph:
                along_graph, by_exits = self._graph_reach_times(people, cells)
                soonest = np.maximum(soonest, np.minimum(along_graph, by_exits))
                doubt = (2 * self._bounds.position_error + 2 * THICKNESS) / self._bounds.step_out_speed
                certain = np.maximum(certain, along_graph[0] + doubt + self._bounds.coast_time)
            times = np.minimum(times, soonest)
            evidence.append(Evidence(people, certain, first))
        return times, evidence

    def _graph_reach_times(self, people: Tracks, cells: slice) -> tuple[Array, Array]:
        """The reach times of `people` if they keep to the graph, and if they walk off the end of a crossing."""
        bounds, top_speed = self._bounds, float(people.top_speed(self._bounds).max())
        along_graph = by_exits = np.full((len(ALLOWANCES), cells.stop - cells.start), np.inf)
        for walkways in self._surroundings.walkways:
            seconds = walkways.arrival(people.position, bounds.position_error) * bounds.max_speed / top_speed
            arrival = people.seen_at.min() + seconds
            along_graph = np.minimum(along_graph, walkways.reach_times(arrival, cells))
            by_exits = np.minimum(by_exits, walkways.exit_times(arrival, top_speed, cells))
        return along_graph, by_exits

    def _hidden_reach_times(self, cells: slice) -> Array:
        """The virtual pedestrians in range: on hidden walkways, where somebody was lost, and on unseen lane."""
        bounds, view, footprints = self._bounds, self._view, self._footprints
        shape = (len(ALLOWANCES), cells.stop - cells.start)
        if view is None or not bounds.virtual_pedestrians:
            return np.full(shape, np.inf if view else self._now)
        times = np.full(shape, np.inf)
        unseen_lane = ~view.sees(footprints.bumpers[cells])
        unseen_lane[: round((_BEHIND + _OWN_GROUND) / SPACING)] = False
        times[:, unseen_lane] = view.stamp
        for walkways in self._surroundings.walkways:
            times = np.minimum(times, walkways.hidden_reach_times(cells))
        return np.minimum(times, self._lost.reach_times(cells)) if self._lost else times

    def _out_of_range_reach_times(self, cells: slice) -> Array:
        """The virtual pedestrians who come in from beyond the sensor's range."""
        bounds, view, footprints = self._bounds, self._view, self._footprints
        if view is None or not bounds.virtual_pedestrians:
            return np.full((len(ALLOWANCES), cells.stop - cells.start), np.inf)
        in_range = view.range - np.abs(footprints.centres[cells] - view.origin) - footprints.radius - bounds.body_radius
        return np.asarray(view.stamp + (in_range - bounds.clearance - ALLOWANCES[:, None]) / bounds.max_speed)

    def _fault(self) -> str:
        if self._view and self._now - self._view.stamp <= self._bounds.detection_timeout:
            return ""
        return self._refusal or ("detections have ceased" if self._view else "no detections yet")


def _defect(frame: Detections, now: float) -> str:
    """Why a frame cannot be used, if it cannot."""
    numbers = (
        frame.sensor,
        frame.positions,
        *frame.obstacles,
        np.array([frame.stamp, frame.range, frame.field_of_view]),
    )
    if not all(np.isfinite(array).all() for array in numbers):
        return "detections hold a value that is not a number"
    if frame.positions.shape != frame.velocities.shape:
        return "detections do not have one velocity for each position"
    if frame.stamp > now + _CLOCK_SKEW:
        return f"detections are stamped {frame.stamp - now:.1f} s in the future"
    return ""
