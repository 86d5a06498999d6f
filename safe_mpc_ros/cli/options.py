"""The arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

ScenarioFile = Annotated[Path, typer.Argument(metavar="SCENARIO", help="A scenario file.")]
Sources = Annotated[list[Path], typer.Argument(metavar="SCENARIO_OR_BAG...", help="What to drive.")]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder to write.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the results that are already there.")]
Params = Annotated[Path | None, typer.Option("--params", metavar="FILE", help="A parameter file.")]
Assignments = Annotated[
    list[str], typer.Option("--set", metavar="SECTION.NAME=VALUE", help="Change one setting. Repeatable.")
]
Seed = Annotated[int, typer.Option("--seed", min=0, help="Seeds the noise of the simulation.")]
BagPath = Annotated[Path, typer.Argument(metavar="BAG", help="A run's folder, or a bag.")]
Remap = Annotated[
    list[str], typer.Option("--remap", metavar="THEIRS:=OURS", help="Read a topic as one of ours. Repeatable.")
]
Workers = Annotated[int | None, typer.Option("--workers", min=1, help="Processes to use.", show_default="every core")]
Cluster = Annotated[str | None, typer.Option("--cluster", metavar="ADDRESS", help="Use this dask scheduler instead.")]
Rate = Annotated[float, typer.Option("--rate", min=0.01, max=10, help="The clock's speed, against the wall clock.")]
Clouds = Annotated[bool, typer.Option("--clouds", help="Record the lidar's sweeps too, which are large.")]
