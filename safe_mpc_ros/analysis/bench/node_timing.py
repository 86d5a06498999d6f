"""How the real nodes keep time, and what they cost. Everything here is on the wall clock."""

import time
from dataclasses import dataclass

import numpy as np
import psutil

from safe_mpc_ros.analysis.bench.endurance_road import endurance_scenario
from safe_mpc_ros.analysis.bench.spread import Spread
from safe_mpc_ros.bringup.live_run import LiveRun, live_run
from safe_mpc_ros.bringup.observer import Arrival
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.records import Detections, Setpoint, TrueState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.clock import START_TIME
from safe_mpc_ros.site.scenario import Scenario

_WINDOW = 0.1  # the share of a drive that counts as its start, and as its end


@dataclass(frozen=True)
class NodeUsage:
    """What one process used in the first tenth of the drive, and in the last."""

    name: str
    cpu_start: float  # share of one core
    cpu_end: float
    memory_start_mb: float  # resident, at the end of that tenth
    memory_end_mb: float


@dataclass(frozen=True)
class NodeTiming:
    """One drive on the real nodes."""

    duration: float  # s
    distance_m: float
    ready_s: float  # from starting the processes until the simulated clock runs, which waits for those that drive
    latency_ms: Spread  # from sending a frame of detections to sending the first CAN frame that was decided on it
    can_jitter_ms: Spread  # by which a CAN period differs from the nominal one, either way
    late_share: float  # see `LiveRun.late_share`
    clock_rate: float  # simulated seconds for each wall second; below 1, the machine fell behind
    usage: tuple[NodeUsage, ...]


def measure_nodes(
    settings: Settings, scenario: Scenario | None = None, duration: float = 60.0, seed: int = 0
) -> NodeTiming:
    """Drive in real time for `duration` seconds: `scenario`, or else a road with crossings that lasts that long."""
    scenario = scenario or endurance_scenario(settings, duration)
    log = _Log(settings.control.step)
    began = time.monotonic()
    with live_run(settings, scenario, seed) as run:
        run.wait_for_clock()
        ready = time.monotonic() - began
        readings = []
        for share in (0, _WINDOW, 1 - _WINDOW, 1):
            for arrival in run.arrivals(until=share * duration):
                log.add(arrival)
            readings.append(_read(run))
    stamps, sent = np.array(log.setpoints).T
    return NodeTiming(
        duration=duration,
        distance_m=log.distance,
        ready_s=ready,
        latency_ms=Spread.of(log.latencies),
        can_jitter_ms=Spread.of(np.abs(np.diff(sent) - 1 / settings.can.rate)),
        late_share=run.late_share,
        clock_rate=float((stamps[-1] - stamps[0]) / (sent[-1] - sent[0])),
        usage=tuple(_usage(name, *(reading[name] for reading in readings)) for name in run.processes),
    )


class _Log:
    """When things were sent. The bridge publishes a setpoint straight after its frames."""

    def __init__(self, step: float) -> None:
        self._step = step
        self._unanswered: dict[float, float] = {}  # when each frame of detections was sent, by its stamp
        self.latencies: list[float] = []
        self.setpoints: list[tuple[float, float]] = []
        self.distance = 0.0

    def add(self, arrival: Arrival) -> None:
        if arrival.kind not in (Detections, Setpoint, TrueState) or (record := arrival.record).stamp < START_TIME:
            return
        if isinstance(record, Detections):
            self._unanswered[record.stamp] = arrival.sent
        elif isinstance(record, TrueState):
            self.distance += record.speed * self._step
        elif isinstance(record, Setpoint):
            self.setpoints.append((record.stamp, arrival.sent))
            # A frame whose own command never went out has waited until a later one did.
            for stamp in [stamp for stamp in self._unanswered if stamp <= record.command_stamp + 1e-6]:
                self.latencies.append(arrival.sent - self._unanswered.pop(stamp))


@dataclass(frozen=True)
class _Reading:
    wall: float  # s
    cpu: float  # s
    memory: float  # MB


def _read(run: LiveRun) -> dict[str, _Reading]:
    readings = {}
    for name, child in run.processes.items():
        if child.poll() is not None:
            raise InputError(f"the {name} node has ended, so the drive cannot be measured")
        process = psutil.Process(child.pid)
        used = process.cpu_times()
        readings[name] = _Reading(time.monotonic(), used.user + used.system, process.memory_info().rss / 1e6)
    return readings


def _usage(name: str, first: _Reading, warm: _Reading, late: _Reading, last: _Reading) -> NodeUsage:
    start, end = (
        (after.cpu - before.cpu) / (after.wall - before.wall) for before, after in ((first, warm), (late, last))
    )
    return NodeUsage(name, start, end, warm.memory, last.memory)
