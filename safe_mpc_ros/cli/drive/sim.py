"""safe-mpc sim"""

from safe_mpc_ros.cli.console import warn
from safe_mpc_ros.cli.inputs import settings_and_scenario
from safe_mpc_ros.cli.options import Assignments, Clouds, Out, Overwrite, Params, ScenarioFile, Seed


def sim(
    scenario_file: ScenarioFile,
    out: Out,
    params: Params = None,
    assignments: Assignments = [],
    seed: Seed = 0,
    overwrite: Overwrite = False,
    clouds: Clouds = False,
) -> None:
    """Drive a scenario in lock step: fast, repeatable, and without ROS.

    Example: safe-mpc sim config/scenarios/left_turn.yaml --out out/left_turn
    """
    from safe_mpc_ros.cli.results import conclude, simulate_into

    settings, scenario = settings_and_scenario(scenario_file, params, assignments)
    warn(*scenario.notes)
    conclude(out, simulate_into(out, overwrite, settings, scenario, seed, clouds))
