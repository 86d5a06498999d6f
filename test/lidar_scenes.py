"""Small worlds round a car that stands at the origin, and what perception makes of them."""

from dataclasses import replace

import numpy as np
from drives import scenario_of, straight

from safe_mpc_ros.messages.placing import Placer
from safe_mpc_ros.perception.perceiver import Perceiver
from safe_mpc_ros.records import TrueState, VehicleState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.lidar import SimulatedLidar
from safe_mpc_ros.site.scenario import Obstacle

ROAD = scenario_of(straight(60, 5, sensor={"kind": "lidar"}))


def box(west, east, south, north, height=np.inf):
    return Obstacle(np.array([[west, south], [east, south], [east, north], [west, north]], float), 0, np.inf, height)


def changed(**changes):
    """Keyword arguments are settings, with __ for the dot."""
    return Settings().changed({key.replace("__", "."): value for key, value in changes.items()})


def sweep_of(*boxes, people=(), stamp=1.0, settings=None):
    settings = settings or Settings()
    lidar = SimulatedLidar(settings, settings.simulation, replace(ROAD, obstacles=boxes), seed=round(stamp * 100))
    return lidar.sweep(TrueState(stamp, 0, 0, 0, 0, 0, 0, 0), 0.0, np.array(people, float).reshape(-1, 2))


def is_free(sight, *points):
    distances, sectors = sight.polar(np.array(points, float))
    return ((sight.near[sectors] <= distances) & (distances < sight.far[sectors])).tolist()


class Car:
    """Perception on a car whose estimate is exact."""

    def __init__(self, settings=None, scenario=ROAD):
        self.placer = Placer(settings or Settings())
        self.perceiver = Perceiver(settings or Settings(), scenario, self.placer)

    def at(self, stamp, x=0.0, y=0.0, yaw=0.0, speed=0.0):
        state = VehicleState(stamp, x, y, yaw, speed, 0, 0, 0, np.empty(0))
        self.perceiver.observe(self.placer.take(state))
        return self.perceiver

    def sees(self, percept):
        return self.at(percept.stamp).receive(percept)
