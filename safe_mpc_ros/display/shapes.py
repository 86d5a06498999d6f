"""What every view draws: flat shapes, in the colours of one palette."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from safe_mpc_ros.geometry import points_along
from safe_mpc_ros.records import Array

FARTHEST = 1e9  # a larger number is taken for garbage, like one that is not finite

# Each tone on a light ground and on a dark one. The first eight are those of `Limit`.
TONES = {
    "free": ("17925a", "40cc8c"),
    "person": ("e2700c", "ff9933"),
    "hidden": ("8250df", "ad85ff"),
    "obstacle": ("8d6b3c", "d9b880"),
    "traffic": ("c92a86", "ff73bf"),
    "fallback": ("b89400", "f2d940"),
    "alarm": ("d5293a", "ff5259"),
    "idle": ("667180", "8c99a8"),
    "ink": ("18202b", "edf2f7"),
    "card": ("ffffff", "151b24"),
    "ground": ("e3e7ec", "0e1319"),
    "road": ("cfd5dd", "39434f"),
    "lane": ("efe8dc", "2e2c2a"),
    "walkway": ("c3dbd9", "2c4a4e"),
    "occluder": ("7c8694", "66717f"),
    "slow": ("0a2a8a", "3558ff"),
    "car": ("1668dc", "4da6ff"),
    "fast": ("35c4e8", "6bf5e0"),
}


@dataclass(eq=False)
class Shape:
    """Lines of some `width`; or, with none, filled outlines. A path that cannot be drawn is left out."""

    layer: str  # RViz's namespace, and the key of the legend
    tone: str
    paths: Any  # each is (points, 2)
    width: float = 0.0  # in metres on a map, and in pixels on a chart
    opacity: float = 1.0

    def __post_init__(self) -> None:
        self.paths = [path for path in self.paths if len(path) > 1 and np.abs(path).max() < FARTHEST]


def rgb(tone: str) -> tuple[int, ...]:
    """A tone's red, green and blue on a dark ground, from 0 to 255."""
    return tuple(bytes.fromhex(TONES[tone][1]))


def simplified(line: Any, detail: float = 0.03) -> Array:
    """The points of a line, without the turns that are finer than `detail`."""
    return shapely.get_coordinates(shapely.LineString(line).simplify(detail))


def closed(outlines: Iterable[Array]) -> list[Array]:
    """Each outline as a line that ends where it began."""
    return [np.vstack([outline, outline[:1]]) for outline in outlines]


def strips(layer: str, tone: str, lines: Iterable[tuple[Any, float]]) -> Iterator[Shape]:
    """Lines, each with its width, as one shape for each width."""
    by_width = defaultdict(list)
    for points, width in lines:
        by_width[round(width, 1)].append(np.array(points))
    return (Shape(layer, tone, paths, width) for width, paths in by_width.items())


def arrows(lines: Iterable[Array]) -> Shape:
    """Open arrowheads that show the direction of lanes, one in about 25 m."""
    heads = []
    for line in map(shapely.LineString, lines):
        count = 1 + line.length // 25
        along = (np.arange(count) + 0.5) * line.length / count
        tips, tails = (points_along(line, np.maximum(along - back, 0)) for back in (0, 1))
        across = (tips - tails)[:, ::-1] * [-0.5, 0.5]
        heads += list(np.stack([tails + across, tips, tails - across], axis=1))
    return Shape("arrows", "idle", heads, 0.1)
