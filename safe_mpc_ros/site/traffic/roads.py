"""Lanes, signals and scripted road users, as the rest of the package takes them."""

from dataclasses import dataclass

import numpy as np
import shapely

from safe_mpc_ros.records import Array, Kind, Light
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.route import Route
from safe_mpc_ros.site.schema import LaneEntry, ScenarioEntry, SignalEntry, TrafficEntry

SIZES = {Kind.CAR: (4.02, 1.71), Kind.TRUCK: (8.0, 2.5), Kind.CYCLIST: (1.89, 0.5)}  # m; two are Euro NCAP's targets
_LONGEST_NOSE, _STEP = 8.0, 0.25  # m
_SHORT_OF_THE_ROUTE = 1.0  # m by which a stop line may miss the route
_STANDING = 1e-3  # m between two rows of a track


@dataclass(frozen=True, eq=False)
class Lane:
    """A one-way lane."""

    points: Array  # (n, 2)
    width: float  # m
    speed: float  # m/s, its limit
    has_vehicles: bool
    has_cyclists: bool
    has_priority: bool  # over the car
    light: tuple[float, ...] | None = None  # x and y of the place at which it has a traffic light
    stop: tuple[float, ...] | None = None  # likewise, at which its vehicles must halt

    @classmethod
    def of(cls, lane: LaneEntry, entry: ScenarioEntry, settings: Settings) -> "Lane":
        """The lane in a scenario file, with what it leaves open filled in."""
        has_priority = not entry.route.priority if lane.priority is None else lane.priority
        users = bool({"car", "truck"} & {*lane.users}), "cyclist" in lane.users
        speed, light = lane.speed or settings.traffic.speed_limit, tuple(lane.light) if lane.light else None
        return cls(
            np.array(lane.points),
            lane.width,
            speed,
            *users,
            has_priority,
            light,
            tuple(lane.stop) if lane.stop else None,
        )


@dataclass(frozen=True, eq=False)
class Signal:
    """A traffic light or a stop sign."""

    id: int
    stop_line: Array  # (n, 2)
    is_light: bool
    heading: float | None  # of the traffic that it is for
    phases: tuple[tuple[float, Light], ...]  # for simulation: from when it shows what

    @classmethod
    def of(cls, signal: SignalEntry) -> "Signal":
        """The signal of an entry that has its id and its line. A light that is given no phases is green."""
        phases = tuple((t, Light[colour.upper()]) for t, colour in signal.phases or ())
        if signal.kind == "light" and signal.phases is None:
            phases = ((0.0, Light.GREEN),)
        return cls(signal.id or 0, np.array(signal.stop_line), signal.kind == "light", signal.heading, phases)

    def light_at(self, t: float) -> Light:
        """What the script shows at the scenario's time `t`."""
        return next((light for since, light in reversed(self.phases) if since <= t), Light.UNKNOWN)

    def crossings(self, route: Route) -> Array:
        """Each s at which the car passes the stop line the signal's way. Its nose goes beyond the route's end."""
        line, beyond = shapely.LineString(self.stop_line), np.arange(_STEP, _LONGEST_NOSE, _STEP)
        s, yaw = np.append(route.s, route.length + beyond), np.pad(route.yaw, (0, len(beyond)), "edge")
        x = np.append(route.x, route.x[-1] + beyond * np.cos(yaw[-1]))
        y = np.append(route.y, route.y[-1] + beyond * np.sin(yaw[-1]))
        (west, south), (east, north) = self.stop_line.min(axis=0) - 2, self.stop_line.max(axis=0) + 2
        near = np.flatnonzero((x > west) & (x < east) & (y > south) & (y < north))
        gaps = shapely.distance(line, shapely.points(x[near], y[near]))
        near, gaps = near[gaps < _SHORT_OF_THE_ROUTE], gaps[gaps < _SHORT_OF_THE_ROUTE]
        passes = np.split(np.arange(len(near)), np.flatnonzero(np.diff(near) > 1) + 1) if len(near) else []
        rows = np.array([near[each[gaps[each].argmin()]] for each in passes], dtype=np.intp)
        return np.asarray(s[rows if self.heading is None else rows[np.cos(yaw[rows] - self.heading) > 0.5]])


@dataclass(frozen=True, eq=False)
class ScriptedUser:
    """A vehicle or cyclist of a simulated run."""

    kind: Kind
    length: float
    width: float
    track: Array  # (rows, 3): t, and x and y of the centre
    yaws: Array  # (rows,), unwrapped

    @classmethod
    def of(cls, user: TrafficEntry) -> "ScriptedUser":
        """The road user of an entry. Without a yaw it faces along its track, and keeps that heading while it stands."""
        kind, rows = Kind[user.kind.upper()], np.array(user.track)
        length, width = user.size or SIZES[kind]
        if rows.shape[1] == 4:
            return cls(kind, length, width, rows[:, :3], np.unwrap(rows[:, 3]))
        steps = np.diff(rows[:, 1:], axis=0) @ [1, 1j]
        moving = np.flatnonzero(np.abs(steps) > _STANDING)
        yaws = np.zeros(len(rows))
        if len(moving):
            latest = np.maximum(np.searchsorted(moving, np.arange(len(rows)), side="right") - 1, 0)
            yaws = np.unwrap(np.angle(steps[moving[latest]]))
        return cls(kind, length, width, rows, yaws)
