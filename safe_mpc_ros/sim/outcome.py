"""What a drive comes to: the one source of trace.csv, summary.json, and the figures of every page."""

import json
import math
import platform
from array import array
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import asdict
from importlib.metadata import version
from operator import attrgetter
from pathlib import Path

import numpy as np

from safe_mpc_ros import __version__
from safe_mpc_ros.display.recent import Recent
from safe_mpc_ros.messages.bags import BagReader
from safe_mpc_ros.records import (
    Array,
    Cause,
    Conflicts,
    Decision,
    Detections,
    Engagement,
    Light,
    Record,
    Setpoint,
    Signals,
    Status,
    TruePeople,
    TrueState,
    VehicleState,
)
from safe_mpc_ros.records.arrays import no_points
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.contacts import MOVING
from safe_mpc_ros.sim.judge import Judge
from safe_mpc_ros.sim.oracle.check import Oracle, Violation
from safe_mpc_ros.sim.oracle.traffic import TrafficOracle
from safe_mpc_ros.sim.summary import Stuck, Summary
from safe_mpc_ros.sim.ticks import LAG, Speeds, Tick, Trace, status_of
from safe_mpc_ros.sim.traffic.judge import TrafficJudge
from safe_mpc_ros.sim.world import ARRIVAL, ScriptedWorld
from safe_mpc_ros.site.route.offsets import offsets
from safe_mpc_ros.site.scenario import Scenario

JUDGED = (TrueState, TruePeople, Signals, VehicleState, Detections, Conflicts, Decision, Setpoint, Engagement)

_LIBRARIES = ("comma-deps-acados", "numpy", "scipy", "shapely", "cantools", "python-can")
_PROGRESS = 1.0  # m; a car that has got no farther stands
_STUCK = 8.0  # s for which a car that does not arrive has stood at the end, to be stuck
_GIVING_UP = 60.0  # s of standing, other than at a signal, after which a drive among SUMO's traffic is over
_WARNING = 5.0  # s before a collision within which a broken bound explains it
_BATCH = 500  # records that the oracles get at once: with their code in the processor's cache, they take half as long
_OF_THE_SPEED = {"stop_plan", "signal"}  # bounds that a person breaks just by driving faster than the car would


class Outcome:
    """A sink for records. It judges a simulated car by the truth, and a real one by its own estimates.

    The allowed speed is worked out only for a trace, which `folder` gets, or for other `listeners`.
    """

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
        self._judge, self._script = Judge(settings, scenario), ScriptedWorld(settings, scenario)
        self._traffic = TrafficJudge(settings, scenario)
        self._trace = Trace(folder) if folder else None
        self.listeners: list[Callable[[Tick], None]] = [self._trace.add] if self._trace else []
        self._speeds: Speeds | None = None
        self._recent = Recent()
        self._waiting: deque[tuple[TrueState, float, float]] = deque()
        self._statuses: Counter[str] = Counter()
        self._broken: Counter[str] = Counter()
        self._broken_at = array("d")
        self._tick_ms = array("f")
        self._allowed = array("f")  # while the car moves
        self._last: TrueState | None = None
        self._position: float | None = None
        self.arrival: float | None = None
        self._t = self._lateral = self._braking = self._cornering = self._jerk = self._jerk_squared = self._moving = 0.0
        self._distance = self._top_speed = 0.0
        self._reached = self.standing_since = self._stood = 0.0
        self._driver_time = 0.0
        self._sumo_contacts: dict[str, float] = {}  # when each was first named
        self._hard_brakers: dict[str, float] = {}
        self._reason = self._bridge_reason = ""
        self._is_simulated = self._is_disengaged = self._was_engaged = False
        self._summary: Summary | None = None
        self.finished = False

    @property
    def progress(self) -> float:
        """How much of the route, or else of the time, is used up: 0 to 1."""
        along = (self._position or 0.0) / self._scenario.site.route.length
        return min(max(along, self._t / self._scenario.duration, 0.0), 1.0)

    @property
    def violations(self) -> list[Violation]:
        """What the oracles have found. It is whole once this is closed."""
        return [each for oracle in self._oracles for each in oracle.violations]

    def add(self, record: Record) -> None:
        """Take in any record."""
        if self._oracles:
            self._unexamined.append(record)
            if len(self._unexamined) >= _BATCH:
                self._examine()
        if type(record) not in JUDGED:
            return
        if isinstance(record, TrueState) and not self._is_simulated:
            self._is_simulated, self._last = True, None
            self._waiting.clear()
        if record.stamp < self._start_time - 1e-6 and not isinstance(record, Setpoint | Conflicts):
            return
        self._recent.add(record)
        match record:
            case TrueState():
                self._follow(record)
            case VehicleState() if not self._is_simulated:
                self._follow(_as_true(record, self._settings.vehicle.wheelbase))
            case TruePeople():
                t, self._driver_time = record.stamp - self._start_time, record.sumo_driver_time
                self._sumo_contacts = dict.fromkeys(record.sumo_contacts, t) | self._sumo_contacts
                self._hard_brakers = dict.fromkeys(record.hard_brakers, t) | self._hard_brakers
            case Decision():
                self._statuses["" if self._is_disengaged else record.command.status] += 1
                self._tick_ms.append(record.tick_ms)
                self._note_broken(record)
            case Conflicts() if record.stamp >= self._start_time - 1e-6:
                self._note_broken(record)
            case Engagement():
                self._bridge_reason, self._is_disengaged = record.reason, not record.engaged
                self._was_engaged |= record.engaged

    def close(self) -> Summary:
        """Finish the files, if that is still to do."""
        if self._summary:
            return self._summary
        self._examine()
        while self._waiting:
            self._judge_tick(*self._waiting.popleft())
        violations = self.violations
        summary = self._summary = self._summarized(len(violations) if self._oracles else None)
        if self._trace and self._folder:
            self._trace.close()
            versions = {"safe_mpc_ros": __version__, "python": platform.python_version()}
            versions |= {name: version(name) for name in _LIBRARIES}
            document = {"verdict": summary.verdict, "success": summary.success} | asdict(summary)
            document |= {"first_oracle_violation": asdict(violations[0])} if violations else {}
            document |= {"versions": versions, "settings": self._settings.model_dump(mode="json")}
            (self._folder / "summary.json").write_text(json.dumps(document, indent=2) + "\n")
        return summary

    def _summarized(self, oracle_violations: int | None) -> Summary:
        judge, contacts = self._judge, self._traffic.contacts
        median, p99, longest = np.percentile(self._tick_ms or [0], [50, 99, 100]).tolist()
        collisions = sorted([*judge.collision_times, *(contact.t for contact in contacts if contact.is_ours)])
        clearance = min(judge.least_clearance, self._traffic.least_clearance)
        is_manual = self._is_disengaged and not self._was_engaged
        return Summary(
            scenario=self._scenario.name,
            duration=self._t,
            arrival_time=None if is_manual else self.arrival,
            collisions=len(collisions),
            collision_times=tuple(collisions),
            struck_obstacle=bool(judge.struck_obstacle),
            least_clearance=clearance if math.isfinite(clearance) else None,
            max_lateral_error=self._lateral,
            max_braking=self._braking,
            max_cornering=self._cornering,
            max_jerk=self._jerk,
            rms_jerk=math.sqrt(self._jerk_squared / max(self._moving, 1e-9)),
            ticks=self._statuses.total(),
            fallbacks=self._statuses[Status.FALLBACK],
            emergencies=self._statuses[Status.EMERGENCY],
            broken_bounds=dict(sorted(self._broken.items())),
            tick_ms_median=median,
            tick_ms_p99=p99,
            tick_ms_max=longest,
            last_reason=self._bridge_reason or self._reason,
            unreported_collisions=sum(not any(t - _WARNING <= at < t for at in self._broken_at) for t in collisions),
            oracle_violations=oracle_violations,
            proceeding_ticks=self._statuses[Status.PROCEEDING],
            traffic_contacts=tuple(f"{contact.t:.1f} s: {contact.cause}" for contact in contacts),
            blameless_contacts=sum(not contact.is_ours for contact in contacts),
            red_lights=self._traffic.red_lights,
            least_road=judge.least_road if math.isfinite(judge.least_road) else None,
            contacts=tuple(sorted([*judge.contacts, *contacts], key=attrgetter("t"))),
            simulated=self._is_simulated,
            manual=is_manual,
            distance=self._distance,
            top_speed=self._top_speed,
            median_allowed_speed=round(float(np.median(self._allowed)), 3) if self._allowed else None,
            no_speed_share=self._allowed.count(0) / len(self._allowed) if self._allowed else None,
            stuck=None if is_manual else self._stuck(),
            sumo_driver_time=self._driver_time or None,
            sumo_contacts=_timed(self._sumo_contacts),
            hard_brakers=_timed(self._hard_brakers),
        )

    def _stuck(self) -> Stuck | None:
        if self.arrival is not None or not self._last or self._t < self.standing_since + _STUCK:
            return None
        x, y, position = (round(each, 2) for each in (self._last.x, self._last.y, self._position or 0.0))
        return Stuck(self.standing_since, x, y, position, self._bridge_reason or self._reason)

    def _examine(self) -> None:
        for oracle in self._oracles:
            for record in self._unexamined:
                oracle.add(record)
        self._unexamined.clear()

    def _note_broken(self, record: Conflicts | Decision) -> None:
        if bounds := broken_bounds(record, self._is_disengaged):
            self._broken.update(bounds)
            self._broken_at.append(round(record.stamp - self._start_time, 6))

    def _follow(self, car: TrueState) -> None:
        if not math.isfinite(car.x + car.y + car.yaw + car.speed + car.acceleration):
            return
        route = self._scenario.site.route
        self._t = round(car.stamp - self._start_time, 6)
        self._position, lateral = route.project(car.x, car.y, self._position, car.yaw)
        at_end = math.hypot(car.x - route.x[-1], car.y - route.y[-1]) <= ARRIVAL and self._position > route.length - 5
        if at_end and self.arrival is None:
            self.arrival = self._t
        self.finished |= (at_end and abs(car.speed) < 1e-3) or self._t >= self._scenario.duration
        decision = self._recent.at(Decision, car.stamp + 1, math.inf)
        if self._position > self._reached + _PROGRESS:
            self._reached, self.standing_since, self._stood = self._position, self._t, 0.0
        if self._scenario.sumo and not (decision and decision.command.why.cause == Cause.SIGNAL):
            self._stood += self._settings.control.step
        self.finished |= self._stood > _GIVING_UP
        knots = decision.command.detour if decision else no_points()
        shift = offsets(knots, np.array([self._position]))[0, 0] if len(knots) else 0.0
        self._lateral = max(self._lateral, abs(lateral - shift))
        if len(knots):
            self._judge.add_detour(car, self._position)
        if self._last and (dt := car.stamp - self._last.stamp) > 0:
            self._note_motion(self._last, car, dt)
        self._last, self._top_speed = car, max(self._top_speed, car.speed)
        self._waiting.append((car, self._position, lateral))
        if len(self._waiting) > LAG:
            self._judge_tick(*self._waiting.popleft())

    def _note_motion(self, last: TrueState, car: TrueState, dt: float) -> None:
        self._distance += math.hypot(car.x - last.x, car.y - last.y) if abs(car.speed) > MOVING else 0.0
        if min(car.speed, last.speed) > MOVING:
            jerk = abs(car.acceleration - last.acceleration) / dt
            self._braking = max(self._braking, -car.acceleration)
            self._cornering = max(self._cornering, abs(car.speed * car.yaw_rate))
            self._jerk = max(self._jerk, jerk)
            self._jerk_squared += jerk**2 * dt
            self._moving += dt

    def _judge_tick(self, car: TrueState, position: float, lateral: float) -> None:
        t, recent = round(car.stamp - self._start_time, 6), self._recent
        status, self._reason = status_of(recent, car.stamp)
        is_engaged = status != "disengaged"
        if is_engaged or self._is_simulated:  # where a person drives, a touch by the estimates is perception's error
            truth, lights = self._world_at(t, car.stamp)
            self._judge.add(t, car, self._people_at(car.stamp, truth))
            self._traffic.add(t, car, truth, lights)
        if self.listeners:
            self._speeds = self._speeds or Speeds(self._settings, self._scenario.site.route)
            allowed, contact = self._speeds.at(recent, car, is_engaged)
            if car.speed > MOVING:
                self._allowed.append(allowed.speed)
            records = recent.at(Decision, car.stamp), recent.at(Setpoint, car.stamp)
            others = recent.at(TruePeople, car.stamp) or recent.at(Detections, car.stamp)
            tick = Tick(t, car, position, lateral, *records, others, status, self._reason, allowed, contact)
            for listener in self.listeners:
                listener(tick)

    def _world_at(self, t: float, stamp: float) -> tuple[TruePeople, dict[int, Light]]:
        """A script holds even where no node plays it. SUMO's world is known only from its records."""
        if self._scenario.sumo and (truth := self._recent.at(TruePeople, stamp)):
            shown = self._recent.at(Signals, stamp)
            return truth, dict(zip(shown.ids.tolist(), map(Light, shown.lights), strict=True)) if shown else {}
        scene = self._script.at(t)
        return scene.truth, scene.lights

    def _people_at(self, stamp: float, truth: TruePeople) -> Array:
        """The true people; or, around a real car with no scripted ones, those whom it detected."""
        if people := self._recent.at(TruePeople, stamp, self._settings.control.step / 4):
            return people.positions
        if self._is_simulated or self._recent.at(TruePeople, stamp, math.inf) is not None:
            return truth.positions
        frame = self._recent.at(Detections, stamp)
        return frame.positions[np.isfinite(frame.positions).all(axis=1)] if frame else no_points()


def recorded_summary(bag: BagReader, scenario: Scenario, start_time: float) -> Summary:
    """What the drive in a bag came to."""
    outcome = Outcome(bag.settings, scenario, start_time)
    for record in bag.records(*JUDGED):
        outcome.add(record)
    return outcome.close()


def broken_bounds(record: Conflicts | Decision, is_disengaged: bool) -> list[str]:
    """The assumptions that a record reports violated, without those that are only a driver's speed."""
    return [bound for bound in record.broken_bounds if not (is_disengaged and bound in _OF_THE_SPEED)]


def _timed(times: dict[str, float]) -> tuple[str, ...]:
    return tuple(f"{times[name]:.1f} s: {name}" for name in sorted(times, key=times.__getitem__))


def _as_true(state: VehicleState, wheelbase: float) -> TrueState:
    acceleration = state.acceleration if state.speed else max(state.acceleration, 0.0)  # a held brake does nothing
    yaw_rate = state.speed * math.tan(state.steering) / wheelbase if math.isfinite(state.steering) else 0.0
    return TrueState(state.stamp, state.x, state.y, state.yaw, state.speed, acceleration, state.steering, yaw_rate)
