"""How fast the guarantee lets the car go at each place of an empty site, and what limits it there."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from safe_mpc_ros.control.reasons import CAUSES
from safe_mpc_ros.control.speed_envelope import Envelope
from safe_mpc_ros.display.explanation import LIMITS, Limit
from safe_mpc_ros.prediction.predictor import Predictor
from safe_mpc_ros.records import Cause, Conflicts, Detections, VehicleState
from safe_mpc_ros.safety.plan_check import reach_times
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.people import ScriptedPeople
from safe_mpc_ros.site.scenario import Scenario

_PERIOD = 0.25  # s of driving from one place to the next
_CRAWL = 1.0  # m/s at which the survey goes on where the car would be slower, or would wait
_MOST_PLACES = 3000
_STRAY = 0.06  # m beyond `safety.tracking_error`, as for a well localized car on its line
_SLOWER = 0.05  # m/s that count as a difference


@dataclass(frozen=True)
class Place:
    """One pose of the rear axle on the route."""

    s: float
    x: float
    y: float
    speed: float  # from which the car could still stop before anybody reaches it; at most the empty road's
    empty_road: float
    limit: Limit
    words: str


def survey(scenario: Scenario, settings: Settings) -> Iterator[Place]:
    """Carries prediction along the route at the allowed speed, since what it has seen free on the way counts."""
    route, envelope = scenario.site.route, Envelope(settings)
    predictor, sensor = Predictor(settings, scenario.site), _sensor(scenario, settings)
    s, now, least_step = 0.0, 0.0, route.length / _MOST_PLACES
    while True:
        x, y, yaw = map(float, route.pose(s))
        empty_road = float(np.interp(s, route.s, route.speed))
        state = VehicleState(now, x, y, yaw, empty_road, 0.0, 0.0, 0.0, np.empty(0))
        frame, _ = sensor.step(state)
        assert isinstance(frame, Detections)
        conflicts = predictor.step(now, state, frame)
        speed, cause = _allowed(conflicts, s, empty_road, envelope, settings)
        yield Place(s, x, y, speed, empty_road, LIMITS[cause], CAUSES[cause] if cause else "")
        if s >= route.length:
            return
        pace = max(speed, _CRAWL)
        step = max(pace * _PERIOD, least_step)
        s, now = min(s + step, route.length), now + step / pace


def _sensor(scenario: Scenario, settings: Settings) -> ScriptedPeople:
    """It reports outlines without delay, on a site with nobody on it and only the obstacles that stay."""
    staying = tuple(replace(item, since=0.0) for item in scenario.obstacles if item.until == math.inf)
    sensor = scenario.sensor.model_copy(update={"kind": "objects"})
    empty = replace(scenario, pedestrians=(), traffic=(), obstacles=staying, faults=(), simulation={}, sensor=sensor)
    return ScriptedPeople(settings.model_copy(update={"simulation": Settings().simulation}), empty, seed=0)


def _allowed(
    conflicts: Conflicts, s: float, empty_road: float, envelope: Envelope, settings: Settings
) -> tuple[float, Cause]:
    here, spacing = max(int((s - conflicts.start) / conflicts.spacing), 0), conflicts.spacing
    allowance = min(settings.safety.tracking_error + _STRAY, conflicts.allowances[-1])
    times = reach_times(conflicts, allowance, conflicts.stamp)[here:]
    speed = float(envelope.speeds(times, np.full(len(times), empty_road), spacing)[0])
    if speed > empty_road - _SLOWER:
        return empty_road, Cause.NOTHING
    # The cell that binds is the first that somebody reaches before a slightly faster car would be at rest.
    binding = int(np.argmax(times <= envelope.stopping_time(speed + _SLOWER)))
    return speed, Cause(conflicts.cause[here + binding])
