"""Writes the page of one drive, or of two that are compared. Every figure is the summary's."""

import gzip
from base64 import b64encode
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from safe_mpc_ros.analysis.pages import assemble
from safe_mpc_ros.analysis.report.drive import Drive
from safe_mpc_ros.analysis.report.figures import FIGURES, UNKNOWN, changes, figure, side_by_side
from safe_mpc_ros.display.explanation import Limit
from safe_mpc_ros.display.words import place_words
from safe_mpc_ros.files.drafts import new_file
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.summary import Summary, contact_words

_OF_A_DRIVER = ("top_speed", "median_allowed_speed", "no_speed_share", "broken_bounds")
_HEADINGS = ("", "A", "B", "B − A")
_LIMITS = {
    Limit.FREE: "Nothing",
    Limit.PERSON: "A person",
    Limit.HIDDEN: "An occluded area, or the sensor's range",
    Limit.OBSTACLE: "An obstacle",
    Limit.TRAFFIC: "Traffic or a signal",
    Limit.FALLBACK: "A fallback, or proceeding",
    Limit.ALARM: "An emergency or a fault",
    Limit.IDLE: "Disengaged",
}


def write_report(path: Path, drive: Drive) -> None:
    """Write the page of one drive."""
    summary = drive.summary
    fields = _OF_A_DRIVER if summary.manual else list(FIGURES)[2:] if summary.ticks else ["top_speed"]
    figures = {
        FIGURES[field][0]: f"{figure(summary, field)} {FIGURES[field][1]}".strip()
        for field in fields
        if figure(summary, field) != UNKNOWN and (field != "oracle_violations" or summary.oracle_violations)
    }
    rows = changes(Settings(), drive.settings)
    tables = [("settings", "Settings that differ from the defaults", ("", "Default", "Here"), rows)] if rows else []
    _write(path, [drive], *verdict_of(drive), figures=figures, notes=drive.notes, tables=tables)


def write_comparison(path: Path, a: Drive, b: Drive, sources: Sequence[Path], seeds: Sequence[int]) -> str:
    """Write the page that overlays two drives, and return its headline."""
    seconds = [
        (label, f"{a.seconds.get(limit, 0):.1f}", f"{b.seconds.get(limit, 0):.1f}")
        for limit, label in _LIMITS.items()
        if limit in a.seconds | b.seconds
    ]
    settings = [*changes(a.settings, b.settings), *[("--seed", *seeds)] * (seeds[0] != seeds[1])]
    tables = [
        ("settings", "Settings that differ", _HEADINGS[:3], settings or [("None", "", "")]),
        ("differences", "Figures", _HEADINGS, map(_with_difference, side_by_side(a.summary, b.summary))),
        ("limits", "What limited the car, in seconds", _HEADINGS, map(_with_difference, seconds)),
    ]
    headline = " ".join(_differences(a.summary, b.summary))
    grade = Limit.FREE if a.summary.success and b.summary.success else Limit.ALARM
    _write(path, [a, b], headline, grade, figures={}, notes=_notes(a, b), tables=tables, sources=sources)
    return headline


def verdict_of(drive: Drive) -> tuple[str, Limit]:
    """The headline of a drive, and its tone."""
    summary = drive.summary
    if not summary.simulated:
        sentences = [] if summary.harmless else [f"By the car's own estimates: {_harm(summary)}"]
        who = "A person drove" if summary.manual else "Drove"
        sentences.append(f"{who} {summary.distance:.0f} m in {summary.duration:.0f} s.")
    else:
        sentences = [_harm(summary), _ending(summary)]
    if ticks := summary.proceeding_ticks:
        sentences.append(f"Proceeded past an occluded area, outside the guarantee, for {ticks} ticks.")
    if alarms := [event for event in drive.events if event.limit is Limit.ALARM and event.kind in ("bound", "fault")]:
        what = "violated assumption" if all(event.kind == "bound" for event in alarms) else "alarm"
        first = f"{alarms[0].t:.1f} s"
        sentences.append(f"One {what}, at {first}." if len(alarms) == 1 else f"{len(alarms)} {what}s, from {first} on.")
    if not (summary.success if summary.simulated else summary.harmless):
        return " ".join(sentences), Limit.ALARM
    is_ours = summary.ticks and not summary.manual
    return " ".join(sentences), Limit.PERSON if alarms or ticks else Limit.FREE if is_ours else Limit.IDLE


def _write(path: Path, drives: Sequence[Drive], verdict: str, grade: Limit, **fields: Any) -> None:
    name = " and ".join(
        dict.fromkeys(drive.scenario.name if drive.scenario else "A recorded drive" for drive in drives)
    )
    packed = gzip.compress(f"[{','.join(drive.data for drive in drives)}]".encode(), 6, mtime=0)
    fields |= {"name": name, "verdict": verdict, "grade": grade, "data": b64encode(packed).decode()}
    with new_file(path, overwrite=True) as draft:
        draft.write_bytes(assemble("report", ("drives", "views", "charts", "player"), **fields))


def _harm(summary: Summary) -> str:
    """Sentences on whatever the car touched, and on the rules that it broke."""
    ours = [contact for contact in summary.contacts if contact.is_ours]
    ours.sort(key=lambda contact: not contact.breaks_promise)
    theirs = [contact for contact in summary.contacts if not contact.is_ours]
    sentences = [f"Collision at {each.t:.1f} s with {contact_words(each)}." for each in ours[:1]] or ["No collision."]
    sentences += [f"{len(ours) - 1} more are among the events."] * (len(ours) > 1)
    sentences += [f"Touched at {each.t:.1f} s by {contact_words(each)}." for each in theirs[:1]]
    sentences += ["Ran a red light."] * bool(summary.red_lights) + ["Left the road."] * ((summary.least_road or 0) < 0)
    return " ".join(sentences)


def _ending(summary: Summary) -> str:
    """Sentences on when the car arrived, or on where it stands and why."""
    if summary.arrival_time is not None:
        return f"Arrived in {summary.arrival_time:.1f} s."
    words = f"Short of its goal after {summary.duration:.1f} s"
    if stuck := summary.stuck:
        return f"{words}. Stuck at {place_words((stuck.x, stuck.y))} since {stuck.since:.1f} s ({stuck.reason})."
    return f"{words} ({summary.last_reason})."


def _differences(a: Summary, b: Summary) -> Iterator[str]:
    for name, summary in (("A", a), ("B", b)):
        sentences = [_harm(summary)] if summary.contacts or not summary.harmless else []
        if summary.arrival_time is None:
            sentences.append("A person drove." if summary.manual else _ending(summary))
        if sentences:
            yield f"{name}: {' '.join(sentences)}"
    if a.arrival_time and b.arrival_time:
        gap = round(round(b.arrival_time, 1) - round(a.arrival_time, 1), 1)  # of the figures as they are shown
        sooner = f"B arrives {abs(gap)} s {'later' if gap > 0 else 'sooner'} than A."
        yield sooner if gap else f"Both arrive in {a.arrival_time:.1f} s."


def _notes(a: Drive, b: Drive) -> Iterator[str]:
    first, second = (drive.scenario.entry.model_dump(exclude={"name"}) if drive.scenario else {} for drive in (a, b))
    if keys := [key for key in first if first[key] != second.get(key)]:
        along = " Each drive is drawn along its own route." if "route" in keys else ""
        yield f"The scenarios differ too, in: {', '.join(keys)}.{along}"
    for name, drive in (("A", a), ("B", b)):
        yield from (f"{name}: {note}" for note in drive.notes)


def _with_difference(row: tuple[str, str, str]) -> tuple[str, ...]:
    """A label and two values, with their difference as they are shown, if both are numbers."""
    try:
        change = float(row[2]) - float(row[1])
    except ValueError:
        change = 0
    return *row, f"{change:+.{len(row[1].partition('.')[2])}f}" if change else ""
