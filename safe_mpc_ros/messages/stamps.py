"""Stamps are seconds in records and nanoseconds in messages.

Both directions round correctly, so a stamp comes back bit for bit if it is a date after 1970-04-08 (floats are then
coarser than nanoseconds) or a whole number of nanoseconds, as `round(stamp, 9)` is.
"""

import math
from typing import Any

from safe_mpc_ros.messages.building import Fields

NANOSECONDS = 10**9  # in a second


def to_nanoseconds(stamp: float) -> int:
    """The nearest nanosecond. Multiplying the whole stamp would lose up to 128 ns of a date."""
    whole = math.floor(stamp)
    return whole * NANOSECONDS + round((stamp - whole) * NANOSECONDS)


def time_fields(stamp: float) -> Fields:
    """The fields of a builtin_interfaces/Time."""
    sec, nanosec = divmod(to_nanoseconds(stamp), NANOSECONDS)
    return {"sec": sec, "nanosec": nanosec}


def header(stamp: float, frame: str = "") -> Fields:
    """The fields of a std_msgs/Header."""
    return {"stamp": time_fields(stamp), "frame_id": frame}


def seconds(time: Any) -> float:
    """A builtin_interfaces/Time as a stamp."""
    return (time.sec * NANOSECONDS + time.nanosec) / NANOSECONDS


def stamp_of(message: Any) -> float:
    """The stamp in a message's header."""
    return seconds(message.header.stamp)
