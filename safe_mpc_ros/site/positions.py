"""Positions as a file gives them, and their way into the map frame."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.xml_text import Element, number_in
from safe_mpc_ros.records import Array
from safe_mpc_ros.site.geodesy import MAX_LATITUDE, MAX_REACH, MIN_LATITUDE, Geodesy
from safe_mpc_ros.site.schema import MAX_COORDINATE


@dataclass(frozen=True)
class Positions:
    """Each position keeps its line, so that a bad one can be named."""

    path: Path
    given: Array  # (n, 2): x, y or lat, lon
    lines: NDArray[np.int64]
    in_degrees: bool

    @classmethod
    def of_elements(cls, path: Path, elements: list[Element]) -> Self:
        """The `lat` and `lon` of a GPX file's points or a map's nodes."""
        given = [[number_in(each, name, each.get(name), 180, path) for name in ("lat", "lon")] for each in elements]
        return cls(path, np.array(given), np.array([each.sourceline for each in elements]), in_degrees=True)

    def refuse(self, where: NDArray[np.bool_], cause: str) -> None:
        """Raise about the first position for which `where` holds, if there is one."""
        if where.any():
            first, second = self.given[where.argmax()]
            raise InputError(f"{self.path}, line {self.lines[where.argmax()]}: ({first:.9g}, {second:.9g}) {cause}")

    def in_map_frame(self, geodesy: Geodesy | None) -> tuple[Array, Geodesy | None]:
        """x and y, (n, 2), and their frame: degrees set it at the first position if there is none yet."""
        if not self.in_degrees:
            self.refuse(np.abs(self.given).max(axis=1) > MAX_COORDINATE, f"is beyond ±{MAX_COORDINATE:g} m")
            return self.given, geodesy
        lat, lon = self.given.T
        self.refuse(
            (lat < MIN_LATITUDE) | (lat > MAX_LATITUDE) | (np.abs(lon) > 180),
            f"is not a latitude from {MIN_LATITUDE:g} to {MAX_LATITUDE:g} and a longitude within ±180, in degrees",
        )
        geodesy = geodesy or Geodesy(float(lat[0]), float(lon[0]))
        self.refuse(
            geodesy.is_out_of_reach(lat, lon),
            f"is over {MAX_REACH / 1000:g} km from the origin ({geodesy.lat:.9g}, {geodesy.lon:.9g}); "
            "are lat and lon exchanged, or is one a position without a fix?",
        )
        return np.column_stack(geodesy.to_map(lat, lon)), geodesy
