"""The moments of a drive that are worth a look."""

import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import dropwhile, pairwise, zip_longest
from typing import NamedTuple

from safe_mpc_ros.analysis.runs import runs_of
from safe_mpc_ros.display.explanation import Limit
from safe_mpc_ros.display.recent import SILENCE
from safe_mpc_ros.records import Status

BRAKING, _RELEASED = 1.0, 0.4  # m/s² at which an episode of braking begins and ends
MOVING = 0.3  # m/s
_BRIEF = 0.35  # s; a routine decision that lasts no longer is in the ribbon, and counts to the event before
_HARD = 3.0  # m/s²
_PAUSE = 0.8  # s off the brakes that end an episode
_SAME_BREACH = 1.0  # s within which a bound that breaks again is the same event
_MAIN_REASON = 0.3  # a reason is named if it asked for this share of what the strongest did
KINDS = {Limit.FALLBACK: "fallback", Limit.ALARM: "fault", Limit.IDLE: "fault"}  # any other is a routine decision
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
_LATE = "a command came late, so the bridge followed the last stop plan"


class Moment(NamedTuple):
    """What limited the car at one tick."""

    t: float
    limit: Limit
    words: str
    subject: str  # who or what that was
    speed: float
    request: float  # the acceleration that was sent to an engaged car
    is_late: bool  # whether that was a stop plan's braking, for want of the next command
    detour: str  # its reason
    broken: frozenset[str]  # the assumptions that were violated
    tone: Limit  # `limit`; or, while a person drives, what limits the allowed speed
    forbidden: str  # what allows no speed at all, while a person drives on


@dataclass(frozen=True)
class Event:
    """One line of the list."""

    t: float
    kind: str  # decision, braking, detour, fallback, proceeding, bound, fault, stuck or collision
    limit: Limit  # gives the colour
    text: str


def spells(moments: Sequence[Moment], key: Callable[[Moment], object], pause: float = SILENCE) -> list[list[Moment]]:
    """The runs of moments in which `key` is true and stays the same, with no more than `pause` between two."""
    return runs_of(moments, key, lambda moment: moment.t, pause)


def events_of(moments: Sequence[Moment], step: float) -> Iterator[Event]:
    """Every event, in no order. `step` is the time that a moment lasts."""

    def lasting(spell: list[Moment], kind: str, limit: Limit, words: str) -> Event:
        return Event(spell[0].t, kind, limit, f"{words} ({spell[-1].t + step - spell[0].t:.2f} s)")

    for bound in sorted({bound for moment in moments for bound in moment.broken}):
        for first, *_ in spells([moment for moment in moments if bound in moment.broken], bool, _SAME_BREACH):
            yield Event(first.t, "bound", Limit.ALARM, f"violated assumption {bound}: {_BOUNDS.get(bound, 'reported')}")
    for before, moment in pairwise(moments):
        if _gist(before.detour) != _gist(moment.detour):
            yield Event(
                moment.t, "detour", Limit.FREE, f"detour: {moment.detour}" if moment.detour else "back on the route"
            )
    for spell in spells(moments, lambda moment: moment.request < -_RELEASED and moment.speed > MOVING, _PAUSE):
        if braking := list(dropwhile(lambda moment: moment.request >= -BRAKING, spell)):
            yield from _braking(braking, moments)
    for spell in _decisions(moments):
        yield lasting(spell, _kind(spell[0]), spell[0].limit, _told(spell[0].words, spell[0].subject))
    for spell in spells(moments, lambda moment: bool(moment.forbidden), _BRIEF):
        yield lasting(spell, "decision", spell[0].tone, f"no speed allowed: {spell[0].forbidden}")


def _decisions(moments: Sequence[Moment]) -> list[list[Moment]]:
    """The spells of each reason. A flicker among routine ones counts to the spell before."""
    merged: list[list[Moment]] = []
    for spell in spells(moments, lambda moment: _gist(moment.words)):
        is_routine = merged and spell[0].limit not in KINDS and merged[-1][0].limit not in KINDS
        if is_routine and (spell[-1].t - spell[0].t < _BRIEF or spell[0].words == merged[-1][0].words):
            merged[-1] += spell
        else:
            merged.append(spell)
    return merged


def _kind(moment: Moment) -> str:
    """`proceeding` has the colour of a fallback, but is the operator's doing."""
    if moment.limit is Limit.IDLE and moment.t < SILENCE:
        return "decision"  # the car was not engaged to begin with
    return "proceeding" if moment.words.startswith(Status.PROCEEDING) else KINDS.get(moment.limit, "decision")


def _braking(braking: list[Moment], moments: Sequence[Moment]) -> Iterator[Event]:
    """One event, with the reasons that asked for most of the braking; none for a mere touch of the brakes."""
    start, end = (bisect_left(moments, (t,)) for t in (braking[0].t, braking[-1].t + _PAUSE))
    speed, slowest = braking[0].speed, max(min(moment.speed for moment in moments[start:end]), 0)
    hardest = -min(moment.request for moment in braking)
    if speed - slowest < MOVING and hardest < _HARD:
        return
    by_reason = defaultdict(list)
    for moment in braking:
        blamed = moment._replace(limit=Limit.FALLBACK, words=_LATE, subject="") if moment.is_late else moment
        by_reason[blamed.words].append(blamed)
    blame = {own[0]: -sum(moment.request for moment in own) for own in by_reason.values()}
    strongest = max(blame, key=blame.__getitem__)
    reasons = [reason for reason, asked in blame.items() if asked >= _MAIN_REASON * blame[strongest]][:3]
    why = ", then ".join(
        _told(reason.words, "" if following and following.subject == reason.subject else reason.subject)
        for reason, following in zip_longest(reasons, reasons[1:])
    )
    text = f"brakes from {speed:.1f} to {slowest:.1f} m/s, asking up to {hardest:.1f} m/s²: {why}"
    yield Event(reasons[0].t, "braking", strongest.limit, text)


def _told(words: str, subject: str) -> str:
    """A reason that gives a place of its own needs no other."""
    words = words.removeprefix(f"{Status.OPTIMAL}: ")
    return f"{words}: {subject}" if subject and " at (" not in words else words


def _gist(words: str) -> str:
    """A reason without its figures, which change from tick to tick."""
    return re.sub(r"[\d.]+", "", words)
