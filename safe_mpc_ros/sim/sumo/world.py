"""SUMO, stepped beside the simulated car, which is one of its vehicles."""

import cmath
import math
from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.records import Array, Kind, Light
from safe_mpc_ros.records.traffic import COLUMNS, VX, VY, X, Y
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.world import ARRIVAL, Car, Scene, World, with_people
from safe_mpc_ros.site.scenario import Scenario
from safe_mpc_ros.site.schema import MAX_PEOPLE
from safe_mpc_ros.site.sumo.files import libsumo, load, network, refusals
from safe_mpc_ros.site.sumo.trip import END_GAP, GREEN, Trip

_EGO = "safe_mpc"  # the car's name in SUMO
_OPTIONS = (
    "--time-to-teleport=-1",
    "--step-method.ballistic",
    "--collision.action=warn",
    "--collision.check-junctions",
    "--collision.mingap-factor=0",
    "--intermodal-collision.action=warn",
    "--random=false",
)
_DRIVER_STEP = 0.2  # s; SUMO's driver needs no finer one, and the town's warm-up is dear
_SHORTEST_EDGE = 0.1  # m
_SUBLANES = 0.4  # m; without them, a vehicle changes lanes in one step
_EXACTLY_ON_ROUTE = 3  # the flags of `moveToXY`
_LONGEST_WAIT = 300.0  # s for room to start in
_BEYOND_RANGE = 20.0  # m past the sensor's range within which anybody is in the scene
_STRIDE = 1.0  # s over which a walker's place is averaged, since SUMO's walkers start at once and jump sideways
_AHEAD = 30.0  # m within which a driver may be braking for the car
_SURPRISE = 3.0  # s; whoever has had the car ahead for longer is following it
_ROUNDING = 0.05  # m/s²
_JOLT = 1.5  # m/s; SUMO's drivers end many a stop from under this with a jolt
_KINDS = {"bicycle": Kind.CYCLIST} | dict.fromkeys(("bus", "coach", "truck", "trailer", "tram"), Kind.TRUCK)
_LIGHTS = dict.fromkeys(GREEN, Light.GREEN) | dict.fromkeys("yY", Light.AMBER) | dict.fromkeys("rus", Light.RED)

vehicles, persons, simulation = libsumo.vehicle, libsumo.person, libsumo.simulation


class SumoWorld:
    """SUMO's road users, walkers and lights, with those of `script`. It first lets SUMO's own driver make the trip."""

    def __init__(self, settings: Settings, scenario: Scenario, seed: int, script: World) -> None:
        assert scenario.sumo
        self._sumo, self._scenario, self._script = scenario.sumo, scenario, script
        self._vehicle, self._step = settings.vehicle, settings.control.step
        self._numbers: dict[str, int] = {}
        self._places: dict[str, deque[complex]] = {}  # of each walker in the scene, over the last `_STRIDE`
        self._led_since: dict[str, float] = {}
        load(self._sumo.config)
        self._trip = Trip(network(), self._sumo.edges or ())
        has_sublanes = float(simulation.getOption("lateral-resolution")) > 0
        slides = has_sublanes or float(simulation.getOption("lanechange.duration")) > 0
        self._options = [*_OPTIONS, f"--seed={seed % 2**31}"]
        self._options += [] if slides else [f"--lateral-resolution={_SUBLANES}"]
        with refusals(self._sumo.config):
            self._driver_time = self._own_drive()
            self._start = self._set_off(self._step)
        vehicles.setSpeedMode(_EGO, 0)
        self._touching: list[str] = []
        self._braking: list[str] = []

    def step(self, t: float, car: Car) -> Scene:
        """As `World.step`."""
        self._touching, self._braking = [], []
        while simulation.getTime() < self._start + t - self._step / 2:
            # SUMO places a vehicle by its front bumper, and counts degrees clockwise from north.
            nose = complex(car.x, car.y) + cmath.rect(self._vehicle.front, car.yaw)
            with refusals(self._sumo.config):
                vehicles.setSpeed(_EGO, max(car.speed, 0.0))  # or the others would expect SUMO's driver to set off
                vehicles.moveToXY(_EGO, "", -1, nose.real, nose.imag, 90 - math.degrees(car.yaw), _EXACTLY_ON_ROUTE)
                simulation.step()
            self._follow_walkers()
            self._judge(t)
        scene = self._script.step(t, car)
        if not math.isfinite(t):
            return scene
        names = [name for name in self._near(vehicles) if name != _EGO]
        table = np.array([_row(name) for name in names]).reshape(-1, COLUMNS)
        table[:, [X, Y]] += table[:, [VX, VY]] * min(t, 0.0)
        truth = replace(
            scene.truth,
            road_users=np.vstack([scene.truth.road_users, table]),
            numbers=np.array([*scene.truth.numbers, *map(self._number, names)], np.int64),
            sumo_contacts=tuple(self._touching),
            hard_brakers=tuple(self._braking),
            sumo_driver_time=self._driver_time,
        )
        lights = {
            number: _LIGHTS.get(
                libsumo.trafficlight.getRedYellowGreenState(link.getTLSID())[link.getTLLinkIndex()], Light.UNKNOWN
            )
            for number, link in self._trip.lights.items()
        }
        walkers = {self._number(name): self._walker(places) for name, places in self._places.items()}
        return with_people(replace(scene, truth=truth, lights=lights | scene.lights), walkers)

    def _set_off(self, step: float) -> float:
        """Run a fresh simulation until the car is on the road, and return SUMO's time then."""
        vehicle, sumo, kind = self._vehicle, self._sumo, libsumo.vehicletype
        load(sumo.config, *self._options, f"--step-length={step}")
        if simulation.getTime() > sumo.start > 0:
            raise InputError(f"sumo.start is {sumo.start:g} s, but {sumo.config} begins at {simulation.getTime():g} s")
        if sumo.start - _STRIDE > simulation.getTime():
            simulation.step(sumo.start - _STRIDE)
        kind.copy("DEFAULT_VEHTYPE", _EGO)
        kind.setLength(_EGO, vehicle.length)
        kind.setWidth(_EGO, vehicle.width)
        kind.setMaxSpeed(_EGO, max(self._scenario.site.route.speed.max(), self._scenario.start.speed))
        libsumo.route.add(_EGO, sumo.edges)
        lane = self._trip.first_lane
        place = {"departPos": str(min(vehicle.length, lane.getLength())), "departLane": str(lane.getIndex())}
        depart = max(sumo.start, simulation.getTime())
        vehicles.add(_EGO, _EGO, _EGO, str(depart), departSpeed=str(self._scenario.start.speed), **place)
        vehicles.setSpeedFactor(_EGO, 1.0)
        self._places = {}
        while _EGO not in simulation.getDepartedIDList():
            if simulation.getTime() > depart + _LONGEST_WAIT:
                raise InputError(f"{sumo.config}: there is no room for the car at the start of its first edge")
            simulation.step()
            self._follow_walkers(lane.getShape()[0])
        return float(simulation.getTime())

    def _own_drive(self) -> float:
        """The time in which SUMO's driver arrives, braking for the goal as the car does. It is zero if they do not."""
        start, last = self._set_off(_DRIVER_STEP), self._trip.edges[-1]
        goal = max(last.getLength() - END_GAP, _SHORTEST_EDGE)
        vehicles.setStop(_EGO, last.getID(), goal, self._trip.last_lane.getIndex(), _LONGEST_WAIT)
        while simulation.getTime() < start + self._scenario.duration:
            simulation.step()
            is_on_last = vehicles.getRouteIndex(_EGO) == len(self._trip.edges) - 1
            if is_on_last and vehicles.getLanePosition(_EGO) > goal - ARRIVAL:
                return round(float(simulation.getTime()) - start, 3)
        return 0.0

    def _near(self, domain: Any, place: tuple[float, float] | None = None) -> list[str]:
        """The names of those who are in the scene around the car, or around `place`."""
        place, reach = place or vehicles.getPosition(_EGO), self._scenario.sensor.range + _BEYOND_RANGE
        return [name for name in domain.getIDList() if math.dist(domain.getPosition(name), place) < reach]

    def _number(self, name: str) -> int:
        """One that no scripted person or road user has."""
        return self._numbers.setdefault(name, MAX_PEOPLE + len(self._numbers))

    def _follow_walkers(self, place: tuple[float, float] | None = None) -> None:
        steps = round(_STRIDE / self._step) + 1
        on_foot = [name for name in self._near(persons, place) if not persons.getVehicle(name)]
        self._places = {name: self._places.get(name) or deque(maxlen=steps) for name in on_foot}
        for name, places in self._places.items():
            places.append(_centre(persons, name))

    def _walker(self, places: deque[complex]) -> tuple[float, float, float, float]:
        """The mean of somebody's last places, and its velocity. Before the first of them, they stood there."""
        steps = places.maxlen or 0
        mean = (sum(places) + places[0] * (steps - len(places) - 1)) / (steps - 1)
        velocity = (places[-1] - places[0]) / ((steps - 1) * self._step)
        return mean.real, mean.imag, velocity.real, velocity.imag

    def _judge(self, t: float) -> None:
        """Note whom SUMO finds in contact with the car, and who has priority and brakes harder than usual for it."""
        pairs = [{each.collider, each.victim} for each in simulation.getCollisions()]
        self._touching += [name for pair in pairs if _EGO in pair for name in pair - {_EGO}]
        car = _centre(vehicles, _EGO)
        # SUMO does not say why a driver brakes, so any who has the car close ahead is taken to brake for it.
        facing = [name for name in self._near(vehicles) if name != _EGO and _has_ahead(name, car)]
        led = [name for name in facing if (vehicles.getLeader(name, _AHEAD) or [""])[0] == _EGO]
        self._led_since = {name: self._led_since.get(name, t) for name in led}
        for name in facing:
            follows = t > self._led_since.get(name, t) + _SURPRISE
            brakes_hard = -vehicles.getAcceleration(name) > vehicles.getDecel(name) + _ROUNDING
            if brakes_hard and not follows and vehicles.getSpeed(name) > _JOLT and (name in led or not _is_past(name)):
                ways = {vehicles.getLaneID(name), *(link[4] for link in vehicles.getNextLinks(name)[:1])}
                self._braking += [name] if ways.isdisjoint(self._trip.giving_way) else []


def _has_ahead(name: str, place: complex) -> bool:
    sight = place - _centre(vehicles, name)
    return abs(sight) < _AHEAD and (sight / cmath.rect(1, _yaw(vehicles, name))).real > 0


def _is_past(name: str) -> bool:
    """Whether the car has crossed a driver's way through a junction, and its tail has left that."""
    to_go = [foe[4] for foe in vehicles.getJunctionFoes(name, _AHEAD) if foe[0] == _EGO]
    return bool(max(to_go, default=0.0) < -vehicles.getLength(_EGO))


def _yaw(domain: Any, name: str) -> float:
    return math.radians(90 - domain.getAngle(name))


def _centre(domain: Any, name: str) -> complex:
    """SUMO gives the front of a vehicle, and of a person too."""
    return complex(*domain.getPosition(name)) - cmath.rect(domain.getLength(name) / 2, _yaw(domain, name))


def _row(name: str) -> Array:
    """A vehicle's row in a table of road users."""
    centre, yaw, length = _centre(vehicles, name), _yaw(vehicles, name), vehicles.getLength(name)
    velocity = complex(vehicles.getSpeed(name), vehicles.getLateralSpeed(name)) * cmath.rect(1, yaw)
    kind = _KINDS.get(vehicles.getVehicleClass(name), Kind.CAR)
    return np.array(
        [kind, centre.real, centre.imag, yaw, length, vehicles.getWidth(name), velocity.real, velocity.imag]
    )
