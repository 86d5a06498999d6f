"""The controller's tick on recorded inputs, beside the baseline and the time inside HPIPM."""

import gc
import os
import tempfile
import threading
import time
from bisect import bisect
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from itertools import cycle, islice
from pathlib import Path

import typer

from benchmarks.baseline import Baseline
from safe_mpc_ros.analysis.bench.spread import HEADINGS, Spread
from safe_mpc_ros.cli.console import print_table
from safe_mpc_ros.cli.options import Assignments, Params, Seed
from safe_mpc_ros.control.planner import ModelPredictivePlanner
from safe_mpc_ros.files.bundled import bundled
from safe_mpc_ros.records import Conflicts, Decision, Detections, Engagement, Record, VehicleState
from safe_mpc_ros.safety.situation import Situation, locate
from safe_mpc_ros.safety.supervisor import Supervisor
from safe_mpc_ros.settings import Settings, load_settings
from safe_mpc_ros.sim.clock import START_TIME
from safe_mpc_ros.sim.lockstep import simulate
from safe_mpc_ros.site.scenario import Scenario, Site, load_scenario
from safe_mpc_ros.wiring.control import make_supervisor

ALL, THREE_MODES = "all", "three modes"
_KINDS = ("yielding at rest", "one mode", "two modes", THREE_MODES)  # by the number of problems solved
_DEADLINE = 10.0  # s; never met, but with one the solves run on threads, as they do in the node

Inputs = list[tuple[VehicleState, Detections, Conflicts]]


@dataclass(frozen=True)
class TickTimes:
    """The ticks of one kind, in ms."""

    ticks: int
    whole: Spread  # modes, solves and plan check
    one_core: Spread  # the same with every thread on one core
    floor: Spread  # inside HPIPM, added up over the modes, on one core
    baseline: Spread  # the same modes, solved the plain way


@dataclass(frozen=True)
class RecordedDrive:
    """What the controller was handed on each tick of a lock-step drive, and what it took there."""

    inputs: Inputs
    three_modes: Spread  # of the drive's own `tick_ms`, between which all the other components ran


def recorded_drive(settings: Settings, scenario: Scenario, seed: int) -> RecordedDrive:
    """Drive `scenario` in lock step."""
    records: list[Record] = []
    simulate(settings, scenario, seed, records.append)
    states = {record.stamp: record for record in records if isinstance(record, VehicleState)}
    frames = [record for record in records if isinstance(record, Detections)]
    driven = [record for record in records if record.stamp >= START_TIME]
    return RecordedDrive(
        [
            (states[r.stamp], frames[bisect(frames, r.stamp, key=lambda frame: frame.stamp) - 1], r)
            for r in driven
            if isinstance(r, Conflicts)
        ],
        Spread.of(r.tick_ms / 1e3 for r in driven if isinstance(r, Decision) and len(r.modes) >= 3),
    )


def time_ticks(settings: Settings, site: Site, inputs: Inputs, ticks: int) -> dict[str, TickTimes]:
    """Run each tick on all cores, on one, and through the baseline, before the next. `inputs` repeat if need be."""
    samples = defaultdict(list)
    planner = ModelPredictivePlanner(settings, site)
    with (
        _without_collections(),
        tempfile.TemporaryDirectory() as folder,
        closing(make_supervisor(settings, site)) as spread_out,
        closing(make_supervisor(settings, site, planner)) as confined,
    ):
        baseline = Baseline(settings, site.route, Path(folder))
        for tick, (state, frame, conflicts) in enumerate(islice(cycle(inputs), ticks)):  # a jump back resets them
            # Whichever follows the baseline finds the CPU's cache cold, so they take turns.
            for is_confined in (tick % 2 == 0, tick % 2 == 1):
                if is_confined:
                    with on_one_core():
                        one_core = timed_tick(confined, state, frame, conflicts).tick_ms
                else:
                    decision = timed_tick(spread_out, state, frame, conflicts)
            plans = planner.last_plans
            sound = [plan for plan in plans if not plan.solution.failure]
            plain, _ = baseline.solve(situation_of(site, state, decision), sound)
            times = (decision.tick_ms, one_core, sum(plan.solution.hpipm_ms for plan in plans), plain)
            for kind in (ALL, _KINDS[min(len(plans), 3)]):
                samples[kind].append([ms / 1e3 for ms in times])
    return {
        kind: TickTimes(len(samples[kind]), *map(Spread.of, zip(*samples[kind], strict=True)))
        for kind in (*_KINDS, ALL)
        if kind in samples
    }


def timed_tick(supervisor: Supervisor, state: VehicleState, frame: Detections, conflicts: Conflicts) -> Decision:
    """One tick of an engaged car, whose `tick_ms` includes taking in the frame."""
    began = time.perf_counter()
    supervisor.receive(Engagement(state.stamp, True))
    supervisor.receive(frame)
    decision = supervisor.step(state, conflicts, _DEADLINE)
    return replace(decision, tick_ms=1e3 * (time.perf_counter() - began))


def situation_of(site: Site, state: VehicleState, decision: Decision) -> Situation:
    """The situation in which `decision` was made, as far as posing its problems needs it."""
    place = locate(site.route, state, decision.position)
    return Situation(state, *place, state.pending_steering, state.steering, ())


@contextmanager
def _without_collections() -> Iterator[None]:
    """As in a node, which collects its garbage between ticks."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


@contextmanager
def on_one_core() -> Iterator[None]:
    """Confine every thread of this process to one core."""
    cores = os.sched_getaffinity(0)

    def allow(allowed: set[int]) -> None:
        for thread in threading.enumerate():
            os.sched_setaffinity(thread.native_id or 0, allowed)

    allow({min(cores)})
    try:
        yield
    finally:
        allow(cores)


def main(ticks: int = 1500, params: Params = None, assignments: Assignments = [], seed: Seed = 0) -> None:
    """Time the controller on a drive that has free driving, yielding at rest and three live modes."""
    settings = load_settings(params, assignments)
    drive = load_scenario(bundled("scenarios/many_crossings.yaml"), settings)
    recorded = recorded_drive(settings, drive, seed)
    times = time_ticks(settings, drive.site, recorded.inputs, ticks)
    print_table(
        "The controller's whole tick, ms; beside it, medians",
        ("", "ticks", *HEADINGS, "on one core", "in HPIPM", "baseline"),
        [
            (kind, str(t.ticks), *t.whole.cells, *(f"{s.median:.2f}" for s in (t.one_core, t.floor, t.baseline)))
            for kind, t in times.items()
        ],
    )
    if three := times.get(THREE_MODES):
        plain = three.baseline.median
        typer.echo(
            f"The baseline's median for three modes is {plain / times[ALL].whole.p99:.1f} times the p99 of all ticks, "
            f"and {plain / three.whole.p99:.1f} times that of the ticks with three.\n"
            f"In the drive itself, that p99 was {recorded.three_modes.p99:.2f} ms: "
            f"{plain / recorded.three_modes.p99:.1f} times below the baseline's median.\n"
            f"Three modes are {three.one_core.median / three.whole.median:.2f} times as fast on all cores as on one.\n"
        )


if __name__ == "__main__":
    typer.run(main)
