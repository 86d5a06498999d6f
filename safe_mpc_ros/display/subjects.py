"""The very person, vehicle, occluder or signal that the car slows for."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from safe_mpc_ros.display.explanation import Newest
from safe_mpc_ros.display.traffic import Lights, boxes, sound
from safe_mpc_ros.records import Array, Cause, Decision, Detections, Kind, Light
from safe_mpc_ros.records.traffic import KIND
from safe_mpc_ros.site.scenario import Site

_SAME = 1.5  # m within which something that is reported is what the decision means
_AROUND = 0.9  # m; the radius that marks a point
_BODY = 0.4  # m beside the line of sight within which an outline hides part of a person


@dataclass(frozen=True, eq=False)
class Subject:
    """What to name, and what to draw a line around."""

    name: str
    outline: Array  # (corners, 2), closed

    @property
    def in_brief(self) -> str:
        """To follow a reason, which already says that something is hidden."""
        cover, hides, _ = self.name.partition(" hides ")
        return f"behind {cover}" if hides else self.name


@dataclass(frozen=True, eq=False)
class _Thing:
    kind: str
    shape: shapely.Geometry
    is_named_by_corner: bool = False

    def name(self, near: shapely.Geometry) -> str:
        """A long outline is named by its nearest corner, as `safe-mpc check` names it by one."""
        if not self.is_named_by_corner:
            return f"the {self.kind} at {_place(self.shape.centroid)}"
        corners = shapely.points(shapely.get_coordinates(self.shape))
        return f"the {self.kind} with a corner at {_place(corners[shapely.distance(near, corners).argmin()])}"


class Subjects:
    """Matches `Decision.sources` with the site, and with what perception reported then."""

    def __init__(self, site: Site | None, lights: Lights) -> None:
        self._signals, self._lights = site.signals if site else (), lights
        self._walls = shapely.STRtree([shapely.Polygon(outline) for outline in (site.occluders if site else ())])

    def at(self, newest: Newest, now: float) -> Subject | None:
        """None while nothing limits the car, and in a bag from before decisions had a source."""
        decision, frame = newest.fresh(Decision, now), newest.fresh(Detections, now)
        return self.behind(decision.command.why.cause, decision.sources, frame, now) if decision else None

    def behind(self, cause: Cause, sources: Array, frame: Detections | None, now: float) -> Subject | None:
        """What a cause is, given where it is."""
        if not len(sources) or not np.isfinite(sources).all():
            return None
        point = shapely.Point(sources[0])
        match cause:
            case Cause.NOTHING:
                return None
            case Cause.OUT_OF_RANGE:
                return _subject(f"the ground at {_place(point)} is out of range", point)
            case Cause.PERSON:
                people = frame.positions[np.isfinite(frame.positions).all(axis=1)] if frame else np.empty((0, 2))
                things, otherwise = [_Thing("person", shapely.Point(each)) for each in people], "somebody last seen"
            case Cause.OBSTACLE:
                things, otherwise = self._outlines(frame, point.buffer(_SAME)), "something"
            case Cause.TRAFFIC | Cause.LEADER:
                things, otherwise = _road_users(frame), "traffic"
            case Cause.SIGNAL:
                things, otherwise = self._stop_lines(now), "the signal"
            case _:
                return self._cover(frame, point, "lane" if cause == Cause.HIDDEN_TRAFFIC else "ground")
        # Hidden people who count as the leader's are in its shadow, and not at the leader itself.
        if thing := _nearest(things, point) or (cause == Cause.LEADER and _in_the_way(things, frame, point)):
            return _subject(thing.name(point), thing.shape)
        return _subject(f"{otherwise} near {_place(point)}", point)

    def _cover(self, frame: Detections | None, point: shapely.Point, hidden: str) -> Subject:
        if frame and _sight(frame, point).length > frame.range - _SAME:
            return _subject(f"the {hidden} at {_place(point)} is out of range", point)
        things = self._outlines(frame, _sight(frame, point).buffer(_SAME)) + _road_users(frame)
        if thing := _in_the_way(things, frame, point) or _nearest(things, point):
            return _subject(f"{thing.name(_sight(frame, point))} hides the {hidden} at {_place(point)}", thing.shape)
        return _subject(f"the {hidden} at {_place(point)} has not been seen free", point)

    def _outlines(self, frame: Detections | None, region: shapely.Geometry) -> list[_Thing]:
        reported = [each for each in (frame.obstacles if frame else ()) if len(each) > 1 and np.isfinite(each).all()]
        shapes = (shapely.polygons(each) if len(each) > 2 else shapely.linestrings(each) for each in reported)
        walls = self._walls.geometries[np.sort(self._walls.query(region))]
        return [_Thing("occluder", wall, True) for wall in walls] + [_Thing("obstacle", each, True) for each in shapes]

    def _stop_lines(self, now: float) -> list[_Thing]:
        things = []
        for signal in self._signals:
            light = self._lights.of(signal, now)
            kind = "unreported light" if light is Light.UNKNOWN else f"{light.name.lower()} light"
            things.append(_Thing(kind if signal.is_light else "stop sign", shapely.linestrings(signal.stop_line)))
        return things


def _road_users(frame: Detections | None) -> list[_Thing]:
    if frame is None:
        return []
    names = {float(kind): kind.name.lower() for kind in Kind}
    pairs = zip(sound(frame.road_users)[:, KIND], boxes(frame.road_users), strict=True)
    return [_Thing(names.get(kind, "vehicle"), shapely.polygons(box)) for kind, box in pairs]


def _sight(frame: Detections | None, point: shapely.Point) -> shapely.Geometry:
    return shapely.LineString([frame.sensor[:2], point]) if frame and np.isfinite(frame.sensor).all() else point


def _in_the_way(things: Sequence[_Thing], frame: Detections | None, point: shapely.Point) -> _Thing | None:
    """Of those between the sensor and `point`, the nearest to that."""
    sight = _sight(frame, point)
    between = [thing for thing in things if thing.shape.dwithin(sight, _BODY)]
    return min(between, key=lambda thing: thing.shape.distance(point), default=None)


def _nearest(things: Sequence[_Thing], point: shapely.Point) -> _Thing | None:
    near = [thing for thing in things if thing.shape.dwithin(point, _SAME)]
    return min(near, key=lambda thing: thing.shape.distance(point), default=None)


def _subject(name: str, shape: shapely.Geometry) -> Subject:
    around = shape.buffer(_AROUND if isinstance(shape, shapely.Point) else _AROUND / 2, quad_segs=3)
    ring = around.exterior if isinstance(around, shapely.Polygon) else around.convex_hull.exterior
    return Subject(name, shapely.get_coordinates(ring))


def _place(point: shapely.Point) -> str:
    return f"({round(point.x, 1) + 0:.1f}, {round(point.y, 1) + 0:.1f})"  # + 0 turns -0.0 into 0.0
