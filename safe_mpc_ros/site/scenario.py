"""A site, and what happens on it in a simulated run."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from safe_mpc_ros.files.documents import Document
from safe_mpc_ros.files.yaml_text import write_yaml
from safe_mpc_ros.records import Array
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.geodesy import Geodesy
from safe_mpc_ros.site.maps.features import WALL_THICKNESS
from safe_mpc_ros.site.resolving import resolve
from safe_mpc_ros.site.route import Route
from safe_mpc_ros.site.route.fitting import Deviation, fit_route
from safe_mpc_ros.site.route.offsets import road_along
from safe_mpc_ros.site.route.polyline import Polyline
from safe_mpc_ros.site.schema import MAX_DURATION, VERSION, ScenarioEntry, Sensor, Start, SumoEntry
from safe_mpc_ros.site.strips import Strip
from safe_mpc_ros.site.traffic.roads import Lane, ScriptedUser, Signal
from safe_mpc_ros.site.walkways import Edge, walkway_graph

_LANE_WIDTH = 3.5  # m


@dataclass(frozen=True, eq=False)
class Site:
    """What the car knows before it drives."""

    route: Route
    walkways: tuple[Edge, ...]
    occluders: tuple[Array, ...]  # (corners, 2) each: a simple polygon whose first corner is not repeated
    geodesy: Geodesy
    georeferenced: bool = True  # False if `geodesy` is made up, which will do only for a simulation
    deviations: tuple[Deviation, ...] = ()  # where smoothing has moved the route far
    lanes: tuple[Lane, ...] = ()
    signals: tuple[Signal, ...] = ()
    expects_traffic: bool = False  # whether hidden traffic and the signals count
    states_occluders: bool = False  # whether the file or its map says what hides people, even if that is nothing
    lane_width: float = _LANE_WIDTH  # m, of the route's own lane
    road: Array | None = None  # (2, n): the drivable width to the right and to the left, on the route's grid


@dataclass(frozen=True, eq=False)
class Obstacle:
    """Something that perception reports from `since` to `until`, and that the site does not know of."""

    outline: Array  # (corners, 2)
    since: float  # s
    until: float  # s, infinite if it stays
    height: float = math.inf  # m


@dataclass(frozen=True)
class Fault:
    """Something that goes wrong at a time: `{at: 12, kill: controller}` has the kind `kill`."""

    at: float  # s
    kind: str
    value: Any  # a word or a number, by kind


@dataclass(frozen=True, eq=False)
class Scenario:
    """A scenario file, read."""

    name: str
    site: Site
    sensor: Sensor
    start: Start
    duration: float  # s
    pedestrians: tuple[Array, ...]  # (rows, 3) each: t, x, y
    obstacles: tuple[Obstacle, ...]
    faults: tuple[Fault, ...]  # in order of time
    simulation: Mapping[str, Any]  # overrides of `settings.simulation`, by name
    entry: ScenarioEntry = field(repr=False)  # the file, with everything that it refers to written out
    notes: tuple[str, ...] = ()  # doubts about how its files were read, each with what would settle it
    heights: tuple[float, ...] = ()  # m, of each of the site's occluders; infinite if not given
    traffic: tuple[ScriptedUser, ...] = ()
    sumo: SumoEntry | None = None  # with the route's edges, and a path that holds from any folder

    def simulated_with(self, settings: Settings) -> Settings:
        """`settings`, with this scenario's overrides."""
        return settings.changed({f"simulation.{name}": value for name, value in self.simulation.items()})

    def to_yaml(self) -> str:
        """A scenario file that needs no other but SUMO's. With the same settings it gives this one, bit for bit."""
        return write_yaml(
            {"version": VERSION} | self.entry.model_dump(mode="json", exclude_defaults=True), compact=True
        )


def load_scenario(path: Path, settings: Settings) -> Scenario:
    """The scenario in a file, whose paths count from its folder."""
    path = Path(path)
    return scenario_in(Document.read(path), path.parent, settings)


def parse_scenario(text: str, settings: Settings, source: str = "scenario") -> Scenario:
    """The scenario in a text that refers to no files. Messages call it `source`."""
    return scenario_in(Document.parse(text, source), None, settings)


def build_scenario(values: dict[str, Any], settings: Settings, source: str = "scenario") -> Scenario:
    """The scenario whose file would hold `values`, in the working directory."""
    return scenario_in(Document("", source, values), Path(), settings)


def scenario_in(document: Document, folder: Path | None, settings: Settings) -> Scenario:
    """The scenario in a document. Its paths count from `folder`, and without one it may refer to no file."""
    entry, notes = resolve(document, folder, settings)
    name = entry.name or os.fsencode(Path(document.source).stem).decode(errors="replace")  # it may not be UTF-8
    site = _site(entry, settings)
    return Scenario(
        name=name,
        site=site,
        sensor=entry.sensor,
        start=entry.start,
        duration=entry.duration or _ample_time(site.route, in_town=entry.sumo is not None),
        pedestrians=tuple(np.array(person.track) for person in entry.pedestrians),
        obstacles=tuple(
            Obstacle(
                _outline(item.outline),
                item.since,
                math.inf if item.until is None else item.until,
                item.height or math.inf,
            )
            for item in entry.obstacles
        ),
        faults=tuple(
            Fault(item.at, item.kind, getattr(item, item.kind)) for item in sorted(entry.faults, key=lambda f: f.at)
        ),
        simulation=entry.simulation,
        entry=entry.model_copy(update={"name": name}),
        notes=notes,
        heights=tuple(getattr(item, "height", None) or math.inf for item in entry.occluders or ()),
        traffic=tuple(map(ScriptedUser.of, entry.traffic)),
        sumo=entry.sumo,
    )


def _site(entry: ScenarioEntry, settings: Settings) -> Site:
    polyline = Polyline.of(entry.route)
    route, deviations = fit_route(polyline, entry.route.speed or settings.route.speed, settings)
    # A made-up origin has to lie near the route, whose coordinates may be UTM-sized.
    x, y = polyline.points[0].round(-4).tolist()
    geodesy = Geodesy(**entry.origin.model_dump()) if entry.origin else Geodesy(x=x, y=y)
    if entry.origin:
        deviations = tuple(
            replace(deviation, wgs84=geodesy.to_wgs84(deviation.x, deviation.y)) for deviation in deviations
        )
    return Site(
        route=route,
        walkways=walkway_graph([Strip(np.array(walkway.points), walkway.width) for walkway in entry.walkways]),
        occluders=tuple(_outline(getattr(item, "outline", item)) for item in entry.occluders or ()),
        geodesy=geodesy,
        georeferenced=entry.origin is not None,
        deviations=deviations,
        lanes=tuple(Lane.of(lane, entry, settings) for lane in entry.lanes),
        signals=tuple(map(Signal.of, entry.signals)),
        expects_traffic=settings.prediction.traffic == "on",
        states_occluders=entry.occluders is not None,
        lane_width=float(np.median(entry.route.lane_width or _LANE_WIDTH)),
        road=None if entry.route.road is None else road_along(route, polyline, np.array(entry.route.road, dtype=float)),
    )


def _outline(corners: list[list[float]]) -> Array:
    shape = shapely.Polygon(corners) if len(corners) > 2 else shapely.Polygon()
    if shape.is_empty or not shape.is_valid:
        shape = shapely.MultiPoint(corners).convex_hull
    if not isinstance(shape, shapely.Polygon):
        shape = shape.buffer(WALL_THICKNESS / 2, cap_style="flat")
    return shapely.get_coordinates(shape.exterior)[:-1]


def _ample_time(route: Route, in_town: bool) -> float:
    """Three times what the empty road takes, and a minute; or three times that, with a town's queues and lights."""
    return min((math.ceil(3 * route.duration) + 60.0) * (3 if in_town else 1), MAX_DURATION)
