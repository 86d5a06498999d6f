"""safe-mpc sweep"""

from bisect import insort
from itertools import product
from typing import Annotated

import typer

from safe_mpc_ros.cli.console import print_table, progress_bar, warn
from safe_mpc_ros.cli.options import Assignments, Out, Overwrite, Params, Remap, Seed, Sources, Workers
from safe_mpc_ros.files.output import prepare_output
from safe_mpc_ros.settings import load_settings

_SPEEDS = [0, 0.5, 1, 2, 3, 5, 8]
_TABLE, _PLOT = "sweep.csv", "sweep.png"


def sweep(
    sources: Sources,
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
    """Drive sites or bags under several contact speeds, and plot their times against them in one picture.

    A bag is driven as by `replay --closed-loop`. If a person drove it, they are marked on the plot.

    Example: safe-mpc sweep child_behind_parked_cars --contact-speed 0 --contact-speed 3 --out out/sweep
    """
    from safe_mpc_ros.analysis.contact_sweep import Result, driver_of, plot, result_of
    from safe_mpc_ros.analysis.drives import Drive, desk_settings, open_source, scenario_in
    from safe_mpc_ros.analysis.tables import write_csv
    from safe_mpc_ros.sim.workers import run_jobs

    opened = [open_source(path, remap) for path in sources]
    settings = desk_settings(opened, params, assignments)
    varied = [load_settings(None, [f"safety.contact_speed={speed}"], settings) for speed in set(contact_speeds)]
    drivers = {Drive.of(scenario_in(source, settings), seed): driver_of(source, settings) for source in opened}
    warn(*(note for drive in drivers for note in drive.notes))

    prepare_output(out, overwrite, [_TABLE, _PLOT])
    jobs = list(product(drivers, varied))
    results: dict[Drive, list[Result]] = {drive: [] for drive in drivers}
    with progress_bar() as bar:
        for (drive, _), result in bar.track(run_jobs(result_of, jobs, workers), len(jobs), description="driving"):
            insort(results[drive], result)
    table = [(*result, drive.name) for drive, own in results.items() for result in own]
    write_csv(out / _TABLE, [*Result._fields, "drive"], table)
    plot(out / _PLOT, results, drivers)

    for drive, own in results.items():
        rows = (
            (
                f"{speed:g}",
                f"{time:.1f}" if time else "did not arrive",
                str(hits),
                f"{fastest:.1f}" if fastest else "none",
            )
            for speed, time, hits, fastest in own
        )
        print_table(drive.name, ("contact speed, m/s", "time, s", "collisions", "fastest contact, m/s"), rows)
        if driver := drivers[drive]:
            typer.echo("The driver took {1:.1f} s, and could be touched at up to {0:.1f} m/s.\n".format(*driver))
    typer.echo(f"plot: {out / _PLOT}")
    if any(result.collisions for own in results.values() for result in own):
        raise typer.Exit(1)
