"""The road of a scene: the route, the lanes round it, and its lights."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely

from safe_mpc_ros.sim.campaign.episode import Document, one_of
from safe_mpc_ros.sim.campaign.paths import Path

SHAPES = {"straight": 20, "bend": 14, "s_bend": 7, "turn": 12, "junction": 28, "roundabout": 8, "loop": 5, "laps": 4}
_FAR = 200.0  # m for which a lane goes on, beyond any sensor's range
_STRETCH = 60.0  # m of a real road
_AROUND = 110.0  # m from that stretch within which a real road's site is kept
_SKEW = 0.5  # rad by which a crossing road may be off the square
_SIDE_ROAD_BEND = 14.0  # m
_AMBER, _RED = 3.0, 7.0  # s


@dataclass(eq=False)
class Road:
    """`document` is what a scenario file says of it. Whatever is added to it lies beyond the s `clear`."""

    name: str
    path: Path
    clear: float
    document: Document = field(default_factory=dict)
    junction: float | None = None  # the s at which another lane is met


def drawn_road(random: np.random.Generator, speed: float, clear: float, more: float, has_lanes: bool) -> Road:
    """A road that begins with a straight of `clear` metres, and is `more` metres longer than it needs to be."""
    shapes = {name: weight for name, weight in SHAPES.items() if has_lanes or name not in ("junction", "roundabout")}
    shape = one_of(random, shapes)
    drawing = _Drawing(random, speed, clear, more)
    road = getattr(drawing, shape)()
    route = {"points": road.path.rows(), "speed": speed, "lane_width": drawing.width} | drawing.route
    if has_lanes and shape in ("straight", "bend", "s_bend", "turn") and random.random() < 0.6:
        drawing.add_lane(road.path.beside(drawing.side * drawing.width, road.path.length + _FAR, -_FAR), priority=True)
    road.name, road.document = shape, {"route": route, "lanes": drawing.lanes, "signals": drawing.signals}
    return road


def real_road(random: np.random.Generator, site: Document, speed: float) -> Road:
    """A stretch of a site's route, with all that the site has round it. The car starts there from rest."""
    whole = Path.through(np.array(site["route"]["points"]) @ np.array([1, 1j]))
    first = random.uniform(0, max(whole.length - _STRETCH, 0))
    path = whole.beside(0, first, min(first + _STRETCH, whole.length))

    def is_near(item: Any) -> bool:
        points = item if isinstance(item, list) else item.get("points") or item.get("outline") or item["stop_line"]
        return bool(shapely.dwithin(path.line, shapely.LineString(points), _AROUND))

    document = {key: list(filter(is_near, site.get(key, []))) for key in ("walkways", "occluders", "lanes", "signals")}
    route = {"points": path.rows(), "speed": min(speed, site["route"].get("speed", speed))}
    route |= {"lane_width": float(np.median(site["route"].get("lane_width", 3.5)))}
    route |= {"priority": site["route"].get("priority", False)}
    return Road(site["name"], path, 12.0, document | {"route": route, "start": {"speed": 0.0}})


class _Drawing:
    """Each of `SHAPES` is a method. Oncoming traffic is on the left if `side` is 1, and on the right if it is −1."""

    def __init__(self, random: np.random.Generator, speed: float, clear: float, more: float) -> None:
        self._random, self._speed, self._clear, self._more = random, speed, clear, more
        self._details = random.spawn(1)[0]
        self._yaw, self.side = random.uniform(-math.pi, math.pi), int(random.choice([-1, 1]))
        self._limit = float(random.choice([8.33, 11.11, 13.89]))
        self.width = round(random.uniform(3.0, 3.6), 2)
        self.route: Document = {}
        self.lanes: list[Document] = []
        self.signals: list[Document] = []

    def add_lane(self, path: Path, **rest: Any) -> None:
        self.lanes.append({"points": path.rows(), "width": self.width, "speed": self._limit} | rest)

    def straight(self) -> Road:
        return self._road((self._random.uniform(8, 18), 0))

    def bend(self) -> Road:
        return self._road(self._arc(self._random.uniform(20, 60), length=self._random.uniform(12, 22)))

    def s_bend(self) -> Road:
        length, angle = self._arc(self._random.uniform(16, 40), length=self._random.uniform(7, 12))
        return self._road((length, angle), (length, -angle))

    def turn(self) -> Road:
        return self._road(self._arc(self._random.uniform(9, 15), self._random.uniform(1.0, 1.8)))

    def loop(self) -> Road:
        """It crosses its own straight."""
        radius = self._random.uniform(8, 10)
        return self._road((radius, 0), self._arc(radius, 1.5 * math.pi), (radius, 0))

    def laps(self) -> Road:
        """A lap and a quarter, so that the route lies on itself."""
        return Road("", Path.of_arcs(self._yaw, [self._arc(self._random.uniform(7.5, 9.5), 1.25 * math.tau)]), 18.0)

    def roundabout(self) -> Road:
        """The route enters and leaves on tangents, by any exit."""
        radius, entry = self._random.uniform(9.5, 12), (8.0, -self.side * 0.9)
        round_it = self._random.choice([1, 2, 3]) * math.pi / 2 + 0.2
        road = self._road(entry, (radius * round_it, self.side * round_it), entry)
        centre = road.path.at(self._clear + entry[0], self.side * radius)
        self._limit, road.junction = 8.33, self._clear + 3
        self.add_lane(Path.through(centre + radius * np.exp(1j * self.side * np.linspace(0, math.tau, 64))))
        return road

    def junction(self) -> Road:
        """Crossroads, at which the route goes straight on, merges at the near side, or turns across the far side."""
        random, side, width = self._random, self.side, self.width
        way, radius = random.choice([0, 0, -1, 1]), random.uniform(8, 11)
        road = self._road((radius * math.pi / 2, way * side * math.pi / 2) if way else (radius + width, 0), (4, 0))
        road.junction = self._clear + radius - (way > 0) * width
        approach = Path.straight(0j, np.exp(1j * self._yaw))
        near, far = (0.0, -side), (width, side)
        skew = 0.0 if way or self._details.random() < 0.6 else self._details.uniform(-_SKEW, _SKEW)
        for ahead, left in ([near], [far], [near, far], [near, far])[random.integers(4)]:
            direction = 1j * left * np.exp(1j * (self._yaw + skew))
            self._add_crossing_lane(Path.straight(approach.at(road.junction + ahead), direction))
        if way > 0 or random.random() < 0.3:
            self.add_lane(approach.beside(side * width, _FAR, -_FAR), priority=True)
        if way and random.random() < 0.5:
            self.add_lane(approach.beside(0, -_FAR, _FAR), priority=True)
        control = one_of(random, {"give way": 9, "priority": 2, "light": 7, "stop": 2})
        self.route = {"priority": control == "priority"}
        line = min(road.junction - random.uniform(5, 12), self._clear + 2)
        ends = np.array([-width / 2, width / 2])
        stop_line = {"stop_line": Path.through(road.path.at(line, ends, -ends * math.tan(skew))).rows()}
        if control == "stop":
            self.signals.append(stop_line | {"kind": "stop"})
        elif control == "light":
            amber = round(max(line / self._speed + random.uniform(-3, 2), 0.3), 2)
            phases = [[0, "green"], [amber, "amber"], [amber + _AMBER, "red"], [amber + _AMBER + _RED, "green"]]
            self.signals.append(stop_line | {"phases": phases})
        return road

    def _add_crossing_lane(self, line: Path) -> None:
        """It meets the route at s = 0. Before that, a side road may turn off it or merge into it, at the kerb side."""
        if self._details.random() < 0.6:
            self.add_lane(line.beside(0, -_FAR, _FAR))
            return
        s, way = -self._details.uniform(15, 45), self._details.choice([-1, 1])
        self.add_lane(line.beside(0, -_FAR, s))
        self.add_lane(line.beside(0, s, _FAR))
        arcs = [(_SIDE_ROAD_BEND, -self.side * way * math.pi / 2), (_FAR, 0)]
        points = line.at(s) + Path.of_arcs(line.yaw(s) + (way < 0) * math.pi, arcs).points
        self.add_lane(Path.through(points[::way]))

    def _arc(self, radius: float, angle: float = 0.0, length: float = 0.0) -> tuple[float, float]:
        """To either side."""
        angle = angle or length / radius
        return radius * angle, angle * self._random.choice([-1, 1])

    def _road(self, *arcs: tuple[float, float]) -> Road:
        return Road("", Path.of_arcs(self._yaw, [(self._clear, 0), *arcs, (8 + self._more, 0)]), self._clear)
