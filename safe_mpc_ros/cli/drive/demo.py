"""`safe-mpc demo`."""

from pathlib import Path

from safe_mpc_ros.cli.drive.run import run
from safe_mpc_ros.cli.options import Out, Overwrite, Rate
from safe_mpc_ros.files.bundled import bundled

_OWN_FOLDER = Path("out/demo")


def demo(out: Out = _OWN_FOLDER, overwrite: Overwrite = False, rate: Rate = 1.0) -> None:
    """Drive past a wall that hides a person, on the real nodes. It replaces the last demo's results in out/demo.

    Example: safe-mpc demo
    """
    scenario = bundled("scenarios/occluded_crossing.yaml")
    run(scenario, out, overwrite=overwrite or out == _OWN_FOLDER, rate=rate, wait=True)
