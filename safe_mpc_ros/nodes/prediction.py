"""The prediction node."""

import math

from safe_mpc_ros.messages.topics import TOPICS
from safe_mpc_ros.nodes.runtime.follower_node import FollowerNode
from safe_mpc_ros.nodes.runtime.record_node import Take
from safe_mpc_ros.nodes.runtime.suite_node import Level
from safe_mpc_ros.prediction.predictor import Predictor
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

_NEXT_TICK = 1.25  # ticks from one stamp to the next, at most
_STEADY = 2.0  # s for which frames must have come on every tick


class PredictionNode(FollowerNode):
    """Predicts for each state, from the newest frame of detections."""

    def __init__(self) -> None:
        super().__init__("prediction", patience=0.5)
        self._predictor = Predictor(self.settings, self.load_scenario().site)
        self.reset()
        self.subscribe(Engagement, self._predictor.receive, Take.LATER)
        self.subscribe(Command, self._predictor.receive, Take.LATER)
        self.subscribe(Signals, self._predictor.receive, Take.LATER)
        self.subscribe(Detections, self._on_detections, Take.NEWEST)
        self.advertise(DetourOffer, ReachableSets, Conflicts)

    def reset(self) -> None:
        super().reset()
        self._predictor.reset()
        self._detections: Detections | None = None
        self._skipped_at = -math.inf  # the stamp of the last frame that came after a tick without one

    def expects_input(self, state: VehicleState) -> bool:
        """Only a perception that answers every state at once, as scripted people do, is waited for."""
        if self._detections is None:
            return True
        is_prompt = state.stamp - self._detections.stamp <= _NEXT_TICK * self.settings.control.step
        return is_prompt and state.stamp - self._skipped_at > _STEADY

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
        if self._detections and detections.stamp - self._detections.stamp > _NEXT_TICK * self.settings.control.step:
            self._skipped_at = detections.stamp
        self._detections = detections
        self.note_input(detections.stamp)
        self.proceed()  # it may be older than the state that waits for it
