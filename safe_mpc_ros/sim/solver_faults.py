"""The `corrupt_solver` fault: proposals that are corrupted on their way to the supervisor."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from safe_mpc_ros.records import Conflicts, Decision, ModeOutcome
from safe_mpc_ros.safety.proposals import Planner, Proposal
from safe_mpc_ros.safety.situation import Situation
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.route import Route
from safe_mpc_ros.site.scenario import Scenario
from safe_mpc_ros.wiring.control import make_planner

Corruption = Callable[[Proposal], Proposal]


class TamperedPlanner(Planner):
    """Corrupts the plans of a planner in whatever way `corruption_at` gives for a tick's stamp, if in any."""

    def __init__(self, planner: Planner, corruption_at: Callable[[float], Corruption | None]) -> None:
        self._planner = planner
        self._corruption_at = corruption_at
        self._originals: dict[Proposal | None, Proposal] = {}

    def propose(self, now: Situation, line: Route, conflicts: Conflicts, deadline: float | None) -> Iterator[Proposal]:
        corrupt = self._corruption_at(now.state.stamp)
        self._originals = {}
        for original in self._planner.propose(now, line, conflicts, deadline):
            proposal = corrupt(original) if corrupt and len(original.requests) else original
            self._originals[proposal] = original
            yield proposal

    def conclude(self, now: Situation, applied: Proposal | None, decision: Decision) -> tuple[ModeOutcome, ...]:
        return self._planner.conclude(now, self._originals.get(applied), decision)

    def reset(self) -> None:
        self._planner.reset()

    def close(self) -> None:
        self._planner.close()


def planner_with_faults(settings: Settings, scenario: Scenario, seed: int, start_time: float) -> Planner:
    """The planner that the settings ask for, with the scenario's faults if there are any."""
    planner = make_planner(settings, scenario.site)
    faults = [fault for fault in scenario.faults if fault.kind == "corrupt_solver"]
    vehicle, random = settings.vehicle, np.random.default_rng([seed, 2])
    nudge = 5 * vehicle.max_steering_rate * settings.control.step
    kinds: tuple[Corruption, ...] = (
        lambda plan: replace(plan, requests=plan.requests * np.nan),
        lambda plan: replace(plan, requests=plan.requests * 0 + vehicle.max_acceleration),
        lambda plan: replace(
            plan, requests=random.uniform(-vehicle.max_braking, vehicle.max_acceleration, len(plan.requests))
        ),
        lambda plan: replace(plan, requests=random.normal(0, 100, len(plan.requests))),
        lambda plan: replace(plan, setpoint=random.uniform(-vehicle.max_steering, vehicle.max_steering)),
        lambda plan: replace(plan, setpoint=plan.setpoint + random.uniform(-nudge, nudge)),
    )

    def corruption_at(stamp: float) -> Corruption | None:
        shares = [fault.value for fault in faults if start_time + fault.at <= stamp]
        if not shares or random.random() >= shares[-1]:
            return None
        return lambda proposal: kinds[random.integers(len(kinds))](proposal)

    return TamperedPlanner(planner, corruption_at) if faults else planner
