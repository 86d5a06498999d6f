"""The components on a bag's inputs. The car moves as it was recorded, whatever they command."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from safe_mpc_ros.analysis.replay.setpoints import Setpoints
from safe_mpc_ros.analysis.replay.ticks import RECORDED_STAGES, Stage, Turn, recorded_turns, regular_turns
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.localization.localizer import SOURCES, Input, Localizer
from safe_mpc_ros.messages.bags import BagReader
from safe_mpc_ros.messages.bags.manual_drive import ManualDrive, geodesy_of_first_fix, is_manual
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

_DISPLAY_PERIOD = 0.199  # s between reachable sets


class OpenLoop:
    """Runs each component whose inputs the bag holds. Without sensor topics, the recorded states stand."""

    def __init__(
        self, bag: BagReader, settings: Settings, scenario: Scenario | None, seed: int = 0, drives: bool = True
    ) -> None:
        """Without `drives`, prediction and the controller are left out."""
        self._bag, self._settings = bag, settings
        sensors = SOURCES[settings.localization.source]
        if not (bag.counts[VehicleState] and scenario and bag.sees):
            bag.require(*sensors)
        if ExternalPose in sensors and not scenario:
            raise InputError(f"{bag.path}: an external pose is in a site's coordinates: name the site with --site")
        self.geodesy = scenario.site.geodesy if scenario else geodesy_of_first_fix(bag)
        self._localizer = Localizer(settings, self.geodesy) if all(bag.counts[kind] for kind in sensors) else None
        if self._localizer:
            self._localizer.receive(bag.transforms)
        self._pipeline: Pipeline | None = None
        if scenario and bag.sees:
            planner = planner_with_faults(settings, scenario, seed, bag.start_time) if drives else Planner()
            self._pipeline = Pipeline(settings, scenario, planner)
            self._pipeline.placer.take(bag.transforms)
        self.drives = drives and self._pipeline is not None
        self._setpoints = Setpoints(settings) if self.drives else None
        self._percepts = bag.percepts if self._pipeline else []
        made_anew = (Decision, DetourOffer, ReachableSets, *[Detections] * bool(self._percepts))
        ignored = (*made_anew, TrueState)  # a replay is judged by its estimates
        self._kinds = [kind for kind in bag.counts if issubclass(kind, Record) and kind not in ignored] + self._percepts
        self._state: VehicleState | None = None
        self._has_begun = not (self._pipeline and is_manual(bag))  # such a drive begins once its sensors are heard
        self._read, self._displayed_at = 0, 0.0
        self._faults: Counter[str] = Counter()

    @property
    def progress(self) -> float:
        """About how much of the bag has been read: 0 to 1."""
        return self._read / sum(self._bag.counts[kind] for kind in self._kinds)

    def records(self) -> Iterator[Record]:
        """The records of the recorded drive, with each component's outputs replaced by its new ones."""
        bag, step = self._bag, self._settings.control.step
        received = self._counted(bag.received(*self._kinds))
        if self._pipeline:
            received = ManualDrive(bag, self._settings).with_bridge(received)
        recorded = (record for _, record in received)
        has_turns = all(bag.counts[kind] for kind in RECORDED_STAGES) and step == bag.settings.control.step
        for item in recorded_turns(recorded) if has_turns else regular_turns(recorded, step):
            self._has_begun |= isinstance(item, Percept | Detections)
            made = self._take(item) if isinstance(item, Turn) else self._receive(item)
            yield from (record for record in made if self._has_begun or not isinstance(record, VehicleState))
        del self._faults[""]
        notes = [f"perception said {count} times that {fault}" for fault, count in self._faults.most_common(3)]
        notes += self._pipeline.placer.notes if self._pipeline else []
        bag.notes += [note for note in notes if note not in bag.notes]

    def close(self) -> None:
        """Free the solvers."""
        if self._pipeline:
            self._pipeline.close()

    def _counted(self, received: Iterable[tuple[float, Any]]) -> Iterator[tuple[float, Any]]:
        for each in received:
            self._read += 1
            yield each

    def _receive(self, record: Record | Percept) -> Iterator[Record]:
        """What becomes of a recorded message."""
        pipeline = self._pipeline
        if self._localizer and isinstance(record, Input):
            self._localizer.receive(record)  # the recorded setpoints, since those are what moved the car
        if isinstance(record, VehicleState):
            yield from () if self._localizer else [self._adopted(record)]
        elif isinstance(record, Percept):
            yield from self._perceived(record)
        elif isinstance(record, Command):
            if pipeline and record.status is Status.PROCEEDING:
                pipeline.proceed()
        elif isinstance(record, Setpoint) and self._setpoints:
            yield self._setpoints.instead_of(record)
        elif not isinstance(record, Conflicts) and (placed := pipeline.placer.take(record) if pipeline else record):
            yield self._passed_on(placed)

    def _take(self, turn: Turn) -> Iterator[Record]:
        """What a component makes in its turn."""
        pipeline, state = self._pipeline, self._state
        if turn.stage is Stage.LOCALIZATION:
            if self._localizer and (state := self._localizer.estimate(turn.stamp)):
                yield self._adopted(state)
        elif not (self.drives and pipeline and state and self._has_begun):
            return
        elif turn.stage is Stage.PREDICTION:
            yield from self._perceived(None)
            yield from pipeline.predict(turn.stamp, state)
            if abs(turn.stamp - self._displayed_at) > _DISPLAY_PERIOD:
                self._displayed_at = turn.stamp
                yield pipeline.reachable_sets()
        else:
            decision = pipeline.decide(state)
            yield from (self._passed_on(decision.command), decision)

    def _adopted(self, state: VehicleState) -> VehicleState:
        self._state = state
        if self._pipeline:
            (self._pipeline.observe if self._percepts else self._pipeline.placer.take)(state)
        return state

    def _perceived(self, percept: Percept | None) -> Iterator[Record]:
        if self._pipeline and self._percepts and (frame := self._pipeline.perceive(percept)):
            self._faults[frame.fault] += 1
            yield self._passed_on(frame)

    def _passed_on(self, record: Record) -> Record:
        if self._setpoints:
            self._setpoints.receive(record)
        if self._pipeline and isinstance(record, Detections | Engagement | Signals):
            self._pipeline.receive(record)
        return record
