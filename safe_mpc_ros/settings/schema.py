"""The sections of the settings, put together."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import model_validator

from safe_mpc_ros.settings.can import CanSettings
from safe_mpc_ros.settings.control import ControlSettings, TerminalSettings
from safe_mpc_ros.settings.lidar import LidarSettings
from safe_mpc_ros.settings.localization import LocalizationSettings
from safe_mpc_ros.settings.objects import ObjectSettings
from safe_mpc_ros.settings.plugins import PluginSettings
from safe_mpc_ros.settings.prediction import PredictionSettings
from safe_mpc_ros.settings.route import RouteSettings
from safe_mpc_ros.settings.safety import SafetySettings
from safe_mpc_ros.settings.section import Section
from safe_mpc_ros.settings.simulation import SimulationSettings
from safe_mpc_ros.settings.traffic import TrafficSettings
from safe_mpc_ros.settings.vehicle import VehicleSettings


class Settings(Section):
    """The source of the defaults, the ROS parameters, `--params` and `--set`."""

    vehicle: VehicleSettings = VehicleSettings()
    route: RouteSettings = RouteSettings()
    localization: LocalizationSettings = LocalizationSettings()
    lidar: LidarSettings = LidarSettings()
    objects: ObjectSettings = ObjectSettings()
    prediction: PredictionSettings = PredictionSettings()
    traffic: TrafficSettings = TrafficSettings()
    control: ControlSettings = ControlSettings()
    terminal: TerminalSettings = TerminalSettings()
    safety: SafetySettings = SafetySettings()
    can: CanSettings = CanSettings()
    simulation: SimulationSettings = SimulationSettings()
    plugins: PluginSettings = PluginSettings()

    @property
    def delay_steps(self) -> int:
        """How many steering setpoints are sent but not yet acting."""
        return round(self.vehicle.steering_delay / self.control.step)

    @property
    def dead_steps(self) -> int:
        """How many acceleration requests are sent but not yet acting."""
        return round(self.vehicle.acceleration_delay / self.control.step)

    @model_validator(mode="after")
    def _inputs_act_in_time(self) -> Self:
        if self.delay_steps >= self.control.cost_horizon:
            raise ValueError("control.cost_horizon must be longer than vehicle.steering_delay")
        if self.dead_steps >= self.control.cost_horizon:
            raise ValueError("control.cost_horizon must be longer than vehicle.acceleration_delay")
        return self

    def changed(self, values: Mapping[str, Any]) -> "Settings":
        """A validated copy with `values`, whose keys are `section.name`."""
        tree = self.model_dump()
        for key, value in values.items():
            section, _, name = key.partition(".")
            tree.setdefault(section, {})[name] = value
        return Settings.model_validate(tree)
