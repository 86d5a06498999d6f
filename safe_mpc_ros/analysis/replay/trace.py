"""trace.csv and summary.json for a drive of which there is only an estimate."""

import math
from pathlib import Path

import numpy as np

from safe_mpc_ros.messages.bags import BagReader
from safe_mpc_ros.records import Decision, Detections, Record, TruePeople, TrueState, VehicleState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.outcome import Outcome
from safe_mpc_ros.sim.summary import Summary
from safe_mpc_ros.site.scenario import Scenario

_FRESH = 0.2  # s for which a frame says where people are


class EstimatedOutcome:
    """An `Outcome` that takes the estimate for the car, and the detections for the people if none are scripted."""

    def __init__(self, settings: Settings, scenario: Scenario, start_time: float, folder: Path | None = None) -> None:
        self._outcome = Outcome(settings, scenario, start_time, folder)
        self._wheelbase, self._scripted = settings.vehicle.wheelbase, bool(scenario.pedestrians)
        self._frame: Detections | None = None

    def add(self, record: Record) -> None:
        """Take in any record."""
        if isinstance(record, Detections):
            self._frame = record
        elif isinstance(record, VehicleState):
            self._follow(record)
        elif not isinstance(record, TrueState):
            self._outcome.add(record)

    def close(self) -> Summary:
        """Finish the files."""
        return self._outcome.close()

    def _follow(self, state: VehicleState) -> None:
        if not self._scripted and self._frame and state.stamp - self._frame.stamp < _FRESH:
            seen = self._frame.positions
            self._outcome.add(TruePeople(state.stamp, seen[np.isfinite(seen).all(axis=1)]))
        acceleration = state.acceleration if state.speed else max(state.acceleration, 0.0)  # a held brake does nothing
        yaw_rate = state.speed * math.tan(state.steering) / self._wheelbase
        pose = (state.x, state.y, state.yaw)
        self._outcome.add(TrueState(state.stamp, *pose, state.speed, acceleration, state.steering, yaw_rate))
        self._outcome.finished = False  # a recording goes on for as long as it does


def recorded_summary(bag: BagReader, scenario: Scenario, start_time: float) -> Summary:
    """What the recorded drive came to: by the simulated car's truth if there is one, or else by the estimate."""
    judged_by = Outcome if bag.counts[TrueState] else EstimatedOutcome
    outcome = judged_by(bag.settings, scenario, start_time)
    for record in bag.records(TrueState, TruePeople, VehicleState, Detections, Decision):
        outcome.add(record)
    return outcome.close()
