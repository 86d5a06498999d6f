"""What the columns of route files and track files may be called."""

from safe_mpc_ros.files.tables import Quantity

_METRES = {"": 1.0, "m": 1.0, "meters": 1.0, "metres": 1.0, "cm": 0.01, "mm": 0.001, "km": 1000.0, "ft": 0.3048}
_DEGREES = {"": 1.0, "deg": 1.0, "degrees": 1.0}
_SECONDS = {"s": 1.0, "ms": 1e-3, "sec": 1.0, "us": 1e-6, "ns": 1e-9}
_POSITIONS = ("pos", "position", "local", "utm", "pose position", "field pose position", "field pose pose position")

X = Quantity(("x", "east", "easting", *(f"{prefix} x" for prefix in _POSITIONS)), _METRES)
Y = Quantity(("y", "north", "northing", *(f"{prefix} y" for prefix in _POSITIONS)), _METRES)
LATITUDE = Quantity(("lat", "latitude", "gps lat", "field latitude"), _DEGREES)
LONGITUDE = Quantity(("lon", "longitude", "long", "lng", "gps lon", "field longitude"), _DEGREES)
TRACK_ID = Quantity(("track id", "trackid", "id", "track", "person"), {"": 1.0})
TIME = Quantity(("t", "time"), {"": 1.0} | _SECONDS)
TIMESTAMP = Quantity(("timestamp", "time stamp", "stamp"), _SECONDS)  # in seconds as often as not, so it needs a unit
