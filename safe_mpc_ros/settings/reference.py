"""Prints the manual's page of parameters: python -m safe_mpc_ros.settings.reference > docs/parameters.md"""

import inspect
import json
from typing import Any

from pydantic.fields import FieldInfo

from safe_mpc_ros.settings.schema import Settings

_INTRODUCTION = """\
# Parameters

Every setting, by section. Change them with `--set section.name=value`, with a
[parameter file](formats.md#parameter-files), or as ROS parameters of the same names.

This page is generated from the schema: `python -m safe_mpc_ros.settings.reference > docs/parameters.md`.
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
