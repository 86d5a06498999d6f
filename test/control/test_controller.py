from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from drives import scenario_of

from safe_mpc_ros.control.modes import Modes
from safe_mpc_ros.control.planner import ModelPredictivePlanner
from safe_mpc_ros.control.solving import ModeSolver
from safe_mpc_ros.records import Cause, Status
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.solver_faults import TamperedPlanner


def cruise(controller, car, conflicts, deadlines):
    return [
        controller.step(car(x=0.5 * tick, stamp=tick / 20), conflicts(stamp=tick / 20), deadline=deadline)
        for tick, deadline in enumerate(deadlines)
    ]


def test_a_cold_start_at_rest_moves_off_on_its_first_tick(controller, car, conflicts):
    command = controller.step(car(speed=0), conflicts()).command
    assert command.status == Status.OPTIMAL
    assert command.accelerations[0] > 0


def test_every_command_carries_a_stop(controller, car, conflicts):
    command = controller.step(car(), conflicts()).command
    assert (command.accelerations[1:] == -5).all()
    assert len(command.steerings) == len(command.accelerations) > 10 / 5 / 0.05


@pytest.mark.parametrize(
    "corrupt",
    [
        lambda plan: replace(plan, requests=plan.requests * np.nan),
        lambda plan: replace(plan, requests=plan.requests + 40),
        lambda plan: replace(plan, setpoint=np.nan),
    ],
)
def test_a_bad_plan_costs_one_fallback_tick(make_controller, road, car, conflicts, corrupt):
    planner = TamperedPlanner(ModelPredictivePlanner(Settings(), road), lambda t: corrupt if t == 0.1 else None)
    decisions = cruise(make_controller(planner), car, conflicts, [None] * 5)
    assert [d.command.status for d in decisions] == ["optimal", "optimal", "fallback", "optimal", "optimal"]
    assert decisions[2].command.accelerations[0] == decisions[1].command.accelerations[1]


def test_a_late_solve_costs_one_fallback_tick(controller, car, conflicts):
    decisions = cruise(controller, car, conflicts, [None, 0] * 3)
    verdicts = [(decision.modes[0].verdict, decision.command.status) for decision in decisions]
    assert set(verdicts[::2]) == {("applied", "optimal")}
    assert set(verdicts[1::2]) == {("late", "fallback")}


@pytest.mark.parametrize("bad", [{"speed": np.nan}, {"speed": 500.0, "acceleration": 300.0, "yaw": 1.5}], ids=str)
def test_the_solver_recovers_at_once_from_a_problem_with_no_solution(road, situation, conflicts, bad):
    modes = Modes(Settings(), road).reachable(situation(), conflicts(), 0.2, None)
    with closing(ModeSolver(Settings(), road.route)) as planner:
        before, _, after = (planner.plans(now, modes, None)[0] for now in (situation(), situation(**bad), situation()))
    assert not after.solution.failure
    assert after.requests == pytest.approx(before.requests, abs=1e-6)


def test_modes_solved_together_get_the_plans_that_they_get_alone(road, situation, conflicts):
    now, stretches = situation(), conflicts((5, 10, 3.1), (14, 20, 3.1), (50, 58, 3.1))
    modes = Modes(Settings(), road).reachable(now, stretches, 0.2, None)
    with closing(ModeSolver(Settings(), road.route)) as planner:
        alone = {mode.name: planner.plans(now, [mode], None)[0].requests.tolist() for mode in modes}
        for _ in range(20):  # which thread gets which mode differs from time to time
            assert {plan.mode.name: plan.requests.tolist() for plan in planner.plans(now, modes, None)} == alone
        assert [plan.solution.failure for plan in planner.plans(now, modes, 0)] == ["late"] * 3


def test_two_horizons_in_one_process_each_get_their_own_solver(make_controller, controller, car, conflicts):
    other = make_controller(control__horizon=100, control__tail_stride=1)
    paths = [c.step(car(), conflicts()).modes[0].path for c in (controller, other, controller)]
    assert [(len(path), path[-1, 0]) for path in paths] == [(41, 6), (101, 5), (41, 6)]
    assert [path[-1, 5] for path in paths] == pytest.approx([0, 0, 0], abs=0.05)


def test_a_plans_path_lies_beside_the_route_even_before_its_start(make_controller, car, conflicts):
    site = scenario_of({"route": {"points": [[x, x * x / 60] for x in range(16)], "speed": 6}}).site
    path = make_controller(site=site).step(car(x=-3, y=0.2, speed=4), conflicts(start=-5.0)).modes[0].path
    assert path[0, 1:4] == pytest.approx([-3, -3, 0.2], abs=0.1)
    x, y, yaw = site.route.pose(path[:, 1])
    aside = (path[:, 2] - x + 1j * (path[:, 3] - y)) / np.exp(1j * yaw)
    assert np.abs(aside.real).max() < 1e-9 and np.abs(aside.imag).max() < 0.4
    assert np.abs(path[:, 4] - yaw).max() < 0.15 and np.ptp(yaw) > 0.2


def test_hidden_people_who_hold_the_car_can_be_crept_past_but_no_seen_ones(controller, car, conflicts):
    def tick(cause, stamp):
        blocked = conflicts((-2, 5, 0.0), stamp=stamp)
        seen = np.full(blocked.reach_time.size, 0.0 if cause == Cause.PERSON else np.inf)
        blocked = replace(blocked, cause=np.full_like(blocked.cause, cause), seen_reach_time=seen)
        return controller.step(car(speed=0.0, stamp=stamp), blocked).command

    tick(Cause.PERSON, 0.0)
    assert not controller.proceeding.grant()
    assert tick(Cause.HIDDEN, 0.05).accelerations[0] < 0
    assert controller.proceeding.grant()
    assert tick(Cause.HIDDEN, 0.1).status is Status.PROCEEDING
    stopping = [tick(Cause.PERSON, number / 20) for number in range(3, 9)]
    assert stopping[0].accelerations[0] == -5  # the request to creep has yet to act
    assert all(command.accelerations[0] < 0 for command in stopping)
    assert stopping[-1].reason == "yielding to a person"


def test_a_car_that_stands_outside_a_tight_bend_and_points_outwards_still_moves_off(make_controller, car, conflicts):
    circle = [[9 * np.sin(turn), 9 * np.cos(turn) - 9] for turn in np.linspace(0, 3, 40).tolist()]
    site = scenario_of({"route": {"points": np.array(circle).tolist(), "speed": 4}}).site
    x, y, yaw = site.route.pose(5.0)
    controller = make_controller(site=site)
    for tick in range(10):
        state = car(x - 0.8 * np.sin(yaw), 0.0, tick / 20, y + 0.8 * np.cos(yaw), yaw + 0.21)
        state = replace(state, steering=-0.5, pending_steering=np.full(3, -0.5))
        decision = controller.step(state, conflicts(stamp=tick / 20))
    assert decision.modes[0].path[-1, 1] > 5 + 3
