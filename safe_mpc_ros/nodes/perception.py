"""The perception node."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from safe_mpc_ros.messages.building import why_unreadable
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


class PerceptionNode(SuiteNode):
    """Answers each sweep, grid or object list with detections. If it hears none, a team's own detections drive."""

    def __init__(self) -> None:
        super().__init__("perception")
        scenario, self._placer = self.load_scenario(), Placer(self.settings)
        self._perceiver = Perceiver(self.settings, scenario, self._placer)
        self._perceiver.warm_up()
        self._newest: Detections | None = None
        # Other packages' topics, whose types only their publishers tell: the types that are read, and the callback.
        self._awaited: dict[Topic, tuple[tuple[str, ...], Callable[..., None]]] = {
            TOPICS[Objects]: (OBJECT_TYPES, partial(self._deliver, Objects, self._on_percept)),
            LIGHTS: (LIGHT_TYPES, lambda message, _: self.publish(read_lights(message))),
            SIGN_OF_LIFE: ((), lambda *_: self._perceiver.note_sign_of_life(self.now)),  # any will do
        }
        self._grid_at = 0.0
        self.collect(self._placer.take, StaticTransforms)
        if self.settings.localization.source == "odometry":  # which alone knows the height of the ground
            self.collect(self._placer.take, ExternalPose)
        self.subscribe(VehicleState, self._on_state)
        # After a stall, working through the queue would keep every frame late.
        self.subscribe(Sweep, self._on_percept, Take.NEWEST)
        self.subscribe(Scan, self._on_percept, Take.NEWEST)
        self.subscribe(Grid, self._on_percept, Take.NEWEST)
        self.every(_LOOKING_PERIOD, self._look_around)
        self.advertise(GROUND, Detections, Signals)

    def reset(self) -> None:
        self._perceiver.reset()

    def refuse(self, reason: str) -> None:
        super().refuse(reason)
        self._perceiver.note_refusal(reason)

    def _on_state(self, state: VehicleState) -> None:
        self._placer.take(state)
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
        for topic in list(self._awaited):
            if publishers := self.publishers_of(topic):
                self._subscribe_to(topic, publishers[0].topic_type)
        if frame := self._newest:
            self.report(Level.ERROR if frame.fault else Level.OK, frame.fault, people=len(frame.positions))
        else:
            self.report(Level.OK, "no sweeps, grids or object lists")

    def _subscribe_to(self, topic: Topic, published: str) -> None:
        types, callback = self._awaited[topic]
        if problem := why_unreadable(published, types or [published]):
            super().refuse(f"{topic.name} {problem}")
        else:
            self.listen(replace(topic, type=published), callback, Take.NEWEST, raw=not types)
            del self._awaited[topic]
