"""The optimal control problem."""

from safe_mpc_ros.settings.section import Section, setting


class ControlSettings(Section):
    """The optimal control problem."""

    step: float = setting(0.05, "s", "One tick, and one step of the horizon.", ge=0.02, le=0.1)
    cost_horizon: int = setting(20, "steps", "N: the steps that carry a cost.", ge=5, le=200)
    horizon: int = setting(120, "steps", "M: the plan is at rest by then.", ge=20, le=400)
