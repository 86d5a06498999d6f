"""safe-mpc sim"""

from contextlib import closing

import typer

from safe_mpc_ros.cli.options import Assignments, Clouds, Out, Overwrite, Params, ScenarioFile, Seed


def sim(
    scenario_file: ScenarioFile,
    out: Out,
    params: Params = None,
    assignments: Assignments = None,
    seed: Seed = 0,
    overwrite: Overwrite = False,
    clouds: Clouds = False,
) -> None:
    """Drive a scenario in lock step: fast, repeatable, and without ROS.

    Example: safe-mpc sim config/scenarios/left_turn.yaml --out out/left_turn
    """
    from safe_mpc_ros.cli.results import Results
    from safe_mpc_ros.files.bundled import scenario_path
    from safe_mpc_ros.files.output import prepare_output
    from safe_mpc_ros.settings import load_settings
    from safe_mpc_ros.sim.clock import START_TIME
    from safe_mpc_ros.sim.lockstep import LockStep
    from safe_mpc_ros.site.scenario import load_scenario

    settings = load_settings(params, assignments or ())
    scenario = load_scenario(scenario_path(scenario_file), settings)
    for note in scenario.notes:
        typer.echo(f"warning: {note}", err=True)
    with closing(LockStep(settings, scenario, seed)) as run:
        prepare_output(out, overwrite)
        with Results(settings, scenario, START_TIME, out, seed, lock_step=True) as results:
            if clouds:
                run.on_sweep = results.add_sweep
            for record in run.records(display=True):
                results.add(record)
                if results.outcome.finished:
                    break
    results.conclude()
