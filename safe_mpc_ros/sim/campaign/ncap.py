"""Euro NCAP's pedestrian crossings, each timed for a hit on a car that keeps its speed."""

from dataclasses import dataclass

from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.campaign.episode import Episode
from safe_mpc_ros.sim.campaign.ncap_traffic import CASES, traffic_case
from safe_mpc_ros.sim.campaign.walks import walk

_SPEEDS = range(10, 55, 5)  # km/h
_RUN_UP = 6.0  # s of road before the point of impact
_DURATION = 60.0  # s


@dataclass(frozen=True)
class _Crossing:
    name: str
    start: float  # m to the left of the car's centre line
    speed: float  # m/s
    run_up: float  # m in which that speed is reached
    overlap: float  # share of the car's width that is crossed at impact
    parked_cars: bool = False


_CROSSINGS = (
    _Crossing("CPNA-25", -4.0, 5 / 3.6, 1.0, 0.25),
    _Crossing("CPNA-75", -4.0, 5 / 3.6, 1.0, 0.75),
    _Crossing("CPFA-50", 6.0, 8 / 3.6, 1.5, 0.5),
    _Crossing("CPNCO-50", -4.0, 5 / 3.6, 1.0, 0.5, parked_cars=True),
)
_ON_FOOT = len(_CROSSINGS) * len(_SPEEDS)
NCAP_CASES = _ON_FOOT + len(CASES)


def ncap_episode(number: int, seed: int, settings: Settings) -> Episode:
    """One of `NCAP_CASES`. Those with cyclists and cars follow those with pedestrians."""
    if number >= _ON_FOOT:
        return Episode(traffic_case(number - _ON_FOOT, settings.vehicle), seed)
    crossing, kilometres_per_hour = _CROSSINGS[number // len(_SPEEDS)], _SPEEDS[number % len(_SPEEDS)]
    vehicle, speed = settings.vehicle, kilometres_per_hour / 3.6
    x = _RUN_UP * speed + vehicle.front
    to_impact = abs(crossing.start) + (crossing.overlap - 0.5) * vehicle.width
    pause = _RUN_UP - (to_impact + crossing.run_up) / crossing.speed
    start, end = complex(x, crossing.start), complex(x, -8 if crossing.start > 0 else 8)
    track = walk(start, [(pause, end)], crossing.speed, crossing.speed**2 / (2 * crossing.run_up), _DURATION)
    document = {
        "name": f"{crossing.name}_{kilometres_per_hour}kph",
        "route": {"points": [[0, 0], [x + 20, 0]], "speed": speed},
        "start": {"speed": speed},
        "duration": _DURATION,
        "pedestrians": [{"track": track}],
    }
    if crossing.parked_cars:  # 1 m from the car's side, from the child's path and from each other
        near = -vehicle.width / 2 - 1
        boxes = ((x - 5.32, x - 1, near - 1.79), (x - 10.74, x - 6.32, near - 1.82))
        document["occluders"] = [[[a, far], [b, far], [b, near], [a, near]] for a, b, far in boxes]
    return Episode(document, seed)
