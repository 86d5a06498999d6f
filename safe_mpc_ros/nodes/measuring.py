"""How the real nodes keep time, and what they cost. Everything here is on the wall clock."""

import math
import time
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import psutil

from safe_mpc_ros.nodes.lineup import START_TIME
from safe_mpc_ros.nodes.live import LiveRun, live_run
from safe_mpc_ros.nodes.observer import Arrival
from safe_mpc_ros.records import Array, Detections, Setpoint
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.scenario import Scenario

_SAMPLE_PERIOD = 1.0  # s between readings of CPU and memory


@dataclass(frozen=True, eq=False)
class NodeUsage:
    """What one process used, over the drive."""

    name: str
    times: Array  # (samples,) s of scenario time
    cpu: Array  # (samples,) share of one core since the sample before
    memory: Array  # (samples,) resident MB


@dataclass(frozen=True, eq=False)
class NodeTiming:
    """One drive on the real nodes."""

    start_up: float  # s from starting the processes until the simulated clock runs, which waits for all of them
    latency: Array  # s from sending a frame of detections to sending the first CAN frame that was decided on it
    can_jitter: Array  # s by which each CAN period differs from the nominal one
    late_share: float  # of ticks: the command was not on the bus one tick after its state, or never was
    clock_rate: float  # simulated seconds for each wall second; below 1, the machine fell behind
    usage: tuple[NodeUsage, ...]


def measure_nodes(settings: Settings, scenario: Scenario, duration: float, seed: int = 0) -> NodeTiming:
    """Drive `scenario` in real time for `duration` seconds. The nodes tick on if the car arrives sooner."""
    log = _Log(settings.control.step)
    began = time.monotonic()
    with live_run(settings, scenario, log.add, seed) as run:
        run.run_until(lambda: run.time is not None)
        start_up = time.monotonic() - began
        usage = _sample_usage(run, duration)
    stamps, sent = np.array(log.setpoints).T
    ticks = range(log.tick(START_TIME), log.tick(stamps[-1]) - 1)
    played = {tick: log.played[tick] for tick in ticks if tick in log.played}
    return NodeTiming(
        start_up=start_up,
        latency=np.array([wall - log.detected[tick] for tick, (_, wall) in played.items() if tick in log.detected]),
        can_jitter=np.diff(sent) - 1 / settings.can.rate,
        late_share=1 - sum(played_in <= tick + 1 for tick, (played_in, _) in played.items()) / len(ticks),
        clock_rate=float((stamps[-1] - stamps[0]) / (sent[-1] - sent[0])),
        usage=usage,
    )


class _Log:
    """When things were sent, by tick. The bridge publishes a setpoint straight after its frames."""

    def __init__(self, step: float) -> None:
        self._step = step
        self.detected: dict[int, float] = {}
        self.played: dict[int, tuple[int, float]] = {}  # the tick and the time at which a command first went out
        self.setpoints: list[tuple[float, float]] = []

    def tick(self, stamp: float) -> int:
        return math.floor(stamp / self._step + 1e-6)

    def add(self, arrival: Arrival) -> None:
        if arrival.kind is Detections:
            self.detected[self.tick(arrival.record.stamp)] = arrival.sent
        elif arrival.kind is Setpoint and isinstance(setpoint := arrival.record, Setpoint):
            self.played.setdefault(self.tick(setpoint.command_stamp), (self.tick(setpoint.stamp), arrival.sent))
            if setpoint.stamp >= START_TIME:
                self.setpoints.append((setpoint.stamp, arrival.sent))


def _sample_usage(run: LiveRun, duration: float) -> tuple[NodeUsage, ...]:
    processes = {name: psutil.Process(process.pid) for name, process in run.processes.items()}
    rows = defaultdict(list)
    for moment in np.linspace(0, duration, math.ceil(duration / _SAMPLE_PERIOD) + 1):
        run.run_to(moment)
        for name, process in processes.items():
            if run.processes[name].poll() is None:
                rows[name].append((moment, process.cpu_percent() / 100, process.memory_info().rss / 1e6))
    return tuple(NodeUsage(name, *np.array(samples[1:]).reshape(-1, 3).T) for name, samples in rows.items())
