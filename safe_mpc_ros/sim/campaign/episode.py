"""One scenario of a campaign, and its run."""

import json
import math
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from safe_mpc_ros.files.yaml_text import write_yaml
from safe_mpc_ros.records import Array, Decision, Light, Record, Signals, Status, TruePeople, TrueState
from safe_mpc_ros.records.traffic import VX, VY, X, Y
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.clock import START_TIME
from safe_mpc_ros.sim.darters import Darter
from safe_mpc_ros.sim.lockstep import LockStep
from safe_mpc_ros.sim.oracle.check import Oracle, Violation
from safe_mpc_ros.sim.oracle.view import Frame, Framer
from safe_mpc_ros.sim.outcome import Outcome
from safe_mpc_ros.sim.summary import Summary
from safe_mpc_ros.site.route import Route
from safe_mpc_ros.site.scenario import Scenario, build_scenario

Document = dict[str, Any]  # the content of a scenario file, or of a part of one

_PATIENCE = 8.0  # s in which the car must get on, if nobody moves near it and no light holds it
_NEAR = 40.0  # m
_SETTLING_IN = 1.0  # s after the start in which the car shows whether that was too fast
_FIRM_BRAKING = 2.7  # m/s²
_SLOWER_START, _LEAST_START = 0.65, 2.5  # the share of its speed that such a start keeps, and m/s


@dataclass(frozen=True)
class Episode:
    """The content of a scenario file, and the people who cannot be in one because they react to the car."""

    document: Document
    seed: int
    darters: tuple[Darter, ...] = ()
    changes: Mapping[str, float] = field(default_factory=dict)  # to the campaign's settings
    road: str = ""
    sensor: str = "ideal"
    adversary: str = ""  # whom the search has added
    has_drawn_start: bool = False  # if so, its speed is lowered until the car has no need to brake hard at once

    def scenario(self, settings: Settings) -> Scenario:
        """As the campaign's `settings` read it."""
        return build_scenario(_plain(self.document), settings.changed(self.changes))

    def adding(self, key: str, *entries: Document) -> "Episode":
        """The same, with more `pedestrians` or `traffic`."""
        return replace(self, document=self.document | {key: [*self.document.get(key, []), *entries]})

    def starting(self, **start: float) -> "Episode":
        """The same, with these entries of `start`."""
        return replace(self, document=self.document | {"start": self.document.get("start", {}) | start})


@dataclass(frozen=True, eq=False)
class Drive:
    """Where the car was on each tick, and the frames of its sensor."""

    t: Array
    axles: np.ndarray  # x + iy
    yaws: Array
    speeds: Array
    frames: tuple[Frame, ...] = ()
    decisions: tuple[Decision, ...] = ()  # one for each tick

    @classmethod
    def expected(cls, route: Route) -> "Drive":
        """That of a car that keeps to the route's speeds."""
        times = np.append(0, np.cumsum(2 * np.diff(route.s) / (route.speed[1:] + route.speed[:-1])))
        t = np.arange(0, times[-1], 0.05)
        x, y, yaws = route.pose(np.interp(t, times, route.s))
        return cls(t, x + 1j * y, yaws, np.interp(t, times, route.speed))


class Run(NamedTuple):
    """An episode that has been driven."""

    summary: Summary
    drive: Drive
    episode: Episode  # with the start that it had, and with its darters among the scripted people
    violations: list[Violation]

    def scenario_file(self) -> str:
        """The text of one that repeats it."""
        episode = self.episode
        options = "".join(f" --set {name}={value}" for name, value in episode.changes.items())
        repeat = f"Repeat it with the campaign's settings and --seed {episode.seed}{options}"
        heading = "".join(f"# {line}\n" for line in (self.summary.verdict, repeat, *self.violations[:1]))
        document = episode.document | {"duration": math.ceil(self.summary.duration) + 1}
        return heading + write_yaml(_plain(document), compact=True)


def drive(episode: Episode, settings: Settings) -> Run:
    """Drive until the car arrives or has no way on."""
    scenario, changed = episode.scenario(settings), settings.changed(episode.changes)
    darters = [replace(darter) for darter in episode.darters]
    oracle = None if scenario.sumo else Oracle(changed, scenario, episode.seed, START_TIME)  # a town makes it dear
    outcome = Outcome(changed, scenario, START_TIME, oracle=oracle)
    recorder = _Recorder(changed, scenario, outcome)
    may_slow = episode.has_drawn_start and scenario.start.speed > 0
    with closing(LockStep(changed, scenario, episode.seed, darters)) as run:
        for record in run.records():
            outcome.add(record)
            recorder.add(record)
            if may_slow and recorder.has_braked_at_once:
                speed = round(_SLOWER_START * scenario.start.speed, 2)
                return drive(episode.starting(speed=speed * (speed > _LEAST_START)), settings)
            if outcome.finished or outcome.arrival is not None or (recorder.is_over and not scenario.sumo):
                break
    people = ({"track": darter.followed.tolist()} for darter in darters)
    episode = replace(episode.adding("pedestrians", *people), darters=())
    return Run(outcome.close(), recorder.drive(), episode, outcome.violations)


def one_of(random: np.random.Generator, weights: Mapping[str, float]) -> str:
    """One of the keys, with a chance in proportion to its weight."""
    return str(random.choice(list(weights), p=np.array(list(weights.values())) / sum(weights.values())))


def _plain(document: Document) -> Document:
    """With lists for tuples, and Python's floats for numpy's."""
    return dict(json.loads(json.dumps(document)))


class _Recorder:
    """Keeps a run's `Drive`, and notices when nothing more will happen."""

    def __init__(self, settings: Settings, scenario: Scenario, outcome: Outcome) -> None:
        self._outcome, self._framer = outcome, Framer(settings, scenario)
        self._cars: list[TrueState] = []
        self._frames: list[Frame] = []
        self._decisions: list[Decision] = []
        self._people = np.empty((0, 2))
        self._waits_since = START_TIME
        self.is_over = False
        self.has_braked_at_once = False  # which shows that the car would not have chosen the speed at which it started

    def add(self, record: Record) -> None:
        if frame := self._framer.add(record):
            self._frames.append(frame)
        elif record.stamp < START_TIME - 1e-6:
            return
        elif isinstance(record, Decision):
            self._decisions.append(record)
            is_firm = record.command.status is Status.EMERGENCY or record.command.accelerations[0] < -_FIRM_BRAKING
            self.has_braked_at_once = is_firm and record.stamp < START_TIME + _SETTLING_IN
        elif isinstance(record, TrueState):
            self._cars.append(record)
            self._waits_since = max(self._waits_since, START_TIME + self._outcome.standing_since)
            self.is_over = record.stamp > self._waits_since + _PATIENCE
        elif (isinstance(record, TruePeople) and self._has_stirred(record)) or (
            isinstance(record, Signals) and (record.lights != Light.GREEN).any()
        ):
            self._waits_since = record.stamp

    def drive(self) -> Drive:
        t, x, y, yaws, speeds = np.array([(c.stamp - START_TIME, c.x, c.y, c.yaw, c.speed) for c in self._cars]).T
        return Drive(t, x + 1j * y, yaws, speeds, tuple(self._frames), tuple(self._decisions))

    def _has_stirred(self, others: TruePeople) -> bool:
        were, self._people, users = self._people, others.positions, others.road_users
        if others.stamp < self._waits_since + 1 or were.shape != self._people.shape:
            return False
        moving = [self._people[(np.abs(were - self._people) > 1e-3).any(axis=1)]]
        moving.append(users[users[:, [VX, VY]].any(axis=1)][:, [X, Y]])
        return bool((np.hypot(*(np.vstack(moving) - [self._cars[-1].x, self._cars[-1].y]).T) < _NEAR).any())
