import subprocess
import sys

import pytest

from safe_mpc_ros.files.bundled import bundled
from safe_mpc_ros.nodes.registry import VEHICLE

DESK = {"matplotlib", "dask", "distributed", "typer"}
DESK |= {f"safe_mpc_ros.{package}" for package in ("sim", "analysis", "bringup", "cli")}

# Starts a node as its executable does, and ends it once it has reported on its first tick.
PROBE = """
import signal, sys
from safe_mpc_ros.nodes.main import main
from safe_mpc_ros.nodes.runtime.suite_node import SuiteNode

SuiteNode.report = lambda *_, **__: signal.raise_signal(signal.SIGTERM)
main()
print(*sys.modules)
"""


@pytest.mark.parametrize("name", VEHICLE)
def test_a_node_of_the_car_loads_nothing_that_stays_at_the_desk(domain, name):
    site = bundled("scenarios/occluded_crossing.yaml")
    command = [sys.executable, "-c", PROBE, name, "--ros-args", "-p", f"site:={site}", "-p", "can.interface:=virtual"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=180)
    assert result.returncode == 0, result.stderr
    loaded = set(result.stdout.split())
    assert f"safe_mpc_ros.nodes.{name}" in loaded
    assert not loaded & DESK
    assert "numba" not in loaded or name in ("perception", "prediction", "controller")  # it takes 60 MB or more
