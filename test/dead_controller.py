"""A stop that the bridge has to steer by itself."""

import math

import numpy as np
from drives import scenario_of

from safe_mpc_ros.settings import Settings
from safe_mpc_ros.vehicle.footprint import corners

WEAKEST_BRAKES = {"simulation.brake_strength": 0.9, "simulation.lag_factor": 1.15}


def into_a_bend():
    """The controller dies at 9 m/s before a bend of 10 m radius. Steered open loop, the car strays over 0.5 m."""
    settings = Settings().changed(WEAKEST_BRAKES | {"route.cornering": 3.5, "route.braking": 3})
    bend = [[30 + 10 * math.sin(turn), 10 - 10 * math.cos(turn)] for turn in np.linspace(0, math.pi / 2, 20).tolist()]
    points = [[x, 0] for x in range(0, 30, 2)] + bend + [[40, y] for y in range(12, 50, 2)]
    rest = {"start": {"speed": 10}, "faults": [{"at": 2, "kill": "controller"}], "duration": 6}
    return settings, scenario_of({"route": {"points": points, "speed": 10}} | rest, settings)


def stray(car, route, settings):
    """The farthest that a corner is from where it would be with the car on the route."""
    on_route = corners(*route.pose(route.project(car.x, car.y)[0]), settings.vehicle)
    return np.linalg.norm(corners(car.x, car.y, car.yaw, settings.vehicle) - on_route, axis=1).max()
