"""The controller node, which holds the supervisor and its planner."""

from safe_mpc_ros.messages.standard import path_fields
from safe_mpc_ros.messages.topics import PATH
from safe_mpc_ros.nodes.runtime.follower_node import FollowerNode
from safe_mpc_ros.nodes.runtime.interfaces import PROCEED
from safe_mpc_ros.nodes.runtime.record_node import Take
from safe_mpc_ros.nodes.runtime.suite_node import Level
from safe_mpc_ros.records import Command, Conflicts, Decision, Detections, DetourOffer, Engagement, Status, VehicleState
from safe_mpc_ros.safety.proposals import Planner
from safe_mpc_ros.wiring.control import make_planner, make_supervisor

_LEVELS = {
    Status.PROCEEDING: Level.WARN,
    Status.FALLBACK: Level.WARN,
    Status.STOPPING: Level.ERROR,
    Status.EMERGENCY: Level.ERROR,
}


class ControllerNode(FollowerNode):
    """Decides as soon as conflicts follow a state. Without a state it is silent, and the bridge stops the car."""

    def __init__(self) -> None:
        super().__init__("controller", patience=0.75)
        self._supervisor = make_supervisor(self.settings, self.load_scenario().site, self.make_planner())
        self._conflicts: Conflicts | None = None
        self.collect(self._supervisor.receive, Engagement, Detections, DetourOffer)
        self.subscribe(Conflicts, self._on_conflicts, Take.NEWEST)
        self.advertise(PATH, Decision, Command)
        self.serve(PROCEED, self._proceed)

    def make_planner(self) -> Planner:
        """The planner under this node's supervisor."""
        return make_planner(self.settings, self.load_scenario().site)

    def reset(self) -> None:
        super().reset()
        self._supervisor.reset()
        self._conflicts = None

    def wind_down(self) -> None:
        self._supervisor.close()

    def tick(self, state: VehicleState) -> None:
        deadline = None if self.options.clock_waits else self.settings.control.step / self.options.clock_rate
        decision = self._supervisor.step(state, self._conflicts, deadline)
        command = decision.command
        self.publish(command)
        self.publish(decision)
        if self.is_displayed(PATH, state):
            self.send(PATH, path_fields(decision))
        level = _LEVELS.get(
            command.status, Level.WARN if decision.broken_bounds or command.why.is_latched else Level.OK
        )
        reason = "; ".join(filter(None, (command.status, command.reason, *decision.broken_bounds)))
        self.report(level, reason, tick_ms=decision.tick_ms, problems=len(decision.modes))

    def _proceed(self) -> tuple[bool, str]:
        if self._supervisor.proceeding.grant():
            return True, "proceeding at walking pace"
        if self._supervisor.proceeding.is_active:
            return False, "the car is already proceeding"
        return False, "the car is not waiting at an occluded area"

    def _on_conflicts(self, conflicts: Conflicts) -> None:
        self._conflicts = conflicts
        self.note_input(conflicts.stamp)
