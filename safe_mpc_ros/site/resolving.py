"""Checks a scenario file, and writes out the map, the route and the tracks that it refers to."""

from dataclasses import asdict
from functools import cache, partial
from pathlib import Path, PureWindowsPath

import shapely
from pydantic import ValidationError

from safe_mpc_ros.files.documents import Document, Keys, dotted, explain
from safe_mpc_ros.records import Array
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.settings.simulation import SimulationSettings
from safe_mpc_ros.site import schema
from safe_mpc_ros.site.geodesy import Geodesy
from safe_mpc_ros.site.maps.features import occluders_of, walkways_of
from safe_mpc_ros.site.maps.loading import SiteMap, read_map
from safe_mpc_ros.site.maps.routing import RoutingError, route_through
from safe_mpc_ros.site.route.reading import read_route
from safe_mpc_ros.site.schema import PedestrianEntry, RouteEntry, ScenarioEntry, WalkwayEntry, length_of
from safe_mpc_ros.site.track_files import excerpt, read_tracks
from safe_mpc_ros.site.walkways import meet_more_than

_BEYOND_SIGHT = 50.0  # m of the map that are kept past the sensor's range, for the people who may come from there


def resolve(document: Document, folder: Path | None, settings: Settings) -> ScenarioEntry:
    """The scenario with no reference to a file. Paths count from `folder`; without one they are refused."""
    return _Resolver(document, folder, settings).resolved()


class _Resolver:
    def __init__(self, document: Document, folder: Path | None, settings: Settings) -> None:
        self._entry = document.validate(ScenarioEntry)
        self._refusal = document.refusal
        self._folder = folder
        self._settings = settings

    def resolved(self) -> ScenarioEntry:
        entry = self._entry
        self._check_against_settings()
        geodesy = self._stated_geodesy()
        site_map = read_map(self._path("map", "file", name=entry.map.file), geodesy) if entry.map else None
        route, geodesy = self._route(site_map, site_map.geodesy if site_map else geodesy)
        walkways, occluders = entry.walkways, entry.occluders
        if site_map:
            region = shapely.LineString(route.points).simplify(1.0).buffer(entry.sensor.range + _BEYOND_SIGHT)
            shapely.prepare(region)
            walkways = walkways + [
                WalkwayEntry.model_construct(points=strip.points.round(4).tolist(), width=round(strip.width, 3))
                for strip in walkways_of(site_map, region)
            ]
            occluders = occluders + [outline.round(4).tolist() for outline in occluders_of(site_map, region)]
        self._check_size(route, walkways)
        written_out = {
            "map": None,
            "origin": geodesy and schema.OriginEntry(**asdict(geodesy)),
            "route": route,
            "walkways": walkways,
            "occluders": occluders,
            "pedestrians": self._pedestrians(geodesy),
        }
        try:
            return ScenarioEntry.model_validate(dict(entry) | written_out)
        except ValidationError as error:
            keys, cause = explain(error, ScenarioEntry)
            raise self._refusal(("map",), f"with those of the map, {dotted(keys)} {cause}") from None

    def _path(self, *keys: str | int, name: str) -> Path:
        if self._folder is None:
            raise self._refusal(keys, "this scenario has no folder, so it cannot refer to a file")
        path = self._folder / PureWindowsPath(name).as_posix()
        try:
            found = path.is_file()
        except OSError:  # a name that is too long, or a folder that is closed to us
            found = False
        if not found:
            hint = "" if name.isascii() else "; if the name is garbled, save the scenario as UTF-8"
            raise self._refusal(keys, f"no such file: {path}{hint}")
        return path

    def _check_against_settings(self) -> None:
        entry, vehicle = self._entry, self._settings.vehicle
        if entry.start.speed > vehicle.max_speed:
            raise self._refusal(("start", "speed"), f"is above vehicle.max_speed, {vehicle.max_speed:g} m/s")
        if abs(entry.start.steering) > vehicle.max_steering:
            raise self._refusal(("start", "steering"), f"is beyond vehicle.max_steering, {vehicle.max_steering:g} rad")
        try:
            SimulationSettings.model_validate(self._settings.simulation.model_dump() | entry.simulation)
        except ValidationError as error:
            keys, cause = explain(error, SimulationSettings)
            raise self._refusal(("simulation", *keys), cause) from None

    def _stated_geodesy(self) -> Geodesy | None:
        of_site, of_map = self._entry.origin, self._entry.map.origin if self._entry.map else None
        if of_site and of_map and of_site != of_map:
            raise self._refusal(("origin",), "differs from map.origin; keep one of them")
        origin = of_site or of_map
        return Geodesy(**origin.model_dump()) if origin else None

    def _route(self, site_map: SiteMap | None, geodesy: Geodesy | None) -> tuple[RouteEntry, Geodesy | None]:
        route = self._entry.route
        if route.file is not None:
            points, used = read_route(self._path("route", "file", name=route.file), geodesy)
            if site_map and used != geodesy:
                raise self._refusal(("route", "file"), "is in degrees, but the map's nodes have no usable lat and lon")
            return route.model_copy(update={"file": None, "points": points.tolist()}), used
        if route.lanelets is not None:
            if site_map is None:
                raise self._refusal(("route", "lanelets"), "needs a map; add `map: {file: ...}`")
            try:
                points, widths = route_through(site_map, route.lanelets)
            except RoutingError as error:
                raise self._refusal(("route", "lanelets"), str(error)) from None
            lane_width = route.lane_width or widths.clip(0.01, schema.MAX_WIDTH).round(2).tolist()
            written_out = {"lanelets": None, "points": points.round(4).tolist(), "lane_width": lane_width}
            return route.model_copy(update=written_out), geodesy
        return route, geodesy

    def _check_size(self, route: RouteEntry, walkways: list[WalkwayEntry]) -> None:
        length = length_of(route.points or [])
        if not schema.MIN_ROUTE_LENGTH <= length <= schema.MAX_ROUTE_LENGTH:
            limits = f"{schema.MIN_ROUTE_LENGTH:g} m to {schema.MAX_ROUTE_LENGTH / 1000:g} km"
            hint = (
                "; points are in metres, and degrees need a route file"
                if length < 0.1 and self._entry.route.points
                else ""
            )
            raise self._refusal(("route",), f"is {length:,.2f} m long, outside the limits of {limits}{hint}")
        if sum(length_of(walkway.points) for walkway in walkways) > schema.MAX_WALKWAY_LENGTH:
            raise self._refusal(("walkways",), f"are longer than the limit of {schema.MAX_WALKWAY_LENGTH / 1000:g} km")
        if meet_more_than(schema.MAX_MEETINGS, [walkway.points for walkway in walkways]):
            raise self._refusal(("walkways",), f"cross or touch more often than the limit of {schema.MAX_MEETINGS:,}")

    def _pedestrians(self, geodesy: Geodesy | None) -> list[PedestrianEntry]:
        read = cache(partial(read_tracks, geodesy=geodesy))  # several entries may start from one file
        people: list[PedestrianEntry] = []
        rows = 0
        for index, person in enumerate(self._entry.pedestrians):
            keys = ("pedestrians", index)
            self._check_times(person.track or [], keys)
            added = [person]
            if person.file is not None:
                added = self._excerpts(read(self._path(*keys, "file", name=person.file)), person, keys)
            people += added
            rows += sum(len(other.track or ()) for other in added)
            if len(people) > schema.MAX_PEOPLE or rows > schema.MAX_TRACK_ROWS:
                limits = f"{schema.MAX_PEOPLE:,} people or {schema.MAX_TRACK_ROWS:,} rows"
                raise self._refusal(keys, f"more than the limit of {limits} in one run; set a shorter duration")
        return people

    def _check_times(self, track: list[list[float]], keys: Keys) -> None:
        for row in range(1, len(track)):
            if track[row][0] <= track[row - 1][0]:
                cause = f"time runs backwards or stands still: {track[row][0]:g} s follows {track[row - 1][0]:g} s"
                raise self._refusal((*keys, "track", row), cause)

    def _excerpts(self, tracks: list[Array], person: PedestrianEntry, keys: Keys) -> list[PedestrianEntry]:
        start, duration = person.start or 0.0, self._entry.duration or schema.MAX_DURATION
        first, last = min(track[0, 0] for track in tracks), max(track[-1, 0] for track in tracks)
        if not first - duration < start < last:
            cause = f"nobody is there from {start:.12g} s on: {person.file} runs from {first:.1f} to {last:.1f} s"
            raise self._refusal((*keys, "start"), cause)
        excerpts = (excerpt(track, start, duration) for track in tracks)
        return [PedestrianEntry.model_construct(track=rows.tolist()) for rows in excerpts if len(rows) > 1]
