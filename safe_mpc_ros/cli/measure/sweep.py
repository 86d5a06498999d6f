"""safe-mpc sweep"""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from safe_mpc_ros.cli.console import print_table, progress_bar, warn
from safe_mpc_ros.cli.options import Assignments, Out, Overwrite, Params, Remap, Seed, Workers
from safe_mpc_ros.files.output import prepare_output
from safe_mpc_ros.settings import load_settings

_SPEEDS = [0, 0.5, 1, 2, 3, 5, 8]
_TABLE, _PLOT = "sweep.csv", "sweep.png"


def sweep(
    source: Annotated[Path, typer.Argument(metavar="SCENARIO|BAG", help="A scenario file or a bag.")],
    out: Out,
    contact_speeds: Annotated[
        list[float], typer.Option("--contact-speed", metavar="M/S", help="Repeatable.")
    ] = _SPEEDS,
    params: Params = None,
    assignments: Assignments = [],
    remap: Remap = [],
    seed: Seed = 0,
    workers: Workers = None,
    overwrite: Overwrite = False,
) -> None:
    """Drive a site or a bag under several contact speeds, and plot the time against them.

    A bag is driven as by `replay --closed-loop`. If a person drove it, they are marked on the plot.

    Example: safe-mpc sweep child_behind_parked_cars --contact-speed 0 --contact-speed 3 --out out/sweep
    """
    from safe_mpc_ros.analysis.contact_sweep import Result, driver_of, plot, result_of
    from safe_mpc_ros.analysis.drives import Drive, desk_settings, open_source, scenario_in
    from safe_mpc_ros.analysis.tables import write_csv
    from safe_mpc_ros.sim.workers import run_jobs

    opened = open_source(source, remap)
    settings = desk_settings([opened], params, assignments)
    varied = [load_settings(None, [f"safety.contact_speed={speed}"], settings) for speed in set(contact_speeds)]
    scenario, driver = scenario_in(opened, settings), driver_of(opened, settings)
    drive = Drive.of(scenario, seed)
    warn(*scenario.notes)

    prepare_output(out, overwrite, [_TABLE, _PLOT])
    with progress_bar() as bar:
        finished = bar.track(run_jobs(partial(result_of, drive), varied, workers), len(varied), description="driving")
        results = sorted(result for _, result in finished)
    write_csv(out / _TABLE, Result._fields, results)
    plot(out / _PLOT, drive, results, driver)

    rows = [
        (
            f"{speed:g}",
            f"{time:.1f}" if time else "did not arrive",
            str(collisions),
            f"{fastest:.1f}" if fastest else "none",
        )
        for speed, time, collisions, fastest in results
    ]
    print_table(scenario.name, ("contact speed, m/s", "time, s", "collisions", "fastest contact, m/s"), rows)
    if driver:
        typer.echo("The driver took {1:.1f} s, and could be touched at up to {0:.1f} m/s.".format(*driver))
    typer.echo(f"plot: {out / _PLOT}")
    if any(result.collisions for result in results):
        raise typer.Exit(1)
