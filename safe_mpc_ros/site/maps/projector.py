"""The frame that Autoware's map_projector_info.yaml gives the map beside it."""

import re
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import BaseModel, Field

from safe_mpc_ros.files.documents import Document
from safe_mpc_ros.site.geodesy import UTM_SCALE, Geodesy
from safe_mpc_ros.site.schema import Latitude, Longitude

PROJECTOR_FILE = "map_projector_info.yaml"

_BANDS, _COLUMNS, _ROWS = "CDEFGHJKLMNPQRSTUVWX", "ABCDEFGHJKLMNPQRSTUVWXYZ", "ABCDEFGHJKLMNPQRSTUV"
_SQUARE = 100_000.0  # m
_FALSE_EASTING = 500_000.0  # m
_ROW_PERIOD = len(_ROWS) * _SQUARE


class _Origin(BaseModel):
    latitude: Latitude
    longitude: Longitude


class _ProjectorInfo(BaseModel):
    """Other keys, such as the vertical datum, do not bear on x and y."""

    projector_type: Literal["MGRS", "LocalCartesianUTM", "LocalCartesian", "TransverseMercator", "Local", "local"]
    mgrs_grid: str | None = None
    map_origin: _Origin | None = None
    scale_factor: float = Field(default=UTM_SCALE, ge=0.99, le=1.009)


def projector_frame(map_path: Path) -> Geodesy | None:
    """The frame of the file beside `map_path`. None if there is no file, or if it ties the map to no place."""
    path = map_path.with_name(PROJECTOR_FILE)
    if not path.is_file():
        return None
    document = Document.read(path)
    info = document.validate(_ProjectorInfo)
    if info.projector_type.lower() == "local":
        return None
    if info.projector_type == "MGRS":
        return _square(info.mgrs_grid or "", document)
    if info.map_origin is None:
        raise document.refusal((), f"the projector {info.projector_type} needs map_origin")
    lat, lon = info.map_origin.latitude, info.map_origin.longitude
    if info.projector_type == "LocalCartesianUTM":
        return Geodesy(lat, lon)
    # Within 10 km of its origin, LocalCartesian's tangent plane is within a centimetre of this grid at true scale.
    scale = info.scale_factor if info.projector_type == "TransverseMercator" else 1.0
    return Geodesy(lat, lon, scale=scale / UTM_SCALE, meridian=lon)


def _square(grid: str, document: Document) -> Geodesy:
    """The frame of an MGRS square of 100 km, whose (0, 0) is its south-west corner."""
    match = re.fullmatch(rf"(\d\d?)([{_BANDS}])([{_COLUMNS}])([{_ROWS}])", grid.replace(" ", "").upper())
    if not match or not 1 <= (zone := int(match[1])) <= 60 or _COLUMNS.index(match[3]) // 8 != (zone - 1) % 3:
        cause = f"should be an MGRS square of 100 km, such as 54SUE, but is {grid[:40]!r}"
        raise document.refusal(("mgrs_grid",), cause)
    meridian = 6.0 * zone - 183
    utm = Geodesy(0.0, meridian, x=_FALSE_EASTING, meridian=meridian)
    east = (_COLUMNS.index(match[3]) % 8 + 1.5) * _SQUARE
    north = (_ROWS.index(match[4]) - (5 if zone % 2 == 0 else 0) + 0.5) * _SQUARE
    # The rows' letters repeat, and the band of 8° says which of the repeats is meant.
    _, band_north = utm.to_map(8.0 * _BANDS.index(match[2]) - 76, meridian)
    north += np.round((band_north - north) / _ROW_PERIOD) * _ROW_PERIOD
    lat, lon = utm.to_wgs84(east, north)
    return Geodesy(float(lat), float(lon), _SQUARE / 2, _SQUARE / 2, meridian=meridian)
