"""`safe-mpc record`."""

import math
import shutil
import time
from typing import Annotated

import typer
from rich.console import Console

from safe_mpc_ros.cli.console import warn
from safe_mpc_ros.cli.inputs import on_ros
from safe_mpc_ros.cli.options import Clouds, Out, Overwrite, Remap
from safe_mpc_ros.files.output import prepare_output


def record(
    out: Out,
    overwrite: Overwrite = False,
    remap: Remap = [],
    duration: Annotated[float | None, typer.Option(min=0, help="Stop after this many seconds.")] = None,
    sim_time: Annotated[bool, typer.Option(help="Take the time from /clock.")] = False,
    clouds: Clouds = False,
) -> None:
    """Record the running nodes in DIR/bag until Ctrl-C, where `ros2 bag record` is not at hand.

    Example: safe-mpc record --out out/morning
    """
    with on_ros(remap) as stop:
        from safe_mpc_ros.bringup.observer import Observer
        from safe_mpc_ros.messages.bags import BagWriter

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
        warn("nothing was heard. Are the nodes running, with the same ROS_DOMAIN_ID?")
        raise typer.Exit(1)
    print(f"Recorded {count} messages in {out / 'bag'}")
