"""What is compared of one drive."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import shapely

from safe_mpc_ros.analysis.timeline import timeline_start
from safe_mpc_ros.display.explanation import Limit, Newest, explain
from safe_mpc_ros.display.subjects import Subjects
from safe_mpc_ros.display.traffic import Lights, boxes
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.messages.bags import BagReader
from safe_mpc_ros.records import Decision, Detections, Engagement, Signals, TruePeople, TrueState, VehicleState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.judge import MOVING
from safe_mpc_ros.sim.outcome import recorded_summary
from safe_mpc_ros.sim.summary import Summary
from safe_mpc_ros.site.scenario import Scenario
from safe_mpc_ros.vehicle.footprint import corners

_FRESH = 0.25  # s for which a record speaks for its node
_READ = (TrueState, VehicleState, TruePeople, Detections, Signals, Decision, Engagement)


@dataclass(frozen=True)
class Moment:
    """One tick."""

    t: float
    s: float  # on the site's route, also during a detour
    x: float
    y: float
    speed: float
    acceleration: float
    clearance: float  # m to the nearest body or road user; infinite at rest, or with nobody there
    limit: Limit
    words: str
    subject: str


@dataclass(frozen=True)
class Run:
    """A drive that has been read."""

    path: Path
    settings: Settings
    seed: int
    scenario: Scenario
    summary: Summary
    late: float  # s from the scenario's start to the first moment's t = 0
    is_simulated: bool
    moments: list[Moment] = field(repr=False)
    notes: list[str]

    def seconds_by_limit(self) -> dict[Limit, float]:
        """For how long each thing limited the car."""
        seconds: defaultdict[Limit, float] = defaultdict(float)
        for moment, following in zip(self.moments, self.moments[1:], strict=False):
            seconds[moment.limit] += following.t - moment.t
        return seconds


def read_run(path: Path) -> Run:
    """The drive in an output folder or a bag. A simulation is read by its truth, and a real drive by its estimates."""
    if (path / "trace.csv").is_file() and not (path / "bag").exists():
        raise InputError(
            f"{path}: holds no bag. An open-loop replay has none, as its car does not move: add --closed-loop"
        )
    bag = BagReader(path)
    if (scenario := bag.scenario) is None:
        raise InputError(f"{path}: the bag does not hold its site, so there is no route to compare along")
    is_simulated = bool(bag.counts[TrueState])
    car: type[TrueState | VehicleState] = TrueState if is_simulated else VehicleState
    bag.require(car)
    zero = timeline_start(bag.start_time, next(bag.records(car)).stamp)
    if not (moments := _moments(bag, scenario, car, zero)):
        raise InputError(f"{path}: the car has no position after the drive's start")
    summary = recorded_summary(bag, scenario, bag.start_time)
    return Run(path, bag.settings, bag.seed, scenario, summary, zero - bag.start_time, is_simulated, moments, bag.notes)


def _moments(bag: BagReader, scenario: Scenario, car: type, zero: float) -> list[Moment]:
    """Each state of the car is described once the next comes, since the records of its own instant may follow it."""
    newest, lights, moments = Newest(_FRESH), Lights(bag.settings), list[Moment]()
    subjects, route = Subjects(scenario.site, lights), scenario.site.route
    states: list[TrueState | VehicleState] = []

    def describe(state: TrueState | VehicleState) -> None:
        s, _ = route.project(state.x, state.y, moments[-1].s if moments else None, state.yaw)
        others = newest.fresh(TruePeople, state.stamp) or newest.fresh(Detections, state.stamp)
        subject, is_moving = subjects.at(newest, state.stamp), abs(state.speed) > MOVING
        motion = (state.x, state.y, state.speed, state.acceleration if is_moving else 0.0)
        clearance = _clearance(state, others, bag.settings) if others and is_moving else math.inf
        why = (*explain(newest, state.stamp), subject.in_brief if subject else "")
        moments.append(Moment(max(state.stamp - zero, 0.0), s, *motion, clearance, *why))

    for record in bag.records(*_READ):
        if states and record.stamp > states[0].stamp + 1e-3:
            describe(states.pop())
        newest.add(record)
        if isinstance(record, Signals):
            lights.add(record)
        if type(record) is car and isinstance(record, TrueState | VehicleState):
            is_new = record.stamp - zero > (moments[-1].t if moments else -1e-6)  # a bag that loops counts once
            if is_new and math.isfinite(record.x + record.y + record.yaw + record.speed + record.acceleration):
                states = [record]
    for state in states:
        describe(state)
    return moments


def _clearance(car: TrueState | VehicleState, others: TruePeople | Detections, settings: Settings) -> float:
    body = shapely.polygons(corners(car.x, car.y, car.yaw, settings.vehicle))
    people = shapely.points(others.positions[np.isfinite(others.positions).all(axis=1)])
    gaps = shapely.distance(body, people) - settings.prediction.body_radius
    gaps = np.append(gaps, shapely.distance(body, shapely.polygons(boxes(others.road_users))))
    return max(float(gaps.min(initial=math.inf)), 0.0)
