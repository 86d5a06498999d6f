"""The very person, vehicle, occluder or signal that the car slows for."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from safe_mpc_ros.display.recent import Recent
from safe_mpc_ros.display.traffic import boxes, light_of, sound
from safe_mpc_ros.display.words import place_words
from safe_mpc_ros.records import Array, Cause, Detections, Kind, Light
from safe_mpc_ros.records.traffic import KIND
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.scenario import Site

_SAME = 1.5  # m within which something that is reported is what the decision means
_AROUND = 0.45  # m from a thing to the line around it; twice that for a point
_BODY = 0.4  # m beside the line of sight within which an outline hides part of a person
_STALE = 0.5  # s for which a frame of detections says who is there
_KINDS = {float(kind): kind.name.lower() for kind in Kind}
_UNMATCHED = {Cause.PERSON: "somebody last seen", Cause.OBSTACLE: "something", Cause.SIGNAL: "the signal"}


@dataclass(frozen=True, eq=False)
class Subject:
    """What to name, and what to draw a line around."""

    name: str
    shape: shapely.Geometry
    cover: str = ""  # the name of what hides the ground, if that is the trouble

    @property
    def in_brief(self) -> str:
        """To follow a reason, which already says that something is hidden."""
        return f"behind {self.cover}" if self.cover else self.name

    @property
    def outline(self) -> Array:
        """(corners, 2), closed."""
        around = self.shape.buffer(_AROUND if self.shape.length else 2 * _AROUND, quad_segs=3)
        return shapely.get_coordinates(shapely.get_exterior_ring(shapely.get_parts(around)[:1]))


class _Thing(NamedTuple):
    kind: str
    shape: shapely.Geometry

    def name(self, near: shapely.Geometry) -> str:
        """A long outline is named by its nearest corner, as `safe-mpc check` names it by one."""
        if self.kind not in ("occluder", "obstacle"):
            return f"the {self.kind} at {place_words(self.shape.centroid.coords[0])}"
        corners = shapely.get_coordinates(self.shape)
        return (
            f"the {self.kind} with a corner at {place_words(corners[near.distance(shapely.points(corners)).argmin()])}"
        )


class Subjects:
    """Matches the source of a conflict with the site, and with what perception reported then."""

    def __init__(self, settings: Settings, site: Site, recent: Recent) -> None:
        self._settings, self._signals, self._recent = settings, site.signals, recent
        self._walls = shapely.STRtree([shapely.Polygon(outline) for outline in site.occluders])

    def behind(self, cause: Cause, sources: Array, now: float) -> Subject | None:
        """What a cause is, given where it is. None if there is no cause, or it is nowhere."""
        if not (cause and len(sources) and np.isfinite(sources).all()):
            return None
        point, place = shapely.Point(sources[0]), place_words(sources[0])
        frame = self._recent.at(Detections, now, _STALE)
        sight = shapely.LineString([frame.sensor[:2], point]) if frame and np.isfinite(frame.sensor).all() else point
        match cause:
            case Cause.PERSON:
                things = [_Thing("person", each) for each in shapely.points(_finite(frame.positions))] if frame else []
            case Cause.OBSTACLE:
                things = self._outlines(frame, point)
            case Cause.TRAFFIC | Cause.LEADER:
                things = _road_users(frame)
            case Cause.SIGNAL:
                things = self._stop_lines(now)
            case _:
                ground = f"the {'lane' if cause == Cause.HIDDEN_TRAFFIC else 'ground'} at {place}"
                if cause == Cause.OUT_OF_RANGE or (frame and sight.length > frame.range - _SAME):
                    return Subject(f"{ground} is out of range", point)
                things = self._outlines(frame, sight) + _road_users(frame)
                if thing := _nearest(things, point, sight, _BODY) or _nearest(things, point, point, _SAME):
                    return Subject(f"{thing.name(sight)} hides {ground}", thing.shape, thing.name(sight))
                return Subject(f"{ground} has not been seen free", point)
        thing = _nearest(things, point, point, _SAME)
        if not thing and cause == Cause.LEADER:  # hidden people who count as the leader's are in its shadow
            thing = _nearest(things, point, sight, _BODY)
        if thing:
            return Subject(thing.name(point), thing.shape)
        return Subject(f"{_UNMATCHED.get(cause, 'traffic')} near {place}", point)

    def _outlines(self, frame: Detections | None, near: shapely.Geometry) -> list[_Thing]:
        walls = self._walls.geometries[np.sort(self._walls.query(near, "dwithin", _SAME))]
        reported = [each for each in map(_finite, frame.obstacles if frame else ()) if len(each) > 1]
        shapes = (shapely.polygons(each) if len(each) > 2 else shapely.linestrings(each) for each in reported)
        return [_Thing("occluder", wall) for wall in walls] + [_Thing("obstacle", each) for each in shapes]

    def _stop_lines(self, now: float) -> list[_Thing]:
        things = []
        for signal in self._signals:
            light = light_of(signal, self._recent, now, self._settings)
            kind = "unreported light" if light is Light.UNKNOWN else f"{light.name.lower()} light"
            things.append(_Thing(kind if signal.is_light else "stop sign", shapely.linestrings(signal.stop_line)))
        return things


def _road_users(frame: Detections | None) -> list[_Thing]:
    pairs = zip(sound(frame.road_users)[:, KIND], boxes(frame.road_users), strict=True) if frame else ()
    return [_Thing(_KINDS.get(kind, "vehicle"), shapely.polygons(box)) for kind, box in pairs]


def _nearest(things: list[_Thing], point: shapely.Point, near: shapely.Geometry, reach: float) -> _Thing | None:
    """Of the things within `reach` of `near`, the nearest to `point`."""
    within = (thing for thing in things if thing.shape.dwithin(near, reach))
    return min(within, key=lambda thing: thing.shape.distance(point), default=None)


def _finite(points: Array) -> Array:
    return points[np.isfinite(points).all(axis=1)]
