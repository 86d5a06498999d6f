"""A contact with the car, and the speed that the promise allows for it. It uses no code of what drives."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile

import numpy as np
import shapely

from safe_mpc_ros.records import Array, TrueState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.ground import walkway_strips
from safe_mpc_ros.sim.traffic.script import TrafficScript, boxes
from safe_mpc_ros.site.scenario import Scenario
from safe_mpc_ros.vehicle.mounting import GRAVITY

MOVING = 0.05  # m/s; a touch at a lower speed is no collision
WALKWAY_SPEED = 0.5  # m/s; the most that is ever allowed with somebody who comes along a walkway
_NOTICING = 0.6  # s in which perception is expected to have somebody's course, beyond its stated delays
_LIDAR_RANGE = 30.0  # m within which a lidar is expected to follow a person
_SIGHT_WIDTH = 0.3  # m; a narrower gap is no view
_COURSE_ERROR = 0.05  # m from a steady course
_COURSE_TICKS = 4  # over which that course is measured
_ECLIPSE = 1.5  # s for which somebody who walks behind cover is still held to their course
_STRIDE = 1.0  # m between two ticks, beyond which it is somebody else

Tick = tuple[float, TrueState, Array]  # the time, the car and the people


@dataclass(frozen=True)
class Contact:
    """The first touch between the car and somebody or something."""

    t: float
    who: str
    x: float  # of the touch
    y: float
    outline: tuple[tuple[float, float], ...]  # of the other
    speed: float  # the car's
    is_ours: bool = True
    cause: str = ""  # why it is ours or not, or which row of the promise holds
    allowed_speed: float = 0.0  # by the promise

    @property
    def breaks_promise(self) -> bool:
        """Whether it is the car's doing, and faster than allowed."""
        return self.is_ours and (not self.allowed_speed or self.speed > self.allowed_speed + MOVING)


def contact_with(
    t: float, who: str, other: shapely.Geometry, footprint: shapely.Polygon, speed: float, cause: str = ""
) -> Contact:
    """The car's `footprint` touches the polygon `other`."""
    shared = footprint.intersection(other)
    point = shapely.shortest_line(footprint, other).centroid if shared.is_empty else shared.centroid
    outline = tuple((x, y) for x, y in shapely.get_coordinates(other)[:-1].round(3).tolist())
    return Contact(t, who, round(point.x, 3), round(point.y, 3), outline, round(abs(speed), 3), cause=cause)


def stopping_time(speed: float, settings: Settings, scenario: Scenario) -> float:
    """Seconds from the order to stop until the weakest car within the bounds is surely at rest."""
    vehicle, safety = settings.vehicle, settings.safety
    downhill = GRAVITY * max(-scenario.simulation.get("grade", settings.simulation.grade), 0.0)
    braking = max(vehicle.max_braking * safety.brake_strength - downhill, 0.1)
    lag = safety.lag_factor / vehicle.acceleration_rate * (1 + vehicle.max_acceleration / braking)
    delay = safety.command_delay + vehicle.acceleration_delay
    return float(delay + lag + (abs(speed) + vehicle.max_acceleration * delay) / braking)


def warning_needed(speed: float, settings: Settings, scenario: Scenario) -> float:
    """Seconds from somebody's taking a course in view until the car, at up to `speed`, can surely be at rest."""
    flaws = scenario.simulated_with(settings).simulation
    return _NOTICING + flaws.detection_latency + flaws.detection_confirmation + stopping_time(speed, settings, scenario)


class Promise:
    """Finds the tightest row of the promise that holds for somebody, from what they did before the touch."""

    def __init__(self, settings: Settings, scenario: Scenario) -> None:
        self._settings, self._scenario = settings, scenario

    def row_for(self, past: Sequence[Tick], position: Array) -> tuple[float, str]:
        """The allowed speed and the row's words, for whoever is at `position` in the last of `past`."""
        contact_speed = self._settings.safety.contact_speed
        if not contact_speed:
            return 0.0, ""
        way = self._way_back(past, position)
        if self._kept_course_in_view(way, past):
            return 0.0, "they kept their course in view"
        if self._kept_to_walkways(way):
            return min(contact_speed, WALKWAY_SPEED), "they came along a walkway"
        return contact_speed, "they came too suddenly for a stop"

    def _way_back(self, past: Sequence[Tick], position: Array) -> list[Tick]:
        """The ticks with that person alone, from the touch back to the last at which the car could have stopped.

        It is empty if they were not there for so long.
        """
        settings, scenario, way = self._settings, self._scenario, []
        delay = warning_needed(0, settings, scenario) - stopping_time(0, settings, scenario)
        for t, car, people in reversed(past):
            distances = np.hypot(*(people - position).T)
            if not distances.min(initial=math.inf) < _STRIDE:
                break
            position = people[distances.argmin()]
            way.append((t, car, position))
            speed = max(each.speed for then, each, _ in way if then <= t + delay)
            if way[0][0] - t >= delay + stopping_time(speed, settings, scenario):
                return way
        return []

    def _kept_course_in_view(self, way: list[Tick], past: Sequence[Tick]) -> bool:
        """Whoever walks behind cover still counts for a while, and so does whoever stood as they left the field."""
        if len(way) <= _COURSE_TICKS:
            return False
        (end, _, last), (before, _, earlier) = way[0], way[_COURSE_TICKS]
        velocity = (last - earlier) / (end - before)
        is_steady = all(math.dist(last + velocity * (t - end), place) < _COURSE_ERROR for t, _, place in way)
        if not is_steady:
            return False
        ticks = way[::_COURSE_TICKS]
        if math.dist(last, way[-1][2]) < _COURSE_ERROR:
            stood = takewhile(lambda tick: (np.hypot(*(tick[2] - last).T) < _COURSE_ERROR).any(), reversed(past))
            return sum(self._is_in_view(t, car, last) for t, car, _ in list(stood)[::_COURSE_TICKS]) >= len(ticks)
        times, in_view = np.transpose([(tick[0], self._is_in_view(*tick)) for tick in ticks])
        was_noticed = in_view[times <= times[-1] + _NOTICING].all()
        return bool(was_noticed and -np.diff(times[in_view > 0], prepend=end).min() <= _ECLIPSE)

    def _is_in_view(self, t: float, car: TrueState, place: Array) -> bool:
        scenario, settings, heading = self._scenario, self._settings, cmath.rect(1, car.yaw)
        is_lidar = scenario.sensor.kind == "lidar"
        sensor = complex(car.x, car.y) + heading * (settings.lidar.x if is_lidar else settings.vehicle.sensor_offset)
        distance, bearing = cmath.polar((complex(*place) - sensor) / heading)
        reach = min(scenario.sensor.range, _LIDAR_RANGE if is_lidar else math.inf)
        cover = [*scenario.site.occluders, *boxes(TrafficScript(scenario.traffic).at(t)[1])]
        cover += [each.outline for each in scenario.obstacles if each.since <= t <= each.until]
        sight = shapely.LineString([(sensor.real, sensor.imag), place])
        is_covered = shapely.dwithin(sight, [shapely.Polygon(each) for each in cover], _SIGHT_WIDTH / 2).any()
        return distance <= reach and abs(bearing) <= math.radians(scenario.sensor.fov_deg) / 2 and not is_covered

    def _kept_to_walkways(self, way: list[Tick]) -> bool:
        ground = shapely.union_all(walkway_strips(self._scenario.site))
        return bool(way and shapely.contains_xy(ground, [place for _, _, place in way]).all())
