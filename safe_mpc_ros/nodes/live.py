"""A scenario on the real nodes: starts them, watches them, and applies the faults that befall a process."""

import logging
import signal
import subprocess
import tempfile
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.nodes import lineup
from safe_mpc_ros.nodes.context import ros_context
from safe_mpc_ros.nodes.network import own_domain
from safe_mpc_ros.nodes.observer import Arrival, Observer
from safe_mpc_ros.nodes.processes import started
from safe_mpc_ros.nodes.signals import stop_requests
from safe_mpc_ros.records import TrueState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.scenario import Scenario

_SIGNALS = {"kill": signal.SIGKILL, "freeze": signal.SIGSTOP}
_LONGEST_SILENCE = 300.0  # s of wall time without a clock; the first start also compiles the solver

_log = logging.getLogger(__name__)


class LiveRun:
    """The running nodes, and an observer in this process that hands every message to `sink`."""

    def __init__(
        self,
        scenario: Scenario,
        processes: Mapping[str, subprocess.Popen[bytes]],
        domain: int,
        sink: Callable[[Arrival], None],
    ) -> None:
        self.processes, self.domain = processes, domain
        self.time: float | None = None  # the scenario's, once the clock runs
        self.observer = Observer()
        self._faults = deque(fault for fault in scenario.faults if fault.kind in _SIGNALS)
        self._lost: set[str] = set()
        self._heard_at = time.monotonic()
        self._sink = sink

    def run_until(self, finished: Callable[[], bool]) -> None:
        """Observe until `finished`, or until the simulated car is gone. Ctrl-C is raised between two messages."""
        with stop_requests() as stop:
            while not (finished() or stop.is_set() or "simulated_vehicle" in self._lost):
                for arrival in self.observer.arrivals():
                    self._on_arrival(arrival)
                self._watch()
        if stop.is_set():
            raise KeyboardInterrupt

    def run_to(self, moment: float) -> None:
        """Observe until the scenario's time is `moment`."""
        self.run_until(lambda: self.time is not None and self.time >= moment - 1e-6)

    def _on_arrival(self, arrival: Arrival) -> None:
        if arrival.kind is TrueState:
            self.time, self._heard_at = arrival.record.stamp - lineup.START_TIME, time.monotonic()
            while self._faults and self._faults[0].at <= self.time + 1e-6:
                fault = self._faults.popleft()
                self.processes[fault.value].send_signal(_SIGNALS[fault.kind])
                self._lost.add(fault.value)
        self._sink(arrival)

    def _watch(self) -> None:
        for name, process in self.processes.items():
            if name not in self._lost and process.poll() is not None:
                self._lost.add(name)
                if self.time is None and name != "visualizer":
                    raise InputError(f"the {name} node did not start (exit status {process.returncode})")
                if process.returncode:
                    _log.warning("the %s node ended with exit status %d", name, process.returncode)
        if time.monotonic() - self._heard_at > _LONGEST_SILENCE:
            raise InputError("nothing is heard from the nodes. They need UDP on 127.0.0.1: is loopback up?")


@contextmanager
def live_run(
    settings: Settings,
    scenario: Scenario,
    sink: Callable[[Arrival], None],
    seed: int = 0,
    rate: float = 1.0,
    domain: int | None = None,
) -> Iterator[LiveRun]:
    """Start the nodes in a domain of their own. The simulated clock runs at `rate` times the wall clock."""
    with (
        tempfile.TemporaryDirectory(prefix="safe-mpc-") as folder,
        own_domain(domain) as domain,
        started(lineup.simulation(Path(folder), settings, scenario, seed, rate), domain) as processes,
        ros_context(["--ros-args", "--disable-external-lib-logs"], domain),
    ):
        run = LiveRun(scenario, processes, domain, sink)
        try:
            yield run
        finally:
            run.observer.destroy_node()
