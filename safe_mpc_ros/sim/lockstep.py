"""The components of every node in one process, one tick at a time. For a seed, it repeats bit for bit."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from itertools import count
from pathlib import Path

from safe_mpc_ros.canbus.bridge import Bridge
from safe_mpc_ros.canbus.profile import load_profile
from safe_mpc_ros.localization.localizer import Input, Localizer
from safe_mpc_ros.records import Detections, Record, Sweep, TrueState, VehicleState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.car.vehicle import SimulatedVehicle
from safe_mpc_ros.sim.clock import LEAD_IN, START_TIME
from safe_mpc_ros.sim.darters import Darter
from safe_mpc_ros.sim.oracle.check import Oracle
from safe_mpc_ros.sim.outcome import Outcome
from safe_mpc_ros.sim.people import ScriptedPeople
from safe_mpc_ros.sim.solver_faults import planner_with_faults
from safe_mpc_ros.sim.summary import Summary
from safe_mpc_ros.site.scenario import Scenario
from safe_mpc_ros.wiring.pipeline import Pipeline

_HANDOVER = 0.2  # s before the start, in which the rest start up and the bridge engages
_DISPLAY_TICKS = 4


class LockStep:
    """A scenario's car, people and components. A node that is killed or frozen is no longer stepped."""

    def __init__(self, settings: Settings, scenario: Scenario, seed: int, darters: Sequence[Darter] = ()) -> None:
        self._settings, self._scenario, site = settings, scenario, scenario.site
        filtering = settings.changed({"localization.source": "filter"})  # the simulated car has no other pose
        profile = load_profile(settings.can.profile)
        self._vehicle = SimulatedVehicle(settings, scenario, profile, seed, START_TIME)
        self._people = ScriptedPeople(settings, scenario, seed, START_TIME, darters)
        self._localizer = Localizer(filtering, site.geodesy)
        self.pipeline = Pipeline(settings, scenario, planner_with_faults(settings, scenario, seed, START_TIME))
        self.on_sweep: Callable[[Sweep], None] = lambda _: None  # sweeps are too large to be among the records
        self._bridge = Bridge(settings, profile, site.route)
        self.is_to_engage = True  # as the operator would ask, until the bridge agrees

    def records(self, display: bool = False) -> Iterator[Record]:
        """Every record, in the order in which it is made, without end. `display` adds the reachable sets."""
        step = self._settings.control.step
        periods = max(round(self._settings.can.rate * step), 1)
        for tick in count(-round(LEAD_IN / step)):
            for period in range(periods):
                now = round(START_TIME + (tick + period / periods) * step, 9)
                dead = {
                    f.value for f in self._scenario.faults if f.kind in ("kill", "freeze") and START_TIME + f.at <= now
                }
                car = self._vehicle.advance(now)
                sensed: list[Input] = [] if "simulated_vehicle" in dead else list(car.measurements)
                for frame in () if dead & {"can_bridge", "simulated_vehicle"} else car.frames:
                    sensed += self._bridge.receive(frame, now)
                yield from self._localized(sensed, dead)
                if period == 0:
                    yield from self._tick(now, car.truth, dead, display and tick % _DISPLAY_TICKS == 0)
                if "can_bridge" not in dead:
                    yield from self._send(now, dead)
                if period == 0:
                    yield car.truth

    def close(self) -> None:
        """Free the solvers."""
        self.pipeline.close()

    def _localized(self, records: list[Input], dead: set[str]) -> list[Input]:
        for record in () if "localization" in dead else records:
            self._localizer.receive(record)
        return records

    def _tick(self, now: float, truth: TrueState, dead: set[str], display: bool) -> Iterator[Record]:
        state = None if "localization" in dead else self._localizer.estimate(now)
        if state is None:  # the other nodes tick on a state
            return
        self._bridge.observe(state)
        yield state
        if now >= START_TIME - _HANDOVER - self._people.latency - 1e-6:
            yield from self._perceive(state, truth, dead)
        if now < START_TIME - _HANDOVER - 1e-6:
            return
        if "prediction" not in dead:
            yield from self.pipeline.predict(now, state)
            if display:
                yield self.pipeline.reachable_sets()
        if "controller" not in dead:
            decision = self.pipeline.decide(state)
            self._bridge.command(decision.command)
            yield from (decision.command, decision)

    def _perceive(self, state: VehicleState, truth: TrueState, dead: set[str]) -> Iterator[Record]:
        sensed, people = (None, None) if "scripted_people" in dead else self._people.step(state, truth)
        frame = sensed if isinstance(sensed, Detections) else None
        if isinstance(sensed, Sweep):
            self.on_sweep(sensed)
        if self._scenario.sensor.kind == "lidar" and "perception" not in dead:
            self.pipeline.observe(state)
            frame = self.pipeline.perceive(sensed) if isinstance(sensed, Sweep) else None
            frame = frame or self.pipeline.perceive(None)
        signals = self._people.signals if people else None
        for record in (signals, frame):
            if record:
                self.pipeline.receive(record)
        yield from filter(None, (people, signals, frame))

    def _send(self, now: float, dead: set[str]) -> Iterator[Record]:
        # Until t = 0 the car is carried, so a setpoint sent earlier would act in the estimate but not on the car.
        if now >= START_TIME and self.is_to_engage:
            self.is_to_engage = bool(self._bridge.engage(now).reason)
        sent = self._bridge.tick(now)
        self.pipeline.receive(sent.engagement)
        for frame in sent.frames:
            self._vehicle.receive(frame, now)
        yield from self._localized([sent.setpoint], dead)
        yield sent.engagement


def simulate(
    settings: Settings,
    scenario: Scenario,
    seed: int = 0,
    sink: Callable[[Record], None] | None = None,
    folder: Path | None = None,
) -> Summary:
    """Drive `scenario` to its end. `sink` gets every record, and `folder` gets trace.csv and summary.json."""
    with closing(LockStep(settings, scenario, seed)) as run:
        outcome = Outcome(settings, scenario, START_TIME, folder, Oracle(settings, scenario, seed, START_TIME))
        for record in run.records(display=sink is not None):
            outcome.add(record)
            if sink:
                sink(record)
            if outcome.finished:
                break
        return outcome.close()
