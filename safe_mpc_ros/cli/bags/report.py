"""safe-mpc report"""

from pathlib import Path
from typing import Annotated

import typer

from safe_mpc_ros.cli.console import progress_bar, warn
from safe_mpc_ros.cli.options import BagPath, Overwrite, Remap
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.drafts import new_file


def report(
    source: BagPath,
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="FILE", help="The page to write.", show_default="report.html in that folder"),
    ] = None,
    remap: Remap = [],
    overwrite: Overwrite = False,
) -> None:
    """Write one HTML page that shows what happened in a drive, and why. It opens offline.

    Example: safe-mpc report out/left_turn --out left_turn.html
    """
    from safe_mpc_ros.analysis.report.page import write_report
    from safe_mpc_ros.analysis.report.reading import drive_in
    from safe_mpc_ros.messages.bags import BagReader

    bag = BagReader(source, remap)
    out = out or (source / "report.html" if source.is_dir() else source.with_suffix(".html"))
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out}: --out takes the name of an .html file")
    with new_file(out, overwrite) as draft, progress_bar() as bar:
        write_report(draft, drive_in(bag, bar.track))
    warn(*bag.notes)
    typer.echo(f"report: {out}")
