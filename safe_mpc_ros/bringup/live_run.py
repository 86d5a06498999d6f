"""A scenario on the real nodes: starts them, watches them, and applies the faults that befall a process."""

import logging
import math
import signal
import tempfile
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from threading import Event
from typing import cast

from safe_mpc_ros.bringup import node_sets
from safe_mpc_ros.bringup.observer import Arrival, Observer
from safe_mpc_ros.bringup.processes import Processes, kill, started
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.nodes.runtime.context import ros_context
from safe_mpc_ros.nodes.runtime.network import own_domain
from safe_mpc_ros.nodes.runtime.signals import stop_requests
from safe_mpc_ros.records import Setpoint, TrueState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.clock import START_TIME
from safe_mpc_ros.site.scenario import Scenario

_SIGNALS = {"kill": signal.SIGKILL, "freeze": signal.SIGSTOP}
_LONGEST_SILENCE = 300.0  # s of wall time without a clock; the first start also compiles the solver

_log = logging.getLogger(__name__)


class LiveRun:
    """The running nodes, and an observer in this process. Ctrl-C is raised only between two messages."""

    def __init__(
        self, step: float, scenario: Scenario, processes: Processes, domain: int, stop: Event, clouds: bool
    ) -> None:
        self.processes, self.domain, self._stop = processes, domain, stop
        self.time = -START_TIME  # the scenario's, as of the last arrival that was handed out
        # A fault is due as a tick begins. Otherwise this process keeps off the cores until the tick's work is done.
        self._observer = Observer(clouds=clouds, wakes_for=TrueState if scenario.faults else Setpoint)
        self._waiting: deque[Arrival] = deque()
        self._faults = deque(fault for fault in scenario.faults if fault.kind in _SIGNALS)
        self._lost: set[str] = set()
        self._heard_at = time.monotonic()
        self._step = step
        self._periods = self._late_periods = 0

    @property
    def late_share(self) -> float:
        """The share of CAN periods in which the last tick's command had not come, while engaged with no node lost."""
        return self._late_periods / max(self._periods, 1)

    def wait_for_clock(self) -> None:
        """Wait until every node is up. Raises `InputError` if one that drives ends instead; it will have said why."""
        while not any(arrival.kind is TrueState for arrival in self._waiting):
            self._listen()
            if lost := self._lost - {"visualizer"}:
                raise InputError(f"the {min(lost)} node did not start")

    def arrivals(self, until: float = math.inf) -> Iterator[Arrival]:
        """Every message, until the scenario's time is `until` or the simulated car is gone."""
        while self.time < until - 1e-6:
            if not self._waiting:
                if "simulated_vehicle" in self._lost:
                    return
                self._listen()
                continue
            arrival = self._waiting.popleft()
            if arrival.kind is TrueState:
                self.time, self._heard_at = arrival.record.stamp - START_TIME, time.monotonic()
                self._apply_faults()
            elif arrival.kind is Setpoint:
                self._count_period(cast(Setpoint, arrival.record))
            yield arrival

    def end(self) -> None:
        """Kill the nodes now, to free the machine for whatever is left to do."""
        kill(self.processes.values())

    def _listen(self) -> None:
        if self._stop.is_set():
            raise KeyboardInterrupt
        for name, process in self.processes.items():
            if name not in self._lost and process.poll() is not None:
                self._lost.add(name)
                if process.returncode:
                    _log.warning("warning: the %s node ended with status %d", name, process.returncode)
        self._waiting += self._observer.arrivals()
        if time.monotonic() - self._heard_at > _LONGEST_SILENCE:
            raise InputError("nothing is heard from the nodes. Does a firewall block UDP on 127.0.0.1?")

    def _count_period(self, setpoint: Setpoint) -> None:
        if setpoint.engaged and self._lost <= {"visualizer"}:
            now, then = (math.floor(stamp / self._step + 1e-6) for stamp in (setpoint.stamp, setpoint.command_stamp))
            self._periods += 1
            self._late_periods += now - then > 1

    def _apply_faults(self) -> None:
        while self._faults and self._faults[0].at <= self.time + 1e-6:
            fault = self._faults.popleft()
            if fault.value in self.processes:  # scripted detections need no perception node
                self.processes[fault.value].send_signal(_SIGNALS[fault.kind])
                self._lost.add(fault.value)


@contextmanager
def live_run(
    settings: Settings,
    scenario: Scenario,
    seed: int = 0,
    rate: float = 1.0,
    wait: bool = False,
    domain: int | None = None,
    clouds: bool = False,
) -> Iterator[LiveRun]:
    """Start the nodes in a domain of their own.

    The simulated clock runs at `rate` times the wall clock. With `wait`, it also waits for a node that is slow.
    """
    with (
        stop_requests() as stop,
        tempfile.TemporaryDirectory(prefix="safe-mpc-") as folder,
        own_domain(domain) as domain,
        started(
            node_sets.simulation(Path(folder), settings, scenario, seed, rate, wait, observed=True), domain
        ) as processes,
        ros_context(["--ros-args", "--disable-external-lib-logs"], domain),
    ):
        run = LiveRun(settings.control.step, scenario, processes, domain, stop, clouds)
        try:
            yield run
        finally:
            run.end()  # before the observer leaves the network, which may hang if a node is still joining it
