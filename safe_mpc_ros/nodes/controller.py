"""The controller node."""

import math

from safe_mpc_ros.control.controller import Controller
from safe_mpc_ros.messages.convert import to_path
from safe_mpc_ros.messages.topics import PATH
from safe_mpc_ros.nodes.base import SILENCE, Level, SuiteNode
from safe_mpc_ros.records import Command, Conflicts, Decision, Engagement, Status, VehicleState

PATH_PERIOD = 0.2  # s; a Path is a message for each pose, and slow to build

_LEVELS = {Status.FALLBACK: Level.WARN, Status.STOPPING: Level.ERROR, Status.EMERGENCY: Level.ERROR}


class ControllerNode(SuiteNode):
    """Decides once for each state: as soon as conflicts follow it, or else three quarters of a tick later.

    Without a new state it sends nothing, and the bridge plays out the last stop plan.
    """

    def __init__(self) -> None:
        super().__init__("controller")
        self._controller = Controller(self.settings, self.load_scenario().site)
        self._engaged = False
        self.reset()
        self.subscribe(Engagement, self._on_engagement, newest_only=True)
        self.subscribe(VehicleState, self._on_state, newest_only=True)
        self.subscribe(Conflicts, self._on_conflicts, newest_only=True)
        step = self.settings.control.step
        self.every(step, self._tick, phase=0.75 * step)
        self.advertise(PATH, Decision, Command)

    def reset(self) -> None:
        self._controller.reset()
        self._unused_state: VehicleState | None = None
        self._conflicts: Conflicts | None = None
        self._ticked_at = self._displayed_at = -math.inf

    def wind_down(self) -> None:
        self._controller.close()

    def _on_engagement(self, engagement: Engagement) -> None:
        self._engaged = engagement.engaged

    def _on_state(self, state: VehicleState) -> None:
        self._unused_state = state

    def _on_conflicts(self, conflicts: Conflicts) -> None:
        self._conflicts = conflicts
        if self._unused_state is not None and conflicts.stamp >= self._unused_state.stamp:
            self._tick()

    def _tick(self) -> None:
        state, self._unused_state = self._unused_state, None
        if state is None:
            if self.now - self._ticked_at > SILENCE:
                self.report(Level.WARN, "no vehicle state")
            return
        self._ticked_at = state.stamp
        deadline = self.settings.control.step / self.options.clock_rate
        decision = self._controller.step(state, self._conflicts, self._engaged, deadline)
        command = decision.command
        self.publish(command)
        self.publish(decision)
        if state.stamp - self._displayed_at > PATH_PERIOD - 1e-3 and self.is_heard(PATH):
            self._displayed_at = state.stamp
            self.send(PATH, to_path(decision))
        level = _LEVELS.get(command.status, Level.WARN if decision.broken_bounds else Level.OK)
        reason = "; ".join(filter(None, (command.status, command.reason, *decision.broken_bounds)))
        self.report(level, reason, tick_ms=decision.tick_ms, problems=len(decision.modes))
