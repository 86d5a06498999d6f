"""What the page shows of each tick: the scene, the s–t diagram, the charts' values, and what limits the car."""

import math
from typing import Any

import numpy as np
import shapely

from safe_mpc_ros.analysis.report.diagram import diagram
from safe_mpc_ros.analysis.report.events import BRAKING, KINDS, MOVING, Moment
from safe_mpc_ros.analysis.report.series import Series
from safe_mpc_ros.display.explanation import LIMITS, UNDECIDED, Limit, explain
from safe_mpc_ros.display.recent import SILENCE
from safe_mpc_ros.display.scene import Scene
from safe_mpc_ros.display.subjects import Subject
from safe_mpc_ros.display.traffic import boxes
from safe_mpc_ros.records import Conflicts, Decision, Engagement, Setpoint, Status, VehicleState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.judge import footprint_of
from safe_mpc_ros.sim.outcome import broken_bounds
from safe_mpc_ros.sim.ticks import Tick, limit_words
from safe_mpc_ros.site.scenario import Site
from safe_mpc_ros.vehicle.limits import steering_limit

_AT_REST = 0.05  # m/s


class Recording:
    """The series of a page. Together they take under 7.4 MB, which is 10 in base64."""

    def __init__(self, settings: Settings, site: Site) -> None:
        self._settings = settings
        self.scene = Scene(settings, site, SILENCE)
        self.moments: list[Moment] = []
        self.series = {
            "ticks": Series(settings.control.step / 2, 6),  # its rows are so alike that together they take a fifth
            "diagram": Series(0.1, 1.8),
            "sets": Series(0.2, 1.8),
            "plans": Series(0.1, 1.2),
            "others": Series(0.1, 1.4),
        }

    def take(self, t: float, now: float) -> None:
        """Add the tick that is at `t` on the timeline, and has the stamp `now`. The scene has its records."""
        scene, series = self.scene, self.series
        moment, subject = self._moment(t, now)
        self.moments.append(moment)
        series["ticks"].add(t, lambda: self._values(moment, subject, now))
        series["diagram"].add(t, lambda: diagram(scene.recent, now, self._settings))
        series["sets"].add(t, lambda: {"shapes": scene.sets(now)})
        series["plans"].add(t, lambda: {"shapes": scene.plans(now)})
        series["others"].add(t, lambda: {"shapes": scene.others(now)})

    def _moment(self, t: float, now: float) -> tuple[Moment, Subject | None]:
        recent, car = self.scene.recent, self.scene.car(now)
        decision, setpoint, tick = recent.at(Decision, now), recent.at(Setpoint, now), recent.at(Tick, now)
        engagement, last = recent.at(Engagement, now), recent.at(Decision, now, math.inf)
        is_disengaged = bool(engagement and not engagement.engaged)
        limit, words = explain(recent, now)
        tone, subject, forbidden = limit, self.scene.subject(now), ""
        if is_disengaged and tick:
            allowed = tick.allowed
            tone = Limit.ALARM if allowed.fault else LIMITS[allowed.cause]
            subject = self.scene.subjects.behind(allowed.cause, allowed.sources, now)
            forbidden = limit_words(allowed) if not allowed.speed and tick.car.speed > MOVING else ""

        # A silent node, a halt or a driver is not about what the last decision slowed for.
        is_own = limit not in KINDS or words.startswith(Status.EMERGENCY)
        asked = float(decision.command.accelerations[:1].sum()) if decision and not is_disengaged else 0.0
        request = setpoint.acceleration * setpoint.engaged if setpoint else asked
        is_overdue = setpoint and setpoint.stamp - setpoint.command_stamp > 0.9 * self._settings.control.step
        reports: list[Any] = [*recent.up_to(Conflicts, now), *recent.up_to(Decision, now)]
        moment = Moment(
            t=t,
            limit=limit,
            words="" if words == UNDECIDED else words,
            subject=subject.in_brief if subject and is_own else "",
            speed=car.speed if car else math.nan,
            request=request,
            is_late=bool(is_overdue and limit is not Limit.ALARM and request < asked - BRAKING),
            detour=last.detour_reason if last else "",
            broken=frozenset(bound for report in reports for bound in broken_bounds(report, is_disengaged)),
            tone=tone,
            forbidden=forbidden,
        )
        return moment, subject

    def _values(self, moment: Moment, subject: Subject | None, now: float) -> dict[str, Any]:
        """A row for the charts and the lines of text. The keys of a record that is missing are left out."""
        scene, vehicle = self.scene, self._settings.vehicle
        row = _picked(moment, "limit", "words", "tone", "detour")
        row |= {"subject": subject and subject.name, "shapes": scene.marked(now, subject, moment.tone)}
        if car := scene.car(now):
            row |= _picked(car, "x", "y", "yaw", "speed", "acceleration", "steering")
        if state := scene.recent.at(VehicleState, now):
            row |= _picked(state, "steering_rate", "position_sigma")
            row["steering_limit"] = float(steering_limit(min(abs(state.speed), vehicle.max_speed), vehicle))
        if decision := scene.recent.at(Decision, now):
            row |= _picked(decision, "position", "stop_position", "reference_speed", "lateral_error", "tick_ms")
            row["modes"] = [
                _picked(each, "name", "verdict", "cost", "solve_ms", "iterations") for each in decision.modes
            ]
            row["request"] = None if moment.limit is Limit.IDLE else moment.request
        if (setpoint := scene.recent.at(Setpoint, now)) and setpoint.engaged:
            row |= {"request": setpoint.acceleration, "sent_steering": setpoint.steering}
        if tick := scene.recent.at(Tick, now):
            row |= {"s": tick.position, "allowed": tick.allowed.speed, "limited_by": limit_words(tick.allowed)}
            row |= {"contact": tick.contact_speed, "clearance": _clearance(tick, self._settings)}
        return row


def _picked(record: object, *names: str) -> dict[str, Any]:
    return {name: getattr(record, name) for name in names}


def _clearance(tick: Tick, settings: Settings) -> float:
    """From the moving car to the nearest body or road user; infinite at rest, or with nobody there."""
    if tick.others is None or abs(tick.car.speed) <= _AT_REST:
        return math.inf
    body, people = footprint_of(tick.car, settings.vehicle), tick.others.positions
    gaps = body.distance(shapely.points(people[np.isfinite(people).all(axis=1)])) - settings.prediction.body_radius
    gaps = np.append(gaps, body.distance(shapely.polygons(boxes(tick.others.road_users))))
    return max(float(gaps.min(initial=math.inf)), 0.0)
