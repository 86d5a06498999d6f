"""Full stops of a simulated car in a bend, against the plan check's bounds. Run as a script, it prints the worst."""

import itertools
from typing import NamedTuple

import numpy as np
import pytest
import yaml

from safe_mpc_ros.files.bundled import bundled
from safe_mpc_ros.records import VehicleState
from safe_mpc_ros.safety.situation import Situation, locate
from safe_mpc_ros.safety.stop_steering import StopSteering
from safe_mpc_ros.safety.worst_case import WorstCase
from safe_mpc_ros.settings import load_settings
from safe_mpc_ros.sim.car.dynamics import SimulatedCar
from safe_mpc_ros.site.scenario import parse_scenario

STEP, STRAIGHT, RUN_UP = 0.05, 80, 32  # s, m before and after the bend, and steps before the brakes go on
PLANTS = {"builtin": None, "commonroad": bundled("commonroad.yaml")}


class Stop(NamedTuple):
    stray: float  # m, of the farthest corner
    spare_width: float  # m, s and m by which the stop stays inside the allowance and the worst case
    spare_time: float
    spare_length: float


def bend(radius, settings):
    """The route, and the places at which the car brakes."""
    turn = np.linspace(0, min(1.5, 90 / radius), 60)
    arc = np.column_stack([STRAIGHT + radius * np.sin(turn), radius * (1 - np.cos(turn))])
    end = arc[-1] + STRAIGHT * np.array([np.cos(turn[-1]), np.sin(turn[-1])])
    document = {"route": {"points": [[0, 0], *arc.tolist(), end.tolist()], "speed": 15}}
    length = radius * turn[-1]
    places = {"before": STRAIGHT - 3, "in": STRAIGHT + length / 2, "end": STRAIGHT + length - 3}
    return parse_scenario(yaml.safe_dump(document), settings).site.route, places


def full_stop(plant, radius, grade, place):
    settings = load_settings(PLANTS[plant], [f"simulation.grade={grade}"])
    (route, places), vehicle = bend(radius, settings), settings.vehicle
    speed = float(np.interp(places[place], route.s, route.speed))
    position = places[place] - speed * RUN_UP * STEP
    wheel = np.arctan(vehicle.wheelbase * np.interp(position, route.s, route.curvature))
    car = SimulatedCar(settings, *map(float, route.pose(position)), speed, float(wheel))
    steering, steady, sent, strays = StopSteering(settings, route), car.steady_request, [float(wheel)] * 3, []
    for step in itertools.count():
        true = car.truth(0)
        motion = (true.speed, true.acceleration + steady, true.steering, 0, np.empty(0))
        state = VehicleState(0, true.x, true.y, true.yaw, *motion, grade=grade)
        position, ey, heading = locate(route, state, position)
        if true.speed <= 0:
            break
        now = Situation(state, position, ey, heading, np.array(sent[-3:]), sent[-1], (steady, steady))
        setpoints, allowance, _ = steering.roll(now, (), None)
        if step == RUN_UP - 2:  # the stop is decided here, and the brakes go on as late as they may
            allowed, worst = allowance, WorstCase(settings).sweep(now, (), [0])
        if step >= RUN_UP - 2:
            strays.append(max(abs(ey + vehicle.front * heading), abs(ey - vehicle.rear_overhang * heading)))
        sent.append(setpoints[0])
        car.advance(STEP, steady if step < RUN_UP else -vehicle.max_braking, sent[-1])
    spare = allowed - max(strays), worst.until.max() - STEP * len(strays), worst.farthest[0, -1] - position
    return Stop(max(strays), *spare)


@pytest.mark.parametrize("plant", PLANTS)
def test_a_car_that_brakes_downhill_into_a_fast_bend_stays_inside_its_allowance_and_the_worst_case(plant):
    stop = full_stop(plant, 100, -0.1, "before")
    assert stop.stray > 0.15
    assert min(stop) > 0


if __name__ == "__main__":
    cases = list(itertools.product([9, 15, 30, 60, 100, 300, 2000], [0, 0.1, -0.1], ["before", "in", "end"]))
    for plant in PLANTS:
        stray, width, time, length = np.transpose([full_stop(plant, *case) for case in cases])
        print(
            f"{plant}: {len(cases)} stops stray up to {stray.max():.2f} m, stay {width.min():.2f} m inside the "
            f"allowance, and take {length.min():.2f} m and {time.min():.2f} s less than the worst case"
        )
