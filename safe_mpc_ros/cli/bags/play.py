"""`safe-mpc play`."""

from typing import Annotated

import typer

from safe_mpc_ros.cli.console import warn
from safe_mpc_ros.cli.options import BagPath, Rate, Remap


def play(
    bag: BagPath,
    rate: Rate = 1.0,
    loop: Annotated[bool, typer.Option(help="Start again at the end, until Ctrl-C.")] = False,
    remap: Remap = [],
) -> None:
    """Feed a bag's inputs to nodes that run with use_sim_time. replay.launch.py starts both.

    Example: safe-mpc play out/demo --loop
    """
    from safe_mpc_ros.nodes.runtime.context import require_ros, ros_context

    require_ros()
    from safe_mpc_ros.bringup.bag_player import Player
    from safe_mpc_ros.messages.bags import BagReader
    from safe_mpc_ros.nodes.runtime.network import refuse_beside_bridge
    from safe_mpc_ros.nodes.runtime.signals import stop_requests

    reader = BagReader(bag, remap)
    refuse_beside_bridge()
    with stop_requests() as stop, ros_context():
        player = Player(reader, rate, loop)
        nodes = f"localization, {'perception, ' * bool(reader.percepts)}prediction and the controller"
        print(f"Playing {bag} once {nodes} are up.", flush=True)
        while not (player.finished or stop.is_set()):
            player.spin_once()
    warn(*reader.notes)
