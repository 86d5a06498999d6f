"""Puts the comparison together."""

import math
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from safe_mpc_ros.analysis.compare.runs import Run
from safe_mpc_ros.analysis.pages import assemble
from safe_mpc_ros.analysis.replay.settings import changes
from safe_mpc_ros.analysis.report.series import rounded, to_json
from safe_mpc_ros.display.explanation import Limit
from safe_mpc_ros.files.drafts import new_file
from safe_mpc_ros.records import Array

_MOST_MOMENTS = 6000  # of each drive, on the page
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
_FIGURES = (  # of a summary, with their digits
    ("Collisions", "collisions", 0),
    ("Least clearance, m", "least_clearance", 2),
    ("Hardest braking, m/s²", "max_braking", 2),
    ("Hardest cornering, m/s²", "max_cornering", 2),
    ("Jerk, rms, m/s³", "rms_jerk", 2),
    ("Greatest lateral error, m", "max_lateral_error", 2),
    ("Ticks that fell back", "fallbacks", 0),
    ("Ticks in an emergency", "emergencies", 0),
)


def write_comparison(a: Run, b: Run, path: Path) -> str:
    """Write the page, and return its headline."""
    limits = [run.seconds_by_limit() for run in (a, b)]
    figures = [_figure("Arrival, s", _arrival(a), _arrival(b), 1)]
    figures += [_figure(label, getattr(a.summary, key), getattr(b.summary, key), n) for label, key, n in _FIGURES]
    broken = [", ".join(run.summary.broken_bounds) or "none" for run in (a, b)]
    differences = changes(a.settings, b.settings) + [("--seed", str(a.seed), str(b.seed))] * (a.seed != b.seed)
    data = {"runs": [_drawing(run) for run in (a, b)]}
    headline = _headline(a, b)
    page = assemble(
        "compare",
        ["compare.js"],
        a=escape(str(a.path)),
        b=escape(str(b.path)),
        name=escape(" and ".join(dict.fromkeys(run.scenario.name for run in (a, b)))),
        headline=escape(headline),
        grade="ink" if a.summary.success and b.summary.success else "alarm",
        notes="".join(f"<li>{escape(note)}</li>" for note in _notes(a, b)),
        figures=_rows([*figures, ("Violated assumptions", *broken, "")]),
        limits="".join(
            _rows([_figure(label, limits[0].get(limit, 0), limits[1].get(limit, 0), 1)], limit)
            for limit, label in _LIMITS.items()
            if any(limit in seconds for seconds in limits)
        ),
        settings=_rows(differences or [("None", "", "")]),
        data=to_json(data).replace("<", "\\u003c"),
    )
    with new_file(path, overwrite=True) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace", newline="\n")
    return headline


def _arrival(run: Run) -> float | None:
    return None if run.summary.arrival_time is None else run.summary.arrival_time - run.late


def _headline(a: Run, b: Run) -> str:
    sentences = []
    for name, run in (("A", a), ("B", b)):
        if run.summary.collisions:
            sentences.append(f"{name} collides at {run.summary.collision_times[0] - run.late:.1f} s.")
        elif run.summary.arrival_time is None:
            sentences.append(f"{name} ends short of its goal.")
        elif not run.summary.success:
            sentences.append(f"{name} fails: {run.summary.verdict}.")
    if (first := _arrival(a)) is not None and (second := _arrival(b)) is not None:
        gap = f"{abs(second - first):.1f} s {'later' if second > first else 'sooner'} than A"
        sentences.append(f"B arrives {gap}." if round(second - first, 1) else f"Both arrive in {first:.1f} s.")
    return " ".join(sentences)


def _notes(a: Run, b: Run) -> Iterator[str]:
    first, second = (run.scenario.entry.model_dump(exclude={"name"}) for run in (a, b))
    if keys := [key for key in first if first[key] != second[key]]:
        along = " Each drive is drawn along its own route." if "route" in keys else ""
        yield f"The scenarios differ too, in: {', '.join(keys)}.{along}"
    for name, run in (("A", a), ("B", b)):
        if not run.is_simulated:
            yield f"{name} is shown by the car's own estimates and detections."
        if run.late:
            yield f"{name}'s recording began {run.late:.1f} s after its launch, and its times count from then."
        yield from (f"{name}: {note}" for note in run.notes)


def _figure(label: str, a: float | None, b: float | None, digits: int) -> tuple[str, ...]:
    change = "" if a is None or b is None else round(round(b, digits) - round(a, digits), digits)
    cells = ("–" if value is None else f"{value:.{digits}f}" for value in (a, b))
    return label, *cells, f"{change:+.{digits}f}" if change else ""


def _rows(rows: Iterable[Sequence[str]], tone: str = "") -> str:
    return "".join(f'<tr class="{tone}">{"".join(f"<td>{escape(cell)}</td>" for cell in row)}</tr>' for row in rows)


def _drawing(run: Run) -> dict[str, Any]:
    """A long drive is thinned to the closest moment of each few, so that its least clearance is still there."""
    site, stride = run.scenario.site, math.ceil(len(run.moments) / _MOST_MOMENTS)
    groups = (run.moments[first : first + stride] for first in range(0, len(run.moments), stride))
    kept = [min(group, key=attrgetter("clearance")) for group in groups]
    route = shapely.linestrings(site.route.x, site.route.y).simplify(0.05)
    return {
        "moments": [
            [*rounded(2, m.t, m.s, m.x, m.y, m.speed, m.acceleration, m.clearance), m.limit, m.words, m.subject]
            for m in kept
        ],
        "route": _points(shapely.get_coordinates(route)),
        "lanes": [[lane.width, _points(lane.points)] for lane in site.lanes],
        "walkways": [[edge.width, _points(np.array([edge.start, edge.end]))] for edge in site.walkways],
        "occluders": [_points(outline) for outline in site.occluders],
        "obstacles": [_points(obstacle.outline) for obstacle in run.scenario.obstacles],
    }


def _points(table: Array) -> list[list[float]]:
    return np.round(table, 2).tolist()
