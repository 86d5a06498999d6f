"""People who go about their own business in a scene, within the bounds."""

import numpy as np
import shapely

from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.campaign.episode import Document, Drive
from safe_mpc_ros.sim.campaign.paths import pairs
from safe_mpc_ros.sim.campaign.rides import DURATION
from safe_mpc_ros.sim.campaign.walks import walk
from safe_mpc_ros.sim.oracle.world import World
from safe_mpc_ros.site.scenario import Scenario

_TRIES = 10
_LONGEST = 12.0  # m of a walkway to either side of the meeting
_FROM_COVER = 3.0  # m that those off the walkways keep, so that they never step out beside the car
_STEPS_BACK = 4.0  # m


def bystander(
    settings: Settings, scenario: Scenario, world: World, clear: float, aside: float, random: np.random.Generator
) -> Document | None:
    """Somebody who stands, crosses, or follows a walkway, about when the car passes beyond the s `clear`.

    They start and end at least `aside` metres from the route, unless they keep to a pavement.
    """
    bounds, route, drive = settings.prediction, scenario.site.route, Drive.expected(scenario.site.route)
    for _ in range(_TRIES):
        x, y, yaw = route.pose(random.uniform(min(clear + 4, route.length), route.length))
        place, heading = complex(x, y), np.exp(1j * yaw)
        speed, acceleration = np.minimum(random.uniform(0.5, 1.25, 2), 1) * [bounds.max_speed, bounds.max_acceleration]
        edges = [(complex(*edge.start), complex(*edge.end), edge.width) for edge in scenario.site.walkways]
        edges = [edge for edge in edges if abs(_nearest(place, *edge[:2]) - place) < 6]
        if edges and random.random() < 0.75:
            first, last, width = edges[random.integers(len(edges))]
            direction = (last - first) / abs(last - first)
            ends = place + direction * random.uniform(0.4, 1, 2) * _LONGEST * random.permutation([-1, 1])
            start, end = _nearest(ends, first, last) + direction * 1j * width * random.uniform(-0.35, 0.35)
        else:
            side, speed = random.choice([-1j, 1j]), min(speed, bounds.step_out_speed)
            start = place + heading * side * random.uniform(aside, 10)
            end = place + heading * (random.uniform(-7, 7) - side * random.uniform(aside, 8))
            end = start + 0.01 if random.random() < 0.45 else end
            if shapely.dwithin(world.too_tight, shapely.LineString(pairs([start, end])), _FROM_COVER):
                continue
        is_free = world.ways(pairs([start]), pairs([end]))[0][0]
        if (
            is_free
            and start != end
            and not shapely.dwithin(world.way, shapely.points(pairs([start, end])), aside).any()
        ):
            tick = np.abs(_nearest(drive.axles, start, end) - drive.axles).argmin()
            to_meeting = abs(_nearest(drive.axles[tick], start, end) - start) / speed + speed / (2 * acceleration)
            legs = [(drive.t[tick] + random.uniform(-1.5, 2) - to_meeting, end)]
            if random.random() < 0.25:  # they halt on the way, and go on or turn back
                halt = start + (end - start) * random.uniform(0.25, 0.75)
                legs = [(legs[0][0], halt), (random.uniform(0, 1.5), random.choice([start, end]))]
            if drive.t[tick] > 2.5:
                return {"track": walk(start, legs, speed, acceleration, DURATION)}
    return None


def loiterer(
    settings: Settings, scenario: Scenario, world: World, clear: float, random: np.random.Generator
) -> Document | None:
    """Somebody who stands where the car's side would just touch them, and steps back once it has had to wait."""
    bounds, route, drive = settings.prediction, scenario.site.route, Drive.expected(scenario.site.route)
    for _ in range(_TRIES):
        x, y, yaw = route.pose(random.uniform(min(clear + 4, route.length), route.length))
        place, outwards = complex(x, y), np.exp(1j * yaw) * random.choice([-1j, 1j])
        start = place + outwards * (settings.vehicle.width / 2 + bounds.body_radius - random.uniform(0, 0.1))
        end = start + outwards * _STEPS_BACK
        is_on_another_pass = world.way.dwithin(shapely.Point(end.real, end.imag), _STEPS_BACK)
        if not (is_on_another_pass or world.too_tight.dwithin(shapely.LineString(pairs([start, end])), _FROM_COVER)):
            legs = [(drive.t[np.abs(drive.axles - place).argmin()] + random.uniform(3, 6), end)]
            return {"track": walk(start, legs, bounds.step_out_speed, bounds.max_acceleration / 2, DURATION)}
    return None


def _nearest(points: np.ndarray | complex, start: complex, end: complex) -> np.ndarray:
    """For each of `points`, the nearest on a straight line."""
    return np.asarray(start + (end - start) * np.clip(((np.asarray(points) - start) / (end - start)).real, 0, 1))
