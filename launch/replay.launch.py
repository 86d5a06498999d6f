"""A bag's inputs through the live nodes, with the recorded settings or changed ones. There is no CAN bridge."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument as Argument
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource


def generate_launch_description() -> LaunchDescription:
    arguments = [
        Argument("bag", description="A bag: its folder or its file."),
        Argument("site", default_value="", description="A scenario file, in place of the bag's site or driven path."),
        Argument("rate", default_value="1", description="The speed of playing, against the wall clock."),
        Argument("loop", default_value="false", description="Start again at the end."),
        Argument(
            "remap", default_value="", description="The bag's topics, as /fix:=/gnss/fix, with spaces between them."
        ),
        Argument("params", default_value="", description="A parameter file."),
        Argument("set", default_value="", description="Settings, as section.name=value, with spaces between them."),
        Argument("namespace", default_value="", description="The namespace of every node, topic and service."),
        Argument("network", default_value="loopback", description="loopback, viewing, or open to anybody's commands."),
        Argument("rviz", default_value="false", description="Open RViz with the bundled layout."),
    ]
    nodes = PythonLaunchDescriptionSource(str(Path(__file__).parent / "include" / "nodes.launch.py"))
    return LaunchDescription(
        [*arguments, IncludeLaunchDescription(nodes, launch_arguments=[("safe_mpc_launch_file", __file__)])]
    )
