"""People's recorded tracks, from CSV."""

from pathlib import Path

import numpy as np

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.tables import Column, Table
from safe_mpc_ros.files.text import read_text
from safe_mpc_ros.records import Array
from safe_mpc_ros.site.columns import TIME, TIMESTAMP, TRACK_ID, X, Y
from safe_mpc_ros.site.schema import MAX_COORDINATE


def read_tracks(path: Path) -> list[Array]:
    """Each person's rows of t, x, y, in the order in which the people first appear. Times are the file's, in s."""
    table = Table(read_text(path), path)
    person, *columns = _columns(table)
    rows = table.read(columns, label=person)
    if len(far := np.flatnonzero(np.abs(rows.numbers[:, 1:]).max(axis=1) > MAX_COORDINATE)):
        raise InputError(f"{path}, line {rows.lines[far[0]]}: x and y should be within ±{MAX_COORDINATE:g} m")

    members: dict[str, list[int]] = {}
    for index, label in enumerate(rows.labels):
        members.setdefault(label, []).append(index)
    if "" in members:
        raise InputError(f"{path}, line {rows.lines[members[''][0]]}: the track id is missing")

    tracks = []
    for label, indices in members.items():
        track, lines = rows.numbers[indices], rows.lines[indices]
        fresh = np.append(True, np.diff(track, axis=0).any(axis=1))  # a row that is merely repeated is harmless
        track, lines = track[fresh], lines[fresh]
        if len(late := np.flatnonzero(np.diff(track[:, 0]) <= 0)):
            i = late[0]
            raise InputError(
                f"{path}, line {lines[i + 1]}: time runs backwards or stands still in track {label}: "
                f"{track[i + 1, 0]:.3f} s follows {track[i, 0]:.3f} s on line {lines[i]}"
            )
        tracks.append(track)
    return tracks


def excerpt(track: Array, start: float, duration: float) -> Array:
    """The rows that it takes to know `track` for `duration` from `start`, with `start` as t = 0."""
    time = track[:, 0] - start
    if time[-1] <= 0 or time[0] >= duration:
        return track[:0]
    first, last = max(np.searchsorted(time, 0, side="right") - 1, 0), np.searchsorted(time, duration)
    return np.column_stack([time.round(6), track[:, 1:].round(4)])[first : last + 1]


def _columns(table: Table) -> list[Column]:
    if columns := table.find(TRACK_ID, TIME, X, Y) or table.find(TRACK_ID, TIMESTAMP, X, Y):
        return columns
    if table.heading or table.width != 4:
        found = f"its header is: {table.heading[:200]}" if table.heading else "it has no header"
        raise InputError(f"{table.path}: needs the columns track_id, timestamp_ms, x and y, but {found}")
    return [Column(0), Column(1, 1e-3), Column(2), Column(3)]
