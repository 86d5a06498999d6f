"""What every section of the settings shares."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field


class Section(BaseModel):
    """A frozen group of settings, in which an unknown name or a NaN is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def setting(default: Any, unit: str, meaning: str, **limits: Any) -> Any:
    """Declare one setting. `limits` are pydantic's `gt`, `ge`, `lt` and `le`."""
    return Field(default, description=meaning, json_schema_extra={"unit": unit}, **limits)
