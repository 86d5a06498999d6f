"""How fast the guarantee lets the car go at each place of an empty site, and where it has no way on."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count, takewhile
from typing import cast

import numpy as np
import shapely

from safe_mpc_ros.analysis.runs import runs_of
from safe_mpc_ros.bringup.site_check import Finding
from safe_mpc_ros.display.explanation import LIMITS, Limit
from safe_mpc_ros.display.scene import Scene
from safe_mpc_ros.display.words import CAUSES, in_words, place_words
from safe_mpc_ros.records import Cause, Conflicts, Engagement, Light, Signals, Sweep, TrueState, VehicleState
from safe_mpc_ros.safety.allowed import RESOLUTION, SpeedCheck
from safe_mpc_ros.safety.proposals import Planner
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.people import ScriptedPeople
from safe_mpc_ros.site.scenario import Scenario
from safe_mpc_ros.wiring.pipeline import Pipeline

_TICKS = 5  # control steps from one place to the next
_AT_REST = 0.5  # s before the car is engaged, in which perception starts
_CRAWL = 1.0  # m/s at which the survey goes on where the car would be slower, or would wait
_MOST_PLACES = 3000
_SPEED_SIGMA = 0.02  # m/s; about what localization makes of the simulated wheels
_CONTACT_SPEEDS = (0.3, 0.5, 1.0, 2.0, 3.0)  # m/s; under the first, the errors of the speed leave too little
_NEAR = 3.0  # m from the car's side; a walker takes longer over this than a crawl takes to stop
_SAME_STRETCH = 15.0  # m; so that a row of parked cars is one finding
_AROUND = 2.0  # m within which a place of one survey is that of another
_RUN_UP = 25.0  # m before a stretch from which another survey sees what the first saw


@dataclass(frozen=True)
class Place:
    """One pose of the rear axle on the route."""

    s: float
    point: tuple[float, float]
    speed: float  # the allowed speed, as in a trace, but at most the empty road's
    empty_road: float
    cause: Cause = Cause.NOTHING
    limit: Limit = Limit.FREE
    words: str = ""  # the cause, as the controller says it
    subject: str = ""  # the very occluder or stop line, or else those words


def survey(scenario: Scenario, settings: Settings, s: float = 0.0) -> Iterator[Place]:
    """Carries the site's own sensor and prediction along the route from `s`, at the allowed speed.

    Nobody is there, the lights are green, and only the obstacles that stay are.
    """
    site, route, step = scenario.site, scenario.site.route, settings.control.step
    staying = tuple(replace(item, since=0.0) for item in scenario.obstacles if item.until == math.inf)
    empty = replace(scenario, pedestrians=(), traffic=(), sumo=None, obstacles=staying, faults=())
    empty = replace(empty, simulation={**scenario.simulation, "ghosts": 0})
    sensor, pipeline = ScriptedPeople(settings, empty, seed=0), Pipeline(settings, empty, Planner())
    check, scene = SpeedCheck(settings, route), Scene(settings, site)
    ids = np.array([signal.id for signal in site.signals])
    is_lidar = scenario.sensor.kind == "lidar"
    speed, frame = 0.0, None
    for tick in count():
        state = _steady_state(tick * step, s, speed, empty, settings)
        sensed, _ = sensor.step(state, TrueState(state.stamp, state.x, state.y, state.yaw, speed, 0, 0, 0))
        if is_lidar:
            pipeline.observe(state)
        if sensed:
            frame = pipeline.perceive(sensed) if isinstance(sensed, Sweep) else sensed
        is_place = tick % _TICKS == 0 and state.stamp >= _AT_REST
        if frame and (is_place or (is_lidar and sensed)):  # people could get into its blind zone between two places
            green = Signals(state.stamp, ids, np.full(len(ids), Light.GREEN, np.uint8))
            for record in (frame, green, Engagement(state.stamp, speed > 0)):  # who engages vouches for the blind zone
                pipeline.receive(record)
                scene.add(record)
            conflicts = cast(Conflicts, pipeline.predict(state.stamp, state)[0])
        if frame and is_place:
            allowed = check.allowed_speed(check.situation(state, s), conflicts)
            empty_road = float(np.interp(s, route.s, route.speed))
            place = Place(s, (state.x, state.y), min(allowed.speed, empty_road), empty_road)
            if allowed.speed < min(empty_road - RESOLUTION, settings.vehicle.max_speed):
                words = in_words(allowed.fault) if allowed.fault else CAUSES[allowed.cause]
                subject = scene.subjects.behind(allowed.cause, allowed.sources, state.stamp)
                limit = Limit.FALLBACK if allowed.fault else LIMITS[allowed.cause]
                name = subject.name if subject else words
                place = replace(place, cause=allowed.cause, limit=limit, words=words, subject=name)
            if speed:  # the car was not yet engaged at the first
                yield place
            if s >= route.length:
                return
            speed = max(place.speed, _CRAWL, route.length / (_MOST_PLACES * _TICKS * step))
        s = min(s + speed * step, route.length)


def stretches(places: Iterable[Place], key: Callable[[Place], object], gap: float) -> list[list[Place]]:
    """The runs of places in which `key` is true and stays the same, with no more than `gap` metres between two."""
    return runs_of(places, key, lambda place: place.s, gap)


def no_way_on(scenario: Scenario, settings: Settings, places: Sequence[Place] = ()) -> Iterator[Finding]:
    """A warning for each stretch that allows no speed, with the least contact speed that gets past it.

    `places` is the survey, if that is at hand. Beyond an obstacle, which has a finding of its own, nothing is named.
    """
    places = places or (list(survey(scenario, settings)) if _may_hide_people(scenario, settings) else [])
    end = next((place.s for place in places if not place.speed and place.limit is Limit.OBSTACLE), math.inf)
    closed = stretches(places, _is_closed, _SAME_STRETCH)
    for first, last in ((each[0], each[-1]) for each in closed if each[-1].s < end - _AROUND):
        where = f"at {first.s:.0f} m {place_words(first.point)}"
        if last.s > first.s + _SAME_STRETCH:
            where += f", nor at other places up to {last.s:.0f} m"
        if scenario.site.road is not None:
            where += ", unless a detour keeps clear"
        yield Finding(
            False, f"no way on {where}: {first.subject}; {_remedy(scenario, settings, first.s, last.s)}", first.point
        )


def _is_closed(place: Place) -> bool:
    """Whether people could keep the car there for good. Where only traffic is hidden, it edges out."""
    return not place.speed and place.limit in (Limit.HIDDEN, Limit.PERSON) and place.cause != Cause.HIDDEN_TRAFFIC


def _remedy(scenario: Scenario, settings: Settings, start: float, end: float) -> str:
    for speed in (each for each in _CONTACT_SPEEDS if each > settings.safety.contact_speed):
        again = survey(scenario, settings.changed({"safety.contact_speed": speed}), max(start - _RUN_UP, 0))
        there = (
            place for place in takewhile(lambda place: place.s < end + _AROUND, again) if place.s > start - _AROUND
        )
        if all(place.speed >= min(settings.control.creep_speed, place.empty_road) for place in there):
            return f"safety.contact_speed={speed:g} is the least that gets past"
    return f"no contact speed up to {_CONTACT_SPEEDS[-1]:g} m/s gets past"


def _may_hide_people(scenario: Scenario, settings: Settings) -> bool:
    """Whether any ground near the route can be out of sight. A survey takes seconds, and most sites need none."""
    if scenario.sensor.kind != "objects" or scenario.sensor.fov_deg < 360:
        return True
    line = shapely.linestrings(scenario.site.route.x, scenario.site.route.y)
    cover = (*scenario.site.occluders, *(each.outline for each in scenario.obstacles))
    return any(line.dwithin(shapely.Polygon(each), settings.vehicle.width / 2 + _NEAR) for each in cover)


def _steady_state(now: float, s: float, speed: float, scenario: Scenario, settings: Settings) -> VehicleState:
    """A car that holds `speed` at `s`, and is as unsure of its pose as the simulated GNSS and IMU are."""
    route, flaws = scenario.site.route, scenario.simulated_with(settings).simulation
    steering = math.atan(settings.vehicle.wheelbase * np.interp(s, route.s, route.curvature))
    x, y, yaw = map(float, route.pose(s))
    state = VehicleState(now, x, y, yaw, speed, 0.0, steering, 0.0, np.full(settings.delay_steps, steering))
    sigma = getattr(flaws, f"gnss_{flaws.gnss}_sigma", flaws.gnss_single_sigma)
    return replace(state, position_sigma=sigma, yaw_sigma=flaws.heading_error, speed_sigma=_SPEED_SIGMA)
