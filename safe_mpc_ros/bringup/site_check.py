"""What is wrong or risky in a site and its settings, found without driving."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray

from safe_mpc_ros.bringup.junction_sight import short_sights
from safe_mpc_ros.canbus.profile import load_profile
from safe_mpc_ros.control.speed_envelope import Envelope
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.prediction.detours.savings import savings
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.route import Route
from safe_mpc_ros.site.scenario import Scenario
from safe_mpc_ros.vehicle.footprint import corners

_BESIDE = 2.0  # m from the car's side, within which somebody unseen holds it up
_PLACES_TO_WIDEN = 3
_OVERHANG = 0.3  # m by which a corner may swing over the lane's edge unremarked


@dataclass(frozen=True)
class Finding:
    """One thing to mend, or with `is_error` false, one to know of."""

    is_error: bool
    text: str
    place: tuple[float, float] | None = None  # x and y, if it is about one place


def check_site(scenario: Scenario, settings: Settings) -> list[Finding]:
    """Every finding, errors first."""
    route = scenario.site.route
    footprints = shapely.STRtree(shapely.polygons(corners(route.x, route.y, route.yaw, settings.vehicle)))
    findings = [
        *(Finding(True, str(detour), (detour.x, detour.y)) for detour in scenario.site.detours),
        *_lane(scenario, settings),
        *_occluders(scenario, settings, footprints),
        *_horizon(route, settings),
        *_sight(scenario, settings),
        *_junctions(scenario, settings),
        *_stop_lines(scenario),
        *_width(scenario, settings),
        *_flanks(scenario, settings, footprints),
        *_profile(settings),
        *_assumptions(scenario, settings),
        *(Finding(False, note, _named_place(note, scenario)) for note in scenario.notes),
    ]
    return sorted(findings, key=lambda finding: not finding.is_error)


def _place(route: Route, index: int) -> str:
    return f"at {route.s[index]:.0f} m ({route.x[index]:.1f}, {route.y[index]:.1f})"


def _point(route: Route, index: int) -> tuple[float, float]:
    return float(route.x[index]), float(route.y[index])


def _named_place(note: str, scenario: Scenario) -> tuple[float, float] | None:
    """The first point of the walkway with which a note begins."""
    if named := re.match(r"walkways\[(\d+)\]", note):
        x, y = scenario.entry.walkways[int(named[1])].points[0]
        return x, y
    return None


def _first_contacts(
    footprints: shapely.STRtree, shapes: list[shapely.Geometry], gap: float | list[float]
) -> dict[int, int]:
    """For each shape that the car comes within `gap` of, the first point of the route at which it does."""
    pairs: NDArray[np.int64] = footprints.query(np.array(shapes, dtype=object), "dwithin", gap)
    return dict(sorted(pairs.T.tolist(), reverse=True))


def _lane(scenario: Scenario, settings: Settings) -> Iterator[Finding]:
    entry, route, vehicle = scenario.entry.route, scenario.site.route, settings.vehicle
    if not entry.lane_width:
        return
    centre = np.array(entry.points)
    widths = np.broadcast_to(entry.lane_width, len(centre))
    pieces = shapely.STRtree(shapely.linestrings(np.stack([centre[:-1], centre[1:]], axis=1)))
    # At both ends the car reaches past the route, where the lane is not known.
    inside = np.flatnonzero((route.s > vehicle.rear_overhang) & (route.s < route.length - vehicle.front))
    if len(inside):
        points = corners(route.x[inside], route.y[inside], route.yaw[inside], vehicle).reshape(-1, 2)
        (_, piece), distance = pieces.query_nearest(shapely.points(points), return_distance=True, all_matches=False)
        over = distance - np.maximum(widths[piece], widths[piece + 1]) / 2
        if over.max() > _OVERHANG:
            index = inside[over.argmax() // 4]
            text = f"a corner of the car swings {over.max():.1f} m out of the lane {_place(route, index)}"
            yield Finding(False, text, _point(route, index))


def _occluders(scenario: Scenario, settings: Settings, footprints: shapely.STRtree) -> Iterator[Finding]:
    site, room = scenario.site, settings.control.max_lateral_error
    shapes = [shapely.Polygon(outline) for outline in site.occluders]
    touched = _first_contacts(footprints, shapes, 0.0)
    for occluder, index in sorted(_first_contacts(footprints, shapes, room).items(), key=lambda pair: pair[1]):
        x, y = site.occluders[occluder][0]
        name = f"the occluder with a corner at ({x:.1f}, {y:.1f})"
        if occluder in touched:
            text = f"{name} is in the lane: the car would touch it {_place(site.route, touched[occluder])}"
            yield Finding(True, text, (float(x), float(y)))
        else:
            text = f"{name} is within {room:g} m of the car {_place(site.route, index)}"
            yield Finding(False, text, (float(x), float(y)))


def _horizon(route: Route, settings: Settings) -> Iterator[Finding]:
    control, vehicle, speed = settings.control, settings.vehicle, float(route.speed.max())
    # Beyond the cost horizon, the stabilizing set leaves part of the brakes to the reference.
    braking = max(vehicle.max_braking - settings.terminal.reference_acceleration, vehicle.max_braking / 2)
    stop = math.ceil((speed / braking + 1 / vehicle.acceleration_rate) / control.step)
    if control.horizon - control.cost_horizon < stop:
        yield Finding(
            control.horizon < stop,
            f"the horizon is too short to stop in: from {speed:.1f} m/s a stop takes {stop} steps, and "
            f"{control.horizon - control.cost_horizon} follow the cost horizon, so the car will drive slower; "
            f"set control.horizon to {control.cost_horizon + stop} or more",
        )


def _sight(scenario: Scenario, settings: Settings) -> Iterator[Finding]:
    envelope, vehicle, people = Envelope(settings), settings.vehicle, settings.prediction
    speed = max(float(scenario.site.route.speed.max()), scenario.start.speed)
    stop = envelope.stopping_distance(speed)
    approach = people.max_speed * float(envelope.stopping_time(speed)) + people.body_radius
    needed = stop + approach + vehicle.front - vehicle.sensor_offset
    if scenario.sensor.range < needed:
        yield Finding(
            True,
            f"the sensor range of {scenario.sensor.range:g} m is too short for {speed:.1f} m/s: stopping for somebody "
            f"who comes towards the car takes {needed:.0f} m; lower route.speed",
        )
    if people.lookahead < stop:
        yield Finding(
            True, f"prediction.lookahead is {people.lookahead:g} m, but a stop from {speed:.1f} m/s takes {stop:.0f} m"
        )


def _junctions(scenario: Scenario, settings: Settings) -> Iterator[Finding]:
    route, sensor_range, named = scenario.site.route, scenario.sensor.range, set()
    for sight in short_sights(scenario.site, settings, sensor_range):
        index = int(np.abs(route.s - sight.position).argmin())
        if (near := (round(route.x[index]), round(route.y[index]))) not in named:  # on another lap
            named.add(near)
            yield Finding(
                False,
                f"the sensor range of {sensor_range:g} m is too short to {'merge into' if sight.merges else 'cross'} "
                f"the lane {_place(route, index)}, which has priority and a limit of {sight.limit:.1f} m/s: the car "
                f"would wait there until told to proceed. {math.ceil(sight.enough)} m would do; or set route.priority, "
                "if the lane gives way",
                _point(route, index),
            )


def _stop_lines(scenario: Scenario) -> Iterator[Finding]:
    site = scenario.site
    for signal, entry in zip(site.signals, scenario.entry.signals, strict=True):
        if entry.heading is None and not len(
            signal.crossings(site.route)
        ):  # a map's have one, and may be a side road's
            x, y = signal.stop_line[0].tolist()
            text = f"the stop line from ({x:.1f}, {y:.1f}) does not reach the route, so the car ignores its signal"
            yield Finding(False, text, (x, y))


def _width(scenario: Scenario, settings: Settings) -> Iterator[Finding]:
    site, staying = scenario.site, [each.outline for each in scenario.obstacles if each.until == math.inf]
    for rank, saving in enumerate(savings(settings, site, [*site.occluders, *staying])[:_PLACES_TO_WIDEN]):
        index = min(int(np.searchsorted(site.route.s, saving.station)), len(site.route.s) - 1)
        gain = "let the car past" if saving.seconds == math.inf else "save time" if rank else "save the most time"
        side = "left" if saving.width > 0 else "right"
        yield Finding(
            False,
            f"more width would {gain} {_place(site.route, index)}: if the road is free for {abs(saving.width):.1f} m "
            f"to the {side} of the route there, say so in route.road",
            _point(site.route, index),
        )


def _flanks(scenario: Scenario, settings: Settings, footprints: shapely.STRtree) -> Iterator[Finding]:
    site, vehicle = scenario.site, settings.vehicle
    behind = vehicle.sensor_offset + vehicle.rear_overhang
    needed = 2 * math.degrees(math.atan2(vehicle.width / 2 + _BESIDE, -behind))
    if scenario.sensor.fov_deg >= needed:
        return
    lines = [shapely.LineString([edge.start, edge.end]) for edge in site.walkways]
    if passed := _first_contacts(footprints, lines, [edge.width / 2 + _BESIDE for edge in site.walkways]):
        yield Finding(
            False,
            f"a field of view of {scenario.sensor.fov_deg:g}° leaves the car's flanks unseen beside walkways, first "
            f"{_place(site.route, min(passed.values()))}; it may crawl or stay there. {needed:.0f}° would cover them",
            _point(site.route, min(passed.values())),
        )


def _profile(settings: Settings) -> Iterator[Finding]:
    profile = load_profile(settings.can.profile)  # one that does not match its DBC is bad input, as it is for a drive
    try:
        profile.check(settings)
    except InputError as error:
        yield Finding(True, f"the vehicle profile does not fit the settings: {error}")


def _assumptions(scenario: Scenario, settings: Settings) -> Iterator[Finding]:
    site, start = scenario.site, scenario.start
    if not settings.prediction.virtual_pedestrians:
        yield Finding(False, "prediction.virtual_pedestrians is off, so the guarantee does not cover hidden people")
    if start.speed > site.route.speed[0] + 0.1:
        yield Finding(
            False, f"start.speed is {start.speed:g} m/s, but the route allows {site.route.speed[0]:.1f} there"
        )
    if scenario.duration < site.route.duration:
        yield Finding(False, f"duration is {scenario.duration:g} s, but the empty road takes {site.route.duration:.0f}")
    if not site.georeferenced:
        yield Finding(
            False, "the site has no origin, so it can only be simulated; add `origin: [lat, lon]` to drive it"
        )
