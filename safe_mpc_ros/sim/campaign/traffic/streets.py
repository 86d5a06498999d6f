"""Sites with lanes, the traffic that is drawn on them, and the search for the worst."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from safe_mpc_ros.records import Array
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.campaign.search import EmptyDrive
from safe_mpc_ros.sim.campaign.traffic.rides import DURATION, TIMES, Ride, lane, turning
from safe_mpc_ros.sim.campaign.walks import walk
from safe_mpc_ros.sim.clock import START_TIME
from safe_mpc_ros.sim.oracle.world import World
from safe_mpc_ros.site.scenario import Scenario
from safe_mpc_ros.vehicle.footprint import corners

KINDS = ("crossing", "left_turn", "following", "merge", "signal", "crossing", "give_way")
_TRIES = 300
_WIDTH = 3.5  # m


@dataclass(frozen=True, eq=False)
class Street:
    """A site, and for each lane that meets the route, the place where it does and its direction."""

    kind: str
    document: dict[str, Any]
    limit: float
    meets_at: float  # s, for a car that is not held up
    ways: list[tuple[complex, complex]] = field(default_factory=list)
    leader: Ride | None = None


def street_of(kind: str, random: np.random.Generator, room: float) -> Street:
    """`room` is added between the route and anything that hides people."""
    speed, limit = random.uniform(6, 13.89), float(random.choice([8.33, 11.11, 13.89]))
    x = 14 + 1.2 * speed + speed**2 / 4.4
    rest: dict[str, Any] = {}
    points, ways, leader = [[0.0, 0.0], [x + 22, 0.0]], [], None
    if kind == "left_turn":
        radius = random.uniform(9, 15)
        points, ways = turning(x, radius, 10), [(complex(x + 0.7 * radius, _WIDTH), -1 + 0j)]
    elif kind == "merge":
        radius = random.uniform(9, 12)
        points, ways = turning(x - radius, -radius, 20), [(complex(x, -radius / 2), -1j)]
    elif kind == "following":
        points, who = [[0, 0], [x + 40, 0]], str(random.choice(["car", "car", "truck", "cyclist"]))
        pace = random.uniform(3, 6.5) if who == "cyclist" else speed * random.uniform(0.5, 1.1)
        leader = Ride.of(who, pace).passing(0, x + random.uniform(0, 10))
        rest["lanes"] = [lane(complex(x, _WIDTH), -1, limit)]
    else:
        ways = [(complex(x), -1j), (complex(x + _WIDTH), 1j)][slice(*((0, 1), (1, 2), (0, 2))[random.integers(3)])]
    if ways:
        rest["lanes"] = [lane(*way, limit) for way in ways]
    if kind in ("crossing", "signal") and random.random() < 0.6:  # a building at a corner
        side, face, back = (
            random.choice([-1, 1]),
            2.6 + room + random.uniform(0, 4),
            x - 4 - room - random.uniform(0, 5),
        )
        rest["occluders"] = [[[back - 12, side * face], [back, side * face], [back, side * 40], [back - 12, side * 40]]]
    if kind == "signal":
        amber = random.uniform(0.5, x / speed + 1)
        phases = [[0, "green"], [amber, "amber"], [amber + 3, "red"], [amber + 14, "green"]]
        rest["signals"] = [{"stop_line": [[x - 6, -2], [x - 6, 2]], "phases": phases}]
    route = {"points": points, "speed": speed, "priority": kind == "give_way"}
    document = {"route": route, "start": {"speed": speed}, "sensor": {"range": random.uniform(85, 120)}} | rest
    return Street(kind, _plain(document | {"duration": DURATION}), limit, 1.15 * x / speed, ways, leader)


def drawn_traffic(street: Street, random: np.random.Generator, settings: Settings) -> dict[str, Any]:
    """The `traffic` and `pedestrians` of an episode. Everybody keeps their bounds, and nobody minds the car."""
    bounds, traffic, people = settings.traffic, [], []
    for place, direction in street.ways:
        who = str(random.choice(["car", "car", "car", "truck", "cyclist"]))
        top = bounds.cyclist_speed if who == "cyclist" else bounds.speeding * street.limit
        rate = bounds.cyclist_acceleration if who == "cyclist" else bounds.max_acceleration
        speed, at = top * random.uniform(0.5, 1), street.meets_at + random.uniform(-2, 3)
        ride = Ride.of(who, speed, [(at - random.uniform(0, 4), top, rate * random.random())])
        if street.kind == "give_way" or (street.kind == "signal" and who != "cyclist"):  # it stops short, and waits
            braking, at = random.uniform(1.5, 3.5), max(at, speed / 1.5)
            ride = Ride.of(who, speed, [(at - speed / braking, 0, braking)])
            traffic.append(ride.passing(at + 0.2, -random.uniform(3.5, 7)).entry(place, direction))
            continue
        for behind in np.cumsum([0, *random.uniform(1.5, 5, random.integers(0, 3))]):
            traffic.append(ride.passing(at, -behind * speed - 10 * bool(behind)).entry(place, direction))
    if street.leader:
        pace, changes = street.leader.distances[10] - street.leader.distances[0], []
        for t in np.cumsum(random.uniform(2, 6, 2)):
            changes += [(t, pace * random.random() ** 2, random.uniform(1, bounds.max_braking))]
        ride = Ride.of(street.leader.kind, pace, [*changes, (changes[-1][0] + 4, pace, 2.0)])
        traffic.append(ride.passing(0, street.leader.distances[0]).entry(1j * random.uniform(-0.5, 0.5), 1))
        oncoming = Ride.of("car", street.limit * random.uniform(0.7, bounds.speeding))
        traffic += [oncoming.passing(0, -d).entry(1j * _WIDTH, -1) for d in np.cumsum(random.uniform(40, 90, 3))]
    elif random.random() < 0.35:  # somebody crosses beyond the junction, so that the car must not stop in it
        (x0, y0), (x1, y1) = street.document["route"]["points"][-2:]
        onward = complex(x1 - x0, y1 - y0) / abs(complex(x1 - x0, y1 - y0))
        middle, across = complex(x1, y1) - random.uniform(6, 10) * onward, onward * 1j * random.choice([-1, 1])
        legs = [(max(street.meets_at + random.uniform(-4, 1), 0.1), middle + 8 * across)]
        people.append({"track": walk(middle - 7 * across, legs, random.uniform(0.9, 1.5), 1.0, DURATION)})
    return dict(_plain({"traffic": traffic, "pedestrians": people}))


def worst_traffic(
    street: Street, scenario: Scenario, drive: EmptyDrive, random: np.random.Generator, settings: Settings
) -> list[dict[str, Any]]:
    """Road users who would meet the car of `drive`, which had at most the leader for company."""
    bounds, cars = settings.traffic, drive.cars
    if street.leader:  # it brakes at its bound when the car is nearest, for its speed
        gaps = np.interp(cars[:, 0], TIMES, street.leader.distances) - cars[:, 1] - cars[:, 4] ** 2 / 9
        t = cars[np.argsort(gaps)[random.integers(len(gaps) // 4)], 0]
        pace = street.leader.distances[10] - street.leader.distances[0]
        ride = Ride.of(street.leader.kind, pace, [(t, 0, bounds.max_braking), (t + 7, pace, 2.0)])
        return [ride.passing(0, street.leader.distances[0]).entry(0, 1)]
    place, direction = street.ways[random.integers(len(street.ways))]
    spots = (corners(cars[:, 1], cars[:, 2], cars[:, 3], settings.vehicle) @ [1, 1j] - place) / direction
    in_lane = np.flatnonzero((spots.imag.min(axis=1) < 0.8) & (spots.imag.max(axis=1) > -0.8))[:80]
    if not len(in_lane) or street.kind == "give_way":
        return list(drawn_traffic(street, random, settings)["traffic"])
    world, found = World(settings, scenario), []
    for tick in random.choice(in_lane, _TRIES):
        who = "cyclist" if street.kind == "signal" or random.random() < 0.15 else "car"
        top = 0.999 * (bounds.cyclist_speed if who == "cyclist" else bounds.speeding * street.limit)
        rate, t = bounds.cyclist_acceleration if who == "cyclist" else bounds.max_acceleration, cars[tick, 0]
        lurks = [(max(t - random.uniform(0.5, 6), 0), top, rate)]  # it dawdles in plain view, and then speeds up
        ride = Ride.of(who, top * min(random.uniform(0, 2), 1), lurks).passing(t, spots[tick].real.min() + 0.3)
        found.append((_warning(ride, place, direction, world, drive, t) * random.uniform(1, 1.3), ride))
    return [min(found, key=lambda each: each[0])[1].entry(place, direction)]


def _warning(ride: Ride, place: complex, direction: complex, world: World, drive: EmptyDrive, t: float) -> float:
    """The seconds before `t` from which the ride was both in view and on course for a hit."""
    frames = [frame for frame in drive.frames[::5] if 0 <= frame.stamp - START_TIME < t]
    speeds: Array = np.gradient(ride.distances, TIMES)
    for frame in frames:
        then = frame.stamp - START_TIME
        distance, speed = np.interp(then, TIMES, ride.distances), np.interp(then, TIMES, speeds)
        nose = place + direction * distance
        is_on_course = distance + speed * (t - then + 1.5) > np.interp(t, TIMES, ride.distances)
        if is_on_course and not world.view.is_hidden(np.array([[nose.real, nose.imag]]), frame)[0]:
            return float(t - then)
    return 0.0


def _plain(value: Any) -> Any:
    """Without numpy's numbers, which YAML does not take."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return round(float(value), 4) if isinstance(value, float | np.number) else value
