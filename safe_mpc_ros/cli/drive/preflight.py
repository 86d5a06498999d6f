"""safe-mpc preflight"""

from typing import Annotated

import typer

from safe_mpc_ros.cli.options import Remap


def preflight(
    remap: Remap = None,
    duration: Annotated[float, typer.Option(min=1.5, max=600, help="Listen for this many seconds.")] = 5.0,
) -> None:
    """Listen to the running nodes, and say which inputs arrive and what stands in the way of engaging.

    Exit status: 0 if the car is engaged or ready for it; 1 if not.

    Example: safe-mpc preflight --remap /fix:=/gnss/fix
    """
    from safe_mpc_ros.nodes.runtime.context import require_ros, ros_context

    require_ros()
    from safe_mpc_ros.bringup.preflight import Preflight
    from safe_mpc_ros.bringup.processes import remap_arguments
    from safe_mpc_ros.nodes.runtime.interfaces import remappings
    from safe_mpc_ros.nodes.runtime.signals import stop_requests

    arguments = ["--ros-args", "--disable-external-lib-logs", *remap_arguments(remappings(remap or ()))]
    with stop_requests() as stop, ros_context(arguments):
        readiness = Preflight().listen_for(duration, stop)
    typer.echo("\n".join(readiness.lines()))
    if not readiness.is_ready:
        raise typer.Exit(1)
