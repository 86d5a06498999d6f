"""Asks the predictor under test about a road user, at a hundredth of the cost of an episode."""

import math
from functools import cached_property

import numpy as np

from safe_mpc_ros.prediction.predictor import Predictor
from safe_mpc_ros.records import Detections, VehicleState
from safe_mpc_ros.records.arrays import no_points
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.campaign.episode import Document, Drive
from safe_mpc_ros.sim.clock import START_TIME
from safe_mpc_ros.sim.contacts import stopping_time
from safe_mpc_ros.sim.traffic.script import TrafficScript
from safe_mpc_ros.site.scenario import Scenario
from safe_mpc_ros.site.schema import TrafficEntry
from safe_mpc_ros.site.traffic.roads import ScriptedUser
from safe_mpc_ros.wiring.prediction import make_predictor

_FRAMES = (6, 3, 0)  # ticks before the question at which the road user is shown
_LAST_CHANCE = 0.7  # of the longest that a stop can take


class Probe:
    """It only steers the search. Whether anything is wrong is for the episode and its judges to say."""

    def __init__(self, settings: Settings, scenario: Scenario, drive: Drive) -> None:
        self._settings, self._scenario, self._drive = settings, scenario, drive

    @cached_property
    def _predictor(self) -> Predictor:
        return make_predictor(self._settings.changed({"prediction.virtual_pedestrians": False}), self._scenario.site)

    def overlooks(self, user: Document, touches: int) -> bool:
        """Whether the conflicts, at the last chance to stop, let the car go on to the tick when `user` touches it."""
        drive = self._drive
        warning = _LAST_CHANCE * stopping_time(drive.speeds[touches], self._settings, self._scenario)
        asked = int(np.searchsorted(drive.t, drive.t[touches] - warning))
        if asked < _FRAMES[0] or touches >= len(drive.decisions):
            return False
        script = TrafficScript([ScriptedUser.of(TrafficEntry(**user))])
        predictor = self._predictor
        predictor.reset()
        for tick in (asked - back for back in _FRAMES):
            t, axle, yaw = float(drive.t[tick]), complex(drive.axles[tick]), float(drive.yaws[tick])
            state = VehicleState(START_TIME + t, axle.real, axle.imag, yaw, drive.speeds[tick], 0, 0, 0, np.empty(0))
            view = np.array([axle.real, axle.imag, yaw]), self._scenario.sensor.range, math.tau
            predictor.receive(drive.decisions[tick].command)
            frame = Detections(state.stamp, *view, no_points(), no_points(), road_users=script.at(t)[1])
            conflicts = predictor.step(state.stamp, state, frame)
        positions = [decision.position for decision in drive.decisions[asked : touches + 1]]
        times = drive.t[asked : touches + 1] - drive.t[asked]
        cells = np.searchsorted(conflicts.positions, positions).clip(0, len(conflicts.positions) - 1)
        junctions = [each for each in conflicts.junctions if each.first[0] <= positions[-1] <= each.last[0]]
        return bool((conflicts.reach_time[0, cells] > times).all()) and all(
            each.clear_by > times[-1] for each in junctions
        )
