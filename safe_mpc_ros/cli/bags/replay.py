"""safe-mpc replay."""

from pathlib import Path
from typing import Annotated

import typer

from safe_mpc_ros.cli.options import Assignments, BagPath, Out, Overwrite, Params, Remap


def replay(
    bag: BagPath,
    out: Out,
    closed_loop: Annotated[
        bool, typer.Option("--closed-loop", help="Let a simulated car answer the new commands.")
    ] = False,
    site: Annotated[Path | None, typer.Option(metavar="FILE", help="A scenario file, instead of the bag's.")] = None,
    params: Params = None,
    assignments: Assignments = None,
    remap: Remap = None,
    seed: Annotated[int | None, typer.Option(min=0, help="Seeds the simulation.", show_default="the bag's")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Run a bag's inputs through the components again, with its own settings or changed ones, and compare.

    A bag of a drive that a person made needs no site: it shows the allowed speed beside the driven one.
    With GNSS and an IMU alone, only localization runs.

    Example: safe-mpc replay out/demo --set control.request_weight=1 --out out/replay
    """
    from safe_mpc_ros.analysis.replay import comparison
    from safe_mpc_ros.analysis.replay.closed_loop import recorded_scenario
    from safe_mpc_ros.analysis.replay.settings import desk_settings
    from safe_mpc_ros.cli.bags.replay_outputs import SCENARIO_FILE, replay_closed_loop, replay_open_loop
    from safe_mpc_ros.files.output import RUN_OUTPUTS, prepare_output
    from safe_mpc_ros.messages.bags import BagReader
    from safe_mpc_ros.messages.bags.manual_drive import scenario_of
    from safe_mpc_ros.site.scenario import load_scenario

    def prepare() -> Path:
        prepare_output(out, overwrite, [*RUN_OUTPUTS, comparison.FILE_NAME, *([SCENARIO_FILE] if closed_loop else [])])
        return out

    reader = BagReader(bag, remap or ())
    reader.refuse_unread_percepts()
    settings = desk_settings(reader, params, assignments or ())
    scenario = (
        load_scenario(site, settings) if site else (recorded_scenario if closed_loop else scenario_of)(reader, settings)
    )
    seed = reader.seed if seed is None else seed
    if closed_loop and scenario:
        replay_closed_loop(reader, settings, scenario, seed, prepare)
    else:
        replay_open_loop(reader, settings, scenario, seed, prepare)
