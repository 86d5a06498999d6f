"""The localization node. Its timer starts each tick of the suite."""

from safe_mpc_ros.localization.localizer import Localizer
from safe_mpc_ros.messages.convert import to_odometry, to_tf
from safe_mpc_ros.messages.run_info import RunInfo
from safe_mpc_ros.messages.standard import read_external_pose, read_static_transforms
from safe_mpc_ros.messages.topics import ODOMETRY, TF, TOPICS, Qos, Topic
from safe_mpc_ros.nodes.runtime.record_node import Take
from safe_mpc_ros.nodes.runtime.suite_node import Level, SuiteNode
from safe_mpc_ros.records import GnssFix, ImuSample, Setpoint, SteeringReport, VehicleState, WheelSpeed

_INPUTS: tuple[type, ...] = (Setpoint, SteeringReport, WheelSpeed, ImuSample, GnssFix)
EXTERNAL_POSE = Topic("/localization/external", ODOMETRY.type, TOPICS[ImuSample].qos)
STATIC_TF = Topic("/tf_static", TF.type, Qos(reliable=True, depth=100, latched=True))  # one from each publisher


class LocalizationNode(SuiteNode):
    """Publishes the vehicle state. Every way of running has this node, so it also publishes the site and settings."""

    def __init__(self) -> None:
        super().__init__("localization")
        scenario = self.load_scenario()
        self._localizer = Localizer(self.settings, scenario.site.geodesy)
        receive, settings = self._localizer.receive, self.settings.localization
        self.listen(STATIC_TF, lambda message, _: receive(read_static_transforms(message)), Take.LATER)
        for kind in _INPUTS:
            self.subscribe(kind, receive, Take.LATER)
        if settings.source == "odometry":
            self.listen(EXTERNAL_POSE, lambda message, _: receive(read_external_pose(message)), Take.LATER)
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
        if self.is_heard(ODOMETRY):
            self.send(ODOMETRY, to_odometry(state, self.settings.vehicle.wheelbase))
        if self.settings.localization.publish_tf and self.is_heard(TF):
            self.send(TF, to_tf(state))
        level = Level.ERROR if state.fault else Level.OK
        self.report(level, state.fault, position_sigma=state.position_sigma, yaw_sigma=state.yaw_sigma)
