"""The perception node."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from safe_mpc_ros.messages.building import ros_class
from safe_mpc_ros.messages.percepts import LIGHT_TYPES, LIGHTS, OBJECT_TYPES, read_lights
from safe_mpc_ros.messages.placing import Placer
from safe_mpc_ros.messages.standard import MAP
from safe_mpc_ros.messages.topics import GROUND, SIGN_OF_LIFE, TOPICS, Topic
from safe_mpc_ros.nodes.runtime.record_node import Take
from safe_mpc_ros.nodes.runtime.suite_node import Level, SuiteNode
from safe_mpc_ros.perception.perceiver import Perceiver
from safe_mpc_ros.records import (
    Detections,
    ExternalPose,
    Grid,
    Objects,
    Percept,
    Scan,
    Signals,
    StaticTransforms,
    Sweep,
    VehicleState,
)

_GRID_PERIOD = 0.19  # s
_LOOKING_PERIOD = 0.25  # s between looks for the publishers of foreign topics


class _Foreign(NamedTuple):
    """A topic of another package's, whose type is known only from its publisher."""

    topic: Topic
    types: tuple[str, ...]  # empty if any will do, and the message is not read
    callback: Callable[..., None]


class PerceptionNode(SuiteNode):
    """Answers each sweep, grid or object list with detections. If it hears none, a team's own detections drive."""

    def __init__(self) -> None:
        super().__init__("perception")
        scenario, self._placer = self.load_scenario(), Placer(self.settings)
        self._perceiver = Perceiver(self.settings, scenario, self._placer)
        self._perceiver.warm_up()
        self._newest: Detections | None = None
        self._awaited = [
            _Foreign(TOPICS[Objects], OBJECT_TYPES, partial(self._deliver, Objects, self._on_percept)),
            _Foreign(LIGHTS, LIGHT_TYPES, lambda message, _: self.publish(read_lights(message))),
            _Foreign(SIGN_OF_LIFE, (), lambda *_: self._perceiver.note_sign_of_life(self.now)),
        ]
        self._grid_at = 0.0
        self.subscribe(StaticTransforms, self._place, Take.LATER)
        if self.settings.localization.source == "odometry":  # which alone knows the height of the ground
            self.subscribe(ExternalPose, self._place, Take.LATER)
        self.subscribe(VehicleState, self._on_state)
        self.subscribe(Sweep, self._on_percept)
        self.subscribe(Scan, self._on_percept)
        self.subscribe(Grid, self._on_percept, Take.NEWEST)
        self.every(_LOOKING_PERIOD, self._look_around)
        self.advertise(GROUND, Detections, Signals)

    def reset(self) -> None:
        self._perceiver.reset()

    def refuse(self, reason: str) -> None:
        super().refuse(reason)
        self._perceiver.note_refusal(reason)

    def _place(self, record: StaticTransforms | ExternalPose | VehicleState) -> None:
        self._placer.take(record)

    def _on_state(self, state: VehicleState) -> None:
        self._place(state)
        self._perceiver.observe(state)
        self._send(self._perceiver.overdue())

    def _on_percept(self, percept: Percept) -> None:
        self._send(self._perceiver.receive(percept))
        sight = self._perceiver.sight
        # This node is itself one of the grid's subscribers.
        is_wanted = isinstance(percept, Sweep | Scan) and self.is_heard(GROUND, by=2)
        if sight and is_wanted and abs(sight.stamp - self._grid_at) > _GRID_PERIOD:
            self._grid_at = sight.stamp
            if grid := self._perceiver.ground(MAP):
                self.publish(grid)

    def _send(self, frame: Detections | None) -> None:
        if frame:
            self._newest = frame
            self.publish(frame)

    def _look_around(self) -> None:
        self._awaited = [foreign for foreign in self._awaited if not self._subscribe_to(foreign)]
        if self._newest is None:
            self.report(Level.OK, "no sweeps, grids or object lists")
        else:
            frame = self._newest
            self.report(Level.ERROR if frame.fault else Level.OK, frame.fault, people=len(frame.positions))

    def _subscribe_to(self, foreign: _Foreign) -> bool:
        """Whether it has a publisher, and is now listened to."""
        topic, types, callback = foreign
        for publisher in self.get_publishers_info_by_topic(self.resolve_topic_name(topic.name.removeprefix("/")))[:1]:
            if types and publisher.topic_type not in types:
                super().refuse(f"{topic.name} is {publisher.topic_type}, and not one of {', '.join(types)}")
                return False
            try:
                ros_class(publisher.topic_type)
            except (ImportError, AttributeError):
                super().refuse(
                    f"{topic.name} is {publisher.topic_type}: install that package, and source its workspace"
                )
                return False
            self.listen(replace(topic, type=publisher.topic_type), callback, Take.NEWEST, raw=not types)
            return True
        return False
