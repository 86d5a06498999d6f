"""What the car of a simulation and that of a rehearsal share."""

from safe_mpc_ros.canbus.profile import load_profile
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.nodes.runtime.suite_node import Level, SuiteNode
from safe_mpc_ros.records import Setpoint
from safe_mpc_ros.settings.can import AUTOWARE
from safe_mpc_ros.sim.car.vehicle import SimulatedVehicle
from safe_mpc_ros.sim.nodes.links import SerialLink, VehicleInterface
from safe_mpc_ros.site.scenario import Scenario

_RUN_OUT = 1.0  # s at rest before the node ends, in which the bridge sees the car stand


class CarNode(SuiteNode):
    """The simulated car behind its link. A subclass sets the pace."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        if not self.options.simulated_car or self.settings.can.interface != "slcan":
            raise InputError(f"{name} is started by `safe-mpc run`, `safe-mpc rehearse` or a launch file")
        is_autoware = self.settings.can.profile == AUTOWARE
        self._link = VehicleInterface(self) if is_autoware else SerialLink(self.settings.can)
        self._moving_at = 0.0

    def place_car(self, scenario: Scenario, start_time: float) -> None:
        """Put the car at the start of the route."""
        profile = load_profile(self.settings.can.profile)
        self._vehicle = SimulatedVehicle(self.settings, scenario, profile, self.options.seed, start_time)

    def move_car(self, start: float, end: float, is_tick: bool) -> None:
        """Drive from one time to the next. At a tick of the controller, also publish the true state."""
        for frame in self._link.receive():
            self._vehicle.receive(frame, start)
        output = self._vehicle.advance(end)
        self._link.send(output.frames)
        for measurement in output.measurements:
            self.publish(measurement)
        if output.truth.speed > 0:
            self._moving_at = end
        if is_tick:
            self.publish(output.truth)
            self.report(Level.OK, speed=output.truth.speed)

    def wind_down(self) -> None:
        """Go on while the bridge stops the car."""
        self._moving_at = self.now
        self.linger(lambda: 0 < self.now < self._moving_at + _RUN_OUT and self.is_published(Setpoint))
        self._link.close()
