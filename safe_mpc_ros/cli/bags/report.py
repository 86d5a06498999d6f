"""safe-mpc report"""

from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from safe_mpc_ros.cli.options import Overwrite, Remap
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.drafts import new_file

if TYPE_CHECKING:
    from safe_mpc_ros.messages.bags import BagReader
    from safe_mpc_ros.records import Record
    from safe_mpc_ros.site.scenario import Scenario


def report(
    source: Annotated[Path, typer.Argument(metavar="RUN_OR_BAG", help="A run's folder, or a bag.", show_default=False)],
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="FILE", help="The page to write.", show_default="report.html in that folder"),
    ] = None,
    remap: Remap = None,
    overwrite: Overwrite = False,
) -> None:
    """Write one HTML page that shows what happened in a drive, and why. It opens offline.

    Example: safe-mpc report out/left_turn --out left_turn.html
    """
    from safe_mpc_ros.analysis.report import REPORTED, Report
    from safe_mpc_ros.cli.results import progress_bar
    from safe_mpc_ros.messages.bags import BagReader
    from safe_mpc_ros.messages.bags.manual_drive import scenario_of
    from safe_mpc_ros.records import Decision, TrueState, VehicleState

    bag = BagReader(source, remap or ())
    out = out or (source / "report.html" if source.is_dir() else source.with_suffix(".html"))
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out}: --out takes the name of an .html file")
    has_car = any(bag.counts[kind] for kind in (VehicleState, TrueState, Decision))
    with new_file(out, overwrite) as draft, progress_bar() as bar:
        scenario = scenario_of(bag, bag.settings)
        page = Report(bag.settings, scenario, bag.start_time)
        total = sum(bag.counts[kind] for kind in REPORTED) if has_car else None
        for record in bar.track(
            bag.records(*REPORTED) if has_car else _replayed(bag, scenario), total, description="reading"
        ):
            page.add(record)
        page.write(draft, bag.notes)
    for note in bag.notes:
        typer.echo(f"warning: {note}", err=True)
    typer.echo(f"report: {out}")


def _replayed(bag: "BagReader", scenario: "Scenario | None") -> Iterator["Record"]:
    """What the components make of a bag's sensor topics."""
    from safe_mpc_ros.analysis.replay.open_loop import OpenLoop

    with closing(OpenLoop(bag, bag.settings, scenario)) as replay:
        bag.notes.append("the bag holds no state of the car, so what is shown was computed from its sensor topics")
        yield from replay.records()
