"""The controller's tick, which is one control cycle."""

import math
import time
from dataclasses import dataclass, field, replace

import numpy as np

from safe_mpc_ros.control.causes import CAUSES, UNSEEN
from safe_mpc_ros.control.detouring import Course, Detouring
from safe_mpc_ros.control.feedforward import Feedforward
from safe_mpc_ros.control.modes import Mode
from safe_mpc_ros.control.planner import Plan, Planner
from safe_mpc_ros.control.proceeding import Proceeding
from safe_mpc_ros.control.reasons import source_at
from safe_mpc_ros.records import (
    Array,
    Cause,
    Command,
    Conflicts,
    Decision,
    DetourOffer,
    ModeOutcome,
    Status,
    VehicleState,
)
from safe_mpc_ros.records.arrays import no_points
from safe_mpc_ros.safety.plan_check import StopPlan
from safe_mpc_ros.safety.situation import Situation, locate
from safe_mpc_ros.safety.slope import hold_request, too_steep
from safe_mpc_ros.safety.worst_case import WorstCase
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.route.offsets import beside, stations_at
from safe_mpc_ros.site.scenario import Site

_AT_REST = 0.02  # m/s
_COASTING = 0.1  # m/s²; the holding brake overcomes this before the car has moved
_DRAWING_UP = 0.3  # m/s; from here the holding brake finishes a stop
_SPARE_ALLOWANCE = 0.02  # m that the modes allow beyond what the last stop plan needed
_ALLOWANCE_DECAY = 0.1  # m/s at which they give up more than that
_NEARLY_THERE = 1.0  # m from the place to wait
_AT_THE_END = 2.0  # m
_SAME_PLACE = 0.1  # m
_NOISE = 0.25  # s by which measurement errors alone may take a stop plan's margin below zero
_GRACE = 0.5  # s by which a pass may be late and still harm less than stopping in the way


@dataclass(frozen=True)
class _Choice:
    stop: StopPlan
    status: Status
    reason: str
    outcomes: tuple[ModeOutcome, ...] = ()
    broken_bounds: tuple[str, ...] = ()
    waiting_for: Cause = Cause.NOTHING
    sources: Array = field(default_factory=no_points)


class Controller:
    """Safe MPC: solves a problem for each mode, and sends only what leaves a checked way to stop."""

    def __init__(self, settings: Settings, site: Site, planner: Planner | None = None) -> None:
        self._settings, self._detouring = settings, Detouring(settings, site)
        self._planner = planner or Planner(settings, site.route)
        self._delay, self._proceeding = WorstCase(settings).delay, Proceeding(settings)
        self.reset()

    def reset(self) -> None:
        """Forget the drive so far."""
        self._position: float | None = None
        self._mode: Mode | None = None
        self._last: Command | None = None
        self._requests = (0.0,) * self._delay
        self._lead_in: tuple[float, ...] = ()
        self._allowance = 0.0
        self._feedforward = Feedforward(self._settings)
        self._too_steep = ""
        self._approved_by: Conflicts | None = None  # the conflicts that the last stop plan passed
        self._planner.start_from(None)
        self._proceeding.reset()
        self._detouring.reset()
        self._planner.follow(self._course.route)

    def receive(self, offer: DetourOffer) -> None:
        """Hear of a quicker line. It is taken up on a tick where a stop plan along it passes the check."""
        self._detouring.offer = offer

    def proceed(self) -> str:
        """Let the car creep past the occluded area at which it waits. Returns why not, or nothing."""
        return self._proceeding.grant()

    def step(
        self, state: VehicleState, conflicts: Conflicts | None, engaged: bool = True, deadline: float | None = None
    ) -> Decision:
        """Decide one tick. A solve that takes more than `deadline` seconds is given up."""
        began = time.perf_counter()
        state = _without_nan(state)
        if not engaged and len(self._course.knots):
            self._change_to(self._detouring.route, None)
        now = self._situation(state, engaged)
        if engaged and not self._doubt(now):
            now = self._after_any_offer(now)
        conflicts = self._detouring.along_the_course(conflicts)
        self._too_steep = too_steep(state, self._settings, bool(self._too_steep))
        if doubt := self._doubt(now):
            choice = self._stop(now, (), doubt)
        elif conflicts is None or abs(state.stamp - conflicts.stamp) > self._settings.safety.max_input_age:
            choice = self._stop(now, self._rest_of_lead_in(now), "no fresh conflicts from prediction")
        elif conflicts.fault:
            choice = self._stop(now, self._rest_of_lead_in(now), conflicts.fault)
        elif self._too_steep:
            choice = self._stop(now, self._rest_of_lead_in(now), self._too_steep)
        elif (allowance := self._course.steering.allowance(now)) > conflicts.allowances[-1]:
            choice = self._stop(now, (), f"the car may be {allowance:.1f} m off the route")
        else:
            choice = self._drive(now, conflicts, deadline)
        if not engaged or choice.status is Status.STOPPING:
            self._proceeding.reset()
        command = self._commit(now, choice)
        following = engaged and choice.status in (Status.OPTIMAL, Status.PROCEEDING)
        self._feedforward.learn(state, float(command.accelerations[0]), following)
        return Decision(
            command,
            now.position,
            now.lateral_error,
            now.heading_error,
            float(np.interp(now.position, self._course.route.s, self._course.route.speed)),
            choice.stop.end,
            choice.stop.allowance,
            choice.outcomes,
            1e3 * (time.perf_counter() - began),
            choice.broken_bounds,
            choice.sources,
            self._course.reason,
        )

    def close(self) -> None:
        """Free the solvers and their threads."""
        self._planner.close()

    @property
    def _course(self) -> Course:
        return self._detouring.course

    def _after_any_offer(self, now: Situation) -> Situation:
        """Take up an offer if the car could stop safely along it. Until then, the last stop plan stays good."""
        if not (offered := self._detouring.offered(now.state.stamp)):
            return now
        (course, conflicts), near = offered, stations_at(self._course.route, np.array(now.position))
        position, lateral, heading = locate(course.route, now.state, float(beside(course.route, near)))
        there = replace(now, position=position, lateral_error=lateral, heading_error=heading)
        if course.check.judge(there, self._rest_of_lead_in(now), None, conflicts).margin <= 0:
            return now
        self._change_to(course, position)
        self._approved_by = conflicts
        return there

    def _change_to(self, course: Course, position: float | None) -> None:
        if position is None or self._position is None or abs(position - self._position) > _SAME_PLACE:
            self._mode = None
        self._detouring.course, self._position, self._approved_by = course, position, None
        self._planner.follow(course.route)

    def _drive(self, now: Situation, conflicts: Conflicts, deadline: float | None) -> _Choice:
        """Choose, with any leave to proceed, and say what hides what once the car has waited."""
        conflicts = self._proceeding.applied_to(now, conflicts)
        choice, has_leave = self._choose(now, conflicts, deadline), self._proceeding.is_active
        self._approved_by = conflicts if choice.stop.margin > 0 else self._approved_by
        is_waiting = choice.waiting_for in UNSEEN and now.state.speed < _DRAWING_UP
        detail = self._proceeding.note(now, is_waiting, _hiding(choice, conflicts))
        if has_leave and choice.status in (Status.OPTIMAL, Status.HOLDING):
            reason = choice.reason if choice.waiting_for != Cause.NOTHING else "creeping past an occluded area"
            return replace(choice, status=Status.PROCEEDING, reason=reason)
        return replace(choice, reason=choice.reason + detail) if detail else choice

    def _choose(self, now: Situation, conflicts: Conflicts, deadline: float | None) -> _Choice:
        """Apply the cheapest plan that leaves a checked way to stop."""
        spare = _SPARE_ALLOWANCE * min(max(now.state.speed, 0.2), 1.0)  # it changes slowly at a crawl
        allowance = min(max(self._allowance, self._course.steering.allowance(now)) + spare, conflicts.allowances[-1])
        modes = self._course.modes.reachable(now, conflicts, allowance, self._mode)
        if hold := self._hold(now, modes, conflicts):
            return hold
        plans = self._planner.plans(now, modes, deadline)
        for rank, plan in enumerate(plans):
            if not plan.solution.failure and (
                stop := self._course.check.stop_plan(now, plan.requests, plan.setpoint, conflicts)
            ):
                self._mode = plan.mode
                self._planner.start_from(plan)
                cause, outcomes = _waiting_for(now, plan.mode, conflicts), self._outcomes(now, plans, rank)
                return _Choice(stop, Status.OPTIMAL, plan.mode.reason, outcomes, (), cause, plan.mode.sources)
        self._planner.start_from(None)
        return replace(self._fall_back(now, conflicts), outcomes=self._outcomes(now, plans, len(plans)))

    def _hold(self, now: Situation, modes: list[Mode], conflicts: Conflicts) -> _Choice | None:
        """Hold the brake and the wheel, if the car has all but stopped and no mode has anywhere to go."""
        if now.state.speed > _DRAWING_UP or any(m.wait.position - now.position > m.wait.worth_moving for m in modes):
            return None
        stop = self._course.check.judge(now, (hold_request(now.state, self._settings),), now.last_steering, conflicts)
        at_rest = now.state.speed < _AT_REST and now.net_acceleration < _COASTING
        if stop.margin <= 0 and not at_rest:
            return None
        self._planner.start_from(None)
        if modes:
            self._mode, cause, sources = modes[0], modes[0].wait.cause, modes[0].sources
        else:
            cell = _cell_of(now, conflicts)
            cause, sources = Cause(conflicts.cause[cell]), source_at(conflicts, cell)
            for each in conflicts.junctions:
                if each.enter_by <= 0 and each.first[-1] < now.position + _NEARLY_THERE:
                    cause = Cause.TRAFFIC if each.cause == Cause.TRAFFIC else Cause.HIDDEN_TRAFFIC
        if now.position > self._course.route.length - _AT_THE_END and cause == Cause.NOTHING:
            return _Choice(stop, Status.HOLDING, "arrived")
        return _Choice(stop, Status.HOLDING, f"yielding to {CAUSES[cause]}", (), (), cause, sources)

    def _fall_back(self, now: Situation, conflicts: Conflicts) -> _Choice:
        """Go on with the last stop plan. If that is no longer safe, an assumption failed: do the least harm."""
        going_on = self._course.check.judge(now, self._rest_of_lead_in(now), None, conflicts)
        braking = self._course.check.judge(now, (), None, conflicts)
        if safe := next((stop for stop in (going_on, braking) if stop.margin > 0), None):
            return _Choice(safe, Status.FALLBACK, "no plan passed the check")
        # The errors of a new frame are allowed for afresh. If it proves no bound broken, the older one still holds.
        within_noise = self._approved_by and not conflicts.broken_bounds and going_on.margin > -_NOISE
        if within_noise and self._course.check.judge(now, going_on.requests, None, self._approved_by).margin > 0:
            return _Choice(going_on, Status.FALLBACK, "no plan passed the check")
        self._mode = None
        way = (conflicts.positions > now.position) & (conflicts.positions < going_on.end)
        if going_on.margin > max(braking.margin, -_GRACE) and (conflicts.reach_time[0, way] > 0).all():
            return _Choice(going_on, Status.EMERGENCY, "no safe stop: finishing the pass", (), ("stop_plan",))
        return _Choice(braking, Status.EMERGENCY, "no safe stop: braking fully", (), ("stop_plan",))

    def _stop(self, now: Situation, requests: tuple[float, ...], reason: str) -> _Choice:
        """Brake fully after `requests`. With a faulty state, steer as the last stop plan made from a sound one did."""
        self._planner.start_from(None)
        stop = self._course.check.judge(now, requests, None, None)
        if now.state.fault and self._last:
            stop = replace(
                stop, steerings=self._last.steerings[min(self._elapsed(now), len(self._last.steerings) - 1) :]
            )
        return _Choice(stop, Status.STOPPING, reason)

    def _rest_of_lead_in(self, now: Situation) -> tuple[float, ...]:
        """What the last stop plan still requests before it brakes. Braking sooner could leave a pass half done."""
        return self._lead_in[max(self._elapsed(now), 1) :]

    def _elapsed(self, now: Situation) -> int:
        """Steps since the last command."""
        return round((now.state.stamp - self._last.stamp) / self._last.step) if self._last else 0

    def _doubt(self, now: Situation) -> str:
        """Why the car cannot be driven from this state, if it cannot."""
        state, safety = now.state, self._settings.safety
        if state.fault:
            return state.fault
        if safety.sigmas * state.position_sigma > safety.max_position_error:
            return f"the position is uncertain by {safety.sigmas * state.position_sigma:.1f} m"
        if abs(now.heading_error) > self._settings.control.max_heading_error:
            return f"the car points {abs(now.heading_error):.2f} rad off the route"
        return ""

    def _situation(self, state: VehicleState, engaged: bool) -> Situation:
        if self._last and state.stamp < self._last.stamp:
            self.reset()
        # A driver may take the car anywhere, so off the line it is looked for along the whole route.
        position, lateral, heading = locate(self._course.route, state, self._position)
        self._position = None if state.fault or (not engaged and abs(lateral) > 1) else position
        pending = state.pending_steering
        if len(pending) != self._settings.delay_steps:
            pending = np.full(self._settings.delay_steps, pending[-1] if len(pending) else state.steering)
        if not engaged:
            self._requests = (0.0,) * self._delay
        steering = float(self._last.steerings[0]) if self._last and engaged else state.steering
        steady = self._feedforward.request(state)
        return Situation(state, position, lateral, heading, pending, steering, self._requests, steady)

    def _commit(self, now: Situation, choice: _Choice) -> Command:
        stop, step = choice.stop, self._settings.control.step
        requests = np.full(len(stop.steerings), -self._settings.vehicle.max_braking)
        requests[: len(stop.requests)] = stop.requests
        self._last = Command(
            now.state.stamp, step, requests, stop.steerings, choice.status, choice.reason, self._course.knots
        )
        self._requests, self._lead_in = (*self._requests[1:], float(requests[0])), stop.requests
        self._allowance = max(stop.allowance, self._allowance - _ALLOWANCE_DECAY * step)
        return self._last

    def _outcomes(self, now: Situation, plans: list[Plan], applied: int) -> tuple[ModeOutcome, ...]:
        verdicts = (
            "unsafe" if rank < applied else "applied" if rank == applied else "dearer" for rank in range(len(plans))
        )
        return tuple(self._planner.outcome(now, plan, verdict) for plan, verdict in zip(plans, verdicts, strict=True))


def _cell_of(now: Situation, conflicts: Conflicts) -> int:
    return int(np.abs(conflicts.positions - now.position).argmin())


def _waiting_for(now: Situation, mode: Mode, conflicts: Conflicts) -> Cause:
    """What holds the car where it is, if anything does. A crawl that gets nowhere is a wait too."""
    if mode.wait.position < now.position + _NEARLY_THERE:
        return mode.wait.cause
    is_crawl = mode.speeds[0] < _DRAWING_UP
    return Cause(conflicts.cause[_cell_of(now, conflicts)]) if is_crawl else Cause.NOTHING


def _hiding(choice: _Choice, conflicts: Conflicts) -> str:
    """What the car cannot see."""
    if choice.waiting_for == Cause.HIDDEN_TRAFFIC and len(choice.sources):
        return "the lane at ({:.1f}, {:.1f}) is hidden, or out of range".format(*choice.sources[0])
    return conflicts.occlusion


def _without_nan(state: VehicleState) -> VehicleState:
    """`state`, or a faulty one at rest if any of its numbers is not finite."""
    numbers = (state.x, state.y, state.yaw, state.speed, state.acceleration, state.steering, state.steering_rate)
    sigmas = (state.position_sigma, state.yaw_sigma, state.speed_sigma, state.grade_sigma)
    if math.isfinite(sum(numbers) + state.grade + sum(sigmas) + state.pending_steering.sum()):
        return state
    steering = state.steering if math.isfinite(state.steering) else 0.0
    return VehicleState(state.stamp, 0, 0, 0, 0, 0, steering, 0, np.empty(0), fault="the state is not a number")
