"""The outputs of a run, written as its records come, with progress and a verdict."""

from contextlib import ExitStack
from pathlib import Path
from types import TracebackType
from typing import Self

import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from safe_mpc_ros.analysis.report import Report
from safe_mpc_ros.messages.bags import BagWriter
from safe_mpc_ros.records import Record, Sweep, TrueState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.oracle.check import Oracle
from safe_mpc_ros.sim.outcome import Outcome
from safe_mpc_ros.site.scenario import Scenario


def progress_bar() -> Progress:
    """A bar on standard error that leaves nothing behind."""
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    console = Console(stderr=True)
    return Progress(*columns, console=console, transient=True, refresh_per_second=4, disable=not console.is_terminal)


class Results:
    """A sink that fills `folder`. However the run ends, every file is left whole."""

    def __init__(
        self,
        settings: Settings,
        scenario: Scenario,
        start_time: float,
        folder: Path,
        seed: int = 0,
        lock_step: bool = False,
    ) -> None:
        self._folder, self._stack = folder, ExitStack()
        for detour in scenario.site.detours:
            typer.echo(f"warning: {detour}", err=True)
        # The oracle needs every frame, in the order in which prediction took them.
        oracle = Oracle(settings, scenario, seed, start_time) if lock_step else None
        self.outcome = Outcome(settings, scenario, start_time, folder, oracle)
        self._report = Report(settings, scenario, start_time, self.outcome)
        self._bag = self._stack.enter_context(BagWriter(folder / "bag", settings, scenario, start_time, seed=seed))
        self._bar = self._stack.enter_context(progress_bar())
        self._task, self._name, self._fifths = self._bar.add_task(scenario.name, total=1), scenario.name, 0

    def add(self, record: Record) -> None:
        """Take in any record."""
        self.outcome.add(record)
        self._bag.add(record)
        self._report.add(record)
        if isinstance(record, TrueState):
            self._bar.update(self._task, completed=self.outcome.progress)
            if self._bar.disable and int(self.outcome.progress * 5) > self._fifths:  # a log gets plain lines
                self._fifths = int(self.outcome.progress * 5)
                typer.echo(f"{self._name}: {20 * self._fifths} %", err=True)

    def add_sweep(self, sweep: Sweep) -> None:
        """Only the bag takes these."""
        self._bag.add(sweep)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        self._stack.close()
        self.summary = self.outcome.close()
        self._report.write(self._folder / "report.html")

    def conclude(self) -> None:
        """Print the verdict, and exit with 1 if the run failed."""
        typer.echo(f"{self.summary.verdict}\nreport: {self._folder / 'report.html'}")
        if not self.summary.success:
            raise typer.Exit(1)
