"""The nodes of a real car. Start the GNSS and IMU drivers, and perception, or else Autoware, beside them."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument as Argument
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource


def generate_launch_description() -> LaunchDescription:
    arguments = [
        Argument("site", description="The scenario file that holds the site."),
        Argument(
            "scripted_people", default_value="false", description="Take the file's people in place of perception."
        ),
        Argument(
            "autoware", default_value="false", description="Use Autoware's pose, perception and vehicle interface."
        ),
        Argument("rehearsal", default_value="false", description="Drive the simulated car in place of the real one."),
        Argument(
            "remap", default_value="", description="Your drivers' topics, as /fix:=/gnss/fix, with spaces between them."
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
