"""What every section of the settings shares."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field


class Section(BaseModel):
    """A frozen group of settings, in which an unknown name or a NaN is an error.

    A number may stand for a name, since adapters number their channels and data sets their tracks.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)


def setting(default: Any, unit: str, meaning: str, **limits: Any) -> Any:
    """Declare one setting. `limits` are pydantic's `gt`, `ge`, `lt` and `le`."""
    return Field(default, description=meaning, json_schema_extra={"unit": unit}, **limits)
