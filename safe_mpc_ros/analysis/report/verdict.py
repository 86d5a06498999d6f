"""The top of the page: what the drive came to."""

import math
from array import array
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from safe_mpc_ros.analysis.report.events import Event
from safe_mpc_ros.display.explanation import Limit
from safe_mpc_ros.records import Conflicts, Decision, Detections, Record, Status, TruePeople, TrueState, VehicleState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.judge import MOVING, Judge
from safe_mpc_ros.sim.outcome import Outcome
from safe_mpc_ros.sim.summary import Summary
from safe_mpc_ros.site.scenario import Scenario

_FRESH = 0.2  # s for which people's positions are compared with the car's


@dataclass(frozen=True)
class Verdict:
    """A sentence, and the figures below it."""

    words: str
    grade: Limit  # gives the colour
    figures: list[tuple[str, str]]
    events: list[Event]


class Judging:
    """Judges a simulated drive by the truth, as summary.json does, and a real one by the car's own estimates."""

    def __init__(
        self, settings: Settings, scenario: Scenario | None, start_time: float, summary: Callable[[], Summary] | None
    ) -> None:
        self._outcome = Outcome(settings, scenario, start_time) if scenario and not summary else None
        self._summary = self._outcome.close if self._outcome else summary
        self._judge = Judge(settings, scenario) if scenario else None
        self._faults = scenario.faults if scenario else ()
        self._simulated = False
        self._state: VehicleState | None = None
        self._people: Detections | TruePeople | None = None
        self._distance = self._top_speed = self._braking = 0.0
        self._statuses: Counter[Status] = Counter()
        self._broken: set[str] = set()
        self._tick_ms = array("f")

    def add(self, t: float, record: Record) -> None:
        """Take in a record whose stamp is `t` in scenario time."""
        if self._outcome:
            self._outcome.add(record)
            self._outcome.finished = False  # a recording goes on for as long as it does
        self._simulated |= isinstance(record, TrueState) and self._summary is not None
        if isinstance(record, Conflicts | Decision):
            self._broken.update(record.broken_bounds)
        if isinstance(record, Decision):
            self._statuses[record.command.status] += 1
            self._tick_ms.append(record.tick_ms)
        elif isinstance(record, TruePeople | Detections) and not (
            isinstance(self._people, TruePeople) and isinstance(record, Detections)
        ):
            self._people = record
        elif isinstance(record, VehicleState) and not self._simulated:
            self._follow(t, record)

    def verdict(self, end: float, events: list[Event], late: float) -> Verdict:
        """Of a drive that lasted until `end` and had these events, on a timeline that starts `late` seconds in."""
        if self._summary and self._simulated:
            return self._from_truth(_earlier(self._summary(), late), events, late)
        return self._from_estimates(end, events, late)

    def _follow(self, t: float, state: VehicleState) -> None:
        if not math.isfinite(state.x + state.y + state.yaw + state.speed + state.acceleration):
            return
        if self._state:
            self._distance += abs(state.speed) * min(max(state.stamp - self._state.stamp, 0), 1)
        self._state, self._top_speed = state, max(self._top_speed, state.speed)
        self._braking = max(self._braking, -state.acceleration if state.speed > MOVING else 0.0)
        if self._judge and self._people and abs(state.stamp - self._people.stamp) < _FRESH:
            car = TrueState(state.stamp, state.x, state.y, state.yaw, state.speed, 0.0, 0.0, 0.0)
            self._judge.add(t, car, self._people.positions[np.isfinite(self._people.positions).all(axis=1)])

    def _from_truth(self, summary: Summary, events: list[Event], late: float) -> Verdict:
        if summary.collisions:
            harm = f"Collision at {summary.collision_times[0]:.1f} s."
        else:
            harm = "Struck an obstacle." if summary.struck_obstacle else "No collision."
        if summary.traffic_contacts:
            harm += f" Touched traffic at {', and at '.join(summary.traffic_contacts)}."
        if summary.red_lights:
            harm += " Ran a red light."
        if summary.arrival_time is None:
            progress = f"Short of its goal after {summary.duration:.1f} s ({summary.last_reason})."
        else:
            progress = f"Arrived in {summary.arrival_time:.1f} s."
        clearance = "nobody near" if summary.least_clearance is None else f"{summary.least_clearance:.2f} m"
        figures = [
            ("Least clearance", clearance),
            ("Hardest braking", f"{summary.max_braking:.1f} m/s²"),
            ("Hardest cornering", f"{summary.max_cornering:.1f} m/s²"),
            ("Jerk, rms", f"{summary.rms_jerk:.2f} m/s³"),
            ("Greatest lateral error", f"{summary.max_lateral_error:.2f} m"),
        ]
        if summary.oracle_violations:
            figures.append(("Oracle violations", str(summary.oracle_violations)))
        found = [Event(t, "collision", Limit.ALARM, "collision") for t in summary.collision_times]
        injected = (each for each in self._faults if 0 <= each.at - late <= summary.duration)
        found += [
            Event(each.at - late, "fault", Limit.IDLE, f"injected: {each.kind} {each.value}") for each in injected
        ]
        grade = self._grade(events) if summary.success else Limit.ALARM
        return Verdict(
            f"{harm} {progress}{self._unguarded()}{_caveat(events)}", grade, figures + self._controller_figures(), found
        )

    def _from_estimates(self, end: float, events: list[Event], late: float) -> Verdict:
        figures = [("Top speed", f"{self._top_speed:.1f} m/s")]
        if self._braking:  # without setpoints or a usable IMU, the estimate holds no acceleration
            figures.append(("Hardest braking", f"{self._braking:.1f} m/s²"))
        touches = [t - late for t in self._judge.collision_times] if self._judge else []
        if self._judge and math.isfinite(self._judge.least_clearance):
            figures.insert(0, ("Least clearance, as perceived", f"{self._judge.least_clearance:.2f} m"))
        words = f"Drove {self._distance:.0f} m in {end:.0f} s." if self._state else "No position was recorded."
        if touches:
            words = f"By its own estimates, the moving car touched somebody at {touches[0]:.1f} s. {words}"
        found = [Event(t, "collision", Limit.ALARM, "touches somebody, by its own estimates") for t in touches]
        grade = Limit.ALARM if touches else self._grade(events) if self._statuses else Limit.IDLE
        return Verdict(words + self._unguarded() + _caveat(events), grade, figures + self._controller_figures(), found)

    def _unguarded(self) -> str:
        ticks = self._statuses[Status.PROCEEDING]
        return f" Proceeded past an occluded area, outside the guarantee, for {ticks} ticks." if ticks else ""

    def _grade(self, events: list[Event]) -> Limit:
        is_flawed = self._unguarded() or any(event.limit is Limit.ALARM for event in events)
        return Limit.PERSON if is_flawed else Limit.FREE

    def _controller_figures(self) -> list[tuple[str, str]]:
        if not self._statuses:
            return []
        fallbacks = self._statuses[Status.FALLBACK] + self._statuses[Status.EMERGENCY]
        median, p99, worst = np.percentile(self._tick_ms, [50, 99, 100])
        return [
            ("Ticks that fell back", f"{fallbacks} of {self._statuses.total()}"),
            ("Tick: median, p99, worst", f"{median:.1f}, {p99:.1f}, {worst:.1f} ms"),
            ("Violated assumptions", ", ".join(sorted(self._broken)) or "none"),
        ]


def _earlier(summary: Summary, seconds: float) -> Summary:
    arrival = None if summary.arrival_time is None else summary.arrival_time - seconds
    collisions = tuple(t - seconds for t in summary.collision_times)
    return replace(summary, duration=summary.duration - seconds, arrival_time=arrival, collision_times=collisions)


def _caveat(events: list[Event]) -> str:
    """Why a drive that ended well is not graded so."""
    alarms = [event for event in events if event.limit is Limit.ALARM and event.kind != "braking"]
    if not alarms:
        return ""
    what = "violated assumption" if all(event.kind == "bound" for event in alarms) else "alarm"
    first = min(event.t for event in alarms)
    return f" One {what}, at {first:.1f} s." if len(alarms) == 1 else f" {len(alarms)} {what}s, from {first:.1f} s on."
