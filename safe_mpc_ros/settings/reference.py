"""Prints the manual's page of parameters: python -m safe_mpc_ros.settings.reference > docs/parameters.md"""

import inspect
import json
from typing import Any

from pydantic.fields import FieldInfo

from safe_mpc_ros.settings.schema import Settings

_INTRODUCTION = """\
# Parameters

Change a setting with `--set section.name=value`, with a [parameter file](formats.md#parameter-files), or as the ROS
parameter of the same name. `safe-mpc check` says whether the settings suit a site, and [`safe-mpc tune`](tuning.md)
searches for better values.

This page is generated from the schema: `python -m safe_mpc_ros.settings.reference > docs/parameters.md`.

## What to change

First measure the values under `vehicle` and `localization`, and let `safe-mpc identify` fit the actuators. Then tune
`route` and `control`, one setting at a time. Do not tune `prediction`, `traffic` or `safety`. They state what people,
traffic and the car can do, and [the guarantee](safety.md) holds only while they are true. If the car stops or waits,
look up its reason under [troubleshooting](troubleshooting.md).

| If the car | Do this |
|---|---|
| Is slow in bends | Raise `route.cornering`, or in tight ones `route.steering_rate_share` |
| Is slow on a straight that was recorded | Raise `route.tolerance`, which smooths out the GNSS noise |
| Never reaches the route's speed | Raise `control.horizon`; `safe-mpc check` says how far |
| Runs wide in bends | Lower `route.steering_rate_share`, or raise `control.lateral_weight` |
| Weaves | Check `vehicle.steering_delay`, then raise `control.heading_weight` |
| Jerks | Raise `control.request_weight`, or lower `control.request_rise` |
| Brakes late and hard for people whom it saw in time | Lower `control.comfort_braking` |
| Waits too near people | Raise `control.yield_distance` |
| Changes its mind between yielding and passing | Raise `control.switch_margin` |
| Crawls past a wall or a parked vehicle | Move the route away, allow [detours](detours.md), or make perception faster |
| Lets usable gaps in the traffic go by | Lower `traffic.gap_time`, which only adds courtesy to the guarantee |
| Often falls back | Check `safety` and `vehicle` against the car, then raise `control.max_iterations` |
| Takes too long for its control cycle | Lower `control.max_modes` or `control.horizon` |

The tables use the symbols of [the method](method.md): ey and eψ are the lateral and heading errors, δ and α the
road wheels' angle and rate, v and a the speed and acceleration. An e before a symbol is its error from the reference.
"""
_BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}


def reference() -> str:
    """The page, in Markdown."""
    parts = [_INTRODUCTION]
    for section, values in Settings():
        model = type(values)
        schemas = model.model_json_schema()["properties"]
        defaults = values.model_dump(mode="json")
        rows = [_row(name, field, schemas[name], defaults[name]) for name, field in model.model_fields.items()]
        table = "\n".join(["| Name | Default | Unit | Range | Meaning |", "|---|---|---|---|---|", *rows])
        parts.append(f"## {section}\n\n{inspect.getdoc(model)}\n\n{table}\n")
    return "\n".join(parts)


def _row(name: str, field: FieldInfo, schema: dict[str, Any], default: Any) -> str:
    cells = (f"`{name}`", f"`{_shown(default)}`", schema.get("unit", ""), _range(schema), field.description or "")
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_shown, value))}]"
    if isinstance(value, float):
        return f"{value:g}"
    return value if isinstance(value, str) else json.dumps(value)


def _range(schema: dict[str, Any]) -> str:
    if inner := schema.get("prefixItems") or schema.get("anyOf"):
        return _range(inner[0])
    if "enum" in schema:
        return ", ".join(f"`{choice}`" for choice in schema["enum"])
    return ", ".join(f"{sign} {schema[key]:.10g}" for key, sign in _BOUNDS.items() if key in schema)


if __name__ == "__main__":
    print(reference(), end="")
