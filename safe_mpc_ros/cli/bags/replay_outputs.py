"""The two kinds of replay: what each writes and prints."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path

import typer

from safe_mpc_ros.analysis.replay import comparison, estimates
from safe_mpc_ros.analysis.replay.closed_loop import rerun_of
from safe_mpc_ros.analysis.replay.comparison import Comparison
from safe_mpc_ros.analysis.replay.estimates import EstimateFile
from safe_mpc_ros.analysis.replay.open_loop import OpenLoop
from safe_mpc_ros.analysis.replay.settings import changes
from safe_mpc_ros.analysis.report import Report
from safe_mpc_ros.analysis.report.verdict import ARRIVAL, COLLISIONS, FIGURES
from safe_mpc_ros.cli.results import Results, progress_bar
from safe_mpc_ros.cli.tables import print_table
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.messages.bags import BagReader
from safe_mpc_ros.messages.bags.manual_drive import is_manual
from safe_mpc_ros.records import Command, Record, Status, VehicleState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.clock import START_TIME
from safe_mpc_ros.sim.lockstep import LockStep
from safe_mpc_ros.sim.outcome import Outcome, recorded_summary
from safe_mpc_ros.site.scenario import Scenario, parse_scenario

SCENARIO_FILE = "scenario.yaml"

_HEADINGS = ("", "recorded", "replayed")


def replay_open_loop(
    bag: BagReader, settings: Settings, scenario: Scenario | None, seed: int, prepare: Callable[[], Path]
) -> None:
    """Replay the bag's inputs. `prepare` gives the output folder, and is called once the input is accepted."""
    with ExitStack() as stack:
        run = stack.enter_context(closing(OpenLoop(bag, settings, scenario, seed)))
        out = prepare()
        states = stack.enter_context(closing(EstimateFile(out, run.geodesy)))
        sinks: list[Callable[[Record], None]] = [states.add]
        outcome = compared = None
        if scenario and run.drives:
            outcome = stack.enter_context(closing(Outcome(settings, scenario, bag.start_time, out)))
            compared = stack.enter_context(closing(_comparison(bag, out, bag.start_time, bag.start_time, settings)))
            sinks += [outcome.add, compared.add]
        report = Report(settings, scenario, bag.start_time, outcome)
        sinks.append(report.add)
        bar = stack.enter_context(progress_bar())
        task = bar.add_task("replaying", total=1)
        for record in run.records():
            for sink in sinks:
                sink(record)
            if isinstance(record, VehicleState):
                bar.update(task, completed=run.progress)
    if not states.count:
        raise InputError(f"{bag.path}: no fix was of use. Are the fixes stamped by the same clock as the IMU?")
    report.write(out / "report.html", ["This is a replay: the car moves as it was recorded.", *bag.notes])

    _print_notes(bag)
    if outcome and is_manual(bag):
        typer.echo(f"{outcome.close().verdict}\ntick by tick, with what limits it: {out / 'trace.csv'}")
    elif compared:
        _print_commands(bag, settings, compared)
        typer.echo(f"tick by tick: {out / comparison.FILE_NAME}")
    else:
        typer.echo(f"Only localization ran, since the bag holds no {'detections' if scenario else 'site'}.")
    typer.echo(f"{states.count} states: {out / estimates.FILE_NAME}\nreport: {out / 'report.html'}")
    for fault, count in states.faults.most_common(3):
        typer.echo(f"warning: {count} states could not be driven on: {fault}", err=True)


def replay_closed_loop(
    bag: BagReader, settings: Settings, recorded: Scenario, seed: int, prepare: Callable[[], Path]
) -> None:
    """Drive a simulated car through the recorded site and people, and exit as `sim` does."""
    rerun = rerun_of(bag, recorded, settings)
    scenario = parse_scenario(rerun.scenario, settings, f"the drive in {bag.path}")
    with ExitStack() as stack:
        run = stack.enter_context(closing(LockStep(settings, scenario, seed)))
        out = prepare()
        (out / SCENARIO_FILE).write_text(rerun.scenario, encoding="utf-8")
        states = stack.enter_context(closing(EstimateFile(out, scenario.site.geodesy)))
        compared = stack.enter_context(closing(_comparison(bag, out, rerun.start_time, START_TIME, settings)))
        results = stack.enter_context(Results(settings, scenario, START_TIME, out, seed, lock_step=True))
        for record in run.records(display=True):
            for sink in (results, states, compared):
                sink.add(record)
            if results.outcome.finished:
                break

    _print_notes(bag)
    if is_manual(bag):
        typer.echo("The car starts from rest. Whatever was seen is gone once the recording has ended.")
    else:
        old, rows = recorded_summary(bag, scenario, rerun.start_time), changes(bag.settings, settings)
        rows += [(each.heading, each.of(old), each.of(results.summary)) for each in (ARRIVAL, COLLISIONS, *FIGURES)]
        print_table("Closed loop: a simulated car among the recorded people", _HEADINGS, rows)
        typer.echo(f"tick by tick: {out / comparison.FILE_NAME}")
    results.conclude()


def _comparison(bag: BagReader, out: Path, old_start: float, new_start: float, settings: Settings) -> Comparison:
    return Comparison(out, bag.records(VehicleState, Command), old_start, new_start, settings.control.step)


def _print_notes(bag: BagReader) -> None:
    for note in bag.notes:
        typer.echo(f"warning: {note}", err=True)


def _print_commands(bag: BagReader, settings: Settings, compared: Comparison) -> None:
    old, new = compared.old, compared.new
    rows = [
        *changes(bag.settings, settings),
        *(
            (f"{s} ticks", str(old.statuses[s]), str(new.statuses[s]))
            for s in Status
            if old.statuses[s] or new.statuses[s]
        ),
        ("mean request, m/s²", f"{old.mean_request:.2f}", f"{new.mean_request:.2f}"),
        ("hardest braking asked, m/s²", f"{old.hardest_braking:.2f}", f"{new.hardest_braking:.2f}"),
    ]
    print_table("Open loop: the car moves as it was recorded", _HEADINGS, rows)
    if not compared.pairs:
        typer.echo("The bag holds no commands to compare with.")
    elif not compared.different:
        typer.echo(f"All {compared.pairs} commands are the same, within {comparison.SAME:g}.")
    else:
        typer.echo(
            f"{compared.different} of {compared.pairs} commands differ, from t = {compared.first_difference:.2f} s on, "
            f"by up to {compared.request_difference:.3g} m/s² and {compared.setpoint_difference:.3g} rad.\n"
            "To see where the car would then have gone, add --closed-loop."
        )
