"""Lines on which roads, cover and tracks are laid out. Points are x + iy."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from safe_mpc_ros.records import Array
from safe_mpc_ros.site.route import Route

_SPACING = 1.0  # m between points, at most
_DETAIL = 0.01  # m by which a line in a scenario file may differ


@dataclass(frozen=True, eq=False)
class Path:
    """A smooth line, which goes on straight beyond both ends."""

    s: Array
    points: np.ndarray
    yaws: Array  # unwrapped

    @classmethod
    def through(cls, points: ArrayLike) -> "Path":
        """Along `points`, of which no two in a row are the same."""
        given = np.asarray(points, complex)
        along = np.append(0, np.cumsum(np.abs(np.diff(given))))
        s = np.linspace(0, along[-1], int(along[-1] / _SPACING) + 2)
        line = np.interp(s, along, given)
        return cls(s, line, np.unwrap(np.angle(np.gradient(line))))

    @classmethod
    def of_arcs(cls, yaw: float, arcs: Sequence[tuple[float, float]]) -> "Path":
        """From the origin. Each arc is a length, and the angle by which it turns left."""
        ends, turned = np.cumsum([(0, yaw), *arcs], axis=0).T
        s = np.linspace(0, ends[-1], int(4 * ends[-1] / _SPACING) + 2)
        steps = np.diff(s) * np.exp(1j * np.interp((s[1:] + s[:-1]) / 2, ends, turned))
        return cls(s, np.append(0, np.cumsum(steps)), np.interp(s, ends, turned))

    @classmethod
    def of_route(cls, route: Route) -> "Path":
        """The line of a site's route."""
        return cls(route.s, route.x + 1j * route.y, route.yaw)

    @classmethod
    def straight(cls, place: complex, direction: complex) -> "Path":
        """With s = 0 at `place`."""
        return cls(np.array([0.0, 1.0]), np.array([place, place + direction]), np.full(2, np.angle(direction)))

    @property
    def length(self) -> float:
        """From the first point to the last."""
        return float(self.s[-1])

    @cached_property
    def line(self) -> shapely.LineString:
        """The same, for shapely."""
        return shapely.LineString(pairs(self.points)).simplify(_DETAIL)

    def yaw(self, s: ArrayLike) -> Any:
        """At `s`, a number or an array."""
        return np.interp(np.asarray(s, float), self.s, self.yaws)

    def at(self, s: ArrayLike, left: ArrayLike = 0.0, ahead: ArrayLike = 0.0) -> Any:
        """The point that lies `ahead` and to the `left`, as seen from `s`."""
        along = np.asarray(s, float)
        offset = along - along.clip(0, self.length) + np.asarray(ahead) + 1j * np.asarray(left)
        return np.interp(along, self.s, self.points) + offset * np.exp(1j * self.yaw(along))

    def beside(self, left: float, first: float, last: float) -> "Path":
        """The line to the `left` of this one from the s `first` to `last`, which may lead backwards."""
        return Path.through(self.at(np.linspace(first, last, int(abs(last - first) / _SPACING) + 2), left))

    def rows(self) -> list[list[float]]:
        """Its corners, as a scenario file holds them."""
        return list(shapely.get_coordinates(self.line).round(3).tolist())


def pairs(points: ArrayLike) -> Array:
    """(..., 2): x and y."""
    return np.stack([np.real(points), np.imag(points)], axis=-1)


def rectangles(centres: ArrayLike, yaws: ArrayLike, length: float, width: float) -> Any:
    """A shapely polygon for each centre and yaw."""
    corners = np.array([1, -1, -1, 1]) * length / 2 + 1j * np.array([1, 1, -1, -1]) * width / 2
    return shapely.polygons(pairs(np.asarray(centres)[..., None] + np.exp(1j * np.asarray(yaws))[..., None] * corners))
