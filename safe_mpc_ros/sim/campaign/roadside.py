"""What stands beside a road, or in it: cover, walkways and street furniture."""

import numpy as np
import shapely

from safe_mpc_ros.settings.vehicle import VehicleSettings
from safe_mpc_ros.sim.campaign.episode import Document, one_of
from safe_mpc_ros.sim.campaign.paths import Path, pairs, rectangles
from safe_mpc_ros.sim.campaign.roads import Road

# The least and greatest length, depth and height, in m.
_SIZES = {
    "parked cars": ((4.0, 4.9), (1.7, 1.9), (1.4, 1.7)),
    "van": ((5, 8), (1.9, 2.5), (2.2, 3.4)),
    "kiosk": ((1, 3), (1.5, 4), (2.3, 3)),
    "hedge": ((3, 8), (0.55, 1.2), (1.2, 2.4)),
    "wall": ((3, 8), (0.2, 0.4), (0.5, 2.5)),
    "building": ((5, 10), (6, 25), (5, 9)),
    "pole": ((0.1, 0.3), (0.1, 0.3), (3, 6)),
    "bin": ((0.2, 0.7), (0.2, 0.7), (0.4, 1.2)),
}
_COVER = {"parked cars": 5, "van": 3, "kiosk": 2, "hedge": 2, "wall": 1, "building": 3}
_TRIES = 12
_RUN_OUT = 6.0  # m at the route's end that have no cover


class Roadside:
    """Adds to the road's document. Nothing overlaps anything else, a lane or a walkway."""

    def __init__(self, road: Road, random: np.random.Generator, vehicle: VehicleSettings) -> None:
        self._road, self._path, self._random, self._half_width = road, road.path, random, vehicle.width / 2
        s, middle = np.arange(0, road.path.length + 1), vehicle.length / 2 - vehicle.rear_overhang
        footprints = rectangles(self._path.at(s, ahead=middle), self._path.yaw(s), vehicle.length, vehicle.width)
        self._swept = shapely.union_all(footprints)
        self._document = document = road.document
        for key in ("walkways", "occluders", "obstacles"):
            document.setdefault(key, [])
        self._strips = [_strip(each) for each in (*document["walkways"], *document["lanes"])]
        outlines = (each if isinstance(each, list) else each["outline"] for each in document["occluders"])
        self._solids = [shapely.MultiPoint(outline).convex_hull for outline in outlines]

    def add_cover(self, gap: float, has_crosswalk: bool) -> None:
        """One piece, `gap` metres from the side of the car, and perhaps a crosswalk just behind it.

        With a negative gap it is a vehicle or a kiosk in the car's way. Often it hides the junction.
        """
        random, road = self._random, self._road
        for _ in range(_TRIES):
            kind = one_of(random, _COVER if gap > 0 else {"parked cars": 1, "van": 1, "kiosk": 1})
            last = self._path.length - (_RUN_OUT if gap > 0 else 3 * _RUN_OUT)
            s, side = random.uniform(min(road.clear, last), last), int(random.choice([-1, 1]))
            if road.junction and gap > 0 and random.random() < 0.6:
                kind, s = "building", road.junction - random.uniform(2.2, 7)
            pieces, end = [], s
            for _ in range(random.choice([1, 2, 2, 3]) if kind == "parked cars" else 1):
                length, depth, height = (random.uniform(*span) for span in _SIZES[kind])
                left = side * (self._half_width + gap + depth / 2 + random.uniform(0, 0.15))
                pieces.append((self._box(end - length / 2, left, length, depth, gap), height))
                end -= length + random.uniform(0.62, 1.6)
            is_in_reach = end < road.clear - (4 if gap < 1 else 12)
            if not is_in_reach and all(self._fits(box, gap) for box, _ in pieces):
                is_mapped = kind == "building" or random.random() < 0.3
                for box, height in pieces:
                    self._add(box, height, "occluders" if is_mapped else "obstacles")
                if has_crosswalk:
                    self.add_crosswalk(s + random.uniform(0.2, 1.2))
                return

    def add_furniture(self, gap: float) -> None:
        """A pole or a bin."""
        random = self._random
        length, depth, height = (random.uniform(*span) for span in _SIZES[one_of(random, {"pole": 2, "bin": 1})])
        s, side = random.uniform(self._road.clear - 8, self._path.length), random.choice([-1, 1])
        if self._fits(box := self._box(s, side * (self._half_width + gap + depth / 2), length, depth, gap), gap):
            self._add(box, height, "obstacles")

    def add_crosswalk(self, s: float) -> None:
        """One that begins at `s`."""
        width = self._random.uniform(2, 4)
        ends = self._path.at(s + width / 2, self._random.uniform(8, 14, 2) * np.array([-1, 1]))
        self._add_walkway(Path.through(ends), width)

    def add_pavement(self) -> None:
        """One that follows the route, from its kerb outwards."""
        random, width = self._random, self._random.uniform(2, 3)
        kerb = self._half_width + random.choice([0.75, 1.5, 3.5, 4.5])
        path = self._path.beside(random.choice([-1, 1]) * (kerb + width / 2), -10, self._path.length + 10)
        is_on_lane = (shapely.length(shapely.intersection(path.line, self._strips)) > path.length / 3).any()
        if path.line.is_simple and not is_on_lane and path.line.distance(self._path.line) > kerb + width / 2 - 0.1:
            self._add_walkway(path, width)

    def _box(self, s: float, left: float, length: float, depth: float, gap: float) -> shapely.Polygon:
        """Moved outwards as far as a bend requires."""
        box = rectangles(self._path.at(s, left), self._path.yaw(s), length, depth)
        lacking = max(gap - box.distance(self._swept), 0) if gap > 0 else 0
        return rectangles(self._path.at(s, left + np.sign(left) * 1.1 * lacking), self._path.yaw(s), length, depth)

    def _fits(self, box: shapely.Polygon, gap: float) -> bool:
        is_free = (
            not shapely.dwithin(box, self._strips, 0.1).any() and not shapely.dwithin(box, self._solids, 0.6).any()
        )
        return is_free and box.distance(self._swept) >= gap - 0.05

    def _add(self, box: shapely.Polygon, height: float, key: str) -> None:
        self._solids.append(box)
        outline = shapely.get_coordinates(box)[:-1].round(3).tolist()
        self._document[key].append({"outline": outline, "height": round(height, 2)})

    def _add_walkway(self, path: Path, width: float) -> None:
        corners = shapely.get_coordinates(shapely.LineString(pairs(path.points)).simplify(0.1))
        walkway = {"points": corners.round(3).tolist(), "width": round(width, 2)}
        if not shapely.intersects(strip := _strip(walkway), self._solids).any():
            self._strips.append(strip)
            self._document["walkways"].append(walkway)


def _strip(entry: Document) -> shapely.Polygon:
    return shapely.LineString(entry["points"]).buffer(entry.get("width", 3.5) / 2, cap_style="flat")
