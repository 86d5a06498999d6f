"""The simulated car, driven open loop past a Localizer."""

import math
from dataclasses import dataclass

import numpy as np

from safe_mpc_ros.localization.localizer import Localizer
from safe_mpc_ros.records import Setpoint, SteeringReport, WheelSpeed
from safe_mpc_ros.settings.schema import Settings
from safe_mpc_ros.sim.car.dynamics import SimulatedCar
from safe_mpc_ros.sim.car.sensors import SimulatedSensors
from safe_mpc_ros.site.geodesy import Geodesy

TICK = 0.05


def slalom(t):
    """Speed up, weave, brake fully to rest at about t = 12, wait, and pull away at t = 16."""
    request = 0.0 if t < 1 else 1.0 if t < 3 else 0.0 if t < 10 else -5.0 if t < 13 else -1.0 if t < 16 else 1.5
    return request, 0.12 * math.sin(0.9 * max(t - 1, 0))


def cruise(t):
    return 0.0, 0.0


@dataclass
class Drive:
    truths: list
    states: list

    def since(self, start, until=math.inf):
        pairs = [pair for pair in zip(self.truths, self.states, strict=True) if start <= pair[0].stamp < until]
        return Drive(*map(list, zip(*pairs, strict=True)))

    def true(self, name):
        return np.array([getattr(truth, name) for truth in self.truths])

    def stated(self, name):
        return np.array([getattr(state, name) for state in self.states])

    def error(self, name):
        if name == "position":
            return np.hypot(self.error("x"), self.error("y"))
        difference = self.stated(name) - self.true(name)
        return np.abs(np.angle(np.exp(1j * difference)) if name == "yaw" else difference)

    @property
    def faults(self):
        return {state.fault for state in self.states} - {""}


def drive(
    changes=None,
    *,
    believed=None,
    script=slalom,
    duration=20.0,
    speed=6.0,
    yaw=0.7,
    seed=0,
    geodesy=None,
    faults=(),
    tamper=lambda record: [record],
    localizer=None,
):
    """`changes` hold for all; `believed` for the localizer alone. `tamper` turns a record into those that arrive."""
    settings, geodesy = Settings().changed(changes or {}), geodesy or Geodesy()
    car, sensors = SimulatedCar(settings, 0.0, 0.0, yaw, speed, 0.0), SimulatedSensors(settings, geodesy, seed)
    localizer = localizer or Localizer(settings.changed(believed or {}), geodesy)
    result, waiting, records = Drive([], []), list(faults), []
    for tick in range(round(duration / TICK)):
        now = round(tick * TICK, 9)
        while waiting and waiting[0].at <= now:
            sensors.inject(waiting.pop(0))
        truth = car.truth(now)
        records += sensors.sample(truth)
        records.append(WheelSpeed(now, round(truth.speed * settings.simulation.wheel_speed_scale, 2)))
        records.append(SteeringReport(now, result.truths[-3].steering if tick >= 3 else 0.0))
        for record in records:
            for arrived in tamper(record):
                localizer.receive(arrived)
        result.truths.append(truth)
        result.states.append(localizer.estimate(now))
        request, steering = script(now)
        records = [Setpoint(now, request, steering, engaged=True)]
        car.advance(TICK, request, steering)
    return result


def without(*kinds, since=0.0, until=math.inf):
    return lambda record: [] if isinstance(record, kinds) and since <= record.stamp < until else [record]
