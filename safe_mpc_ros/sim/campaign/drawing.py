"""Random episodes, in which people and car keep the stated bounds and often press against them."""

import math
from typing import Any

import numpy as np
import shapely

from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.campaign.episode import Episode
from safe_mpc_ros.sim.campaign.walks import Track, walk
from safe_mpc_ros.sim.chasers import Chaser

_DURATION = 90.0  # s
_MAX_PEOPLE = 30
_SPACING = 1.0  # m between the route's points


def random_episode(number: int, seed: int, settings: Settings, room: float = 0.0) -> Episode:
    """The episode `number` of the campaign `seed`. Its cover stands `room` farther from the route."""
    drawing = _Drawing(np.random.default_rng([seed, number]), settings, room)
    return drawing.episode(f"episode_{number:05}", seed + number)


class _Drawing:
    """Lays out one scene. Places are given along and to the left of the route, and kept as complex points."""

    def __init__(self, random: np.random.Generator, settings: Settings, room: float) -> None:
        self._random, self._settings, self._bounds, self._room = random, settings, settings.prediction, room
        self._speed = min(random.uniform(5, 13.89), settings.vehicle.max_speed)
        self._start_speed = self._speed * (random.random() < 0.85)
        # Whatever is drawn lies beyond a gentle stop, so that the first tick starts from a safe state.
        self._clear = 10 + self._start_speed * 1.3 + self._start_speed**2 / 8
        self._length = self._clear + random.uniform(20, 32)
        self._headings = np.exp(1j * (random.uniform(-math.pi, math.pi) + self._turns()))
        self._line = np.concatenate([[0], np.cumsum(self._headings[:-1]) * _SPACING])
        self._walkways: list[tuple[complex, complex, float]] = []
        self._occluders: list[shapely.Polygon] = []
        self._tracks: list[Track] = []
        self._chasers: list[Chaser] = []

    def episode(self, name: str, seed: int) -> Episode:
        random = self._random
        places = [random.uniform(self._clear, self._length - 10)]
        if random.random() < 0.25 and places[0] + 12 < self._length - 6:
            places.append(random.uniform(places[0] + 12, self._length - 6))
        crowd = int(random.integers(7, _MAX_PEOPLE + 1) if random.random() < 0.2 else random.integers(0, 7))
        for s in places:
            kind = random.choice(["crosswalk", "hidden crosswalk", "parked", "open"], p=[0.2, 0.35, 0.2, 0.25])
            if kind == "parked":
                self._add_parked_vehicle(s, min(crowd, 1))
            elif kind != "open":
                self._add_crosswalk(s, kind == "hidden crosswalk", math.ceil(crowd / 4))
        if random.random() < 0.2:
            self._add_pavement(crowd // 4)
        for _ in range(crowd - len(self._tracks)):
            self._add_free_person()
        document = {
            "name": name,
            "route": {"points": _pairs(self._line[: round(self._length / _SPACING)]), "speed": self._speed},
            "start": {"speed": self._start_speed},
            "duration": _DURATION,
            "sensor": {"range": random.uniform(55, 80)},
            "walkways": [{"points": _pairs([start, end]), "width": width} for start, end, width in self._walkways],
            "occluders": [shapely.get_coordinates(polygon)[:-1].round(3).tolist() for polygon in self._occluders],
            "pedestrians": [{"track": track} for track in self._tracks],
            "simulation": mismatch(random, self._settings),
        }
        return Episode(document, seed, tuple(self._chasers))

    def _turns(self) -> np.ndarray:
        """The heading at each point: straight, a bend, a tight turn or an S."""
        random, s = self._random, np.arange(0, self._length + 20, _SPACING)
        shape = random.choice(["straight", "bend", "turn", "S"])
        begin = self._clear + random.uniform(-4, 8)
        radius = random.uniform(9, 16) if shape == "turn" else random.uniform(20, 60)
        arc = min(radius * random.uniform(0.6, 1.6), 14 if shape == "S" else 30)
        turned = np.clip(s - begin, 0, arc) - (shape == "S") * np.clip(s - begin - arc, 0, arc)
        return np.asarray((shape != "straight") * random.choice([-1, 1]) * turned / radius)

    def _at(self, s: float, left: float, ahead: float = 0.0) -> complex:
        point = min(round(s / _SPACING), len(self._line) - 1)
        return complex(self._line[point] + self._headings[point] * complex(ahead, left))

    def _add_occluder(self, s: float, ahead: tuple[float, float], left: tuple[float, float], gap: float) -> bool:
        """Add a box, unless it is nearer than `gap` to the route or is on a walkway."""
        corners = [self._at(s, left[j], ahead[i]) for i, j in ((0, 0), (1, 0), (1, 1), (0, 1))]
        box = shapely.Polygon(_pairs(corners))
        fits = box.distance(shapely.LineString(_pairs(self._line))) >= gap - 0.02 and not self._is_on_walkway(box, 0.05)
        if fits := fits and not any(box.intersects(other) for other in self._occluders):
            self._occluders.append(box)
        return fits

    def _is_on_walkway(self, shape: shapely.Geometry, spare: float) -> bool:
        return any(
            shape.distance(shapely.LineString(_pairs([a, b]))) < width / 2 + spare for a, b, width in self._walkways
        )

    def _add_crosswalk(self, s: float, hidden: bool, people: int) -> None:
        random, side = self._random, self._random.choice([-1, 1])
        width, near, far = random.uniform(2, 4), random.uniform(9, 14), random.uniform(6, 10)
        self._walkways.append((self._at(s, side * near), self._at(s, -side * far), width))
        if hidden:
            end, face = -width / 2 - random.uniform(0.2, 1.5), random.uniform(2.5, 5) + self._room
            self._add_occluder(s, (end - random.uniform(6, 20), end), (side * face, side * 16), 2.5 + self._room)
        for _ in range(people):
            ahead, way = random.uniform(-0.5, 0.5) * width, side if hidden or random.random() < 0.5 else -side
            extent = {side: near, -side: far}
            start, end = random.uniform(3, extent[way] - 0.5), -random.uniform(4, extent[-way] - 0.5)
            stops = [self._at(s, way * y, ahead) for y in self._stops(start, end)]
            self._add_walk(self._at(s, way * start, ahead), stops, s, start, self._bounds.max_speed)

    def _add_parked_vehicle(self, s: float, people: int) -> None:
        random, side = self._random, self._random.choice([-1, 1])
        nearest = 2.0 + self._room
        face, length, depth = nearest + random.uniform(0, 1.2), random.uniform(4, 7), random.uniform(1.7, 2.3)
        if not self._add_occluder(s, (-length, 0), (side * face, side * (face + depth)), nearest):
            return
        if random.random() < 0.4:
            end = -length - random.uniform(0.9, 3)
            self._add_occluder(s, (end - 4.5, end), (side * face, side * (face + 1.8)), nearest)
        for _ in range(people):
            ahead, start = random.uniform(0.7, 1.6), face + random.uniform(0.6, depth)
            self._add_walk(
                self._at(s, side * start, ahead), [self._at(s, -side * 7, ahead)], s, start, self._bounds.step_out_speed
            )

    def _add_pavement(self, people: int) -> None:
        """Beside the straight that the route begins with."""
        random = self._random
        left, last = random.choice([-1, 1]) * random.uniform(3.5, 5), self._clear - 4
        line = shapely.LineString(_pairs([self._at(0, left), self._at(0, left, last)]))
        if any(line.distance(box) < 1.5 for box in self._occluders):
            return
        self._walkways.append((self._at(0, left), self._at(0, left, last), 2.0))
        for _ in range(people):
            start, end = (
                self._at(0, left + across, random.uniform(1, last - 1)) for across in [random.uniform(-0.7, 0.7)] * 2
            )
            self._tracks.append(walk(start, [(0, end)], *self._gait(self._bounds.max_speed), _DURATION))

    def _add_free_person(self) -> None:
        """Somebody off the walkways, who is in view from the start: a stander, a crosser or a chaser."""
        random = self._random
        for _ in range(10):
            s, side = random.uniform(self._clear, self._length), random.choice([-1, 1])
            kind = random.choice(["stands", "crosses", "chases"], p=[0.45, 0.35, 0.2])
            away = random.uniform(2.7, 12) if kind == "stands" else random.uniform(3.5, 9)
            start = self._at(s, side * away)
            end = self._at(s, -side * random.uniform(4, 9), random.uniform(-6, 6)) if kind == "crosses" else start
            if self._is_in_the_open(start, end):
                break
        else:
            return
        speed, acceleration = self._bounds.max_speed, self._bounds.max_acceleration
        # A chase ends before it could lead through a wall or a vehicle.
        room = shapely.distance(shapely.Point(start.real, start.imag), self._occluders).min(initial=math.inf)
        duration = min(random.uniform(1.5, 4), (room - 1) / speed)
        if kind == "chases" and len(self._chasers) < 2 and duration >= 1.5:
            self._chasers.append(Chaser(start, random.uniform(5, 25), duration, speed, acceleration))
        else:
            stops = [start + (end - start) * share for share in self._stops(0.0, 1.0)]
            self._add_walk(start, stops, s, away, self._bounds.max_speed)

    def _is_in_the_open(self, start: complex, end: complex) -> bool:
        ends, route = shapely.MultiPoint(_pairs([start, end])), shapely.LineString(_pairs(self._line))
        sights = [shapely.LineString(_pairs([self._at(s, 0), start])) for s in (0, 4, 10)]
        way = ends.convex_hull
        return (
            ends.distance(route) > 2.65
            and not self._is_on_walkway(way, 1.0)
            and not any(way.distance(box) < 1 or any(map(box.intersects, sights)) for box in self._occluders)
        )

    def _stops(self, start: float, end: float) -> list[float]:
        """Straight across, or with a halt on the way, or part of the way and back."""
        way = self._random.choice(["across", "halts", "turns back"], p=[0.7, 0.15, 0.15])
        between = start + (end - start) * self._random.uniform(0.25, 0.75)
        return [end] if way == "across" else [between, end if way == "halts" else start]

    def _add_walk(self, start: complex, stops: list[complex], s: float, away: float, top_speed: float) -> None:
        """Time the walk so that it meets a car that does not slow down, or one that does."""
        speed, acceleration = self._gait(top_speed)
        car = (s - self._settings.vehicle.front) / self._speed + (self._speed - self._start_speed) / 4
        late = self._random.uniform(-0.5, 0.5) if self._random.random() < 0.5 else self._random.uniform(0, 4)
        pauses = [car + late - away / speed - speed / (2 * acceleration), self._random.uniform(0, 1.5)]
        self._tracks.append(walk(start, list(zip(pauses, stops, strict=False)), speed, acceleration, _DURATION))

    def _gait(self, top_speed: float) -> tuple[float, float]:
        """A speed and an acceleration, each at its bound one time in three."""
        speed, acceleration = np.minimum(self._random.uniform(0.5, 1.25, 2), 1)
        return float(top_speed * speed), float(self._bounds.max_acceleration * acceleration)


def mismatch(random: np.random.Generator, settings: Settings) -> dict[str, Any]:
    """A car and sensors anywhere inside the stated bounds, and often on one."""
    safety, bounds = settings.safety, settings.prediction

    def between(low: float, high: float) -> float:
        return round(float(low + (high - low) * np.clip(random.uniform(-0.25, 1.25), 0, 1)), 4)

    return {
        "brake_strength": between(safety.brake_strength, safety.drive_strength),
        "drive_strength": between(safety.brake_strength, safety.drive_strength),
        "lag_factor": between(1 / safety.lag_factor, safety.lag_factor),
        "steering_frequency_factor": between(0.8, 1.2),
        "steering_damping_factor": between(0.85, 1.1),
        "steering_delay_error": between(-0.02, 0.02),
        "wheel_speed_scale": between(0.99, 1.01),
        "detection_noise": between(0, bounds.position_error),
        # A track is straight between its rows, which itself puts the velocity off by up to 0.09 m/s.
        "detection_velocity_noise": between(0, max(bounds.velocity_error - 0.09, 0)),
        "detection_dropout": between(0, 0.1),
    }


def _pairs(points: Any) -> list[list[float]]:
    return [[round(float(point.real), 3), round(float(point.imag), 3)] for point in points]
