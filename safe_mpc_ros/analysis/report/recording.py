"""What the page draws, taken from the records. data.js unpacks it, and must agree on columns and units."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import shapely

from safe_mpc_ros.analysis.pages.scene import site_scene
from safe_mpc_ros.analysis.report.series import FARTHEST, Series, differences, rounded
from safe_mpc_ros.display.explanation import LIMITS, Limit, way_ahead
from safe_mpc_ros.display.subjects import Subject
from safe_mpc_ros.display.traffic import DrivenLine, Lights, boxes, detour_stretch, junction_stretch
from safe_mpc_ros.records import (
    Array,
    Conflicts,
    Decision,
    Detections,
    Junction,
    ModeOutcome,
    ReachableSets,
    Record,
    Setpoint,
    TruePeople,
    TrueState,
    VehicleState,
)
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.contacts import MOVING
from safe_mpc_ros.sim.judge import footprint_of
from safe_mpc_ros.sim.ticks import Tick, limit_words
from safe_mpc_ros.site.route.offsets import Shifted
from safe_mpc_ros.site.scenario import Site
from safe_mpc_ros.vehicle.limits import steering_limit

_GRID = 0.05  # m, s and m/s: the unit of everything that is packed as differences
_CELL = 0.5  # m; conflicts are pooled into cells of about this length
_NEVER = 12.0  # s; a later conflict is not shown
_PATH_NODES, _DETOUR_POINTS = 30, 200
_MEGABYTE = 1_000_000


class Recording:
    """One series for each kind of record. Together they stay under 14 MB, which gzip and base64 take below 9."""

    def __init__(
        self, settings: Settings, site: Site | None, lights: Lights, subject: Callable[[], Subject | None]
    ) -> None:
        """`subject` gives what the car slows for at present."""
        self._subject = subject
        self._settings, self._vehicle, self._lights = settings, settings.vehicle, lights
        self._signals = site.signals if site else ()
        self._line = DrivenLine(site.route) if site else None
        self._decision: Decision | None = None
        tick = settings.control.step
        plan = {
            "state": (tick, 1.0),
            "truth": (tick, 0.8),
            "setpoint": (tick, 0.4),
            "decision": (tick, 1.6),
            "ticks": (tick, 0.6),
            "clearance": (tick, 0.2),
            "plans": (0.1, 1.5),
            "conflicts": (0.1, 1.7),
            "detections": (0.1, 1.3),
            "people": (0.1, 0.7),
            "sets": (0.2, 3.5),
            "subjects": (tick, 0.6),
            "lights": (0.1, 0.1),
            "detours": (0.1, 0.5),
        }
        self.series = {name: Series(period, int(size * _MEGABYTE)) for name, (period, size) in plan.items()}

    def add(self, t: float, record: Record) -> None:
        """Take in a record whose stamp is `t` on the timeline."""
        series = self.series
        match record:
            case VehicleState():
                series["state"].add(t, lambda: self._state(record))
                if self._signals:
                    series["lights"].add(t, lambda: [[self._lights.of(each, record.stamp) for each in self._signals]])
            case TrueState():
                series["truth"].add(t, lambda: _motion(record))
            case Setpoint(engaged=True):
                series["setpoint"].add(t, lambda: rounded(2, record.acceleration) + rounded(4, record.steering))
            case Decision():
                self._decision = record
                series["decision"].add(t, lambda: _decision(record))
                series["plans"].add(t, lambda: [[_plan(mode) for mode in record.modes]])
                series["subjects"].add(t, lambda: _marked(self._subject()))
                series["detours"].add(t, lambda: self._detour(record))
            case Conflicts() if record.reach_time.size:
                series["conflicts"].add(t, lambda: [*_conflicts(record, self._decision), self._junctions(record)])
            case Detections():
                series["detections"].add(t, lambda: _detections(record))
            case TruePeople():
                series["people"].add(t, lambda: [differences(record.positions, _GRID), _boxes(record.road_users)])
            case ReachableSets():
                series["sets"].add(t, lambda: _sets(record))

    def add_tick(self, t: float, tick: Tick) -> None:
        """Take in what was allowed at `t`."""
        allowed = tick.allowed
        why = [Limit.ALARM if allowed.fault else LIMITS[allowed.cause], limit_words(allowed)[:200]]
        speeds = rounded(2, tick.position, allowed.speed, tick.contact_speed)
        self.series["ticks"].add(t, lambda: [*speeds, *why, differences(allowed.sources, _GRID)])
        self.series["clearance"].add(t, lambda: rounded(2, _clearance(tick, self._settings)))

    def _detour(self, decision: Decision) -> list[Any]:
        """Its reason, the s at which it starts and ends, how much longer than the route it is, and its line."""
        knots = decision.command.detour
        if not self._line or not isinstance(line := self._line.along(knots), Shifted):
            return []
        start, end = detour_stretch(line, knots)
        x, y, _ = line.pose(np.linspace(start, end, int(np.clip((end - start) / _CELL, 2, _DETOUR_POINTS))))
        ends = rounded(2, start, end, end - knots[:, 0].max())
        return [decision.detour_reason[:200], *ends, differences(np.column_stack([x, y]), 0.01)]

    def _junctions(self, conflicts: Conflicts) -> list[Any]:
        """Each one's cause, its stretch of the route, where the rear axle is in it, and when others can be there."""
        return [
            [each.cause, *rounded(2, *ends, each.first[0], _out_of(each), min(each.clear_by, _NEVER))]
            for each in conflicts.junctions
            if (ends := junction_stretch(each, self._settings))
        ]

    def _state(self, state: VehicleState) -> list[Any]:
        limit = float(steering_limit(min(abs(state.speed), self._vehicle.max_speed), self._vehicle))
        return _motion(state) + rounded(3, state.steering_rate, limit, state.position_sigma)


def site_drawing(site: Site, settings: Settings) -> dict[str, Any]:
    """The site, and its route as a `line` of points that are `spacing` apart."""
    s = np.linspace(0, site.route.length, int(np.clip(site.route.length / 0.5, 2, 20_000)))
    x, y, _ = site.route.pose(s)
    return site_scene(site, settings) | {"spacing": s[1], "line": differences(np.column_stack([x, y]), 0.001)}


def _clearance(tick: Tick, settings: Settings) -> float:
    """From the moving car to the nearest body or road user; infinite at rest, or with nobody there."""
    car, others = tick.car, tick.others
    if others is None or abs(car.speed) <= MOVING:
        return math.inf
    body = footprint_of(car, settings.vehicle)
    people = shapely.points(others.positions[(np.abs(others.positions) < FARTHEST).all(axis=1)])
    gaps = shapely.distance(body, people) - settings.prediction.body_radius
    if len(others.road_users):
        gaps = np.append(gaps, shapely.distance(body, shapely.polygons(boxes(others.road_users))))
    return max(float(gaps.min(initial=math.inf)), 0.0)


def _motion(car: VehicleState | TrueState) -> list[Any]:
    return (
        rounded(2, car.x, car.y)
        + rounded(3, car.yaw)
        + rounded(2, car.speed, car.acceleration)
        + rounded(4, car.steering)
    )


def _decision(decision: Decision) -> list[Any]:
    requests = decision.command.accelerations.tolist()
    while len(requests) > 1 and requests[-1] == requests[-2]:  # the last is held anyway
        requests.pop()
    return [
        *rounded(2, decision.position, decision.stop_position, decision.reference_speed, decision.tick_ms),
        *rounded(3, decision.lateral_error),
        rounded(2, *requests),
        [[mode.name, *rounded(2, mode.solve_ms), mode.iterations] for mode in decision.modes],
    ]


def _plan(mode: ModeOutcome) -> list[Any]:
    nodes = np.concatenate([mode.path[: -1 : len(mode.path) // _PATH_NODES + 1], mode.path[-1:]])
    path = differences(nodes[:, [0, 1, 2, 3, 5]], _GRID)
    return [mode.name, mode.verdict, *rounded(2, mode.cost, mode.solve_ms), mode.iterations, path]


def _conflicts(conflicts: Conflicts, decision: Decision | None) -> list[Any]:
    """Each pooled cell shows the one of its cells that is reached first."""
    times = way_ahead(conflicts, decision)
    pool = min(max(round(_CELL / conflicts.spacing), 1), len(times))
    groups = times[: len(times) // pool * pool].reshape(-1, pool)
    cells = groups.argmin(axis=1) + pool * np.arange(len(groups))
    columns = np.stack([times, conflicts.expected_from, conflicts.expected_until], axis=1)[cells]
    return [
        *rounded(3, conflicts.start - conflicts.spacing / 2, pool * conflicts.spacing),
        differences(np.maximum(np.fmin(columns, _NEVER), 0), _GRID),
        conflicts.cause[cells].tolist(),
    ]


def _detections(detections: Detections) -> list[Any]:
    people = np.hstack([detections.positions, np.nan_to_num(detections.velocities, posinf=0, neginf=0)])
    things = _outlines(detections.obstacles), _boxes(detections.road_users), differences(detections.standing, _GRID)
    return [differences(people, _GRID), *things]


def _marked(subject: Subject | None) -> list[Any]:
    return [subject.name, differences(subject.outline, _GRID)] if subject else []


def _boxes(users: Array) -> list[list[int]]:
    return _outlines(list(boxes(users))) if len(users) else [[], []]


def _out_of(junction: Junction) -> float:
    """The s at which the car is through, or has joined the lane."""
    return float(junction.last[0] if np.isfinite(junction.last[0]) else junction.entered)


def _sets(sets: ReachableSets) -> list[Any]:
    times = rounded(2, *sets.times.tolist())
    return [differences(sets.view, _GRID), _outlines(sets.outlines), times, sets.virtual.astype(int).tolist()]


def _outlines(outlines: Sequence[Array]) -> list[list[int]]:
    """How many corners each has, and the corners of all. One with garbage in it has none."""
    corners = np.concatenate([np.empty((0, 2)), *outlines])
    if not (np.abs(corners) < FARTHEST).all():
        return _outlines([outline if (np.abs(outline) < FARTHEST).all() else outline[:0] for outline in outlines])
    return [[len(outline) for outline in outlines], differences(corners, _GRID)]
