"""The node that stands in for the car. It owns the simulated clock."""

import math
from typing import Any

from std_srvs.srv import Trigger

from safe_mpc_ros.canbus.cadence import Cadence
from safe_mpc_ros.messages.stamps import NANOSECONDS, to_nanoseconds
from safe_mpc_ros.messages.topics import GROUND, TOPICS
from safe_mpc_ros.nodes.runtime.interfaces import CLOCK, ENGAGE, clock_message
from safe_mpc_ros.records import (
    Command,
    Conflicts,
    Detections,
    GnssFix,
    Grid,
    ImuSample,
    Objects,
    Scan,
    Setpoint,
    Status,
    Sweep,
    TrueState,
    VehicleState,
)
from safe_mpc_ros.sim.clock import LEAD_IN
from safe_mpc_ros.sim.nodes.car_node import CarNode
from safe_mpc_ros.sim.nodes.clock_hold import Awaited


class SimulatedVehicleNode(CarNode):
    """Starts the clock once the other nodes are up, and asks to engage at the start time, as a safety driver would.

    The clock moves in equal steps. If this process is held up, the clock is late and does not leap.
    """

    def __init__(self) -> None:
        super().__init__("simulated_vehicle")
        settings, options = self.settings, self.options
        scenario = self.load_scenario()
        self.place_car(scenario, options.start_time)
        self._tick_length = to_nanoseconds(settings.control.step)
        self._step = min(self._tick_length // 2, to_nanoseconds(1 / settings.can.rate))
        self._clock_time = 0
        self._engage = self.create_client(Trigger, ENGAGE)
        self._request: Any = None
        self._awaited: dict[type, Awaited] = {}
        self._held, self._is_bridge_prompt = False, Cadence(settings).is_prompt
        if options.clock_waits:
            # Once an input is missing, the nodes tick on their timers, for which the clock has to move.
            losses = [fault for fault in scenario.faults if fault.kind in ("kill", "freeze", "detections")]
            upstream = [fault for fault in losses if fault.value not in ("visualizer", "can_bridge")]
            self._await(Command, settings.control.step, [fault.at for fault in upstream])
            self._await(Setpoint, 1 / settings.can.rate, [fault.at for fault in losses if fault.value == "can_bridge"])
        else:  # a car that starts at speed must not get there before the nodes have found each other
            self._await(Command, settings.control.step, [0.0])
        self.every(self._step / NANOSECONDS / options.clock_rate, self._on_timer)
        self.advertise(GnssFix, ImuSample, TrueState, CLOCK)

    @property
    def now(self) -> float:
        return self._clock_time / NANOSECONDS

    def wind_down(self) -> None:
        self._awaited[Command].end_time = min(self._awaited[Command].end_time, self.now)
        super().wind_down()

    def _await(self, kind: type, period: float, until: list[float]) -> None:
        """Hold the clock for each record of `kind`, up to the first of these times of the scenario."""
        start_time = self.options.start_time
        end_time = start_time + min(until, default=math.inf)
        awaited = self._awaited[kind] = Awaited(period, start_time, end_time)

        def hear(record: Command | Setpoint) -> None:
            if record.stamp >= start_time or not isinstance(record, Command) or record.status is not Status.STOPPING:
                awaited.hear(record.stamp)
            if self._held:
                self._on_timer()

        self.subscribe(kind, hear)

    def _on_timer(self) -> None:
        if not self._clock_time:
            if self._others_are_up():
                self._clock_time = to_nanoseconds(self.options.start_time - LEAD_IN) // self._step * self._step
            return
        # If the last setpoint went with its command and the next command fails, none goes until the period's end.
        commands, step = self._awaited[Command], self.settings.control.step
        has_failed = commands.has_come(self.now - step) and not commands.has_come(self.now)
        grace = {Command: 0.0, Setpoint: step if has_failed and self._is_bridge_prompt else 0.0}
        self._held = any(awaited.holds(self.now, grace[kind]) for kind, awaited in self._awaited.items())
        if not self._held:
            self._advance()

    def _advance(self) -> None:
        before = self.now
        self._clock_time += self._step
        is_tick = self._clock_time % self._tick_length < self._step
        self.move_car(before, self.now, is_tick)
        self.send(CLOCK, clock_message(self.now))
        if not is_tick:
            self._ask_to_engage()

    def _others_are_up(self) -> bool:
        if self.options.observed and not self.is_heard(TOPICS[TrueState]):
            return False
        # The perception node has a publisher of detections even while nothing feeds it.
        is_fed = any(map(self.is_published, (Sweep, Scan, Objects))) or self.count_publishers(GROUND.name) > 1
        sees = self.count_publishers(TOPICS[Detections].name) > (self.is_published(Grid) and not is_fed)
        drives = self._engage.service_is_ready() and self.is_published(VehicleState, Conflicts, Command)
        return sees and drives

    def _ask_to_engage(self) -> None:
        if self.now < self.options.start_time - self.settings.control.step:
            return
        if self._request is None or (self._request.done() and not self._request.result().success):
            self._request = self._engage.call_async(Trigger.Request())
