"""A process ends with its own status, though leaving the network hangs with Python's lock held."""

import subprocess
import sys

import pytest

# As in Fast DDS: in C, with the lock held, and deaf to signals.
HANG = """
import ctypes, sys
def hang(*_):
    mutex = ctypes.create_string_buffer(64)
    for _ in range(2):
        ctypes.PyDLL(None).pthread_mutex_lock(mutex)
"""

NODE = """
import os, signal
from safe_mpc_ros.nodes.main import main
from safe_mpc_ros.nodes.runtime.suite_node import SuiteNode
SuiteNode.destroy_node = hang
SuiteNode.spin_once = lambda _: os.kill(os.getpid(), signal.SIGINT)
sys.argv[1:] = ["can_bridge", "--ros-args", "--disable-external-lib-logs", "-p", "can.interface:=virtual"]
main()
"""

COMMAND = """
import atexit
atexit.register(hang)
from safe_mpc_ros.cli.main import main
sys.argv[1:] = ["preflight", "--duration", "1.5"]
main()
"""


@pytest.mark.parametrize(("program", "status"), [(NODE, 0), (COMMAND, 1)], ids=["node", "command"])
def test_a_process_that_hangs_as_it_leaves_the_network_still_ends(domain, program, status):
    ended = subprocess.run([sys.executable, "-c", HANG + program], capture_output=True, text=True, timeout=120)
    assert (ended.returncode, "Traceback" in ended.stderr) == (status, False)
    assert bool(ended.stdout) == (program is COMMAND)
