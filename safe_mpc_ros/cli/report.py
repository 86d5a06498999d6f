"""safe-mpc report"""

from pathlib import Path
from typing import Annotated

import typer

from safe_mpc_ros.cli.options import Overwrite, Remap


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
    from safe_mpc_ros.analysis.report import Report
    from safe_mpc_ros.errors import InputError
    from safe_mpc_ros.files.drafts import new_file
    from safe_mpc_ros.messages.bags import BagReader
    from safe_mpc_ros.records import Decision, TrueState, VehicleState

    bag = BagReader(source, remap or ())
    if not any(bag.counts[kind] for kind in (VehicleState, TrueState, Decision)):
        raise InputError(
            f"{source}: the bag holds no state of the car. `safe-mpc replay` estimates it from the sensors"
        )
    out = out or (source / "report.html" if source.is_dir() else source.with_suffix(".html"))
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out}: --out takes the name of an .html file")
    with new_file(out, overwrite) as draft:
        page = Report(bag.settings, bag.scenario, bag.start_time)
        for record in bag.records():
            page.add(record)
        page.write(draft, bag.notes)
    for note in bag.notes:
        typer.echo(f"warning: {note}", err=True)
    typer.echo(f"report: {out}")
