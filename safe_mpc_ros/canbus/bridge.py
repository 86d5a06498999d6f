"""The bridge between commands and the car: who has the car, and what it is told."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from safe_mpc_ros.canbus.autoware import AutowareProfile
from safe_mpc_ros.canbus.gate import Gate
from safe_mpc_ros.canbus.playback import Playback
from safe_mpc_ros.canbus.profile import Profile
from safe_mpc_ros.canbus.roles import Role
from safe_mpc_ros.canbus.stop_guidance import StopGuidance
from safe_mpc_ros.records import Command, Engagement, Setpoint, Status, SteeringReport, VehicleState, WheelSpeed
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.route import Route

AT_REST = 0.02  # m/s

_FRESH_STEPS = 3  # a command is too old to engage on once its stop plan is further along than this
_NOT_IN_DRIVE = "the car is not in drive"
_AWAITED = {  # what the car must report within so many seconds of engaging, and from then on
    Role.ENABLED: (1.0, "the car does not accept requests"),
    Role.GEAR: (3.0, _NOT_IN_DRIVE),
}


@dataclass(frozen=True)
class BridgeOutput:
    """One period: the frames to send, and what they amount to."""

    frames: list[Any]  # for the link: CAN frames, or Autoware's messages
    setpoint: Setpoint
    engagement: Engagement


class Bridge:
    """Is disengaged, follows commands, or is halted: engaged, but stopping the car and holding it.

    Only `engage` leads to following commands.
    """

    def __init__(self, settings: Settings, profile: Profile | AutowareProfile, route: Route | None = None) -> None:
        """Given the route, and states to `observe`, it steers a stop by feedback once commands are overdue."""
        profile.check(settings)
        self._settings, self._profile = settings, profile
        self._playback = Playback(settings)
        self._guidance = None if route is None else StopGuidance(settings, route)
        self._car = profile.codec()
        self._gate: Gate | None = None  # there is one while engaged
        self._reason = "no request to engage yet"  # while engaged, a reason means halted
        self._stop_plan: Command | None = None  # the last command before the halt, or a later one that brakes sooner
        self._deadlines = dict.fromkeys(_AWAITED, -math.inf)
        # After a restart the kit's own time-out may be stopping the car, and "enable off" would let it roll on.
        self._may_send = self._has_engaged = False
        self._link_fault = self._disagreement = ""
        self._since = 0.0
        self._now = -math.inf
        self._steering = 0.0  # reported
        self._sent_steering = 0.0
        self.speed = 0.0  # reported

    @property
    def dropped_reports(self) -> int:
        """Frames with a bad checksum, a stuck counter, the wrong length or no value, so far."""
        return self._car.dropped

    @property
    def dropped_commands(self) -> int:
        """Commands that were malformed, out of order or from the future, so far."""
        return self._playback.dropped

    def command(self, command: Command) -> None:
        """Take in the controller's latest."""
        if not self._disagreement:
            self._playback.offer(command)

    def note_disagreement(self, reason: str) -> None:
        """Why no command can be trusted at present, such as a second controller; empty once they can."""
        self._disagreement = reason

    def observe(self, state: VehicleState) -> None:
        """Take in localization's latest."""
        if self._guidance and self._gate:
            self._guidance.observe(state)

    def receive(self, frame: Any, now: float) -> list[WheelSpeed | SteeringReport]:
        """Take in anything from the link, which arrived at `now`, and return what it measured."""
        report = self._car.receive(frame, now)
        if report is None:
            return []
        if Role.OVERRIDE in report.raised or abs(report.values.get(Role.SPEED, math.inf)) <= AT_REST:
            self._may_send = True
        if self._gate and Role.OVERRIDE in report.raised:
            self._release(f"the driver took over ({report.raised[Role.OVERRIDE]})")
        if Role.FAULT in report.raised:
            self.halt(f"the car reports a fault ({report.raised[Role.FAULT]})")
        measured: list[WheelSpeed | SteeringReport] = []
        if Role.SPEED in report.values:
            self.speed = report.values[Role.SPEED]
            measured.append(WheelSpeed(now, self.speed))
        if Role.STEERING in report.values:
            self._steering = report.values[Role.STEERING]
            measured.append(SteeringReport(now, self._steering))
        return measured

    def problem(self, now: float) -> str:
        """Why a request to engage would be refused; empty if it would not."""
        if fault := self._fault(now):
            return fault
        if signal := self._car.flagged(Role.OVERRIDE):
            return f"the driver has the car ({signal})"
        if not all(self._car.values(Role.READY)):
            return "the car reports that it is not ready"
        if not all(self._car.values(Role.GEAR)) and not (self._car.shifts and abs(self.speed) <= AT_REST):
            return _NOT_IN_DRIVE
        command = self._playback.newest(now)
        if command is None or self._playback.due(command, now) > _FRESH_STEPS:
            return "no fresh command from the controller"
        if command.status is Status.STOPPING:
            return f"the controller is not ready: {command.reason}"
        return ""

    def engage(self, now: float) -> Engagement:
        """Follow commands from now on, if all is healthy. A refusal changes nothing, and gives its reason."""
        if problem := self.problem(now):
            if self._gate is None:
                self._reason = problem
            return Engagement(now, self._gate is not None, problem, self._since)
        if self._gate is None:
            self._gate = Gate(self._settings, self._steering)
            self._deadlines = {role: now + patience for role, (patience, _) in _AWAITED.items()}
            self._has_engaged = True
        self._reason, self._stop_plan = "", self._playback.newest(now)
        self._since = now
        return Engagement(now, True, since=now)

    def disengage(self, now: float) -> Engagement:
        """Hand the car to the driver, at whatever speed."""
        self._release("disengaged on request")
        return Engagement(now, False, self._reason, self._since)

    def halt(self, reason: str) -> None:
        """If engaged, play out the stop plan in force and hold the brake."""
        if self._gate and not self._reason:
            self._reason = reason

    def command_stamp(self, now: float) -> float:
        """The stamp of the command in force; minus infinity if there is none."""
        command = self._playback.newest(now)
        return command.stamp if command else -math.inf

    def tick(self, now: float, link_fault: str = "", spare: float = 0.0) -> BridgeOutput:
        """One period, which may last `spare` longer than usual. `link_fault` is what is wrong with the link."""
        self._link_fault = link_fault
        if now < self._now:
            self._playback.forget()
            self._stop_plan = None
            self._deadlines = dict.fromkeys(_AWAITED, -math.inf)
            self.halt("the clock jumped back")
        self._now = now
        command = self._playback.newest(now)
        if command and self._guidance:
            self._guidance.follow(command.detour)
        if self._gate:
            self._supervise(command, now)
        acceleration, steering = 0.0, self._steering
        if self._gate:
            acceleration, steering = self._gate.limit(*self._request(command, now, now + spare), abs(self.speed))
        return self._send(now, acceleration, steering, command.stamp if command and self._gate else 0.0)

    def _fault(self, now: float) -> str:
        limits = self._settings.can
        fault = self._disagreement or self._link_fault or self._car.rival(now)
        if fault := fault or self._car.problem(now, limits.report_timeout, limits.max_bad_reports):
            return fault
        signal = self._car.flagged(Role.FAULT)
        return f"the car reports a fault ({signal})" if signal else ""

    def _supervise(self, command: Command | None, now: float) -> None:
        if fault := self._fault(now):
            self.halt(fault)
        elif command is None or now - command.stamp > self._settings.can.command_timeout:
            self.halt("commands ceased")
        for role, (_, complaint) in _AWAITED.items():
            if all(self._car.values(role)):
                self._deadlines[role] = -math.inf
            elif now >= self._deadlines[role]:
                self.halt(complaint)  # still asking for braking is safer than letting go, should the kit listen again
        if not self._reason or self._brakes_sooner(command):
            self._stop_plan = command

    def _brakes_sooner(self, command: Command | None) -> bool:
        """Whether `command` never requests more than the stop plan in force. A mix of two was never checked."""
        plan = self._stop_plan
        if command is None or plan is None:
            return False
        times = command.stamp - plan.stamp + command.step * np.arange(len(command.accelerations))
        steps = np.ceil(times / plan.step - 1e-4).astype(int)  # rounded up, or each new plan could put off the braking
        most = np.append(plan.accelerations, -self._settings.vehicle.max_braking)
        return bool((command.accelerations <= most.take(steps, mode="clip")).all())

    def _request(self, command: Command | None, now: float, latest: float) -> tuple[float, float]:
        """Stop plans are played as of `latest`, a period before the last instant at which the next setpoint goes."""
        full_braking = -self._settings.vehicle.max_braking
        if command is None:
            return full_braking, self._sent_steering
        acceleration, steering = self._playback.play(command, latest)
        if self._guidance and self._playback.due(command, latest) > 0:
            guided = self._guidance.steering(now, self._sent_steering)
            steering = steering if guided is None else guided
        if not all(self._car.values(Role.GEAR)):
            return full_braking, steering
        if not self._reason:
            return acceleration, steering
        plan = self._stop_plan  # halted, so a controller that is still alive only steers
        if plan is None or self._playback.due(plan, latest) >= len(plan.accelerations):
            return full_braking, steering
        return self._playback.play(plan, latest)[0], steering

    def _release(self, reason: str) -> None:
        self._gate, self._reason = None, reason

    def _send(self, now: float, acceleration: float, steering: float, command_stamp: float) -> BridgeOutput:
        profile, engaged = self._profile, self._gate is not None
        values = {
            Role.ENABLE: float(engaged),
            Role.GEAR: float(engaged),
            Role.STEERING: steering,
            Role.ACCELERATION: acceleration,
            Role.SPEED: self._speed_request(acceleration),
            Role.ACCELERATION_LIMIT: acceleration,
            Role.BRAKING_LIMIT: -acceleration,
        }
        is_ours = self._has_engaged or (self._may_send and not self._link_fault and not self._car.rival(now))
        frames = self._car.encode(values) if is_ours else []
        self._sent_steering = profile.carried(Role.STEERING, steering)
        setpoint = Setpoint(
            now, profile.carried_acceleration(acceleration), self._sent_steering, engaged, command_stamp
        )
        return BridgeOutput(frames, setpoint, Engagement(now, engaged, self._reason, self._since))

    def _speed_request(self, acceleration: float) -> float:
        """A speed so far off that a kit which follows speeds runs into its limit, which is set to the acceleration."""
        if acceleration < 0 and (self._reason or acceleration <= -self._settings.vehicle.max_braking):
            return 0.0  # a stop must not depend on a report that may be stale
        return max(self.speed + acceleration * self._profile.speed_lead, 0.0)
