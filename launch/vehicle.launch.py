"""The nodes of a real car. Start the GNSS and IMU drivers, and perception, beside them."""

from pathlib import Path

from launch import Action, LaunchDescription

from safe_mpc_ros.bringup import launch_actions, node_sets
from safe_mpc_ros.site.scenario import load_scenario


def actions(arguments: launch_actions.Arguments, folder: Path) -> list[Action]:
    settings = launch_actions.settings_of(arguments)
    scenario = load_scenario(Path(arguments["site"]), settings)
    members = node_sets.vehicle(folder, settings, scenario, arguments["scripted_people"] == "true")
    return launch_actions.nodes(members, arguments, arguments["remap"])


def generate_launch_description() -> LaunchDescription:
    arguments = [
        launch_actions.argument("site", "The scenario file that holds the site."),
        launch_actions.argument("scripted_people", "Take the file's people in place of perception.", "false"),
        launch_actions.argument("remap", "Your drivers' topics, as /fix:=/gnss/fix, with spaces between them.", ""),
    ]
    return launch_actions.description(arguments, actions)
