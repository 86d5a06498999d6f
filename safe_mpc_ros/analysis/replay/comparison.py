"""comparison.csv: the recorded commands beside the replayed ones."""

import csv
import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import astuple, dataclass, field, fields
from pathlib import Path

from safe_mpc_ros.records import Command, Record, Status, VehicleState

FILE_NAME = "comparison.csv"
SAME = 1e-6  # m/s² and rad; commands that are closer count as the same


@dataclass(frozen=True)
class _Tick:
    """The columns are named as in trace.csv."""

    t: float
    x: float
    y: float
    v: float
    a_req: float
    delta_sp: float
    status: Status
    reason: str


@dataclass
class Side:
    """What one of the two controllers asked for, over the drive."""

    statuses: Counter[Status] = field(default_factory=Counter)
    hardest_braking: float = 0.0  # m/s², requested while moving
    _request_sum: float = 0.0
    _state: VehicleState | None = None

    @property
    def mean_request(self) -> float:
        """In m/s². Lower means that it would have driven more slowly."""
        return self._request_sum / max(self.statuses.total(), 1)

    def take(self, record: Record, start_time: float) -> _Tick | None:
        """Take any record. A command completes a tick."""
        if isinstance(record, VehicleState):
            self._state = record
        if not isinstance(record, Command) or not len(record.accelerations):
            return None
        request, setpoint = float(record.accelerations[0]), float(record.steerings[0])
        x, y, speed = (self._state.x, self._state.y, self._state.speed) if self._state else (math.nan,) * 3
        self.statuses[record.status] += 1
        self._request_sum += request
        if not speed <= 0:
            self.hardest_braking = max(self.hardest_braking, -request)
        return _Tick(round(record.stamp - start_time, 6), x, y, speed, request, setpoint, record.status, record.reason)


class Comparison:
    """Pairs the replay's ticks with the recording's by their scenario time, as they come."""

    def __init__(
        self, folder: Path, recorded: Iterable[Record], old_start: float, new_start: float, step: float
    ) -> None:
        self.old, self.new = Side(), Side()
        self.pairs = self.different = 0
        self.first_difference: float | None = None  # s of scenario time
        self.request_difference = self.setpoint_difference = 0.0  # the greatest
        self._new_start, self._tolerance = new_start, step / 2
        self._recorded = filter(None, (self.old.take(record, old_start) for record in recorded))
        self._waiting = next(self._recorded, None)
        self._file = (folder / FILE_NAME).open("w", newline="", encoding="utf-8")
        self._rows = csv.writer(self._file, lineterminator="\n")
        self._rows.writerow(
            ["t", *(f"{side}_{column.name}" for column in fields(_Tick)[1:] for side in ("old", "new"))]
        )

    def add(self, record: Record) -> None:
        """Take any record of the replay."""
        if new := self.new.take(record, self._new_start):
            self._write_recorded(until=new.t - self._tolerance)
            if self._waiting and self._waiting.t <= new.t + self._tolerance:
                self._compare(self._waiting, new)
                self._write(new.t, self._waiting, new)
                self._waiting = next(self._recorded, None)
            else:
                self._write(new.t, None, new)

    def close(self) -> None:
        """Finish the file with whatever of the recording outlasts the replay."""
        with self._file:
            self._write_recorded(until=math.inf)

    def _write_recorded(self, until: float) -> None:
        while self._waiting and self._waiting.t < until:
            self._write(self._waiting.t, self._waiting, None)
            self._waiting = next(self._recorded, None)

    def _compare(self, old: _Tick, new: _Tick) -> None:
        request, setpoint = abs(new.a_req - old.a_req), abs(new.delta_sp - old.delta_sp)
        self.request_difference = max(self.request_difference, request)
        self.setpoint_difference = max(self.setpoint_difference, setpoint)
        self.pairs += 1
        if max(request, setpoint) > SAME:
            self.different += 1
            if self.first_difference is None:
                self.first_difference = new.t

    def _write(self, t: float, old: _Tick | None, new: _Tick | None) -> None:
        sides = (astuple(tick)[1:] if tick else ("",) * (len(fields(_Tick)) - 1) for tick in (old, new))
        self._rows.writerow([t, *(value for pair in zip(*sides, strict=True) for value in pair)])
