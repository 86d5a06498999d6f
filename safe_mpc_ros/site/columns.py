"""What the columns of route files and track files may be called."""

import math

from safe_mpc_ros.files.headers import Quantity

_METRES = {"": 1.0, "m": 1.0, "meters": 1.0, "metres": 1.0, "cm": 0.01, "mm": 0.001, "km": 1000.0, "ft": 0.3048}
_DEGREES = {"": 1.0, "deg": 1.0, "degrees": 1.0, "dd": 1.0, "wgs84": 1.0, "rad": math.degrees(1)}
_SECONDS = {"s": 1.0, "ms": 1e-3, "sec": 1.0, "us": 1e-6, "ns": 1e-9, "": 1.0}
_STAMPS = ("timestamp", "time stamp", "stamp")  # in seconds as often as not, so they need a unit
# A bare `x` or `lat` at the end of a title is as often a velocity's or an acceleration's.
_FRAMES = ("pos", "position", "pose", "local", "utm", "map", "world", "ref", "* position")
_RECEIVERS = ("gps", "gnss", "fix")


def _coordinate(axis: str, compass: str) -> Quantity:
    framed = (name for frame in _FRAMES for name in (f"{frame} {axis}", f"{axis} {frame}"))
    return Quantity((axis, compass, f"* {compass}ing", *framed, f"p{axis}", f"utm {compass[0]}"), _METRES)


def _angle(word: str, short: tuple[str, ...], hemispheres: dict[str, float]) -> Quantity:
    received = (f"{receiver} {name}" for receiver in _RECEIVERS for name in short)
    return Quantity((short[0], word, *short[1:], f"* {word}", *received), _DEGREES | hemispheres)


X = _coordinate("x", "east")
Y = _coordinate("y", "north")
LATITUDE = _angle("latitude", ("lat",), {"n": 1.0, "s": -1.0})
LONGITUDE = _angle("longitude", ("lon", "long", "lng"), {"e": 1.0, "w": -1.0})
TRACK_ID = Quantity(("track id", "trackid", "id", "track", "person"), {"": 1.0})
TIME = Quantity(("t", "time", *_STAMPS), _SECONDS, _STAMPS)
SPEED_UNITS = {"ms": 1.0, "mps": 1.0, "kmh": 1 / 3.6, "kmph": 1 / 3.6, "kph": 1 / 3.6, "mph": 0.44704, "knots": 0.51444}
SPEED = Quantity(
    ("speed", "velocity", "v", "vel", "mps", "kmh", "kmph", "kph", "mph", "target speed", "ref speed", "ref v"),
    {"": math.nan} | SPEED_UNITS,  # no unit goes without saying
)
YAW = Quantity(("yaw",), {"": 1.0})
ORDER = Quantity(TIME.names, TIME.units)  # the time, where its unit does not matter
