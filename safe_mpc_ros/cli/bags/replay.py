"""safe-mpc replay."""

from pathlib import Path
from typing import Annotated

import typer

from safe_mpc_ros.cli.options import Assignments, BagPath, Out, Overwrite, Params, Remap


def replay(
    bag: BagPath,
    out: Out,
    closed_loop: Annotated[bool, typer.Option(help="Let a simulated car answer the new commands.")] = False,
    site: Annotated[Path | None, typer.Option(metavar="FILE", help="A scenario file, instead of the bag's.")] = None,
    params: Params = None,
    assignments: Assignments = [],
    remap: Remap = [],
    seed: Annotated[int | None, typer.Option(min=0, help="Seeds the simulation.", show_default="the bag's")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Run a bag's inputs through the components again, with its own settings or changed ones, and compare.

    A bag of a drive that a person made needs no site: it shows the allowed speed beside the driven one.
    With GNSS and an IMU alone, only localization runs.

    Example: safe-mpc replay out/demo --set control.request_weight=1 --out out/replay
    """
    from safe_mpc_ros.analysis.drives import desk_settings
    from safe_mpc_ros.cli.bags import replaying
    from safe_mpc_ros.messages.bags import BagReader
    from safe_mpc_ros.site.scenario import load_scenario

    reader = BagReader(bag, remap)
    reader.refuse_unread_percepts()
    settings = desk_settings([reader], params, assignments)
    scenario = load_scenario(site, settings) if site else None
    loop = replaying.closed_loop if closed_loop else replaying.open_loop
    loop(reader, settings, scenario, reader.seed if seed is None else seed, out, overwrite)
