"""The optimal control problem, and the manners of the modes that are posed to it."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from safe_mpc_ros.settings.section import Section, setting

Positive = Annotated[float, Field(gt=0, le=1e6)]


class ControlSettings(Section):
    """The optimal control problem. None of these settings can weaken the guarantee."""

    step: float = setting(0.05, "s", "Length of one control cycle, and of one step of the horizon.", ge=0.02, le=0.1)
    cost_horizon: int = setting(
        20, "steps", "N, the number of steps that have a cost. A longer one drives more gently.", ge=5, le=200
    )
    horizon: int = setting(
        120,
        "steps",
        "M, the step by which the plan is at rest. A stop from the route's speed must fit in M − N steps.",
        ge=20,
        le=400,
    )
    tail_stride: int = setting(
        5,
        "steps",
        "Steps per shooting node beyond the cost horizon. The paper uses 1, which is three times slower.",
        ge=1,
        le=5,
    )
    lateral_weight: Positive = setting(1.0, "", "Weight of the lateral error. Raise it to keep closer to the route.")
    heading_weight: Positive = setting(1.0, "", "Weight of the heading error. Raise it if the car weaves.")
    steering_weight: Positive = setting(10.0, "", "Weight of the steering angle's difference from the route's.")
    steering_rate_weight: Positive = setting(1.0, "", "Weight of the steering rate. Raise it for calmer steering.")
    speed_weight: Positive = setting(1.0, "", "Weight of the speed error. Raise it for a brisker drive.")
    acceleration_weight: Positive = setting(1.0, "", "Weight of the acceleration.")
    request_weight: Positive = setting(4.0, "", "Weight of the acceleration request. Raise it for less jerk.")
    setpoint_weight: Positive = setting(10.0, "", "Weight of the steering setpoint's difference from the route's.")
    penalty: Positive = setting(
        1e3, "1/m", "Exact penalty on the conflict constraints. If it is too small, plans violate them."
    )
    max_lateral_error: float = setting(
        0.4, "m", "Greatest lateral error in a plan. The car needs this much room on each side.", gt=0, le=2
    )
    max_heading_error: float = setting(0.61, "rad", "Greatest heading error. Beyond it, the car stops.", gt=0, le=1.2)
    max_modes: int = setting(3, "", "Greatest number of modes that are solved in one control cycle.", ge=1, le=8)
    max_iterations: int = setting(
        40, "", "Iteration limit of the QP solver, which bounds the time of a solve.", ge=1, le=500
    )
    switch_margin: float = setting(
        0.1, "", "Share by which a mode must be cheaper than the current one to replace it.", ge=0, lt=1
    )
    comfort_braking: float = setting(2.2, "m/s²", "Braking that is planned when approaching a conflict.", ge=0.3, le=5)
    request_rise: float = setting(
        8.0,
        "m/s³",
        "How fast the acceleration request may rise, except in a pass. Lower is smoother and slower.",
        ge=1,
        le=200,
    )
    time_reserve: float = setting(
        0.1,
        "",
        "Share of the time to a conflict that the reference speed keeps in reserve. More is smoother.",
        ge=0,
        le=0.5,
    )
    creep_speed: float = setting(
        0.15, "m/s", "If the car would have to go slower than this, it stops and yields.", gt=0, le=2
    )
    yield_distance: float = setting(1.0, "m", "How far before a conflict with a person the car waits.", ge=0, le=10)
    yield_time: float = setting(
        1.0,
        "s",
        "The car yields unless it will have passed this long before a walking person reaches its path.",
        ge=0,
        le=5,
    )
    restart_distance: float = setting(
        1.5, "m", "A car that has yielded moves off only when it can advance at least this far.", ge=0, le=10
    )
    proceed_speed: float = setting(
        1.2,
        "m/s",
        "Speed at which the car passes an occluded area after a call to `/controller/proceed`.",
        ge=0.3,
        le=1.8,
    )

    @model_validator(mode="after")
    def _tail_exists(self) -> Self:
        if self.horizon <= self.cost_horizon:
            raise ValueError(f"horizon ({self.horizon}) must be longer than cost_horizon ({self.cost_horizon})")
        return self


class TerminalSettings(Section):
    """What the terminal cost and the stabilizing set are computed from. The defaults are the paper's."""

    lon_lqr_weights: tuple[Positive, Positive, Positive] = setting(
        (0.005, 1.0, 1.0), "", "Weights of the longitudinal LQR, on ev, ea and the input."
    )
    lat_lqr_weights: tuple[Positive, Positive, Positive, Positive, Positive] = setting(
        (1.0, 500.0, 1.0, 0.1, 1e-4), "", "Weights of the lateral LQR, on ey, eψ, eδ, eα and the input."
    )
    lat_lqr_speed: float = setting(13.89, "m/s", "The speed at which the lateral gain is designed.", ge=1, le=25)
    lat_bounds: tuple[Positive, Positive, Positive, Positive, Positive] = setting(
        (0.2, 0.1745, 0.3186, 0.1517, 0.2856),
        "",
        "Bounds of the lateral stabilizing set, on ey, eψ, eδ, eα and the input.",
    )
    overspeed: float = setting(5 / 3.6, "m/s", "Bound of the longitudinal stabilizing set on ev.", gt=0, le=5)
    reference_acceleration: float = setting(
        1.0, "m/s²", "Part of the acceleration limits that is reserved for the reference.", ge=0, le=3
    )
