"""Writes out the traffic and the signals that a scenario file refers to."""

import math
from collections.abc import Callable
from functools import cache, partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.documents import Keys
from safe_mpc_ros.records import Array
from safe_mpc_ros.site import schema
from safe_mpc_ros.site.geodesy import Geodesy
from safe_mpc_ros.site.schema import PedestrianEntry, SignalEntry, TrafficEntry
from safe_mpc_ros.site.track_files import excerpt
from safe_mpc_ros.site.traffic.recordings import PEDESTRIAN, Recorded, read_phases, read_traffic

_STEP = 1.0  # m between the points of a driver's path; nearer ones would show the noise of standing
_SETTLING = 1.0  # s over which a driver's first speed is measured


class TrafficResolver:
    """`path` finds a file that the keys name, and `refusal` makes the error for a place in the scenario."""

    def __init__(
        self,
        traffic: list[TrafficEntry],
        geodesy: Geodesy | None,
        path: Callable[[Keys, str], Path],
        refusal: Callable[[Keys, str], InputError],
    ) -> None:
        self._traffic, self._path, self._refusal = traffic, path, refusal
        self._read = cache(partial(read_traffic, geodesy=geodesy))

    def driver(self) -> tuple[list[list[float]], float] | None:
        """The path of the first recorded driver whose place the car takes, and their speed at its start."""
        for index, entry in enumerate(self._traffic):
            if entry.without is not None:
                users, start = self._recording(index)
                rows = excerpt(users[entry.without].rows, start, schema.MAX_DURATION)
                points = [rows[0, 1:3].tolist()] if len(rows) else []
                for point in rows[:, 1:3].tolist():
                    points += [point] if math.dist(point, points[-1]) >= _STEP else []
                if len(points) < 3:
                    raise self._refusal(("traffic", index, "without"), "that driver goes nowhere from the start on")
                soon = [np.interp(rows[0, 0] + _SETTLING, rows[:, 0], rows[:, axis]) for axis in (1, 2)]
                return points, math.dist(points[0], soon) / _SETTLING
        return None

    def written_out(self, duration: float) -> tuple[list[TrafficEntry], list[PedestrianEntry]]:
        """The road users, and the people who are among them in a file."""
        traffic, people, total = [], [], 0
        for index, entry in enumerate(self._traffic):
            if entry.track:
                total += len(entry.track)
                traffic.append(entry)
                continue
            users, start = self._recording(index)
            for label, user in users.items():
                rows: Array = excerpt(user.rows, start, duration)
                if len(rows) < 2 or label == entry.without:
                    continue
                total += len(rows)
                if user.kind == PEDESTRIAN:
                    people.append(PedestrianEntry.model_construct(track=rows.tolist()))
                else:
                    kind: Any = user.kind
                    traffic.append(TrafficEntry.model_construct(kind=kind, size=user.size, track=rows.tolist()))
            if len(traffic) + len(people) > schema.MAX_PEOPLE or total > schema.MAX_TRACK_ROWS:
                limits = f"{schema.MAX_PEOPLE:,} road users or {schema.MAX_TRACK_ROWS:,} rows"
                raise self._refusal(("traffic", index), f"more than the limit of {limits}; set a shorter duration")
        return traffic, people

    def signals(self, own: list[SignalEntry], mapped: list[SignalEntry]) -> list[SignalEntry]:
        """Each with its id, its line and its phases. The scenario's are numbered from 1, unless they have an id."""
        taken = {signal.id for signal in (*own, *mapped)}
        numbers, signals = (number for number in count(1) if number not in taken), []
        for index, signal in enumerate(own):
            phases = signal.phases
            if signal.file is not None and signal.group is not None:
                files = [number for number, entry in enumerate(self._traffic) if entry.file]
                start = signal.start if signal.start is not None or not files else self._recording(files[0])[1]
                recorded = read_phases(self._path(("signals", index, "file"), signal.file), signal.group)
                phases = [(round(t - (start or 0.0), 6), colour) for t, colour in recorded]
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

    def _recording(self, index: int) -> tuple[dict[str, Recorded], float]:
        """The file of an entry, and its time that becomes t = 0."""
        entry = self._traffic[index]
        users = self._read(self._path(("traffic", index, "file"), entry.file or ""))
        if entry.without is not None and entry.without not in users:
            raise self._refusal(("traffic", index, "without"), f"{entry.file} has no track {entry.without}")
        start = entry.start or 0.0
        if entry.start is None and entry.without is not None:
            start = float(users[entry.without].rows[0, 0])
        first, last = (pick(user.rows[row, 0] for user in users.values()) for pick, row in ((min, 0), (max, -1)))
        if not first - schema.MAX_DURATION < start < last:
            cause = f"nobody is there from {start:.12g} s on: {entry.file} runs from {first:.1f} to {last:.1f} s"
            raise self._refusal(("traffic", index, "start"), cause)
        return users, start
