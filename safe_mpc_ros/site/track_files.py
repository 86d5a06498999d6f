"""Recorded tracks, from CSV."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.headers import Column
from safe_mpc_ros.files.tables import Table
from safe_mpc_ros.files.text import read_text
from safe_mpc_ros.records import Array
from safe_mpc_ros.site.columns import LATITUDE, LONGITUDE, TIME, TRACK_ID, X, Y
from safe_mpc_ros.site.geodesy import Geodesy
from safe_mpc_ros.site.positions import Positions

_ABSURD_SPEED = 50.0  # m/s; a walker at the wrong unit of time or length is a hundred times too fast, or more


class Track(NamedTuple):
    """The rows of a table that have one track id."""

    rows: Array  # t, x, y
    indices: np.ndarray  # of those rows among the table's
    line: int  # of the file, at which it begins


def read_tracks(path: Path, geodesy: Geodesy | None) -> list[Array]:
    """Each person's rows of t, x, y, in the order in which the people first appear. Times are the file's, in s."""
    return [track.rows for track in tracks_in(Table(read_text(path), path), geodesy).values()]


def tracks_in(table: Table, geodesy: Geodesy | None) -> dict[str, Track]:
    """The tracks of a table by their ids, in the map frame. Raises `InputError` if the time of one does not rise."""
    path = table.path
    (person, *columns), in_degrees = _columns(table)
    if in_degrees and geodesy is None:
        raise InputError(f"{path}: is in degrees, so the scenario needs `origin: [lat, lon]`")
    rows = table.read(columns)
    points, _ = Positions(path, rows.numbers[:, 1:], rows.lines, in_degrees).in_map_frame(geodesy)
    numbers = np.column_stack([rows.numbers[:, 0], points])

    members: dict[str, list[int]] = {}
    for index, label in enumerate(table.words(person)):
        members.setdefault(label, []).append(index)
    if "" in members:
        raise InputError(f"{path}, line {rows.lines[members[''][0]]}: the track id is missing")

    tracks = {}
    for label, indices in members.items():
        track, lines = numbers[indices], rows.lines[indices]
        fresh = np.append(True, np.diff(track, axis=0).any(axis=1))  # a row that is merely repeated is harmless
        track, lines = track[fresh], lines[fresh]
        if len(late := np.flatnonzero(np.diff(track[:, 0]) <= 0)):
            i = late[0]
            raise InputError(
                f"{path}, line {lines[i + 1]}: time runs backwards or stands still in track {label}: "
                f"{track[i + 1, 0]:.3f} s follows {track[i, 0]:.3f} s on line {lines[i]}"
            )
        tracks[label] = Track(track, np.array(indices)[fresh], lines[0])
    _check_units([track.rows for track in tracks.values()], path)
    return tracks


def excerpt(track: Array, start: float, duration: float) -> Array:
    """The rows that it takes to know `track` for `duration` from `start`, with `start` as t = 0."""
    time = track[:, 0] - start
    if time[-1] <= 0 or time[0] >= duration:
        return track[:0]
    first, last = max(np.searchsorted(time, 0, side="right") - 1, 0), np.searchsorted(time, duration)
    return np.column_stack([time.round(6), track[:, 1:].round(4)])[first : last + 1]


def _columns(table: Table) -> tuple[list[Column], bool]:
    """The columns of the id, the time and the position, and whether that is in degrees."""
    for position in ((X, Y), (LATITUDE, LONGITUDE)):
        if columns := table.find(TRACK_ID, TIME, *position):
            return columns, LATITUDE in position
    if table.heading or table.width != 4:
        found = f"its header is: {table.heading[:200]}" if table.heading else "it has no header"
        raise InputError(f"{table.path}: needs the columns track_id, timestamp_ms, x and y, but {found}")
    return [Column(0), Column(1, 1e-3), Column(2), Column(3)], False


def _check_units(tracks: list[Array], path: Path) -> None:
    steps = np.concatenate([np.diff(track, axis=0) for track in tracks])
    if len(steps) and (speed := np.median(np.hypot(steps[:, 1], steps[:, 2]) / steps[:, 0])) > _ABSURD_SPEED:
        raise InputError(
            f"{path}: its people move at about {speed:.0f} m/s; name the units in the header, as in time_s or x_mm"
        )
