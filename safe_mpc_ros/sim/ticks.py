"""The records of a drive, joined into one tick for each state of the car, and trace.csv, which lists them."""

import csv
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from safe_mpc_ros.display.recent import SILENCE, Recent
from safe_mpc_ros.display.traffic import DrivenLine
from safe_mpc_ros.display.words import CAUSES, in_words
from safe_mpc_ros.files.output import as_text
from safe_mpc_ros.records import (
    Cause,
    Conflicts,
    Decision,
    Detections,
    Engagement,
    Reason,
    Setpoint,
    TruePeople,
    TrueState,
    VehicleState,
    Why,
)
from safe_mpc_ros.safety.allowed import AllowedSpeed, SpeedCheck
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.route import Route

LAG = 6  # ticks that a state waits for the other nodes' records of the same instant
_COLUMNS = "t,x,y,yaw,v,a,delta,a_req,delta_sp,ocps,tick_ms,status,s,ey,reason,allowed_speed,contact_speed,limited_by"


@dataclass(frozen=True, eq=False)
class Tick:
    """One state of the car, true or estimated, with what was decided and allowed then."""

    t: float  # scenario time
    car: TrueState
    position: float  # s on the site's route
    lateral: float  # m to its left
    decision: Decision | None
    setpoint: Setpoint | None
    others: TruePeople | Detections | None  # the truth, if there is one
    status: str  # the command's, or else `disengaged` or `silent`
    reason: str
    allowed: AllowedSpeed
    contact_speed: float

    @property
    def stamp(self) -> float:
        """The state's."""
        return self.car.stamp


def status_of(recent: Recent, stamp: float) -> tuple[str, str]:
    """A tick's status and reason. What the controller would do is of no account while somebody else drives."""
    engagement, decision = recent.at(Engagement, stamp), recent.at(Decision, stamp)
    if engagement and not engagement.engaged:
        return "disengaged", engagement.reason
    status = decision.command.status if decision else "silent"
    if not recent.at(Setpoint, stamp):
        return status, "the CAN bridge is silent"
    return status, decision.command.reason if decision else "the controller is silent"


def limit_words(allowed: AllowedSpeed) -> str:
    """What limits the allowed speed, and where that is."""
    if allowed.fault:
        return in_words(allowed.fault)
    words = "the top speed" if allowed.cause is Cause.NOTHING else CAUSES[allowed.cause]
    return words + "".join(f" at ({x:.1f}, {y:.1f})" for x, y in allowed.sources)


class Speeds:
    """Works out the allowed speed and the contact speed from the car's own estimate and conflicts."""

    def __init__(self, settings: Settings, route: Route) -> None:
        self._settings, self._line = settings, DrivenLine(route)
        self._check = SpeedCheck(settings, route)
        self._position: float | None = None

    def at(self, recent: Recent, car: TrueState, is_engaged: bool) -> tuple[AllowedSpeed, float]:
        """Both, at the stamp of `car`."""
        safety, state = self._settings.safety, recent.at(VehicleState, car.stamp)
        if state is None or not _is_finite(state):
            return AllowedSpeed(0.0, fault=Why(Reason.STATE_FAULT, fault="no state from localization")), abs(car.speed)
        older = recent.up_to(Conflicts, state.stamp, safety.max_input_age)
        conflicts = next(older, None)
        if conflicts and (line := self._line.along(conflicts.detour)) is not self._check.route:
            self._check = SpeedCheck(self._settings, line)
        decisions = recent.up_to(Decision, state.stamp, safety.command_delay + SILENCE) if is_engaged else ()
        plan, *earlier = [each.command.accelerations for each in decisions] or [np.empty(0)]
        now = self._check.situation(state, self._position, [float(each[0]) for each in earlier[::-1] if len(each)])
        self._position = now.position if abs(now.lateral_error) < 1 else None
        lead_in = np.trim_zeros(plan + self._settings.vehicle.max_braking, "b").size
        contact = self._check.contact_speed(now, plan[:lead_in].tolist(), conflicts)
        # Each frame allows for its errors afresh. Unless it proves a bound broken, the earlier ones still hold.
        for before in older if conflicts and not conflicts.broken_bounds else ():
            if contact and conflicts and np.array_equal(before.detour, conflicts.detour):
                contact = min(contact, self._check.contact_speed(now, plan[:lead_in].tolist(), before))
        return self._check.allowed_speed(now, conflicts), contact


def _is_finite(state: VehicleState) -> bool:
    numbers = [value for value in vars(state).values() if isinstance(value, float)]
    return math.isfinite(sum(numbers) + state.pending_steering.sum())


class Trace:
    """Writes trace.csv."""

    def __init__(self, folder: Path) -> None:
        self._file = (folder / "trace.csv").open("w", newline="", encoding="utf-8")
        self._rows = csv.writer(self._file)
        self._rows.writerow(_COLUMNS.split(","))

    def add(self, tick: Tick) -> None:
        """Write a row."""
        car, decision, setpoint = tick.car, tick.decision, tick.setpoint
        sent = (setpoint.acceleration, setpoint.steering) if setpoint else (0.0, car.steering)
        motion = (tick.t, car.x, car.y, car.yaw, car.speed, car.acceleration, car.steering, *sent)
        work = (len(decision.modes), round(decision.tick_ms, 3)) if decision else (0, 0)
        place = (round(tick.position, 3), round(tick.lateral, 4))
        speeds = (round(tick.allowed.speed, 2), round(tick.contact_speed, 2), as_text(limit_words(tick.allowed)))
        numbers = (round(float(number), 6) for number in motion)
        self._rows.writerow([*numbers, *work, tick.status, *place, as_text(tick.reason), *speeds])

    def close(self) -> None:
        """Finish the file."""
        self._file.close()
