"""When each component runs in a replay."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import Enum, auto

from safe_mpc_ros.records import (
    Command,
    Conflicts,
    ExternalPose,
    GnssFix,
    ImuSample,
    Percept,
    Record,
    SteeringReport,
    VehicleState,
    WheelSpeed,
)

_JUMP = 10.0  # s; a stamp this far from the others is on another clock
_ROUNDING = 1e-6  # s; the resolution of a date in a float


class Stage(Enum):
    """The components, in the order of a tick."""

    LOCALIZATION = auto()
    PREDICTION = auto()
    CONTROL = auto()


@dataclass(frozen=True)
class Turn:
    """A component's turn to run."""

    stage: Stage
    stamp: float


RECORDED_STAGES = {VehicleState: Stage.LOCALIZATION, Conflicts: Stage.PREDICTION, Command: Stage.CONTROL}


def recorded_turns(records: Iterable[Record | Percept]) -> Iterator[Record | Percept | Turn]:
    """The records, with a turn after each output: each component runs when it did, and not while it was dead."""
    for record in records:
        yield record
        if stage := RECORDED_STAGES.get(type(record)):
            yield Turn(stage, record.stamp)


def regular_turns(records: Iterable[Record | Percept], step: float) -> Iterator[Record | Percept | Turn]:
    """The records, with a turn for every component whenever their stamps pass a multiple of `step`."""
    tick: int | None = None  # the next, in steps since the epoch
    for record in records:
        if isinstance(record, GnssFix | ImuSample | ExternalPose | WheelSpeed | SteeringReport | VehicleState):
            due = math.ceil((record.stamp - _ROUNDING) / step)
            if tick is not None and abs(due - tick) * step <= _JUMP:
                for passed in range(tick, due):
                    yield from _tick(passed * step)
                tick = max(tick, due)
            elif isinstance(record, ImuSample | ExternalPose | VehicleState):  # not a fix, which may be in GPS time
                tick = due
        yield record
    if tick is not None:
        yield from _tick(tick * step)


def _tick(stamp: float) -> Iterator[Turn]:
    return (Turn(stage, round(stamp, 9)) for stage in Stage)
