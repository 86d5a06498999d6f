"""The controller dies on the way into a tight bend, and the brakes are the weakest that the guarantee allows."""

import math
from dataclasses import replace

import numpy as np
import pytest
from dead_controller import WEAKEST_BRAKES, into_a_bend, stray
from drives import scenario_of

from safe_mpc_ros.canbus.bridge import Bridge
from safe_mpc_ros.canbus.stop_guidance import StopGuidance
from safe_mpc_ros.records import Command, Decision, Status, TrueState, VehicleState
from safe_mpc_ros.safety.situation import Situation, locate
from safe_mpc_ros.safety.stop_steering import StopSteering
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.car.dynamics import SimulatedCar
from safe_mpc_ros.sim.lockstep import simulate


@pytest.fixture(scope="module")
def route():
    bend = [[20 + 10 * math.sin(turn), 10 - 10 * math.cos(turn)] for turn in np.linspace(0, math.pi / 2, 15)]
    points = [[x, 0] for x in range(0, 20, 2)] + bend + [[30, y] for y in range(12, 40, 2)]
    return scenario_of({"route": {"points": points}}).site.route


def stop(make_rig, route, spoil=lambda state: state, stray_commands=()):
    """How far a corner strays from the route, and how far the plan check allowed that it would."""
    settings = Settings().changed(WEAKEST_BRAKES)
    rig = make_rig(changes=WEAKEST_BRAKES, engaged=False)
    rig.bridge = Bridge(settings, rig.profile, route)
    rig.car = SimulatedCar(settings, *map(float, route.pose(8.0)), speed=8.5, steering=0.0)
    rig.tick()
    assert rig.engage().engaged

    sent = [0.0] * 3

    def state():
        car = rig.truth
        pending = np.array(sent[-3:])
        return VehicleState(rig.now, car.x, car.y, car.yaw, car.speed, car.acceleration, car.steering, 0.0, pending)

    rig.input, first = None, state()
    now = Situation(first, *locate(route, first, None), first.pending_steering, 0.0, (0.0,))
    steerings, allowance, _ = StopSteering(settings, route).roll(now, [0.0], None)
    rig.bridge.command(Command(rig.now, 0.05, np.r_[0.0, np.full(len(steerings) - 1, -5.0)], steerings, Status.OPTIMAL))
    for command in stray_commands:
        rig.bridge.command(command)
    strays = []
    while rig.truth.speed > 0:
        rig.bridge.observe(spoil(state()))
        sent.append(rig.tick().setpoint.steering)
        strays.append(stray(rig.truth, route, settings))
    return max(strays), allowance


def test_steered_from_the_state_the_car_keeps_within_the_allowance_that_open_loop_it_leaves(make_rig, route):
    guided, allowance = stop(make_rig, route)
    open_loop, _ = stop(make_rig, route, lambda state: replace(state, fault="no fix"))
    assert guided < allowance < open_loop


@pytest.mark.parametrize("stamp", [-1.0, 1e10], ids=["out of order", "from the future"])
def test_the_detour_of_a_command_that_is_dropped_does_not_steer(make_rig, route, stamp):
    dropped = Command(stamp, 0.05, np.zeros(1), np.zeros(1), Status.OPTIMAL, "", np.array([[6.0, 0], [16.0, 0.8]]))
    assert stop(make_rig, route, stray_commands=[dropped]) == stop(make_rig, route)


@pytest.mark.slow
def test_the_simulator_hands_the_bridge_the_estimated_state():
    (settings, scenario), records = into_a_bend(), []
    simulate(settings, scenario, sink=records.append)
    cars = [record for record in records if isinstance(record, TrueState)]
    last = next(record for record in reversed(records) if isinstance(record, Decision))
    assert cars[-1].speed == 0
    assert max(stray(car, scenario.site.route, settings) for car in cars) < last.allowance


@pytest.mark.parametrize("doubt", [{"stamp": 100.0}, {"position_sigma": 0.5}, {"y": -3.0}, {"speed": math.nan}])
def test_a_state_that_is_stale_uncertain_or_far_off_leaves_the_steering_to_the_stop_plan(make_rig, route, doubt):
    open_loop = stop(make_rig, route, lambda state: replace(state, fault="no fix"))
    assert stop(make_rig, route, lambda state: replace(state, **doubt)) == open_loop


def test_a_fresh_command_steers_whatever_the_state_says(make_rig, route):
    rig = make_rig(engaged=False)
    rig.bridge, rig.input = Bridge(rig.settings, rig.profile, route), (0.0, 0.05)
    rig.tick()
    rig.engage()
    for _ in range(10):
        rig.bridge.observe(VehicleState(rig.now, 5.0, 0.3, 0.0, 8.0, 0.0, 0.0, 0.0, np.zeros(3)))
        assert rig.tick().setpoint.steering == pytest.approx(0.05, abs=1e-3)


def test_a_stop_is_steered_along_the_detour_of_the_newest_command(route):
    guidance, knots = StopGuidance(Settings(), route), np.array([[2.0, 0.0], [10.0, 0.8]])
    guidance.follow(knots)
    guidance.follow(np.empty((0, 2)))
    guidance.observe(VehicleState(1.0, 12.0, 0.4, 0.0, 3.0, 0.0, 0.0, 0.0, np.zeros(3)))
    back_to_the_route = guidance.steering(1.0, 0.0)
    assert guidance.steering(1.02, back_to_the_route) == back_to_the_route  # one setpoint for each state
    guidance.follow(knots)
    assert back_to_the_route < 0 < guidance.steering(1.02, 0.0)  # the car is between the two
