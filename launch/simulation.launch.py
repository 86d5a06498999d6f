"""The nodes against the simulated car, until Ctrl-C. `safe-mpc run` starts the same, and judges the drive."""

from pathlib import Path

from launch import Action, LaunchDescription

from safe_mpc_ros.bringup import launch_actions, node_sets
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.bundled import bundled
from safe_mpc_ros.site.scenario import load_scenario


def actions(arguments: launch_actions.Arguments, folder: Path) -> list[Action]:
    settings = launch_actions.settings_of(arguments)
    scenario = load_scenario(Path(arguments["scenario"]), settings)
    if not arguments["seed"].isdecimal():
        raise InputError(f"seed:={arguments['seed']}: a whole number from 0 up is needed")
    seed, rate, wait = int(arguments["seed"]), launch_actions.rate_of(arguments), arguments["wait"] == "true"
    members = node_sets.simulation(folder, settings, scenario, seed, rate, wait)
    return launch_actions.nodes(members, arguments)


def generate_launch_description() -> LaunchDescription:
    arguments = [
        launch_actions.argument("scenario", "A scenario file.", str(bundled("scenarios/occluded_crossing.yaml"))),
        launch_actions.argument("seed", "Seeds the noise of the simulation.", "0"),
        launch_actions.argument("rate", "The speed of the simulated clock, against the wall clock.", "1"),
        launch_actions.argument("wait", "Let the clock wait for slow nodes.", "false"),
    ]
    return launch_actions.description(arguments, actions)
