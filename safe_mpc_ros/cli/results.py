"""The outputs of a run, written as its records come, with progress and a verdict."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from pathlib import Path

import typer

from safe_mpc_ros.analysis.report.drive import Report
from safe_mpc_ros.analysis.report.page import write_report
from safe_mpc_ros.cli.console import progress_bar, warn
from safe_mpc_ros.files.output import RUN_OUTPUTS, prepare_output
from safe_mpc_ros.messages.bags import BagWriter
from safe_mpc_ros.records import Record, Sweep, TrueState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.clock import START_TIME
from safe_mpc_ros.sim.oracle.check import Oracle
from safe_mpc_ros.sim.outcome import Outcome
from safe_mpc_ros.sim.summary import Summary
from safe_mpc_ros.site.scenario import Scenario


def write_results(
    folder: Path,
    settings: Settings,
    scenario: Scenario,
    seed: int,
    records: Callable[[Callable[[Sweep], None]], Iterable[Record]],
    oracle: Oracle | None = None,
) -> Summary:
    """Fill `folder` with a drive, up to its end. However that comes, every file is left whole.

    `records` is given a sink for any sweeps, which only the bag takes.
    """
    warn(*scenario.site.deviations)
    outcome = Outcome(settings, scenario, START_TIME, folder, oracle)
    report, fifths = Report(settings, scenario, START_TIME, outcome), 0
    try:
        with BagWriter(folder / "bag", settings, scenario, START_TIME, seed=seed) as bag, progress_bar() as bar:
            task = bar.add_task(scenario.name, total=1)
            for record in records(bag.add):
                for sink in (outcome, bag, report):
                    sink.add(record)
                if isinstance(record, TrueState):
                    bar.update(task, completed=outcome.progress)
                    if bar.disable and int(outcome.progress * 5) > fifths:  # a log gets plain lines
                        fifths = int(outcome.progress * 5)
                        typer.echo(f"{scenario.name}: {20 * fifths} %", err=True)
                if outcome.finished:
                    break
    finally:
        write_report(folder / "report.html", report.finish())
    return outcome.close()


def simulate_into(
    folder: Path,
    overwrite: bool,
    settings: Settings,
    scenario: Scenario,
    seed: int,
    clouds: bool = False,
    other_files: Sequence[str] = (),
    sink: Callable[[Record], None] = lambda _: None,
) -> Summary:
    """Drive in lock step, and write the results. `sink` gets every record too."""
    from safe_mpc_ros.sim.lockstep import LockStep  # which a live run does not need

    def records(take_sweep: Callable[[Sweep], None]) -> Iterable[Record]:
        if clouds:
            run.on_sweep = take_sweep
        for record in run.records(display=True):
            sink(record)
            yield record

    with closing(LockStep(settings, scenario, seed)) as run:
        prepare_output(folder, overwrite, [*RUN_OUTPUTS, *other_files])
        return write_results(folder, settings, scenario, seed, records, Oracle(settings, scenario, seed, START_TIME))


def conclude(folder: Path, summary: Summary) -> None:
    """Print the verdict, and exit with 1 if the run failed."""
    typer.echo(f"{summary.verdict}\nreport: {folder / 'report.html'}")
    if not summary.success:
        raise typer.Exit(1)
