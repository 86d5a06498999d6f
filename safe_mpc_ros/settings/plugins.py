"""A researcher's own code."""

from safe_mpc_ros.settings.section import Section, setting

_NAME = r"^([\w.]+:[\w.]+)?$"


class PluginSettings(Section):
    """Your own code, each named as `module:name`; see [extending](extending.md). A bag's values are never used."""

    planner: str = setting("", "", "A planner in place of ours. The guarantee does not rest on it.", pattern=_NAME)
    cost: str = setting("", "", "A function that gives our planner more cost terms, in CasADi.", pattern=_NAME)
    predictor: str = setting("", "", "A predictor in place of ours. The guarantee rests on it.", pattern=_NAME)
