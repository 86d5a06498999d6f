"""A researcher's own code."""

import re
from typing import Self

from pydantic import field_validator, model_validator

from safe_mpc_ros.settings.section import Section, setting


class PluginSettings(Section):
    """Your own code, each named as `module:name`; see [extending](extending.md). A bag's values are never used."""

    planner: str = setting("", "", "A planner in place of ours. The guarantee does not rest on it.")
    cost: str = setting("", "", "A function that gives our planner more cost terms, as CasADi expressions.")
    predictor: str = setting("", "", "A predictor in place of ours. The guarantee rests on it.")

    @field_validator("*")
    @classmethod
    def _names_something_in_a_module(cls, name: str) -> str:
        if name and not re.fullmatch(r"[^\W\d]\w*(\.[^\W\d]\w*)*:[^\W\d]\w*", name):
            raise ValueError("should be module:name, such as my_package.planning:MyPlanner")
        return name

    @model_validator(mode="after")
    def _cost_has_a_planner(self) -> Self:
        if self.planner and self.cost:
            raise ValueError("only our own planner takes cost terms: leave out either planner or cost")
        return self
