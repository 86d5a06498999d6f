"""The moments of a drive that are worth a look."""

import math
import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from safe_mpc_ros.display.explanation import LIMITS, UNDECIDED, Limit, Newest, explain
from safe_mpc_ros.records import Conflicts, Decision, Engagement, Record, Setpoint, Status, TrueState, VehicleState
from safe_mpc_ros.sim.outcome import broken_bounds
from safe_mpc_ros.sim.ticks import Tick, limit_words

_SILENCE = 0.22  # s without a word from a node, after which that is what happened
_BRIEF = 0.35  # s; a routine decision that lasts no longer is in the ribbon, and counts to the event before
_BRAKING, _RELEASED = 1.0, 0.4  # m/s² at which an episode of braking begins and ends
_HARD = 3.0  # m/s²
_PAUSE = 0.8  # s off the brakes that end an episode
_MOVING = 0.3  # m/s
_SAME_BREACH = 1.0  # s within which a bound that breaks again is the same event
_MOST = 5000  # of each kind
_MAIN_REASON = 0.3  # a reason is named if it asked for this share of what the strongest did
_LONGEST_TEXT = 200
_KINDS = {Limit.FALLBACK: "fallback", Limit.ALARM: "fault", Limit.IDLE: "fault"}  # any other is a routine decision
_BOUNDS = {
    "appeared": "somebody appeared where nobody could be",
    "speed": "somebody moved faster than assumed",
    "acceleration": "somebody changed pace or course more sharply than assumed",
    "traffic_appeared": "a vehicle or cyclist appeared where none could be",
    "traffic_speed": "a vehicle or cyclist moved faster than assumed",
    "traffic_acceleration": "a vehicle or cyclist changed speed more sharply than assumed",
    "reversing": "a vehicle or cyclist reversed in their lane",
    "left_lane": "a vehicle or cyclist left their lane",
    "right_of_way": "somebody who should give way can no longer stop for the car",
    "signal": "the light changed too late for the car to stop",
    "second_opinion": "the stop plan would touch somebody on their present course, though prediction allowed it",
    "stop_plan": "the last stop plan is no longer safe",
}
_LATE = (Limit.FALLBACK, "a command came late, so the bridge followed the last stop plan")

_Reason = tuple[Limit, str]


@dataclass(frozen=True)
class Event:
    """One line of the list."""

    t: float
    kind: str  # decision, braking, detour, fallback, proceeding, bound, fault or collision
    limit: Limit  # gives the colour
    text: str


@dataclass
class Spell:
    """A time through which one thing limited the car."""

    start: float
    end: float
    limit: Limit
    words: str
    subject: str = ""  # who or what that was, as the spell began

    @property
    def kind(self) -> str:
        """As an event. `proceeding` has the colour of a fallback, but is the operator's doing."""
        if self.limit is Limit.IDLE and self.start < _SILENCE:
            return "decision"  # the car was not engaged to begin with
        return "proceeding" if self.words.startswith(Status.PROCEEDING) else _KINDS.get(self.limit, "decision")


@dataclass
class _Braking:
    end: float
    speed: float
    slowest: float
    hardest: float = 0.0
    blame: defaultdict[_Reason, float] = field(default_factory=lambda: defaultdict(float))  # the braking asked for
    since: dict[_Reason, float] = field(default_factory=dict)
    subjects: dict[_Reason, str] = field(default_factory=dict)

    def events(self) -> list[Event]:
        """One event, with the reasons that asked for most of the braking; none for a mere touch of the brakes."""
        if self.speed - self.slowest < _MOVING and self.hardest < _HARD:
            return []
        most = max(self.blame.values())
        reasons = [reason for reason, asked in self.blame.items() if asked >= _MAIN_REASON * most]
        last = {self.subjects[reason]: reason for reason in reasons[:3]}  # each is named once
        named = {reason: subject for subject, reason in last.items()}
        why = ", then ".join(_told(reason[1], named.get(reason, "")) for reason in reasons[:3])
        text = f"brakes from {self.speed:.1f} to {self.slowest:.1f} m/s, asking up to {self.hardest:.1f} m/s²: {why}"
        return [Event(self.since[reasons[0]], "braking", max(self.blame, key=self.blame.__getitem__)[0], text)]


class Events:
    """Follows the records, and keeps the spells and the events."""

    def __init__(self, subject: Callable[[], str] = str) -> None:
        """`subject` names what the car slows for at present. It is asked only when an event needs it."""
        self._subject = subject
        self.spells: list[Spell] = []
        self._standstills: list[Spell] = []
        self._breaches: list[Event] = []
        self._brakings: list[Event] = []
        self._broken_at: dict[str, float] = {}
        self._newest = Newest(_SILENCE)
        self._stamp = self._resumed = -math.inf  # the latest stamp, and the first after a gap in all records
        self._braking: _Braking | None = None
        self._speed = 0.0
        self._bridged = self._is_disengaged = False
        self._detour = ""
        self._detours: list[Event] = []
        self.complete = True  # False once some have been left out

    def add(self, t: float, record: Record) -> None:
        """Take in a record whose stamp is `t` on the timeline."""
        if record.stamp > self._stamp + _SILENCE:
            self._resumed = record.stamp
        self._newest.add(record)
        self._stamp = max(self._stamp, record.stamp)
        match record:
            case VehicleState() | TrueState():
                self._speed = record.speed
                if not self._newest.fresh(Decision, self._stamp):
                    self._extend(t)
            case Conflicts():
                self._note_breaches(t, record)
            case Decision():
                self._note_detour(t, record.detour_reason[:_LONGEST_TEXT])
                self._note_breaches(t, record)
                self._extend(t)
                if not (self._bridged or self._is_disengaged) and len(record.command.accelerations):
                    self._follow_braking(t, float(record.command.accelerations[0]))
            case Engagement():
                self._is_disengaged = not record.engaged
                self._extend(t)
            case Setpoint():
                self._bridged = True
                self._follow_braking(t, record.acceleration if record.engaged else 0.0, self._is_late(record))

    def add_tick(self, t: float, tick: Tick) -> None:
        """Note when a person drives on though no speed at all would be allowed."""
        if tick.status != "disengaged" or tick.allowed.speed or tick.car.speed < _MOVING:
            return
        if self._standstills and t - self._standstills[-1].end < _BRIEF:
            self._standstills[-1].end = t
        elif self._has_room(len(self._standstills)):
            words = f"no speed allowed: {limit_words(tick.allowed)}"[:_LONGEST_TEXT]
            self._standstills.append(
                Spell(t, t, LIMITS[tick.allowed.cause] if tick.allowed.cause else Limit.IDLE, words)
            )

    def listed(self) -> list[Event]:
        """Every event so far, in no order."""
        events = self._breaches + self._detours + self._brakings + (self._braking.events() if self._braking else [])
        merged: list[Spell] = []
        for spell in self.spells:
            last = merged[-1] if merged and merged[-1].limit not in _KINDS else None
            if last and spell.limit not in _KINDS and (spell.end - spell.start < _BRIEF or spell.words == last.words):
                last.end = spell.end
            else:
                merged.append(replace(spell))
        for spell in (*merged, *self._standstills):
            text = f"{_told(spell.words, spell.subject)} ({spell.end - spell.start:.2f} s)"
            events.append(Event(spell.start, spell.kind, spell.limit, text))
        return events

    def _explain(self) -> _Reason:
        limit, words = explain(self._newest, self._stamp)
        return limit, words[:_LONGEST_TEXT]

    def _extend(self, t: float) -> None:
        limit, words = self._explain()
        awaited = (VehicleState, Decision, Engagement) if self._stamp - self._resumed < _SILENCE else ()
        if words == UNDECIDED or any(self._newest.ceased(kind, self._stamp) for kind in awaited):
            return
        last = self.spells[-1] if self.spells else None
        if last and t - last.end < _SILENCE:
            t = last.end = max(t, last.end)
            if last.words == words or _gist(last.words) == _gist(words):
                return
        if self._has_room(len(self.spells) // 2):
            self.spells.append(Spell(t, t, limit, words, self._subject_of(limit)))

    def _subject_of(self, limit: Limit) -> str:
        """A silent node, a halt or a driver is not about what the last decision slowed for."""
        decision, engagement = self._newest.fresh(Decision, self._stamp), self._newest.fresh(Engagement, self._stamp)
        is_emergency = (
            decision and decision.command.status is Status.EMERGENCY and not (engagement and engagement.reason)
        )
        return self._subject() if limit not in _KINDS or (limit is Limit.ALARM and is_emergency) else ""

    def _note_detour(self, t: float, reason: str) -> None:
        if _gist(reason) != _gist(self._detour) and self._has_room(len(self._detours)):
            self._detours.append(Event(t, "detour", Limit.FREE, f"detour: {reason}" if reason else "back on the route"))
        self._detour = reason

    def _note_breaches(self, t: float, record: Conflicts | Decision) -> None:
        for bound in broken_bounds(record, self._is_disengaged):
            if t - self._broken_at.get(bound, -_SAME_BREACH - 1) > _SAME_BREACH and self._has_room(len(self._breaches)):
                text = f"violated assumption {bound}" + (f": {_BOUNDS[bound]}" if bound in _BOUNDS else "")
                self._breaches.append(Event(t, "bound", Limit.ALARM, text[:_LONGEST_TEXT]))
            self._broken_at[bound] = t

    def _is_late(self, setpoint: Setpoint) -> bool:
        """Whether the bridge has run on into the braking of a stop plan, for want of the next command."""
        decision = self._newest.fresh(Decision, self._stamp)
        if decision is None or setpoint.command_stamp > decision.stamp or self._explain()[0] is Limit.ALARM:
            return False
        waited, asked = setpoint.stamp - setpoint.command_stamp, decision.command.accelerations[:1]
        return waited > 0.9 * decision.command.step and bool((setpoint.acceleration < asked - _BRAKING).any())

    def _follow_braking(self, t: float, request: float, late: bool = False) -> None:
        if self._braking and t - self._braking.end > _PAUSE:
            self._brakings += self._braking.events() if self._has_room(len(self._brakings)) else []
            self._braking = None
        if self._braking is None and request < -_BRAKING and self._speed > _MOVING:
            self._braking = _Braking(t, self._speed, self._speed)
        if braking := self._braking:
            braking.slowest = min(braking.slowest, max(self._speed, 0.0))
            if request < -_RELEASED and self._speed > _MOVING:
                braking.end, braking.hardest = t, max(braking.hardest, -request)
                reason = _LATE if late else self._explain()
                braking.blame[reason] -= request
                if reason not in braking.since:
                    braking.since[reason], braking.subjects[reason] = t, self._subject_of(reason[0])

    def _has_room(self, count: int) -> bool:
        self.complete &= count < _MOST
        return count < _MOST


def _told(words: str, subject: str) -> str:
    """A reason that gives a place of its own needs no other."""
    words = words.removeprefix(f"{Status.OPTIMAL}: ")
    return f"{words}: {subject}" if subject and " at (" not in words else words


def _gist(words: str) -> str:
    """A reason without its figures, which change from tick to tick."""
    return re.sub(r"[\d.]+", "", words)
