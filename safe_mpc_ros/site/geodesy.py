"""Between WGS 84 and the map frame."""

import cmath
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from pyproj import Proj

MIN_LATITUDE, MAX_LATITUDE = -80.0, 84.0  # degrees; UTM ends here
MAX_REACH = 200_000.0  # m from the origin; much farther, and the grid's metres are no longer true
UTM_SCALE = 0.9996  # of the grid, on its meridian
_METRES_PER_DEGREE = 111_200.0


@dataclass(frozen=True)
class Geodesy:
    """The map frame: the UTM grid of the origin's zone, kept across zone edges and the equator.

    With only `lat` and `lon` given, it is the frame of Lanelet2's `UtmProjector`. The methods take floats or arrays.
    """

    lat: float = 49.0  # degrees
    lon: float = 9.0  # degrees; the default lies on a zone's meridian, where the grid's north is true north
    x: float = 0.0  # m, the origin's map coordinates
    y: float = 0.0
    rotation: float = 0.0  # rad, the yaw in the map frame of the UTM grid's east
    scale: float = 1.0  # map metres per UTM metre
    meridian: float | None = None  # degrees; the grid's central meridian, where it is not that of the origin's zone

    def to_map(self, lat: Any, lon: Any) -> tuple[Any, Any]:
        """Map x and y, in metres, of a latitude and longitude in degrees."""
        projection, origin = _grid(self.lat, self.lon, self.meridian)
        east, north = projection(lon, lat)
        point = (east + 1j * north - origin) * cmath.rect(self.scale, self.rotation)
        return point.real + self.x, point.imag + self.y

    def to_wgs84(self, x: Any, y: Any) -> tuple[Any, Any]:
        """Latitude and longitude, in degrees, of a map position."""
        projection, origin = _grid(self.lat, self.lon, self.meridian)
        point = (x - self.x + 1j * (y - self.y)) / cmath.rect(self.scale, self.rotation) + origin
        lon, lat = projection(point.real, point.imag, inverse=True)
        return lat, lon

    def convergence(self, x: Any, y: Any) -> Any:
        """The map yaw of true east at a position: map yaw = yaw from true east + convergence."""
        lat, lon = self.to_wgs84(x, y)
        north_x, north_y = self.to_map(lat + 1e-4, lon)
        return np.arctan2(x - north_x, north_y - y)

    def anchored_near(self, x: float, y: float) -> "Geodesy":
        """The same frame, with its origin moved to a map position if that is far from it."""
        if np.hypot(x - self.x, y - self.y) < MAX_REACH / 2:
            return self
        lat, lon = self.to_wgs84(x, y)
        meridian = 6.0 * _zone(self.lat, self.lon) - 183 if self.meridian is None else self.meridian
        return replace(self, lat=float(lat), lon=float(lon), x=x, y=y, meridian=meridian)

    def is_out_of_reach(self, lat: Any, lon: Any) -> Any:
        """Whether a latitude and longitude lie too far from the origin to belong to this site."""
        east = ((lon - self.lon + 180) % 360 - 180) * np.cos(np.radians(self.lat))
        return np.hypot(lat - self.lat, east) * _METRES_PER_DEGREE > MAX_REACH


@cache
def _grid(lat: float, lon: float, meridian: float | None) -> tuple["Proj", complex]:
    from pyproj import Proj  # slow to import, and most nodes never convert a position

    if meridian is None:
        projection = Proj(proj="utm", zone=_zone(lat, lon), ellps="WGS84")
    else:
        projection = Proj(proj="tmerc", lon_0=meridian, k_0=UTM_SCALE, ellps="WGS84")
    return projection, complex(*projection(lon, lat))


def _zone(lat: float, lon: float) -> int:
    if 56 <= lat < 64 and 3 <= lon < 12:  # south-west Norway
        return 32
    if lat >= 72 and 0 <= lon < 42:  # Svalbard
        return 31 + 2 * int((lon + 3) // 12)
    return int((lon + 180) // 6) % 60 + 1
