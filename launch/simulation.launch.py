"""The nodes against the simulated car, until Ctrl-C. `safe-mpc run` starts the same, and judges the drive."""

from pathlib import Path

from launch import Action, LaunchDescription

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.bundled import bundled
from safe_mpc_ros.nodes import launching, lineup
from safe_mpc_ros.site.scenario import load_scenario


def actions(arguments: launching.Arguments, folder: Path) -> list[Action]:
    settings = launching.settings_of(arguments)
    scenario = load_scenario(Path(arguments["scenario"]), settings)
    if not arguments["seed"].isdecimal():
        raise InputError(f"seed:={arguments['seed']}: a whole number from 0 up is needed")
    seed, rate, wait = int(arguments["seed"]), launching.rate_of(arguments), arguments["wait"] == "true"
    members = lineup.simulation(folder, settings, scenario, seed, rate, wait)
    return launching.nodes(members, arguments)


def generate_launch_description() -> LaunchDescription:
    arguments = [
        launching.argument("scenario", "A scenario file.", str(bundled("scenarios/occluded_crossing.yaml"))),
        launching.argument("seed", "Seeds the noise of the simulation.", "0"),
        launching.argument("rate", "The speed of the simulated clock, against the wall clock.", "1"),
        launching.argument("wait", "Let the clock wait for slow nodes.", "false"),
    ]
    return launching.description(arguments, actions)
