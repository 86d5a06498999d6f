"""safe-mpc preflight"""

from typing import Annotated

import typer

from safe_mpc_ros.cli.inputs import on_ros
from safe_mpc_ros.cli.options import Remap


def preflight(
    remap: Remap = [],
    duration: Annotated[float, typer.Option(min=1.5, max=600, help="Listen for this many seconds.")] = 5.0,
) -> None:
    """Listen to the running nodes, and say which inputs arrive and what stands in the way of engaging.

    Exit status: 0 if the car is engaged or ready for it; 1 if not.

    Example: safe-mpc preflight --remap /fix:=/gnss/fix
    """
    with on_ros(remap) as stop:
        from safe_mpc_ros.bringup.preflight import Preflight

        readiness = Preflight().listen_for(duration, stop)
    typer.echo("\n".join(readiness.lines()))
    if not readiness.is_ready:
        raise typer.Exit(1)
