"""A bag's inputs through the live nodes, with the recorded settings or changed ones. There is no CAN bridge."""

import sys
from pathlib import Path

from launch import Action, LaunchDescription
from launch.actions import ExecuteProcess, Shutdown

from safe_mpc_ros.bringup import launch_actions, node_sets
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.messages.bags import BagReader
from safe_mpc_ros.site.scenario import load_scenario


def actions(arguments: launch_actions.Arguments, folder: Path) -> list[Action]:
    rules, rate = arguments["remap"].split(), launch_actions.rate_of(arguments)
    bag = BagReader(Path(arguments["bag"]), rules)
    settings = launch_actions.settings_of(arguments, bag.settings)
    scenario = load_scenario(Path(arguments["site"]), settings) if arguments["site"] else bag.scenario_with(settings)
    if scenario is None:
        raise InputError(f"{bag.path}: the bag holds no site: name one with site:=FILE")
    options = [f"--rate={rate}", *(f"--remap={rule}" for rule in rules), *["--loop"] * (arguments["loop"] == "true")]
    player = ExecuteProcess(
        cmd=[sys.executable, "-m", "safe_mpc_ros.cli", "play", arguments["bag"], *options],
        name="play",
        output="screen",
        on_exit=Shutdown(reason="the bag has ended"),
    )
    return [*launch_actions.nodes(node_sets.replay(folder, settings, scenario, rate), arguments), player]


def generate_launch_description() -> LaunchDescription:
    arguments = [
        launch_actions.argument("bag", "A bag: its folder or its file."),
        launch_actions.argument("site", "A scenario file, in place of the site in the bag.", ""),
        launch_actions.argument("rate", "The speed of playing, against the wall clock.", "1"),
        launch_actions.argument("loop", "Start again at the end.", "false"),
        launch_actions.argument("remap", "The bag's topics, as /fix:=/gnss/fix, with spaces between them.", ""),
    ]
    return launch_actions.description(arguments, actions)
