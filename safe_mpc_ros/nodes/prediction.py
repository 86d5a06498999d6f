"""The prediction node."""

from safe_mpc_ros.messages.topics import TOPICS
from safe_mpc_ros.nodes.runtime.follower_node import FollowerNode
from safe_mpc_ros.nodes.runtime.frame_pace import FramePace
from safe_mpc_ros.nodes.runtime.record_node import Take
from safe_mpc_ros.nodes.runtime.suite_node import Level
from safe_mpc_ros.records import (
    Command,
    Conflicts,
    Detections,
    DetourOffer,
    Engagement,
    ReachableSets,
    Signals,
    VehicleState,
)
from safe_mpc_ros.wiring.prediction import make_predictor


class PredictionNode(FollowerNode):
    """Predicts for each state, from the newest frame of detections."""

    def __init__(self) -> None:
        super().__init__("prediction", patience=0.5)
        self._predictor = make_predictor(self.settings, self.load_scenario().site)
        self.reset()
        self.collect(self._predictor.receive, Engagement, Command, Signals)
        self.subscribe(Detections, self._on_detections, Take.NEWEST)
        self.advertise(DetourOffer, ReachableSets, Conflicts)

    def reset(self) -> None:
        super().reset()
        self._predictor.reset()
        self._detections: Detections | None = None
        self._pace = FramePace(self.settings.control.step)

    def expects_input(self, state: VehicleState) -> bool:
        """Only a perception that answers every state at once, as scripted people do, is waited for."""
        return self._pace.is_due(state.stamp)

    def tick(self, state: VehicleState) -> None:
        conflicts = self._predictor.step(max(self.now, state.stamp), state, self._detections)
        if self._predictor.offer:  # first, since the controller ticks on the conflicts
            self.publish(self._predictor.offer)
        self.publish(conflicts)
        if self.is_displayed(TOPICS[ReachableSets], state):
            self.publish(self._predictor.reachable_sets())
        if conflicts.fault:
            self.report(Level.ERROR, conflicts.fault)
        else:
            self.report(Level.WARN if conflicts.broken_bounds else Level.OK, ", ".join(conflicts.broken_bounds))

    def _on_detections(self, detections: Detections) -> None:
        self._pace.note(detections.stamp)
        self._detections = detections
        self.note_input(detections.stamp)
        self.proceed()  # it may be older than the state that waits for it
