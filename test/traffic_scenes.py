"""Prediction on hand-made frames of traffic. The route runs east along y = 0, and a lane crosses it at x = 60."""

from dataclasses import replace

import numpy as np
from drives import scenario_of, straight

from safe_mpc_ros.prediction.predictor import Predictor
from safe_mpc_ros.records import Detections, Kind, Signals, VehicleState
from safe_mpc_ros.settings import Settings

FRONT = Settings().vehicle.front
NORTH = np.pi / 2
LANE = {"points": [[60, -200], [60, 200]], "speed": 10, "users": ["car"]}  # nobody on it is faster than 12 m/s
STOP_LINE = {"stop_line": [[52, -2], [52, 2]]}


def user(x, y, yaw=0.0, speed=0.0, kind=Kind.CAR):
    """A row of a frame's road users. A car is 4 m long, and a bicycle 2 m."""
    size = (2, 0.5) if kind == Kind.CYCLIST else (4, 1.8)
    return [kind, x, y, yaw, *size, speed * np.cos(yaw), speed * np.sin(yaw)]


class Scene:
    """Keyword arguments are the scenario's keys, or settings with __ for the dot. Nobody is hidden on foot."""

    def __init__(self, priority=False, sensor_range=100.0, **rest):
        changes = {key.replace("__", "."): rest.pop(key) for key in list(rest) if "__" in key}
        self.settings = Settings().changed({"prediction.virtual_pedestrians": False} | changes)
        document = straight(140, 10, sensor={"range": sensor_range}, **rest)
        document["route"]["priority"] = priority
        self.scenario = scenario_of(document, self.settings)
        self.predictor, self._range = Predictor(self.settings, self.scenario.site), sensor_range

    def step(self, t, *users, x=40.0, speed=0.0, light=None, obstacles=(), acceleration=0.0, grade=0.0, **frame):
        """The conflicts of a car at `x`. Further keyword arguments are fields of the frame."""
        if light is not None:
            self.predictor.receive(Signals(t, np.array([1]), np.array([light], np.uint8)))
        sensor, nobody = np.array([x + self.settings.vehicle.sensor_offset, 0, 0]), np.empty((0, 2))
        outlines, table = tuple(np.array(each, float) for each in obstacles), np.reshape(users, (-1, 8)).astype(float)
        self.frame = Detections(t, sensor, self._range, 2 * np.pi, nobody, nobody, outlines, road_users=table)
        self.frame = replace(self.frame, **frame)
        state = VehicleState(t, x, 0, 0, speed, acceleration, 0, 0, np.zeros(3), grade=grade)
        return self.predictor.step(t, state, self.frame)


def nose_stops_at(conflicts):
    """The x that the car's nose may not pass; infinite on a free road."""
    return conflicts.positions[conflicts.reach_time[0] <= 0].min(initial=np.inf) + FRONT


def reach_time_at(conflicts, x):
    """How soon somebody could touch a car whose nose is at `x`."""
    return conflicts.reach_time[0, np.abs(conflicts.positions + FRONT - x).argmin()]
