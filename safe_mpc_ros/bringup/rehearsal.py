"""A rehearsal without `ros2 launch`: the vehicle launch's processes as children, and somebody to engage the car."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from threading import Event

from std_srvs.srv import Trigger

from safe_mpc_ros.bringup import node_sets
from safe_mpc_ros.bringup.preflight import Preflight, Readiness
from safe_mpc_ros.bringup.processes import Processes, remap_arguments, started
from safe_mpc_ros.bringup.real_car import RealCar
from safe_mpc_ros.display.explanation import explain
from safe_mpc_ros.display.recent import Recent
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.nodes.runtime import network
from safe_mpc_ros.nodes.runtime.context import ros_context
from safe_mpc_ros.nodes.runtime.interfaces import ENGAGE
from safe_mpc_ros.nodes.runtime.signals import stop_requests
from safe_mpc_ros.records import Decision, Engagement, Reason, VehicleState, Why

_LISTENING = 2.0  # s of one preflight
_SILENCE = 1.0  # s
_AT_REST = 0.05  # m/s


class Rehearsal:
    """The running nodes. Ctrl-C is raised only between two messages."""

    def __init__(self, processes: Processes, stop: Event) -> None:
        self._processes, self._stop, self._node = processes, stop, Preflight()
        self._engage = self._node.create_client(Trigger, ENGAGE)
        self.has_arrived = False

    def preflights(self) -> Iterator[Readiness]:
        """One after the other, until the car is ready and has been engaged."""
        while True:
            readiness = self._node.listen_for(_LISTENING, self._stop)
            self._watch()
            yield readiness
            if readiness.is_ready and self._engage.service_is_ready():
                request = self._engage.call_async(Trigger.Request())
                while not request.done():
                    self._spin()
                if request.result().success:
                    return

    def drive(self) -> Iterator[tuple[float, str]]:
        """The speed and what limits the car, until it has arrived, or stands until it is engaged again."""
        recent = Recent(_SILENCE)
        kinds: tuple[type, ...] = (VehicleState, Decision, Engagement)
        self._node.collect(recent.add, *kinds)
        while True:
            self._spin()
            now = self._node.now
            _, words = explain(recent, now)
            state, decision, bridge = (recent.at(kind, now) for kind in kinds)
            if state and bridge:
                yield state.speed, words
                why = decision.command.why if decision else Why()
                self.has_arrived = why.reason is Reason.ARRIVED and not bridge.reason
                if self.has_arrived or ((bridge.reason or why.is_latched) and abs(state.speed) < _AT_REST):
                    return

    def _spin(self) -> None:
        self._node.spin_once()
        self._watch()

    def _watch(self) -> None:
        if self._stop.is_set():
            raise KeyboardInterrupt
        for name, process in self._processes.items():
            if name != "visualizer" and process.poll() is not None:
                raise InputError(f"the {name} node ended with status {process.returncode}")


@contextmanager
def rehearsing(car: RealCar, seed: int) -> Iterator[Rehearsal]:
    """Start the nodes in the domain of ROS_DOMAIN_ID, where a team's own are. They keep to loopback."""
    os.environ[network.NETWORK] = "loopback"
    network.refuse_beside_bridge()
    with stop_requests() as stop, tempfile.TemporaryDirectory(prefix="safe-mpc-") as folder:
        members = node_sets.rehearsal(Path(folder), car, seed)
        network.require_room(len(members) + 1)
        with (
            started(members, None) as processes,
            ros_context(["--ros-args", "--disable-external-lib-logs", *remap_arguments(car.rules)]),
        ):
            yield Rehearsal(processes, stop)
