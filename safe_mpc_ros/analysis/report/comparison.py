"""Two drives on one page: the report of each, overlaid, and how they differ."""

from collections.abc import Iterator
from html import escape
from pathlib import Path

from safe_mpc_ros.analysis.replay.settings import changes
from safe_mpc_ros.analysis.report.page import Drive, table, write_page
from safe_mpc_ros.analysis.report.verdict import ARRIVAL, COLLISIONS, FIGURES, Verdict, harm_of
from safe_mpc_ros.display.explanation import Limit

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


def write_comparison(
    drives: tuple[Drive, Drive], sources: tuple[Path, Path], seeds: tuple[int, int], path: Path
) -> str:
    """Write the page, and return its headline."""
    a, b = drives
    figures = [_row(each.heading, each.of(a.summary), each.of(b.summary)) for each in (ARRIVAL, COLLISIONS, *FIGURES)]
    limits = [
        _row(label, *(f"{drive.seconds.get(limit, 0):.1f}" for drive in drives))
        for limit, label in _LIMITS.items()
        if limit in a.seconds or limit in b.seconds
    ]
    settings = changes(a.settings, b.settings) + [("--seed", str(seeds[0]), str(seeds[1]))] * (seeds[0] != seeds[1])
    tables = [
        table("settings", "Settings that differ", _HEADINGS[:3], settings or [("None", "", "")]),
        table("differences", "Figures", _HEADINGS, [row for row in figures if row[1:3] != ("–", "–")]),
        table("limits", "What limited the car, in seconds", _HEADINGS, limits),
    ]
    choice = "".join(
        f'<label><input type="radio" name="shown" value="{number}"> <b>{"AB"[number]}</b> {escape(str(source))}</label>'
        for number, source in enumerate(sources)
    )
    verdict = Verdict(_headline(a, b), Limit.FREE if a.summary.success and b.summary.success else Limit.ALARM, [])
    write_page(path, drives, verdict, list(_notes(a, b)), tables, choice)
    return verdict.words


def _headline(a: Drive, b: Drive) -> str:
    sentences = []
    for name, summary in (("A", a.summary), ("B", b.summary)):
        if summary.contacts or not summary.harmless:
            sentences.append(f"{name}: {harm_of(summary)}")
        elif summary.arrival_time is None:
            sentences.append(f"A person drove {name}." if summary.manual else f"{name} ends short of its goal.")
    if (first := a.summary.arrival_time) is not None and (second := b.summary.arrival_time) is not None:
        gap = f"{abs(second - first):.1f} s {'later' if second > first else 'sooner'} than A"
        sentences.append(f"B arrives {gap}." if round(second - first, 1) else f"Both arrive in {first:.1f} s.")
    return " ".join(sentences)


def _notes(a: Drive, b: Drive) -> Iterator[str]:
    first, second = (drive.scenario.entry.model_dump(exclude={"name"}) if drive.scenario else {} for drive in (a, b))
    if keys := [key for key in first if first[key] != second.get(key)]:
        along = " Each drive is drawn along its own route." if "route" in keys else ""
        yield f"The scenarios differ too, in: {', '.join(keys)}.{along}"
    for name, drive in (("A", a), ("B", b)):
        yield from (f"{name}: {note}" for note in drive.notes)


def _row(label: str, a: str, b: str) -> tuple[str, ...]:
    """With the difference of the two as they are shown, if both are numbers."""
    try:
        change = float(b) - float(a)
    except ValueError:
        change = 0
    return label, a, b, f"{change:+.{len(a.partition('.')[2])}f}" if change else ""
