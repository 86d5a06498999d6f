"""`safe-mpc run`."""

from collections.abc import Callable, Iterator
from typing import Annotated

import typer

from safe_mpc_ros.cli.console import warn
from safe_mpc_ros.cli.inputs import settings_and_scenario
from safe_mpc_ros.cli.options import Assignments, Clouds, Out, Overwrite, Params, Rate, ScenarioFile, Seed
from safe_mpc_ros.files.output import prepare_output

_MOST_LATE = 0.01  # the share of late commands that goes unmentioned

Domain = Annotated[
    int | None, typer.Option(min=0, max=101, help="The ROS domain, for RViz.", show_default="a free one")
]
Wait = Annotated[bool, typer.Option("--wait", help="Let the clock wait for slow nodes, on a busy machine.")]


def run(
    scenario_file: ScenarioFile,
    out: Out,
    params: Params = None,
    assignments: Assignments = [],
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
    from safe_mpc_ros.messages.convert import from_message
    from safe_mpc_ros.messages.topics import TOPICS
    from safe_mpc_ros.records import Record, Sweep

    def records(take_sweep: Callable[[Sweep], None]) -> Iterator[Record]:
        try:
            for arrival in live.arrivals():
                if arrival.kind:
                    yield arrival.record
                elif arrival.topic == TOPICS[Sweep]:
                    take_sweep(from_message(Sweep, arrival.message))
        finally:
            live.end()  # or the nodes would drive on while the report is written

    settings, scenario = settings_and_scenario(scenario_file, params, assignments)
    warn(*scenario.notes)
    if not overwrite:
        prepare_output(out, overwrite)  # refuses before anything starts; with --overwrite, only a run that starts does
    with live_run(settings, scenario, seed, rate, wait, domain, clouds) as live:
        from safe_mpc_ros.cli.results import conclude, write_results  # while the nodes start

        typer.echo(f"Starting {len(live.processes)} nodes in ROS domain {live.domain}.", err=True)
        live.wait_for_clock()
        prepare_output(out, overwrite)
        summary = write_results(out, settings, scenario, seed, records)
    if live.late_share > _MOST_LATE:
        warn(
            f"{live.late_share:.0%} of the commands came late, so the car followed its stop plan. "
            "This machine is too busy for real time: add --wait"
        )
    conclude(out, summary)
