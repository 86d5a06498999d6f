"""The ways through the conflicts ahead: pass the nearest few, and yield to, or creep past, the rest."""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from safe_mpc_ros.control import profiles
from safe_mpc_ros.control.contact_speed import binding, evened
from safe_mpc_ros.control.reasons import Limits, describe
from safe_mpc_ros.control.speed_envelope import Envelope
from safe_mpc_ros.control.traffic import (
    FOLLOWED,
    Passage,
    aborting_distances,
    clearing,
    entering,
    following_speed,
    passages,
)
from safe_mpc_ros.control.yielding import Yield, Yielding
from safe_mpc_ros.geometry import runs
from safe_mpc_ros.records import Array, Cause, Conflicts, Reason, Why
from safe_mpc_ros.safety.plan_check import margins
from safe_mpc_ros.safety.rows import promised, reach_times, source_at
from safe_mpc_ros.safety.situation import Situation
from safe_mpc_ros.safety.worst_case import WorstCase
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.route import Route
from safe_mpc_ros.site.scenario import Site

# How much tighter than the plan check the modes are, so that it rarely refuses a plan.
_SPARE_TIME = 0.01  # s, on the first input
_PASS_TIME = 0.15  # s, on a pass
_PASS_DISTANCE = 0.6  # m, on a pass: what the weakest car loses to the model
_SPEED_IN_HAND = 2.0  # m/s; a car that could stop from this much faster may request anything
_FIRM = 1.25  # times the planned braking; only the plan check asks for more
_ROLLING_ON = 1.5  # s at its speed that the car takes to draw up behind a leader who stops
_OVERSPEED = 1.0  # m/s above the empty road's speed that is more than an error of tracking
_REQUEST_CHOICES = 15
_EVERY_CAUSE = np.arange(max(Cause) + 1, dtype=np.uint8)[:, None]


@dataclass(frozen=True, eq=False)
class Mode:
    """One way through, as a reference speed and bounds for the problem."""

    name: str
    why: Why  # what limits the car
    positions: Array  # (cells,) the route ahead
    speeds: Array  # (cells,) the reference
    deadlines: Array  # (passed cells,) when the car must be beyond each of the first cells
    wait: Yield
    min_request: float  # on the first input; `max_request` overrules it
    max_request: float  # on the first input
    in_force: bool
    cause_here: Cause  # of the cell that the car is in

    @property
    def yield_position(self) -> float:
        """σL: the car stays at or before this s."""
        return self.wait.bound

    def pass_positions(self, times: Array, speeds: Array) -> Array:
        """σU at each node. A deadline that falls between two nodes binds the earlier one, at its planned speed."""
        bounds = np.full(len(times), -np.inf)
        cells = np.flatnonzero(self.deadlines < times[-1])
        nodes = np.maximum(np.searchsorted(times, self.deadlines[cells], side="right") - 1, 0)
        beyond = self.positions[cells] + _PASS_DISTANCE - speeds[nodes] * (self.deadlines[cells] - times[nodes])
        np.maximum.at(bounds, nodes, beyond)
        return bounds


@dataclass(frozen=True, eq=False)
class _Road:
    """What lies ahead of the car. Each array has an entry for each cell."""

    conflicts: Conflicts
    reach_time: Array  # for a car that may stop anywhere
    while_passing: Array  # the same, for one that passes
    deadlines: Array  # when that must be gone
    empty_road: Array  # its speed
    junctions: list[Passage]

    @cached_property
    def held_by(self) -> np.ndarray:
        """(causes, cells): whether each cause is each cell's."""
        return np.asarray(self.conflicts.cause == _EVERY_CAUSE)


class Modes:
    """Lists the modes that full throttle or full braking can satisfy."""

    def __init__(self, settings: Settings, site: Site) -> None:
        self._settings, self._route = settings, site.route
        self._envelope, self._worst_case = Envelope(settings), WorstCase(settings)
        self._yielding = Yielding(settings, site, self._envelope)
        vehicle = settings.vehicle
        self._requests = np.linspace(vehicle.max_acceleration, -vehicle.max_braking, _REQUEST_CHOICES).tolist()

    def along(self, route: Route) -> Self:
        """The same, on a detour."""
        modes = copy(self)
        modes._route, modes._yielding = route, self._yielding.along(route)
        return modes

    def reachable(self, now: Situation, conflicts: Conflicts, allowance: float, last: Mode | None) -> list[Mode]:
        """The mode that passes nothing, then those that pass one conflict, two, and so on."""
        passing_until = last.positions[len(last.deadlines) - 1] if last and len(last.deadlines) else -np.inf
        road, stretches = self._road(now, conflicts, allowance, passing_until)
        positions = road.conflicts.positions
        committed = int((positions[stretches[:, 0]] < passing_until).sum())

        modes = []
        if (request := self._max_request(now, conflicts, allowance)) is not None:
            mode = self._mode(now, road, 0, last)
            modes.append(replace(mode, max_request=min(request, self._smooth_request(now)), in_force=not committed))
        for count, (_, end) in enumerate(stretches, 1):
            spare = 0.0 if count <= committed else _PASS_TIME  # a pass once begun is not given up lightly
            if not self._can_pass(now, positions, road.empty_road, road.deadlines[:end] - spare):
                break
            mode = self._mode(now, road, end, last)
            if mode.wait.position > positions[end - 1] and self._can_pass(
                now, positions, mode.speeds, road.deadlines[:end] - spare
            ):
                cell = int(np.where(road.reach_time < road.while_passing, road.reach_time, np.inf)[:end].argmin())
                why = Why(Reason.PASSING, Cause(road.conflicts.cause[cell]), source_at(road.conflicts.sources, cell))
                modes.append(replace(mode, name=f"pass {count}", why=why, in_force=count == committed))
            if len(modes) >= self._settings.control.max_modes and count >= committed:
                break
        return sorted(modes, key=lambda mode: not mode.in_force)[: self._settings.control.max_modes]

    def _road(
        self, now: Situation, conflicts: Conflicts, allowance: float, passing_until: float
    ) -> tuple[_Road, np.ndarray]:
        """And the stretches of cells that would slow the car."""
        first = min(max(int((now.position - conflicts.start) / conflicts.spacing), 0), len(conflicts.cause) - 2)
        ahead, envelope, stamp = _from_cell(conflicts, first), self._envelope, now.state.stamp
        positions = ahead.positions
        foreseen = envelope.speed_in(conflicts.horizon - (stamp - conflicts.stamp))
        empty_road = np.minimum(np.interp(positions, self._route.s, self._route.speed), foreseen)
        tables = promised(ahead, self._settings.safety.contact_speed)
        times = [reach_times(ahead, allowance, stamp, table) for table in tables]
        binds = binding(ahead, tables, times, empty_road, envelope, partial(self._arrivals, now, positions))
        ahead, reach_time = binds.conflicts, binds.reach_time
        needed = envelope.stopping_time(np.maximum(empty_road, min(now.state.speed, self._settings.vehicle.max_speed)))
        if not conflicts.junctions:
            road = _Road(ahead, reach_time, binds.while_passing, binds.deadlines, empty_road, [])
            return road, runs(binds.to_pass < needed)
        junctions = list(passages(ahead, allowance, stamp))
        fastest = envelope.speeds(binds.while_passing, empty_road, ahead.spacing)
        arrivals = self._arrivals(now, positions, fastest)
        deadlines, cleared = clearing(positions, binds.deadlines, junctions, arrivals, passing_until)
        gained = 2 * self._settings.route.acceleration * np.maximum(positions - now.position, 0)
        speeds = np.minimum(np.sqrt(now.state.speed**2 + gained), np.maximum(fastest, now.state.speed))
        stops = positions + aborting_distances(envelope, speeds)
        shut = [
            each.edging_in(now.position, envelope) for each in junctions if not each.opens(positions, arrivals, stops)
        ]
        _, to_pass = entering(ahead, binds.to_pass, shut)
        ahead, reach_time = entering(ahead, reach_time, shut)
        road = _Road(ahead, reach_time, binds.while_passing, deadlines, empty_road, junctions)
        return road, runs((to_pass < needed) | cleared)

    def _mode(self, now: Situation, road: _Road, passed: int, last: Mode | None) -> Mode:
        """The mode that is beyond the first `passed` cells before anybody can reach them."""
        ahead, empty_road, envelope, settings = road.conflicts, road.empty_road, self._envelope, self._settings
        positions, remaining, held_by = ahead.positions, road.reach_time.copy(), road.held_by
        remaining[:passed] = road.while_passing[:passed]
        # The edge of the sensor's range moves on with the car, and so does a leader: each sets a steady speed, and
        # not a place to stop.
        receding, leading = held_by[Cause.OUT_OF_RANGE], held_by[Cause.LEADER]
        steady = [(envelope.steady_speed(np.where(receding, remaining, np.inf), ahead.spacing), Cause.OUT_OF_RANGE)]
        if ahead.leader_speed > FOLLOWED and leading.any():
            behind = envelope.speeds(
                np.where(leading, remaining, np.inf),
                np.full(len(positions), empty_road.max() + _OVERSPEED),
                ahead.spacing,
            )
            distances, braking = positions - now.position, settings.control.comfort_braking
            tail = positions[leading & (remaining <= 0)].min(initial=np.inf)
            room = self._yielding.steering_room(ahead, tail)
            spare = tail - now.position - _ROLLING_ON * now.state.speed - room if room else np.inf
            steady.append((following_speed(distances, behind, ahead.leader_speed, braking, spare), Cause.LEADER))
            remaining = np.where(leading, np.inf, remaining)
        if (shadowed := held_by[Cause.BEHIND_TRAFFIC]).any():  # it will have moved on before the car is there
            beside = envelope.speeds(np.where(shadowed, remaining, np.inf), empty_road, ahead.spacing)
            steady.append((float(beside[0]) if beside[0] < empty_road[0] else np.inf, Cause.BEHIND_TRAFFIC))
            remaining = np.where(shadowed, np.inf, remaining)
        standing = np.where(receding, np.inf, remaining)
        speeds = envelope.speeds(standing, np.minimum(empty_road, min(steady)[0]), ahead.spacing)
        speeds = evened(speeds, ahead.spacing, now.state.speed, settings.safety.contact_speed)
        arrivals = self._arrivals(now, positions, speeds)
        wait = self._yielding.first(now, ahead, remaining, road.junctions, arrivals, last.wait if last else None)
        in_reach = wait.position < positions[-1] + envelope.stopping_distance(empty_road[-1])
        waiting = (
            envelope.speed_within(wait.position - positions)
            if in_reach and wait.cause != Cause.OUT_OF_RANGE
            else speeds
        )
        limits = Limits(empty_road, min(steady), speeds, waiting, standing)
        speeds = np.minimum(speeds, waiting)
        if held_by[Cause.HIDDEN, 0]:
            goal = self._route.length if wait.cause == Cause.HIDDEN else wait.position
            envelope.keep_crawling(speeds, held_by[Cause.HIDDEN], empty_road, goal - positions)
        speeds = envelope.eased(speeds, ahead.spacing, settings.route.acceleration)
        name, why = describe(now, ahead, limits, envelope, speeds, wait)
        deadlines = road.deadlines[:passed] - _PASS_TIME / 2
        requests = self._min_request(now, wait, empty_road[0]), settings.vehicle.max_acceleration
        return Mode(name, why, positions, speeds, deadlines, wait, *requests, False, Cause(ahead.cause[0]))

    def _min_request(self, now: Situation, wait: Yield, empty_road: float) -> float:
        """Braking for a person builds up quickly, and levels off when it is firm.

        Somebody who comes nearer lowers the reference on every tick, and to follow it would take ever harder braking.
        """
        settings = self._settings
        full, firm = settings.vehicle.max_braking, _FIRM * max(settings.control.comfort_braking, settings.route.braking)
        # The plan check knows nothing of bends and the route's end, so braking for those is never held back.
        if wait.cause != Cause.PERSON or now.state.speed > empty_road + _OVERSPEED:
            return -full
        return max(-firm - max(firm + now.state.acceleration, 0.0), -full)

    def _smooth_request(self, now: Situation) -> float:
        """The greatest request that is no jolt. Only a rise is limited: braking never waits."""
        control = self._settings.control
        return max(now.last_requests[-1], now.state.acceleration) + control.request_rise * control.step

    def _max_request(self, now: Situation, conflicts: Conflicts, allowance: float) -> float | None:
        """The greatest request that can be followed by a safe stop at once; None if not even full braking can."""
        soon = now.state.speed + _SPEED_IN_HAND
        distance = conflicts.positions - now.position
        on_the_way = (distance > -1) & (distance < self._envelope.stopping_distance(soon) + 1)
        soonest = reach_times(conflicts, allowance, now.state.stamp)[on_the_way].min(initial=conflicts.horizon)
        if any(each.first[-1] - now.position < distance[on_the_way].max(initial=0) for each in conflicts.junctions):
            soonest = min(soonest, *(each.enter_by for each in conflicts.junctions))
        if soonest > self._envelope.stopping_time(soon):
            return self._requests[0]
        for requests in (self._requests[:1], self._requests[1:]):
            sweep = self._worst_case.sweep_first(now, requests)
            spare = margins(sweep, conflicts, allowance, now.state.stamp, self._settings.safety.contact_speed)
            if (spare > _SPARE_TIME).any():
                return requests[int((spare > _SPARE_TIME).argmax())]
        return self._requests[-1] if spare[-1] > -_PASS_TIME else None

    def _can_pass(self, now: Situation, positions: Array, speeds: Array, deadlines: Array) -> bool:
        arrivals = self._arrivals(now, positions, speeds)
        return bool((np.interp(positions[: len(deadlines)] + _PASS_DISTANCE, positions, arrivals) < deadlines).all())

    def _arrivals(self, now: Situation, positions: Array, speeds: Array) -> Array:
        """When the car gets to each cell, if it accelerates as hard as the route allows but keeps under `speeds`."""
        state, vehicle = now.state, self._settings.vehicle
        lag = 1 / vehicle.acceleration_rate + vehicle.acceleration_delay
        settled, acceleration = max(state.speed + state.acceleration * lag, 0.0), self._settings.route.acceleration
        return profiles.arrivals(positions, speeds, now.position, state.speed, settled, acceleration, lag)


def _from_cell(conflicts: Conflicts, first: int) -> Conflicts:
    """`conflicts` without the cells before `first`."""
    shape = conflicts.reach_time.shape
    tables = {
        name: np.asarray(table.reshape(shape)[:, first:], dtype=float)
        for name in ("reach_time", "walkway_reach_time", "course_reach_time")
        if (table := getattr(conflicts, name)).size
    }
    return replace(
        conflicts,
        start=conflicts.start + first * conflicts.spacing,
        cause=conflicts.cause[first:],
        course_cause=conflicts.course_cause[first:],
        expected_from=conflicts.expected_from[first:].astype(float),
        expected_until=conflicts.expected_until[first:].astype(float),
        sources=conflicts.sources[first:],
        course_sources=conflicts.course_sources[first:],
        **tables,  # type: ignore[arg-type]
    )
