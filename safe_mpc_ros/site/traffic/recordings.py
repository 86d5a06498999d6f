"""Recorded traffic and recorded signal phases, from CSV."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.headers import Quantity
from safe_mpc_ros.files.tables import Table
from safe_mpc_ros.files.text import read_text
from safe_mpc_ros.records import Array
from safe_mpc_ros.site.columns import TIME, X
from safe_mpc_ros.site.geodesy import Geodesy
from safe_mpc_ros.site.schema import MAX_USER_SIZE, Colour
from safe_mpc_ros.site.track_files import tracks_in

PEDESTRIAN = "pedestrian"
_WORD = {"": 1.0}
_TYPE = Quantity(("agent type", "type", "class", "kind", "category"), _WORD)
_YAW = Quantity(("psi", "yaw", "heading"), {"": 1.0, "rad": 1.0, "deg": math.radians(1)})
_LENGTH, _WIDTH = Quantity(("length",), X.units), Quantity(("width",), X.units)
_GROUP = Quantity(("signal group id", "signal group", "group", "id"), _WORD)
_STATE = Quantity(("movement state", "state", "colour", "color", "light"), _WORD)
# In the order in which they are tried. The INTERACTION data set's `pedestrian/bicycle` gets the wider bounds.
_KINDS = {
    "motor|moped|tricycle": "car",
    "cycl|bike|scooter": "cyclist",
    "^ped|person|people": PEDESTRIAN,
    "truck|bus|trailer|lorry|tram": "truck",
    "car|van|vehicle|suv": "car",
}
# Plain words, and SAE J2735's. Red and amber together still mean stop.
_COLOURS = {
    "red|stop|pre.movement": "red",
    "amber|yellow|clearance": "amber",
    "green|movement.allowed": "green",
    "dark|unavailable|unknown|caution|off": "unknown",
}
_DRIVING = 2.0  # m/s from which a track's steps show its heading
_ALIGNED = 0.9  # the cosine between the two that half of the steps must reach
_SHORTEST_PHASE = 0.1  # s


@dataclass(frozen=True, eq=False)
class Recorded:
    """One road user of a file."""

    kind: Any  # as in a scenario file, or `PEDESTRIAN`
    rows: Array  # t, x, y, and the yaw if the file has one
    size: list[float] | None = None


def read_traffic(path: Path, geodesy: Geodesy | None) -> dict[str, Recorded]:
    """The road users in a table of tracks, by track id. Times are the file's, in s."""
    table = Table(read_text(path), path)
    tracks = tracks_in(table, geodesy)
    if not (column := table.find(_TYPE)):
        raise InputError(f"{path}: needs a column agent_type, but its header is: {table.heading[:200]}")
    types = table.words(column[0])
    yaws, lengths, widths = (
        table.read_with_gaps(found[0]) * found[0].factor if (found := table.find(quantity)) else None
        for quantity in (_YAW, _LENGTH, _WIDTH)
    )
    users, aligned = {}, []
    for label, (rows, indices, line) in tracks.items():
        word = types[indices[0]]
        kind = _meaning(word, _KINDS)
        if kind is None:
            raise InputError(f"{path}, line {line}: '{word[:40]}' is no car, truck, cyclist or pedestrian")
        if yaws is not None and kind != PEDESTRIAN and np.isfinite(yaws[indices]).all():
            rows = np.column_stack([rows, yaws[indices]])
            steps = np.diff(rows[:, 1:3], axis=0) @ [1, 1j]
            moving = np.abs(steps) > _DRIVING * np.diff(rows[:, 0])
            aligned += np.abs(np.cos(np.angle(steps) - rows[1:, 3]))[moving].tolist()
        size = None
        if lengths is not None and widths is not None and kind != PEDESTRIAN:
            stated = np.fmax.reduce([lengths[indices], widths[indices]], axis=1)
            if (stated > MAX_USER_SIZE).any():
                raise InputError(
                    f"{path}, line {line}: track {label} is {stated.max():g} m long; name the unit: length_cm"
                )
            size = stated.round(3).tolist() if (stated > 0.001).all() else None
        users[_whole(label)] = Recorded(kind, rows, size)
    if aligned and np.median(aligned) < _ALIGNED:
        raise InputError(
            f"{path}: its vehicles do not face the way they move; the heading is anticlockwise from x, in radians "
            "unless the header names the unit, as in psi_deg"
        )
    return users


def read_phases(path: Path, group: str) -> list[tuple[float, Colour]]:
    """When one signal group changes to what. Times are the file's, in s."""
    table = Table(read_text(path), path)
    columns = table.find(_GROUP, TIME, _STATE)
    if not columns:
        raise InputError(f"{path}: needs the columns signal_group_id, timestamp_ms and movement_state")
    groups, times, states = table.words(columns[0]), table.read(columns[1:2]), table.words(columns[2])
    ours = [row for row, label in enumerate(groups) if _whole(label) == _whole(group)]
    if not ours:
        raise InputError(f"{path}: has no group {group}, only {', '.join(dict.fromkeys(groups))[:200]}")
    phases: dict[float, Colour] = {}
    last = None
    for row in sorted(ours, key=times.numbers.item):
        if (colour := _meaning(states[row], _COLOURS)) is None:
            raise InputError(f"{path}, line {times.lines[row]}: '{states[row][:40]}' is not red, amber, green or dark")
        if colour != last:
            phases[times.numbers.item(row)] = last = colour
    if len(phases) > 2 and (usual := np.median(np.diff(list(phases)))) < _SHORTEST_PHASE:
        raise InputError(f"{path}: the phases of group {group} last about {usual:.2g} s; name the unit, as in time_s")
    return list(phases.items())


def _meaning(word: str, patterns: dict[str, str]) -> Any:
    """The value of the first pattern that is found in `word`; None if none is."""
    return next((meaning for pattern, meaning in patterns.items() if re.search(pattern, word.lower())), None)


def _whole(label: str) -> str:
    """An id without a fraction of zeros. Pandas and spreadsheets write the id 41 as 41.0."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", label)
