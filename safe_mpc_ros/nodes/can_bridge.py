"""The bridge's node, on CAN or on Autoware's vehicle interface."""

from functools import cached_property
from typing import Any

from safe_mpc_ros.canbus.bridge import AT_REST, Bridge
from safe_mpc_ros.canbus.cadence import Cadence
from safe_mpc_ros.canbus.link import Link
from safe_mpc_ros.canbus.profile import Profile, load_profile
from safe_mpc_ros.nodes.runtime.agreement import Agreement
from safe_mpc_ros.nodes.runtime.autoware_link import AutowareLink
from safe_mpc_ros.nodes.runtime.interfaces import DISENGAGE, ENGAGE
from safe_mpc_ros.nodes.runtime.network import claim_bridge
from safe_mpc_ros.nodes.runtime.record_node import Take
from safe_mpc_ros.nodes.runtime.suite_node import Level, SuiteNode
from safe_mpc_ros.records import Command, Engagement, Setpoint, SteeringReport, VehicleState, WheelSpeed

POLL_PERIOD = 0.01  # s; where the driver gives no time of arrival, reports are stamped when they are read
HOLD_TIME = 0.3  # s at rest before the process ends, for the brakes to bite


class CanBridgeNode(SuiteNode):
    """Sends a setpoint in each period, whatever the other nodes do. `Bridge` itself deals with a jump of the clock."""

    def __init__(self) -> None:
        super().__init__("can_bridge")
        self._claim = claim_bridge()
        route = self.load_scenario().site.route if self.options.site else None
        profile = load_profile(self.settings.can.profile)
        self._bridge = Bridge(self.settings, profile, route)
        if isinstance(profile, Profile):
            self._layouts = (*profile.requests, *profile.reports)
        else:
            self._link = AutowareLink(self)
        self._agreement = Agreement(self)
        self._cadence, self._engaged = Cadence(self.settings), False
        self.collect(self._bridge.observe, VehicleState)
        self.subscribe(Command, self._on_command, Take.EACH if self._cadence.is_prompt else Take.LATER)
        self.every(1 / self.settings.can.rate, self._send_if_due)
        self.every(POLL_PERIOD, self._poll)
        self.advertise(WheelSpeed, SteeringReport, Engagement, Setpoint)
        self._engage_service = self.serve(ENGAGE, self._engage)
        self.serve(DISENGAGE, lambda: (True, self._bridge.disengage(self.now).reason))

    @cached_property
    def _link(self) -> Link | AutowareLink:
        """CAN is opened at the first tick: a simulated adapter is there only once the simulated clock runs."""
        return Link(self.settings.can, self._layouts)

    def wind_down(self) -> None:
        """Bring the car to rest first."""
        self.destroy_service(self._engage_service)
        self._bridge.halt("shutting down")
        moving_at = self.now

        def is_stopping() -> bool:
            nonlocal moving_at
            if abs(self._bridge.speed) > AT_REST:
                moving_at = self.now
            return self._engaged and self.now - moving_at < HOLD_TIME

        self.linger(is_stopping)
        if "_link" in vars(self):
            self._link.close()
        self._claim.close()

    def _read(self) -> list[WheelSpeed | SteeringReport]:
        link: Any = self._link
        bridge = self._bridge
        return [report for frame in link.receive() for report in bridge.receive(frame, self.now - link.age(frame))]

    def _poll(self) -> None:
        for report in self._read():
            self.publish(report)

    def _on_command(self, command: Command) -> None:
        self._bridge.note_disagreement(self._agreement.problem())
        self._bridge.command(command)
        if self._cadence.is_prompt and self.now:
            self._send_if_due()

    def _send_if_due(self) -> None:
        now = self.now
        if (spare := self._cadence.claim(now, self._bridge.command_stamp(now))) is not None:
            self._tick(spare)

    def _tick(self, spare: float) -> None:
        reports = self._read()  # an override must be seen before the frames go, but the reports can be published after
        output = self._bridge.tick(self.now, self._link.fault, spare)
        self._link.send(output.frames)
        for record in (output.setpoint, *reports, output.engagement):
            self.publish(record)
        self._engaged, reason = output.engagement.engaged, output.engagement.reason
        if self._engaged:
            level = Level.ERROR if reason else Level.OK
        else:
            level, reason = Level.WARN, f"disengaged: {reason}; {self._bridge.problem(self.now) or 'ready to engage'}"
        bridge = self._bridge
        self.report(level, reason, dropped_reports=bridge.dropped_reports, dropped_commands=bridge.dropped_commands)

    def _engage(self) -> tuple[bool, str]:
        self._bridge.note_disagreement(self._agreement.problem())
        refusal = self._bridge.engage(self.now).reason
        return not refusal, refusal or "engaged"
