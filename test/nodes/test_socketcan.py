"""SocketCAN on a real kernel: User-Mode Linux, which sees this computer's files read-only and has no network."""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

KERNEL = shutil.which("linux.uml")
TESTS = Path(__file__).with_name("on_vcan0.py")
INIT = """#!/bin/sh
export PATH={path}:/usr/sbin:/sbin HOME=/run TMPDIR=/run
export PYTHONDONTWRITEBYTECODE=1 PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 {inherited}
mount -t proc proc /proc && mount -t tmpfs tmpfs /run
for module in can can-raw can-dev vcan; do insmod "$(find /usr/lib/uml/modules -name $module.ko | head -n 1)"; done
ip link set lo up && ip link add vcan0 up type vcan
{python} -m pytest -q --color=no -p no:cacheprovider --assert=plain --noconftest {tests}
echo "exit status $?"
echo o > /proc/sysrq-trigger
sleep 60
"""


@pytest.mark.skipif(not KERNEL, reason="SocketCAN needs a kernel that has it: apt install user-mode-linux kmod")
def test_the_link_and_the_bridge_on_vcan0(tmp_path):
    names = os.environ.keys() & {"PYTHONPATH", "LD_LIBRARY_PATH", "AMENT_PREFIX_PATH"}  # of a sourced ROS
    inherited = shlex.join(f"{name}={os.environ[name]}" for name in names)
    words = {"path": os.environ["PATH"], "python": sys.executable, "tests": str(TESTS)}
    init = tmp_path / "init"
    init.write_text(INIT.format(inherited=inherited, **{name: shlex.quote(word) for name, word in words.items()}))
    init.chmod(0o755)
    options = ["root=/dev/root", "rootfstype=hostfs", "ro", "mem=1G", "con=null", "con0=null,fd:1", "quiet"]
    result = subprocess.run(
        [KERNEL, *options, f"init={init}", f"uml_dir={tmp_path}"],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        start_new_session=True,  # as it halts, it signals its whole process group
        timeout=550,
    )
    assert "3 passed" in result.stdout and "exit status 0" in result.stdout, result.stdout + result.stderr
