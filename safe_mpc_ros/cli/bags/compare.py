"""safe-mpc compare"""

from pathlib import Path
from typing import Annotated

import typer

from safe_mpc_ros.cli.console import progress_bar
from safe_mpc_ros.cli.options import Out, Overwrite
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.output import prepare_output

_PAGE = "report.html"


def compare(
    a: Annotated[Path, typer.Argument(metavar="A", help="A run's folder, or a bag.")],
    b: Annotated[Path, typer.Argument(metavar="B", help="Another.")],
    out: Out,
    overwrite: Overwrite = False,
) -> None:
    """Overlay two drives in DIR/report.html: speed, clearance, what limited each, and the settings that differ.

    Example: safe-mpc compare out/first out/second --out out/compared
    """
    from safe_mpc_ros.analysis.report.page import write_comparison
    from safe_mpc_ros.analysis.report.reading import drive_in
    from safe_mpc_ros.messages.bags import BagReader

    if out.resolve() in (a.resolve(), b.resolve()):
        raise InputError(f"{out}: writing there would replace that run's own report. Name another folder")
    for path in (a, b):
        if (path / "trace.csv").is_file() and not (path / "bag").exists():
            raise InputError(f"{path}: holds no bag, as an open-loop replay's car does not move: add --closed-loop")
    bags = BagReader(a), BagReader(b)
    with progress_bar() as bar:
        first, second = (drive_in(bag, bar.track) for bag in bags)
    for path, drive in ((a, first), (b, second)):
        if drive.scenario is None:
            raise InputError(f"{path}: the bag does not hold its site, so there is no route to compare along")
    prepare_output(out, overwrite, [_PAGE])
    headline = write_comparison(out / _PAGE, first, second, (a, b), [bag.seed for bag in bags])
    typer.echo(f"{headline}\nreport: {out / _PAGE}")
