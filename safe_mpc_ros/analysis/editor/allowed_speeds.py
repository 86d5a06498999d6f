"""How fast the guarantee lets the car go at each place of an empty site, and what limits it there."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from safe_mpc_ros.display.explanation import LIMITS, Limit
from safe_mpc_ros.display.subjects import Subjects
from safe_mpc_ros.display.traffic import Lights
from safe_mpc_ros.display.words import CAUSES, in_words
from safe_mpc_ros.records import Detections, Engagement, Light, Signals, VehicleState
from safe_mpc_ros.safety.allowed import RESOLUTION, SpeedCheck
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.people import ScriptedPeople
from safe_mpc_ros.site.scenario import Scenario
from safe_mpc_ros.wiring.prediction import make_predictor

_PERIOD = 0.25  # s of driving from one place to the next
_CRAWL = 1.0  # m/s at which the survey goes on where the car would be slower, or would wait
_MOST_PLACES = 3000


@dataclass(frozen=True)
class Place:
    """One pose of the rear axle on the route."""

    s: float
    x: float
    y: float
    speed: float  # the allowed speed, as in a trace, but at most the empty road's
    empty_road: float
    limit: Limit
    words: str  # the cause, as the controller says it
    subject: str  # the very occluder or stop line


def survey(scenario: Scenario, settings: Settings) -> Iterator[Place]:
    """Carries prediction along the route at the allowed speed, since what it has seen free on the way counts."""
    route = scenario.site.route
    check = SpeedCheck(settings, route)
    predictor = make_predictor(settings, scenario.site)
    sensor = _sensor(scenario, settings)
    subjects = Subjects(scenario.site, Lights(settings))
    ids = np.array([signal.id for signal in scenario.site.signals])
    s = now = 0.0
    speed = float(route.speed[0])
    while True:
        x, y, yaw = map(float, route.pose(s))
        empty_road = float(np.interp(s, route.s, route.speed))
        steering = math.atan(settings.vehicle.wheelbase * np.interp(s, route.s, route.curvature))
        state = VehicleState(now, x, y, yaw, speed, 0.0, steering, 0.0, np.full(settings.delay_steps, steering))
        frame, _ = sensor.step(state)
        assert isinstance(frame, Detections)
        predictor.receive(Engagement(now, now > 0))  # whoever engages vouches for the blind sector
        predictor.receive(Signals(now, ids, np.full(len(ids), Light.GREEN, np.uint8)))
        allowed = check.allowed_speed(check.situation(state, s), predictor.step(now, state, frame))
        speed = min(allowed.speed, empty_road)
        if speed > empty_road - RESOLUTION or allowed.speed == settings.vehicle.max_speed:
            yield Place(s, x, y, speed, empty_road, Limit.FREE, "", "")
        elif allowed.fault:
            yield Place(s, x, y, speed, empty_road, Limit.FALLBACK, in_words(allowed.fault), "")
        else:
            subject = subjects.behind(allowed.cause, allowed.sources, frame, now)
            name = subject.name if subject else ""
            yield Place(s, x, y, speed, empty_road, LIMITS[allowed.cause], CAUSES[allowed.cause], name)
        if s >= route.length:
            return
        pace = max(speed, _CRAWL)
        step = max(pace * _PERIOD, route.length / _MOST_PLACES)
        s = min(s + step, route.length)
        now += step / pace


def _sensor(scenario: Scenario, settings: Settings) -> ScriptedPeople:
    """It reports outlines without delay, on a site with nobody on it and only the obstacles that stay."""
    staying = tuple(replace(item, since=0.0) for item in scenario.obstacles if item.until == math.inf)
    sensor = scenario.sensor.model_copy(update={"kind": "objects"})
    nobody = replace(scenario, pedestrians=(), traffic=(), sumo=None)
    empty = replace(nobody, obstacles=staying, faults=(), simulation={}, sensor=sensor)
    return ScriptedPeople(settings.model_copy(update={"simulation": Settings().simulation}), empty, seed=0)
