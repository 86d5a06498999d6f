"""Checks a scenario file, and writes out the map, the route and the tracks that it refers to."""

import math
import os
from dataclasses import asdict, replace
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
import shapely

from safe_mpc_ros.files.documents import Document, Keys, dotted, validated
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.settings.simulation import SimulationSettings
from safe_mpc_ros.site import schema
from safe_mpc_ros.site.geodesy import Geodesy
from safe_mpc_ros.site.maps.features import occluders_of, walkways_of
from safe_mpc_ros.site.maps.lanes import MapLanes
from safe_mpc_ros.site.maps.loading import SiteMap, read_map
from safe_mpc_ros.site.maps.routing import RoutingError, limited_by, route_through
from safe_mpc_ros.site.route.fitting import fit_route
from safe_mpc_ros.site.route.polyline import MAX_LAP_GAP, Polyline
from safe_mpc_ros.site.route.reading import read_route
from safe_mpc_ros.site.schema import (
    LaneEntry,
    RouteEntry,
    ScenarioEntry,
    SignalEntry,
    WalkwayEntry,
)
from safe_mpc_ros.site.traffic.resolving import Recordings
from safe_mpc_ros.site.walkway_doubts import walkway_doubts
from safe_mpc_ros.site.walkways import meet_more_than

_BEYOND_SIGHT = 50.0  # m of the map that are kept past the sensor's range, for the people who may come from there


def resolve(document: Document, folder: Path | None, settings: Settings) -> tuple[ScenarioEntry, tuple[str, ...]]:
    """The scenario with no reference to a file, and notes on doubts. Paths count from `folder`, and need one."""
    resolver = _Resolver(document, folder, settings)
    return resolver.resolved(), tuple(resolver.notes)


class _Resolver:
    def __init__(self, document: Document, folder: Path | None, settings: Settings) -> None:
        self._entry = document.validate(ScenarioEntry)
        self._refusal = document.refusal
        self._folder = folder
        self._settings = settings
        self.notes: list[str] = []

    def resolved(self) -> ScenarioEntry:
        entry = self._entry
        self._check_against_settings()
        geodesy = self._stated_geodesy()
        site_map = read_map(self._path(("map", "file"), entry.map.file), geodesy) if entry.map else None
        geodesy = site_map.geodesy if site_map else geodesy
        entry = self._entry = self._in_the_drivers_place(geodesy)
        own_walkways = 0 if entry.sumo and entry.sumo.edges else len(entry.walkways)
        entry, signals = self._in_town()
        self._entry = entry
        route, geodesy = self._route(site_map, geodesy)
        walkways, occluders, lanes = entry.walkways, entry.occluders or [], entry.lanes
        if route.road == "map" and not site_map:
            raise self._refusal(("route", "road"), "needs a map; add `map: {file: ...}`, or give [right, left]")
        if site_map and shapely.LineString(route.points).length <= schema.MAX_ROUTE_LENGTH:
            region = self._region(route.points)
            walkways = walkways + [
                WalkwayEntry.model_construct(points=strip.points.round(4).tolist(), width=round(strip.width, 3))
                for strip in walkways_of(site_map, region)
            ]
            occluders = occluders + [outline.round(4).tolist() for outline in occluders_of(site_map, region)]
            polyline = Polyline.of(route).divided(1.0)
            of_the_map = MapLanes(site_map, region, polyline.points)
            if forbidden := of_the_map.forbidden():
                raise self._refusal(("route",), f"follows lanelet {forbidden[0]}, which is tagged no_drivable_lane")
            self.notes += [f"{site_map.path}: {rule}" for rule in of_the_map.unheeded()]
            lanes, signals = lanes + of_the_map.lanes(), of_the_map.signals()
            if route.road == "map":
                route = _along(route, polyline).model_copy(update={"road": of_the_map.road().round(2).tolist()})
        self._check_size(route, walkways, lanes)
        recordings = Recordings(entry, geodesy, self._path, self._refusal)
        scripted = recordings.scripted("pedestrians") + recordings.scripted("traffic")
        half_width = self._settings.vehicle.width / 2
        self.notes += walkway_doubts(walkways, own_walkways, np.array(route.points), half_width, geodesy)
        written_out = {
            "map": None,
            "origin": geodesy and schema.OriginEntry(**asdict(geodesy)),
            "route": route,
            "walkways": walkways,
            "occluders": occluders or entry.occluders,
            "pedestrians": [each for each in scripted if isinstance(each, schema.PedestrianEntry)],
            "lanes": lanes,
            "signals": recordings.signals(signals),
            "traffic": [each for each in scripted if isinstance(each, schema.TrafficEntry)],
        }
        return validated(
            ScenarioEntry,
            dict(entry) | written_out,
            lambda keys, cause: self._refusal(("map",), f"with those of the map, {dotted(keys)} {cause}"),
        )

    def _in_the_drivers_place(self, geodesy: Geodesy | None) -> ScenarioEntry:
        """A route with no path of its own takes that of the driver whom `without` names, and their speed."""
        entry = self._entry
        if entry.route.has_path:
            return entry
        if not (driver := Recordings(entry, geodesy, self._path, self._refusal).driver()):
            raise self._refusal(("route",), f"is missing its path; give one of {', '.join(schema.PATH_KEYS)}")
        points, speed = driver
        top = entry.route.speed or self._settings.traffic.speed_limit
        route = entry.route.model_copy(update={"points": points, "speed": top})
        if "start" in entry.model_fields_set:
            return entry.model_copy(update={"route": route})
        fitted, _ = fit_route(Polyline.of(route), top, self._settings)  # the path may begin in a bend
        steering = math.atan(self._settings.vehicle.wheelbase * fitted.curvature[0])
        start = schema.Start(speed=math.floor(100 * min(speed, fitted.speed[0])) / 100, steering=round(steering, 3))
        return entry.model_copy(update={"route": route, "start": start})

    def _in_town(self) -> tuple[ScenarioEntry, list[SignalEntry]]:
        """The scenario with the route and the surroundings of its SUMO trip, and the trip's signals."""
        entry, sumo, edges = self._entry, self._entry.sumo, self._entry.route.edges
        if not edges:
            if sumo and not sumo.edges:
                raise self._refusal(("route",), "needs `edges` of the SUMO network, such as `edges: [A1B1, B1C1]`")
            return entry, []
        if not sumo or entry.map:
            raise self._refusal(("route", "edges"), "needs `sumo: {config: ...}`, and no `map`")
        from safe_mpc_ros.site.sumo import files, surroundings, trip

        config = self._path(("sumo", "config"), sumo.config).absolute()
        files.load(config)
        try:
            taken = trip.Trip(net := files.network(), edges)
            polyline, road = taken.polyline(self._settings.vehicle)
        except trip.TripError as error:
            raise self._refusal(("route", "edges"), str(error)) from None
        region = self._region(polyline.points)
        route = _along(entry.route, polyline)
        written_out = {
            "sumo": schema.SumoEntry(config=str(config), start=sumo.start, edges=edges),
            "route": route.model_copy(update={"road": road.tolist()}) if route.road == "map" else route,
            "lanes": [*entry.lanes, *surroundings.lanes_of(net, taken, region)],
            "walkways": [*entry.walkways, *surroundings.walkways_of(net, region)],
            "occluders": [*(entry.occluders or ()), *surroundings.buildings_in(region)],
        }
        return entry.model_copy(update=written_out), taken.signals()

    def _region(self, route: Any) -> shapely.Geometry:
        """The ground around the points of the route on which a map's features matter."""
        region = shapely.LineString(route).simplify(1.0).buffer(self._entry.sensor.range + _BEYOND_SIGHT)
        shapely.prepare(region)
        return region

    def _path(self, keys: Keys, name: str) -> Path:
        if self._folder is None:
            raise self._refusal(keys, "this scenario has no folder, so it cannot refer to a file")
        path = self._folder / PureWindowsPath(name).as_posix()
        if not os.path.isfile(path):  # noqa: PTH113 (Path raises on a long name, or a folder that is closed to us)
            hint = "" if name.isascii() else "; if the name is garbled, save the scenario as UTF-8"
            raise self._refusal(keys, f"no such file: {path}{hint}")
        return path

    def _check_against_settings(self) -> None:
        entry, vehicle = self._entry, self._settings.vehicle
        if entry.start.speed > vehicle.max_speed:
            raise self._refusal(("start", "speed"), f"is above vehicle.max_speed, {vehicle.max_speed:g} m/s")
        if abs(entry.start.steering) > vehicle.max_steering:
            raise self._refusal(("start", "steering"), f"is beyond vehicle.max_steering, {vehicle.max_steering:g} rad")
        simulation = self._settings.simulation.model_dump() | entry.simulation
        validated(SimulationSettings, simulation, lambda keys, cause: self._refusal(("simulation", *keys), cause))

    def _stated_geodesy(self) -> Geodesy | None:
        of_site, of_map = self._entry.origin, self._entry.map.origin if self._entry.map else None
        if of_site and of_map and of_site != of_map:
            raise self._refusal(("origin",), "differs from map.origin; keep one of them")
        origin = of_site or of_map
        return Geodesy(**origin.model_dump()) if origin else None

    def _route(self, site_map: SiteMap | None, geodesy: Geodesy | None) -> tuple[RouteEntry, Geodesy | None]:
        route = self._entry.route
        if route.file is not None:
            recorded = read_route(self._path(("route", "file"), route.file), geodesy, route.speed_unit)
            if site_map and recorded.geodesy != geodesy:
                raise self._refusal(("route", "file"), "is in degrees, but the map's nodes have no usable lat and lon")
            self.notes += recorded.notes
            polyline, geodesy = recorded.polyline, recorded.geodesy
        elif route.lanelets is not None:
            polyline = self._through_lanelets(site_map, route.lanelets)
        else:
            polyline = Polyline.of(route)
        if site_map and route.lanelets is None and polyline.stations[-1] <= schema.MAX_ROUTE_LENGTH:
            polyline, followed = limited_by(self._with_limits_in_force(site_map), polyline)
            self._note_unreadable_limits(site_map, followed)
        if route.laps:
            polyline = self._lapped(polyline, route.laps)

        return _along(route, polyline), geodesy

    def _through_lanelets(self, site_map: SiteMap | None, ids: list[int]) -> Polyline:
        if site_map is None:
            raise self._refusal(("route", "lanelets"), "needs a map; add `map: {file: ...}`")
        try:
            polyline, followed = route_through(self._with_limits_in_force(site_map), ids, bool(self._entry.route.laps))
        except RoutingError as error:
            raise self._refusal(("route", "lanelets"), str(error)) from None
        if len(ids) > 1 and len(followed) == 1 and not self._entry.route.laps:
            self.notes.append(f"the route is the single lanelet {ids[0]}; for a lap, add `laps: 1` under `route`")
        self._note_unreadable_limits(site_map, followed)
        widths = np.asarray(polyline.widths).clip(0.01, schema.MAX_WIDTH).round(2)
        return Polyline(polyline.points.round(4), polyline.limits, widths)

    def _with_limits_in_force(self, site_map: SiteMap) -> SiteMap:
        """A limit for the whole map and the scenario's own speed say the same kind of thing, and the scenario wins."""
        limits, speed = site_map.speed_limits, self._entry.route.speed
        if not limits.is_blanket or speed is None or speed <= (limit := min(limits.stated.values())):
            return site_map
        self.notes.append(
            f"{site_map.path} gives every lanelet, even its crosswalks, a limit of {3.6 * limit:g} km/h, so the "
            f"route's own speed of {speed:g} m/s takes its place; leave that speed out to keep to the map's"
        )
        return replace(site_map, speed_limits=replace(limits, stated={}))

    def _note_unreadable_limits(self, site_map: SiteMap, lanelets: list[int]) -> None:
        unreadable = site_map.speed_limits.unreadable
        causes = dict.fromkeys(unreadable[number] for number in lanelets if number in unreadable)
        self.notes += [f"{site_map.path}, {cause}, and is left out; write it as `30` or `20 mph`" for cause in causes]

    def _lapped(self, polyline: Polyline, laps: int) -> Polyline:
        lap = polyline.closed()
        if lap is None:
            gap = math.dist(polyline.points[0], polyline.points[-1])
            cause = f"needs a closed route, but this one ends {gap:.1f} m from its start"
            raise self._refusal(("route", "laps"), f"{cause}, and a lap may miss it by {MAX_LAP_GAP:g} m")
        if laps * lap.stations[-1] > schema.MAX_ROUTE_LENGTH:
            cause = f"of {lap.stations[-1]:.0f} m each are more than the limit of {schema.MAX_ROUTE_LENGTH / 1000:g} km"
            raise self._refusal(("route", "laps"), f"{laps} {cause}")
        return lap.at(np.append(np.tile(np.arange(len(lap.points) - 1), laps), 0))

    def _check_size(self, route: RouteEntry, walkways: list[WalkwayEntry], lanes: list[LaneEntry]) -> None:
        for key, lines in (("lanes", lanes), ("walkways", walkways)):
            if shapely.MultiLineString([line.points for line in lines]).length > schema.MAX_NETWORK_LENGTH:
                raise self._refusal((key,), f"are longer than the limit of {schema.MAX_NETWORK_LENGTH / 1000:g} km")
        length = shapely.LineString(route.points).length
        if not schema.MIN_ROUTE_LENGTH <= length <= schema.MAX_ROUTE_LENGTH:
            limits = f"{schema.MIN_ROUTE_LENGTH:g} m to {schema.MAX_ROUTE_LENGTH / 1000:g} km"
            hint = (
                "; points are in metres, and degrees need a route file"
                if length < 0.1 and self._entry.route.points
                else ""
            )
            raise self._refusal(("route",), f"is {length:,.2f} m long, outside the limits of {limits}{hint}")
        if meet_more_than(schema.MAX_MEETINGS, [walkway.points for walkway in walkways]):
            raise self._refusal(("walkways",), f"cross or touch more often than the limit of {schema.MAX_MEETINGS:,}")


def _along(route: RouteEntry, polyline: Polyline) -> RouteEntry:
    """`route`, with the points of `polyline` and what is known at each."""
    limits = polyline.limits.clip(schema.MIN_SPEED_LIMIT, None).round(4)
    has_one_width = polyline.widths is None or len(route.lane_width or ()) == 1
    written_out: dict[str, Any] = {
        **dict.fromkeys(("file", "lanelets", "edges", "speed_unit", "laps")),
        "points": polyline.points.tolist(),
        "lane_width": route.lane_width if has_one_width else np.asarray(polyline.widths).tolist(),
        "speed_limits": [v if v < np.inf else None for v in limits.tolist()] if np.isfinite(limits).any() else None,
    }
    if isinstance(route.road, list) and isinstance(route.road[0], list):
        given = Polyline.of(route).stations
        rows = np.searchsorted(given, polyline.stations % (given[-1] + 1e-6), side="right") - 1
        written_out["road"] = [route.road[row] for row in rows]
    return route.model_copy(update=written_out)
