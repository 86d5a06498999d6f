"""The supervisor's tick, which is one control cycle. Read it from `step` down."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from safe_mpc_ros.records import (
    Cause,
    Command,
    Conflicts,
    Decision,
    Detections,
    DetourOffer,
    Engagement,
    Hider,
    Occlusion,
    Reason,
    Status,
    VehicleState,
    Why,
)
from safe_mpc_ros.safety.doubts import doubt_about_the_car, doubt_about_the_world, is_finite
from safe_mpc_ros.safety.excuses import as_foreseen, without_peoples_courses
from safe_mpc_ros.safety.latch import Latch
from safe_mpc_ros.safety.lines import Lines
from safe_mpc_ros.safety.plan_check import PlanCheck, StopPlan
from safe_mpc_ros.safety.proceeding import UNSEEN, Proceeding
from safe_mpc_ros.safety.proposals import Planner, Proposal
from safe_mpc_ros.safety.rate_limits import Wheel
from safe_mpc_ros.safety.second_opinion.contacts import SecondOpinion
from safe_mpc_ros.safety.situation import DRAWING_UP, Situation, locate
from safe_mpc_ros.safety.slope import hold_request, too_steep
from safe_mpc_ros.safety.worst_case import WorstCase
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.route import Route
from safe_mpc_ros.site.route.offsets import beside, stations_at
from safe_mpc_ros.vehicle.slope import climbing

_NOISE = 0.25  # s by which measurement errors alone may take a stop plan's margin below zero
_GRACE = 0.5  # s by which a pass may be late and still harm less than stopping in the way
_LONG_WAIT = 2.0  # s after which the reason says what hides what
_UNCERTAIN = 0.25  # m of position error from which the reason of a long wait names that too
_OFF_THE_LINE = 1.0  # m


@dataclass(frozen=True)
class _Choice:
    stop: StopPlan
    status: Status
    why: Why
    proposal: Proposal | None = None  # that is applied
    broken_bound: str = ""


class Supervisor:
    """Alone builds commands. It sends only what leaves a checked way to stop, or else does the least harm."""

    def __init__(
        self,
        settings: Settings,
        route: Route,
        planner: Planner,
        second_opinion: SecondOpinion,
        in_words: Callable[[Why], str],
    ) -> None:
        self._settings = settings
        self._route = route
        self._planner = planner
        self._second_opinion = second_opinion
        self._in_words = in_words
        self._engagement = Engagement(0.0, False)
        self.proceeding = Proceeding(settings)
        self.reset()

    def reset(self) -> None:
        """Forget the drive so far."""
        self._lines = Lines(self._settings, self._route)
        self._latch = Latch()
        self._position: float | None = None
        self._last: Command | None = None
        self._requests = (0.0,) * WorstCase(self._settings).delay  # that may not have acted yet, oldest first
        self._wheel = Wheel(self._settings, self._settings.control.step)  # as the bridge's gate has it
        self._lead_in: tuple[float, ...] = ()  # the requests of the last stop plan
        self._approved_by: Conflicts | None = None  # the conflicts that it passed
        self._too_steep: Why | None = None
        self.proceeding.reset()
        self._second_opinion.reset()
        self._planner.reset()

    def receive(self, record: Detections | DetourOffer | Engagement) -> None:
        """Take in a frame in the map's coordinates, the offer of a quicker line, or who has the car."""
        if isinstance(record, Detections):
            self._second_opinion.see(record)
        elif isinstance(record, DetourOffer):
            self._lines.offer = record
        else:
            if not record.engaged or record.since != self._engagement.since:
                self._latch = Latch()
            self._engagement = record

    def step(self, state: VehicleState, conflicts: Conflicts | None, deadline: float | None = None) -> Decision:
        """Decide one tick. The planner has `deadline` seconds."""
        began = time.perf_counter()
        if self._last and state.stamp < self._last.stamp:
            self.reset()
        now, choice = self._decide(state, conflicts, deadline)
        if self._engagement.engaged:
            self._latch.note(now.state, choice.why if choice.status is Status.STOPPING else None)
        if not self._engagement.engaged or choice.status is Status.STOPPING:
            self.proceeding.reset()
        decision = self._commit(now, choice)
        modes = self._planner.conclude(now, choice.proposal, decision)
        return replace(decision, modes=modes, tick_ms=1e3 * (time.perf_counter() - began))

    def close(self) -> None:
        """Close the planner."""
        self._planner.close()

    def _decide(
        self, state: VehicleState, conflicts: Conflicts | None, deadline: float | None
    ) -> tuple[Situation, _Choice]:
        """Doubt ends in a stop, which lasts until the car is engaged again. Only without any does the car drive."""
        if not is_finite(state):
            now = self._situation(_nowhere(state))
            return now, self._stop(now, (), Why(Reason.STATE_NOT_A_NUMBER))
        now = self._situation(state)
        if doubt := doubt_about_the_car(now, self._settings):
            return now, self._stop(now, (), doubt)

        now = self._after_any_offer(now)
        conflicts = self._lines.along(conflicts)
        self._too_steep = too_steep(state, self._settings, self._too_steep is not None)
        doubt = doubt_about_the_world(state.stamp, conflicts, self._second_opinion.frame, self._settings)
        if doubt := doubt or self._too_steep:
            return now, self._stop(now, self._rest_of_lead_in(now), doubt)
        assert conflicts
        if (allowance := self._check.steering.allowance(now)) > conflicts.allowances[-1]:
            return now, self._stop(now, (), Why(Reason.OFF_ROUTE, amount=allowance))

        if fault := self._latch.held_for:
            return now, replace(self._stop(now, (), fault), status=Status.HOLDING)

        conflicts = self.proceeding.applied_to(now, conflicts)
        choice = self._choose(now, conflicts, deadline)
        if choice.stop.margin > 0:
            self._approved_by = conflicts
        return now, self._with_the_wait(now, choice, conflicts)

    def _choose(self, now: Situation, conflicts: Conflicts, deadline: float | None) -> _Choice:
        """Apply the best proposal that leaves a checked way to stop."""
        for proposal in self._planner.propose(*_copies(now, self._lines.followed.route, conflicts), deadline):
            objection = None
            for stop in self._stop_plans(now, proposal, conflicts):
                holds = not len(proposal.requests)
                objection = None if holds and now.is_at_rest else self._objection(now, stop, conflicts)
                if not objection:
                    return _Choice(stop, Status.HOLDING if holds else Status.OPTIMAL, proposal.why, proposal)
            if objection:
                return self._overrule(now, conflicts, objection)
        return self._fall_back(now, conflicts)

    def _stop_plans(self, now: Situation, proposal: Proposal, conflicts: Conflicts) -> Iterable[StopPlan]:
        """Those of `proposal` that the plan check passes. A car that stays at rest may always hold its brake."""
        if len(proposal.requests):
            setpoint = self._wheel.near(proposal.setpoint)
            return self._check.stop_plans(now, np.asarray(proposal.requests, float), setpoint, conflicts)
        hold = self._check.judge(now, (hold_request(now.state, self._settings),), now.last_steering, conflicts)
        return [hold] if now.stays_at_rest or (hold.margin > 0 and now.state.speed <= DRAWING_UP) else []

    def _overrule(self, now: Situation, conflicts: Conflicts, objection: Why) -> _Choice:
        """The two opinions differ, so one of them is wrong. Stop in the way that more of them find safe."""

        def votes(stop: StopPlan) -> int:
            return (stop.margin > 0) + (self._objection(now, stop, conflicts) is None)

        stop = max(self._ways_to_stop(now, conflicts), key=votes)
        return _Choice(stop, Status.STOPPING, objection, broken_bound="second_opinion")

    def _fall_back(self, now: Situation, conflicts: Conflicts) -> _Choice:
        """Go on with the last stop plan, or else brake at once, if either is safe."""
        braking, going_on = self._ways_to_stop(now, conflicts)
        if now.is_at_rest:
            return _Choice(braking, Status.FALLBACK, Why(Reason.NO_PLAN))
        for stop in (going_on, braking):
            if stop.margin > 0:
                objection = self._objection(now, stop, conflicts)
                fallback = _Choice(stop, Status.FALLBACK, Why(Reason.NO_PLAN))
                return self._overrule(now, conflicts, objection) if objection else fallback
        return self._least_harm(now, conflicts, braking, going_on)

    def _least_harm(self, now: Situation, conflicts: Conflicts, braking: StopPlan, going_on: StopPlan) -> _Choice:
        """No stop keeps the whole promise. Somebody has stepped out too late for one, or an assumption has failed."""
        culprit = self._check.culprit(now, braking, conflicts)
        finishing = _Choice(going_on, Status.EMERGENCY, Why(Reason.FINISHING_PASS, *culprit))
        finishing_late = replace(finishing, broken_bound="stop_plan")
        # The errors of a new frame are allowed for afresh. If it proves no bound broken, the older one still holds.
        noise = 0.0 if conflicts.broken_bounds else _NOISE
        still_holds = self._margin(now, going_on, self._approved_by) > 0
        is_noise = still_holds and going_on.margin > -noise
        fallback = _Choice(going_on, Status.FALLBACK, Why(Reason.NO_PLAN))

        # A pass is finished, whoever has changed course since it began, if to brake would give it up half done.
        foreseen = as_foreseen(conflicts, self._approved_by or conflicts, self._settings)
        given_up = self._margin(now, braking, foreseen)
        if given_up <= 0 and self._margin(now, going_on, foreseen) > max(given_up, -noise):
            return fallback if is_noise else finishing if still_holds else finishing_late

        # Somebody has stepped out. The car brakes, unless that would leave it too fast for somebody else.
        excused = without_peoples_courses(conflicts)
        if self._margin(now, braking, excused) > 0:
            return _Choice(braking, Status.EMERGENCY, Why(Reason.STEPPED_OUT, *culprit))
        if self._margin(now, going_on, excused) > 0:
            return finishing
        if is_noise:
            return fallback

        # An assumption has failed. The car clears a way that is still free if it is only a little late.
        way = (conflicts.positions > now.position) & (conflicts.positions < going_on.end)
        if going_on.margin > max(braking.margin, -_GRACE) and (conflicts.reach_time[0, way] > 0).all():
            return finishing_late
        return _Choice(braking, Status.EMERGENCY, Why(Reason.NO_SAFE_STOP, *culprit), broken_bound="stop_plan")

    def _stop(self, now: Situation, requests: tuple[float, ...], why: Why) -> _Choice:
        """Brake fully after `requests`. With a faulty state, steer as the last stop plan made from a sound one did."""
        stop = self._check.judge(now, requests, None, None)
        if now.state.fault and self._last:
            steerings = self._last.steerings
            stop = replace(stop, steerings=steerings[min(self._elapsed(now.state), len(steerings) - 1) :])
        return _Choice(stop, Status.STOPPING, why)

    def _with_the_wait(self, now: Situation, choice: _Choice, conflicts: Conflicts) -> _Choice:
        """`choice`, marked if it rests on the operator's permission, and with what hides what after a long wait."""
        waiting_for = choice.proposal.waiting_for if choice.proposal else Cause.NOTHING
        is_permitted = self.proceeding.is_active
        waited = self.proceeding.waited(now, waiting_for in UNSEEN and now.state.speed < DRAWING_UP)
        if is_permitted and choice.proposal:
            why = Why(Reason.CREEPING_PAST) if waiting_for == Cause.NOTHING else choice.why
            return replace(choice, status=Status.PROCEEDING, why=why)
        if waited < _LONG_WAIT:
            return choice
        error = self._settings.safety.sigmas * now.state.position_sigma
        is_lane = waiting_for == Cause.HIDDEN_TRAFFIC and len(choice.why.subject)
        occlusion = Occlusion(Hider.UNPROVED, choice.why.subject) if is_lane else conflicts.cover
        why = replace(choice.why, amount=error if error > _UNCERTAIN else 0.0, occlusion=occlusion)
        return replace(choice, why=why)

    def _commit(self, now: Situation, choice: _Choice) -> Decision:
        stop, line = choice.stop, self._lines.followed
        requests = np.full(len(stop.steerings), -self._settings.vehicle.max_braking)
        requests[: len(stop.requests)] = stop.requests
        self._last = Command(
            now.state.stamp,
            self._settings.control.step,
            requests,
            stop.steerings,
            choice.status,
            self._in_words(choice.why),
            line.knots,
            choice.why,
        )
        self._requests = (*now.last_requests[1:], float(requests[0]))
        self._lead_in = stop.requests
        self._wheel.chase(float(stop.steerings[0]))
        return Decision(
            self._last,
            now.position,
            now.lateral_error,
            now.heading_error,
            reference_speed=float(np.interp(now.position, line.route.s, line.route.speed)),
            stop_position=stop.end,
            allowance=stop.allowance,
            modes=(),
            tick_ms=0.0,
            broken_bounds=(choice.broken_bound,) if choice.broken_bound and now.is_engaged else (),
            sources=choice.why.subject.reshape(-1, 2),
            detour_reason=line.reason,
        )

    def _situation(self, state: VehicleState) -> Situation:
        engaged, lines = self._engagement.engaged, self._lines
        if not engaged and lines.followed is not lines.route:
            lines.followed, self._position, self._approved_by = lines.route, None, None
        position, lateral, heading = locate(lines.followed.route, state, self._position)
        # A driver may take the car anywhere, so off the line it is looked for along the whole route.
        self._position = None if state.fault or (not engaged and abs(lateral) > _OFF_THE_LINE) else position
        pending = state.pending_steering
        if len(pending) != self._settings.delay_steps:
            pending = np.full(self._settings.delay_steps, pending[-1] if len(pending) else state.steering)
        steering, requests = state.steering, (0.0,) * len(self._requests)
        if self._last and engaged:
            played = self._last.accelerations[1 : max(self._elapsed(state), 1)]  # by the bridge, if ticks were missed
            steering = float(self._last.steerings[0])
            requests = (*self._requests, *played.tolist())[-len(requests) :]
            for setpoint in self._last.steerings[1 : 1 + len(played)].tolist():
                self._wheel.chase(setpoint)
        else:
            self._wheel.angle = steering
        return Situation(state, position, lateral, heading, pending, steering, requests, climbing(state.grade), engaged)

    def _after_any_offer(self, now: Situation) -> Situation:
        """Take up an offer if the car could stop safely along it. Until then, the last stop plan stays good."""
        if not now.is_engaged or not (offered := self._lines.offered(now.state.stamp)):
            return now
        line, conflicts = offered
        station = stations_at(self._lines.followed.route, np.array(now.position))
        position, lateral, heading = locate(line.route, now.state, float(beside(line.route, station)))
        there = replace(now, position=position, lateral_error=lateral, heading_error=heading)
        if not line.check.judge(there, self._rest_of_lead_in(now), None, conflicts).margin > 0:
            return now
        self._lines.followed, self._position, self._approved_by = line, position, conflicts
        return there

    @property
    def _check(self) -> PlanCheck:
        return self._lines.followed.check

    def _margin(self, now: Situation, stop: StopPlan, conflicts: Conflicts | None) -> float:
        return self._check.judge(now, stop.requests, None, conflicts).margin

    def _objection(self, now: Situation, stop: StopPlan, conflicts: Conflicts) -> Why | None:
        return self._second_opinion.objection(now.state.stamp, self._lines.followed.route, stop, conflicts.giving_way)

    def _ways_to_stop(self, now: Situation, conflicts: Conflicts) -> list[StopPlan]:
        """Full braking at once, and the rest of the last stop plan."""
        return [self._check.judge(now, requests, None, conflicts) for requests in ((), self._rest_of_lead_in(now))]

    def _rest_of_lead_in(self, now: Situation) -> tuple[float, ...]:
        """What the last stop plan still requests before it brakes. Braking sooner could leave a pass half done."""
        return self._lead_in[max(self._elapsed(now.state), 1) :]

    def _elapsed(self, state: VehicleState) -> int:
        """Steps since the last command."""
        return round((state.stamp - self._last.stamp) / self._last.step) if self._last else 0


def _nowhere(state: VehicleState) -> VehicleState:
    """A faulty state at rest, in place of one whose numbers are not finite."""
    steering = state.steering if np.isfinite(state.steering) else 0.0
    return VehicleState(state.stamp, 0, 0, 0, 0, 0, steering, 0, np.empty(0), fault=Reason.STATE_NOT_A_NUMBER)


def _copies(now: Situation, line: Route, conflicts: Conflicts) -> tuple[Situation, Route, Conflicts]:
    """What a planner is given. If it writes into a table, the plan check still reads prediction's own."""
    tables = ("allowances", "reach_time", "walkway_reach_time", "course_reach_time")
    return now, line, replace(conflicts, **{name: getattr(conflicts, name).copy() for name in tables})
