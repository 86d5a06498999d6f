"""The pace that prediction and the controller share."""

import math
from collections.abc import Callable
from functools import partial

from safe_mpc_ros.messages.convert import Sendable
from safe_mpc_ros.messages.placing import Placer
from safe_mpc_ros.messages.topics import Topic
from safe_mpc_ros.nodes.runtime.record_node import R, Take
from safe_mpc_ros.nodes.runtime.suite_node import Level, SuiteNode
from safe_mpc_ros.records import Conflicts, Detections, StaticTransforms, VehicleState

_OVERDUE = 1.25  # ticks since the last state that was used; any fewer, and the timer would race the next input
_DISPLAY_TICKS = 4
_SILENCE = 5  # ticks without a state, after which the diagnostics say so


class FollowerNode(SuiteNode):
    """Ticks once for each vehicle state: when the node's other input follows it, or else `patience` of a tick later."""

    def __init__(self, name: str, patience: float) -> None:
        super().__init__(name)
        self._placer = Placer(self.settings)
        self._unused: VehicleState | None = None
        self._used_stamp = self._input_stamp = -math.inf
        self.subscribe(VehicleState, self._on_state, Take.NEWEST)
        step = self.settings.control.step
        self.every(step, self._on_timer, phase=patience * step)

    def subscribe(self, kind: type[R], callback: Callable[[R], object], take: Take = Take.EACH) -> None:
        """Detections are passed on in the map frame, or refused."""
        if kind is Detections:
            super().subscribe(StaticTransforms, self._placer.take, Take.LATER)
        super().subscribe(kind, partial(self._place, callback), take)

    def publish(self, record: Sendable) -> None:
        """Conflicts that lack detections say why these were refused, so that the stop has that reason."""
        super().publish(self._placer.explained(record) if isinstance(record, Conflicts) else record)

    def tick(self, state: VehicleState) -> None:
        """Do the node's work for one vehicle state."""
        raise NotImplementedError

    def expects_input(self, state: VehicleState) -> bool:  # noqa: ARG002
        """Whether the other input is about to follow `state`, and so is worth waiting for."""
        return True

    def note_input(self, stamp: float) -> None:
        """The other input has come. DDS keeps no order between topics, so the state that it follows may yet come."""
        self._input_stamp = stamp
        self._proceed_if_followed()

    def proceed(self) -> None:
        """Tick, if a state is waiting."""
        if (state := self._unused) is not None:
            self._unused, self._used_stamp = None, state.stamp
            self.tick(state)

    def is_displayed(self, topic: Topic, state: VehicleState) -> bool:
        """Whether this tick is to build a message that is only for display."""
        return round(state.stamp / self.settings.control.step) % _DISPLAY_TICKS == 0 and self.is_heard(topic)

    def reset(self) -> None:
        self._unused = None
        self._used_stamp = self._input_stamp = -math.inf

    def _place(self, callback: Callable[[R], object], record: R) -> None:
        if (placed := self._placer.take(record)) is None:
            self.refuse(self._placer.problem)
        else:
            callback(placed)

    def _on_state(self, state: VehicleState) -> None:
        self._unused = state
        if self.expects_input(state):
            self._proceed_if_followed()
        else:
            self.proceed()

    def _proceed_if_followed(self) -> None:
        if self._unused is not None and self._unused.stamp <= self._input_stamp:
            self.proceed()

    def _on_timer(self) -> None:
        ticks = (self.now - self._used_stamp) / self.settings.control.step
        if ticks > _SILENCE and self._unused is None:
            self.report(Level.WARN, "no vehicle state")
        elif ticks > _OVERDUE:
            self.proceed()
