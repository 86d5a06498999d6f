"""The node that stands in for the car in a rehearsal. Unlike a simulation, that runs on the computer's own clock."""

import math
from dataclasses import replace
from pathlib import Path

from safe_mpc_ros.canbus.link import Link
from safe_mpc_ros.canbus.profile import load_profile
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.nodes.runtime.suite_node import Level, SuiteNode
from safe_mpc_ros.records import GnssFix, ImuSample, Setpoint, TrueState
from safe_mpc_ros.sim.car.vehicle import SimulatedVehicle
from safe_mpc_ros.sim.nodes.serial_can import Cable
from safe_mpc_ros.sim.nodes.simulated_vehicle import RUN_OUT
from safe_mpc_ros.site.schema import Start

_PERIOD = 0.01  # s
_LONGEST_LAG = 1.0  # s that are made up in steps; after a longer pause, the rest is one step


class RehearsalVehicleNode(SuiteNode):
    """Stands at the route's start until somebody engages it. A real driver's stamps are valid beside its own."""

    def __init__(self) -> None:
        super().__init__("rehearsal_vehicle")
        settings = self.settings
        if settings.can.interface != "slcan":
            raise InputError("rehearsal_vehicle is started by `safe-mpc rehearse`, or by rehearsal:=true")
        scenario, profile = self.load_scenario(), load_profile(settings.can.profile)
        at_rest = replace(scenario, start=Start(lateral=scenario.start.lateral))
        self._steps, self._moving_at = math.floor(self.now / _PERIOD), 0.0
        self._vehicle = SimulatedVehicle(settings, at_rest, profile, self.options.seed, self._steps * _PERIOD)
        self._steps_in_a_tick = max(round(settings.control.step / _PERIOD), 1)
        self._cable = Cable(Path(settings.can.channel))
        self._link = Link(settings.can.model_copy(update={"channel": self._cable.near_end}))
        self.every(_PERIOD, self._catch_up)
        self.advertise(GnssFix, ImuSample, TrueState)

    def wind_down(self) -> None:
        """Go on while the bridge stops the car."""
        self._moving_at = self.now
        self.linger(lambda: self.now - self._moving_at < RUN_OUT and self.is_published(Setpoint))
        self._link.close()

    def _catch_up(self) -> None:
        due = math.floor(self.now / _PERIOD)
        self._steps = max(self._steps, due - round(_LONGEST_LAG / _PERIOD))
        self._cable.carry()
        for frame in self._link.receive():
            self._vehicle.receive(frame, self._steps * _PERIOD)
        while self._steps < due:
            self._steps += 1
            output = self._vehicle.advance(self._steps * _PERIOD)
            self._link.send(output.frames)
            self._cable.carry()
            for measurement in output.measurements:
                self.publish(measurement)
            if output.truth.speed > 0:
                self._moving_at = self.now
            if self._steps % self._steps_in_a_tick == 0:
                self.publish(output.truth)
                self.report(Level.OK, speed=output.truth.speed)
