"""What a team's object list says of people, road users and obstacles, alone or beside a lidar or a grid."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np
import shapely
from scipy.spatial.distance import cdist

from safe_mpc_ros.perception.beams import STEP_OVER
from safe_mpc_ros.perception.clusters import CYCLE, ONE_PERSON
from safe_mpc_ros.perception.things import Things
from safe_mpc_ros.records import Array, Kind, Objects
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.traffic.roads import Lane

# A tracker's covariances are not calibrated. These are what Autoware states for a settled track, whose errors the
# settings bound. An object for which more is stated has those bounds scaled up.
_SETTLED_POSITION, _SETTLED_VELOCITY = 0.3, 0.75  # m and m/s
_STILL_TIME, _STILL = 0.39, 0.1  # s for which an object without a class must keep within m, to stand still
_CREEP_TIME = 1.19  # s over which its positions show a speed that is as low as the error of a listed velocity
_A_BODY = 0.9  # m; a box that is no longer holds one body, wherever in it that is
_ELONGATED = 1.5  # length over width, from which a box without a class shows which way it can go


class ObjectLists:
    """Hand it each list once, in the map frame."""

    def __init__(self, settings: Settings, lanes: Sequence[Lane]) -> None:
        self._settings, traffic = settings, settings.traffic
        self._fastest = traffic.speeding * max([traffic.speed_limit, *(lane.speed for lane in lanes)])
        self._lists: deque[Objects] = deque()

    @property
    def stamp(self) -> float:
        """Of the newest list."""
        return self._lists[-1].stamp if self._lists else -math.inf

    def add(self, objects: Objects) -> None:
        """Take in the newest list."""
        lists = self._lists
        lists.append(objects)
        while len(lists) > 1 and (lists[1].stamp <= objects.stamp - _CREEP_TIME or lists[0].stamp > objects.stamp):
            lists.popleft()

    def things(self, stamp: float) -> tuple[Things, list[Array]]:
        """The newest list's objects as of `stamp`, and the outlines within which it vouches for whatever a lidar sees.

        An object without a class gets the loosest bounds that its size allows, and its velocity is not believed to be
        zero unless its positions bear that out.
        """
        objects, found, vouched = self._lists[-1], Things(), []
        people, (stands, has_moved) = self._settings.prediction, self._by_positions(_STILL_TIME, self._fastest)
        unnoticed = 2 * self._settings.objects.position_error / _STILL_TIME
        has_moved |= self._by_positions(_CREEP_TIME, unnoticed)[1]
        for index, outline in enumerate(objects.outlines):
            kind = int(objects.kinds[index]) if len(objects.kinds) else -1
            velocity, errors = objects.velocities[index], self._errors(objects, index)
            box = _box_round(outline, objects.yaws[index] if len(objects.yaws) else math.nan)
            size, yaw_error = max(box[3:]), 0.0
            is_person, is_obstacle = bool(objects.is_person[index]), bool(objects.is_thing[index]) and kind < 0
            if kind < 0 and not (is_person or is_obstacle):
                if objects.bottoms[index] > self._settings.lidar.headroom:
                    continue
                is_low = objects.tops[index] < STEP_OVER
                moves = has_moved[index] or math.hypot(*velocity) > errors[1]
                if not math.hypot(*velocity) > errors[1]:
                    velocity = np.zeros(2) if stands[index] else np.full(2, np.nan)
                    errors[1] = max(errors[1], _STILL / _STILL_TIME + people.max_acceleration * _STILL_TIME / 2)
                is_person = size <= CYCLE and (moves or not is_low)
                is_obstacle = not (is_person or moves)
                if size > ONE_PERSON and not is_obstacle:
                    kind = Kind.CYCLIST if size <= CYCLE else Kind.CAR
                    box = _box_round(outline, math.nan)
                    yaw_error = 0.0 if box[3] > _ELONGATED * box[4] else math.pi / 2
            age, is_known = stamp - objects.stamp, bool(np.isfinite(velocity).all())
            way = velocity * age if is_known else np.zeros(2)
            if is_obstacle:
                found.obstacles.append(outline)
            if kind >= 0 and (is_known or not age):  # otherwise the lidar knows better where it is
                grown = _grown(errors, abs(age), self._settings.traffic.max_braking, errors[1])
                found.road_users.append([kind, *(box[:2] + way), *box[2:], *velocity, *grown, yaw_error])
            if is_person and not (kind >= 0 and math.hypot(*velocity) > people.max_speed):
                grown = _grown(errors, abs(age), people.max_acceleration, errors[1] if is_known else people.max_speed)
                for *centre, excess in _bodies(objects.positions[index], box, people.body_radius):
                    found.people.append([*(centre + way), *velocity, grown[0] + excess, grown[1]])
            if (objects.is_thing[index] and is_obstacle) or (is_known and objects.is_thing[index] != is_person):
                vouched.append(outline + way)
        return found, vouched

    def _errors(self, objects: Objects, index: int) -> list[float]:
        """The greatest errors of one object's position and velocity."""
        bounds = self._settings.objects
        return [
            bounds.position_error * max(objects.position_sigma[index] / _SETTLED_POSITION, 1),
            bounds.velocity_error * max(objects.velocity_sigma[index] / _SETTLED_VELOCITY, 1),
        ]

    def _by_positions(self, seconds: float, speed: float) -> tuple[np.ndarray, np.ndarray]:
        """Whether each object stands where one stood `seconds` ago, and whether it has come from where one has left.

        Nothing comes faster than `speed`.
        """
        now = self._lists[-1]
        then = next((each for each in reversed(self._lists) if now.stamp - each.stamp >= seconds), None)
        if not (then and len(then.positions) and len(now.positions)):
            return np.zeros(len(now.positions), dtype=bool), np.zeros(len(now.positions), dtype=bool)
        distances, noise = cdist(now.positions, then.positions), 2 * self._settings.objects.position_error
        from_vacated = distances[:, distances.min(axis=0) > noise].min(axis=1, initial=np.inf)
        reach = speed * (now.stamp - then.stamp) + noise
        return distances.min(axis=1) <= _STILL, (distances.min(axis=1) > noise) & (from_vacated < reach)


def _grown(errors: list[float], age: float, acceleration: float, drift: float) -> list[float]:
    """The errors of a position and a velocity that are carried `age` seconds on, the former at a speed of `drift`."""
    return [errors[0] + drift * age + acceleration * age**2 / 2, errors[1] + acceleration * age]


def _box_round(outline: Array, yaw: float) -> Array:
    """The centre's x and y, the yaw, the length and the width of a box round an outline; of the least, if no yaw."""
    if math.isnan(yaw):
        corners = shapely.get_coordinates(shapely.multipoints(outline).convex_hull.buffer(1e-3).oriented_envelope)
        east, north = max(corners[[1, 3]] - corners[0], key=np.linalg.norm)
        yaw = math.atan2(north, east)
    axes = np.array([[math.cos(yaw), math.sin(yaw)], [-math.sin(yaw), math.cos(yaw)]])
    local = outline @ axes.T
    low, high = local.min(axis=0), local.max(axis=0)
    return np.array([*((low + high) / 2 @ axes), yaw, *(high - low)])


def _bodies(position: Array, box: Array, radius: float) -> list[list[float]]:
    """The centres of the bodies that fill a box, each with how much more than a body's radius it must cover."""
    x, y, yaw, length, width = box.tolist()
    if max(length, width) <= _A_BODY:
        return [[*position, 0.0]]
    if length < width:
        yaw, length, width = yaw + math.pi / 2, width, length
    count = 1 if length <= ONE_PERSON else min(math.ceil(length / max(width, 2 * radius)), 10)
    excess = max(math.hypot(length / count, width) / 2 - radius, 0.0)
    places = length * ((np.arange(count) + 0.5) / count - 0.5)
    return [[x + along * math.cos(yaw), y + along * math.sin(yaw), excess] for along in places.tolist()]
