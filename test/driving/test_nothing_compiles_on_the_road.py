"""A kernel that is first compiled or loaded while the car drives would hold its node up for seconds."""

import subprocess
import sys
from pathlib import Path

# A process of its own, in which no other test has run a kernel yet.
PROGRAM = """
import gc
from numba.core.dispatcher import Dispatcher
from safe_mpc_ros.analysis.bench.endurance_road import endurance_scenario
from safe_mpc_ros.files.bundled import bundled
from safe_mpc_ros.records import TrueState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.clock import START_TIME
from safe_mpc_ros.sim.lockstep import LockStep
from safe_mpc_ros.site.scenario import load_scenario

def compiled():
    kernels = [each for each in gc.get_objects() if isinstance(each, Dispatcher)]
    return {(each.__module__, each.__name__, types) for each in kernels for types in each.signatures}

crossings = load_scenario(bundled("scenarios/many_crossings.yaml"), Settings())
for scenario in (crossings, endurance_scenario(Settings(), 20, lidar=True, traffic=True)):
    run = LockStep(Settings(), scenario, 0)
    run.pipeline._perceiver.warm_up()
    ready = compiled()
    assert len(ready) > 10
    next(each for each in run.records(display=True) if isinstance(each, TrueState) and each.stamp > START_TIME + 15)
    print(*(each for each in compiled() - ready if ".sim." not in each[0]), end="")
"""


def test_every_kernel_is_ready_before_the_drive():
    run = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True, cwd=Path(__file__).parent)
    assert (run.returncode, run.stdout, run.stderr) == (0, "", "")
