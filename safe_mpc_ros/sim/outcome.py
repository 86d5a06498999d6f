"""Turns the records of a run into trace.csv and summary.json, as they come."""

import csv
import json
import math
import platform
from array import array
from collections import Counter, deque
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import TypeVar

import numpy as np

from safe_mpc_ros import __version__
from safe_mpc_ros.records import Conflicts, Decision, Engagement, Record, Setpoint, Status, TruePeople, TrueState
from safe_mpc_ros.records.arrays import no_points
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.judge import MOVING, Judge
from safe_mpc_ros.sim.oracle.check import Oracle
from safe_mpc_ros.sim.oracle.traffic import TrafficOracle
from safe_mpc_ros.sim.script import Script
from safe_mpc_ros.sim.summary import Summary
from safe_mpc_ros.sim.traffic.judge import TrafficJudge
from safe_mpc_ros.site.route.offsets import offsets
from safe_mpc_ros.site.scenario import Scenario

COLUMNS = (
    "t",
    "x",
    "y",
    "yaw",
    "v",
    "a",
    "delta",
    "a_req",
    "delta_sp",
    "ocps",
    "tick_ms",
    "status",
    "s",
    "ey",
    "reason",
)
_LIBRARIES = ("comma-deps-acados", "numpy", "scipy", "shapely", "cantools", "python-can")
_ARRIVAL = 2.0  # m
_LAG = 6  # ticks that a row waits for the other nodes' records of the same instant
_WARNING = 5.0  # s before a collision within which a broken bound explains it
_BATCH = 500  # records that the oracles get at once: with their code in the processor's cache, they take half as long
_SILENCE = 0.2  # s after which a node's last record no longer speaks for it

Stamped = TypeVar("Stamped", Decision, Setpoint, TruePeople)


class Outcome:
    """A sink for records. With no `folder` it only keeps count."""

    def __init__(
        self,
        settings: Settings,
        scenario: Scenario,
        start_time: float,
        folder: Path | None = None,
        oracle: Oracle | None = None,
    ) -> None:
        self._oracles = (oracle, TrafficOracle(settings, scenario, start_time)) if oracle else ()
        self._unexamined: list[Record] = []
        self._settings, self._scenario, self._start_time, self._folder = settings, scenario, start_time, folder
        self._judge, self._script = Judge(settings, scenario), Script(scenario.pedestrians)
        self._traffic = TrafficJudge(settings, scenario)
        self._file = (folder / "trace.csv").open("w", newline="", encoding="utf-8") if folder else None
        self._rows = csv.writer(self._file) if self._file else None
        if self._rows:
            self._rows.writerow(COLUMNS)
        self._waiting: deque[tuple[TrueState, float, float]] = deque()
        self._decisions: deque[Decision] = deque(maxlen=4 * _LAG)
        self._setpoints: deque[Setpoint] = deque(maxlen=20 * _LAG)
        self._people: deque[TruePeople] = deque(maxlen=4 * _LAG)
        self._statuses: Counter[str] = Counter()
        self._broken: Counter[str] = Counter()
        self._broken_at = array("d")
        self._tick_ms = array("f")
        self._last: TrueState | None = None
        self._position: float | None = None
        self._arrival: float | None = None
        self._t = self._lateral = self._braking = self._cornering = self._jerk = self._jerk_squared = self._moving = 0.0
        self._reason = self._bridge_reason = ""
        self.finished = False

    @property
    def progress(self) -> float:
        """How much of the route, or else of the time, is used up: 0 to 1."""
        along = (self._position or 0.0) / self._scenario.site.route.length
        return min(max(along, self._t / self._scenario.duration, 0.0), 1.0)

    def add(self, record: Record) -> None:
        """Take in any record."""
        if self._oracles:
            self._unexamined.append(record)
            if len(self._unexamined) >= _BATCH:
                self._examine()
        if record.stamp < self._start_time - 1e-6 and not isinstance(record, Setpoint):
            return
        if isinstance(record, TrueState) and not self.finished:
            self._follow(record)
        elif isinstance(record, Decision):
            self._decisions.append(record)
            self._statuses[record.command.status] += 1
            self._tick_ms.append(record.tick_ms)
            self._note_broken(record)
        elif isinstance(record, Conflicts):
            self._note_broken(record)
        elif isinstance(record, Setpoint):
            self._setpoints.append(record)
        elif isinstance(record, TruePeople):
            self._people.append(record)
        elif isinstance(record, Engagement):
            self._bridge_reason = record.reason

    def close(self) -> Summary:
        """Finish the files."""
        self._examine()
        violations = [each for oracle in self._oracles for each in oracle.violations] if self._oracles else None
        while self._waiting:
            self._write(*self._waiting.popleft())
        judge, timing = self._judge, np.percentile(self._tick_ms or [0], [50, 99, 100]).tolist()
        contacts = self._traffic.contacts
        collisions = sorted([*judge.collision_times, *(contact.t for contact in contacts if contact.is_ours)])
        clearance = min(judge.least_clearance, self._traffic.least_clearance)
        summary = Summary(
            self._scenario.name,
            self._t,
            self._arrival,
            len(collisions),
            tuple(collisions),
            bool(judge.struck_obstacle),
            clearance if math.isfinite(clearance) else None,
            self._lateral,
            self._braking,
            self._cornering,
            self._jerk,
            math.sqrt(self._jerk_squared / max(self._moving, 1e-9)),
            self._statuses.total(),
            self._statuses[Status.FALLBACK],
            self._statuses[Status.EMERGENCY],
            dict(sorted(self._broken.items())),
            timing[0],
            timing[1],
            timing[2],
            self._bridge_reason or self._reason,
            sum(not any(t - _WARNING <= at < t for at in self._broken_at) for t in collisions),
            None if violations is None else len(violations),
            self._statuses[Status.PROCEEDING],
            tuple(f"{contact.t:.1f} s: {contact.cause}" for contact in contacts),
            sum(not contact.is_ours for contact in contacts),
            self._traffic.red_lights,
            judge.least_road if math.isfinite(judge.least_road) else None,
        )
        if self._file and self._folder:
            self._file.close()
            versions = {"safe_mpc_ros": __version__, "python": platform.python_version()}
            versions |= {name: version(name) for name in _LIBRARIES}
            document = {"verdict": summary.verdict, "success": summary.success} | asdict(summary)
            document |= {"first_oracle_violation": asdict(violations[0])} if violations else {}
            document |= {"versions": versions, "settings": self._settings.model_dump(mode="json")}
            (self._folder / "summary.json").write_text(json.dumps(document, indent=2) + "\n")
        return summary

    def _examine(self) -> None:
        for oracle in self._oracles:
            for record in self._unexamined:
                oracle.add(record)
        self._unexamined.clear()

    def _note_broken(self, record: Conflicts | Decision) -> None:
        if record.broken_bounds:
            self._broken.update(record.broken_bounds)
            self._broken_at.append(round(record.stamp - self._start_time, 6))

    def _follow(self, car: TrueState) -> None:
        route = self._scenario.site.route
        self._t = round(car.stamp - self._start_time, 6)
        self._position, lateral = route.project(car.x, car.y, self._position, car.yaw)
        at_end = math.hypot(car.x - route.x[-1], car.y - route.y[-1]) <= _ARRIVAL and self._position > route.length - 5
        if at_end and self._arrival is None:
            self._arrival = self._t
        self.finished = (at_end and abs(car.speed) < 1e-3) or self._t >= self._scenario.duration
        knots = self._decisions[-1].command.detour if self._decisions else no_points()
        shift = offsets(knots, np.array([self._position]))[0, 0] if len(knots) else 0.0
        self._lateral = max(self._lateral, abs(lateral - shift))
        if len(knots):
            self._judge.add_detour(car, self._position)
        if self._last and min(car.speed, self._last.speed) > MOVING and (dt := car.stamp - self._last.stamp) > 0:
            jerk = abs(car.acceleration - self._last.acceleration) / dt
            self._braking = max(self._braking, -car.acceleration)
            self._cornering = max(self._cornering, abs(car.speed * car.yaw_rate))
            self._jerk, self._jerk_squared = max(self._jerk, jerk), self._jerk_squared + jerk**2 * dt
            self._moving += dt
        self._last = car
        self._waiting.append((car, self._position, lateral))
        if len(self._waiting) > _LAG:
            self._write(*self._waiting.popleft())

    def _write(self, car: TrueState, position: float, lateral: float) -> None:
        t, step = round(car.stamp - self._start_time, 6), self._settings.control.step
        people = _in_force(self._people, car.stamp, step / 4)
        self._judge.add(t, car, people.positions if people else self._script.at(t)[0])
        self._traffic.add(t, car)
        decision, setpoint = _in_force(self._decisions, car.stamp), _in_force(self._setpoints, car.stamp)
        self._reason = decision.command.reason if decision else "the controller is silent"
        if not setpoint:
            self._reason = "the CAN bridge is silent"
        if self._rows:
            sent = (setpoint.acceleration, setpoint.steering) if setpoint else (0.0, car.steering)
            numbers = (t, car.x, car.y, car.yaw, car.speed, car.acceleration, car.steering, *sent)
            tick = (
                (len(decision.modes), round(decision.tick_ms, 3), decision.command.status)
                if decision
                else (0, 0, "silent")
            )
            rest = (round(position, 3), round(lateral, 4), self._reason)
            self._rows.writerow([*(round(float(number), 6) for number in numbers), *tick, *rest])


def _in_force(records: deque[Stamped], stamp: float, age: float = _SILENCE) -> Stamped | None:
    """The newest of `records` at `stamp`, unless it is older than `age`."""
    record = next((record for record in reversed(records) if record.stamp <= stamp + 1e-3), None)
    return record if record and stamp - record.stamp <= age else None
