"""The components on a bag's inputs. The car moves as it was recorded, whatever they command."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import TypeVar

from safe_mpc_ros.analysis.replay.setpoints import Setpoints
from safe_mpc_ros.analysis.replay.ticks import RECORDED_STAGES, Stage, Turn, recorded_turns, regular_turns
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.localization.localizer import SOURCES, Input, Localizer
from safe_mpc_ros.messages.bags import BagReader
from safe_mpc_ros.messages.bags.manual_drive import ManualDrive, geodesy_of_first_fix, is_manual
from safe_mpc_ros.messages.placing import Placer
from safe_mpc_ros.records import (
    Command,
    Conflicts,
    Decision,
    Detections,
    DetourOffer,
    Engagement,
    ExternalPose,
    Percept,
    ReachableSets,
    Record,
    Setpoint,
    Signals,
    Status,
    TrueState,
    VehicleState,
)
from safe_mpc_ros.safety.proposals import Planner
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.solver_faults import planner_with_faults
from safe_mpc_ros.site.scenario import Scenario
from safe_mpc_ros.wiring.pipeline import Pipeline

R = TypeVar("R")

_DISPLAY_PERIOD = 0.199  # s between reachable sets


class OpenLoop:
    """Runs each component whose inputs the bag holds. Without sensor topics, the recorded states stand."""

    def __init__(
        self, bag: BagReader, settings: Settings, scenario: Scenario | None, seed: int = 0, drives: bool = True
    ) -> None:
        """Without `drives`, prediction and the controller are left out."""
        self._bag, self._step = bag, settings.control.step
        self._manual = ManualDrive(bag, settings)
        sensors = SOURCES[settings.localization.source]
        localizes = all(bag.counts[kind] for kind in sensors)
        if not (bag.counts[VehicleState] and scenario and bag.sees):
            bag.require(*sensors)
        if ExternalPose in sensors and not scenario:
            raise InputError(f"{bag.path}: an external pose is in a site's coordinates: name the site with --site")
        self.geodesy = scenario.site.geodesy if scenario else geodesy_of_first_fix(bag)
        self._localizer = Localizer(settings, self.geodesy) if localizes else None
        self._placer = Placer(settings)
        self._placer.take(bag.transforms)
        if self._localizer:
            self._localizer.receive(bag.transforms)
        self._pipeline = None
        if scenario and bag.sees:
            planner = planner_with_faults(settings, scenario, seed, bag.start_time) if drives else Planner()
            self._pipeline = Pipeline(settings, scenario, planner, self._placer)
        self._driver = _Driver(settings, self._pipeline) if self._pipeline and drives else None
        self._perceiver = self._pipeline if bag.percepts else None
        self._is_seen = bool(scenario and bag.sees)
        self.drives = self._driver is not None
        self._state: VehicleState | None = None
        self._read = 0
        self._has_begun = not (self._is_seen and is_manual(bag))  # such a drive begins once its sensors are heard
        self._faults: Counter[str] = Counter()
        made_anew = (Decision, DetourOffer, ReachableSets, *([Detections] if self._perceiver else []))
        self._kinds = [kind for kind in bag.counts if issubclass(kind, Record) and kind not in made_anew]
        self._kinds += bag.percepts if self._perceiver else []

    @property
    def progress(self) -> float:
        """How much of the bag has been read: 0 to 1."""
        return self._read / sum(self._bag.counts[kind] for kind in self._kinds)

    def records(self) -> Iterator[Record]:
        """The records of the recorded drive, with each component's outputs replaced by its new ones."""
        as_recorded = (
            all(self._bag.counts[kind] for kind in RECORDED_STAGES) and self._step == self._bag.settings.control.step
        )
        received = self._counted(self._bag.received(*self._kinds))
        recorded = (record for _, record in (self._manual.with_bridge(received) if self._is_seen else received))
        for item in recorded_turns(recorded) if as_recorded else regular_turns(recorded, self._step):
            self._has_begun |= isinstance(item, Percept | Detections)
            if isinstance(item, Percept):
                yield from self._perceived(self._perceiver.perceive(item) if self._perceiver else None)
            elif not isinstance(item, Turn):
                if record := self._placer.take(item) if isinstance(item, Detections) else item:
                    yield from self._receive(record)
            elif item.stage is Stage.LOCALIZATION:
                if self._localizer and (state := self._localizer.estimate(item.stamp)):
                    self._adopted(state)
                    yield from [state] * self._has_begun
            elif self._driver and self._state and self._has_begun:
                if self._perceiver and item.stage is Stage.PREDICTION:
                    yield from self._perceived(self._perceiver.perceive(None))
                yield from self._driver.take(item, self._state)
        del self._faults[""]
        notes = [f"perception said {count} times that {fault}" for fault, count in self._faults.most_common(3)]
        self._bag.notes += [note for note in (*self._placer.notes, *notes) if note not in self._bag.notes]

    def close(self) -> None:
        """Free the solvers."""
        if self._pipeline:
            self._pipeline.close()

    def _adopted(self, state: VehicleState) -> VehicleState:
        self._state = state
        if self._perceiver:
            self._perceiver.observe(state)
        else:
            self._placer.take(state)
        return state

    def _perceived(self, frame: Detections | None) -> Iterator[Record]:
        if frame:
            self._faults[frame.fault] += 1
            yield from self._receive(frame)

    def _counted(self, records: Iterable[R]) -> Iterator[R]:
        for record in records:
            self._read += 1
            yield record

    def _receive(self, record: Record) -> Iterator[Record]:
        if self._localizer and isinstance(record, Input):
            self._localizer.receive(record)  # the recorded setpoints, since those are what moved the car
        if isinstance(record, VehicleState):
            if not self._localizer:
                yield self._adopted(record)
        elif isinstance(record, Command):
            if self._pipeline and record.status is Status.PROCEEDING:
                self._pipeline.proceed()
        elif not isinstance(record, Conflicts | TrueState):  # a replay is judged by its estimates
            yield self._driver.receive(record) if self._driver else record


class _Driver:
    """Prediction, the controller and the bridge."""

    def __init__(self, settings: Settings, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._setpoints = Setpoints(settings)
        self._displayed_at = 0.0

    def receive(self, record: Record) -> Record:
        self._setpoints.receive(record)
        if isinstance(record, Detections | Engagement | Signals):
            self._pipeline.receive(record)
        return self._setpoints.instead_of(record) if isinstance(record, Setpoint) else record

    def take(self, turn: Turn, state: VehicleState) -> Iterator[Record]:
        if turn.stage is Stage.CONTROL:
            decision = self._pipeline.decide(state)
            self._setpoints.receive(decision.command)
            yield from (decision.command, decision)
            return
        yield from self._pipeline.predict(turn.stamp, state)
        if abs(turn.stamp - self._displayed_at) > _DISPLAY_PERIOD:
            self._displayed_at = turn.stamp
            yield self._pipeline.reachable_sets()
