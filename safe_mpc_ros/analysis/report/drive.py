"""Takes in the records of one drive, for a page."""

import math
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from safe_mpc_ros.analysis.pages import to_json
from safe_mpc_ros.analysis.report.events import Event, events_of, spells
from safe_mpc_ros.analysis.report.recording import Recording
from safe_mpc_ros.display.explanation import Limit
from safe_mpc_ros.display.scene import SHOWN, site_shapes
from safe_mpc_ros.records import Decision, Engagement, Record, Setpoint, TrueState, VehicleState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.outcome import Outcome
from safe_mpc_ros.sim.summary import Summary, contact_words
from safe_mpc_ros.sim.ticks import LAG
from safe_mpc_ros.site.scenario import Scenario, parse_scenario

REPORTED = (*SHOWN, Setpoint)  # the kinds of record that are of use

# A record begins a tick if the last began more than this many steps ago. So the states do, for as long as they come.
_TICKING = {VehicleState: 0.5, TrueState: 0.5, Decision: 1.9, Engagement: 1.9}
_NO_SITE = "route: {points: [[0, 0], [10, 0]]}"  # for judging a drive whose site is not known
_PROMPT = 1.0  # s after the start within which a recording counts as having been there for it
_JUMP = 2.0  # s by which stamps must go back to be another pass of the clock, and not merely late
_MOST_EVENTS = 10_000


def timeline_start(start_time: float, first_stamp: float) -> float:
    """The stamp that is shown as 0 s: the scenario's start, unless the recording began well after that."""
    return first_stamp if first_stamp > start_time + _PROMPT else start_time


@dataclass(frozen=True, eq=False)
class Drive:
    """All that a page needs of a drive. Times are on the page's timeline."""

    settings: Settings
    scenario: Scenario | None
    summary: Summary
    events: list[Event]
    notes: list[str]
    seconds: dict[Limit, float]  # for which each thing limited the car
    data: str  # JSON, for the page's scripts


class Report:
    """A sink for records. A caller that judges the drive anyway gives its `outcome`, and feeds that itself."""

    def __init__(
        self, settings: Settings, scenario: Scenario | None, start_time: float, outcome: Outcome | None = None
    ) -> None:
        self._settings, self._scenario, self._start_time = settings, scenario, start_time
        judged = scenario or parse_scenario(_NO_SITE, settings)
        self._recording = Recording(settings, judged.site)
        self._feeds_outcome = outcome is None
        self._outcome = outcome or Outcome(settings, judged, start_time)
        if scenario:
            self._outcome.listeners.append(self._recording.scene.add)
        self._ticks: deque[float] = deque()  # the stamps of those that wait for the other nodes' records
        self._latest = -math.inf
        self._zero = math.nan  # the stamp that is shown as 0 s
        self._jumped = False

    def add(self, record: Record) -> None:
        """Take in any record. What came before the start, or after the clock has jumped back, is left out."""
        kind, stamp, step = type(record), record.stamp, self._settings.control.step
        self._jumped |= kind in _TICKING and stamp < self._latest - _JUMP
        if kind not in REPORTED or self._jumped or not math.isfinite(stamp):
            return
        if self._feeds_outcome:
            self._outcome.add(record)
        self._recording.scene.add(record)
        if kind in _TICKING and stamp > max(self._latest + _TICKING[kind] * step, self._start_time - 1e-6):
            if math.isnan(self._zero):
                self._zero = timeline_start(self._start_time, stamp)
            self._latest = stamp
            self._ticks.append(stamp)
            self._take_ticks(leaving=LAG + 2)

    def finish(self, notes: Sequence[str] = ()) -> Drive:
        """The drive, with any `notes` on where its records came from."""
        late, step = float(np.nan_to_num(self._zero - self._start_time)), self._settings.control.step
        summary = _earlier(self._outcome.close(), late)
        self._take_ticks(leaving=0)
        moments = self._recording.moments
        events = sorted([*events_of(moments, step), *self._mishaps(summary, late)], key=attrgetter("t"))
        end = moments[-1].t if moments else 0.0
        remarks = {
            "The bag holds no site or settings, so there is no route, and limits are defaults.": not self._scenario,
            "The car, the people and all figures are as the car itself estimated them.": not summary.simulated,
            f"The recording began {late:.1f} s after the launch. Times here count from then.": late,
            f"The clock jumped back after {end:.1f} s. What followed is left out.": self._jumped,
            "There were too many events to list. The later ones are left out.": len(events) > _MOST_EVENTS,
        }
        overview = {
            "end": max(end, 0.1),
            "simulated": summary.simulated,
            "settings": self._settings.model_dump(mode="json"),
            "site": site_shapes(self._scenario.site, self._settings) if self._scenario else [],
            "events": events[:_MOST_EVENTS],
            "contacts": [vars(contact) | {"words": contact_words(contact)} for contact in summary.contacts],
            "spells": [(each[0].t, each[-1].t + step, each[0].tone) for each in spells(moments, attrgetter("tone"))],
        }
        series = "".join(f',"{name}":{each.text()}' for name, each in self._recording.series.items())
        ticks = Counter(moment.limit for moment in moments if moment.words)
        return Drive(
            settings=self._settings,
            scenario=self._scenario,
            summary=summary,
            events=events,
            notes=[*notes, *(remark for remark, applies in remarks.items() if applies)],
            seconds={limit: count * step for limit, count in ticks.items()},
            data=to_json(overview).removesuffix("}") + series + "}",
        )

    def _take_ticks(self, leaving: int) -> None:
        while len(self._ticks) > leaving:
            stamp = self._ticks.popleft()
            self._recording.take(max(round(stamp - self._zero, 6), 0.0), stamp)

    def _mishaps(self, summary: Summary, late: float) -> Iterator[Event]:
        """Contacts, a last wait that never ended, and the faults that a simulation injected."""
        if stuck := summary.stuck:
            yield Event(stuck.since, "stuck", Limit.FALLBACK, f"stands until the end: {stuck.reason}")
        for contact in summary.contacts:
            text = f"{'collision with' if contact.is_ours else 'touched by'} {contact_words(contact)}"
            yield Event(contact.t, "collision", Limit.ALARM, text)
        for fault in self._scenario.faults if self._scenario and summary.simulated else ():
            if 0 <= fault.at - late <= summary.duration:
                yield Event(fault.at - late, "fault", Limit.IDLE, f"injected: {fault.kind} {fault.value}")


def _earlier(summary: Summary, seconds: float) -> Summary:
    """The summary on a timeline that starts so many seconds into the scenario."""
    arrival = summary.arrival_time and summary.arrival_time - seconds
    contacts = tuple(replace(contact, t=round(contact.t - seconds, 3)) for contact in summary.contacts)
    stuck = summary.stuck and replace(summary.stuck, since=max(summary.stuck.since - seconds, 0))
    return replace(summary, duration=summary.duration - seconds, arrival_time=arrival, contacts=contacts, stuck=stuck)
