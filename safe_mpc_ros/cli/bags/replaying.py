"""The two kinds of replay: what each writes and prints."""

from collections import Counter
from contextlib import closing
from pathlib import Path

import typer

from safe_mpc_ros.analysis.replay.closed_loop import rerun_of
from safe_mpc_ros.analysis.replay.comparison import Log, write_comparison
from safe_mpc_ros.analysis.replay.open_loop import OpenLoop
from safe_mpc_ros.analysis.report.drive import Report
from safe_mpc_ros.analysis.report.figures import changes, side_by_side
from safe_mpc_ros.analysis.report.page import write_report
from safe_mpc_ros.cli.console import print_table, progress_bar, warn
from safe_mpc_ros.cli.results import conclude, simulate_into
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.output import RUN_OUTPUTS, prepare_output
from safe_mpc_ros.messages.bags import BagReader
from safe_mpc_ros.messages.bags.manual_drive import is_manual, scenario_of
from safe_mpc_ros.records import Command, VehicleState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.clock import START_TIME
from safe_mpc_ros.sim.outcome import Outcome, recorded_summary
from safe_mpc_ros.site.scenario import Scenario, parse_scenario

_COMPARISON, _ESTIMATES, _SCENARIO = "comparison.csv", "estimate.csv", "scenario.yaml"
_HEADINGS = ("", "recorded", "replayed")


def open_loop(bag: BagReader, settings: Settings, site: Scenario | None, seed: int, out: Path, overwrite: bool) -> None:
    """Replay the bag's inputs."""
    scenario, new = site or scenario_of(bag, settings), Log(bag.start_time)
    with closing(OpenLoop(bag, settings, scenario, seed)) as run, progress_bar() as bar:
        prepare_output(out, overwrite, [*RUN_OUTPUTS, _COMPARISON])
        outcome = Outcome(settings, scenario, bag.start_time, out) if scenario and run.drives else None
        report, task = Report(settings, scenario, bag.start_time, outcome), bar.add_task("replaying", total=1)
        for record in run.records():
            if outcome:
                outcome.add(record)
            report.add(record)
            new.add(record)
            if isinstance(record, VehicleState):
                bar.update(task, completed=run.progress)
    if not new.states:
        raise InputError(f"{bag.path}: no fix was of use. Are the fixes stamped by the same clock as the IMU?")
    new.write_estimates(out / _ESTIMATES, run.geodesy)
    drive = report.finish(["This is a replay: the car moves as it was recorded.", *bag.notes])
    write_report(out / "report.html", drive)

    warn(*bag.notes)
    if outcome:
        old = Log(bag.start_time, bag.records(VehicleState, Command))
        difference = write_comparison(out / _COMPARISON, old, new, settings.control.step)
    if not outcome:
        typer.echo(f"Only localization ran, since the bag holds no {'detections' if scenario else 'site'}.")
    elif is_manual(bag):
        typer.echo(f"{drive.summary.verdict}\ntick by tick, with what limits it: {out / 'trace.csv'}")
    else:
        before, after = old.figures(), new.figures()
        rows = [(name, before.get(name, "0"), after.get(name, "0")) for name in before | after]
        print_table("Open loop: the car moves as it was recorded", _HEADINGS, changes(bag.settings, settings) + rows)
        typer.echo(f"{difference}\nTo see where the car would have gone, add --closed-loop.")
        typer.echo(f"tick by tick: {out / _COMPARISON}")
    typer.echo(f"{len(new.states)} states: {out / _ESTIMATES}\nreport: {out / 'report.html'}")
    faults = Counter(state.fault for state in new.states if state.fault)
    warn(*(f"{count} states could not be driven on: {fault}" for fault, count in faults.most_common(3)))


def closed_loop(
    bag: BagReader, settings: Settings, site: Scenario | None, seed: int, out: Path, overwrite: bool
) -> None:
    """Drive a simulated car through the recorded site and people, and exit as `sim` does."""
    text, start_time = rerun_of(bag, settings, site)
    scenario, new = parse_scenario(text, settings, f"the drive in {bag.path}"), Log(START_TIME)
    summary = simulate_into(
        out, overwrite, settings, scenario, seed, other_files=[_COMPARISON, _SCENARIO], sink=new.add
    )
    (out / _SCENARIO).write_text(text, encoding="utf-8")
    new.write_estimates(out / _ESTIMATES, scenario.site.geodesy)
    write_comparison(out / _COMPARISON, Log(start_time, bag.records(VehicleState, Command)), new, settings.control.step)

    warn(*bag.notes)
    if is_manual(bag):
        typer.echo("The car starts from rest. What stood beside its way stays, and the rest goes when last seen.")
    else:
        rows = changes(bag.settings, settings) + side_by_side(recorded_summary(bag, scenario, start_time), summary)
        print_table("Closed loop: a simulated car among the recorded people", _HEADINGS, rows)
        typer.echo(f"tick by tick: {out / _COMPARISON}")
    conclude(out, summary)
