"""The localization node. Its timer starts each tick of the suite."""

from safe_mpc_ros.localization.localizer import SOURCES, Localizer
from safe_mpc_ros.messages.convert import to_odometry, to_tf
from safe_mpc_ros.messages.run_info import RunInfo
from safe_mpc_ros.messages.topics import ODOMETRY, TF
from safe_mpc_ros.nodes.runtime.record_node import Take
from safe_mpc_ros.nodes.runtime.suite_node import Level, SuiteNode
from safe_mpc_ros.records import (
    Setpoint,
    StaticTransforms,
    SteeringReport,
    VehicleState,
    WheelSpeed,
)

_INPUTS: tuple[type, ...] = (StaticTransforms, Setpoint, SteeringReport, WheelSpeed)


class LocalizationNode(SuiteNode):
    """Publishes the vehicle state. Every way of running has this node, so it also publishes the site and settings."""

    def __init__(self) -> None:
        super().__init__("localization")
        scenario = self.load_scenario()
        self._localizer = Localizer(self.settings, scenario.site.geodesy)
        settings = self.settings.localization
        for kind in (*_INPUTS, *SOURCES[settings.source]):
            self.subscribe(kind, self._localizer.receive, Take.LATER)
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
            self.send(ODOMETRY, to_odometry(state, self.settings.vehicle.wheelbase, frame=root.parent))
        if self.settings.localization.publish_tf and self.is_heard(TF):
            self.send(TF, to_tf(state, root=root))
        level = Level.ERROR if state.fault else Level.OK
        self.report(level, state.fault, position_sigma=state.position_sigma, yaw_sigma=state.yaw_sigma)
