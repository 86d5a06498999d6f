"""The optimal control problem, and the manners of the modes that are posed to it."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from safe_mpc_ros.settings.section import Section, setting

Positive = Annotated[float, Field(gt=0, le=1e6)]


class ControlSettings(Section):
    """The optimal control problem. Of these settings, only `proceed_after` can weaken the guarantee."""

    step: float = setting(0.05, "s", "One tick, and one step of the horizon.", ge=0.02, le=0.1)
    cost_horizon: int = setting(20, "steps", "N: the steps that carry a cost. Longer is gentler.", ge=5, le=200)
    horizon: int = setting(
        120, "steps", "M: the plan is at rest by then. M − N must hold a stop from the route's speed.", ge=20, le=400
    )
    tail_stride: int = setting(
        5, "steps", "Steps to a node beyond the cost horizon. 1 is the paper's, and three times slower.", ge=1, le=5
    )
    lateral_weight: Positive = setting(1.0, "", "Cost of ey. Raise it to keep closer to the line.")
    heading_weight: Positive = setting(1.0, "", "Cost of eψ. Raise it if the car weaves.")
    steering_weight: Positive = setting(10.0, "", "Cost of δ, from the route's.")
    steering_rate_weight: Positive = setting(1.0, "", "Cost of α. Raise it for a calmer wheel.")
    speed_weight: Positive = setting(1.0, "", "Cost of v, from the reference. Raise it for a brisker drive.")
    acceleration_weight: Positive = setting(1.0, "", "Cost of a.")
    request_weight: Positive = setting(4.0, "", "Cost of the acceleration request. Raise it for less jerk.")
    setpoint_weight: Positive = setting(10.0, "", "Cost of the steering setpoint, from the route's.")
    penalty: Positive = setting(1e3, "1/m", "The exact penalty on a conflict bound. Too small lets plans overrun it.")
    max_lateral_error: float = setting(0.4, "m", "Bound on ey, and half the lane's spare width.", gt=0, le=2)
    max_heading_error: float = setting(0.61, "rad", "Bound on eψ.", gt=0, le=1.2)
    max_modes: int = setting(3, "", "Problems solved in one tick, at most.", ge=1, le=8)
    max_iterations: int = setting(40, "", "Of the QP solver. This bounds the time of a solve.", ge=1, le=500)
    switch_margin: float = setting(
        0.1, "", "Share by which a mode must be cheaper than the one in force. Raise it if they chatter.", ge=0, lt=1
    )
    comfort_braking: float = setting(2.2, "m/s²", "Planned braking towards a conflict.", ge=0.3, le=5)
    request_rise: float = setting(
        8.0, "m/s³", "How fast the request may rise outside a pass. Lower is smoother and slower.", ge=1, le=200
    )
    time_reserve: float = setting(
        0.1, "", "Share of the time to a conflict that the reference leaves unused. More is smoother.", ge=0, le=0.5
    )
    creep_speed: float = setting(0.15, "m/s", "Where it would have to go slower, the car yields.", gt=0, le=2)
    yield_distance: float = setting(1.0, "m", "How far short of a person's conflict the car waits.", ge=0, le=10)
    yield_time: float = setting(
        1.0, "s", "The car yields unless it is clear this long before a walker is in its way.", ge=0, le=5
    )
    restart_distance: float = setting(
        1.5, "m", "A car that has yielded moves off only for this much road.", ge=0, le=10
    )
    proceed_speed: float = setting(1.2, "m/s", "Speed past an occluded area after a call to proceed.", ge=0.3, le=1.8)
    proceed_after: float = setting(
        0.0, "s", "Proceed unasked after waiting this long, which voids the guarantee there. 0 is never.", ge=0, le=600
    )

    @model_validator(mode="after")
    def _tail_exists(self) -> Self:
        if self.horizon <= self.cost_horizon:
            raise ValueError(f"horizon ({self.horizon}) must be longer than cost_horizon ({self.cost_horizon})")
        return self


class TerminalSettings(Section):
    """What the terminal cost and the stabilizing set are computed from. The defaults are the paper's."""

    lon_lqr_weights: tuple[Positive, Positive, Positive] = setting((0.005, 1.0, 1.0), "", "On ev, ea and the input.")
    lat_lqr_weights: tuple[Positive, Positive, Positive, Positive, Positive] = setting(
        (1.0, 500.0, 1.0, 0.1, 1e-4), "", "On ey, eψ, eδ, eα and the input."
    )
    lat_lqr_speed: float = setting(13.89, "m/s", "The speed at which the lateral gain is designed.", ge=1, le=25)
    lat_bounds: tuple[Positive, Positive, Positive, Positive, Positive] = setting(
        (0.2, 0.1745, 0.3186, 0.1517, 0.2856), "", "On ey, eψ, eδ, eα and the input."
    )
    overspeed: float = setting(5 / 3.6, "m/s", "Bound on ev.", gt=0, le=5)
    reference_acceleration: float = setting(1.0, "m/s²", "The reference's share of the limits on a.", ge=0, le=3)
