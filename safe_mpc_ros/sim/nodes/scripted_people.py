"""The node that stands in for perception, on a simulated car or a real one."""

import math

from safe_mpc_ros.nodes.runtime.record_node import Take
from safe_mpc_ros.nodes.runtime.suite_node import Level, SuiteNode
from safe_mpc_ros.records import Detections, Engagement, Signals, Sweep, TruePeople, TrueState, VehicleState
from safe_mpc_ros.sim.people import ScriptedPeople


class ScriptedPeopleNode(SuiteNode):
    """Answers each state with what the sensor would see of the scenario's people."""

    def __init__(self) -> None:
        super().__init__("scripted_people")
        self._scenario = self.load_scenario()
        self.reset()
        if not self.options.start_time:
            self.subscribe(Engagement, self._on_engagement, Take.NEWEST)
        is_lidar = self._scenario.sensor.kind == "lidar"
        if is_lidar or self._scenario.sumo:
            self.subscribe(TrueState, self._on_truth, Take.LATER)
        self.subscribe(VehicleState, self._on_state, Take.NEWEST)
        self._people.warm_up()
        self.advertise(Signals, TruePeople, Sweep if is_lidar else Detections)

    def reset(self) -> None:
        self._car: TrueState | None = None
        self._people = ScriptedPeople(
            self.settings, self._scenario, self.options.seed, self.options.start_time or math.inf
        )

    def _on_engagement(self, engagement: Engagement) -> None:
        if engagement.engaged:
            self._people.start_time = min(self._people.start_time, engagement.stamp)

    def _on_truth(self, car: TrueState) -> None:
        self._car = car

    def _on_state(self, state: VehicleState) -> None:
        sensed, truth = self._people.step(state, self._car if self._car and self._car.stamp >= state.stamp else None)
        if signals := self._people.signals:
            self.publish(signals)
        if sensed is not None:
            self.publish(sensed)
        self.publish(truth)
        self.report(
            Level.OK,
            "" if self._people.start_time < math.inf else "the script starts on engaging",
            people=len(truth.positions),
        )
