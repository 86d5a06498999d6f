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


ROOF = {"lidar__x": 1.2, "lidar__z": 1.9}


def passing(*boxes, seconds=0.4, speed=0.0, people=lambda t: (), users=lambda t: (), edit=None, **changes):
    """The time, the car's state and the frame for each sweep of a car that drives east from the origin.

    `people` gives rows of x, y and a velocity at a time, and `users` a table of road users. `edit` may change a sweep.
    """
    settings = changed(**changes)
    car, lidar = Car(settings), SimulatedLidar(settings, settings.simulation, replace(ROAD, obstacles=boxes), seed=0)
    for t in np.arange(0, seconds + 0.01, 0.1).tolist():
        bodies, table = np.reshape(people(t), (-1, 4)).astype(float), np.reshape(users(t), (-1, 8)).astype(float)
        sweep = lidar.sweep(TrueState(1 + t, speed * t, 0, 0, speed, 0, 0, 0), t, bodies[:, :2], bodies[:, 2:], table)
        frame = car.at(1 + t, x=speed * t, speed=speed).receive(edit(sweep) if edit else sweep)
        yield t, VehicleState(1 + t, speed * t, 0, 0, speed, 0, 0, 0, np.empty(0)), frame


def last_frame(*boxes, **rest):
    return list(passing(*boxes, **rest))[-1][2]


def standing_at(*places):
    return lambda t: [(*place, 0, 0) for place in places]


def nearest(points, place):
    return np.hypot(*(np.reshape(points, (-1, 2)) - place).T).min(initial=np.inf)
