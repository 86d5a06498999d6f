"""Nodes as child processes that cannot outlive this one."""

import ctypes
import json
import os
import signal
import subprocess
import sys
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial

from safe_mpc_ros.bringup.node_sets import Member

Processes = dict[str, subprocess.Popen[bytes]]

_PR_SET_PDEATHSIG = 1


@contextmanager
def started(members: Iterable[Member], domain: int | None) -> Iterator[Processes]:
    """Each member's process, by name. They are killed outright at the end, so this is not for a real car.

    Without a `domain`, they run in that of ROS_DOMAIN_ID.
    """
    processes: Processes = {}
    try:
        for member in members:
            processes[member.name] = _start(member, domain)
        yield processes
    finally:
        kill(processes.values())


def kill(processes: Collection[subprocess.Popen[bytes]]) -> None:
    """End those that still run, each with any compiler that it has started, and wait for them."""
    for process in processes:
        if process.poll() is None:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    for process in processes:
        process.wait()


def remap_arguments(rules: Iterable[tuple[str, str]]) -> list[str]:
    """The ROS arguments for pairs of our topic and a driver's."""
    return [word for ours, theirs in rules for word in ("--remap", f"{ours}:={theirs}")]


def _start(member: Member, domain: int | None) -> subprocess.Popen[bytes]:
    command = [*member.prefix, sys.executable, "-m", "safe_mpc_ros.nodes.main", member.executable or member.name]
    command += ["--ros-args", "--log-level", "warn", "--disable-external-lib-logs", *remap_arguments(member.remappings)]
    for name, value in member.parameters.items():
        command += ["--param", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
    # In a group of its own, a node does not get the terminal's Ctrl-C. One that drives has a whole session, since
    # Linux shares the cores between sessions first.
    drives = member.name != "visualizer"
    return subprocess.Popen(
        command,
        env=os.environ | ({} if domain is None else {"ROS_DOMAIN_ID": str(domain)}),
        stdin=subprocess.DEVNULL,
        start_new_session=drives,
        process_group=None if drives else 0,
        preexec_fn=partial(ctypes.CDLL(None).prctl, _PR_SET_PDEATHSIG, signal.SIGKILL),
    )
