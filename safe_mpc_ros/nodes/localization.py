"""The localization node. Its timer starts each tick of the suite."""

from typing import Any

from safe_mpc_ros.localization.localizer import Localizer
from safe_mpc_ros.messages.convert import to_odometry, to_tf
from safe_mpc_ros.messages.run_info import RunInfo
from safe_mpc_ros.messages.topics import ODOMETRY, TF
from safe_mpc_ros.nodes.runtime.record_node import Take
from safe_mpc_ros.nodes.runtime.suite_node import Level, SuiteNode
from safe_mpc_ros.records import GnssFix, ImuSample, Setpoint, SteeringReport, VehicleState, WheelSpeed


class LocalizationNode(SuiteNode):
    """Publishes the vehicle state. Every way of running has this node, so it also publishes the site and settings."""

    def __init__(self) -> None:
        super().__init__("localization")
        scenario = self.load_scenario()
        self._geodesy = scenario.site.geodesy
        self.reset()
        for kind in (Setpoint, SteeringReport, WheelSpeed, ImuSample, GnssFix):
            self.subscribe(kind, self._receive, Take.LATER)
        self.every(self.settings.control.step, self._tick)
        self.advertise(RunInfo, ODOMETRY, TF, VehicleState)
        start_time = self.options.start_time or self.now
        self.publish(RunInfo(start_time, scenario.to_yaml(), self.settings.model_dump_json(), seed=self.options.seed))

    def reset(self) -> None:
        self._localizer = Localizer(self.settings, self._geodesy)

    def _receive(self, record: Any) -> None:
        self._localizer.receive(record)  # not bound once and for all, since a reset replaces the localizer

    def _tick(self) -> None:
        state = self._localizer.estimate(self.now)
        if state is None:
            self.report(Level.WARN, "no estimate yet: waiting for GNSS fixes and IMU samples")
            return
        self.publish(state)
        if self.is_heard(ODOMETRY):
            self.send(ODOMETRY, to_odometry(state, self.settings.vehicle.wheelbase))
        if self.is_heard(TF):
            self.send(TF, to_tf(state))
        level = Level.ERROR if state.fault else Level.OK
        self.report(level, state.fault, position_sigma=state.position_sigma, yaw_sigma=state.yaw_sigma)
