"""The settings as described, read-only ROS parameters."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.documents import validated
from safe_mpc_ros.settings import Settings, load_settings
from safe_mpc_ros.settings.section import setting

_RCLPY_OWN = ("use_sim_time", "start_type_description_service")


class Options(BaseModel, frozen=True, coerce_numbers_to_str=True):
    """The parameters of a node that are not settings."""

    site: str = setting("", "", "The scenario file that holds the site.")
    params: str = setting("", "", "A parameter file, as for --params. Parameters named section.name come after it.")
    seed: int = setting(0, "", "Seeds the noise of the simulation.")
    start_time: float = setting(0.0, "s", "When the scenario's time is zero. If 0, when the car is first engaged.")
    clock_rate: float = setting(1.0, "", "Seconds on the simulated clock for each second of wall time.")
    clock_waits: bool = setting(False, "", "Whether the simulated clock waits for slow nodes. No solve is then late.")
    observed: bool = setting(False, "", "Whether the simulated clock waits for a subscriber to the true state.")
    simulated_car: bool = setting(False, "", "Whether the car is simulated. Autoware's names then begin with /sim.")


def declare(node: Node) -> tuple[Options, Settings]:
    """Check the parameters that the node was started with, and declare all of them."""
    given = {
        name: node.get_parameter(name).value for name in node.get_parameters_by_prefix("") if name not in _RCLPY_OWN
    }
    for name in given:
        node.undeclare_parameter(name)
    own = {name: given.pop(name) for name in Options.model_fields if name in given}
    options = validated(Options, own, lambda keys, cause: InputError(f"parameter {keys[0]}: {cause}"))
    settings = load_settings(Path(options.params) if options.params else None, parameters=given)
    for section, values in [("", options), *settings]:
        node.declare_parameters(section, list(_declarations(values)), ignore_override=True)
    return options, settings


def _declarations(section: BaseModel) -> Iterator[Any]:
    for name, value in section:
        field: Any = type(section).model_fields[name]
        unit = (field.json_schema_extra or {}).get("unit")
        meaning = f"{field.description} In {unit}." if unit else field.description
        yield name, value, ParameterDescriptor(description=meaning, read_only=True, dynamic_typing=value is None)
