"""The nodes against the simulated car, until Ctrl-C. `safe-mpc run` starts the same, and judges the drive."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument as Argument
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource


def generate_launch_description() -> LaunchDescription:
    arguments = [
        Argument(
            "scenario",
            default_value="",
            description="A scenario file, or a bundled one's name; else occluded_crossing.",
        ),
        Argument("site", default_value="", description="The same as scenario."),
        Argument(
            "scripted_people", default_value="true", description="With false, your own perception reports the people."
        ),
        Argument(
            "remap", default_value="", description="Your perception's topics, as /people:=/perception/detections."
        ),
        Argument("seed", default_value="0", description="Seeds the noise of the simulation."),
        Argument("rate", default_value="1", description="The speed of the simulated clock, against the wall clock."),
        Argument("wait", default_value="false", description="Let the clock wait for slow nodes."),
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
