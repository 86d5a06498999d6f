"""What the launch files share. Only they import this, as it needs launch_ros."""

import atexit
import shutil
import tempfile
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.launch_description import LaunchDescription
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from safe_mpc_ros.bringup.node_sets import Member
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.bundled import bundled
from safe_mpc_ros.nodes.runtime.interfaces import LONGEST_STOP, remappings
from safe_mpc_ros.nodes.runtime.network import NETWORK, OPEN, refuse_beside_bridge
from safe_mpc_ros.settings import Settings, load_settings

Arguments = Mapping[str, str]

_NETWORKS = "loopback: this machine alone. viewing: the visualizer is open too. open: anybody can command the car."


def argument(name: str, meaning: str, default: str | None = None) -> DeclareLaunchArgument:
    """Declare a launch argument. One whose default is true or false takes nothing else."""
    choices = ["true", "false"] if default in ("true", "false") else None
    return DeclareLaunchArgument(name, default_value=default, description=meaning, choices=choices)


def description(own_arguments: Iterable[Any], actions: Callable[[Arguments, Path], list[Any]]) -> LaunchDescription:
    """A launch file. `actions` is given the arguments' values, and a folder that lasts until the launch ends."""

    def start(context: Any) -> list[Any]:
        refuse_beside_bridge()
        folder = Path(tempfile.mkdtemp(prefix="safe-mpc-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        return actions(context.launch_configurations, folder)

    return LaunchDescription(
        [
            *own_arguments,
            argument("params", "A parameter file.", ""),
            argument("set", "Settings to change: section.name=value, with spaces between them.", ""),
            argument("rviz", "Open RViz with the bundled layout.", "false"),
            DeclareLaunchArgument(
                "network", default_value="loopback", description=_NETWORKS, choices=["loopback", "viewing", OPEN]
            ),
            OpaqueFunction(function=start),
        ]
    )


def settings_of(arguments: Arguments, base: Settings | None = None) -> Settings:
    """The settings that `params` and `set` give."""
    return load_settings(Path(arguments["params"]) if arguments["params"] else None, arguments["set"].split(), base)


def rate_of(arguments: Arguments) -> float:
    """The value of `rate`."""
    try:
        if 0.01 <= (rate := float(arguments["rate"])) <= 10:
            return rate
    except ValueError:
        pass
    raise InputError(f"rate:={arguments['rate']}: a number from 0.01 to 10 is needed")


def nodes(members: list[Member], arguments: Arguments, remap: str = "") -> list[Node]:
    """The members as launch actions, with RViz if it was asked for."""
    opened = {"loopback": [], "viewing": ["visualizer"], OPEN: [member.name for member in members]}
    actions = [
        Node(
            package="safe_mpc_ros",
            executable=member.stand_in or member.name,
            exec_name=member.name,
            parameters=[
                {key: ParameterValue(value, value_type=type(value)) for key, value in member.parameters.items()}
            ],
            remappings=remappings(remap.split()),
            additional_env={NETWORK: OPEN if member.name in opened[arguments["network"]] else "loopback"},
            prefix="nice" if member.name == "visualizer" else None,
            output="screen",
            sigterm_timeout=str(LONGEST_STOP + 2),  # launch must not kill a bridge that is still stopping the car
            # Any other node may die: the bridge then stops the car, and goes on holding it.
            on_exit=Shutdown(reason=f"{member.name} ended") if member.name == "can_bridge" else None,
        )
        for member in members
    ]
    if arguments["rviz"] == "true":
        simulated = any(member.parameters.get("use_sim_time") for member in members)
        layout = ["-d", str(bundled("safe_mpc.rviz"))]
        actions.append(
            Node(package="rviz2", executable="rviz2", arguments=layout, parameters=[{"use_sim_time": simulated}])
        )
    return actions
