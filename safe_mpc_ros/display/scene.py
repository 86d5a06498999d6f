"""What a drive looks like from above, as flat shapes. RViz's markers and the animation both draw these."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from safe_mpc_ros.display.explanation import LIMITS, Limit, Newest, explain, way_ahead
from safe_mpc_ros.display.subjects import Subjects
from safe_mpc_ros.display.traffic import DrivenLine, Lights, boxes, detour_stretch, junction_stretch, road_edges
from safe_mpc_ros.display.words import CAUSES
from safe_mpc_ros.records import (
    Array,
    Cause,
    Conflicts,
    Decision,
    Detections,
    Engagement,
    Light,
    ReachableSets,
    Record,
    Signals,
    TruePeople,
    TrueState,
    VehicleState,
)
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.scenario import Site
from safe_mpc_ros.vehicle.footprint import corners

if TYPE_CHECKING:
    from safe_mpc_ros.safety.allowed import SpeedCheck

Colour = tuple[float, float, float]

GROUND: Colour = (0.07, 0.09, 0.12)
WHITE: Colour = (0.93, 0.95, 0.97)
COLOURS: dict[Limit, Colour] = {
    Limit.FREE: (0.25, 0.8, 0.55),
    Limit.PERSON: (1.0, 0.6, 0.2),
    Limit.HIDDEN: (0.68, 0.52, 1.0),
    Limit.OBSTACLE: (0.85, 0.72, 0.5),
    Limit.TRAFFIC: (1.0, 0.45, 0.75),
    Limit.FALLBACK: (0.95, 0.85, 0.25),
    Limit.ALARM: (1.0, 0.32, 0.35),
    Limit.IDLE: (0.55, 0.6, 0.66),
}
SHOWN = (VehicleState, Detections, ReachableSets, Conflicts, Decision, Engagement, Signals, TrueState, TruePeople)

_ROAD, _WALKWAY, _OCCLUDER = (0.19, 0.22, 0.27), (0.15, 0.26, 0.28), (0.36, 0.4, 0.46)
_LANE = (0.16, 0.15, 0.14)
_LIGHTS = {Light.UNKNOWN: Limit.IDLE, Light.RED: Limit.ALARM, Light.AMBER: Limit.FALLBACK, Light.GREEN: Limit.FREE}
_CAR, _VIEW = (0.3, 0.65, 1.0), (0.8, 0.88, 1.0)
_STANDSTILL, _FULL_SPEED = np.array([0.15, 0.3, 1.0]), np.array([0.3, 1.0, 0.75])
_STALE = 0.5  # s after which a record is no longer shown
_DETAIL = 0.05  # m; finer turns of an outline are left out
_FACE = 0.1  # m to either side of an outline that is only a line, as a lidar's faces are
_CONFLICT_BANDS = ((0.0, 0.95), (1.0, 0.7), (2.0, 0.45), (3.0, 0.22))  # reached within so many seconds; opacity


@dataclass(frozen=True, eq=False)
class Area:
    """A filled shape."""

    layer: str
    colour: Colour
    opacity: float
    ground: Any  # a shapely polygon, or several


@dataclass(frozen=True, eq=False)
class Line:
    """A line, in one colour or with one for each point."""

    layer: str
    colour: Colour | Array
    opacity: float
    width: float
    points: Array  # (points, 2)


class Scene:
    """Follows the records of a drive. Shapes come bottom first."""

    def __init__(self, settings: Settings, site: Site) -> None:
        self._settings, self._site = settings, site
        self._newest, self._lights, self._line = Newest(_STALE), Lights(settings), DrivenLine(site.route)
        self._subjects = Subjects(site, self._lights)

    def add(self, record: Record) -> None:
        """Take in any record."""
        self._newest.add(record)
        if isinstance(record, Signals):
            self._lights.add(record)

    def car(self, now: float) -> VehicleState | TrueState | None:
        """Where the car is: its estimate, or else the simulation's truth."""
        state = self._newest.fresh(VehicleState, now)
        if state and np.isfinite([state.x, state.y, state.yaw]).all():
            return state
        return self._newest.fresh(TrueState, now)

    def status(self, now: float) -> tuple[str, Colour]:
        """A line that says what limits the car, and its colour."""
        limit, words = explain(self._newest, now)
        car, decision = self.car(now), self._newest.fresh(Decision, now)
        if decision and decision.detour_reason:
            words = f"{words}; detour: {decision.detour_reason}"
        if (
            isinstance(car, VehicleState)
            and limit is Limit.IDLE
            and decision
            and (conflicts := self._newest.fresh(Conflicts, now))
        ):
            allowed = self._speeds.allowed_speed(self._speeds.situation(car, decision.position), conflicts)
            words = f"{words}; {allowed.speed:.2f} m/s allowed" + f" by {CAUSES[allowed.cause]}" * bool(allowed.cause)
        return (f"{car.speed:.1f} m/s, {words}" if car else words), COLOURS[limit]

    def site_shapes(self) -> Iterator[Area | Line]:
        """What never changes."""
        site, settings = self._site, self._settings
        route = shapely.linestrings(site.route.x, site.route.y).simplify(_DETAIL / 2)
        corridor = route.buffer(settings.vehicle.width / 2 + settings.control.max_lateral_error, quad_segs=3)
        strips = [
            shapely.linestrings([edge.start, edge.end]).buffer(edge.width / 2, cap_style="flat")
            for edge in site.walkways
        ]
        if site.lanes:
            lanes = [shapely.linestrings(lane.points).buffer(lane.width / 2, cap_style="flat") for lane in site.lanes]
            yield Area("lanes", _LANE, 1.0, shapely.union_all(lanes).simplify(_DETAIL))
        yield Area("corridor", _ROAD, 1.0, corridor)
        yield Area("walkways", _WALKWAY, 1.0, shapely.union_all(strips))
        yield Area("occluders", _OCCLUDER, 1.0, _ground(site.occluders))
        for edge in road_edges(site):
            yield Line("road edges", COLOURS[Limit.IDLE], 0.9, 0.12, edge)
        yield Line("route", COLOURS[Limit.IDLE], 0.6, 0.08, shapely.get_coordinates(route))

    def shapes(self, now: float) -> Iterator[Area | Line]:
        """All else. What has stopped arriving is left out."""
        decision, car = self._newest.fresh(Decision, now), self.car(now)
        if sets := self._newest.fresh(ReachableSets, now):
            yield from self._sets(sets)
        if conflicts := self._newest.fresh(Conflicts, now):
            yield from self._junctions(conflicts)
            yield from self._conflicts(conflicts, decision)
        for signal in self._site.signals:
            yield Line("stop lines", COLOURS[_LIGHTS[self._lights.of(signal, now)]], 1.0, 0.4, signal.stop_line)
        if decision:
            yield from self._plans(decision)
        if car:
            yield Area("car", _CAR, 1.0, _ground([corners(car.x, car.y, car.yaw, self._settings.vehicle)]))
        if people := self._newest.fresh(TruePeople, now):
            yield Area("true people", WHITE, 1.0, self._discs(people.positions, 1.5))
            for box in boxes(people.road_users):
                yield Line("true traffic", WHITE, 1.0, 0.2, box[[0, 1, 2, 3, 0]])
        if detections := self._newest.fresh(Detections, now):
            yield Area("obstacles", COLOURS[Limit.OBSTACLE], 1.0, _ground(detections.obstacles))
            yield Area("standing", COLOURS[Limit.PERSON], 0.5, self._discs(detections.standing, 1.1))
            yield Area("people", COLOURS[Limit.PERSON], 1.0, self._discs(detections.positions, 1.1))
            yield Area("traffic", COLOURS[Limit.TRAFFIC], 1.0, _ground(boxes(detections.road_users)))
        if subject := self._subjects.at(self._newest, now):
            yield Line("limit", COLOURS[explain(self._newest, now)[0]], 1.0, 0.2, subject.outline)

    @cached_property
    def _speeds(self) -> "SpeedCheck":
        """Only a car that is not engaged needs this, and it takes long to load."""
        from safe_mpc_ros.safety.allowed import SpeedCheck

        return SpeedCheck(self._settings, self._site.route)

    def _sets(self, sets: ReachableSets) -> Iterator[Area]:
        yield Area("field of view", _VIEW, 0.07, _ground([sets.view]))
        for virtual, layer, limit in ((True, "virtual sets", Limit.HIDDEN), (False, "real sets", Limit.PERSON)):
            for time in np.unique(sets.times[sets.virtual == virtual])[::-1]:
                chosen = np.flatnonzero((sets.virtual == virtual) & (sets.times == time))
                yield Area(layer, COLOURS[limit], 0.36 / (1 + 1.5 * time), _ground(sets.outlines[i] for i in chosen))

    def _junctions(self, conflicts: Conflicts) -> Iterator[Line]:
        """From where the front bumper enters a lane that has priority, to where the rear one has left it."""
        for junction in conflicts.junctions:
            if ends := junction_stretch(junction, self._settings):
                x, y, _ = self._line.along(conflicts.detour).pose(np.linspace(*ends, 12))
                colour = COLOURS[LIMITS[Cause(junction.cause)] if junction.cause else Limit.IDLE]
                yield Line("junctions", colour, 0.3, self._settings.vehicle.width + 0.8, np.column_stack([x, y]))

    def _conflicts(self, conflicts: Conflicts, decision: Decision | None) -> Iterator[Line]:
        """Drawn where the front bumper would be, since that is what has to stop short."""
        times, route = way_ahead(conflicts, decision), self._line.along(conflicts.detour)
        bands = np.searchsorted([until for until, _ in _CONFLICT_BANDS], times)
        kinds = np.where(
            (bands < len(_CONFLICT_BANDS)) & (conflicts.cause != Cause.NOTHING), len(Cause) * bands + conflicts.cause, 0
        )
        starts = np.flatnonzero(np.diff(kinds, prepend=-1))
        edge = conflicts.start + self._settings.vehicle.front - conflicts.spacing / 2
        for first, end in zip(starts, np.append(starts, len(kinds))[1:], strict=True):
            if kinds[first]:
                count = 2 + int((end - first) * conflicts.spacing)
                x, y, _ = route.pose(edge + conflicts.spacing * np.linspace(first, end, count))
                colour = COLOURS[LIMITS[Cause(conflicts.cause[first])]]
                yield Line("conflicts", colour, _CONFLICT_BANDS[bands[first]][1], 1.0, np.column_stack([x, y]))

    def _plans(self, decision: Decision) -> Iterator[Line]:
        route, vehicle = self._line.along(decision.command.detour), self._settings.vehicle
        if route is not self._site.route:
            x, y, _ = route.pose(np.linspace(*detour_stretch(route, decision.command.detour), 60))
            yield Line("detour", _CAR, 0.8, 0.15, np.column_stack([x, y]))
        for mode in sorted(decision.modes, key=lambda mode: mode.verdict == "applied"):
            if mode.verdict == "applied":
                share = np.clip(mode.path[:, 5:] / max(route.speed.max(), 0.1), 0, 1)
                yield Line("plan", _STANDSTILL + share * (_FULL_SPEED - _STANDSTILL), 1.0, 0.35, mode.path[:, 2:4])
            else:
                yield Line("other modes", WHITE, 0.18, 1.5, mode.path[:, 2:4])  # wide: all modes share one line
        if np.isfinite(decision.stop_position):
            outline = corners(*route.pose(decision.stop_position), vehicle)
            yield Line("stop", WHITE, 0.9, 0.1, outline[[0, 1, 2, 3, 0]])

    def _discs(self, centres: Array, magnified: float) -> Any:
        centres = centres[np.isfinite(centres).all(axis=1)]
        radius = magnified * self._settings.prediction.body_radius
        return shapely.GeometryCollection(list(shapely.buffer(shapely.points(centres), radius, quad_segs=3)))


def _ground(outlines: Iterable[Array]) -> Any:
    sound = [
        shapely.polygons(outline) if len(outline) > 2 else shapely.linestrings(outline).buffer(_FACE, cap_style="flat")
        for outline in outlines
        if len(outline) >= 2 and np.isfinite(outline).all()
    ]
    return shapely.union_all(shapely.make_valid(sound)).simplify(_DETAIL)


def polygons(ground: Any) -> list[Any]:
    """The polygons of an area, without the lines and points that mending an outline may leave."""
    parts = shapely.get_parts(shapely.get_parts(ground))
    return [part for part in parts if isinstance(part, shapely.Polygon) and not part.is_empty]
