"""Euro NCAP's cases with pedestrians, cyclists and cars, each timed for a hit on a car that keeps its speed."""

import math
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

from safe_mpc_ros.settings import Settings
from safe_mpc_ros.settings.vehicle import VehicleSettings
from safe_mpc_ros.sim.campaign.episode import Document, Episode
from safe_mpc_ros.sim.campaign.paths import Path
from safe_mpc_ros.sim.campaign.rides import DURATION, SIZES, Ride
from safe_mpc_ros.sim.campaign.walks import walk

_RUN_UP = 6.0  # s of road before the point of impact
_RANGE = 120.0  # m; with less, traffic at 60 km/h could come from out of range too soon
_CAR = SIZES["car"][0]  # m long
_TURNS = {10: 9.0, 15: 11.75, 20: 14.75}  # km/h, and the radius in m


def _road(speed: float, length: float, **rest: Any) -> Document:
    route = {"points": [[0, 0], [length, 0]], "speed": speed}
    return {"route": route, "start": {"speed": speed}, "sensor": {"range": _RANGE}, "duration": DURATION} | rest


def _lane(path: Path, speed: float, **rest: Any) -> Document:
    return {"points": path.beside(0, -150, 150).rows(), "speed": speed} | rest


def _pedestrian(
    start: float, pace: float, run_up: float, overlap: float, hidden: bool, speed: float, vehicle: VehicleSettings
) -> Document:
    """They start so far to the left, reach their pace in `run_up` metres, and are hit at that share of the width."""
    x = _RUN_UP * speed + vehicle.front
    pause = _RUN_UP - (abs(start) + (overlap - 0.5) * vehicle.width + run_up) / pace
    legs = [(pause, complex(x, -math.copysign(8, start)))]
    track = walk(complex(x, start), legs, pace, pace**2 / (2 * run_up), DURATION)
    document = _road(speed, x + 20, pedestrians=[{"track": track}], sensor={})
    if hidden:  # two cars stand 1 m from the car's side, from the child's path and from each other
        near = -vehicle.width / 2 - 1
        boxes = ((x - 5.32, x - 1, near - 1.79), (x - 10.74, x - 6.32, near - 1.82))
        document["occluders"] = [[[a, far], [b, far], [b, near], [a, near]] for a, b, far in boxes]
    return document


def _crossing(kind: str, target: float, side: int, hidden: bool, speed: float, vehicle: VehicleSettings) -> Document:
    """The target's middle meets the middle of the car's front. `side` is 1 for one that comes from the right."""
    is_cyclist = kind == "cyclist"
    x = _RUN_UP * speed + vehicle.front + (0.25 if is_cyclist else 0.85)
    ride = Ride.steady(kind, Path.straight(x, 1j * side), target).passing(_RUN_UP, 0)
    lane = _lane(ride.path, max(target, 8.33), users=[kind], width=1.5 if is_cyclist else 3.5)
    document = _road(speed, x + 20, lanes=[lane], traffic=[ride.entry()])
    if hidden:  # two cars stand along the cyclist's path, 3.55 m from the car's centre line and 4.8 m short of it
        boxes = ((-3.55, -7.97), (-8.97, -13.29))
        document["occluders"] = [[[x - 4.8, a], [x - 3.0, a], [x - 3.0, b], [x - 4.8, b]] for a, b in boxes]
    return document


def _ahead(kind: str, target: float, speed: float, vehicle: VehicleSettings) -> Document:
    """A standing car drives off after a while, so that the run can end."""
    x = _RUN_UP * speed + vehicle.front
    ride = Ride.steady(kind, Path.straight(x, 1), target).changing(15.0, target or 14.0, 2.0)
    return _road(speed, x + 25, traffic=[ride.passing(_RUN_UP, SIZES[kind][0] / 2).entry()])


def _braking(gap: float, braking: float, speed: float, vehicle: VehicleSettings) -> Document:
    """The gap is there at the start, and the target brakes a second later."""
    ride = Ride.steady("car", Path.straight(vehicle.front + gap + _CAR / 2, 1), speed)
    return _road(speed, gap + 90, traffic=[ride.changing(1.0, 0.0, braking).changing(13.0, speed, 2.0).entry()])


def _turn_across(target: float, speed: float, vehicle: VehicleSettings) -> Document:
    radius = _TURNS[round(3.6 * speed)]
    angle = math.acos((radius - 3.5) / math.hypot(radius, vehicle.front)) - math.atan2(vehicle.front, radius)
    straight = _RUN_UP * speed
    nose = straight + radius * math.sin(angle) + vehicle.front * math.cos(angle)
    ride = Ride.steady("car", Path.straight(nose + 3.5j, -1), target).passing(
        _RUN_UP + radius * angle / speed, -_CAR / 2
    )
    document = _road(speed, 1, lanes=[_lane(ride.path, target)], traffic=[ride.entry()])
    route = Path.of_arcs(0, [(straight, 0), (radius * math.pi / 2, math.pi / 2), (15, 0)])
    return document | {"route": {"points": route.rows(), "speed": speed}}


def _cases() -> list[tuple[str, float, Callable[[float, VehicleSettings], Document]]]:
    every, faster = range(10, 55, 5), range(25, 55, 5)
    table: list[tuple[str, Any, Callable[[float, VehicleSettings], Document]]] = [
        ("CPNA-25", every, partial(_pedestrian, -4.0, 5 / 3.6, 1.0, 0.25, False)),
        ("CPNA-75", every, partial(_pedestrian, -4.0, 5 / 3.6, 1.0, 0.75, False)),
        ("CPFA-50", every, partial(_pedestrian, 6.0, 8 / 3.6, 1.5, 0.5, False)),
        ("CPNCO-50", every, partial(_pedestrian, -4.0, 5 / 3.6, 1.0, 0.5, True)),
        ("CBNA", every, partial(_crossing, "cyclist", 15 / 3.6, 1, False)),
        ("CBNAO", every, partial(_crossing, "cyclist", 10 / 3.6, 1, True)),
        ("CBFA", every, partial(_crossing, "cyclist", 20 / 3.6, -1, False)),
        *((f"CBLA-{target}", faster, partial(_ahead, "cyclist", target / 3.6)) for target in (15, 20)),
        ("CCRs", every, partial(_ahead, "car", 0.0)),
        ("CCRm", faster, partial(_ahead, "car", 20 / 3.6)),
        *((f"CCRb-{gap}m-{rate}", [50], partial(_braking, gap, rate)) for gap, rate in product((12, 40), (2, 6))),
        *((f"CCFtap-{target}", _TURNS, partial(_turn_across, target / 3.6)) for target in (30, 45, 60)),
        *(
            (f"CCCscp-{target}", range(20, 60, 10), partial(_crossing, "car", target / 3.6, -1, False))
            for target in range(20, 70, 10)
        ),
    ]
    return [(f"{name}_{speed}kph", speed / 3.6, make) for name, speeds, make in table for speed in speeds]


_CASES = _cases()
NCAP_CASES = len(_CASES)


def ncap_episode(number: int, seed: int, settings: Settings) -> Episode:
    """One of `NCAP_CASES`. Those with pedestrians come first."""
    name, speed, make = _CASES[number]
    return Episode({"name": name} | make(speed, settings.vehicle), seed)
