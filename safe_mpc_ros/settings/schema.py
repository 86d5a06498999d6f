"""The sections of the settings, put together."""

from collections.abc import Mapping
from typing import Any

from safe_mpc_ros.settings.can import CanSettings
from safe_mpc_ros.settings.control import ControlSettings
from safe_mpc_ros.settings.localization import LocalizationSettings
from safe_mpc_ros.settings.prediction import PredictionSettings
from safe_mpc_ros.settings.route import RouteSettings
from safe_mpc_ros.settings.safety import SafetySettings
from safe_mpc_ros.settings.section import Section
from safe_mpc_ros.settings.simulation import SimulationSettings
from safe_mpc_ros.settings.vehicle import VehicleSettings


class Settings(Section):
    """The source of the defaults, the ROS parameters, `--params` and `--set`."""

    vehicle: VehicleSettings = VehicleSettings()
    route: RouteSettings = RouteSettings()
    localization: LocalizationSettings = LocalizationSettings()
    prediction: PredictionSettings = PredictionSettings()
    control: ControlSettings = ControlSettings()
    safety: SafetySettings = SafetySettings()
    can: CanSettings = CanSettings()
    simulation: SimulationSettings = SimulationSettings()

    def changed(self, values: Mapping[str, Any]) -> "Settings":
        """A validated copy with `values`, whose keys are `section.name`."""
        tree = self.model_dump()
        for key, value in values.items():
            section, _, name = key.partition(".")
            tree.setdefault(section, {})[name] = value
        return Settings.model_validate(tree)
