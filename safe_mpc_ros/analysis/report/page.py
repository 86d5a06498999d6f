"""Puts the page together."""

import gzip
import math
from base64 import b64encode
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from html import escape
from operator import attrgetter
from pathlib import Path

from safe_mpc_ros.analysis.pages import assemble
from safe_mpc_ros.analysis.replay.settings import changes
from safe_mpc_ros.analysis.report.events import Event, Events
from safe_mpc_ros.analysis.report.recording import Recording, site_drawing
from safe_mpc_ros.analysis.report.series import to_json
from safe_mpc_ros.analysis.report.verdict import Verdict, earlier, verdict_of
from safe_mpc_ros.analysis.timeline import timeline_start
from safe_mpc_ros.display.explanation import LIMITS, Limit, Newest
from safe_mpc_ros.display.scene import SHOWN
from safe_mpc_ros.display.subjects import Subject, Subjects
from safe_mpc_ros.display.traffic import Lights
from safe_mpc_ros.files.drafts import new_file
from safe_mpc_ros.records import Cause, Detections, Record, Setpoint, Signals
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.outcome import Outcome
from safe_mpc_ros.sim.summary import Summary, contact_words
from safe_mpc_ros.sim.ticks import Tick
from safe_mpc_ros.site.scenario import Scenario, parse_scenario

REPORTED = (*SHOWN, Setpoint)  # the kinds of record that are of use

_SCRIPTS = ("data.js", "scene.js", "diagram.js", "charts.js", "player.js")
_NO_SITE = "route: {points: [[0, 0], [10, 0]]}"  # for judging a drive whose site is not known
_BATCH = 500  # records; taken together they find the processor's cache warm
_FRESH = 0.5  # s for which a frame of detections says who is there
_JUMP = 2.0  # s by which the stamps of one kind must go back to be another pass of the clock, and not merely late


@dataclass(frozen=True, eq=False)
class Drive:
    """A drive that has been taken in."""

    settings: Settings
    scenario: Scenario | None
    summary: Summary  # on the page's timeline
    verdict: Verdict
    notes: list[str]
    seconds: dict[Limit, float]  # for which each thing limited the car
    data: str  # JSON, for data.js


def write_page(
    path: Path, drives: Sequence[Drive], verdict: Verdict, notes: Sequence[str], tables: Sequence[str], choice: str = ""
) -> None:
    """Write the page of one drive, or of two. `tables` and the `choice` between two drives are HTML."""
    names = dict.fromkeys(drive.scenario.name if drive.scenario else "A recorded drive" for drive in drives)
    data = f"[{','.join(drive.data for drive in drives)}]"
    page = assemble(
        "report",
        _SCRIPTS,
        name=escape(" and ".join(names)),
        verdict=escape(verdict.words),
        grade=verdict.grade,
        choice=choice,
        figures="".join(f"<div><dt>{name}</dt><dd>{escape(value)}</dd></div>" for name, value in verdict.figures),
        notes="".join(f"<li>{escape(note)}</li>" for note in notes),
        tables="".join(tables),
        data=b64encode(gzip.compress(data.encode(), 6, mtime=0)).decode(),
    )
    with new_file(path, overwrite=True) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace", newline="\n")


def table(name: str, title: str, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """The HTML of a card with a table, whose body has the id `name`."""
    head = "".join(f"<th>{heading}</th>" for heading in headings)
    body = "".join(f"<tr>{''.join(f'<td>{escape(cell)}</td>' for cell in row)}</tr>" for row in rows)
    parts = f'<thead><tr>{head}</tr></thead><tbody id="{name}">{body}</tbody>'
    return f"<section><h2>{title}</h2><table>{parts}</table></section>"


class Report:
    """A sink for records, from which `write` makes the page. Its size is bounded, however long the drive.

    A caller that judges the drive anyway gives its `outcome`, and goes on feeding that itself.
    """

    def __init__(
        self, settings: Settings, scenario: Scenario | None, start_time: float, outcome: Outcome | None = None
    ) -> None:
        self._settings, self._scenario, self._start_time = settings, scenario, start_time
        site, self._lights, self._newest = scenario.site if scenario else None, Lights(settings), Newest(_FRESH)
        self._recording = Recording(settings, site, self._lights, self._subject)
        self._events = Events(lambda: subject.in_brief if (subject := self._subject()) else "")
        self._stamp = -math.inf  # of the record that is being taken in
        self._subjects = Subjects(site, self._lights)
        self._zero: float | None = None  # the stamp that is shown as 0 s
        self._feeds_outcome = outcome is None
        self._outcome = outcome or Outcome(settings, scenario or parse_scenario(_NO_SITE, settings), start_time)
        if scenario:
            self._outcome.listeners.append(self._add_tick)
        self._latest: dict[type, float] = {}
        self._waiting: list[Record] = []
        self._jumped = False

    def add(self, record: Record) -> None:
        """Take in any record. Those from before the start time are left out."""
        if type(record) not in REPORTED or not math.isfinite(record.stamp):
            return
        if self._zero is None and not isinstance(record, Detections | Signals):  # which may be on another clock
            self._zero = timeline_start(self._start_time, record.stamp)
        if self._zero is not None:
            self._waiting.append(record)
        if len(self._waiting) >= _BATCH:
            self._take_waiting()

    def write(self, path: Path, notes: Sequence[str] = ()) -> None:
        """Write the page, with any `notes` on where its records came from."""
        drive = self.finish(notes)
        changed = changes(Settings(), self._settings)
        tables = [table("settings", "Settings that differ from the defaults", ("", "Default", "Here"), changed)]
        write_page(path, [drive], drive.verdict, drive.notes, tables if changed else [])

    def finish(self, notes: Sequence[str] = ()) -> Drive:
        """All that a page needs of the drive."""
        self._take_waiting()
        summary, events = earlier(self._outcome.close(), self._late), self._events.listed()
        for contact in summary.contacts:
            text = f"{'collision with' if contact.is_ours else 'touched by'} {contact_words(contact)}"
            events.append(Event(contact.t, "collision", Limit.ALARM, text))
        for fault in self._scenario.faults if self._scenario and summary.simulated else ():
            if 0 <= (t := fault.at - self._late) <= summary.duration:
                events.append(Event(t, "fault", Limit.IDLE, f"injected: {fault.kind} {fault.value}"))
        seconds: defaultdict[Limit, float] = defaultdict(float)
        for spell in self._events.spells:
            seconds[spell.limit] += spell.end - spell.start
        verdict, data = verdict_of(summary, events), self._data(summary, events)
        return Drive(self._settings, self._scenario, summary, verdict, [*notes, *self._notes()], dict(seconds), data)

    def _take_waiting(self) -> None:
        for record in self._waiting:
            kind, t = type(record), record.stamp - self._start_time - self._late
            self._jumped |= t < self._latest.get(kind, -math.inf) - _JUMP
            if self._feeds_outcome and not self._jumped:
                self._outcome.add(record)
            if t >= -1e-6 and not self._jumped:
                t = max(t, 0.0)
                self._latest[kind] = max(t, self._latest.get(kind, t))
                self._follow(record)
                self._recording.add(t, record)
                self._events.add(t, record)
        self._waiting.clear()

    def _add_tick(self, tick: Tick) -> None:
        for part in (self._recording, self._events):
            part.add_tick(max(tick.t - self._late, 0.0), tick)

    def _follow(self, record: Record) -> None:
        self._stamp = record.stamp
        self._newest.add(record)
        if isinstance(record, Signals):
            self._lights.add(record)

    def _subject(self) -> Subject | None:
        return self._subjects.at(self._newest, self._stamp)

    @property
    def _late(self) -> float:
        """The seconds from the scenario's start to the timeline's."""
        return 0.0 if self._zero is None else self._zero - self._start_time

    @property
    def _end(self) -> float:
        return max(self._latest.values(), default=0.0)

    def _data(self, summary: Summary, events: list[Event]) -> str:
        overview = {
            "end": max(round(self._end, 3), 0.1),
            "causes": [LIMITS[cause] if cause else None for cause in Cause],
            "settings": self._settings.model_dump(mode="json"),
            "site": site_drawing(self._scenario.site, self._settings) if self._scenario else None,
            "events": [
                {"t": round(event.t, 3), "kind": event.kind, "limit": event.limit, "text": event.text}
                for event in sorted(events, key=attrgetter("t"))
            ],
            "contacts": [asdict(contact) | {"words": contact_words(contact)} for contact in summary.contacts],
            "spells": [
                {"t": round(spell.start, 3), "end": round(spell.end, 3), "limit": spell.limit, "words": spell.words}
                for spell in self._events.spells
            ],
        }
        parts = {name: to_json(value) for name, value in overview.items()}
        parts |= {name: series.text() for name, series in self._recording.series.items()}
        return "{" + ",".join(f'"{name}":{text}' for name, text in parts.items()) + "}"

    def _notes(self) -> Iterator[str]:
        if self._scenario is None:
            yield "The bag holds no site or settings: there is no route, and the limits are the defaults."
        if not self._outcome.close().simulated:
            yield "The car, the people and all figures are as the car itself estimated them."
        if self._late:
            yield f"The recording began {self._late:.1f} s after the launch. Times here count from then."
        if self._jumped:
            yield f"The clock jumped back after {self._end:.1f} s. What followed is left out."
        if not self._events.complete:
            yield "There were too many events to keep. The later ones are left out."
