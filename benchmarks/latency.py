"""The wall time from each lidar sweep of a bag to its command, on the real nodes with no simulator beside them.

The player sends each sweep on a step of its clock, half a cycle long. So the wait for the next tick has one or two
values here, whereas on a car it is anything up to a whole cycle. The bridge sends a command as soon as it comes.
"""

import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
import typer

from safe_mpc_ros.analysis.bench.spread import HEADINGS, Spread
from safe_mpc_ros.bringup import node_sets
from safe_mpc_ros.bringup.processes import started
from safe_mpc_ros.cli.console import print_table
from safe_mpc_ros.messages.bags import BagReader
from safe_mpc_ros.messages.bags.manual_drive import scenario_of
from safe_mpc_ros.messages.stamps import NANOSECONDS
from safe_mpc_ros.messages.topics import TOPICS
from safe_mpc_ros.nodes.runtime.context import ros_context
from safe_mpc_ros.nodes.runtime.network import own_domain
from safe_mpc_ros.records import Command, Conflicts, Detections, Sweep, VehicleState

_STAGES = {  # each ends when a message of its type is sent
    "perception": Detections,
    "waiting for the next tick": VehicleState,
    "prediction": Conflicts,
    "controller": Command,
}
_WARM_UP = 1.0  # s after the first command, in which nothing is counted

Times = dict[type, np.ndarray]  # when each message of a type was sent, in s on the wall clock


def play(bag: BagReader) -> Times:
    """Play a bag once in real time to the nodes of `replay.launch.py`, less the visualizer."""
    from safe_mpc_ros.nodes.runtime.record_node import RecordNode, Take

    sent = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder, own_domain() as domain, ros_context(domain=domain):
        members = node_sets.replay(Path(folder), bag.settings, scenario_of(bag, bag.settings), 1.0, perceives=True)
        listener = RecordNode("listener")
        for kind in (Sweep, *_STAGES.values()):

            def note(_: bytes, info: dict[str, int], kind: type = kind) -> None:
                sent[kind].append(info["source_timestamp"] / NANOSECONDS)

            listener.listen(TOPICS[kind], note, Take.LATER, raw=True)
        command = ["env", f"ROS_DOMAIN_ID={domain}", sys.executable, "-m", "safe_mpc_ros.cli", "play", str(bag.path)]
        with started([each for each in members if each.name != "visualizer"], domain) as nodes:
            player = subprocess.Popen(command)
            while player.poll() is None and all(node.poll() is None for node in nodes.values()):
                listener.spin_once()
            player.kill()
    return {kind: np.sort(times) for kind, times in sent.items()}


def chains(sent: Times, kinds: list[type]) -> np.ndarray:
    """(chains, kinds): each message of the first kind, and then of each further kind the first that was sent after."""
    times = [sent[kinds[0]][sent[kinds[0]] > sent[Command][0] + _WARM_UP]]
    for kind in kinds[1:]:
        times.append(np.append(sent[kind], np.inf)[np.searchsorted(sent[kind], times[-1])])
    return np.column_stack(times)[np.isfinite(times[-1])]


def main(bag: Path, passes: int = 3) -> None:
    """Time the real nodes on a drive that a person made. It needs cores that nothing else is using."""
    reader = BagReader(bag)
    played = [play(reader) for _ in range(passes)]
    sweeps = np.vstack([chains(sent, [Sweep, *_STAGES.values()]) for sent in played])
    ticks = np.vstack([chains(sent, [VehicleState, Conflicts, Command]) for sent in played])
    stages = dict(zip(_STAGES, np.diff(sweeps).T, strict=True))
    stages["sweep to command"] = sweeps[:, -1] - sweeps[:, 0]
    stages["the same, less the waiting"] = stages["sweep to command"] - stages["waiting for the next tick"]
    stages["state to command, in every tick"] = delays = ticks[:, -1] - ticks[:, 0]
    rows = [(stage, *Spread.of(seconds).cells) for stage, seconds in stages.items()]
    print_table(f"{len(sweeps)} sweeps of {bag.name}, ms", ("", *HEADINGS), rows)
    late = (delays > reader.settings.control.step).sum()
    print(f"Ticks that took longer than a control cycle: {late} of {len(ticks)}")


if __name__ == "__main__":
    typer.run(main)
