"""Road users and the phases of traffic lights for a scenario, put together from what was recorded."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from safe_mpc_ros.analysis.replay.tracks import MEMORY, smoothed
from safe_mpc_ros.prediction.traffic.tracks import RoadUser, TrafficTracker
from safe_mpc_ros.records import Array, Detections, Kind, Light, Signals
from safe_mpc_ros.records.traffic import KIND, VX
from safe_mpc_ros.settings.traffic import TrafficSettings
from safe_mpc_ros.site.schema import MAX_USER_SIZE, Colour, TrafficEntry


class SeenTraffic:
    """The vehicles and cyclists that perception saw, each from its first frame to its last."""

    def __init__(self, start_time: float, bounds: TrafficSettings) -> None:
        self._start_time, self._t, self._tracker = start_time, -MEMORY, TrafficTracker(bounds)
        self._rows: dict[RoadUser, list[tuple[float, ...]]] = defaultdict(list)  # t, x, y, yaw, length, width

    def add(self, frame: Detections) -> None:
        """Take the next frame. One that is out of order, or from before the start, is ignored."""
        t, table, tracker = round(frame.stamp - self._start_time, 6), frame.road_users, self._tracker
        if t <= self._t:
            return
        self._t = t
        tracker.users = [user for user in tracker.users if t - user.seen_at <= MEMORY]
        tracker.update(t, table[np.isfinite(table[:, :VX]).all(axis=1) & np.isin(table[:, KIND], list(Kind))])
        for user in tracker.users:
            if user.seen_at == t:
                place, yaw = user.position, float(np.angle(user.heading))
                self._rows[user].append((t, place.real, place.imag, yaw, user.length, user.width))

    def entries(self) -> list[TrafficEntry]:
        """Each one's smoothed track, with its usual size."""
        entries = []
        for user, rows in self._rows.items():
            kind: Any = user.kind.name.lower()
            size = np.median(np.array(rows)[:, 4:], axis=0).clip(None, MAX_USER_SIZE).round(2)
            track = smoothed(_facing_forwards(np.array(rows)[:, :4]))
            entries.append(TrafficEntry(kind=kind, size=size.tolist(), track=track.tolist(), replayed=True))
        return entries


def phases_of(reports: Iterable[Signals], start_time: float, timeout: float) -> dict[int, list[tuple[float, Colour]]]:
    """By id, when each light changed to what. One that was not reported for `timeout` was unknown."""
    phases: dict[int, list[tuple[float, Any]]] = defaultdict(list)
    reported_at: dict[int, float] = defaultdict(lambda: -math.inf)
    for report in (report for report in reports if len(report.ids) == len(report.lights)):
        t = round(report.stamp - start_time, 6)
        for number in (number for number in np.unique(report.ids).tolist() if t > reported_at[number]):
            light, own = int(report.lights[report.ids == number].min()), phases[number]
            colour = Light(light if light <= Light.GREEN else Light.UNKNOWN).name.lower()
            if own and own[-1][1] != "unknown" and t > (lapsed := round(reported_at[number] + timeout, 6)):
                own.append((lapsed, "unknown"))
            if not own or own[-1][1] != colour:
                own.append((t, colour))
            reported_at[number] = t
    return dict(phases)


def _facing_forwards(rows: Array) -> Array:
    """A box that stands may face either way from frame to frame."""
    rows[:, 3] = np.unwrap(rows[:, 3], period=math.pi)
    forwards = (np.diff(rows[:, 1:3], axis=0) @ [1, 1j] / np.exp(1j * rows[1:, 3])).real.sum()
    rows[:, 3] += math.pi * (forwards < 0)
    return rows
