"""safe-mpc terminal"""

import json
from dataclasses import asdict
from typing import Annotated

import typer

from safe_mpc_ros.cli.options import Assignments, Params
from safe_mpc_ros.settings import load_settings


def terminal(
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    params: Params = None,
    assignments: Assignments = [],
) -> None:
    """Print the terminal gains, costs and sets that the settings give.

    Example: safe-mpc terminal --json --params config/paper.yaml
    """
    import numpy as np

    from safe_mpc_ros.control.ocp.terminal import terminal_ingredients

    ingredients = asdict(terminal_ingredients(load_settings(params, assignments)))
    if as_json:
        print(json.dumps({name: value.tolist() for name, value in ingredients.items()}))
        return
    for name, value in ingredients.items():
        print(f"{name}\n{np.array2string(value, precision=4, suppress_small=True)}\n")
