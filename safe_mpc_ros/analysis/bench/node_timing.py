"""How the real nodes keep time, and what they cost. Everything here is on the wall clock."""

import math
import time
from collections import deque
from dataclasses import dataclass
from operator import attrgetter

import numpy as np
import psutil

from safe_mpc_ros.analysis.bench.spread import Spread
from safe_mpc_ros.bringup.live_run import LiveRun, live_run
from safe_mpc_ros.bringup.observer import Arrival
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.messages.stamps import NANOSECONDS
from safe_mpc_ros.messages.topics import TOPICS
from safe_mpc_ros.records import Command, Conflicts, Detections, Setpoint, Sweep, TrueState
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
    detour_share: float  # of the commands
    ready_s: float  # from starting the processes until the simulated clock runs, which waits for those that drive
    latency_ms: Spread  # from sending a frame of detections to sending the first CAN frame that was decided on it
    sweep_latency_ms: Spread  # the same from sending a sweep; NaN without a lidar
    command_delay_ms: Spread  # what `safety.command_delay` bounds: see `command_delays`
    can_jitter_ms: Spread  # by which a CAN period differs from the nominal one, either way
    late_share: float  # see `LiveRun.late_share`
    clock_rate: float  # simulated seconds for each wall second; below 1, the machine fell behind
    usage: tuple[NodeUsage, ...]


@dataclass(frozen=True, slots=True)
class Sending:
    """What timing needs of one message."""

    kind: type
    stamp: float  # on the simulated clock
    sent: float
    command_stamp: float = 0.0  # of a setpoint
    speed: float = 0.0  # of the truth
    is_detour: bool = False  # of a command


def measure_nodes(settings: Settings, scenario: Scenario, duration: float, seed: int = 0) -> NodeTiming:
    """Drive `scenario` in real time for `duration` seconds."""
    arrivals: list[Sending] = []
    began = time.monotonic()
    with live_run(settings, scenario, seed, clouds=True) as run:
        run.wait_for_clock()
        ready = time.monotonic() - began
        readings, distance = [], 0.0
        for share in (0, _WINDOW, 1 - _WINDOW, 1):
            for arrival in run.arrivals(until=share * duration):
                if (sending := _sending(arrival)) and sending.stamp >= START_TIME:
                    arrivals.append(sending)
                    distance += sending.speed * settings.control.step
            readings.append(_read(run))
    stamps, sent = np.array([(each.stamp, each.sent) for each in arrivals if each.kind is Setpoint]).T
    return NodeTiming(
        duration=duration,
        distance_m=distance,
        detour_share=float(np.mean([each.is_detour for each in arrivals if each.kind is Command])),
        ready_s=ready,
        latency_ms=Spread.of(latencies(arrivals, Detections)),
        sweep_latency_ms=Spread.of(latencies(arrivals, Sweep)),
        command_delay_ms=Spread.of(command_delays(arrivals, settings.control.step)),
        can_jitter_ms=Spread.of(np.abs(np.diff(sent) - 1 / settings.can.rate)),
        late_share=run.late_share,
        clock_rate=float((stamps[-1] - stamps[0]) / (sent[-1] - sent[0])),
        usage=tuple(_usage(name, *(reading[name] for reading in readings)) for name in run.processes),
    )


def latencies(sendings: list[Sending], source: type) -> list[float]:
    """For each message of type `source`, the seconds until the first setpoint that was decided on it.

    The bridge publishes a setpoint straight after its frames. A frame that missed its own tick waits for a later one.
    """
    began: dict[float, float] = {}  # when each source was sent, by its frame's stamp, until it is answered
    detected: list[Sending] = []
    predicted = decided = -math.inf  # the newest frame that each stage has used
    decisions: list[tuple[float, float]] = []  # each command's stamp, and its newest frame
    found, clock, last_sent = [], None, math.nan
    for each in sorted(sendings, key=attrgetter("sent")):
        last_sent = each.sent if each.kind is source else last_sent
        if each.kind is Detections and math.isfinite(last_sent):  # whose stamp is earlier than that of its sweep
            began[round(each.stamp, 6)] = last_sent
        if each.kind is TrueState:
            clock = each
        elif each.kind is Detections:
            detected = [*detected[-3:], each]
        elif each.kind is Conflicts and clock:
            # Conflicts bear their frame's stamp if they waited for it, or else the time at which they were begun.
            begun = clock.sent + each.stamp - clock.stamp
            used = [frame.stamp for frame in detected if abs(frame.stamp - each.stamp) < 1e-6 or frame.sent < begun]
            predicted = max([predicted, *used])
        elif each.kind is Command:
            decisions = [*decisions[-3:], (each.stamp, predicted)]
        elif each.kind is Setpoint:
            decided = max([decided, *(frame for stamp, frame in decisions if stamp <= each.command_stamp + 1e-6)])
            found += [each.sent - began.pop(stamp) for stamp in list(began) if stamp <= decided + 1e-6]
    return found


def command_delays(sendings: list[Sending], step: float) -> list[float]:
    """For each tick, the seconds until its command went to the bus, or else the step of a stop plan that stood in."""
    ticks: deque[Sending] = deque()
    found = []
    for each in sorted(sendings, key=attrgetter("sent")):
        if each.kind is TrueState:
            ticks.append(each)
        elif each.kind is Setpoint:
            while ticks and ticks[0].stamp <= max(each.command_stamp, each.stamp - step) + 1e-6:
                found.append(each.sent - ticks.popleft().sent)
    return found


def _sending(arrival: Arrival) -> Sending | None:
    if arrival.topic == TOPICS[Sweep]:
        stamp = arrival.message.header.stamp
        return Sending(Sweep, stamp.sec + stamp.nanosec / NANOSECONDS, arrival.sent)
    if arrival.kind not in (TrueState, Detections, Conflicts, Command, Setpoint):
        return None
    record = arrival.record
    command_stamp = record.command_stamp if isinstance(record, Setpoint) else 0.0
    speed = record.speed if isinstance(record, TrueState) else 0.0
    is_detour = isinstance(record, Command) and len(record.detour) > 0
    return Sending(type(record), record.stamp, arrival.sent, command_stamp, speed, is_detour)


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
