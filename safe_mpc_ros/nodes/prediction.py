"""The prediction node."""

import math

from safe_mpc_ros.messages.topics import TOPICS
from safe_mpc_ros.nodes.base import SILENCE, Level, SuiteNode
from safe_mpc_ros.prediction.predictor import Predictor
from safe_mpc_ros.records import Conflicts, Detections, ReachableSets, VehicleState

DISPLAY_PERIOD = 0.2  # s between reachable sets


class PredictionNode(SuiteNode):
    """Predicts once for each state: as soon as a frame follows it, or else half a tick later."""

    def __init__(self) -> None:
        super().__init__("prediction")
        self._site = self.load_scenario().site
        self.reset()
        self.subscribe(VehicleState, self._on_state, newest_only=True)
        self.subscribe(Detections, self._on_detections, newest_only=True)
        step = self.settings.control.step
        self.every(step, self._tick, phase=step / 2)
        self.advertise(ReachableSets, Conflicts)

    def reset(self) -> None:
        self._predictor = Predictor(self.settings, self._site)
        self._unused_state: VehicleState | None = None
        self._detections: Detections | None = None
        self._ticked_at = self._displayed_at = -math.inf

    def _on_state(self, state: VehicleState) -> None:
        self._unused_state = state

    def _on_detections(self, detections: Detections) -> None:
        self._detections = detections
        self._tick()

    def _tick(self) -> None:
        state, self._unused_state = self._unused_state, None
        if state is None:
            if self.now - self._ticked_at > SILENCE:
                self.report(Level.WARN, "no vehicle state")
            return
        now = self._ticked_at = max(self.now, state.stamp)
        conflicts = self._predictor.step(now, state, self._detections)
        self.publish(conflicts)
        if now - self._displayed_at > DISPLAY_PERIOD - 1e-3 and self.is_heard(TOPICS[ReachableSets]):
            self._displayed_at = now
            self.publish(self._predictor.reachable_sets())
        if conflicts.fault:
            self.report(Level.ERROR, conflicts.fault)
        else:
            self.report(Level.WARN if conflicts.broken_bounds else Level.OK, ", ".join(conflicts.broken_bounds))
