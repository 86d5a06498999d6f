"""The settings as described, read-only ROS parameters."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.settings import Settings, load_settings


@dataclass(frozen=True)
class Options:
    """The parameters of a node that are not settings."""

    site: str = ""
    params: str = ""
    seed: int = 0
    start_time: float = 0.0
    clock_rate: float = 1.0
    clock_waits: bool = False
    observed: bool = False
    simulated_car: bool = False


_RCLPY_OWN = ("use_sim_time", "start_type_description_service")
_MEANINGS = {
    "site": "The scenario file that holds the site.",
    "params": "A parameter file, as for --params. Parameters named section.name are applied after it.",
    "seed": "Seeds the noise of the simulation.",
    "start_time": "When the scenario's time is zero, in s on the ROS clock. If 0, when the car is first engaged.",
    "clock_rate": "Seconds on the simulated clock for each second of wall time.",
    "clock_waits": "Whether the simulated clock waits for slow nodes. No solve is then given up as late.",
    "observed": "Whether the simulated clock starts only once somebody subscribes to the true state.",
    "simulated_car": "Whether the car is simulated. The names of Autoware's vehicle interface then begin with /sim.",
}


def declare(node: Node) -> tuple[Options, Settings]:
    """Check the parameters that the node was started with, and declare all of them."""
    names = [name for name in node.get_parameters_by_prefix("") if name not in _RCLPY_OWN]
    given = {name: node.get_parameter(name).value for name in names}
    for name in given:
        node.undeclare_parameter(name)

    options = Options(**{field.name: _option(field, given) for field in fields(Options)})
    settings = load_settings(Path(options.params) if options.params else None, parameters=given)

    described = [(name, getattr(options, name), meaning) for name, meaning in _MEANINGS.items()]
    for section, values in settings:
        for name, field in type(values).model_fields.items():
            unit = (field.json_schema_extra or {}).get("unit")
            meaning = f"{field.description} In {unit}." if unit else field.description
            described.append((f"{section}.{name}", getattr(values, name), meaning))
    declarations: list[Any] = [
        (name, value, ParameterDescriptor(description=meaning, read_only=True, dynamic_typing=value is None))
        for name, value, meaning in described
    ]
    node.declare_parameters("", declarations, ignore_override=True)
    return options, settings


def _option(field: Any, given: dict[str, Any]) -> Any:
    value = given.pop(field.name, field.default)
    try:
        return field.type(value)
    except (TypeError, ValueError):
        raise InputError(f"parameter {field.name}: {value!r} is not of type {field.type.__name__}") from None
