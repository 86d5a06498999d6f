"""safe-mpc sweep"""

from pathlib import Path
from typing import Annotated

import typer

from safe_mpc_ros.cli.options import Assignments, Out, Overwrite, Params, Remap, Seed, Workers

_CONTACT_SPEEDS = (0.0, 0.5, 1.0, 2.0, 3.0, 5.0, 8.0)


def sweep(
    source: Annotated[
        Path, typer.Argument(metavar="SCENARIO|BAG", help="A scenario file or a bag.", show_default=False)
    ],
    out: Out,
    contact_speeds: Annotated[
        list[float] | None,
        typer.Option("--contact-speed", metavar="M/S", help="Repeatable.", show_default="0, 0.5, 1, 2, 3, 5 and 8"),
    ] = None,
    params: Params = None,
    assignments: Assignments = None,
    remap: Remap = None,
    seed: Seed = 0,
    workers: Workers = None,
    overwrite: Overwrite = False,
) -> None:
    """Drive a site or a bag under several contact speeds, and plot the time against them.

    A bag is driven as by `replay --closed-loop`. If a person drove it, they are marked on the plot.

    Example: safe-mpc sweep child_behind_parked_cars --contact-speed 0 --contact-speed 3 --out out/sweep
    """
    from safe_mpc_ros.analysis import contact_sweep
    from safe_mpc_ros.analysis.replay.closed_loop import recorded_scenario, rerun_of
    from safe_mpc_ros.analysis.replay.settings import desk_settings
    from safe_mpc_ros.cli.results import progress_bar
    from safe_mpc_ros.cli.tables import print_table
    from safe_mpc_ros.files.bundled import scenario_path
    from safe_mpc_ros.files.output import prepare_output
    from safe_mpc_ros.messages.bags import BagReader
    from safe_mpc_ros.messages.bags.manual_drive import is_manual, scenario_of
    from safe_mpc_ros.settings import load_settings
    from safe_mpc_ros.sim.workers import run_jobs
    from safe_mpc_ros.site.scenario import load_scenario

    path = scenario_path(source)
    bag = BagReader(path, remap or ()) if path.is_dir() or path.suffix in (".mcap", ".db3") else None
    settings = desk_settings(bag, params, assignments or ()) if bag else load_settings(params, assignments or ())
    speeds = sorted(set(contact_speeds or _CONTACT_SPEEDS))
    varied = [load_settings(assignments=[f"safety.contact_speed={speed}"], base=settings) for speed in speeds]
    scenario = recorded_scenario(bag, settings) if bag else load_scenario(path, settings)
    text = rerun_of(bag, scenario, settings).scenario if bag else scenario.to_yaml()
    driven = scenario_of(bag, settings) if bag and is_manual(bag) else None
    driver = contact_sweep.driver_of(bag, settings, driven) if bag and driven else None
    for note in bag.notes if bag else scenario.notes:
        typer.echo(f"warning: {note}", err=True)

    prepare_output(out, overwrite, [contact_sweep.TABLE, contact_sweep.PLOT])
    trials = [contact_sweep.Trial(text, each, seed) for each in varied]
    with progress_bar() as bar:
        finished = bar.track(run_jobs(contact_sweep.result_of, trials, workers), len(trials), description="driving")
        results = sorted((result for _, result in finished), key=lambda result: result.contact_speed)
    contact_sweep.write_table(out / contact_sweep.TABLE, results)
    contact_sweep.plot(out / contact_sweep.PLOT, scenario, results, driver)

    rows = [
        (
            f"{result.contact_speed:g}",
            "did not arrive" if result.arrival_time is None else f"{result.arrival_time:.1f}",
            str(result.collisions),
            "none" if result.fastest_contact is None else f"{result.fastest_contact:.1f}",
        )
        for result in results
    ]
    print_table(scenario.name, ("contact speed, m/s", "time, s", "collisions", "fastest contact, m/s"), rows)
    if driver:
        typer.echo(
            f"The driver took {driver.time:.1f} s, and could be touched at up to {driver.contact_speed:.1f} m/s."
        )
    typer.echo(f"plot: {out / contact_sweep.PLOT}")
    if any(result.collisions for result in results):
        raise typer.Exit(1)
