"""Perception, prediction and the supervisor in one process, joined as the topics join their nodes."""

from functools import cached_property

from safe_mpc_ros.messages.placing import Placer
from safe_mpc_ros.perception.perceiver import Perceiver
from safe_mpc_ros.records import (
    Conflicts,
    Decision,
    Detections,
    DetourOffer,
    Engagement,
    Percept,
    ReachableSets,
    Signals,
    VehicleState,
)
from safe_mpc_ros.safety.proposals import Planner
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.scenario import Scenario
from safe_mpc_ros.wiring.control import make_supervisor
from safe_mpc_ros.wiring.prediction import make_predictor


class Pipeline:
    """From states and percepts to decisions. The caller gives each component its turn, or leaves it out."""

    def __init__(
        self, settings: Settings, scenario: Scenario, planner: Planner | None = None, placer: Placer | None = None
    ) -> None:
        self._settings = settings
        self._scenario = scenario
        self._predictor = make_predictor(settings, scenario.site)
        self._supervisor = make_supervisor(settings, scenario.site, planner)
        self._detections: Detections | None = None
        self._conflicts: Conflicts | None = None
        self.placer = placer or Placer(settings)

    def observe(self, state: VehicleState) -> None:
        """Tell perception where the car is."""
        self.placer.take(state)
        self._perceiver.observe(state)

    def perceive(self, percept: Percept | None) -> Detections | None:
        """The frame that `percept` completes. Without one, the frame that says that percepts have ceased, if so."""
        return self._perceiver.receive(percept) if percept else self._perceiver.overdue()

    def receive(self, record: Detections | Engagement | Signals) -> None:
        """Pass a record on to those who subscribe to it. Detections are in the map frame."""
        if isinstance(record, Detections):
            self._detections = record
        else:
            self._predictor.receive(record)
        if not isinstance(record, Signals):
            self._supervisor.receive(record)

    def predict(self, now: float, state: VehicleState) -> list[Conflicts | DetourOffer]:
        """Prediction's turn: the conflicts, and any offer of a detour."""
        self._conflicts = self.placer.explained(self._predictor.step(now, state, self._detections))
        if offer := self._predictor.offer:
            self._supervisor.receive(offer)
            return [self._conflicts, offer]
        return [self._conflicts]

    def reachable_sets(self) -> ReachableSets:
        """The sets behind the last conflicts, for display."""
        return self._predictor.reachable_sets()

    def decide(self, state: VehicleState) -> Decision:
        """The supervisor's turn."""
        decision = self._supervisor.step(state, self._conflicts)
        self._predictor.receive(decision.command)
        return decision

    def proceed(self) -> None:
        """Give the operator's permission to creep past the occluded area at which the car waits."""
        self._supervisor.proceeding.grant()

    def close(self) -> None:
        """Free the solvers."""
        self._supervisor.close()

    @cached_property
    def _perceiver(self) -> Perceiver:
        return Perceiver(self._settings, self._scenario, self.placer)
