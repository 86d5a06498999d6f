"""The `corrupt_solver` fault: plans that are corrupted on their way to the plan check."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from safe_mpc_ros.control.controller import Controller
from safe_mpc_ros.control.modes import Mode
from safe_mpc_ros.control.planner import Plan, Planner
from safe_mpc_ros.safety.situation import Situation
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.route import Route
from safe_mpc_ros.site.scenario import Scenario


class TamperedPlanner(Planner):
    """Hands each tick's stamp and plans to `tamper`, and gives the controller whatever that returns."""

    def __init__(self, settings: Settings, route: Route, tamper: Callable[[float, list[Plan]], list[Plan]]) -> None:
        super().__init__(settings, route)
        self._tamper = tamper

    def plans(self, now: Situation, modes: Sequence[Mode], deadline: float | None) -> list[Plan]:
        return self._tamper(now.state.stamp, super().plans(now, modes, deadline))


def controller_with_faults(settings: Settings, scenario: Scenario, seed: int, start_time: float) -> Controller:
    """A controller whose solver has the scenario's faults, if there are any."""
    faults = [fault for fault in scenario.faults if fault.kind == "corrupt_solver"]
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

    return Controller(settings, scenario.site, TamperedPlanner(settings, scenario.site.route, tamper))
