"""Feeds a bag's inputs to the running nodes, on /clock."""

from safe_mpc_ros.localization.localizer import SOURCES
from safe_mpc_ros.messages.bags import BagReader
from safe_mpc_ros.messages.bags.manual_drive import ManualDrive
from safe_mpc_ros.messages.topics import INPUTS
from safe_mpc_ros.nodes.runtime.interfaces import CLOCK, clock_message
from safe_mpc_ros.nodes.runtime.record_node import RecordNode
from safe_mpc_ros.records import (
    Command,
    Conflicts,
    Detections,
    Engagement,
    ExternalPose,
    Percept,
    Setpoint,
    StaticTransforms,
    TruePeople,
    TrueState,
    VehicleState,
)

# With the inputs, what came from outside the nodes of `registry.REPLAY`. They compute the rest again.
_OF_THE_CAR = (Setpoint, Engagement, TrueState, TruePeople)
_SETTLING_STEPS = 20  # between seeing the nodes and starting, for them to find each other too


class Player(RecordNode):
    """Waits for the nodes, then moves the clock in equal steps and publishes what has become due."""

    def __init__(self, bag: BagReader, rate: float, loop: bool) -> None:
        super().__init__("player")
        self.finished = False
        self._bag, self._loop = bag, loop
        self._step = bag.settings.control.step / 2
        self._waiting = _SETTLING_STEPS
        if not bag.counts[ExternalPose]:
            bag.require(*SOURCES[bag.settings.localization.source])
        bag.refuse_unread_percepts()
        self._manual, percepts = ManualDrive(bag, bag.settings), bag.percepts
        recorded = [kind for kind in INPUTS if not issubclass(kind, Percept | Detections)]
        self._kinds = [*recorded, *_OF_THE_CAR, *(percepts or [Detections])]
        self._awaited = [VehicleState, Conflicts, Command, *[Detections] * bool(percepts)]
        self._rewind()
        self.advertise(*self._kinds, StaticTransforms, CLOCK)
        self.publish(bag.transforms)
        self.every(self._step / rate, self._advance)

    def _rewind(self) -> None:
        self._records = self._manual.with_bridge(self._bag.received(*self._kinds))
        self._next = next(self._records)
        self._steps = int(self._next[0] / self._step)

    def _advance(self) -> None:
        if self._waiting:
            self._waiting -= self.is_published(*self._awaited)
            return
        self._steps += 1
        now = round(self._steps * self._step, 9)
        self.send(CLOCK, clock_message(now))
        while not self.finished and self._next[0] <= now + 1e-6:
            self.publish(self._next[1])
            if (following := next(self._records, None)) is not None:
                self._next = following
            elif self._loop:
                self._rewind()
                return
            else:
                self.finished = True
