"""How fast the guarantee lets the car go at each place of an empty site, and what limits it there."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from safe_mpc_ros.control.speed_envelope import Envelope
from safe_mpc_ros.control.traffic import entering, passages
from safe_mpc_ros.display.explanation import LIMITS, Limit
from safe_mpc_ros.display.subjects import Subjects
from safe_mpc_ros.display.traffic import Lights
from safe_mpc_ros.display.words import CAUSES
from safe_mpc_ros.records import Array, Cause, Conflicts, Detections, Light, Signals, VehicleState
from safe_mpc_ros.safety.rows import reach_times
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.people import ScriptedPeople
from safe_mpc_ros.site.scenario import Scenario
from safe_mpc_ros.wiring.prediction import make_predictor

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
    words: str  # the cause, as the controller says it
    subject: str  # the very occluder or stop line


def survey(scenario: Scenario, settings: Settings) -> Iterator[Place]:
    """Carries prediction along the route at the allowed speed, since what it has seen free on the way counts."""
    route, envelope = scenario.site.route, Envelope(settings)
    predictor, sensor = make_predictor(settings, scenario.site), _sensor(scenario, settings)
    subjects, ids = Subjects(scenario.site, Lights(settings)), np.array([each.id for each in scenario.site.signals])
    s, now, speed, least_step = 0.0, 0.0, float(route.speed[0]), route.length / _MOST_PLACES
    while True:
        x, y, yaw = map(float, route.pose(s))
        empty_road = float(np.interp(s, route.s, route.speed))
        state = VehicleState(now, x, y, yaw, speed, 0.0, 0.0, 0.0, np.empty(0))
        frame, _ = sensor.step(state)
        assert isinstance(frame, Detections)
        predictor.receive(Signals(now, ids, np.full(len(ids), Light.GREEN, np.uint8)))
        conflicts, times = _ahead(predictor.step(now, state, frame), s, max(speed, _CRAWL), settings)
        speed, cell = _allowed(times, conflicts.spacing, empty_road, envelope)
        if cell is None:
            yield Place(s, x, y, speed, empty_road, Limit.FREE, "", "")
        else:
            cause = Cause(conflicts.cause[cell])
            subject = subjects.behind(cause, conflicts.sources[cell : cell + 1], frame, now)
            yield Place(s, x, y, speed, empty_road, LIMITS[cause], CAUSES[cause], subject.name if subject else "")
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


def _ahead(conflicts: Conflicts, s: float, speed: float, settings: Settings) -> tuple[Conflicts, Array]:
    """The cells from `s` on, and their reach times. A junction counts unless a car at `speed` is through it in time."""
    here = max(int((s - conflicts.start) / conflicts.spacing), 0)
    allowance = min(settings.safety.tracking_error + _STRAY, conflicts.allowances[-1])
    shut = [each for each in passages(conflicts, allowance, conflicts.stamp) if each.last - s > speed * each.clear_by]
    conflicts, times = entering(conflicts, reach_times(conflicts, allowance, conflicts.stamp), shut)
    return replace(conflicts, cause=conflicts.cause[here:], sources=conflicts.sources[here:]), times[here:]


def _allowed(times: Array, spacing: float, empty_road: float, envelope: Envelope) -> tuple[float, int | None]:
    """The speed, and the cell that binds it: the first that is reached before a slightly faster car is at rest."""
    speed = float(envelope.speeds(times, np.full(len(times), empty_road), spacing)[0])
    if speed > empty_road - _SLOWER:
        return empty_road, None
    return speed, int(np.argmax(times <= envelope.stopping_time(speed + _SLOWER)))
