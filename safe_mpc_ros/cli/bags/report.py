"""safe-mpc report"""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from safe_mpc_ros.cli.options import Overwrite, Remap
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.drafts import new_file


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
    from safe_mpc_ros.analysis.report.reading import report_of
    from safe_mpc_ros.cli.results import progress_bar
    from safe_mpc_ros.messages.bags import BagReader

    bag = BagReader(source, remap or ())
    out = out or (source / "report.html" if source.is_dir() else source.with_suffix(".html"))
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out}: --out takes the name of an .html file")
    with new_file(out, overwrite) as draft, progress_bar() as bar:
        report_of(bag, partial(bar.track, description="reading")).write(draft, bag.notes)
    for note in bag.notes:
        typer.echo(f"warning: {note}", err=True)
    typer.echo(f"report: {out}")
