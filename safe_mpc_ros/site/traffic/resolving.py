"""Writes out the people, the traffic and the signals that a scenario file refers to."""

import math
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import count, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from safe_mpc_ros.files.documents import Keys, Refusal
from safe_mpc_ros.site import schema
from safe_mpc_ros.site.geodesy import Geodesy
from safe_mpc_ros.site.schema import PedestrianEntry, ScenarioEntry, SignalEntry, TrafficEntry
from safe_mpc_ros.site.track_files import excerpt, read_tracks
from safe_mpc_ros.site.traffic.recordings import PEDESTRIAN, Recorded, read_phases, read_traffic

_STEP = 1.0  # m between the points of a driver's path; nearer ones would show the noise of standing
_FIRST_SPEED_TIME = 1.0  # s over which a driver's first speed is measured


class Recordings:
    """The files of tracks and of signal phases that a scenario names. Each is read once."""

    def __init__(
        self, entry: ScenarioEntry, geodesy: Geodesy | None, path: Callable[[Keys, str], Path], refusal: Refusal
    ) -> None:
        """`path` finds the file of a name that stands under some keys of the scenario."""
        self._entry, self._path, self._refusal = entry, path, refusal
        self._read = cache(partial(_read, geodesy=geodesy))

    def driver(self) -> tuple[list[list[float]], float] | None:
        """The path of the first recorded driver whose place the car takes, and their speed at its start."""
        for index, entry in enumerate(self._entry.traffic):
            if entry.without is not None:
                users, start = self._recording("traffic", index)
                rows = excerpt(users[entry.without].rows, start, schema.MAX_DURATION)
                points = [rows[0, 1:3].tolist()] if len(rows) else []
                for point in rows[:, 1:3].tolist():
                    points += [point] if math.dist(point, points[-1]) >= _STEP else []
                if len(points) < 3:
                    raise self._refusal(("traffic", index, "without"), "that driver goes nowhere from the start on")
                soon = [np.interp(rows[0, 0] + _FIRST_SPEED_TIME, rows[:, 0], rows[:, axis]) for axis in (1, 2)]
                return points, math.dist(points[0], soon) / _FIRST_SPEED_TIME
        return None

    def scripted(self, key: str) -> list[Any]:
        """The entries under `pedestrians` or `traffic`, with one for each track in place of each file."""
        entries: list[Any] = []
        rows = 0
        for index, entry in enumerate(getattr(self._entry, key)):
            for row, (before, after) in enumerate(pairwise(entry.track or ()), start=1):
                if after[0] <= before[0]:
                    cause = f"time runs backwards or stands still: {after[0]:g} s follows {before[0]:g} s"
                    raise self._refusal((key, index, "track", row), cause)
            added: list[Any] = [entry] if entry.track else list(self._excerpts(key, index))
            entries += added
            rows += sum(len(each.track) for each in added)
            if len(entries) > schema.MAX_PEOPLE or rows > schema.MAX_TRACK_ROWS:
                limits = f"{schema.MAX_PEOPLE:,} tracks or {schema.MAX_TRACK_ROWS:,} rows"
                raise self._refusal((key, index), f"more than the limit of {limits} in one run; set a shorter duration")
        return entries

    def signals(self, mapped: list[SignalEntry]) -> list[SignalEntry]:
        """The scenario's signals and the map's, each with its line, its phases and its id: by default, from 1 up."""
        own = self._entry.signals
        taken = {signal.id for signal in (*own, *mapped)}
        numbers, signals = (number for number in count(1) if number not in taken), []
        for index, signal in enumerate(own):
            phases = signal.phases
            if signal.file is not None and signal.group is not None:
                start = signal.start
                if start is None:  # that of the first file of traffic
                    files = (number for number, entry in enumerate(self._entry.traffic) if entry.file)
                    start = next((self._recording("traffic", number)[1] for number in files), 0.0)
                recorded = read_phases(self._path(("signals", index, "file"), signal.file), signal.group)
                phases = [(round(t - start, 6), colour) for t, colour in recorded]
            given = {"phases": phases, "file": None, "group": None, "start": None}
            if signal.stop_line is not None:
                signals.append(
                    signal.model_copy(update=given | {"id": next(numbers) if signal.id is None else signal.id})
                )
            elif not any(other.id == signal.id for other in mapped):
                known = ", ".join(str(other.id) for other in mapped if other.kind == "light") or "none"
                raise self._refusal(("signals", index, "id"), f"is no traffic light of the map's on the route: {known}")
            mapped = [other.model_copy(update=given) if other.id == signal.id else other for other in mapped]
        return signals + mapped

    def _excerpts(self, key: str, index: int) -> Iterator[PedestrianEntry | TrafficEntry]:
        """An entry for everybody in a file who is there during the run."""
        users, start = self._recording(key, index)
        left_out = getattr(self._entry, key)[index].without
        for label, user in users.items():
            track = excerpt(user.rows, start, self._entry.duration or schema.MAX_DURATION).tolist()
            if len(track) < 2 or label == left_out:
                continue
            if user.kind == PEDESTRIAN:
                yield PedestrianEntry.model_construct(track=track)
            else:
                yield TrafficEntry.model_construct(kind=user.kind, size=user.size, track=track)

    def _recording(self, key: str, index: int) -> tuple[dict[str, Recorded], float]:
        """Everybody in the file of an entry, and the file's time that becomes t = 0."""
        entry = getattr(self._entry, key)[index]
        users = self._read(key, self._path((key, index, "file"), entry.file))
        if entry.without is not None and entry.without not in users:
            raise self._refusal((key, index, "without"), f"{entry.file} has no track {entry.without}")
        start = entry.start or 0.0
        if entry.start is None and entry.without is not None:
            start = float(users[entry.without].rows[0, 0])
        first = min(user.rows[0, 0] for user in users.values())
        last = max(user.rows[-1, 0] for user in users.values())
        longest_wait = (key == "pedestrians" and self._entry.duration) or schema.MAX_DURATION
        if not first - longest_wait < start < last:
            cause = f"nobody is there from {start:.12g} s on: {entry.file} runs from {first:.1f} to {last:.1f} s"
            raise self._refusal((key, index, "start"), cause)
        return users, start


def _read(key: str, path: Path, geodesy: Geodesy | None) -> dict[str, Recorded]:
    if key == "traffic":
        return read_traffic(path, geodesy)
    return {str(number): Recorded(PEDESTRIAN, rows) for number, rows in enumerate(read_tracks(path, geodesy))}
