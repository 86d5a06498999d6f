"""--set plugins.predictor=safe_mpc_ros.examples.predictor:WaryPredictor"""

from dataclasses import replace

from safe_mpc_ros.prediction.predictor import Predictor
from safe_mpc_ros.records import Conflicts, Detections, VehicleState


class WaryPredictor(Predictor):
    """Expects everybody a fifth sooner than the built-in predictor does."""

    def step(self, now: float, state: VehicleState, detections: Detections | None) -> Conflicts:
        conflicts = super().step(now, state, detections)
        return replace(conflicts, reach_time=0.8 * conflicts.reach_time)
