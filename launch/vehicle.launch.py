"""The nodes of a real car. Start the GNSS and IMU drivers, and perception, beside them."""

from pathlib import Path

from launch import Action, LaunchDescription

from safe_mpc_ros.nodes import launching, lineup
from safe_mpc_ros.site.scenario import load_scenario


def actions(arguments: launching.Arguments, folder: Path) -> list[Action]:
    settings = launching.settings_of(arguments)
    scenario = load_scenario(Path(arguments["site"]), settings)
    members = lineup.vehicle(folder, settings, scenario, arguments["scripted_people"] == "true")
    return launching.nodes(members, arguments, arguments["remap"])


def generate_launch_description() -> LaunchDescription:
    arguments = [
        launching.argument("site", "The scenario file that holds the site."),
        launching.argument("scripted_people", "Take the file's people in place of perception.", "false"),
        launching.argument("remap", "Your drivers' topics, as /fix:=/gnss/fix, with spaces between them.", ""),
    ]
    return launching.description(arguments, actions)
