"""What a drive looks like from above. RViz, the report, the site editor and the animation all draw these shapes."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import groupby, pairwise
from typing import TYPE_CHECKING

import numpy as np

from safe_mpc_ros.display.explanation import LIMITS, Limit, explain, way_ahead
from safe_mpc_ros.display.recent import Recent
from safe_mpc_ros.display.shapes import Shape, arrows, closed, simplified, strips
from safe_mpc_ros.display.subjects import Subject, Subjects
from safe_mpc_ros.display.traffic import DrivenLine, boxes, light_of
from safe_mpc_ros.display.words import CAUSES
from safe_mpc_ros.records import (
    Array,
    Conflicts,
    Decision,
    Detections,
    Engagement,
    Light,
    ReachableSets,
    Signals,
    TruePeople,
    TrueState,
    VehicleState,
)
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.route import Route
from safe_mpc_ros.site.route.offsets import beside
from safe_mpc_ros.site.scenario import Site
from safe_mpc_ros.vehicle.footprint import corners

if TYPE_CHECKING:
    from safe_mpc_ros.safety.allowed import SpeedCheck

SHOWN = (VehicleState, Detections, ReachableSets, Conflicts, Decision, Engagement, Signals, TrueState, TruePeople)

_LIGHTS = {Light.UNKNOWN: Limit.IDLE, Light.RED: Limit.ALARM, Light.AMBER: Limit.FALLBACK, Light.GREEN: Limit.FREE}
_PACES = ("slow", "car", "fast")  # the tones of a plan, by thirds of the route's top speed
_STALE = 0.5  # s after which a record is no longer shown
_NEAR_CONFLICT = 3  # s; a later one is not drawn
_TURN = np.linspace(0, 2 * np.pi, 12, endpoint=False)


def site_shapes(site: Site, settings: Settings) -> Iterator[Shape]:
    """What never changes, bottom first."""
    centre = np.column_stack([site.route.x, site.route.y])
    route = [simplified(centre)]
    yield from strips("lanes", "lane", ((lane.points, lane.width) for lane in site.lanes))
    yield arrows(lane.points for lane in site.lanes)
    yield Shape("corridor", "road", route, settings.vehicle.width + 2 * settings.control.max_lateral_error)
    yield from strips("walkways", "walkway", (((edge.start, edge.end), edge.width) for edge in site.walkways))
    yield Shape("occluders", "occluder", site.occluders)
    if site.road is not None:
        left = np.column_stack([-np.sin(site.route.yaw), np.cos(site.route.yaw)])
        edges = [simplified(centre + left * offset[:, None]) for offset in (-site.road[0], site.road[1])]
        yield Shape("road edges", Limit.IDLE, edges, 0.12)
    yield Shape("route", Limit.IDLE, route, 0.08, 0.6)


class Scene:
    """Follows the records of a drive, and gives its shapes at a stamp. What has stopped arriving is left out."""

    def __init__(self, settings: Settings, site: Site, patience: float = _STALE) -> None:
        """A node counts as silent after `patience` seconds."""
        self._settings, self._site = settings, site
        self._line = DrivenLine(site.route)
        self.recent = Recent(patience)
        self.subjects = Subjects(settings, site, self.recent)
        self.add = self.recent.add

    def car(self, now: float) -> TrueState | VehicleState | None:
        """Where the car is: the simulation's truth, or else its estimate."""
        car = self.recent.at(TrueState, now) or self.recent.at(VehicleState, now)
        return car if car and np.isfinite([car.x, car.y, car.yaw]).all() else None

    def subject(self, now: float) -> Subject | None:
        """What the car slows for."""
        decision = self.recent.at(Decision, now)
        return self.subjects.behind(decision.command.why.cause, decision.sources, now) if decision else None

    def status(self, now: float) -> tuple[str, Limit]:
        """A line that says what limits the car, and its tone."""
        limit, words = explain(self.recent, now)
        state, decision = self.recent.at(VehicleState, now), self.recent.at(Decision, now)
        if decision and decision.detour_reason:
            words += f"; detour: {decision.detour_reason}"
        if not (car := self.car(now)):
            return words, limit
        if limit is Limit.IDLE and state and decision:
            situation = self._speeds.situation(state, decision.position)
            allowed = self._speeds.allowed_speed(situation, self.recent.at(Conflicts, now))
            words += f"; {allowed.speed:.2f} m/s allowed" + f" by {CAUSES[allowed.cause]}" * bool(allowed.cause)
        return f"{car.speed:.1f} m/s, {words}", limit

    def shapes(self, now: float) -> list[Shape]:
        """All but the site, bottom first."""
        marked = self.marked(now, self.subject(now), explain(self.recent, now)[0])
        return [*self.sets(now), *self.plans(now), *marked, *self.others(now)]

    def sets(self, now: float) -> Iterator[Shape]:
        """The visible ground, and where people could be. Later times are paler."""
        if sets := self.recent.at(ReachableSets, now, _STALE):
            yield Shape("field of view", "ink", [sets.view], opacity=0.07)
            for virtual, layer, limit in ((True, "virtual sets", Limit.HIDDEN), (False, "real sets", Limit.PERSON)):
                for time in np.unique(sets.times)[::-1]:
                    chosen = np.flatnonzero((sets.virtual == virtual) & (sets.times == time))
                    yield Shape(layer, limit, [sets.outlines[i] for i in chosen], opacity=0.4 / (1 + time))

    def plans(self, now: float) -> Iterator[Shape]:
        """The stop lines, the conflicts, and what the controller makes of them."""
        for signal in self._site.signals:
            light = light_of(signal, self.recent, now, self._settings)
            yield Shape("stop lines", _LIGHTS[light], [signal.stop_line], 0.5)
        decision = self.recent.at(Decision, now)
        if (conflicts := self.recent.at(Conflicts, now, _STALE)) and conflicts.reach_time.size:
            yield from self._conflicts(conflicts, decision)
        if decision:
            yield from self._modes(decision)

    def marked(self, now: float, subject: Subject | None, limit: Limit) -> Iterator[Shape]:
        """The car, and a line around `subject`."""
        if subject:
            yield Shape("limit", limit, [subject.outline], 0.25)
        if car := self.car(now):
            yield Shape("car", "car", [corners(car.x, car.y, car.yaw, self._settings.vehicle)])

    def others(self, now: float) -> Iterator[Shape]:
        """People, road users and obstacles. What is detected covers what is true."""
        if truth := self.recent.at(TruePeople, now, _STALE):
            yield Shape("true people", "ink", self._discs(truth.positions, 1.5))
            yield Shape("true traffic", "ink", closed(boxes(truth.road_users)), 0.2)
        if frame := self.recent.at(Detections, now, _STALE):
            yield Shape("obstacles", Limit.OBSTACLE, frame.obstacles)
            yield Shape("standing", Limit.PERSON, self._discs(frame.standing, 1.1), opacity=0.5)
            yield Shape("velocities", "ink", np.stack([frame.positions, frame.positions + frame.velocities], 1), 0.08)
            yield Shape("people", Limit.PERSON, self._discs(frame.positions, 1.1))
            yield Shape("traffic", Limit.TRAFFIC, boxes(frame.road_users))

    @cached_property
    def _speeds(self) -> "SpeedCheck":
        """Only a car that is not engaged needs this, and it takes long to load."""
        from safe_mpc_ros.safety.allowed import SpeedCheck

        return SpeedCheck(self._settings, self._site.route)

    def _conflicts(self, conflicts: Conflicts, decision: Decision | None) -> Iterator[Shape]:
        """Drawn where the front bumper would be, since that is what has to stop short."""
        line, vehicle = self._line.along(conflicts.detour), self._settings.vehicle
        for junction in conflicts.junctions:
            start, end = junction.first[0] + vehicle.front, junction.last[0] - vehicle.rear_overhang
            end = max(end, start + 1) if np.isfinite(end) else start + vehicle.length  # the route joins that lane
            tone = LIMITS[junction.cause] if junction.cause else Limit.IDLE
            yield Shape("junctions", tone, _stretch(line, start, end), vehicle.width + 0.8, 0.3)
        start = conflicts.start + vehicle.front - conflicts.spacing / 2
        seconds = np.ceil(way_ahead(conflicts, decision)).clip(0, _NEAR_CONFLICT + 1)
        for (cause, within), cells in groupby(zip(conflicts.cause.tolist(), seconds.tolist(), strict=True)):
            end = start + conflicts.spacing * len(list(cells))
            if cause and within <= _NEAR_CONFLICT:
                yield Shape("conflicts", LIMITS[cause], _stretch(line, start, end), 0.9, 0.95 - 0.24 * within)
            start = end

    def _modes(self, decision: Decision) -> Iterator[Shape]:
        knots = decision.command.detour
        line = self._line.along(knots)
        if line is not self._site.route:
            yield Shape("detour", "car", _stretch(line, *beside(line, knots[[0, -1], 0])), 0.15)
        others = [mode.path[:, 2:4] for mode in decision.modes if mode.verdict != "applied"]
        yield Shape("other modes", Limit.IDLE, others, 1.5, 0.3)  # wide, since all modes share one line
        for path in (mode.path for mode in decision.modes if mode.verdict == "applied"):
            paces = np.digitize(path[:, 5], line.speed.max() * np.array([1, 2]) / 3)
            changes = np.flatnonzero(np.diff(paces, prepend=-1, append=-1))
            for first, last in pairwise(changes):
                yield Shape("plan", _PACES[paces[first]], [path[first : last + 1, 2:4]], 0.35)
        if np.isfinite(decision.stop_position):
            yield Shape(
                "stop", "ink", closed([corners(*line.pose(decision.stop_position), self._settings.vehicle)]), 0.1
            )

    def _discs(self, centres: Array, magnified: float) -> Array:
        """All of them have the very same sides, to the centimetre, so that they pack small."""
        ring = magnified * self._settings.prediction.body_radius * np.column_stack([np.cos(_TURN), np.sin(_TURN)])
        return centres.round(2)[:, None] + ring.round(2)


def _stretch(line: Route, start: float, end: float) -> Sequence[Array]:
    """The path along `line` from one s to another, if both are finite."""
    if not np.isfinite(end - start):
        return []
    return [np.column_stack(line.pose(np.linspace(start, end, 2 + int(abs(end - start))))[:2])]
