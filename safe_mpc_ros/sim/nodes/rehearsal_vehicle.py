"""The node that stands in for the car in a rehearsal. Unlike a simulation, that runs on the computer's own clock."""

import math
from dataclasses import replace

from safe_mpc_ros.records import GnssFix, ImuSample, TrueState
from safe_mpc_ros.sim.nodes.car_node import CarNode
from safe_mpc_ros.site.schema import Start

_PERIOD = 0.01  # s
_LONGEST_LAG = 1.0  # s that are made up in steps; after a longer pause, the rest is one step


class RehearsalVehicleNode(CarNode):
    """Stands at the route's start until somebody engages it. A real driver's stamps are valid beside its own."""

    def __init__(self) -> None:
        super().__init__("rehearsal_vehicle")
        scenario = self.load_scenario()
        self._steps = math.floor(self.now / _PERIOD)
        self._steps_in_a_tick = max(round(self.settings.control.step / _PERIOD), 1)
        self.place_car(replace(scenario, start=Start(lateral=scenario.start.lateral)), self._steps * _PERIOD)
        self.every(_PERIOD, self._catch_up)
        self.advertise(GnssFix, ImuSample, TrueState)

    def _catch_up(self) -> None:
        due = math.floor(self.now / _PERIOD)
        for step in range(max(self._steps, due - round(_LONGEST_LAG / _PERIOD)), due):
            self._steps = step + 1
            self.move_car(step * _PERIOD, self._steps * _PERIOD, self._steps % self._steps_in_a_tick == 0)
