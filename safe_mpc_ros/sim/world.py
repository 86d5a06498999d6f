"""Who is around the simulated car. Scripts, recordings and SUMO all give the sensors a `Scene` on each tick."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
import shapely

from safe_mpc_ros.records import Array, Light, TruePeople, TrueState, VehicleState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.darters import Darter
from safe_mpc_ros.sim.script import Script
from safe_mpc_ros.sim.traffic.script import TrafficScript, boxes, least_gap
from safe_mpc_ros.site.scenario import Scenario
from safe_mpc_ros.vehicle.footprint import corners

ARRIVAL = 2.0  # m from its goal within which a car has arrived
_DENT = 0.15  # m

Car = TrueState | VehicleState


@dataclass(frozen=True, eq=False)
class Scene:
    """The truth at one instant, whose stamp is the scenario's time."""

    truth: TruePeople
    people: list[int]  # a number for each, which is the same from tick to tick
    velocities: Array  # (people, 2)
    lights: dict[int, Light]  # by the signal's id


class World(Protocol):
    """The people, the traffic and the lights of a run."""

    def step(self, t: float, car: Car) -> Scene:
        """Move on to the scenario's time `t`. Before t = 0, everybody comes up to where they start."""


def world_of(settings: Settings, scenario: Scenario, seed: int, darters: Sequence[Darter] = ()) -> World:
    """The scenario's own people and traffic, and SUMO's if it names a configuration."""
    script = ScriptedWorld(settings, scenario, darters)
    if not scenario.sumo:
        return script
    from safe_mpc_ros.sim.sumo.world import SumoWorld

    return SumoWorld(settings, scenario, seed, script)


class ScriptedWorld:
    """Written or recorded tracks, and darters. A road user that has run into the car is taken off the road."""

    def __init__(self, settings: Settings, scenario: Scenario, darters: Sequence[Darter] = ()) -> None:
        self._vehicle, self._darters = settings.vehicle, darters
        self._people, self._traffic = Script(scenario.pedestrians), TrafficScript(scenario.traffic)
        self._lights = [signal for signal in scenario.site.signals if signal.phases]
        self._gone: list[int] = []

    def at(self, t: float) -> Scene:
        """The tracks and the lights, whatever the car does."""
        shown = max(t, 0.0) if math.isfinite(t) else t
        positions, velocities = self._people.at(shown)
        numbers, table = self._traffic.at(t)
        truth = TruePeople(t, positions + velocities * min(t, 0.0), table, numbers)
        lights = {signal.id: signal.light_at(max(t, 0.0)) for signal in self._lights}
        return Scene(truth, self._people.present(shown), velocities, lights)

    def step(self, t: float, car: Car) -> Scene:
        """As `World.step`."""
        scene = self.at(t)
        truth = scene.truth
        for number, row in zip(truth.numbers.tolist(), truth.road_users.tolist(), strict=True):
            if number not in self._gone and not least_gap(row, car, self._vehicle):
                footprint = shapely.Polygon(corners(car.x, car.y, car.yaw, self._vehicle))
                if footprint.buffer(-_DENT, join_style="mitre").intersects(shapely.Polygon(boxes(np.array([row]))[0])):
                    self._gone.append(number)
        if self._gone:
            stays = ~np.isin(truth.numbers, self._gone)
            scene = replace(
                scene, truth=replace(truth, road_users=truth.road_users[stays], numbers=truth.numbers[stays])
            )
        moved = {-1 - number: darter.step(max(t, 0.0), car) for number, darter in enumerate(self._darters)}
        return with_people(scene, moved)


def with_people(scene: Scene, people: Mapping[int, tuple[float, ...]]) -> Scene:
    """`scene` with more people, by their numbers: x, y and a velocity. Before t = 0 that is where they start."""
    if not people:
        return scene
    truth, (positions, velocities) = scene.truth, np.hsplit(np.array(list(people.values())), 2)
    positions = np.vstack([truth.positions, positions + velocities * min(truth.stamp, 0.0)])
    velocities = np.vstack([scene.velocities, velocities])
    return Scene(replace(truth, positions=positions), [*scene.people, *people], velocities, scene.lights)
