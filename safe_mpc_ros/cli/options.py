"""The arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

ScenarioFile = Annotated[Path, typer.Argument(metavar="SCENARIO", help="A scenario file.", show_default=False)]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder to write.", show_default=False)]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the results that are already there.")]
Params = Annotated[Path | None, typer.Option("--params", metavar="FILE", help="A parameter file.")]
Assignments = Annotated[
    list[str] | None, typer.Option("--set", metavar="SECTION.NAME=VALUE", help="Change one setting. Repeatable.")
]
Seed = Annotated[int, typer.Option("--seed", min=0, help="Seeds the noise of the simulation.")]
