"""safe-mpc compare"""

from pathlib import Path
from typing import Annotated

import typer

from safe_mpc_ros.cli.options import Out, Overwrite
from safe_mpc_ros.errors import InputError

_PAGE = "report.html"


def compare(
    a: Annotated[Path, typer.Argument(metavar="A", help="A run's folder, or a bag.", show_default=False)],
    b: Annotated[Path, typer.Argument(metavar="B", help="Another.", show_default=False)],
    out: Out,
    overwrite: Overwrite = False,
) -> None:
    """Overlay two drives in DIR/report.html: speed, clearance, what limited each, and the settings that differ.

    Example: safe-mpc compare out/first out/second --out out/compared
    """
    from safe_mpc_ros.analysis.compare import read_run, write_comparison
    from safe_mpc_ros.files.output import prepare_output

    if out.resolve() in (a.resolve(), b.resolve()):
        raise InputError(f"{out}: writing there would replace that run's own report. Name another folder")
    runs = read_run(a), read_run(b)
    prepare_output(out, overwrite, [_PAGE])
    typer.echo(f"{write_comparison(*runs, out / _PAGE)}\nreport: {out / _PAGE}")
