"""The bridge between commands and the bus: who has the car, and what it is told."""

import math
from dataclasses import dataclass

import can

from safe_mpc_ros.canbus.frames import Inbox
from safe_mpc_ros.canbus.gate import Gate
from safe_mpc_ros.canbus.playback import Playback
from safe_mpc_ros.canbus.profile import Profile
from safe_mpc_ros.canbus.roles import Role
from safe_mpc_ros.canbus.stop_guidance import StopGuidance
from safe_mpc_ros.records import Command, Engagement, Setpoint, Status, SteeringReport, VehicleState, WheelSpeed
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.route import Route

_FRESH_STEPS = 3  # a command is too old to engage on once its stop plan is further along than this
_HANDSHAKE = 1.0  # s that a kit may take to report that it is enabled


@dataclass(frozen=True)
class BridgeOutput:
    """One period: the frames to send, and what they amount to."""

    frames: list[can.Message]
    setpoint: Setpoint
    engagement: Engagement


class Bridge:
    """Is disengaged, follows commands, or is halted: engaged, but stopping the car and holding it.

    Only `engage` leads to following commands.
    """

    def __init__(self, settings: Settings, profile: Profile, route: Route | None = None) -> None:
        """Given the route, and states to `observe`, it steers a stop by feedback once commands are overdue."""
        profile.check(settings)
        self._settings, self._profile = settings, profile
        self._playback = Playback(settings)
        self._guidance = None if route is None else StopGuidance(settings, route)
        self._reports = Inbox(profile.reports)
        self._gate: Gate | None = None  # there is one while engaged
        self._reason = "no request to engage yet"  # while engaged, a reason means halted
        self._stop_plan: Command | None = None  # the last command that came before the halt
        self._enabled_by = math.inf  # from then on, the kit must report that it is enabled
        self._link_fault = ""
        self._now = -math.inf
        self._count = 0
        self._steering = 0.0  # reported
        self._sent_steering = 0.0
        self.speed = 0.0  # reported

    @property
    def dropped_reports(self) -> int:
        """Frames with a bad checksum, a stuck counter, the wrong length or no value, so far."""
        return self._reports.dropped

    @property
    def dropped_commands(self) -> int:
        """Commands that were malformed, out of order or from the future, so far."""
        return self._playback.dropped

    def command(self, command: Command) -> None:
        """Take in the controller's latest."""
        self._playback.offer(command)

    def observe(self, state: VehicleState) -> None:
        """Take in localization's latest."""
        if self._guidance and self._gate:
            self._guidance.observe(state)

    def receive(self, frame: can.Message, now: float) -> list[WheelSpeed | SteeringReport]:
        """Take in any frame from the bus, which arrived at `now`, and return what it measured."""
        reading = self._reports.receive(frame, now)
        if reading is None:
            return []
        if self._gate and Role.OVERRIDE in reading.raised:
            self._release(f"the driver took over ({reading.raised[Role.OVERRIDE]})")
        if Role.FAULT in reading.raised:
            self.halt(f"the car reports a fault ({reading.raised[Role.FAULT]})")
        measured: list[WheelSpeed | SteeringReport] = []
        if Role.SPEED in reading.values:
            self.speed = reading.values[Role.SPEED]
            measured.append(WheelSpeed(now, self.speed))
        if Role.STEERING in reading.values:
            self._steering = reading.values[Role.STEERING]
            measured.append(SteeringReport(now, self._steering))
        return measured

    def problem(self, now: float) -> str:
        """Why a request to engage would be refused; empty if it would not."""
        if fault := self._bus_fault(now):
            return fault
        if signal := self._reports.flagged(Role.OVERRIDE):
            return f"the driver has the car ({signal})"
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
            return Engagement(now, self._gate is not None, problem)
        if self._gate is None:
            self._gate = Gate(self._settings, self._steering)
            self._enabled_by = now + _HANDSHAKE
        self._reason, self._stop_plan = "", self._playback.newest(now)
        return Engagement(now, True)

    def disengage(self, now: float) -> Engagement:
        """Hand the car to the driver, at whatever speed."""
        self._release("disengaged on request")
        return Engagement(now, False, self._reason)

    def halt(self, reason: str) -> None:
        """If engaged, play out the stop plan in force and hold the brake."""
        if self._gate and not self._reason:
            self._reason = reason

    def command_stamp(self, now: float) -> float:
        """The stamp of the command in force; minus infinity if there is none."""
        command = self._playback.newest(now)
        return command.stamp if command else -math.inf

    def tick(self, now: float, link_fault: str = "", spare: float = 0.0) -> BridgeOutput:
        """One period, which may last `spare` longer than usual. `link_fault` is what is wrong with the adapter."""
        self._link_fault = link_fault
        if now < self._now:
            self._playback.forget()
            self._stop_plan, self._enabled_by = None, min(self._enabled_by, now + _HANDSHAKE)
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

    def _bus_fault(self, now: float) -> str:
        limits = self._settings.can
        if fault := self._link_fault or self._reports.problem(now, limits.report_timeout, limits.max_bad_reports):
            return fault
        signal = self._reports.flagged(Role.FAULT)
        return f"the car reports a fault ({signal})" if signal else ""

    def _supervise(self, command: Command | None, now: float) -> None:
        if fault := self._bus_fault(now):
            self.halt(fault)
        elif command is None or now - command.stamp > self._settings.can.command_timeout:
            self.halt("commands ceased")
        if all(self._reports.values(Role.ENABLED)):
            self._enabled_by = min(self._enabled_by, now)
        elif now >= self._enabled_by:
            # Still asking for braking is safer than letting go, should the kit listen again.
            self.halt("the car does not accept requests")
        if not self._reason:
            self._stop_plan = command

    def _request(self, command: Command | None, now: float, latest: float) -> tuple[float, float]:
        """Stop plans are played as of `latest`, a period before the last instant at which the next setpoint goes."""
        full_braking = -self._settings.vehicle.max_braking
        if command is None:
            return full_braking, self._sent_steering
        acceleration, steering = self._playback.play(command, latest)
        if self._guidance and self._playback.due(command, latest) > 0:
            guided = self._guidance.steering(now, self._sent_steering)
            steering = steering if guided is None else guided
        if not self._reason:
            return acceleration, steering
        # Halted. A controller that is still alive steers, and may brake sooner than the stop plan but not later.
        plan = self._stop_plan
        if plan is None or self._playback.due(plan, latest) >= len(plan.accelerations):
            return full_braking, steering
        return min(acceleration, self._playback.play(plan, latest)[0]), steering

    def _release(self, reason: str) -> None:
        self._gate, self._reason = None, reason

    def _send(self, now: float, acceleration: float, steering: float, command_stamp: float) -> BridgeOutput:
        profile, engaged = self._profile, self._gate is not None
        values = {Role.ENABLE: float(engaged), Role.STEERING: steering}
        if profile.bindings(Role.ACCELERATION):
            values[Role.ACCELERATION] = acceleration
        else:
            values |= self._speed_request(acceleration)
        frames = [layout.encode(values, self._count) for layout in profile.requests]
        self._count += 1
        self._sent_steering = profile.carried(Role.STEERING, steering)
        setpoint = Setpoint(
            now, profile.carried_acceleration(acceleration), self._sent_steering, engaged, command_stamp
        )
        return BridgeOutput(frames, setpoint, Engagement(now, engaged, self._reason))

    def _speed_request(self, acceleration: float) -> dict[Role, float]:
        """A speed so far off that the kit runs into its limit, which is set to the acceleration."""
        speed = max(self.speed + acceleration * self._profile.speed_lead, 0.0)
        if acceleration < 0 and (self._reason or acceleration <= -self._settings.vehicle.max_braking):
            speed = 0.0  # a stop must not depend on a report that may be stale
        values = {Role.SPEED: speed}
        for role, limit in ((Role.ACCELERATION_LIMIT, acceleration), (Role.BRAKING_LIMIT, -acceleration)):
            values[role] = max(limit, self._profile.bindings(role)[0].resolution)  # to a kit, 0 means no limit
        return values
