"""The `corrupt_solver` fault: plans that are spoilt on their way to the plan check."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from safe_mpc_ros.control.controller import Tamper
from safe_mpc_ros.control.planner import Plan
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.scenario import Scenario


def solver_corruption(settings: Settings, scenario: Scenario, seed: int, start_time: float) -> Tamper | None:
    """What the scenario's faults do to the plans of a tick; None if they do nothing."""
    faults = [fault for fault in scenario.faults if fault.kind == "corrupt_solver"]
    if not faults:
        return None
    vehicle, random = settings.vehicle, np.random.default_rng([seed, 2])
    nudge = 5 * vehicle.max_steering_rate * settings.control.step
    kinds: tuple[Callable[[Plan], Plan], ...] = (
        lambda plan: replace(plan, requests=plan.requests * np.nan),
        lambda plan: replace(plan, requests=plan.requests * 0 + vehicle.max_acceleration),
        lambda plan: replace(
            plan, requests=random.uniform(-vehicle.max_braking, vehicle.max_acceleration, len(plan.requests))
        ),
        lambda plan: replace(plan, requests=random.normal(0, 100, len(plan.requests))),
        lambda plan: replace(plan, setpoint=random.uniform(-vehicle.max_steering, vehicle.max_steering)),
        lambda plan: replace(plan, setpoint=plan.setpoint + random.uniform(-nudge, nudge)),
    )

    def tamper(stamp: float, plans: list[Plan]) -> list[Plan]:
        shares = [fault.value for fault in faults if start_time + fault.at <= stamp]
        if not shares or random.random() >= shares[-1]:
            return plans
        return [kinds[random.integers(len(kinds))](plan) for plan in plans]

    return tamper
