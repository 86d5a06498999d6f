"""`safe-mpc record`."""

import math
import shutil
import time
from typing import Annotated

import typer

from safe_mpc_ros.cli.options import Clouds, Out, Overwrite, Remap


def record(
    out: Out,
    overwrite: Overwrite = False,
    remap: Remap = None,
    duration: Annotated[float | None, typer.Option(min=0, help="Stop after this many seconds.")] = None,
    sim_time: Annotated[bool, typer.Option("--sim-time", help="Take the time from /clock.")] = False,
    clouds: Clouds = False,
) -> None:
    """Record the running nodes in DIR/bag until Ctrl-C, where `ros2 bag record` is not at hand.

    Example: safe-mpc record --out out/morning
    """
    from safe_mpc_ros.nodes.runtime.context import require_ros, ros_context

    require_ros()
    from rich.console import Console

    from safe_mpc_ros.bringup.observer import Observer
    from safe_mpc_ros.bringup.processes import remap_arguments
    from safe_mpc_ros.files.output import prepare_output
    from safe_mpc_ros.messages.bags import BagWriter
    from safe_mpc_ros.nodes.runtime.interfaces import remappings
    from safe_mpc_ros.nodes.runtime.signals import stop_requests

    with stop_requests() as stop, ros_context(["--ros-args", *remap_arguments(remappings(remap or ()))]):
        prepare_output(out, overwrite, ["bag"])
        with BagWriter(out / "bag") as bag, Console(stderr=True).status("Recording. Ctrl-C ends it."):
            observer, count = Observer(sim_time, clouds), 0
            end = math.inf if duration is None else time.monotonic() + duration
            while not stop.is_set() and time.monotonic() < end:
                for arrival in observer.arrivals():
                    bag.add_raw(arrival.topic, observer.now if sim_time else arrival.sent, arrival.data)
                    count += 1
    if not count:
        shutil.rmtree(out / "bag")  # an empty bag is no result, and must not replace one
        typer.echo("warning: nothing was heard. Are the nodes running, with the same ROS_DOMAIN_ID?", err=True)
        raise typer.Exit(1)
    print(f"Recorded {count} messages in {out / 'bag'}")
