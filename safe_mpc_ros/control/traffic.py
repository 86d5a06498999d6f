"""Junctions and leaders, as the modes need them. It only shapes the drive: the plan check does not rely on it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from safe_mpc_ros.control.speed_envelope import Envelope
from safe_mpc_ros.records import Array, Cause, Conflicts
from safe_mpc_ros.safety.rows import row_of

FOLLOWED = 0.5  # m/s from which a leader is followed, and not stopped behind
_ABORTING = 3.0  # m/s² of braking, should a run-up to a junction have to be given up
_CLEARING_TIME = 0.3  # s that the weakest car loses to the model on its way through a junction
_TO_DECIDE = 0.15  # s, as the modes spare on a pass
_BEYOND = 0.6  # m, likewise
_EDGING_ROOM = 0.4  # m in which a car that comes up to a lane can stop, as it begins to edge in
_GAP, _GAP_TIME = 1.5, 0.4  # m and s behind a leader, on top of what a stop needs
_CLOSING_TIME = 3.0  # s in which an error of the gap is made up


@dataclass(frozen=True)
class Passage:
    """A `records.Junction` for one allowance, with its times from now."""

    first: float
    entered: float
    last: float
    enter_by: float
    clear_by: float
    cause: Cause
    expected_from: float
    expected_until: float
    is_edging: bool  # the car is edging in, so `first` moves on ahead of it

    @property
    def is_hidden(self) -> bool:
        """Whether nobody who is seen could be as soon as somebody who is not."""
        return self.cause == Cause.HIDDEN_TRAFFIC

    def opens(self, positions: Array, arrivals: Array, stops: Array) -> bool:
        """Whether a car that drives on, and could stop at `stops`, will be able to clear it before it has to brake.

        Hidden traffic stays as far away while the car comes nearer, so its times do not count down.
        """
        out_at = np.interp(self.last + _BEYOND, positions, arrivals, right=np.inf)
        cell = int((stops >= self.first - _BEYOND).argmax()) - 1
        decides_at = arrivals[cell] if cell > 0 else 0.0  # the first arrival holds the lag of moving off
        return self.is_hidden and bool(out_at - decides_at < self.clear_by - _CLEARING_TIME - _TO_DECIDE < out_at)

    def edging_in(self, position: float, envelope: Envelope) -> "Passage":
        """Where nobody is expected, `first` sets the steady speed of a car at `position`, and is no place to stop."""
        room = self.first - position if self.is_edging else min(self.first - position, _EDGING_ROOM)
        if self.expected_from < np.inf or room <= 0:
            return self
        return replace(
            self, enter_by=max(self.enter_by, float(envelope.stopping_time(envelope.speed_within(np.array(room)))))
        )

    @property
    def end(self) -> float:
        """Where the car is through, or has joined the lane."""
        return self.last if self.last < np.inf else self.entered


def passages(conflicts: Conflicts, allowance: float, stamp: float) -> Iterator[Passage]:
    """The nearest first."""
    row, age = row_of(conflicts, allowance), stamp - conflicts.stamp
    for each in sorted(conflicts.junctions, key=lambda junction: junction.first[row]):
        places = float(each.first[row]), each.entered, float(each.last[row])
        expected = each.expected_from - age, each.expected_until - age
        is_edging = bool(each.first[-1] == each.first[0])
        yield Passage(*places, each.enter_by - age, each.clear_by - age, Cause(each.cause), *expected, is_edging)


def entering(ahead: Conflicts, reach_time: Array, junctions: list[Passage]) -> tuple[Conflicts, Array]:
    """For a car that may stop anywhere, the way into a junction is a conflict like any other."""
    positions, times, cause = ahead.positions, reach_time.copy(), ahead.cause.copy()
    for each in junctions:
        sooner = (positions >= each.first) & (positions <= each.entered) & (each.enter_by < times)
        times[sooner], cause[sooner] = max(each.enter_by, 0.0), each.cause
    return replace(ahead, cause=cause), times


def clearing(
    positions: Array, reach_time: Array, junctions: list[Passage], arrivals: Array, passing_until: float
) -> tuple[Array, np.ndarray]:
    """The deadlines of a car that passes: into each junction, or out of it if that is easier; and those cells."""
    times, cleared = reach_time.copy(), np.zeros(len(positions), dtype=bool)
    for each in junctions:
        entered_at, out_at = np.interp([each.entered, each.last], positions, arrivals, right=np.inf)
        clear_by = each.clear_by - _CLEARING_TIME * (each.first > passing_until)
        clears = each.enter_by < entered_at + 1 and clear_by - out_at > each.enter_by - entered_at
        cells = (positions >= each.first) & (positions <= (each.last if clears else each.entered))
        times[cells] = np.minimum(times[cells], clear_by if clears else each.enter_by)
        cleared |= cells & clears
    return times, cleared


def aborting_distances(envelope: Envelope, speeds: Array) -> Array:
    """The road that it takes to give up a run-up at each of `speeds`."""
    return np.asarray(np.maximum(envelope.stopping_distances(speeds), speeds**2 / (2 * _ABORTING)))


def run_up_time(speeds: Array, distances: Array, top: float, acceleration: float, lag: float) -> float:
    """The least `clear_by` that lets a car through which, at one of `speeds`, has to decide that far from the end."""
    distances = distances + 2 * _BEYOND
    reached = np.minimum(np.sqrt(speeds**2 + 2 * acceleration * distances), top)
    rest = distances - (reached**2 - speeds**2) / (2 * acceleration)
    times = (reached - speeds) / acceleration + rest / top + lag * (1 - speeds / reached)
    return float(times.min()) + _CLEARING_TIME + _TO_DECIDE


def following_speed(distances: Array, speeds: Array, leader_speed: float, braking: float, spare: float) -> float:
    """The speed for now, behind a leader who moves on and would allow `speeds` at `distances` if it did not.

    The car is `spare` metres farther back than it must be to steer round them, should they stop.
    """
    slower = np.flatnonzero(speeds <= leader_speed)
    end = slower[0] + 1 if len(slower) else len(speeds)
    room = distances[:end] - _GAP - _GAP_TIME * leader_speed
    closing = np.sqrt(np.maximum(speeds[:end] - leader_speed, 0) ** 2 + 2 * braking * np.maximum(room, 0))
    settling = min(room[-1] if len(slower) else np.inf, spare) / _CLOSING_TIME
    return max(min(leader_speed + min(closing.min(), settling), float(speeds[0])), 0.0)
