"""`safe-mpc run`."""

from typing import Annotated

import typer

from safe_mpc_ros.cli.options import Assignments, Clouds, Out, Overwrite, Params, Rate, ScenarioFile, Seed

_MOST_LATE = 0.01  # the share of late commands that goes unmentioned

Domain = Annotated[
    int | None, typer.Option(min=0, max=101, help="The ROS domain, for RViz.", show_default="a free one")
]
Wait = Annotated[bool, typer.Option("--wait", help="Let the clock wait for slow nodes, on a busy machine.")]


def run(
    scenario_file: ScenarioFile,
    out: Out,
    params: Params = None,
    assignments: Assignments = None,
    seed: Seed = 0,
    overwrite: Overwrite = False,
    rate: Rate = 1.0,
    wait: Wait = False,
    domain: Domain = None,
    clouds: Clouds = False,
) -> None:
    """Drive a scenario on the real nodes: a process each, DDS and CAN between them, in real time.

    Example: safe-mpc run config/scenarios/left_turn.yaml --out out/left_turn_live
    """
    from safe_mpc_ros.nodes.runtime.context import require_ros

    require_ros()
    from safe_mpc_ros.bringup.live_run import live_run
    from safe_mpc_ros.files.bundled import scenario_path
    from safe_mpc_ros.files.output import prepare_output
    from safe_mpc_ros.messages.convert import from_message
    from safe_mpc_ros.messages.topics import TOPICS
    from safe_mpc_ros.records import Sweep
    from safe_mpc_ros.settings import load_settings
    from safe_mpc_ros.sim.clock import START_TIME
    from safe_mpc_ros.site.scenario import load_scenario

    settings = load_settings(params, assignments or ())
    scenario = load_scenario(scenario_path(scenario_file), settings)
    for note in scenario.notes:
        typer.echo(f"warning: {note}", err=True)
    if not overwrite:
        prepare_output(out, overwrite)  # refuses before anything starts; with --overwrite, only a run that starts does
    with live_run(settings, scenario, seed, rate, wait, domain, clouds) as live:
        from safe_mpc_ros.cli.results import Results  # while the nodes start

        typer.echo(f"Starting {len(live.processes)} nodes in ROS domain {live.domain}.", err=True)
        live.wait_for_clock()
        prepare_output(out, overwrite)
        with Results(settings, scenario, START_TIME, out, seed) as results:
            for arrival in live.arrivals():
                if arrival.kind:
                    results.add(arrival.record)
                elif arrival.topic == TOPICS[Sweep]:
                    results.add_sweep(from_message(Sweep, arrival.message))
                if results.outcome.finished:
                    break
            live.end()
    if live.late_share > _MOST_LATE:
        typer.echo(
            f"warning: {live.late_share:.0%} of the commands came late, so the car followed its stop plan. "
            "This machine is too busy for real time: add --wait",
            err=True,
        )
    results.conclude()
