"""The localization node. Its timer starts each tick of the suite."""

from safe_mpc_ros.localization.localizer import SOURCES, Localizer
from safe_mpc_ros.messages.standard import odometry_fields, tf_fields
from safe_mpc_ros.messages.topics import ODOMETRY, TF, RunInfo
from safe_mpc_ros.nodes.runtime.suite_node import Level, SuiteNode
from safe_mpc_ros.records import Setpoint, StaticTransforms, SteeringReport, VehicleState, WheelSpeed


class LocalizationNode(SuiteNode):
    """Publishes the vehicle state. Every way of running has this node, so it also publishes the site and settings."""

    def __init__(self) -> None:
        super().__init__("localization")
        scenario = self.load_scenario()
        self._localizer = Localizer(self.settings, scenario.site.geodesy)
        settings = self.settings.localization
        self.collect(
            self._localizer.receive, StaticTransforms, Setpoint, SteeringReport, WheelSpeed, *SOURCES[settings.source]
        )
        self.every(self.settings.control.step, self._tick)
        self.advertise(RunInfo, ODOMETRY, *([TF] if settings.publish_tf else []), VehicleState)
        start_time = self.options.start_time or self.now
        self.publish(RunInfo(start_time, scenario.to_yaml(), self.settings.model_dump_json(), seed=self.options.seed))

    def reset(self) -> None:
        self._localizer.reset()

    def _tick(self) -> None:
        state = self._localizer.estimate(self.now)
        if state is None:
            self.report(Level.WARN, f"no estimate yet: {self._localizer.waiting_for}")
            return
        self.publish(state)
        root = self._localizer.root
        if self.is_heard(ODOMETRY):
            self.send(ODOMETRY, odometry_fields(state, self.settings.vehicle.wheelbase, root.parent))
        if self.settings.localization.publish_tf and self.is_heard(TF):
            self.send(TF, tf_fields(state, root))
        level = Level.ERROR if state.fault else Level.OK
        self.report(level, state.fault, position_sigma=state.position_sigma, yaw_sigma=state.yaw_sigma)
